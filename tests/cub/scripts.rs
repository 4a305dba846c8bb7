//! What MATLAB and Octave scripts use beyond matrices: commands, control flow and other files.

use crate::support::{Folder, fails, passes, run};

#[test]
fn what_cub_lacks_fails_when_it_is_reached() {
    let folder = Folder::new();
    folder.write("a.m", "pkg load control\ndisp started\nsyms s t\nx = 1;\n");
    let output = folder.cub(&["a.m"]);
    assert_eq!((output.status, output.out.as_str()), (1, "started\n"));
    assert!(output.err.contains("no symbolic algebra") && output.err.contains("cub -i"));
    fails(
        "a = 1; b = 2; a b",
        &["is a variable", "operator or a comma"],
    );
}

#[test]
fn an_operator_before_the_equals_sign_updates() {
    passes(
        "x = 1; x += 2; x -= 1 + 1; x *= 2 + 4; x /= 3; x ^= 3; x++; assert(x, 9)
         v = [1 2]; v(2) += 5; v .*= [2 3]; s.a = 1; s.a -= 3; assert([v s.a], [2 21 -2])",
    );
}

#[test]
fn switch_takes_the_first_case_that_matches() {
    passes(
        "r = [];
         for x = {1, 3, 'ab', 97, 'a'}
           switch (x{1})  % a comment
             case 1, r(end+1) = 10;
             case {2, 3, 'ab'}
               r(end+1) = 20; continue
             case 'a'; r(end+1) = 30;
             otherwise
               r(end+1) = 40;
           endswitch
         end
         assert(r, [10 20 20 40 30])",
    );
    fails("switch 1\ncase 1\nx = 2;", &["`switch` is never closed"]);
}

#[test]
fn try_catches_errors_but_not_exit() {
    passes(
        "try\n a = 1; error('bad %d', 2); a = 2;\ncatch problem\n b = problem.message;\nend
         assert(a, 1); assert(b, 'bad 2'); try, nothing; end_try_catch; try, 1(2); catch, a = 3; end
         assert(a, 3); try, error('short'); catch e, b = e.message; end, assert(b, 'short')",
    );
    assert_eq!(run("try, exit(3); catch, end").status, 3);
}

#[test]
fn unclosed_blocks_fail_at_once() {
    for opener in ["try\n", "switch 1\ncase 1\n", "function f\n"] {
        assert_eq!(run(&opener.repeat(150)).status, 1);
    }
}

#[test]
fn new_words_stay_free_as_names() {
    passes(
        "case = 2; switch = 3; switch(2) = 4; try = 5; global = 6; catch = 7; otherwise = 8;
         step = 1; title = 2; grid = [3 4]; hold = 1; ss = 2;
         assert([case switch try global catch otherwise], [2 3 4 5 6 7 8])
         grid -1; assert(ans, [2 3]); case + try; assert(ans, 7)",
    );
    passes(
        "function y = step(x), y = x + 1; end; function y = case(x), y = -x; end; assert(case(step(1)), -2)",
    );
}

#[test]
fn a_global_is_shared_only_where_it_is_declared() {
    passes(
        "global g h; g = 1;
         function bump(), global g; g += 1; deeper(); g *= 10; end
         function deeper(), global g; g += 1; end
         function own(), g = 100; deeper(); end
         bump(); assert(g, 30); own(); assert(g, 31); assert(isempty(h))",
    );
}

#[test]
fn files_beside_the_script_or_on_the_path_can_be_called() {
    let folder = Folder::new();
    folder
        .write("job/main.m", "setup\naddpath lib\nassert(twice(k), 6); assert(thrice(1), 3); f = @twice; f(1);\nassert(exist('helper'), 0)")
        .write("job/setup.m", "k = 3;")
        .write("job/twice.m", "% Doubles.\nfunction y = twice(x)\ny = helper(x);\n\nfunction y = helper(x)\ny = 2*x;\n")
        .write("job/lib/thrice.m", "function y = thrice(x)\ny = helper(x);\nend\nfunction y = helper(x)\ny = 3*x;\nend")
        .write("demo.m", "function demo\ndisp(inner())\nfunction y = inner\ny = 7;")
        .write("again.m", "again")
        .write("trace.m", "function t = trace(a)\nt = 0;");
    let output = folder.cub(&["job/main.m"]);
    assert_eq!((output.status, output.err.as_str()), (0, ""));
    assert_eq!(folder.cub(&["demo.m"]).out, "7\n");
    folder.fails("again", &["recursion depth limit"]);
    folder.fails("x = again", &["is a script"]);
    let hidden = folder.cub(&["-e", "assert(trace(2), 2)"]);
    assert!(hidden.status == 0 && hidden.err.contains("not the one in trace.m"));
}

