//! The workspace, help, and the end of a run.

use crate::builtins::result::{Draft, words};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one, text};
use crate::lang::{Diagnostic, Result, Value};
use crate::render::help;
use crate::render::layout::Layout;

const STATUS: &[Param] = &[Param::optional("status", "From 0 to 255; 0 by default")];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "help",
        &[Param::optional("name", "A function")],
        "Lists the functions, or explains one",
        "help ub",
        |call| {
            let topics = call.interpreter.topics;
            let page = call
                .optional("name", Call::text)?
                .map_or_else(|| Ok(help::index(topics)), |name| help::page(topics, &name))?;
            call.interpreter.host.print(&page).map(|()| Vec::new())
        },
    ),
    brief("who", &[], "Lists the variables", "x = 1; who", who),
    brief(
        "clear",
        &[Param::rest("names", "Variables; all by default")],
        "Forgets variables",
        "x = 1; clear x",
        |call| {
            let names: Vec<String> = call
                .rest
                .iter()
                .map(|passed| text("each name", &passed.value))
                .collect::<Result<_>>()?;
            let everything = names.is_empty()
                || names
                    .iter()
                    .any(|name| matches!(name.as_str(), "all" | "-all" | "variables"));
            if everything {
                call.interpreter
                    .variables()
                    .iter()
                    .for_each(|(name, _)| call.interpreter.unset(name));
            }
            names
                .iter()
                .for_each(|name| call.interpreter.unset(&name.as_str().into()));
            Ok(Vec::new())
        },
    ),
    brief(
        "format",
        &[
            Param::optional(
                "style",
                "\"short\" for 5 digits, the default, or \"long\" for 16",
            ),
            Param::rest("variants", "Accepted, and without effect"),
        ],
        "Sets how many digits are shown",
        "format long",
        |call| {
            let (short, now) = (crate::lang::DEFAULT_DIGITS, call.interpreter.digits);
            call.interpreter.digits = call
                .choice(
                    "style",
                    &[
                        ("short", short),
                        ("long", 16),
                        ("shortg", short),
                        ("longg", 16),
                        ("compact", now),
                        ("loose", now),
                    ],
                )?
                .unwrap_or(short);
            Ok(Vec::new())
        },
    ),
    brief("tic", &[], "Starts the stopwatch", "tic", |call| {
        call.interpreter.stopwatch = Some(std::time::Instant::now());
        Ok(Vec::new())
    }),
    brief("toc", &[], "The seconds since `tic`", "tic; toc", |call| {
        one(call
            .interpreter
            .stopwatch
            .ok_or_else(|| Diagnostic::new("toc needs a tic before it"))?
            .elapsed()
            .as_secs_f64())
    }),
    brief("exit", STATUS, "Ends cub", "exit", exit),
    brief("quit", STATUS, "Ends cub", "quit(0)", exit),
    brief(
        "clc",
        &[],
        "Does nothing, so that a MATLAB script may begin with it",
        "clc",
        |_| Ok(Vec::new()),
    ),
    brief(
        "close",
        &[Param::rest("figures", "Ignored")],
        "Does nothing, so that a MATLAB script may begin with it",
        "close all",
        |_| Ok(Vec::new()),
    ),
];

fn who(call: &mut Call) -> Result<Vec<Value>> {
    let (variables, digits) = (call.interpreter.variables(), call.interpreter.digits);
    if variables.is_empty() {
        return call
            .interpreter
            .host
            .print("There are no variables.\n")
            .map(|()| Vec::new());
    }
    let summary = |value: &Value| {
        Some(Layout { digits, room: None }.summary(value))
            .filter(|text| text.len() <= 50)
            .unwrap_or_else(|| value.describe())
    };
    let table = [
        words("name", variables.iter().map(|(name, _)| name.to_string())),
        words("value", variables.iter().map(|(_, value)| summary(value))),
    ];
    for listing in Draft::new(
        "who",
        "",
        crate::number::counted(variables.len(), "variable"),
    )
    .table(table)
    .finish()?
    {
        call.interpreter.host.display(&listing, digits)?;
    }
    Ok(Vec::new())
}

fn exit(call: &mut Call) -> Result<Vec<Value>> {
    let status = u8::try_from(call.optional("status", Call::count)?.unwrap_or(0))
        .map_err(|_| invalid("status", "status must be at most 255"))?;
    Err(Diagnostic::exit(status))
}
