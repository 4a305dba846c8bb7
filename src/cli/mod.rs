//! The command line: the only code that touches the terminal.

mod arguments;
mod completion;
mod console;
mod examples;
mod meter;
mod repl;
mod report;

use std::io::{IsTerminal, Read};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::rc::Rc;

use clap::Parser;

use self::arguments::{Arguments, Command};
use self::console::{Console, complain};
use self::meter::Meter;
use crate::builtins::TOPICS;
use crate::files::Input;
use crate::lang::ast::StatementKind;
use crate::lang::diagnostic::Cause;
use crate::lang::host::Host;
use crate::lang::source::Source;
use crate::lang::{Diagnostic, Interpreter, Result};
use crate::progress::Progress;
use crate::render::help;
use crate::{files, limits};

/// Stack for the deepest nesting that the limits allow, with plenty to spare.
pub const STACK_BYTES: usize = 128 << 20;

const FAILED: u8 = 1;
const MISUSED: u8 = 2;
const PANICKED: u8 = 101;
const INTERRUPTED: u8 = 130;

/// Runs cub with the arguments of the process.
pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let worker = std::thread::Builder::new()
        .stack_size(STACK_BYTES)
        .spawn(|| dispatch(arguments).map_or_else(|error| conclude(&error), |()| 0));
    ExitCode::from(match worker {
        Ok(worker) => worker.join().unwrap_or(PANICKED),
        Err(_) => conclude(&Diagnostic::new(
            "cub cannot start: the limit of the process on memory or threads is too low",
        )),
    })
}

/// Reports why a run stopped, and gives its exit status.
fn conclude(error: &Diagnostic) -> u8 {
    match error.0.cause {
        Cause::Exit(status) => return status,
        _ => complain(error),
    }
    if error.0.cause == Cause::Interrupted {
        INTERRUPTED
    } else {
        FAILED
    }
}

/// Reports an error in how cub was called.
fn misuse(error: Diagnostic) -> Diagnostic {
    complain(&error);
    Diagnostic::exit(MISUSED)
}

fn dispatch(arguments: Arguments) -> Result<()> {
    let Arguments {
        files,
        code,
        interactive,
        json,
        command,
    } = arguments;
    let meter = Meter::default();
    let mut console = Console::new(json, meter.clone());
    let mut sources: Vec<Rc<Source>> = Vec::new();
    if command.is_some() && !(files.is_empty() && code.is_empty()) {
        return Err(misuse(Diagnostic::new(
            "files and -e cannot be combined with a command",
        )));
    }
    match command {
        Some(Command::Help { markdown: true, .. }) => {
            return console.print(&help::reference(TOPICS));
        }
        Some(Command::Help { name, .. }) if name.is_empty() => {
            return console.print(&help::index(TOPICS));
        }
        Some(Command::Help { name, .. }) => {
            return console.print(&help::page(TOPICS, &name.join(" ")).map_err(misuse)?);
        }
        Some(Command::Examples { name: None, .. }) => return console.print(&examples::listing()),
        Some(Command::Examples {
            name: Some(name),
            source: true,
        }) => return console.print(&examples::find(&name).map_err(misuse)?.text),
        Some(Command::Examples {
            name: Some(name), ..
        }) => sources.push(examples::find(&name).map_err(misuse)?),
        Some(Command::Report { file, output }) => {
            return report::run(&file, &output, &meter, listen(&meter, false));
        }
        None => {}
    }
    let idle = sources.is_empty() && files.is_empty() && code.is_empty();
    let interactive = interactive || (idle && std::io::stdin().is_terminal());
    let progress = listen(&meter, interactive);
    for path in files
        .iter()
        .map(PathBuf::as_path)
        .chain((idle && !interactive).then_some(Path::new("-")))
    {
        sources.push(read_script(path)?);
    }
    sources.extend(code.iter().map(|code| Source::new("-e", code, None)));
    let mut interpreter = Interpreter::new(TOPICS, &mut console, progress);
    if let ([file], [source], false) = (&files[..], &sources[..], interactive)
        && let Some(call) = main_call(file, source)
    {
        sources = vec![call];
    }
    match sources
        .iter()
        .try_for_each(|source| interpreter.run(source, || meter.clear()))
    {
        Err(error) if error.0.cause == Cause::Undefined && !interactive && !files.is_empty() => {
            return Err(error.note(
                "with `cub -i` the script stops at the prompt, and keeps what it has defined",
            ));
        }
        Err(error) if interactive && !matches!(error.0.cause, Cause::Exit(_)) => complain(&error),
        outcome => outcome?,
    }
    if interactive {
        repl::run(&mut interpreter, &meter)
    } else {
        Ok(())
    }
}

/// A call of `file`, if it is a MATLAB script in the form of a function of its name.
fn main_call(file: &Path, source: &Rc<Source>) -> Option<Rc<Source>> {
    file.extension().filter(|extension| *extension == "m")?;
    let statements = crate::lang::parse::parse(source).ok()?;
    let mut functions = statements.iter().map(|statement| match &statement.kind {
        StatementKind::Function(function) => Some(function),
        _ => None,
    });
    let main = functions.next()??;
    let is_main = main.parameters.is_empty()
        && file.file_stem()? == &*main.name
        && crate::lang::yields_to_files(&main.name)
        && functions.all(|other| other.is_some());
    is_main.then(|| {
        Source::new(
            "the command line",
            &format!("{};", main.name),
            source.folder.clone(),
        )
    })
}

/// A handle that feeds `meter` and that Ctrl-C cancels.
fn listen(meter: &Meter, has_prompt: bool) -> Progress {
    let progress = meter.progress();
    let handle = progress.clone();
    // Without a handler Ctrl-C still ends the process, so a failure to set one is no error.
    let _ = ctrlc::set_handler(move || {
        handle.cancel();
        if !has_prompt {
            // A run that waits for input cannot notice the request.
            std::thread::sleep(std::time::Duration::from_millis(500));
            std::process::exit(INTERRUPTED.into());
        }
    });
    progress
}

/// The script in a file, or for `-` on the standard input.
fn read_script(path: &Path) -> Result<Rc<Source>> {
    let (name, input) = if path == Path::new("-") {
        let mut bytes = Vec::new();
        std::io::stdin()
            .take(limits::SCRIPT_BYTES as u64 + 4)
            .read_to_end(&mut bytes)
            .map_err(|error| Diagnostic::new(format!("cannot read the input: {error}")))?;
        ("input".to_owned(), Input::Bytes(bytes))
    } else {
        let explain = |error: Diagnostic| {
            if path.is_file() {
                error
            } else {
                misuse(error.suggest(&path.to_string_lossy(), ["help", "examples", "report"]))
            }
        };
        (
            path.display().to_string(),
            Input::open(path, limits::SCRIPT_BYTES).map_err(explain)?,
        )
    };
    let not_text = |error: Diagnostic| {
        Diagnostic::new(format!("cannot run {name}: {}", error.0.message))
            .note(format!("data is read with `load(\"{name}\")`"))
    };
    Ok(Source::new(
        &name,
        &files::text::decode(&input).map_err(not_text)?,
        path.parent().map(PathBuf::from),
    ))
}
