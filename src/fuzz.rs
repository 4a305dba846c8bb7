//! Seeded fuzzing of the parser, the evaluator, the builtins and the file readers.
//!
//! Any panic fails a test. `CUB_FUZZ=100` runs a hundred times as many cases.

use std::io::{Cursor, Read, Write};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use fastrand::Rng;

use crate::builtins::TOPICS;
use crate::files::{self, Input, Options, Reading};
use crate::lang::builtin::Need;
use crate::lang::figure::Figure;
use crate::lang::host::Host;
use crate::lang::source::Source;
use crate::lang::{Diagnostic, Interpreter, Result, Value};
use crate::progress::Progress;
use crate::render::diagnostic::{Severity, render};
use crate::render::layout::{Layout, Room};
use crate::render::{highlight, plot, table};

/// Renders everything. Given a text, it adds each value in full and each warning to that.
pub struct Transcript(pub Option<String>);

impl Host for Transcript {
    fn show(&mut self, name: &str, value: &Value, digits: usize) -> Result<()> {
        if let Some(text) = &mut self.0 {
            *text += &(table::text(
                &Layout {
                    digits: 15,
                    room: None,
                }
                .value(None, value),
                None,
            ) + &files::to_json(value));
        }
        table::text(
            &Layout {
                digits,
                room: Some(Room {
                    rows: 10,
                    width: 40,
                }),
            }
            .value(Some(name), value),
            Some(40),
        );
        Ok(())
    }

    fn display(&mut self, value: &Value, digits: usize) -> Result<()> {
        self.show("", value, digits)
    }

    fn print(&mut self, _: &str) -> Result<()> {
        Ok(())
    }

    fn remark(&mut self, _: &str) {}

    fn note(&mut self, _: &str) {}

    fn warn(&mut self, warning: &Diagnostic) {
        render(warning, Severity::Warning, false);
        self.0
            .iter_mut()
            .for_each(|text| *text += &warning.0.message);
    }

    fn read_code(&mut self, _: &std::path::Path) -> Result<std::rc::Rc<Source>> {
        Err(Diagnostic::new("there are no files"))
    }

    fn draw(&mut self, _: usize, panes: &[Figure], _: bool) -> Result<()> {
        panes
            .iter()
            .for_each(|pane| drop(plot::terminal(pane, panes.len(), 40, false)));
        plot::svg(panes).map(drop)
    }
}

/// Runs `case` with each seed on a stack like the command's, and fails with all that panicked.
fn for_seeds(count: u64, case: impl Fn(&mut Rng, &mut String) + Sync) {
    let factor: u64 = std::env::var("CUB_FUZZ").map_or(1, |factor| factor.parse().unwrap());
    let failure = |seed: u64| {
        let mut input = String::new();
        catch_unwind(AssertUnwindSafe(|| {
            case(&mut Rng::with_seed(seed), &mut input)
        }))
        .is_err()
        .then(|| format!("seed {seed}: {input}"))
    };
    let all = || {
        (0..count * factor)
            .filter_map(failure)
            .take(20)
            .collect::<Vec<String>>()
    };
    let failures = std::thread::scope(|scope| {
        std::thread::Builder::new()
            .stack_size(crate::cli::STACK_BYTES)
            .spawn_scoped(scope, all)
            .unwrap()
            .join()
            .unwrap()
    });
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

/// Runs `code`, and stops it after a fixed number of progress reports so that cases stay short.
fn run(code: &str) -> Option<Value> {
    let handle: std::sync::Arc<std::sync::OnceLock<Progress>> = std::sync::Arc::default();
    let (inner, reports) = (
        std::sync::Arc::downgrade(&handle),
        std::sync::atomic::AtomicUsize::new(0),
    );
    let progress = Progress::with_listener(move |_, _| {
        if reports.fetch_add(1, std::sync::atomic::Ordering::Relaxed) > 150 {
            inner
                .upgrade()
                .and_then(|handle| handle.get().map(Progress::cancel));
        }
    });
    handle.get_or_init(|| progress.clone());
    let mut host = Transcript(None);
    let mut interpreter = Interpreter::new(TOPICS, &mut host, progress);
    let outcome = interpreter.run(&Source::new("fuzz", code, None), || ());
    outcome
        .map_err(|error| render(&error, Severity::Error, true))
        .ok()?;
    interpreter
        .variables()
        .into_iter()
        .find(|(name, _)| &**name == "r")
        .map(|(_, value)| value)
}

fn pick<'a>(rng: &mut Rng, options: &'a str) -> &'a str {
    let options: Vec<&str> = options.split("  ").collect();
    options[rng.usize(..options.len())].trim_matches(' ')
}

