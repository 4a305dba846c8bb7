//! Delimited text and scripts, as people and spreadsheets save them.

use crate::support::Folder;

fn utf16(text: &str, big_endian: bool) -> Vec<u8> {
    text.encode_utf16()
        .flat_map(|unit| {
            if big_endian {
                unit.to_be_bytes()
            } else {
                unit.to_le_bytes()
            }
        })
        .collect()
}

/// Checks that `text` loads as `wanted`, and gives what was said about it.
#[track_caller]
fn loads(text: &str, options: &str, wanted: &str) -> String {
    let code = format!("assert(load('m.txt'{options}), {wanted})");
    let output = Folder::new().write("m.txt", text).cub(&["-e", &code]);
    assert_eq!(output.status, 0, "{text}\n{}", output.err);
    output.err
}

#[track_caller]
fn refuses(text: &str, words: &str) {
    Folder::new()
        .write("m.txt", text)
        .fails("load m.txt", &[words]);
}

#[test]
fn every_spelling_gives_the_same_matrix() {
    let plain = [
        "1.5,-2,3\n4,0.005,1234.5\n",
        "1.5, -2, 3\r\n4, 5e-3, 1234.5",
        "1.5,-2,3,\r4,.005,1234.5,\r",
        "1,5;-2;3\n4;0,005;1.234,5\n",
        "1.5;-2;3;\n\n;;;\n4;0.005;1234.5;\n",
        "1,5\t-2\t3\n4\t5,0E-03\t1234,5\n",
        "  1.5  -2   3\n  4 0.005\t1234.5\n",
        "1,5 -2 3\n4 0,005 1234,5\n",
        "\u{feff}\"1.5\",\"−2\",\"+3\"\n\"4\",\"0.005\",\"1,234.5\"\n",
        "\"1,5\",-2,3\n4,\"0,005\",\"1234,5\"\n",
        "Plant 3\n\na,b,c\n1.5,-2,3\n4,0.005,1234.5\n",
        "Gains of run 12, 2026\n1.5 -2 3\n4 0.005 1234.5\n",
        "Matrix A;;;\n;x1;x2;x3\nx1;1,5;-2;3\nx2;4;0,005;1234,5\n",
        "pitch rate,1.5,-2,3\nroll,4,0.005,1234.5\n",
        ",0,1,2\n0,1.5,-2,3\n1,4,0.005,1234.5\n",
        "\"\",\"a\",\"b\",\"c\"\n\"1\",1.5,-2,3\n\"2\",4,0.005,1234.5\n",
        "# x y z\n1.5 -2 3\n% note\n4 0.005 1234.5\n",
        "sep=|\n1.5|-2|3\n4|0.005|1234.5\n",
        ",1.5,-2,3\n,4,0.005,1234.5\n",
    ];
    let encoded = [
        utf16(
            "\u{feff}θ\ta\tb\r\n1.5\t-2\t3\r\n4\t0.005\t1234.5\r\n",
            false,
        ),
        utf16("1.5,-2,3\n4,0.005,1234.5", true),
        b"Gr\xf6\xdfe;\xb5;c\n1,5;\x962;3\n4;0,005;1234,5\n".to_vec(),
    ];
    let folder = Folder::new();
    for bytes in plain
        .iter()
        .map(|text| text.as_bytes().to_vec())
        .chain(encoded)
    {
        let output = folder
            .write("m.csv", &bytes)
            .cub(&["-e", "assert(load('m.csv'), [1.5 -2 3; 4 0.005 1234.5])"]);
        // A file with words in it, or an index, gets one line that says what was skipped.
        let text = String::from_utf8_lossy(&bytes);
        let skips =
            text.starts_with(",0,1") || (text.contains(['a', 'c']) && !text.starts_with('#'));
        let noted = output.err.starts_with("m.csv: read 2x3, skipping ");
        assert_eq!(
            (output.status, noted, output.err.lines().count()),
            (0, skips, usize::from(skips)),
            "{text}\n{}",
            output.err
        );
    }
}

