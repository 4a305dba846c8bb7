//! Bad input gets an error that shows the line, marks the argument and names the cause.

use crate::support::{Folder, fails};

#[test]
fn an_unstable_matrix_is_marked_with_its_eigenvalue_and_a_hint() {
    let folder = Folder::new();
    let output = folder
        .write("loop.cub", "A = [.92 .1; 0 .8];\n\nub(A, eye(2), 1)\n")
        .cub(&["loop.cub"]);
    let wanted = "error: A is not stable in continuous time
  ┌─ loop.cub:3:4
  │
3 │ ub(A, eye(2), 1)
  │    ^ has the eigenvalue 0.92
  │
  = all its eigenvalues lie inside the unit circle; for a discrete-time system add dt=1
";
    assert_eq!(
        (output.status, output.out.as_str(), output.err.as_str()),
        (1, "", wanted)
    );
}

#[test]
fn every_analysis_refuses_an_unstable_system_alike() {
    for call in [
        "ub(A)",
        "ub(A, V=eye(2))",
        "ub(A, method=\"ellipsoid\")",
        "peak(A)",
        "compare(A)",
        "l1norm(A, [0; 1])",
        "wcl1norm(A, eye(2))",
        "hankelsv(A, [0; 1])",
        "worstcase(A, j=1)",
    ] {
        fails(
            &format!("A = [0 1; -1 0]; {call}"),
            &[
                "A is not stable in continuous time",
                "±1i, on the stability boundary",
            ],
        );
    }
    fails(
        "ub(-2, dt=1)",
        &["not stable in discrete time", "leave out dt"],
    );
    fails("ub([-1 1; 1 -1] / 3)", &["not stable"]);
}

#[test]
fn bad_systems_name_their_fault() {
    for (code, words) in [
        ("ub(-eye(2), ones(3, 1))", "H is 3x1 but A is 2x2"),
        ("ub(ones(2, 3))", "2x3"),
        ("ub([])", "not empty"),
        (
            "ub(-eye(2), eye(2), [1 2 3])",
            "w has 3 entries but H is 2x2",
        ),
        ("ub(-eye(2), eye(2), [1 -1])", "w(2) is -1"),
        ("ub([-1 NaN; 0 -1])", "A(1,2) is NaN"),
        ("ub(-1, 1, Inf)", "must be finite"),
        ("ub(-1 + 1i)", "A must be real"),
        ("ub(-1, F=2)", "rho(R*F) = 2"),
        ("peak(-1, F=1)", "rho(R*F) = 1"),
        ("ub(-eye(2), F=1)", "must be 2x2"),
        ("ub(-eye(2), C=1)", "C is 1x1 but A is 2x2"),
        ("ub(-1, dt=-1)", "dt is -1"),
        ("ub(-eye(2), V=ones(2))", "V is singular"),
        (
            "ub([-1 5; -5 -1], V=eye(2))",
            "could not be shown in the basis V",
        ),
        ("ub(-1, names={\"a\", \"b\"})", "names has 2 entries"),
        ("ub(-1e-200, 1e200)", "too large for double precision"),
        ("peak(-1, tol=0)", "between 0 and 1"),
        ("l1norm(-1, 1, 1, terms=3)", "needs discrete time"),
        ("worstcase(-1, 1, 1, 2)", "j names state 2"),
        ("simulate(-1, 1, [1; 2])", "add t="),
        ("simulate(-1, 1, [1; 2], t=[1 1])", "t must increase"),
        (
            "simulate({0, 0}, 1, [1; 2], dt=1, modes=[1 3])",
            "names mode 3",
        ),
    ] {
        fails(code, &[words, "^"]);
    }
}

#[test]
fn misspellings_get_a_suggestion() {
    fails(
        "peek(-1)",
        &["`peek` is not defined", "did you mean `peak`?"],
    );
    fails("gain = 1; gian", &["did you mean `gain`?"]);
    fails(
        "ub(-1, methd=\"basic\")",
        &["did you mean `method`?", "usage: ub("],
    );
    fails("ub(-1, method=\"vertx\")", &["did you mean `vertex`?"]);
    fails("ub(-1).modl", &["did you mean `modal`?"]);
    fails("help lqrr", &["did you mean `lqr`?"]);
}

#[test]
fn syntax_errors_say_what_is_missing() {
    for (code, words) in [
        ("A = [1 2; 3 4", "this `[` is never closed"),
        ("if 1\n x = 2\n", "this `if` is never closed"),
        ("x = (1]", "`(` must be closed by `)`"),
        ("x = 'abc", "string is never closed"),
        ("x = 1 +\n2", "the line ends after `+`"),
        ("x = 2y", "a product needs its `*`"),
        ("x = 1; x[1]", "counts from 1"),
        ("switch x", "needs a `case`"),
        ("x = 1; try y = 2;", "`try` is never closed"),
        ("break", "only allowed inside a loop"),
        ("1 = 2", "only a variable"),
        ("%{\nx", "block comment is never closed"),
    ] {
        fails(code, &[words]);
    }
}

#[test]
fn mistakes_with_matrices_give_both_sizes() {
    fails("ones(2, 3) * ones(2, 3)", &["2x3 and 2x3", ".*"]);
    fails("[1 2; 3]", &["1x2 above 1x1"]);
    fails("x = 1:3; x(4)", &["index 4", "3 entries"]);
    fails("x = 1:3; x([1 2]) = 1:3", &["1x3 values into 2 places"]);
    fails("sum = 3; sum([1 2])", &["hides the function"]);
    fails("inv([1 2; 2 4])", &["singular"]);
    fails("assert(2 <= 1)", &["2 <= 1 is false"]);
    fails(
        "assert([1 2.5], [1 2], 0.1)",
        &["got 2.5 at (1,2), expected 2"],
    );
}
