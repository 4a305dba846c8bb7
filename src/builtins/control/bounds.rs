//! `ub`, `peak` and `compare`.

use super::errors::{advised, warn_of_shortfall};
use super::pictures::{BoundedRegion, Comparison, InvariantSet};
use super::reading::{self, States};
use super::system::{
    self, DIRECT, DISTURBANCE_BOUND, DISTURBED_INPUTS, DT, MODES, NAMES, OUTPUTS, STATE_DEPENDENCE,
    TOLERANCE,
};
use crate::builtins::result::{Column, Draft, column, interval_value, list, words};
use crate::control::gain::relative_width;
use crate::control::{self, Error, Interval, Method, Peak, Switched, SwitchedPeak};
use crate::lang::builtin::{Builtin, Call, Param, one};
use crate::lang::record::Cell;
use crate::lang::{Result, Value};
use crate::linalg::{C64, Mat, Vector};
use crate::number::short;

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "ub",
        summary: "A closed-form ultimate bound on each state",
        params: &[
            MODES,
            DISTURBED_INPUTS,
            DISTURBANCE_BOUND,
            DT,
            STATE_DEPENDENCE,
            OUTPUTS,
            DIRECT,
            Param::named(
                "method",
                "\"best\", the default; \"basic\" or \"vertex\", Theorems 1 and 2 of Haimovich 2008; or \"ellipsoid\"",
            ),
            Param::named("V", "The basis to use, in place of a computed one"),
            NAMES,
        ],
        details: "Fields: `b`, the bound, for which the result stands; `V` and `modal`, with the invariant set `abs(inv(V)*x) <= modal`, both empty if there is none; with an interval for `w`, `min` and `max`; `rho`, the spectral radius of `R*F`; `method`; `proved`.",
        example: "ub([-1 2; -2 -1], [0; 1], 0.5)",
        run: ub,
    },
    Builtin {
        name: "peak",
        summary: "The smallest true ultimate bound of each state, enclosed",
        params: &[
            MODES,
            DISTURBED_INPUTS,
            DISTURBANCE_BOUND,
            DT,
            STATE_DEPENDENCE,
            OUTPUTS,
            DIRECT,
            TOLERANCE,
            NAMES,
        ],
        details: "Fields: `b`, equal to `upper`, for which the result stands; `lower`, which some allowed disturbance attains; with an interval for `w`, `min` and `max`; `rho`; `proved`. A list needs discrete time, and adds the lists `modes` and `w`: `simulate(A, H, r.w{j}, modes=r.modes{j}, dt=1)` ends with state `j` at `lower(j)`.",
        example: "peak([-1 2; -2 -1], [0; 1], 0.5)",
        run: peak,
    },
    Builtin {
        name: "compare",
        summary: "Every method side by side, with its excess over the exact bound",
        params: &[
            MODES,
            DISTURBED_INPUTS,
            DISTURBANCE_BOUND,
            DT,
            STATE_DEPENDENCE,
            OUTPUTS,
            DIRECT,
            NAMES,
        ],
        details: "Fields: `basic`, `vertex`, `best`, `ellipsoid`; `exact`, for which the result stands; `proved`. A method that fails has `Inf`, and its column says why.",
        example: "compare([-1 2; -2 -1], eye(2), [1; 0.5])",
        run: compare,
    },
    Builtin {
        name: "interval",
        summary: "A box from lo to hi, for a disturbance, a start or a limit",
        params: &[
            Param::required("lo", "The lower ends, or one for all"),
            Param::required("hi", "The upper ends, or one for all"),
        ],
        details: "Fields: `lo` and `hi`. In a limit an end may be infinite.",
        example: "peak(-2, 1, interval(0, 3))",
        run: |call| {
            one(interval_value(&Interval::new(
                call.vector("lo")?,
                call.vector("hi")?,
            )?))
        },
    },
];

const METHODS: [(&str, Method); 4] = [
    ("basic", Method::Basic),
    ("vertex", Method::Vertex),
    ("best", Method::Best),
    ("ellipsoid", Method::Ellipsoid),
];

/// The system behind a bound, and the labels of its rows.
struct Subject {
    system: Switched,
    labels: Vec<String>,
}

impl Subject {
    /// The system of `call`, and its setting in words.
    fn read(call: &Call) -> Result<(Self, String)> {
        let dt = system::sample_time(call)?;
        let system = reading::modes(call, system::time_domain(dt), States::Exact)?;
        let setting = system::setting(dt, system.modes.len());
        Ok((
            Self {
                labels: system::labels(call, system.modes[0].outputs())?,
                system,
            },
            setting,
        ))
    }

