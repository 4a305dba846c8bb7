//! What cub adds to Octave's language, and its statements.

use crate::support::{fails, passes};

#[test]
fn a_name_may_end_in_a_star_where_no_operand_follows() {
    passes(
        "b* = [1; 2]; f = @(x, y) x + y; assert(f(1, b*), [2; 3]); assert(b*', [1 2]); assert(b* .* 2, [2; 4]); assert((b*)(2), 2); s.b* = 3; assert(s.b*, 3)",
    );
    passes(
        "b = 2; c = 3; assert(b* c, 6); assert(b*-c, -6); assert([b* c], 6); assert((b*\n c), 6)",
    );
}

#[test]
fn a_star_before_the_equals_sign_is_refused_where_it_is_ambiguous() {
    fails("x = 1; x*=2", &["x *= ", "x* = "]);
    passes("y*=2; assert(y*, 2); y = 1; y* = 3; assert(y*, 3)");
}

#[test]
fn text_pasted_from_a_pdf_is_read() {
    passes(
        "λ = [1\u{a0}−2 –3]; μ = 1e−2; assert(λ’, [1; -2; -3]); assert(μ, 0.01); assert(“a”, ‘a’)",
    );
}

#[test]
fn a_result_stands_for_its_main_field() {
    passes(
        "r = ub(-diag([1 2])); assert([r r], [1 1; .5 .5], 1e-12); assert(r(2), 0.5, 1e-12); assert(size(r), [2 1]); assert(max(r), 1, 1e-12)",
    );
}

#[test]
fn a_changed_result_no_longer_prints_its_old_table() {
    assert!(passes("r = ub(-1); r.b = 7; r").starts_with("r.b = 7\n"));
}

#[test]
fn functions_have_results_recursion_named_arguments_and_their_own_variables() {
    passes(
        "n = 99; [s, d] = both(b=1, a=5); assert([s d], [6 4]); assert(fact(5), 120); assert(n, 99); assert(count(1), 1)
         function [s, d] = both(a, b)\n s = a + b; d = a - b;\n end
         function r = fact(n)\n r = 1; if n <= 1, return, end\n r = n * fact(n - 1);\n endfunction
         function n = count(a, b), n = nargin; end",
    );
    fails(
        "function r = f(), r = hidden; end\nhidden = 1; f()",
        &["`hidden` is not defined", "in f, called at -e:2"],
    );
}

#[test]
fn values_are_copied_not_shared() {
    passes(
        "a = [1 2]; b = a; b(1) = 9; c = {a}; d = c; d{1}(2) = 7; s.x = a; t = s; t.x(1) = 0; assert({a, c{1}, s.x}, {[1 2], [1 2], [1 2]})",
    );
}

#[test]
fn ans_holds_the_last_unnamed_result() {
    assert_eq!(passes("1 + 2; x = 5; x; ans * 2"), "ans = 6\n");
}

#[test]
fn tables_round_upper_bounds_up_and_lower_bounds_down() {
    let table = passes("peak(-3, 1, 1)");
    assert!(table.contains("0.33333 │ 0.33334"), "{table}");
    assert!(
        passes("ub(-1)").contains("1.0000"),
        "an excess of a few roundings is forgiven"
    );
    assert!(passes("peak(-1, 1, 0.9999999)").contains("0.99999 │ 1.0000"));
}

#[test]
fn seeded_random_numbers_repeat() {
    passes(
        "rng(3); a = randn(2); b = rand(1, 500); rng(3); assert(randn(2), a); assert(mean(b), 0.5, 0.05); assert(min(b) >= 0 && max(b) < 1)",
    );
}

#[test]
fn fminsearch_finds_the_minimum_of_rosenbrocks_function() {
    passes("assert(fminsearch(@(x) 100*(x(2) - x(1)^2)^2 + (1 - x(1))^2, [-1.2 1]), [1 1], 1e-6)");
}

