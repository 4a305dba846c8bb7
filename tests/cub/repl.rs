//! The REPL, through a real pseudo-terminal.

use rexpect::session::{PtySession, spawn_command};

use crate::support::{Folder, command};

/// Only a bound on how long a broken test may wait.
const PATIENCE_MS: u64 = 60_000;
/// The terminal's switch to bracketed paste, which comes just before each prompt.
const READY: &str = "\x1b[?2004h";

struct Terminal(PtySession);

impl Terminal {
    fn start(folder: &Folder, arguments: &[&str], colour: bool) -> Self {
        let mut command = command();
        command
            .args(arguments)
            .env("CUB_HISTORY", folder.path("history"))
            .env("TERM", "xterm")
            .env("NO_COLOR", if colour { "" } else { "1" });
        Self(spawn_command(command, Some(PATIENCE_MS)).unwrap())
    }

    fn open(folder: &Folder) -> Self {
        let mut terminal = Self::start(folder, &[], false);
        terminal.sees(READY);
        terminal
    }

    fn types(&mut self, keys: &str) -> &mut Self {
        self.0.send(keys).unwrap();
        self.0.flush().unwrap();
        self
    }

    #[track_caller]
    fn sees(&mut self, text: &str) -> String {
        self.0.exp_string(text).unwrap()
    }

    /// Enters `keys`, and gives all that is written until the next prompt.
    #[track_caller]
    fn enter(&mut self, keys: &str) -> String {
        self.types(keys).types("\r").sees(READY)
    }

    fn status(&mut self) -> String {
        self.0.exp_eof().unwrap();
        format!("{:?}", self.0.process().wait().unwrap())
    }
}

#[test]
fn open_brackets_and_blocks_continue_and_pastes_work() {
    let mut terminal = Terminal::open(&Folder::new());
    terminal.enter("A = [1\t2\r3 4];");
    terminal.enter("t = 0; for k = 1:3\rt = t + ...\rk;\rend");
    terminal.enter("\x1b[200~B = [\n\t10\t20\n\t30\t40\n];\x1b[201~");
    assert!(
        terminal
            .enter("sum(A(:)) + t + sum(B(:))")
            .contains("ans = 116")
    );
    assert!(terminal.enter("ans + 1").contains("ans = 117"));
    assert!(terminal.types("exit\r").status().ends_with(", 0)"));
}

#[test]
fn tab_completes_functions_variables_fields_and_arguments() {
    let mut terminal = Terminal::open(&Folder::new());
    terminal.enter("outcome = ub(-4, meth\t\"basic\");");
    assert!(terminal.enter("outc\t.meth\t").contains("ans = basic"));
    assert!(terminal.enter("cums\t(5)").contains("ans = 5"));
}

#[test]
fn the_line_is_highlighted_and_a_call_is_hinted() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&folder, &[], true);
    terminal.sees(READY);
    terminal.types("peak(").sees("peak(A, [H], [w], dt=");
    terminal.types("12").sees("\x1b[36m12\x1b[0m");
    assert!(
        !Terminal::open(&folder)
            .enter("abs(12) + nothing")
            .contains("\x1b[3"),
        "NO_COLOR is honoured"
    );
}

#[test]
fn a_failed_statement_changes_nothing() {
    let mut terminal = Terminal::open(&Folder::new());
    terminal.enter("x = [1 2]; y = 5;");
    assert!(
        terminal
            .enter("for k = 1:3, x(k) = 0; clear y; z = x(k + 1); end")
            .contains("out of range")
    );
    terminal.enter("[y, x(1, 2, 3)] = size(1)");
    terminal.enter("x(7:8) = [1 2 3]");
    let listing = terminal.enter("fprintf('<%d>', x, y); who");
    assert!(
        listing.contains("<1><2><5>") && listing.contains("2 variables"),
        "{listing}"
    );
    assert!(terminal.enter("clear; who").contains("no variables"));
}

#[test]
fn ctrl_c_cancels_the_line_or_the_work_and_keeps_the_workspace() {
    let mut terminal = Terminal::open(&Folder::new());
    terminal.enter("x = 7;");
    terminal.types("x = [8\r9\x03").sees(READY);
    terminal
        .types("if true, x = 9; disp(6*7*101), while true, end, end\r")
        .sees("4242");
    assert!(terminal.types("\x03").sees(READY).contains("interrupted"));
    terminal.types("while true, peak(blkdiag([0 1; -1 -1e-7], [0 1; -2 -1e-7]), [0; 1; 0; 1], C=[1 0 1 0]); end\r").sees("Ctrl-C stops");
    assert!(terminal.types("\x03").sees(READY).contains("interrupted"));
    assert!(terminal.enter("x + 0").contains("ans = 7"));
}

#[test]
fn ctrl_c_ends_a_script_with_status_130() {
    let mut terminal = Terminal::start(
        &Folder::new(),
        &["-e", "disp(4242), while true, end"],
        false,
    );
    terminal.sees("4242");
    assert!(terminal.types("\x03").status().ends_with(", 130)"));
}

#[test]
fn history_is_kept_between_runs() {
    let folder = Folder::new();
    let mut first = Terminal::open(&folder);
    first.enter("111 * 3");
    first.types("\x04").status();
    assert!(
        Terminal::open(&folder)
            .enter("\x1b[A")
            .contains("ans = 333")
    );
}

#[test]
fn the_repl_follows_a_script_and_shortens_long_tables() {
    let folder = Folder::new();
    let mut terminal = Terminal::start(&folder, &["-e", "A = -eye(120);", "-i"], false);
    terminal.sees(READY);
    let table = terminal.enter("ub(A)");
    assert!(
        table.contains("x120") && !table.contains("x77") && table.contains("of 120 rows"),
        "{table}"
    );
    assert!(terminal.enter("A").contains("(120x120, shortened)"));
    assert!(
        terminal
            .enter("help ub")
            .contains("closed-form ultimate bound")
    );
}