#[test]
fn what_is_damaged_or_ambiguous_names_its_line() {
    for (text, words) in [
        ("1,2,3\n\n4,,6\n", "line 3: cell 2 is empty"),
        ("1,2,3\n4,5,\n", "line 2: cell 3 is empty"),
        (",2,3\n4,5,6\n", "line 1: cell 1 is empty"),
        ("a,b,c\n1.5,2,\n4,5,\n", "line 2: cell 3 is empty"),
        ("1.5\n\"\"\n2\n", "line 2: cell 1 is empty"),
        ("1 2 3\n4 5\n", "line 2: this row has 2 numbers"),
        ("1 2\n3 4 5\n6 7 8\n", "line 2: this row has 3 numbers"),
        ("1O,2,3\n4,5,6\n", "line 1: `1O` in cell 1"),
        ("1,2,x\n4,5,6\n", "line 1: `x` in cell 3"),
        ("#N/A,2,3\n4,5,6\n", "line 1: `#N/A`"),
        ("NA\n1\n", "line 1: `NA`"),
        ("０.５\n1\n", "line 1:"),
        ("1,2,3\nsubtotal\n4,5,6\n", "line 2: `subtotal`"),
        ("1,234\t5,678\n", "line 1: `1,234` is ambiguous"),
        ("1.234;5.678\n", "line 1: `1.234` is ambiguous"),
        ("1,5\n0,05\n", "line 2: `0,05` is ambiguous"),
        ("1,5;2.5\n", "line 1: `2.5` does not fit"),
        ("state 1 0.5 2\nstate 2 3 4\n", "labels=2"),
        ("a,b\n", "no numbers"),
        ("", "no numbers"),
    ] {
        Folder::new()
            .write("m.csv", text)
            .fails("load m.csv", &[words]);
    }
}

#[test]
fn options_settle_what_is_ambiguous() {
    let folder = Folder::new();
    folder.write("a.txt", "1,5\n0,05\n").passes("assert(load('a.txt', decimal=','), [1.5; 0.05]); assert(load('a.txt', delimiter=','), [1 5; 0 5])");
    assert_eq!(
        loads(
            "2025 2026 2027\nstate 1 0.5 2\n",
            ", header=1, labels=2",
            "[0.5 2]"
        ),
        "m.txt: read 1x2, skipping 1 line of headings and 2 columns of labels\n"
    );
    let output = folder
        .write("c.txt", "1,5\n2,25\n")
        .cub(&["-e", "assert(load('c.txt'), [1 5; 2 25])"]);
    assert!(output.status == 0 && output.err.contains("read as two columns"));
}

#[test]
fn scripts_run_in_any_encoding_and_line_end() {
    let script = "% café\nA = [1 2\n3 4];\nfprintf('é%d', sum(A(:)))\n";
    let windows = b"% caf\xe9\r\nA = [1 2\r\n3 4];\r\nfprintf('\xe9%d', sum(A(:)))\r\n".to_vec();
    for bytes in [
        format!("\u{feff}{script}").into_bytes(),
        script.replace('\n', "\r").into_bytes(),
        utf16(&format!("\u{feff}{script}"), true),
        utf16(script, false),
        windows,
    ] {
        assert_eq!(
            Folder::new().write("s.cub", bytes).cub(&["s.cub"]).out,
            "é10"
        );
    }
}

#[test]
fn a_matlab_script_of_assignments_loads_apart_from_the_workspace() {
    Folder::new().write("plant.m", "clear all; close all; clc\r\nA = [0, 1;\r\n -2, -3];  % plant\r\nB = [0 1]';\r\n").passes("x = 1; s = load('plant.m'); load plant.m B\nassert({s.A, B, x}, {[0 1; -2 -3], [0; 1], 1})");
}

#[test]
fn blocks_survive_a_spreadsheets_number_format() {
    Folder::new()
        .write(
            "k.csv",
            "cub variables,1.00,1.00,\nK,real,1.00E+00,2.00\n1.50,-2.00,,\n",
        )
        .passes("load k.csv\nassert(K, [1.5 -2])");
}

#[test]
fn a_trailing_comment_costs_no_row() {
    for text in [
        "0.5 % wind gust bound\n0.1\n",
        "0.5 # wind, in m/s\n0.1 # load; 10% of 1\n",
        "0.5%wind\n0.1\t% 2\n",
        "0.5, % wind\n0.1, % load\n",
        "% bounds\n0.5\t# it's \"big\n0.1",
    ] {
        assert_eq!(loads(text, "", "[0.5; 0.1]"), "", "{text}");
    }
    for text in [
        "1.5 2 % a, b, c\n3 4 % 5 6 7\n",
        "1.5,2 # a b\n3,4\n",
        "1,5;2 % a\n3;4;% b\n",
        "1.5 2; % a\n3 4;\n",
    ] {
        assert_eq!(loads(text, "", "[1.5 2; 3 4]"), "", "{text}");
    }
    assert!(loads("damping %,1.5,2\nrun #2,3,4\n", "", "[1.5 2; 3 4]").contains("labels"));
    assert!(loads("5% damping\n2\n", "", "[5; 2]").contains("not as a percent sign"));
}

