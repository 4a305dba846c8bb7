//! The command line.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

use serde_json::json;

use crate::support::{Folder, command, json, passes, project, run};

#[test]
fn files_run_in_order_and_then_the_code() {
    let folder = Folder::new();
    let output = folder
        .write("a.cub", "x = 2;")
        .write("b.cub", "x = x^2;")
        .cub(&["a.cub", "-e", "-x", "b.cub"]);
    assert_eq!((output.status, output.out.as_str()), (0, "ans = -4\n"));
}

#[test]
fn piped_input_runs_as_a_script() {
    let mut child = command()
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    child
        .stdin
        .take()
        .unwrap()
        .write_all(b"x = [1\n2];\nsum(x)\nerror('stop')\n5")
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!(
        (output.status.code(), output.stdout.as_slice()),
        (Some(1), b"ans = 3\n".as_slice())
    );
}

#[test]
fn exit_status_tells_errors_from_wrong_usage() {
    let folder = Folder::new();
    let usages: [&[&str]; 6] = [
        &["--nonsense"],
        &["missing.cub"],
        &["help", "nothing"],
        &["examples", "nothing"],
        &["report", "tour"],
        &["report", "tour", "-o", "page.pdf"],
    ];
    for arguments in usages {
        assert_eq!(folder.cub(arguments).status, 2, "{arguments:?}");
    }
    assert_eq!(
        [
            run("1;").status,
            run("assert(false)").status,
            run("1 +").status,
            run("exit(7)").status
        ],
        [0, 1, 1, 7]
    );
}

#[test]
fn json_follows_the_contract() {
    let value =
        json("{0.1 + 0.2, [1; 2], [1 2], 1 - 2i, [Inf -Inf NaN], true, \"a\", struct(\"x\", [])}");
    assert_eq!(
        value,
        json!([0.30000000000000004, [[1], [2]], [[1, 2]], {"re": 1, "im": -2}, [["Inf", "-Inf", "NaN"]], true, "a", {"x": []}])
    );
    assert!(
        json("ub(-1)")
            .as_object()
            .unwrap()
            .keys()
            .eq(["b", "V", "modal", "rho", "method", "proved"])
    );
    let output = Folder::new().cub(&["--json", "-e", "x = 1, 2, disp('text'), fprintf('more')"]);
    assert_eq!(
        (output.out.as_str(), output.err.as_str()),
        (
            "{\"name\":\"x\",\"value\":1}\n{\"name\":\"ans\",\"value\":2}\n",
            "text\nmore"
        )
    );
}

#[test]
fn a_pipe_gets_every_row_and_no_colour() {
    let table = passes("ub(-eye(120))\n(1:300)");
    assert!(table.contains("x77 ") && table.contains(" 177 ") && !table.contains(['…', '\x1b']));
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let mut child = command()
        .args(["-e", "while true, x = 1, end"])
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    BufReader::new(child.stdout.take().unwrap())
        .read_line(&mut String::new())
        .unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr.len()), (Some(0), 0));
}

#[test]
fn every_script_passes_and_is_built_in() {
    let folder = Folder::new();
    let listing = folder.cub(&["examples"]).out;
    for entry in std::fs::read_dir(project("scripts")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        let output = folder.cub(&[path.to_str().unwrap()]);
        assert_eq!((output.status, output.err.as_str()), (0, ""), "{name}");
        assert!(
            listing.contains(name) && output.out.lines().all(|line| line.chars().count() <= 100),
            "{name}"
        );
        assert_eq!(
            folder.cub(&["examples", name, "--source"]).out,
            std::fs::read_to_string(&path).unwrap()
        );
    }
    assert!(folder.cub(&["examples", "tour"]).out.contains("position"));
}
