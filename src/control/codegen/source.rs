//! The C of a stored program.

use super::format::{Stored, WIDE};
use super::header::MARK;
use super::names::Names;
use super::program::{Kind, Term};

/// A sum of more terms than this has a line for each.
const SHORT_SUM: usize = 2;

struct Writer<'a> {
    stored: &'a Stored,
    names: &'a Names,
    is_floating: bool,
}

impl Stored {
    /// The terms of a sum whose stored coefficients are not zero, with those.
    pub(super) fn terms(&self, v: usize) -> impl Iterator<Item = (&Term, f64)> {
        let all = self.program.variables[v]
            .terms
            .iter()
            .zip(self.formats[v].coefficients.iter().copied());
        all.filter(|term| term.1 != 0.0)
    }

    /// The outputs with limits that the drive of the state `v` moves, each with the sign of that.
    pub(super) fn gates(&self, v: usize) -> Vec<(usize, i8)> {
        let pushes =
            (self.program.first_output()..).zip(self.program.variables[v].pushes.iter().copied());
        let has_drive = self.terms(v).any(|term| term.0.is_drive);
        pushes
            .filter(|&(output, sign)| {
                has_drive && sign != 0 && self.formats[output].limit.is_finite()
            })
            .collect()
    }
}

impl Writer<'_> {
    fn read(&self, v: usize) -> String {
        let name = &self.names.variables[v];
        if self.stored.program.variables[v].is_state() {
            format!("state->{name}")
        } else {
            name.clone()
        }
    }

    /// What a term of an output is in a PID controller.
    fn role(&self, v: usize, term: &Term) -> &'static str {
        let all = &self.stored.program.variables;
        let has = |kind: Kind| all.iter().any(|variable| variable.kind == kind);
        match all[term.from].kind {
            _ if all[v].kind != Kind::Output || has(Kind::State) || !has(Kind::Integral) => "",
            Kind::Input => " /* proportional */",
            Kind::Integral => " /* integral */",
            _ => " /* derivative */",
        }
    }

    /// Those terms of `v` that are `wanted`, added to a `start` if there is one.
    fn sum(&self, v: usize, start: Option<String>, wanted: impl Fn(&Term) -> bool) -> String {
        let terms: Vec<(&Term, f64)> = self.stored.terms(v).filter(|term| wanted(term.0)).collect();
        let is_long =
            terms.len() > SHORT_SUM || terms.iter().any(|term| !self.role(v, term.0).is_empty());
        let (mut text, gap) = (
            start.unwrap_or_default(),
            if is_long { "\n        " } else { " " },
        );
        for (term, coefficient) in terms {
            let read = format!(
                "{}{}",
                if self.is_floating { "" } else { "(int64_t)" },
                self.read(term.from)
            );
            let product = match coefficient.abs() {
                1.0 => read,
                size => format!("{} * {read}", self.stored.arithmetic.literal(size)),
            };
            text += &match (text.is_empty(), coefficient < 0.0) {
                (true, is_negative) => format!(
                    "{}{}",
                    if is_long { gap } else { "" },
                    if is_negative { "-" } else { "" }
                ),
                (false, is_negative) => format!("{gap}{} ", if is_negative { '-' } else { '+' }),
            };
            text += &(product + self.role(v, term));
        }
        if text.is_empty() {
            self.stored.arithmetic.literal(0.0)
        } else {
            text
        }
    }

    /// The value of `v` before it is limited.
    fn value(&self, v: usize) -> String {
        let gates = self.stored.gates(v);
        let side = |(k, &(output, sign)): (usize, &(usize, i8))| {
            let operator = [["", "-"], [" + ", " - "]][usize::from(k > 0)][usize::from(sign < 0)];
            format!(
                "{operator}over_{}",
                &self.names.variables[output]["out_".len()..]
            )
        };
        let held = (!gates.is_empty()).then(|| {
            let sides: String = gates.iter().enumerate().map(side).collect();
            format!("held({}, {sides})", self.sum(v, None, |term| term.is_drive))
        });
        let sum = self.sum(v, held, |term| gates.is_empty() || !term.is_drive);
        match (
            self.stored.formats[v].shift,
            self.stored.program.variables[v].is_added,
        ) {
            (0, false) => sum,
            (0, true) => format!("{} + ({sum})", self.read(v)),
            (shift, false) => format!("rounded({sum}, {shift})"),
            (shift, true) => format!("{} + rounded({sum}, {shift})", self.read(v)),
        }
    }

    fn limit(&self, v: usize) -> String {
        match self.stored.formats[v].limit {
            WIDE if !self.is_floating => "INT32_MAX".to_owned(),
            limit => self.stored.arithmetic.literal(limit),
        }
    }

    fn limited(&self, v: usize, value: &str) -> String {
        let is_whole = v < self.stored.program.inputs
            && !self.is_floating
            && self.stored.formats[v].limit == self.stored.arithmetic.most();
        if is_whole || self.stored.formats[v].limit.is_infinite() {
            value.to_owned()
        } else {
            format!("limited({value}, {})", self.limit(v))
        }
    }

    fn step(&self) -> Vec<Vec<String>> {
        let (stored, names, program) = (self.stored, &self.names.variables, &self.stored.program);
        let ([signal, state, sum], first, end) = (
            stored.arithmetic.types(),
            program.first_output(),
            program.inputs + program.states,
        );
        let reads = |v: usize, from: usize| stored.terms(v).any(|term| term.0.from == from);
        let is_read = |&from: &usize| program.order().any(|v| reads(v, from));
        let own = |v: usize, value: &str| {
            format!("const {state} {} = {};", names[v], self.limited(v, value))
        };
        let mut start: Vec<String> = (0..program.inputs)
            .filter(is_read)
            .map(|v| own(v, &format!("in[{v}]")))
            .collect();
        start.extend(start.is_empty().then(|| "(void)in;".to_owned()));
        start.extend((program.states == 0).then(|| "(void)state;".to_owned()));
        start.extend((end..first).filter(is_read).map(|v| own(v, &self.value(v))));
        let (mut outputs, mut written) = (Vec::new(), Vec::new());
        for (l, name) in names[first..].iter().enumerate() {
            let (v, narrow) = (
                first + l,
                if signal == state {
                    String::new()
                } else {
                    format!("({signal})")
                },
            );
            outputs.push(format!("const {sum} {name} = {};", self.value(v)));
            if (program.inputs..end).any(|state| stored.gates(state).iter().any(|gate| gate.0 == v))
            {
                let (limit, stem) = (self.limit(v), &name["out_".len()..]);
                outputs.push(format!(
                    "const int over_{stem} = ({name} > {limit}) - ({name} < -{limit});"
                ));
            }
            written.push(format!("out[{l}] = {narrow}{};", self.limited(v, name)));
        }
        let (mut states, mut late) = (Vec::new(), Vec::new());
        for (v, name) in names.iter().enumerate().take(end).skip(program.inputs) {
            let value = self.limited(v, &self.value(v));
            if (v + 1..end).any(|later| reads(later, v)) {
                states.push(format!("const {state} next_{name} = {value};"));
                late.push(format!("state->{name} = next_{name};"));
            } else {
                states.push(format!("state->{name} = {value};"));
            }
        }
        vec![start, outputs, [states, late].concat(), written]
    }

    /// The helpers that `body` calls, and what the compiler must not do.
    fn helpers(&self, body: &str) -> String {
        let ([_, state, sum], zero) = (
            self.stored.arithmetic.types(),
            self.stored.arithmetic.literal(0.0),
        );
        let limited = if self.is_floating {
            format!(
                "/* x within +-most. NaN counts as zero. */\nstatic {state} limited({sum} x, {state} most)\n{{\n    return x > most ? most : x < -most ? -most : x >= -most ? x : {zero};\n}}\n"
            )
        } else {
            format!(
                "/* x within +-most. */\nstatic {state} limited({sum} x, {state} most)\n{{\n    return x > most ? most : x < -most ? -most : ({state})x;\n}}\n"
            )
        };
        let rounded = "/* This fails to compile unless >> keeps the sign. */\ntypedef char shift_keeps_the_sign[((int64_t)-1 >> 1) == -1 ? 1 : -1];\n\n\
            /* x over a power of two, to the nearest count. */\nstatic int64_t rounded(int64_t x, int shift)\n{\n    return (x + ((int64_t)1 << (shift - 1))) >> shift;\n}\n";
        let held = format!(
            "/* Against wind-up: no drive that would push an output further into its limit. */\nstatic {sum} held({sum} drive, int side)\n{{\n    \
            return (side > 0 && drive > {zero}) || (side < 0 && drive < {zero}) ? {zero} : drive;\n}}\n"
        );
        let guard = "#if defined(__FAST_MATH__) || (defined(__FINITE_MATH_ONLY__) && __FINITE_MATH_ONLY__)\n#error \"the bounds and the limits need IEEE 754 arithmetic\"\n#endif\n";
        let all = [
            ("limited(", limited),
            ("rounded(", rounded.to_owned()),
            ("held(", held),
        ];
        let used = all
            .into_iter()
            .filter(|(call, _)| body.contains(call))
            .map(|helper| helper.1);
        self.is_floating
            .then(|| guard.to_owned())
            .into_iter()
            .chain(used)
            .map(|text| text + "\n")
            .collect()
    }
}

pub fn source(stored: &Stored, names: &Names) -> String {
    let writer = Writer {
        stored,
        names,
        is_floating: stored.arithmetic.floating().is_some(),
    };
    let paragraphs = writer.step().into_iter().filter(|lines| !lines.is_empty());
    let paragraphs: Vec<String> = paragraphs
        .map(|lines| format!("    {}\n", lines.join("\n    ")))
        .collect();
    let (body, program) = (paragraphs.join("\n").replace(" \n", "\n"), &stored.program);
    let reset = |v: usize| {
        format!(
            "    {} = {};\n",
            writer.read(v),
            stored.arithmetic.literal(0.0)
        )
    };
    let rest: String = match program.states {
        0 => "    state->unused = 0;\n".to_owned(),
        count => (program.inputs..program.inputs + count)
            .map(reset)
            .collect(),
    };
    let ([init, step], name, helpers) = (
        names.heads(stored.arithmetic),
        &names.name,
        writer.helpers(&body),
    );
    format!(
        "{MARK} {name}.h states what it guarantees. */\n#include \"{name}.h\"\n\n{helpers}{init}\n{{\n{rest}}}\n\n{step}\n{{\n{body}}}\n"
    )
}