const VALUES: &str = "0  1  2  3  -1  0.5  1e308  -1e308  1e-320  1e18  Inf  NaN  1i  true  []  zeros(0,2)  zeros(2,0)  zeros(1,0)  [1 2]  [1;2]  [0;1]  [0;0]  [1 NaN]  \
    [true false]  eye(2)  -eye(2)  zeros(2)  ones(2)  [0 1;0 0]  [-1 1;0 -1]  [.5 1;0 .5]  [0 1;-1 0]  [-1 2;-2 -1]  [.5 .6;-.6 .5]  [1 2;3 4]  [-1e300 1e300;0 -1e-300]  \
    1e200*[-1 1;-1 -1]  1e-200*[-1 1;-1 -1]  [1i 2;3 4]  [-1 -2]  [-1+i -1-i]  ones(2,3)  magic  \"\"  \"é\"  \"%d%s\"  \"basic\"  \"ellipsoid\"  \"equal\"  {}  {1,2}  {\"a\",\"b\"}  \
    {eye(2)/2,[0 .5;0 0]}  {-eye(2),[-1 1;0 -1]}  {[0;1],eye(2)}  struct()  struct(\"w\",1,\"t\",[],\"b\",{{}})  @(x) x  @sin  ub(-eye(2))  ub(-1)  compare(-1,0)  l1norm(0,0,dt=1)  \
    simulate(0,1,1,dt=1)  simulate(-eye(2),[],[1 1],t=0:2)  worstcase(-1,1,1,1)  interval(0,1)  interval(-Inf,[1;2])  interval(-1e308,1e308)  \
    invariant(eye(2)/2)  struct(\"P\",[1 0;0 0],\"q\",[1;-1])  reach(-1,1,1,limit=.5)  ss(-1,1,1,0)  tf([1 2],[1 .5],1)  tf(0,1)  tf()  tf(1,[1 1],\"InputDelay\",1)  \
    sumblk(\"e=r-y\")  hardware(-1,1,sample=.5)  hardware(0,1,noise=.1)  feedback(hardware(0,1,sample=1,adc=.1),.5)  feedback(hardware(.5,1,dt=1),0)  \
    @(x,w) w-x-x^3  absent  gca  grown  odeset(\"RelTol\",1)";

const SETUP: &str = "magic = [8 1 6; 3 5 7; 4 9 2]; x = [1 2; 3 4]; c = {1, \"a\"}; s.a = 1; absent = gca().Color; grown = ones(40, 2); grown(41, :) = 2;\n";

#[test]
fn token_soup_never_panics() {
    const TOKENS: &str = "x  c  s  y  b*  1  2.5  1e3  2i  0  (  )  [  ]  {  }  ,  ;  \n  '  .'  \"a\"  'b'  \"  =  ==  +  -  *  /  \\  ^  .*  .^  :  &&  |  ~  !  @  @(t)  .a  end  if  else  elseif  \
        for k=1:2  function  function r=f(t)  f  break  return  ...  %  \n%{\n  \n%}\n  −  λ  ’  “  \u{a0}  \t  \r  \0  ub  size  help  ans  \
        +=  -=  .*=  ++  switch  case  otherwise  try  catch  global  hold on  grid minor  syms s t  endswitch  end_try_catch  tf  ss(-1,1,1,0)  \\\n  persistent  varargin  varargout  {:}  plot3  get  grown  absent";
    for_seeds(20_000, |rng, input| {
        *input = (0..rng.usize(1..12))
            .map(|_| format!("{}{}", pick(rng, TOKENS), if rng.bool() { " " } else { "" }))
            .collect();
        assert_eq!(
            highlight::runs(input)
                .iter()
                .map(|(_, text)| *text)
                .collect::<String>(),
            *input
        );
        run(&format!("{SETUP}{input}"));
    });
}

