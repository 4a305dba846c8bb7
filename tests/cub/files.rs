//! Binary formats and Octave's text, and all that `save` writes.

use crate::support::{Folder, project};

const EXPECTED: &str = r#"want = struct("A", [1 2 3; 4 5 6]/3, "z", [1+2i -3i], "mask", [true false], "name", "pitch θ", "S", [1 0; 0 2.5], "small", [-3 7], ...
    "r", struct("gain", 0.1, "inner", struct("label", "x")), "c", {{1, "two", [3; 4]}}, "none", zeros(0, 3), "range", 1:3, "D", eye(2), "last", -Inf, "vector", [.5; 1.5]);"#;

/// Values that are hard to keep, and a check that `s` holds them.
const AWKWARD: &str = r#"K = [1 2; 3 4]/3; z = [1+2i -0.1i]; mask = [true false]; text = "θ, \"q\"\r\n=1 😀"; b* = [5e-324; Inf]; λ = -0; none = zeros(0, 3); blank = "";
    c = {1, {2, "Inf"}, {}, NaN}; r = struct("re", 1, "im", 2, "list", {{[1 2], struct()}}); pair = struct("re", 1, "im", 2);"#;
const CHECK: &str = "assert({s.K, s.z, s.mask, s.text, s.b*, 1/s.λ, s.none, s.blank, s.c, s.r, s.pair}, {K, z, mask, text, b*, -Inf, none, blank, c, r, pair})
    assert(K(s.mask), K(1)); assert(numel(fieldnames(s)), 11)";
const FORMATS: [&str; 5] = ["mat", "npz", "csv", "json", "cub"];

fn fixture(name: &str) -> Vec<u8> {
    std::fs::read(project("tests/fixtures").join(name)).unwrap()
}

#[test]
fn files_from_octave_scipy_and_numpy_load() {
    for (file, names, skipped) in [
        ("octave-v4.mat", "A z S last", ""),
        (
            "octave-v6.mat",
            "A z mask name S small r c none range D last",
            "`cube`, which is a 3-D array",
        ),
        (
            "octave-v7.mat",
            "A z mask name S small r c none range D last",
            "`cube`",
        ),
        (
            "octave-text.mat",
            "A z mask name S small r c none range D last",
            "`cube`",
        ),
        (
            "scipy-v7.mat",
            "A z mask name S small r c none last",
            "`cube`",
        ),
        ("numpy.npz", "A z mask name small vector last", "`cube`"),
        (
            "scipy-object.mat",
            "last",
            "`sys`, which is an object of class ss: it is stored in a way",
        ),
    ] {
        let checks: String = names
            .split(' ')
            .map(|name| format!("assert({name}, want.{name});"))
            .collect();
        // The name says nothing of the format.
        let output = Folder::new().write("data.bin", fixture(file)).cub(&["-e", &format!("load data.bin\n{EXPECTED}\n{checks} assert(numel(fieldnames(load('data.bin'))), {})", names.split(' ').count())]);
        assert!(
            output.status == 0 && output.err.contains(skipped),
            "{file}: {}",
            output.err
        );
    }
    for file in ["numpy-c.npy", "numpy-fortran.npy", "numpy-big-endian.npy"] {
        Folder::new()
            .write("M.npy", fixture(file))
            .passes("assert(load('M.npy'), [1 2 3; 4 5 6]/3); load M.npy\nassert(size(M), [2 3])");
    }
}

#[test]
fn big_endian_and_narrow_storage_load() {
    let words = |words: &[u32]| {
        words
            .iter()
            .flat_map(|word| word.to_be_bytes())
            .collect::<Vec<u8>>()
    };
    let level4 = [
        words(&[1000, 1, 1, 0, 2]),
        b"x\0".to_vec(),
        2.5f64.to_be_bytes().to_vec(),
    ]
    .concat();
    // A double matrix whose two entries are stored as 16-bit integers.
    let level5 = [
        vec![b' '; 124],
        b"\x01\0MI".to_vec(),
        words(&[
            14,
            48,
            6,
            8,
            6,
            0,
            5,
            8,
            1,
            2,
            0x0001_0001,
            0x7800_0000,
            0x0004_0003,
            0xfffe_0100,
        ]),
    ]
    .concat();
    Folder::new()
        .write("four.mat", level4)
        .write("five.mat", level5)
        .passes("assert(load('four.mat').x, 2.5); assert(load('five.mat').x, [-2 256])");
}

