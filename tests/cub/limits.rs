//! Stated limits are refused at once, by name.

use crate::support::{Folder, fails, passes};

#[test]
fn sizes_beyond_the_limit_are_refused() {
    for code in [
        "zeros(1e6)",
        "1:1e12",
        "1:Inf",
        "kron(ones(1000), ones(1000))",
        "x = 1; x(1e9) = 1",
        "x = 1; x(1e5, 1e5) = 1",
        "x = zeros(0, 2); x(:, 1e18) = 1i",
        "ones(1e5, 1) + ones(1, 1e5)",
        "ones(1e5, 1) * ones(1, 1e5)",
        "repmat(1, 1e9, 1e9)",
        "diag(ones(1e5, 1))",
        "linspace(0, 1, 1e12)",
        "c = {}; c{1e9} = 1",
        "c = {1}; while true, c = {c, c}; end",
        "x = 1; x(ones(1, 1e5), ones(1, 1e5))",
        "reach(-1, 1, 1, C=ones(1e6, 1))",
        "step(tf(1, [1 -0.5], 1), 1e8)",
    ] {
        fails(code, &["size limit"]);
    }
    fails("ub(-eye(5001))", &["order limit of 5000"]);
    fails(
        "design(-1, 1, 1, C=ones(5001, 1))",
        &["limit of 5000 outputs"],
    );
    fails("jordan(diag(ones(400, 1), 1))", &["length limit"]);
}

#[test]
fn depths_beyond_the_limit_are_refused() {
    let folder = Folder::new();
    for (open, close) in [
        ("(", ")"),
        ("[", "]"),
        ("{", "}"),
        ("abs(", ")"),
        ("[1 - (", ")]"),
        ("-", ""),
        ("@() ", ""),
        ("if 1\n", "\nend"),
    ] {
        folder
            .write(
                "deep.cub",
                format!("{}1{};", open.repeat(100_000), close.repeat(100_000)),
            )
            .fails("load deep.cub", &["depth limit of 200"]);
        folder
            .write(
                "fine.cub",
                format!("{}1{};", open.repeat(100), close.repeat(100)),
            )
            .passes("load fine.cub");
    }
    fails(
        "function f(), f(), end, f()",
        &["recursion depth limit of 256"],
    );
    fails("f = @(f) f(f); f(f)", &["recursion depth limit"]);
    fails("c = {}; while true, c = {c}; end", &["depth limit"]);
    fails("s = struct(); while true, s.a = s; end", &["depth limit"]);
    fails("f = @() 1; while true, f = @() f(); end", &["depth limit"]);
    folder
        .write("self.cub", "load self.cub")
        .fails("load self.cub", &["recursion depth limit"]);
}

#[test]
fn an_error_deep_in_brackets_does_not_backtrack_exponentially() {
    for open in ["[1 - (", "[1 -(", "f(a, ", "{[a' ", "if 1, x = 1; else "] {
        fails(&format!("{} ? ", open.repeat(90)), &["unexpected `?`"]);
    }
}

#[test]
fn long_flat_input_needs_no_deep_recursion() {
    let folder = Folder::new();
    let row = "1 -2.5 ".repeat(500) + "\n";
    let code = format!(
        "x = 0{}; y = 2{}; A = [{}]; assert([x y size(A) sum(A(:))], [1e5 2 1000 1000 -750000])",
        "+1".repeat(100_000),
        "'".repeat(100_000),
        row.repeat(1000)
    );
    assert_eq!(folder.write("long.cub", code).cub(&["long.cub"]).err, "");
    passes(
        "x = []; c = {}; for k = 1:1e5, x(end + 1) = k; c{end + 1} = k; end, assert([x(end) c{end}], [1e5 1e5])",
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_memory_cap_gives_an_error_and_not_an_abort() {
    for code in [
        "c = {}; for k = 1:99, c{k} = ones(2000) * k; d = c; end",
        "a = ones(7000); b = a + 1; c = a + 2; d = a + 3; e = a + 4; f = a + 5;",
        "x = 1; while true, x = [x x]; end",
        "eig(ones(6000));",
        "A = -eye(2600); A(1, 2) = 1; ub(A, ones(2600, 1));",
        "A = -eye(1500); ub({A, A}, ones(1500, 1));",
        "design(eye(1500), ones(1500, 1), 1);",
        "design(-eye(1500), ones(1500, 1), 0.1, umax=1, measure=ones(1, 1500));",
        "A = 0.9*eye(1000); invariant(A, ones(1000, 1));",
        "admissible(0.5, C=ones(5e6, 1), limit=3);",
        "G = ss(-eye(2400), ones(2400, 1), ones(1, 2400), 0); L = feedback(G, G); L*L;",
        "gram(ss(-eye(2500), ones(2500, 1), ones(1, 2500), 0), 'c');",
    ] {
        let output = capped(2_000_000, code);
        assert!(
            output.status == 1 && output.err.contains(" limit of "),
            "{code}: {} {}",
            output.status,
            output.err
        );
    }
}

/// Runs `code` within this many kilobytes, as if there were sixteen cores.
#[cfg(target_os = "linux")]
fn capped(kilobytes: usize, code: &str) -> crate::support::Output {
    let script = format!("ulimit -v {kilobytes}; exec \"$0\" -e \"$1\"");
    let mut shell = std::process::Command::new("sh");
    shell.envs([("RAYON_NUM_THREADS", "16"), ("MALLOC_ARENA_MAX", "128")]);
    crate::support::finish(shell.args(["-c", &script, env!("CARGO_BIN_EXE_cub"), code]))
}

#[cfg(target_os = "linux")]
#[test]
fn many_threads_and_long_files_work_under_a_memory_cap() {
    let folder = Folder::new();
    folder.write("long.csv", "2\n".repeat(10_000_000));
    for code in [
        "n = 700; assert(ub(randn(n)/sqrt(n) - 2*eye(n), ones(n, 1)).proved)".to_owned(),
        format!(
            "assert(sum(load('{}')), 2e7)",
            folder.path("long.csv").display()
        ),
    ] {
        let output = capped(2_000_000, &code);
        assert_eq!((output.status, output.err.as_str()), (0, ""), "{code}");
    }
}