#[test]
fn names_are_found_where_octave_finds_them() {
    let folder = Folder::new();
    for (path, value) in [
        ("level.m", 2),
        ("a/level.m", 1),
        ("a/twin.m", 1),
        ("b/twin.m", 2),
    ] {
        let name = path.trim_end_matches(".m").rsplit('/').next().unwrap();
        folder.write(path, format!("function y = {name}()\ny = {value};"));
    }
    folder
        .write(
            "a/run0.m",
            "function y = run0(f)\ny = f();\nfunction y = mine()\ny = -1;",
        )
        .write("a/uses.m", "function y = uses()\ny = level();")
        .write(
            "outer.m",
            "function y = outer()\ny = run0(@hidden);\nfunction y = hidden()\ny = 8;",
        )
        .write("first.m", "b = local();\nfunction y = local()\ny = 2;\nend")
        .write(
            "second.m",
            "first\nc = local();\nfunction y = local()\ny = 3;\nend",
        );
    for code in [
        "addpath a; f = @level; assert([f() run0(f) uses() outer()], [2 2 2 8])",
        "function y = mine(), y = 5; end; addpath a; assert(run0(@mine), 5)",
        "addpath('a', 'b'); assert(twin(), 1)",
        "addpath a; addpath('b', '-end'); assert(twin(), 1); addpath b; assert(twin(), 2)",
        "second; assert([b c], [2 3]); second; assert([b c], [2 3])",
        "A = 1; save('data.cub', 'A'); data; A = 5; save('data.cub', 'A'); A = 0; data; assert(A, 5)",
    ] {
        folder.passes(code);
    }
}

#[test]
fn clearvars_takes_patterns_and_exceptions() {
    passes(
        "a1 = 1; a2 = 2; b = 3; clearvars a* -except a2; assert([exist('a1') exist('a2') exist('b')], [0 1 1])",
    );
}

#[test]
fn characters_and_lists_have_rows_as_in_octave() {
    passes(
        "m = ['ab'; 'cd']; assert(m(2, :), 'cd'); assert(m', ['ac'; 'bd']); assert(char('a', 'bc'), ['a '; 'bc'])
         c = {1, 2; 3, 4}; assert([size(c) c{2, 1} c{3}], [2 2 3 2]); c{3, 1} = 5; assert(size(c), [3 2]); assert(c{1, 2}, 2)
         assert(num2str([1 20 3]), '1  20   3'); assert(num2str([1.5 -2; 10 4]), ['1.5           -2'; ' 10            4'])
         assert(num2str([1 2], '%d,'), '1,2,'); assert(strcat('a ', {'b', 'c'}), {'ab', 'ac'})
         assert(cellfun(@(x) [x x], {1, 2}, 'UniformOutput', false), {[1 1], [2 2]})",
    );
}

#[test]
fn further_functions_give_their_textbook_values() {
    passes(
        "assert(std([2 4 4 4 5 5 7 9], 1), 2); assert(var([1 2; 3 6]), [2 8]); assert(cross([1; 0; 0], [0; 1; 0]), [0; 0; 1])
         [q, r] = deconv([1 5 11 13], [1 2]); assert([q r], [1 3 5 0 0 0 3]); assert(trapz([0 1 3], [0 1 1]), 2.5)
         assert(interp1([0 2], [1 5], [1 3]), [3 NaN]); assert([sind(180) cosd(60) tand(45)], [0 .5 1], 1e-15)
         A = [1 2i; 3 4; 5 7]; [Q, R] = qr(A); assert(Q*R, A, 1e-14); assert(Q'*Q, eye(3), 1e-14); assert(R, triu(R))
         assert(qr([3; 4], 0), -5, 1e-15)",
    );
}
