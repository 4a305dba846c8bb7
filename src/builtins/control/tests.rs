//! Nothing is ignored: a change of any argument, or of any part of a model, changes the result or
//! gets an error that names it. The calls are made from the table of functions.

use crate::builtins::TOPICS;

use crate::lang::builtin::{Builtin, Need, Param};

use crate::fuzz::Transcript;
use crate::lang::Interpreter;
use crate::lang::source::Source;
use crate::progress::Progress;

/// An argument, for one function or for all; its usual value, which may be none; and another.
const ARGUMENTS: &str = r#"
    A | [-.5 .3; .1 -.4] | [-.6 .3; .1 -.4]
    B | [1; .5] | [1; .7]
    H | [1; .5] | [1; .7]
    G | [1; .5] | [1; .7]
    C | | [1 2]
    D | | [.5; .25]
    w | .1 | .12
    w | interval(-.1, .1) | interval(0, .1)
    dt | | .5
    F | | [.01 .02]
    V | | [1 .1; .2 1]
    names | | {"p", "q"}
    inputs | | {"volts"}
    tol | | .3
    abstol | | 1e-17
    terms | | 2
    x0 | | [1; 2]
    T | 2 | 3
    input | | "constant"
    limit | 5 | 6
    x | 5 | 6
    u | 5 | 6
    j | 1 | 2
    J | [] | 1
    K | [.1 0] | [.2 0]
    W | [1; 2; 3] | [1; 4; 3]
    t | [0 .5 1] | [0 2 4]
    modes | | [1 2 1]
    Z | invariant([.5 .1; 0 .5]) | invariant([.5 .1; 0 .5], eye(2), .1)
    d | [1; 1] | [1; 2]
    lo | 0 | -1
    hi | 1 | 2
    b* | .08 | .07
    umax | | 1
    goal | | "effort"
    decay | | 2
    measure | | [1 0]
    noise | | .01
    order | | 1
    K0 | | [1 2 3]
    poles | [-1 -2] | [-1 -3]
    e | | [1 0]
    mu | | 50
    minimize | | 1
    structure | | "equal"
    Q | eye(2) | 2*eye(2)
    R | 1 | 2
    N | | [.1; 0]
    sys | ss([-.5 .3; .1 -.4], [1; .5], [1 2], 0) | ss([-.6 .3; .1 -.4], [1; .5], [1 2], 0)
    other | tf(1, [1 2]) | tf(1, [1 3])
    num | 1 | 2
    den | [1 2] | [1 3]
    v | | "v"
    k | | [1 2]
    Kp | 1 | 2
    Ki | 1 | 2
    Kd | 1 | 2
    Tf | .1 | .2
    ub method | | "ellipsoid"
    design method | | "canonical"
    design poles | | [-1 -2]
    itbf poles | | [.1 .2]
    itbf B | eye(2) | [1 0; .5 1]
    contains x | [1; 1] | [9; 9]
    c2d method | | "tustin"
    lyap,dlyap C | | [1 2; 3 4]
    formula | "e = r - y" | "e = r + y"
    n | | 2
    z | -1 | -2
    zp2tf p | -3 | -4
    zp2tf k | 1 | 2
    freqresp w | 1 | 2
    s | 1i | 2i
    c2d,d2c w | | 1
    d2c method | "tustin" | "foh"
    residue num | [1 2] | [1 3]
    residue k | | 1
    d2c sys | tf(1, [1 -.5], 1) | tf(1, [1 -.6], 1)
    isct,isdt sys | tf(1, [1 1]) | tf(1, [1 1], 1)
    Ts | | .1
    gram kind | [1; .5] | [1; .7]
    gram C | | [1 2]
    isstable loop | feedback(hardware(0, 1), 1) | feedback(hardware(0, 1), -1)
    isstable sys | tf(1, [1 1]) | tf(1, [1 -1])
    margin sys | tf(2, [1 1]) | tf(3, [1 1])
    minreal tol | | .9
    minreal sys | tf([1 1], [1 3.1 2.2]) | tf(1, [1 1])
    obsv,lqe,dlqe,ss2tf,ctrbf,obsvf C | [1 2] | [1 3]
    ss2tf D | 0 | 1
    ss2tf input | | 2
    lqe,dlqe,kalman Q | 1 | 2
    lqe,dlqe,kalman N | | .1
    kalman sensors | | 2
    kalman known | | 2
    kalman type | | "delayed"
    peak,l1norm,wcl1norm,reach tol | | 1e-17
    admissible A | [-.5 .9; .1 -.4] | [-.6 .9; .1 -.4]
    admissible H | [1; .5] | [1.2; .5]
    gram B | | [1; .7]
    loop | feedback(hardware(-eye(2), [1; .5], sample=.5), [1 0]) | feedback(hardware(-eye(2), [1; .5], sample=.5), [2 0])
    hardware | hardware(-1, 1) | hardware(-2, 1)
    sign | | 1
    sample | | .1
    delay | | .5
    jitter | | .01
    adc | | .1
    dac | | .1
    switching | | false
    controls | | 2
    sensors | | 2
    feedback K | .5 | .25
    i | | 2
    norm p | Inf | 2
    exp x | -tf('s') | -2*tf('s')
    pade sys | tf(1, [1 1], 'InputDelay', 1) | tf(1, [1 1], 'InputDelay', 2)
    pade order | | 2
    loop tol | | .3
    f | @(x, w) [-.5 .3; .1 -.4]*x + [1; .5]*sin(w) | @(x, w) [-.6 .3; .1 -.4]*x + [1; .5]*sin(w)
    function x | [0; 0] | [0; NaN]
    function C | | [1 2]
    linearize f | @(x, u) sin(x)*cos(u) | @(x, u) sin(2*x)*cos(u)
    linearize x | 0 | pi
    linearize u | 0 | 1
    Ms | | 1.01
    integral | | 1
    design structure | | [1 0]
    design hardware | hardware([-.5 .3; .1 -.4], [1; .5], w=.1) | hardware([-.6 .3; .1 -.4], [1; .5], w=.1)
    wcl1norm B | [1 .1; .5 0] | [1 .1; .7 0]
    wcl1norm C | | [1 2; 0 1]
    wcl1norm D | | [1 0; 0 0]