#[test]
fn decompositions_give_back_their_matrix() {
    passes(
        "for n = [1 2 5 30 130]
           A = randn(n); Z = A + 1i*randn(n); R = randn(n, 2) * randn(2, n + 1);
           for M = {A, Z, A + A', Z + Z'}
             [V, D] = eig(M{1}); assert(M{1}*V, V*D, 1e-10); assert(sum(diag(D)), trace(M{1}), 1e-9)
           end
           [U, S, V] = svd(R); assert(U*S*V', R, 1e-11); assert(rank(R), min(n, 2)); assert(R*null(R), zeros(n, n + 1 - rank(R)), 1e-11)
           assert(expm(A/9) * expm(-A/9), eye(n), 1e-11); assert(A * (A \\ Z), Z, 1e-9)
         end",
    );
}

#[test]
fn control_functions_satisfy_their_equations() {
    passes(
        "for k = 1:20
           n = 2 + mod(k, 6); A = randn(n); B = randn(n, 1 + mod(k, 3)); Q = eye(n); R = eye(columns(B));
           [K, S, p] = lqr(A, B, Q, R); assert(norm(A'*S + S*A - S*B*B'*S + Q) <= 1e-9*norm(S)^2); assert(real(p) < 0)
           [K, S, p] = dlqr(A, B, Q, R); assert(norm(A'*S*(A - B*K) + Q - S) <= 1e-9*norm(S)); assert(abs(p) < 1)
           X = lyap(A, Q); assert(norm(A*X + X*A' + Q) <= 1e-11*norm(X))
           p = [-1+1i, -1-1i, -2*ones(1, n - 2)]; assert(poly(A - B*place(A, B, p)), poly(p), -1e-6)
         end
         [Ad, Bd] = c2d([0 1; 0 0], [0; 1], 0.5); assert([Ad Bd], [1 .5 .125; 0 1 .5], 1e-15)
         assert(poly(-place(zeros(2), eye(2), [1i -1i])), [1 0 1], 1e-12)
         assert(sort(eig([1 1; 4 -2] - [1; 1]*place([1 1; 4 -2], [1; 1], [-1 -3]))), [-3; -1], 1e-12)
         T = [1 2 0 1; 0 1 3 0; 1 0 1 2; 2 1 0 1]; A = T*[2 1 0 0; 0 2 0 0; 0 0 2 0; 0 0 0 5]/T;
         [V, J] = jordan(A); assert(J, [2 1 0 0; 0 2 0 0; 0 0 2 0; 0 0 0 5], 1e-12); assert(V*J/V, A, 1e-11)",
    );
}

#[test]
fn braces_spread_a_list_wherever_several_values_fit() {
    passes(
        "c = {1, [2 3], 4}; assert([c{:}], 1:4); assert({0, c{2:end}}, {0, [2 3], 4}); assert(max(c{[1 3]}), 4)
         [a, b] = c{:}; assert(b, [2 3]); none = {}; assert([none{:}], []); assert(size({none{:}}), [0 0])
         A = [1 2; 3 4]; at = {2, 1}; assert(A(at{:}), 3); [d{1:2}] = size(ones(3, 5)); assert(d, {3, 5})",
    );
    assert_eq!(passes("c = {1, 2}; c{:}"), "ans = 1\nans = 2\n");
    fails("c = {1, 2}; c{:} + 1", &["exactly one item"]);
    fails("c = {1, 2}; [a, b, d] = c{:}", &["2 results, not 3"]);
}

#[test]
fn functions_take_and_give_any_number_of_values() {
    passes(
        "function [n, varargout] = f(first, varargin), n = nargin; varargout = varargin; end
         function varargout = passed(varargin), [varargout{1:nargout}] = f(varargin{:}); end
         [n, a, b] = passed(1, 'x', 3); assert({n, a, b}, {3, 'x', 3}); assert(f(1), 1)
         g = @(varargin) numel(varargin); assert([g() g(1, 2)], [0 2])",
    );
    fails(
        "function varargout = f(), varargout = {1}; end\n[a, b] = f()",
        &["1 result, not 2"],
    );
    fails(
        "function varargout = f(), varargout = 1; end\nf()",
        &["must be a list"],
    );
}

#[test]
fn a_parameter_that_is_left_out_has_its_default() {
    passes(
        "function r = f(a, b = 2*a, c = [5 6]), r = [nargin a b c]; end
         assert(f(1), [1 1 2 5 6]); assert(f(1, 7), [2 1 7 5 6]); assert(f(1, :, 0), [3 1 2 0]); assert(f(1, c=0), [2 1 2 0])",
    );
    fails("f = @(x = 1) x", &["only a named function"]);
}

#[test]
fn only_the_first_declaration_gives_a_value() {
    passes(
        "global g = 1 h = [2 3]\nglobal g = 5\nassert([g h], 1:3)
         function r = f(), global g = 9; persistent n = 10; n++; r = g + n; end
         function r = other(), persistent n; r = n; end
         assert([f() f()], [12 13]); assert(other(), []); clear all; assert(f(), 12)",
    );
    fails("persistent n", &["inside a function"]);
    fails(
        "function r = f(x, w), persistent n = 0; n++; r = -n*x + w; end\npeak(@f, 0, 1)",
        &["changing `n`"],
    );
}

#[test]
fn an_assignment_may_have_several_targets_in_a_chain() {
    assert_eq!(
        passes("a = b(2) = s.c = 3\nassert({a, b, s.c}, {3, [0 3], 3})"),
        "a = 3\n"
    );
    fails("a = 1 = 2", &["only a variable"]);
}

#[test]
fn a_backslash_continues_a_line_unless_it_divides() {
    passes(
        "x = 1 + \\\n 2; y = [1 \\ % more\n 2]; z = max(1, \\\n 2 \\\n + 3 \\\n); assert([x y z], [3 1 2 5])",
    );
    passes("A = 4; assert([(A \\\n 2), (A \\\n (2)), (A \\\n -2)], [.5 .5 -.5])");
}

#[test]
fn rows_of_text_are_padded() {
    passes("m = ['abc'; ''; 'd']; assert(m, ['abc'; 'd  ']); assert(size([m; 'efgh']), [3 4])");
    fails("['abc'; 65]", &["same number of columns"]);
}

/// Each loop passes the size from which values grow in place.
#[test]
fn appending_in_a_loop_gives_what_joining_at_once_does() {
    passes(
        "n = 100; k = (1:n)'; s = ''; r = []; c = []; A = []; B = []; z = []; p.log = []; F = [0 1];
         for i = 1:n
           s = [s 'λ' 'b']; r = [r, i, -i]; c = [c; i]; A = [A; i 2*i; []]; z = [z, 1i^(i > 70)]; p.log = [p.log; i -i];
           B(end+1, :) = [i 0 i]; B(i, 2) = B(end, 1) + 1; F(i+1, :) = [F(i, 2), mod(sum(F(i, :)), 7)];
           if i == 80, kept = {s, r, A}; end
         end
         assert(s, repmat('λb', 1, n)); assert(r, reshape([k -k]', 1, [])); assert(c, k); assert(A, [k 2*k]); assert(p.log, [k -k])
         assert(B, [k k+1 k]); assert(z, [ones(1, 70), 1i*ones(1, 30)]); assert(F(97, :), [0 1])
         assert(kept, {s(1:160), r(1:160), A(1:80, :)}); assert(A(n + 1), 2)
         A = [A; 1i 0]; assert(A(end), 0); r = [r 'a']; assert(ischar(r)); s = [s; 'x']; assert(size(s), [2 200]); B(:, 4) = k; B(1, :) = []; assert(size(B), [99 4])",
    );
    const GROWN: &str = "A = ones(50, 2); A = [A; 2 2];";
    fails(&format!("{GROWN} A = [A; 1 2 3]"), &["51x2 above 1x3"]);
    fails(
        &format!("{GROWN} A(52, :) = [1 2 3]"),
        &["1x3 values into 1x2"],
    );
    fails(&format!("{GROWN} A(52, 1)"), &["51 rows"]);
}
