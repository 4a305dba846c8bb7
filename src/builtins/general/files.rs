//! `load`, `save` and `xlsread`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use crate::files::{self, Contents, Dialect, Options, Reading, Sheet, Variables, usable_name};
use crate::lang::builtin::{Builtin, Call, Param, Passed, invalid, one, text};
use crate::lang::source::Source;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};

/// More warnings about one file would only hide the first.
const MOST_WARNINGS: usize = 50;

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "load",
        summary: "Reads MATLAB, Octave, NumPy and Matrix Market files, tables, JSON or a script",
        params: &[
            Param::required(
                "file",
                "Looked for in the working folder, and then beside the script",
            ),
            Param::rest("variables", "The names to read; all by default"),
            Param::named(
                "delimiter",
                "Delimited text: the character between cells, with \" \" for any white space",
            ),
            Param::named(
                "decimal",
                "Delimited text: the decimal mark, \".\" or \",\"",
            ),
            Param::named("header", "A table: how many lines stand above the numbers"),
            Param::named(
                "labels",
                "A table: how many columns stand before the numbers",
            ),
            Param::named(
                "sheet",
                "A workbook: the name or the number of a sheet; by default the first table that is shown",
            ),
        ],
        details: "By itself it binds the file's variables; `s = load(file)` gives them as a record. A file of one bare matrix gives that matrix.",
        example: "A = eye(2); save(\"plant.npz\", \"A\"); s = load(\"plant.npz\")",
        run: load,
    },
    Builtin {
        name: "save",
        summary: "Writes variables, bit for bit, as .mat, .npz, .csv, .json or .cub",
        params: &[
            Param::required(
                "file",
                "Its extension chooses the format; `.mat` is added if it has none",
            ),
            Param::rest(
                "variables",
                "The names to write; all by default. \"-ascii\" writes bare rows of numbers, and \"-v7\" or \"-mat\" a MAT-file, under any name",
            ),
        ],
        details: "A result comes back as a result, with its table. If writing fails, the old file stays whole.",
        example: "K = [1 2; 3 4] / 3; save(\"gain.mat\", \"K\")",
        run: save,
    },
    Builtin {
        name: "xlsread",
        summary: "The numeric cells of a sheet, with NaN for any others between them",
        params: &[
            Param::required("file", "An .xlsx or .ods workbook"),
            Param::optional("sheet", "Its name or its number; or the range"),
            Param::optional("range", "Such as \"B2:D10\" or \"C:C\""),
        ],
        details: "Rows and columns without a number are left off the edges. `load` is stricter, and says what it skips.",
        example: "if exist(\"log.xlsx\"), data = xlsread(\"log.xlsx\", 1, \"B2:D10\"), end",
        run: read_cells,
    },
];

/// The argument `file`, with a leading `~/` as the home folder.
pub fn path(call: &Call) -> Result<PathBuf> {
    call.text("file").map(|name| from_home(&name))
}

fn from_home(name: &str) -> PathBuf {
    name.strip_prefix("~/")
        .zip(std::env::home_dir())
        .map_or_else(|| PathBuf::from(name), |(rest, home)| home.join(rest))
}

/// The options of `save` and `load`, and the format that each asks for.
const OPTIONS: [(&str, &str); 6] = [
    ("-ascii", files::ASCII),
    ("-double", files::ASCII),
    ("-mat", "mat"),
    ("-v6", "mat"),
    ("-v7", "mat"),
    ("-mat7-binary", "mat"),
];

/// Takes the options out of the arguments, wherever they stand. Gives the file's name, and any format.
fn named_file(call: &mut Call) -> Result<(String, Option<&'static str>)> {
    let option = |passed: &Passed| {
        OPTIONS.iter().find(|(word, _)| matches!(&passed.value, Value::Text(own) if own.eq_ignore_ascii_case(word))).map(|found| found.1)
    };
    let formats: Vec<&str> = call.arguments().filter_map(option).collect();
    if formats.iter().any(|format| *format != formats[0]) {
        return Err(Diagnostic::new("these options ask for two formats"));
    }
    call.rest.retain(|passed| option(passed).is_none());
    let name = match call.passed("file").and_then(option) {
        None => call.text("file")?,
        Some(_) if call.rest.is_empty() => {
            return Err(invalid(
                "file",
                "the name of a file, with its extension, must follow the option",
            ));
        }
        Some(_) => text("file", &call.rest.remove(0).value)?,
    };
    Ok((name, formats.first().copied()))
}