    fn region(self, b: Vector, set: Option<InvariantSet>) -> BoundedRegion {
        BoundedRegion {
            system: self.system,
            labels: self.labels,
            b,
            set,
        }
    }

    /// With an interval for `w`, the fields `min` and `max` and their columns.
    fn ends(
        call: &Call,
        min: &Vector,
        max: &Vector,
    ) -> Result<Vec<(&'static str, Vector, Column)>> {
        let ends = [
            ("min", min, Cell::Lower as fn(f64) -> Cell),
            ("max", max, Cell::Upper),
        ];
        let wanted = system::given_interval(call, "w")?.is_some();
        Ok(ends
            .into_iter()
            .filter(|_| wanted)
            .map(|(name, end, cell)| (name, end.clone(), column(name, end, cell)))
            .collect())
    }

    fn hidden(&self, call: &Call, hidden: &[C64]) -> Result<Option<String>> {
        system::hidden_modes(
            call,
            hidden,
            &self.system.modes[0],
            "the outputs do not see it",
        )
    }

    fn label_column(&self) -> Column {
        words(
            if self.system.modes[0].c.is_some() {
                "output"
            } else {
                "state"
            },
            self.labels.clone(),
        )
    }
}

/// The order of one matrix that is at least as slow to work on as the whole list.
fn joint_order(system: &Switched) -> usize {
    system.modes[0].order() * system.modes.len()
}

/// The bound of one mode, which polls often, or of a list, whose large steps do not.
fn bound_of(
    call: &Call,
    system: &Switched,
    method: Method,
) -> Result<control::Result<control::UltimateBound>> {
    if let [mode] = &system.modes[..] {
        return Ok(control::ultimate_bound(
            mode,
            method,
            &call.interpreter.progress,
        ));
    }
    let list = system.clone();
    call.aside(joint_order(system), move |progress| {
        control::switched_bound(&list, method, progress)
    })
}

fn ub(call: &mut Call) -> Result<Vec<Value>> {
    let (subject, setting) = Subject::read(call)?;
    let method = call.choice("method", &METHODS)?.unwrap_or(Method::Best);
    let (system, progress) = (&subject.system, &call.interpreter.progress);
    let bound = match (call.optional("V", Call::complex)?, &system.modes[..]) {
        (None, _) => bound_of(call, system, method)?,
        (Some(v), [mode]) => control::ultimate_bound_in_basis(mode, &v, method, progress),
        (Some(v), _) => system.bound_in_basis(&v, method, progress),
    }
    .map_err(|error| advised(call, error))?;
    let first = &system.modes[0];
    let magnitude =
        system::by_magnitude(first).filter(|_| system.modes.len() > 1 || first.f.is_some());
    let published = bound
        .published
        .as_ref()
        .map(|vertex| column("vertex (published)", vertex, Cell::Upper));
    let lead = if system.modes.len() > 1 {
        "Certificate"
    } else {
        "Note"
    };
    let (ends, hidden) = (
        Subject::ends(call, &bound.min, &bound.max)?,
        subject.hidden(call, &bound.hidden)?,
    );
    let set = InvariantSet {
        basis: bound.basis.into(),
        modal: bound.modal,
    };
    Draft::new(
        "ub",
        "b",
        format!(
            "ultimate bound, {setting}, method \"{}\"",
            bound.method.name()
        ),
    )
    .table(
        [
            subject.label_column(),
            column("bound", &bound.b, Cell::Upper),
        ]
        .into_iter()
        .chain(ends.iter().map(|(.., column)| column.clone()))
        .chain(published),
    )
    .line(hidden)
    .line(magnitude)
    .line(
        bound
            .certificate
            .map(|certificate| format!("{lead}: {certificate}.")),
    )
    .field("b", bound.b.clone())
    .fields(ends.into_iter().map(|(name, end, _)| (name, end)))
    .field("V", set.basis.clone())
    .field("modal", set.modal.clone())
    .loop_gain(bound.rho)
    .field("method", bound.method.name())
    .proved(bound.proved)
    .picture(subject.region(bound.b, Some(set)))
    .finish()
}