#[test]
fn a_value_is_never_skipped_as_a_title_or_a_label() {
    for text in [
        "0.5 wind gust bound\n0.1\n",
        "0.5m/s\n0.1\n",
        "2026 results of the plant\n1 2\n",
        "pi\n0.1\n",
        "π,1\nπ,2\n",
        "sqrt(2)\n1\n",
        "-k/m,1\n-c/m,2\n",
        "k/m,c/m\n1,2\n",
        "2*zeta*omega,1\n",
        "a+b,1,2\n",
        "wn^2\n1\n",
        "=A1\n1\n",
        "exp(-1),sin(2)\n1,2\n",
        "50%,20%\n1,2\n",
        "50 %;20 %\n1;2\n",
        "50%\n1\n",
        "1.#INF\n1\n",
        "\u{1b}[32m0.5\n1\n",
        "1,2,#N/A\n3,4,#N/A\n",
        "1:5\n2\n",
        "\"a,1,2\n3,4\nb\",5,6\n",
    ] {
        refuses(text, "line 1:");
    }
    assert_eq!(loads("∞\n-∞\n0.1\n", "", "[Inf; -Inf; 0.1]"), "");
    for heading in [
        "speed (m/s),x[2]",
        "m/s,rad/s^2",
        "x-pos,dx/dt",
        "1st,2nd",
        "e,i",
        "\"pitch\nangle\",b",
    ] {
        assert!(loads(&format!("{heading}\n1.5,2\n"), "", "[1.5 2]").contains("read 1x2"));
    }
    // The first rows decide that there are labels, and a late one must not slip through.
    refuses(&format!("{}7,1.5\n", "a,1.5\n".repeat(500)), "line 501:");
}

#[test]
fn the_numbering_of_pandas_never_becomes_data_unannounced() {
    for text in [
        "0,1\n0.0,1.0\n-4.0,-0.8\n",
        "k,0,1\n0,0,1\n1,-4,-0.8\n",
        "k,0,1\nx,0.0,1.0\ny,-4.0,-0.8\n",
        "index,a,b\n0,0,1\n1,-4,-0.8\n",
        "0;1\n0,0;1,0\n-4,0;-0,8\n",
    ] {
        assert!(loads(text, "", "[0 1; -4 -0.8]").starts_with("m.txt: read 2x2, skipping"));
    }
    assert_eq!(loads("0,1\n-4,-0.8\n", "", "[0 1; -4 -0.8]"), "");
    assert_eq!(loads("0\n0\n9.807\n", "", "[0; 0; 9.807]"), "");
    assert!(loads("0,1\n-4.5,-0.8\n", "", "[0 1; -4.5 -0.8]").contains("header=1"));
    assert_eq!(
        loads("0,1\n-4.0,-0.8\n", ", header=0", "[0 1; -4 -0.8]"),
        ""
    );
    assert!(loads("k,a\n0,2.0\n1,3.5\n", "", "[0 2; 1 3.5]").contains("labels=1"));
    assert!(loads("0,2.0\n1,3.5\n", "", "[0 2; 1 3.5]").contains("labels=1"));
    refuses(",a,b\n0.5,1,2\n0.7,3,4\n", "may be an index");
}

#[test]
fn what_is_pasted_from_a_screen_or_from_code_loads() {
    for text in [
        "A =\n\n   1.0e+03 *\n\n  Columns 1 through 2\n\n    0.0011   -2.0000\n    4.0000         0\n\n  Column 3\n\n    3.0000\n       Inf\n",
        " Columns 1 and 2:\n\n 1.1 -2000\n 4000 0\n\n Column 3:\n\n 3000\n Inf\n",
        "A = [1.1, -2e3, ... % first\n 3e3\n 4e3 0 Inf];\n",
        "[1.1 4e3; -2e3 0; 3e3 Inf]'",
        "[[ 1.1e+00 -2.0e+03\n   3.0e+03]\n [ 4.0e+03  0.0e+00\n       inf]]\n",
        "array([[1.1, -2000., 3000.],\n       [4000., 0., inf]], dtype=float64)",
        "[[np.float64(1.1), -2000, 3000], [4000, 0, inf]]",
    ] {
        loads(text, "", "[1.1 -2000 3000; 4000 0 Inf]");
    }
    // No option makes the factor go missing.
    loads("1.0e+03 *\n\n1.5 2\n", ", header=1", "[1500 2000]");
    for text in [
        " 1.0000 + 2.0000i  -3.0000 - 0.5000i\n",
        "1 + 2i, -3 - 0.5i\n",
        "(1e+00+2e+00j) (-3+-5e-01j)\n",
        "[[ 1. +2.j  -3.-0.5j]]",
        "[(1+2j), (-3-0.5j)]",
    ] {
        assert_eq!(loads(text, "", "[1+2i, -3-0.5i]"), "");
    }
    for (text, words) in [
        ("[[1 2 3 ... 7 8 9]]", "not printed"),
        ("[1 2; 3]", "this row has 1 number"),
        ("[1 - 2]", "`-` is not a number"),
        ("[1,,2]", "a number belongs"),
        ("[[1, 2], [3, 4]", "never closed"),
        ("[1 2] * 1e3", "follows the matrix"),
        ("A = [1 2];\nB = [3];", "follows the matrix"),
        ("[[[1]]]", "more than two dimensions"),
        ("Columns 3 through 4\n1 2\n", "column 1 belongs here"),
        ("Columns 1 through 2\n1 2\n3 4\nColumn 3\n5\n", "have 1 row"),
        ("1e3 *\n1 2\n1e3 *\n3 4\n", "must come once"),
    ] {
        refuses(text, words);
    }
}