#[test]
fn operators_and_indices_on_any_values_never_panic() {
    const FORMS: &str = "A + B  A * B  A / B  A \\ B  A ^ B  A .^ B  A < B  A & B  A || B  A:B  A:B:C  [A, B]  [A; B; C]  A'  -A  ~A  A(B)  A(B, C)  A(:, B)  A{B}  A(end, B)  \
        A(B) = C  A(B, C) = A  A(:, B) = C  A(:) = B  A(B) = []  A(B, :) = []  A(B, C) = []  A{B} = C  A.b = B  A.b(B) = C  A{B}.c = C  A += B  A(B) -= C  A.b *= B  A++  switch A, case B, case {B, C}, end  try, A(B), catch e, e.message, end  global A, A(B) = C  for k = A, k, end  [A, B] = C  \
        A = [A B]; A = [A; C]  A(end+1, :) = B; A(C, :)  [A{:}]  [A{1:2}] = deal(B, C)  A = B(C) = 1  plot(A, B); legend(C); 1  A(2, 1) = B";
    for_seeds(10_000, |rng, input| {
        *input = format!(
            "A = {}; B = {}; C = {}; {}",
            pick(rng, VALUES),
            pick(rng, VALUES),
            pick(rng, VALUES),
            pick(rng, FORMS)
        );
        run(&format!("{SETUP}{input}"));
    });
}

/// A value that suits the parameter, so that calls get past their checks.
fn plausible(name: &str) -> &'static str {
    match name {
        "A" => {
            "[-1 2;-2 -1]  [.5 .6;-.6 .5]  [-.5 1;0 -.5]  [0 1;0 0]  {eye(2)/2,[0 .5;0 0]}  1e200*[-1 1;-1 -1]  1e-200*[-1 1;-1 -1]  [-1e300 1e300;0 -1e-300]"
        }
        "B" | "H" => "[0;1]  [1;1]  eye(2)  [0;0]  ones(2)  1e200*[1;1]  1e-200*[1;1]",
        "C" | "F" => "[1 0]  [.1 .1]  eye(2)/9  [0 0]  [1e200 1]",
        "V" | "Q" | "x" => "eye(2)  [1 2;3 4]  ones(2)",
        "K" | "K0" => "[-1 -1]  [-.2 -.5]  [0 0]  -eye(2)/2  [1e200 1]",
        "x0" | "limit" | "u" | "umax" | "b*" => {
            "5  [1;2]  [9;Inf]  interval(-1,[2;3])  interval(-Inf,1)  1e-200  1e200"
        }
        "measure" => "[1 0]  eye(2)  [0 0]  ones(2)",
        "Z" => {
            "invariant(eye(2)/2)  admissible(eye(2)/2,limit=[3;Inf])  struct(\"P\",[1 1;-1 -1],\"q\",[0;0])"
        }
        "sys" | "other" => {
            "ss(-1,1,1,0)  tf(1,[1 0 0])  tf([1 0 0],1)  zpk(1,[.5 .5],2,1)  ss(-eye(2),eye(2),eye(2),0)  tf(1e200,[1e-200 1])"
        }
        "loop" => {
            "feedback(hardware(0,1,sample=1,delay=.3,dac=.1),.5)  feedback(hardware(-1,1,umax=1),tf(1,[1 0]))  feedback(hardware(1,1,sample=1),0)"
        }
        "hardware" => {
            "hardware(-1,1,sample=.5,adc=.1)  hardware({-1,-2},1)  hardware(.5,1,dt=1,delay=2)"
        }
        "f" => "@(x,w) w-sin(x)  @(x,w) w/x-1  @(x) x^2-2  @(x,w) [x;w]",
        "poles" => "[-1 -2]  [0 0]  [-1+i -1-i]",
        _ => "1  1  1  2  0  0.5",
    }
}