/// The exact bound of one mode or several, with a warning if it misses its tolerance.
fn exact(call: &mut Call, system: &Switched) -> Result<(Peak, Option<SwitchedPeak>)> {
    let (tolerance, progress) = (system::tolerance(call)?, &call.interpreter.progress);
    let first = &system.modes[0];
    let listed = system.modes.len() > 1 || (system::is_list(call, "A") && first.time.is_discrete());
    let switched = if listed {
        let list = system.clone();
        Some(call.aside(joint_order(system), move |progress| {
            control::switched_peak(&list, tolerance, progress)
        })??)
    } else {
        None
    };
    let peak = switched
        .as_ref()
        .map_or_else(
            || control::peak(first, tolerance, progress),
            |switched| Ok(switched.peak.clone()),
        )
        .map_err(|error| advised(call, error))?;
    warn_of_shortfall(
        call,
        peak.shortfall,
        relative_width(peak.lower.as_slice(), peak.upper.as_slice()),
    );
    Ok((peak, switched))
}

fn peak(call: &mut Call) -> Result<Vec<Value>> {
    let (subject, setting) = Subject::read(call)?;
    let (peak, switched) = exact(call, &subject.system)?;
    let (ends, hidden) = (
        Subject::ends(call, &peak.min, &peak.max)?,
        subject.hidden(call, &peak.hidden)?,
    );
    let mut draft = Draft::new("peak", "b", format!("exact ultimate bound, {setting}"))
        .table(
            [
                subject.label_column(),
                column("lower", &peak.lower, Cell::Lower),
                column("upper", &peak.upper, Cell::Upper),
            ]
            .into_iter()
            .chain(ends.iter().map(|(.., column)| column.clone())),
        )
        .line(hidden)
        .field("b", peak.upper.clone())
        .fields(ends.into_iter().map(|(name, end, _)| (name, end)))
        .field("lower", peak.lower)
        .field("upper", peak.upper.clone())
        .loop_gain(peak.rho);
    if let Some(SwitchedPeak {
        sequences,
        disturbances,
        ..
    }) = switched
    {
        // A simulation has one more sample than steps, so the last step is repeated.
        let modes = sequences.iter().map(|sequence| {
            Value::column(
                sequence
                    .iter()
                    .chain([sequence.last().unwrap_or(&0)])
                    .map(|&mode| mode as f64 + 1.0),
            )
        });
        let first = &subject.system.modes[0];
        let padded = disturbances.into_iter().enumerate().map(|(i, w)| {
            let last = |j: usize| {
                first
                    .d
                    .as_ref()
                    .map_or(0.0, |d| first.w[j].copysign(d[(i, j)]))
            };
            Mat::from_fn(w.nrows() + 1, w.ncols(), |k, j| {
                w.get((k, j)).copied().unwrap_or_else(|| last(j))
            })
        });
        draft = draft
            .field("modes", list(modes)?)
            .field("w", list(padded)?)
            .line("The fields modes and w hold the sequences that attain lower.".to_owned());
    }
    draft
        .proved(peak.proved)
        .picture(subject.region(peak.upper, None))
        .finish()
}

fn compare(call: &mut Call) -> Result<Vec<Value>> {
    let (subject, setting) = Subject::read(call)?;
    let (exact, _) = exact(call, &subject.system)?;
    let rows = exact.upper.len();
    let mut draft = Draft::new(
        "compare",
        "exact",
        format!("bounds and their excess over the exact one, {setting}"),
    );
    let (mut columns, mut proved) = (vec![subject.label_column()], exact.proved);
    let mut bounds = Vec::new();
    for (name, method) in METHODS {
        let (b, cells) = match bound_of(call, &subject.system, method)? {
            Ok(bound) => {
                proved &= bound.proved;
                let cells = bound
                    .b
                    .iter()
                    .zip(exact.upper.iter())
                    .map(|(&b, &exact)| Cell::Excess(b, exact))
                    .collect();
                (bound.b, cells)
            }
            Err(Error::Interrupted) => return Err(Error::Interrupted.into()),
            Err(error) => (
                Vector::repeat(rows, f64::INFINITY),
                words(
                    name,
                    (0..rows).map(|i| if i == 0 { why(&error) } else { String::new() }),
                )
                .1,
            ),
        };
        columns.push((name.to_owned(), cells));
        draft = draft.field(name, b.clone());
        bounds.push((name, b));
    }
    bounds.push(("exact", exact.upper.clone()));
    columns.push(column("exact", &exact.upper, Cell::Upper));
    draft
        .table(columns)
        .line(subject.hidden(call, &exact.hidden)?)
        .field("exact", exact.upper)
        .proved(proved)
        .picture(Comparison {
            labels: subject.labels,
            bounds,
        })
        .finish()
}

/// A failure in few enough words for a column.
fn why(error: &Error) -> String {
    match error {
        Error::LoopGain(rho) => format!("fails: rho(R*F) = {}", short(*rho)),
        Error::Undecided(_) => "fails: no certificate of stability".to_owned(),
        other => format!("fails: {other}"),
    }
}