#[test]
fn version_7_3_says_how_to_save_again() {
    Folder::new()
        .write(
            "new.mat",
            [vec![b' '; 124], b"\0\x02IM".to_vec(), vec![0; 400]].concat(),
        )
        .fails("load new.mat", &["version 7.3", "-v7"]);
}

#[test]
fn every_format_gives_back_what_was_saved_bit_for_bit() {
    let folder = Folder::new();
    for format in FORMATS {
        let output = folder.cub(&[
            "-e",
            &format!("{AWKWARD}\nsave out.{format}\ns = load('out.{format}');\n{CHECK}"),
        ]);
        assert_eq!(output.status, 0, "{format}: {}", output.err);
        folder.passes(&format!("x = randn(9) .* 10.^round(100*randn(9)); r = design([0 1; 0 0], [0; 1], 0.1); save('r.{format}', 'r', 'x'); s = load('r.{format}'); assert(s.r, r); assert(s.x, x)"));
    }
}

#[test]
fn files_saved_in_version_1_of_each_format_still_open() {
    for format in FORMATS {
        let name = format!("saved-1.{format}");
        Folder::new()
            .write(&name, fixture(&name))
            .passes(&format!("{AWKWARD}\ns = load('{name}');\n{CHECK}"));
    }
}

#[test]
fn one_matrix_saves_as_a_bare_csv_and_text_stays_text() {
    let folder = Folder::new();
    folder.passes("K = [1 5; 0.1 -3]; save k.csv K\nassert(load('k.csv'), K); t = {'=1+1', '@x', '-2', '007', 'Mar 1', 'plain'}; save t.csv t");
    assert_eq!(folder.read("k.csv"), "1.0,5.0\n0.1,-3.0\n");
    assert!(folder.read("t.csv").ends_with("t.1,text,'=1+1\nt.2,text,'@x\nt.3,text,'-2\nt.4,text,'007\nt.5,text,'Mar 1\nt.6,text,plain\n"));
}

#[test]
fn a_failed_save_leaves_the_old_file_whole() {
    let folder = Folder::new();
    folder
        .write("old.mat", "precious")
        .fails("f = @(x) x; save old.mat f", &["holds a function"]);
    folder.fails("x = 1; save old.mat y", &["no variable `y`"]);
    folder.fails("x = 1; save missing/new.mat", &["cannot write"]);
    folder.fails("x = 1; save new.xlsx", &[".mat, .npz, .csv, .json or .cub"]);
    assert_eq!(
        (
            folder.read("old.mat").as_str(),
            std::fs::read_dir(folder.path("")).unwrap().count()
        ),
        ("precious", 1)
    );
}

#[test]
fn a_relative_path_is_read_from_the_working_folder_and_then_the_scripts() {
    let folder = Folder::new();
    folder
        .write("model/run.cub", "disp(load('a.csv')), disp(load('b.csv'))")
        .write("model/a.csv", "1")
        .write("model/b.csv", "2")
        .write("b.csv", "3");
    assert_eq!(folder.cub(&["model/run.cub"]).out, "1\n3\n");
}

#[test]
fn truncated_files_are_errors() {
    for file in [
        "octave-v4.mat",
        "octave-v6.mat",
        "octave-v7.mat",
        "octave-text.mat",
        "numpy-c.npy",
        "numpy.npz",
        "saved-1.csv",
        "saved-1.json",
    ] {
        let bytes = fixture(file);
        for kept in [bytes.len() / 7, bytes.len() - 13] {
            Folder::new()
                .write(file, &bytes[..kept])
                .fails(&format!("load {file}"), &["cannot load"]);
        }
    }
}

#[test]
fn a_header_that_claims_too_much_is_refused() {
    let header = "{'descr': '<f8', 'fortran_order': False, 'shape': (1000000, 1000000), }\n";
    let numpy = [
        b"\x93NUMPY\x01\0".as_slice(),
        &[header.len() as u8, 0],
        header.as_bytes(),
    ]
    .concat();
    let level4: Vec<u8> = [0u32, 1 << 20, 1 << 20, 0, 2, 120]
        .iter()
        .flat_map(|word| word.to_le_bytes())
        .collect();
    let octave =
        b"# name: S\n# type: sparse matrix\n# nnz: 0\n# rows: 1000000\n# columns: 1000000\n"
            .to_vec();
    for bytes in [numpy, level4, octave] {
        Folder::new()
            .write("huge", bytes)
            .fails("load huge", &["size limit"]);
    }
}