/// The file in the working folder or else beside the script or on the path, as it is named or else with this `extension`.
fn existing_path(call: &Call, path: PathBuf, extension: &str) -> PathBuf {
    let elsewhere: Vec<PathBuf> = call
        .interpreter
        .folders()
        .map(|folder| folder.join(&path))
        .collect();
    let named = [path.clone()].into_iter().chain(elsewhere);
    let completed = named
        .clone()
        .map(|path| path.with_added_extension(extension));
    named
        .chain(completed)
        .find(|path| path.exists() && !path.is_dir())
        .unwrap_or(path)
}

fn character(call: &Call, name: &'static str) -> Result<char> {
    match crate::lang::parse::unescape(&call.text(name)?, false).as_bytes() {
        [byte] if !b"\"\n\r".contains(byte) => Ok(char::from(*byte)),
        _ => Err(invalid(name, format!("{name} must be one plain character"))),
    }
}

/// The variables that the further arguments name, or all of them.
fn chosen(call: &Call, all: Variables, place: &str) -> Result<Variables> {
    let mut chosen = Variables::new();
    for Passed { value, span, .. } in &call.rest {
        let mark = |error: Diagnostic| error.at(call.interpreter.source(), *span);
        let name = text("each name", value)
            .map_err(|error| mark(error.note("put the name of the variable in quotes")))?;
        let missing = || {
            let error = Diagnostic::new(format!("there is no variable `{name}` in {place}"))
                .suggest(&name, all.iter().map(|(name, _)| &**name));
            mark(if name.starts_with('-') {
                error.note(
                    "the only options are -ascii, -mat and -v7; the file's name or content says the rest",
                )
            } else {
                error
            })
        };
        if chosen.iter().all(|(known, _)| **known != name) {
            chosen.push(
                all.iter()
                    .find(|(known, _)| **known == name)
                    .ok_or_else(missing)?
                    .clone(),
            );
        }
    }
    Ok(if call.rest.is_empty() { all } else { chosen })
}

fn sheet(call: &Call, name: &'static str) -> Result<Sheet> {
    match call.value(name)? {
        Value::Text(text) => Ok(Sheet::Named(text.to_string())),
        _ => call.index(name).map(Sheet::At),
    }
}

/// The rows and the columns of a range such as `B2:D10`, counted from zero.
fn cell_range(call: &Call, name: &'static str) -> Result<[RangeInclusive<usize>; 2]> {
    let corner = |text: &str, open: usize| {
        let (letters, digits) = text.split_at(
            text.find(|c: char| !c.is_ascii_alphabetic())
                .unwrap_or(text.len()),
        );
        let column = letters.bytes().try_fold(0usize, |sum, letter| {
            sum.checked_mul(26)?
                .checked_add(usize::from(letter - b'A') + 1)
        })?;
        let row = if digits.is_empty() {
            open
        } else {
            digits.parse::<usize>().ok()?.checked_sub(1)?
        };
        Some((row, column.checked_sub(1)?))
    };
    let text = call.text(name)?.to_ascii_uppercase().replace('$', "");
    let (first, last) = text.split_once(':').unwrap_or((&text, &text));
    let ((top, left), (bottom, right)) = corner(first, 0)
        .zip(corner(last, usize::MAX))
        .ok_or_else(|| invalid(name, "a range is written like \"B2:D10\""))?;
    Ok([
        top.min(bottom)..=top.max(bottom),
        left.min(right)..=left.max(right),
    ])
}