#[test]
fn builtins_on_any_arguments_never_panic_and_never_give_nan_as_a_bound() {
    let all = || {
        TOPICS
            .iter()
            .flat_map(|topic| topic.functions)
            .filter(|builtin| !matches!(builtin.name, "save" | "load" | "codegen"))
    };
    let (general, control): (Vec<_>, Vec<_>) = (
        all().collect(),
        all()
            .filter(|builtin| {
                builtin
                    .params
                    .first()
                    .is_some_and(|param| matches!(param.name, "A" | "data" | "Z" | "sys" | "loop"))
            })
            .collect(),
    );
    for_seeds(12_000, |rng, input| {
        let builtin = *if rng.u8(..4) == 0 {
            rng.choice(&control)
        } else {
            rng.choice(&general)
        }
        .unwrap();
        let mut arguments: Vec<String> = Vec::new();
        for param in builtin.params.iter().filter(|param| param.name != "file") {
            let value = |rng: &mut Rng| {
                if param.need == Need::Rest || rng.u8(..3) == 0 {
                    pick(rng, VALUES)
                } else {
                    pick(rng, plausible(param.name))
                }
            };
            match param.need {
                Need::Required => arguments.push(value(rng).to_owned()),
                Need::Rest => arguments.extend(
                    (0..rng.usize(..3))
                        .map(|_| value(rng).to_owned())
                        .collect::<Vec<String>>(),
                ),
                _ if rng.u8(..if param.need == Need::Named && param.name != "dt" {
                    7
                } else {
                    2
                }) == 0 =>
                {
                    arguments.push(format!("{}={}", param.name, value(rng)))
                }
                _ => {}
            }
        }
        *input = format!(
            "{} = {}({})",
            pick(rng, "r  r  r  [r, q]"),
            builtin.name,
            arguments.join(", ")
        );
        if let Some(Value::Record(result)) =
            run(&format!("{SETUP}{input}")).filter(|_| builtin.name != "struct")
        {
            for bound in ["b", "lower", "upper", "modal", "gain", "exact", "K"]
                .into_iter()
                .filter_map(|name| result.get(name)?.real().ok())
            {
                assert!(!bound.iter().any(|x| x.is_nan()));
            }
        }
    });
}

/// A random expression in `x` and `w`.
fn expression(rng: &mut Rng, depth: usize) -> String {
    const LEAVES: &str =
        "x  x(1)  x(2)  x(end)  w  x'  0  2  -.5  1e300  NaN  [1 2;3 4]  []  1i  \"a\"  {x}";
    const FORMS: &str = "(A+B)  (A-B)  (A*B)  (A.*B)  (A/B)  (A\\B)  (A^B)  (A.^B)  (A<B)  [A;B]  [A,B]  (A)(B)  (A)'  sin(A)  tan(A)  sqrt(A)  log(A)  exp(A)  abs(A)  sign(A)  \
        min(A,B)  max(A)  sum(A)  inv(A)  norm(A)  diag(A)  reshape(A,B,[])  polyval(A,B)  cross(A,B)  numel(A)  round(A)  {A,B}{:}  feval(@(varargin) varargin{1},A,B)";
    if depth == 0 || rng.u8(..5) == 0 {
        return pick(rng, LEAVES).to_owned();
    }
    let form = pick(rng, FORMS);
    form.chars()
        .map(|c| {
            if matches!(c, 'A' | 'B') {
                expression(rng, depth - 1)
            } else {
                c.to_string()
            }
        })
        .collect()
}

#[test]
fn tracing_any_function_never_panics_and_never_gives_nan_as_a_bound() {
    const CALLS: &str = "peak(f, [1; 1], .01)  peak(f, [0; 0], .1, dt=1)  linearize(f, [1; 2], 0)  linearize(f, [0; 0], 1)  simulate(f, [1; 1], [0; 1], t=[0 .1])";
    for_seeds(3000, |rng, input| {
        *input = format!(
            "f = @(x, w) [w; 0] - x/2 + {}/9; r = {}",
            expression(rng, 3),
            pick(rng, CALLS)
        );
        if let Some(Value::Record(result)) = run(input) {
            let ends = ["min", "max"]
                .into_iter()
                .filter_map(|name| result.get(name)?.real().ok());
            assert!(
                ends.flat_map(|end| end.as_slice().to_vec())
                    .all(|x| !x.is_nan())
            );
        }
    });
}