"#;

/// What may leave a result as it is, and why.
const EXCEPTIONS: &[(&str, &str, &str)] = &[
    (
        "tube minub itbf statezeros canonical ctrb place acker lqr dlqr care dare gram",
        "model C, model D",
        "they are about the states",
    ),
    (
        "jordan lyap dlyap pole damp isstable",
        "model B, model C, model D",
        "they are about the state matrix",
    ),
    (
        "obsv lqe dlqe",
        "model B, model D",
        "they are about the states and the sensors",
    ),
    (
        "isct isdt",
        "model A, model B, model C, model D",
        "they are about the sample time",
    ),
    (
        "hankelsv",
        "model D",
        "Hankel's operator takes past inputs to future outputs",
    ),
    (
        "jordan ctrb obsv canonical statezeros place acker ss2tf pole zero pzmap rlocus evalfr",
        "model Ts",
        "the algebra is the same in both time domains",
    ),
    (
        "impulse",
        "model D",
        "in continuous time its share is an impulse, which no sample holds",
    ),
    (
        "isstable",
        "model A, model Ts",
        "the models here are all stable",
    ),
    (
        "invariant admissible dlqr dlqe",
        "dt",
        "the result is the same for every period",
    ),
];

/// A function that takes any number of arguments, and how it is called with a model.
const FREE_FORMS: &str = "stepinfo(sys)  step(sys, 0:2)  impulse(sys, 0:2)  lsim(sys, [1 2 3], 0:2)  bode(sys, [1 2])  nyquist(sys, [1 2])  pzmap(sys)  append(sys, 1)  ss(sys)  tf(sys)  zpk(sys)";

/// All results of `call`, or its error and what that marks.
fn outcome(call: &str) -> std::result::Result<String, (String, String)> {
    let run = |results: &str| {
        let mut host = Transcript(Some(String::new()));
        let source = Source::new("test", &format!("{results} = {call}"), None);
        let ran = Interpreter::new(TOPICS, &mut host, Progress::default()).run(&source, || ());
        ran.map(|_| host.0.unwrap_or_default()).map_err(|error| {
            let place = error.0.place.as_ref();
            (
                error.0.message.clone(),
                place.map_or("", |place| source.slice(place.1)).to_owned(),
            )
        })
    };
    let first = run("a")?;
    let more = ["[a, b, c, d, e]", "[a, b, c, d]", "[a, b, c]", "[a, b]"];
    Ok(more
        .into_iter()
        .find_map(|results| run(results).ok())
        .unwrap_or(first))
}

/// The usual and the other value of each line for `param`. Those for its own function come first.
fn values(builtin: &Builtin, param: &Param) -> Vec<(&'static str, &'static str)> {
    let lines = |wanted: &dyn Fn(&str) -> bool| -> Vec<_> {
        let cells = ARGUMENTS
            .trim()
            .lines()
            .map(|line| line.split('|').map(str::trim).collect::<Vec<_>>());
        cells
            .filter(|cells| wanted(cells[0]))
            .map(|cells| (cells[1], cells[2]))
            .collect()
    };
    let of = |wanted: &str| {
        lines(&|key| {
            key.split_once(' ').is_some_and(|(owners, name)| {
                name == param.name && owners.split(',').any(|owner| owner == wanted)
            })
        })
    };
    let owners = builtin
        .classes()
        .iter()
        .filter(|class| ["loop", "function"].contains(class))
        .chain([&builtin.name]);
    let all = owners
        .map(|owner| of(owner))
        .find(|own| !own.is_empty())
        .unwrap_or_else(|| lines(&|key| key == param.name));
    assert!(
        !all.is_empty(),
        "ARGUMENTS needs a line for `{}` of {}",
        param.name,
        builtin.name
    );
    all
}