fn read_cells(call: &mut Call) -> Result<Vec<Value>> {
    // No sheet has a colon in its name.
    let (sheet, range) =
        if !call.has("range") && call.text("sheet").is_ok_and(|text| text.contains(':')) {
            (None, Some(cell_range(call, "sheet")?))
        } else {
            (
                call.optional("sheet", sheet)?,
                call.optional("range", cell_range)?,
            )
        };
    let reading = Reading::new(&call.interpreter.progress);
    let mut cells = files::numeric_cells(
        &existing_path(call, path(call)?, "xlsx"),
        sheet.as_ref(),
        &reading,
    )
    .map_err(|error| error.argument("file"))?;
    cells.retain(|(i, j, _)| {
        range
            .as_ref()
            .is_none_or(|[rows, columns]| rows.contains(i) && columns.contains(j))
    });
    let extent = |place: fn(&(usize, usize, f64)) -> usize| {
        cells
            .iter()
            .map(place)
            .min()
            .zip(cells.iter().map(place).max())
            .map_or((0, 0), |(first, last)| (first, last - first + 1))
    };
    let ((top, rows), (left, columns)) = (extent(|cell| cell.0), extent(|cell| cell.1));
    crate::limits::matrix(rows, columns)?;
    let mut numbers = crate::linalg::Mat::repeat(rows, columns, f64::NAN);
    cells
        .into_iter()
        .for_each(|(i, j, x)| numbers[(i - top, j - left)] = x);
    one(numbers)
}

fn load(call: &mut Call) -> Result<Vec<Value>> {
    // The content of a file says its format, whatever an option does.
    let name = named_file(call)?.0;
    let path = existing_path(call, from_home(&name), "mat");
    let dialect = Dialect {
        delimiter: call.optional("delimiter", character)?,
        decimal: call.choice("decimal", &[(".", '.'), (",", ',')])?,
        header: call.optional("header", Call::count)?,
        labels: call.optional("labels", Call::count)?,
    };
    let sheet = call.optional("sheet", sheet)?;
    let mut reading = Reading::new(&call.interpreter.progress);
    let contents = files::read(&path, &Options { dialect, sheet }, &mut reading)
        .map_err(|error| error.argument("file"))?;
    let shown = path.display().to_string();
    let is_bare = matches!(contents, Contents::Bare(_));
    let variables = match contents {
        Contents::Bare(value) => vec![(
            usable_name(&path.file_stem().unwrap_or_default().to_string_lossy()).into(),
            value,
        )],
        Contents::Variables(variables) => variables,
        Contents::Script(code) => {
            let source = Source::new(&shown, &code, path.parent().map(PathBuf::from));
            files::restore(call.interpreter.run_apart(&source)?, &mut reading)?
        }
    };
    if let Some(note) = reading.note {
        call.interpreter.host.note(&format!("{shown}: {note}"));
    }
    for warning in reading.warnings.into_iter().take(MOST_WARNINGS) {
        call.warn(invalid("file", warning));
    }
    if let ([(_, value)], true) = (&variables[..], is_bare && call.wanted > 0) {
        return one(value.clone());
    }
    let variables = chosen(call, variables, &shown)?;
    if call.wanted > 0 {
        return one(Record::new(variables));
    }
    variables
        .into_iter()
        .for_each(|(name, value)| call.interpreter.set(&name, value));
    Ok(Vec::new())
}

fn save(call: &mut Call) -> Result<Vec<Value>> {
    let (name, format) = named_file(call)?;
    let mut variables = chosen(call, call.interpreter.variables(), "the workspace")?;
    let mut warnings: Vec<String> = Vec::new();
    if call.rest.is_empty() {
        variables.retain(|(name, value)| {
            let obstacle = files::unsavable(value);
            warnings
                .extend(obstacle.map(|what| format!("left out `{name}`: {what} cannot be saved")));
            obstacle.is_none()
        });
    }
    if variables.is_empty() {
        return Err(Diagnostic::new("there is nothing to save"));
    }
    let mut path = from_home(&name);
    if path.extension().is_none() && !name.starts_with('-') && format != Some(files::ASCII) {
        path.set_extension("mat");
    }
    warnings.extend(
        files::write(&path, format, &variables, &call.interpreter.progress)
            .map_err(|error| error.argument("file"))?,
    );
    warnings
        .into_iter()
        .for_each(|warning| call.warn(Diagnostic::new(warning)));
    Ok(Vec::new())
}
