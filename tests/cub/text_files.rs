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
        assert_eq!(output.err, "", "{}", String::from_utf8_lossy(&bytes));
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
    folder
        .write("b.txt", "2025 2026 2027\nstate 1 0.5 2\n")
        .passes("assert(load('b.txt', header=1, labels=2), [0.5 2])");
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
