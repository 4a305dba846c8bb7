//! Files as users have them: `tests/fixtures/text`, and workbooks.

use crate::support::{Output, command, finish, project};

const A: &str = "[-1.5 2 0; -2 -1.25 1; 0.5 0 -3]";

fn among_fixtures(code: &str) -> Output {
    finish(
        command()
            .args(["-e", code])
            .current_dir(project("tests/fixtures")),
    )
}

#[test]
fn each_sample_file_has_its_right_value() {
    let complex = &format!("{A} + 1i*{A}.'");
    let with_a = |rest: &str| format!("struct('A', {A}, {rest})");
    let cases = [
        ("w_comment.txt", "[0.5; 0.1]", ""),
        ("infinity_first.txt", "[Inf; 0.1]", ""),
        ("own.csv", "[1.125; 2.375]", ""),
        ("pd_noindex.csv", A, "read 3x3, skipping a heading"),
        ("pd_C_noindex.csv", "[1 0]", "read 1x2, skipping a heading"),
        ("pd_named_index.csv", A, "and an index"),
        ("pd.xlsx", A, ""),
        ("coord.mtx", A, ""),
        ("dense.mtx", A, ""),
        ("diag2.mtx", "[-1.5 0; 0 -2.5]", ""),
        ("matlab_lit.txt", A, ""),
        ("pylist.txt", A, ""),
        ("null.json", &with_a("'dt', []"), ""),
        ("pyjson_nan.json", &with_a("'bmax', [1; Inf]"), ""),
        ("ml_scale_bare.txt", &format!("1000*{A}"), ""),
        ("np_cplx.txt", complex, ""),
        ("ml_writematrix_c.csv", complex, ""),
        (
            "octave_lazy_index.txt",
            "struct('s', struct('i', [1 3], 'B', [5; 6]), 'after', 7)",
            "",
        ),
        (
            "big_sparse_beside_A.mat",
            "struct('A', [1 2; 3 4])",
            "skipped `Big`",
        ),
        (
            "int64_beside_A.mat",
            "struct('A', [1 2; 3 4])",
            "skipped `id`",
        ),
    ];
    for (file, wanted, said) in cases {
        let output = among_fixtures(&format!("assert(load('text/{file}'), {wanted})"));
        let as_said = output.err.contains(said) && output.err.is_empty() == said.is_empty();
        assert!(output.status == 0 && as_said, "{file}: {}", output.err);
    }
    let refused = among_fixtures("load text/firstcol_sym.csv");
    assert!(refused.status == 1 && refused.err.contains("`-a` in cell 1 is not a number"));
    assert_eq!(
        std::fs::read_dir(project("tests/fixtures/text"))
            .unwrap()
            .count(),
        cases.len() + 1
    );
}

#[test]
fn a_sheet_of_a_workbook_follows_the_rules_of_text() {
    for file in ["sheets.xlsx", "sheets.ods"] {
        for (option, wanted, status, said) in [
            (
                "",
                A,
                0,
                "an index that numbers the rows, from `A`, the first of",
            ),
            (
                ", sheet='named'",
                A,
                0,
                "1 line of headings and 1 column of labels",
            ),
            (", sheet=3", "[1.125; 2.375]", 0, ""),
            (
                ", sheet='numbered'",
                &format!("[0 1 2; {A}]"),
                0,
                "add header=1",
            ),
            (", sheet='numbered', header=1", A, 0, "read 3x3"),
            (", sheet='gap'", A, 1, "line 2: cell 1 is empty"),
            (", sheet='C'", A, 1, "its sheets are: A, named, B"),
        ] {
            let output = among_fixtures(&format!("assert(load('{file}'{option}), {wanted})"));
            assert!(
                output.status == status && output.err.contains(said),
                "{file}{option}: {}",
                output.err
            );
        }
    }
    assert!(
        among_fixtures("load('sheets.xlsx', sheet='formulas')")
            .err
            .contains("never calculated")
    );
    assert!(
        among_fixtures("load('text/own.csv', sheet=1)")
            .err
            .contains("is neither")
    );
}

#[test]
fn a_bracket_that_a_comment_hides_opens_nothing() {
    crate::support::Folder::new()
        .write("x.txt", "a%.array([1, 2]\n]\n")
        .fails("load('x.txt')", &["closes nothing"]);
}
