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

#[test]
fn workbooks_are_read_as_they_look() {
    let plain = "[1.5 2; 3 4.25]";
    for (arguments, wanted, said) in [
        ("chart_first.xlsx'", plain, "the first table that is shown"),
        ("title_offset.xlsx'", plain, "skipping 1 line of headings"),
        ("title_offset.xlsx', labels=1", plain, ""),
        ("backslash.xlsx'", plain, ""),
        (
            "hidden_first.xlsx'",
            "[9 8; 7 6]",
            "the first table that is shown",
        ),
        ("hidden_first.xlsx', sheet=1", plain, ""),
        (
            "textcomma_mixed.xlsx', decimal=','",
            "[1.5 2.5; 3 4.25]",
            "",
        ),
        ("text_thousands.xlsx', decimal='.'", "[1250 2.5; 3 4]", ""),
        ("dates.ods'", "[1.5; 2.5]", "1 column of labels"),
    ] {
        let output = among_fixtures(&format!("assert(load('sheets/{arguments}), {wanted})"));
        assert!(
            output.status == 0 && output.err.contains(said),
            "{arguments}: {}",
            output.err
        );
    }
    for (code, said) in [
        ("load sheets/text_thousands.xlsx", "`1,250` is ambiguous"),
        (
            "load('sheets/chart_first.xlsx', sheet=1)",
            "it may be a chart",
        ),
        ("xlsread('text/own.csv')", "`load` reads tables in text"),
        ("xlsread('sheets.xlsx', 1, '2B')", "a range is written like"),
    ] {
        let output = among_fixtures(code);
        assert!(
            output.status == 1 && output.err.contains(said),
            "{code}: {}",
            output.err
        );
    }
    crate::support::Folder::new()
        .write("x.csv", "Plant,,\n,,\n,1.5,2\n,3,4.25\n")
        .cub(&["-e", &format!("disp(isequal(load('x.csv'), {plain}))")])
        .out
        .contains("true")
        .then_some(())
        .expect("a title may stand further left in text too");
}

#[test]
fn xlsread_gives_the_numeric_cells() {
    let output = among_fixtures(
        "assert(xlsread('sheets/title_offset'), [1.5 2; 3 4.25])
         assert(xlsread('sheets/title_offset.xlsx', 'C1:D9'), [2; 4.25])
         assert(xlsread('sheets/title_offset.xlsx', 1, 'b:b'), [1.5; 3])
         assert(xlsread('sheets/text_thousands.xlsx', 'Sheet'), [NaN 2.5; 3 4])
         assert(xlsread('sheets/dates.ods', 1, 'D1:D2'), [])",
    );
    assert_eq!((output.status, output.err.as_str()), (0, ""));
}
