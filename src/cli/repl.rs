//! The read-evaluate-print loop.

use std::io::IsTerminal;
use std::path::PathBuf;

use rustyline::error::ReadlineError;
use rustyline::history::DefaultHistory;
use rustyline::{ColorMode, CompletionType, Config, Editor};

use super::completion::Assistant;
use super::console::{complain, remark, wants_colour};
use super::meter::Meter;
use crate::lang::diagnostic::Cause;
use crate::lang::source::Source;
use crate::lang::{Diagnostic, Interpreter, Result};

const PROMPT: &str = "cub> ";
const HISTORY_LINES: usize = 2000;

/// `CUB_HISTORY`, where empty means none, or else a file in the user's state folder.
fn history_path() -> Option<PathBuf> {
    if let Some(path) = std::env::var_os("CUB_HISTORY") {
        return (!path.is_empty()).then(|| path.into());
    }
    let state = std::env::var_os("XDG_STATE_HOME")
        .filter(|folder| !folder.is_empty())
        .map(PathBuf::from);
    let folder = state
        .or_else(|| Some(std::env::home_dir()?.join(".local").join("state")))?
        .join("cub");
    std::fs::create_dir_all(&folder).ok()?;
    Some(folder.join("history"))
}

pub fn run(interpreter: &mut Interpreter, meter: &Meter) -> Result<()> {
    let failed =
        |error: ReadlineError| Diagnostic::new(format!("cannot read from the terminal: {error}"));
    let colours = if wants_colour(&std::io::stdout()) {
        ColorMode::Enabled
    } else {
        ColorMode::Disabled
    };
    let config = Config::builder()
        .completion_type(CompletionType::List)
        .color_mode(colours)
        .max_history_size(HISTORY_LINES)
        .map_err(failed)?
        .build();
    let mut editor: Editor<Assistant, DefaultHistory> =
        Editor::with_config(config).map_err(failed)?;
    let typed = std::io::stdin().is_terminal();
    let history = typed.then(history_path).flatten();
    // History is a convenience: a file that cannot be read or written must not stop the work.
    let _ = history.as_ref().map(|path| editor.load_history(path));
    if typed {
        remark(&format!(
            "cub {}. `help` lists the functions; Ctrl-D ends.\n",
            env!("CARGO_PKG_VERSION")
        ));
    }
    loop {
        editor.set_helper(Some(Assistant::new(interpreter)));
        let line = match editor.readline(PROMPT) {
            Ok(line) => line,
            Err(ReadlineError::Interrupted) => continue,
            Err(ReadlineError::Eof) => return Ok(()),
            Err(ReadlineError::Io(error)) if error.kind() == std::io::ErrorKind::InvalidData => {
                complain(&Diagnostic::new("the line is not valid UTF-8"));
                continue;
            }
            Err(error) => return Err(failed(error)),
        };
        if editor
            .add_history_entry(line.trim_end())
            .is_ok_and(|added| added)
        {
            let _ = history.as_ref().map(|path| editor.append_history(path));
        }
        editor.set_helper(None);
        interpreter.progress.resume();
        match interpreter.run(&Source::new("input", &line, None), || meter.clear()) {
            Err(error) if matches!(error.0.cause, Cause::Exit(_)) => return Err(error),
            Err(error) if error.0.cause == Cause::Interrupted => {
                remark("\ninterrupted; the workspace is as it was before that statement\n")
            }
            Err(error) => complain(&error),
            Ok(()) => {}
        }
    }
}