/// Each function's own example gets past its checks, so one odd value in it reaches deep.
#[test]
fn examples_with_one_number_replaced_never_panic() {
    let touches_files = |example: &str| {
        [
            "save", "load", "codegen", "file=", "addpath", "pause", "for ", "while ",
        ]
        .iter()
        .any(|word| example.contains(word))
    };
    let examples: Vec<&str> = TOPICS
        .iter()
        .flat_map(|topic| topic.functions)
        .map(|builtin| builtin.example)
        .filter(|example| !touches_files(example))
        .collect();
    for_seeds(6000, |rng, input| {
        let example = *rng.choice(&examples).unwrap();
        let mut places = Vec::new();
        for (start, first) in example.char_indices() {
            let (before, rest) = example.split_at(start);
            if first == '[' {
                places.extend(rest.find(']').map(|length| start..=start + length));
            } else if first.is_ascii_digit()
                && !before.ends_with(|c: char| c.is_alphanumeric() || c == '.')
            {
                let length = rest.find(|c: char| !c.is_ascii_digit() && c != '.');
                places.push(start..=start + length.unwrap_or(rest.len()) - 1);
            }
        }
        *input = example.to_owned();
        if let Some(place) = rng.choice(places) {
            input.replace_range(place, pick(rng, VALUES));
        }
        run(&format!("{SETUP}{input}"));
    });
}

#[test]
fn a_formula_never_panics_and_never_brings_in_markup() {
    const TOKENS: &str = "x  2  ^  _  {  }  (  )  &  \\\\  \\frac  \\sqrt  \\max  \\left(  \\right)  \\text{  \\operatorname{  \\begin{bmatrix}  \\end{bmatrix}  \\begin{array}{c}  \
        \\color{  \\href{  \\def\\a{\\a\\a}  \\a  \\boxed{  \\%  \\hat  \\not  \\  $  #  %  é  <  >  \"  <script>  <img src=x>  \" onclick=\"";
    for_seeds(10_000, |rng, input| {
        *input = (0..rng.usize(1..9)).map(|_| pick(rng, TOKENS)).collect();
        let prose = crate::render::report::Entry::Prose(format!("${input}$ and $${input}$$"));
        let page = crate::render::report::html(&crate::render::report::Report {
            name: String::new(),
            entries: vec![prose],
        });
        assert!(!page.contains("<script") && !page.contains("<img"));
        assert!(
            page.split('<')
                .all(|tag| !tag.split('>').next().unwrap().contains("onclick"))
        );
    });
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut Rng) {
    for _ in 0..rng.usize(1..4) {
        let at = rng.usize(..=bytes.len());
        let end = bytes.len().min(at + rng.usize(1..5));
        match rng.u8(..8) {
            0 => bytes.truncate(at),
            1 => drop(bytes.drain(at..end)),
            2 => drop(
                bytes.splice(
                    at..at,
                    pick(
                        rng,
                        "9999999999  0  -  ,  ;  \"  \n  é  [  ]  (  #  %  ∞  i  null  NaN",
                    )
                    .bytes(),
                ),
            ),
            3 => bytes[at..end].fill(if rng.bool() { 0xff } else { 0 }),
            4 | 5 => bytes[at..end]
                .iter_mut()
                .take(1)
                .for_each(|byte| *byte = rng.u8(..20)),
            _ => bytes[at..end]
                .iter_mut()
                .take(1)
                .for_each(|byte| *byte ^= 1 << rng.u8(..8)),
        }
    }
}

fn mutated_inside(archive: &[u8], rng: &mut Rng) -> Vec<u8> {
    let mut archive = zip::ZipArchive::new(Cursor::new(archive)).unwrap();
    let mut copy = zip::ZipWriter::new(Cursor::new(Vec::new()));
    let stored =
        zip::write::SimpleFileOptions::default().compression_method(zip::CompressionMethod::Stored);
    for index in 0..archive.len() {
        let (mut entry, mut bytes) = (archive.by_index(index).unwrap(), Vec::new());
        entry.read_to_end(&mut bytes).unwrap();
        if rng.u8(..3) == 0 {
            mutate(&mut bytes, rng);
        }
        copy.start_file(String::from_utf8_lossy(entry.name_raw()), stored)
            .unwrap();
        copy.write_all(&bytes).unwrap();
    }
    copy.finish().unwrap().into_inner()
}