/// The call with the usual arguments, but for one that is `changed`, or for a `model` first.
fn call(builtin: &Builtin, changed: (&str, &str), model: Option<&str>) -> String {
    let mut words: Vec<String> = model.iter().map(|&model| model.to_owned()).collect();
    for param in builtin
        .params
        .iter()
        .filter(|param| param.need != Need::Rest)
    {
        let value = if param.name == changed.0 {
            changed.1
        } else {
            values(builtin, param)[0].0
        };
        match (param.need, value) {
            _ if model.is_some() && (param.part.is_some() || param.name == "sys") => {}
            (Need::Named, "") => {}
            (Need::Named, _) => words.push(format!("{}={value}", param.name)),
            (_, "") => words.push("[]".to_owned()),
            _ => words.push(value.to_owned()),
        }
    }
    format!("{}({})", builtin.name, words.join(", "))
}

/// The functions of control, which are listed before those for files.
fn functions() -> impl Iterator<Item = &'static Builtin> {
    TOPICS
        .iter()
        .take_while(|topic| topic.title != "Files")
        .flat_map(|topic| topic.functions)
}

/// What is wrong, if the change of `what` from the first call to the second goes unnoticed.
fn fault(name: &str, what: &str, names: &[&str], [usual, other]: [String; 2]) -> Option<String> {
    let is_excused = EXCEPTIONS.iter().any(|(owners, parts, _)| {
        owners.split(' ').any(|owner| owner == name) && parts.split(", ").any(|part| part == what)
    });
    match (outcome(&usual), outcome(&other)) {
        (Err((error, _)), _) => Some(format!("{usual} fails: {error}")),
        (Ok(first), Ok(second)) => {
            (first == second && !is_excused).then(|| format!("{other} ignores {what}"))
        }
        // Another problem may have no solution, which is another result.
        (_, Err((error, _)))
            if error.starts_with("the search found no") || error.contains("floor") =>
        {
            None
        }
        // What is marked is new in the second call, and not the whole of it.
        (_, Err((_, marked))) if !usual.contains(&marked) && marked != other => None,
        (_, Err((error, _))) => {
            let mut words = error.split(|c: char| !c.is_alphanumeric() && c != '*');
            (!words.any(|word| names.contains(&word)))
                .then(|| format!("{other} does not name {what}: {error}"))
        }
    }
}

#[test]
fn every_argument_counts() {
    let mut faults = Vec::new();
    for builtin in functions() {
        for param in builtin
            .params
            .iter()
            .filter(|param| param.need != Need::Rest)
        {
            for (usual, other) in values(builtin, param) {
                let calls = [usual, other].map(|value| call(builtin, (param.name, value), None));
                faults.extend(fault(builtin.name, param.name, &[param.name], calls));
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

#[test]
fn every_part_of_a_model_counts() {
    const PARTS: [(&str, &str, &str); 4] = [
        ("A", "[-.5 .3; .1 -.4]", "[-.6 .3; .1 -.4]"),
        ("B", "[1; .5]", "[1; .7]"),
        ("C", "[1 2]", "[1 3]"),
        ("D", ".25", ".3"),
    ];
    let mut faults = Vec::new();
    for builtin in functions() {
        let first = builtin.params[0];
        let free = FREE_FORMS
            .split("  ")
            .find(|form| form.split('(').next() == Some(builtin.name));
        if first.part.is_none() && first.name != "sys" && free.is_none() {
            continue;
        }
        let with = |changed: &str, ts: &str| {
            let parts =
                PARTS.map(|(name, usual, other)| if name == changed { other } else { usual });
            let model = format!("ss({}, {ts})", parts.join(", "));
            let usual = match builtin.name {
                "design" => ("b*", ".2"),
                "gram" => ("kind", "\"c\""),
                _ => ("", ""),
            };
            free.map_or_else(
                || call(builtin, usual, Some(&model)),
                |form| form.replace("sys", &model),
            )
        };
        let [ts, other] = if outcome(&with("", "0")).is_ok() {
            ["0", "1"]
        } else {
            ["1", "0"]
        };
        for (part, ..) in PARTS {
            faults.extend(fault(
                builtin.name,
                &format!("model {part}"),
                &[part],
                [with("", ts), with(part, ts)],
            ));
        }
        faults.extend(fault(
            builtin.name,
            "model Ts",
            &["Ts", "time", "dt"],
            [with("", ts), with("", other)],
        ));
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