#[test]
fn matrix_market_loads_in_each_layout_and_symmetry() {
    let file = |kind: &str, body: &str| {
        format!(
            "%%MatrixMarket matrix {kind}\n% note\n{}\n",
            body.replace('|', "\n")
        )
    };
    for (kind, body, wanted) in [
        ("array real general", "2 3|1|2|3|4|5|6", "[1 3 5; 2 4 6]"),
        ("array integer symmetric", "2 2|1|2|3", "[1 2; 2 3]"),
        (
            "array real skew-symmetric",
            "3 3|1|2|3",
            "[0 -1 -2; 1 0 -3; 2 3 0]",
        ),
        (
            "array complex hermitian",
            "2 2|1 0|2 3|4 0",
            "[1 2-3i; 2+3i 4]",
        ),
        ("coordinate pattern symmetric", "2 2 1|2 1", "[0 1; 1 0]"),
        (
            "coordinate real skew-symmetric",
            "2 2 1|2 1 5",
            "[0 -5; 5 0]",
        ),
        (
            "coordinate complex symmetric",
            "2 2 1|2 1 0 1",
            "[0 1i; 1i 0]",
        ),
        ("Coordinate Real General", "1 2 2|1 2 1|1 2 2", "[0 3]"),
    ] {
        assert_eq!(loads(&file(kind, body), "", wanted), "");
    }
    for (kind, body, words) in [
        ("coordinate real general", "2 2 2|1 1 1", "truncated"),
        (
            "coordinate real general",
            "2 2 1|1 1 1|2 2 1",
            "more entries",
        ),
        ("coordinate real general", "2 2 1|0 1 1", "count from 1"),
        (
            "coordinate real general",
            "2 2 1|1 1 1 2",
            "must have 3 numbers",
        ),
        (
            "coordinate real symmetric",
            "2 2 2|1 2 1|2 1 1",
            "both (2, 1) and (1, 2)",
        ),
        (
            "coordinate real skew-symmetric",
            "2 2 1|1 1 1",
            "contradicts",
        ),
        ("coordinate real general", "1000000 1000000 0", "size limit"),
        ("array pattern general", "1 1", "the header must be"),
    ] {
        refuses(&file(kind, body), words);
    }
}

#[test]
fn json_may_hold_null_and_what_python_writes() {
    let json = r#"{"a": [NaN, -Infinity], "b": [[1, null]], "c": null, "d": "NaN \" Infinity", "bad": [[1, 2], [3]], "e": [1, "x"]}"#;
    let said = loads(
        json,
        "",
        r#"struct("a", [NaN; -Inf], "b", [1 NaN], "c", [], "d", 'NaN " Infinity', "e", {{1, "x"}})"#,
    );
    assert!(
        said.contains("`b` was read as NaN") && said.contains("skipped `bad`"),
        "{said}"
    );
}

#[test]
fn a_long_file_is_read_whole_across_its_pieces() {
    // Lines of seven bytes put each kind of break on the edge of some piece.
    for end in ["\r\n", "\r\r\n"] {
        assert_eq!(
            loads(&format!("−1{end}").repeat(100_001), "", "-ones(100001, 1)"),
            ""
        );
    }
    refuses(
        &format!("{}x\n", "1.5,2\r\n".repeat(100_000)),
        "line 100001:",
    );
}