#[test]
fn truncated_and_mutated_files_never_panic() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures");
    let mut paths: Vec<_> = [fixtures.join("text"), fixtures.join("sheets"), fixtures]
        .iter()
        .flat_map(|folder| std::fs::read_dir(folder).unwrap())
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some())
        .collect();
    paths.sort();
    let mut samples: Vec<(String, Vec<u8>)> = paths
        .iter()
        .map(|path| {
            (
                path.extension().unwrap().to_string_lossy().into_owned(),
                std::fs::read(path).unwrap(),
            )
        })
        .filter(|(_, bytes)| bytes.len() < 16_000)
        .collect();
    samples.extend(
        [
            "Title\n;a;b\nx;1,5;\"−2\"\ny;1.234,5;4e3\n",
            ",0,1\n0,1.5,2\n1,3,4\n",
            "# c\n1 2\t3\n4 5 6;\n",
            "sep=|\n1|2\n",
            "A =\n 1.0e+03 *\n Columns 1 through 2\n 1 + 2i 3\n Column 3\n 4\n",
            "x = np.array([[1. +2.j, np.float64(3)],\n [4, 5]], dtype=c) % end",
            "[1, ...\n 2; 3 4]'",
        ]
        .map(|text| ("csv".to_owned(), text.as_bytes().to_vec())),
    );
    damage(&samples, 30_000);
}

/// A little-endian MAT-file with its elements unpacked, so that damage gets past their checksums.
fn unpacked(file: &[u8]) -> Vec<u8> {
    let word = |at: usize| u32::from_le_bytes(file[at..at + 4].try_into().unwrap()) as usize;
    let (mut copy, mut at) = (file[..128].to_vec(), 128);
    while at < file.len() {
        if at == word(116) {
            let moved = copy.len() as u64;
            copy[116..124].copy_from_slice(&moved.to_le_bytes());
        }
        let end = at + 8 + word(at + 4);
        if word(at) == 15 {
            flate2::read::ZlibDecoder::new(&file[at + 8..end])
                .read_to_end(&mut copy)
                .unwrap();
        } else {
            copy.extend(&file[at..end]);
        }
        at = end;
    }
    copy
}

#[test]
#[ignore = "reads the cases beside CUB_PLANTS"]
fn damaged_matlab_objects_never_panic() {
    let folder = Path::new(&std::env::var("CUB_PLANTS").unwrap()).join("../cases/models");
    let mut files: Vec<Vec<u8>> = std::fs::read_dir(folder)
        .unwrap()
        .filter_map(|entry| std::fs::read(entry.unwrap().path()).ok())
        .collect();
    files.retain(|file| file.starts_with(b"MATLAB 5"));
    files.sort();
    let samples: Vec<(String, Vec<u8>)> = files
        .iter()
        .map(|file| ("mat".to_owned(), unpacked(file)))
        .collect();
    for (_, bytes) in &samples {
        assert!(
            files::decode(
                &Input::Bytes(bytes.clone()),
                "mat",
                &Options::default(),
                &mut Reading::default()
            )
            .is_ok()
        );
    }
    damage(&samples, 10_000);
}

/// Reads `count` damaged copies of the `samples`, each of which has its extension beside it.
fn damage(samples: &[(String, Vec<u8>)], count: u64) {
    for_seeds(count, |rng, input| {
        let (extension, mut bytes) = rng.choice(samples).unwrap().clone();
        // Damage to a zip archive only fails its checksum, so most are damaged inside instead.
        if bytes.starts_with(b"PK") && rng.u8(..4) > 0 {
            bytes = mutated_inside(&bytes, rng);
        } else {
            mutate(&mut bytes, rng);
        }
        *input = format!("a .{extension} file");
        if let Ok(files::Contents::Variables(variables)) = files::decode(
            &Input::Bytes(bytes),
            &extension,
            &Options::default(),
            &mut Reading::default(),
        ) {
            variables
                .iter()
                .for_each(|(name, value)| Transcript(None).show(name, value, 5).unwrap());
        }
    });
}
