//! The workspace, help, and the end of a run.

use super::ignored;
use crate::builtins::result::{Draft, words};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one, text};
use crate::lang::parse::is_name;
use crate::lang::{Diagnostic, Result, Value};
use crate::render::help;
use crate::render::layout::Layout;

const STATUS: &[Param] = &[Param::optional("status", "From 0 to 255; 0 by default")];

const NAMES: &[Param] = &[Param::rest(
    "names",
    "Variables; all by default, and all others after \"-except\". For `clearvars`, a `*` ends a pattern",
)];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "help",
        &[
            Param::optional("name", "A function, or a word from the title of a topic"),
            Param::rest("words", "More of that title"),
        ],
        "Lists the functions, or explains one or a topic",
        "help ub",
        |call| {
            let topics = call.interpreter.topics;
            let page = call.optional("name", Call::text)?.map_or_else(
                || Ok(help::index(topics)),
                |name| help::page(topics, &[vec![name], words_of(call)?].concat().join(" ")),
            )?;
            call.interpreter.host.print(&page).map(|()| Vec::new())
        },
    ),
    brief("who", &[], "Lists the variables", "x = 1; who", who),
    brief("clear", NAMES, "Forgets variables", "x = 1; clear x", clear),
    brief(
        "clearvars",
        NAMES,
        "Forgets variables",
        "x = 1; y = 2; clearvars -except x",
        clear,
    ),
    brief(
        "global",
        &[Param::rest("names", "Variables")],
        "Shares variables with each function that declares them too",
        "global g",
        |call| {
            for name in words_of(call)? {
                if !is_name(&name) {
                    return Err(Diagnostic::new(format!("`{name}` is not a name"))
                        .note("declare a global first, and then assign to it"));
                }
                call.interpreter.declare_global(&name.as_str().into());
            }
            Ok(Vec::new())
        },
    ),
    brief(
        "exist",
        &[
            Param::required("name", "A string"),
            Param::optional(
                "kind",
                "Only \"var\", \"file\", \"dir\", \"builtin\" or \"class\"",
            ),
        ],
        "1 for a variable, 2 for a file or a function, 7 for a folder, and else 0",
        "exist(\"ub\")",
        exist,
    ),
    brief(
        "addpath",
        &[Param::rest(
            "folders",
            "In the working folder, or beside the script",
        )],
        "Adds folders in which functions, scripts and data are looked for",
        "addpath(\".\")",
        |call| {
            let (words, mut folders) = (words_of(call)?, Vec::new());
            let are_last = words.iter().any(|word| word == "-end");
            for name in words
                .into_iter()
                .filter(|name| !matches!(name.as_str(), "-begin" | "-end"))
            {
                let found = call
                    .interpreter
                    .folders()
                    .map(|folder| folder.join(&name))
                    .find(|path| path.is_dir());
                match found {
                    Some(folder) => folders.push(folder),
                    None => call.warn(Diagnostic::new(format!("there is no folder {name}"))),
                }
            }
            call.interpreter.add_folders(folders, are_last);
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
                        ("shortG", short),
                        ("longG", 16),
                        ("shorte", short),
                        ("longe", 16),
                        ("shortE", short),
                        ("longE", 16),
                        ("shortEng", short),
                        ("longEng", 16),
                        ("compact", now),
                        ("loose", now),
                    ],
                )?
                .unwrap_or(short);
            Ok(Vec::new())
        },
    ),
    brief(
        "tic",
        &[],
        "Starts the stopwatch, or gives a mark for `toc`",
        "t = tic",
        |call| {
            let now = call.interpreter.stopwatch.0.elapsed().as_secs_f64();
            if call.wanted > 0 {
                return one(now);
            }
            call.interpreter.stopwatch.1 = Some(now);
            Ok(Vec::new())
        },
    ),
    brief(
        "toc",
        &[Param::optional("mark", "A result of `tic`")],
        "The seconds since `tic`",
        "tic; toc",
        |call| {
            let (epoch, start) = call.interpreter.stopwatch;
            let start = call.optional("mark", Call::scalar)?.or(start);
            one(epoch.elapsed().as_secs_f64()
                - start.ok_or_else(|| Diagnostic::new("toc needs a tic before it"))?)
        },
    ),
    brief("exit", STATUS, "Ends cub", "exit", exit),
    brief("quit", STATUS, "Ends cub", "quit(0)", exit),
    ignored("clc", "clc"),
    ignored("pause", "pause(1)"),
    ignored("pkg", "pkg load control"),
    ignored("more", "more off"),
    ignored("echo", "echo off"),
];

fn words_of(call: &Call) -> Result<Vec<String>> {
    call.rest
        .iter()
        .map(|passed| text("each name", &passed.value))
        .collect()
}

fn clear(call: &mut Call) -> Result<Vec<Value>> {
    let words = words_of(call)?;
    let mut parts = words.split(|word| matches!(word.as_str(), "-except" | "-x" | "-exclusive"));
    let (named, kept) = (
        parts.next().unwrap_or_default(),
        parts.next().unwrap_or_default(),
    );
    let is_among = |name: &str, words: &[String]| {
        // `b*` is a name of its own where there is such a variable.
        let stem = |word: &'_ String| {
            word.strip_suffix('*')
                .filter(|_| !call.interpreter.is_variable(word))
                .map(str::to_owned)
        };
        words.iter().any(|word| {
            word == name
                || (call.builtin.name == "clearvars"
                    && stem(word).is_some_and(|stem| name.starts_with(&stem)))
        })
    };
    let everything = named.is_empty()
        || named
            .iter()
            .any(|word| matches!(word.as_str(), "all" | "-all" | "variables"));
    let forgets = named.iter().any(|word| {
        matches!(word.as_str(), "all" | "-all")
            || call.interpreter.is_function(word) && !call.interpreter.is_variable(word)
    });
    let mut variables = call.interpreter.variables();
    variables.retain(|(name, _)| (everything || is_among(name, named)) && !is_among(name, kept));
    variables
        .iter()
        .for_each(|(name, _)| call.interpreter.unset(name));
    if forgets {
        call.interpreter.forget_persistent();
    }
    Ok(Vec::new())
}

fn exist(call: &mut Call) -> Result<Vec<Value>> {
    let (name, kind) = (call.text("name")?, call.optional("kind", Call::text)?);
    let interpreter = &call.interpreter;
    let found = |test: fn(&std::path::Path) -> bool| {
        !name.is_empty()
            && interpreter
                .folders()
                .any(|folder| test(&folder.join(&name)))
    };
    let answers: [(&[&str], usize, bool); 5] = [
        (&["var"], 1, interpreter.is_variable(&name)),
        (
            &["file"],
            2,
            found(std::path::Path::is_file) || interpreter.is_function(&name),
        ),
        (&["file", "dir"], 7, found(std::path::Path::is_dir)),
        (&["builtin"], 5, interpreter.builtin(&name).is_some()),
        (&["class"], 8, matches!(name.as_str(), "ss" | "tf" | "zpk")),
    ];
    let answer = answers.into_iter().find(|(kinds, _, holds)| {
        *holds
            && kind
                .as_ref()
                .is_none_or(|kind| kinds.contains(&kind.as_str()))
    });
    one(answer.map_or(0, |(_, code, _)| code))
}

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
