//! `l1norm`, `wcl1norm` and `hankelsv`.

use super::errors::{advised, warn_of_shortfall};
use super::pictures::ClosingBounds;
use super::reading::{self, States};
use super::system::{self, DT, INPUT_MATRIX, STATE_MATRIX, TOLERANCE};
use crate::builtins::result::{Draft, column, words};
use crate::control::gain::relative_width;

use crate::control::{self, Accuracy, System};
use crate::lang::builtin::{Builtin, Call, Param, invalid, one};
use crate::lang::record::Cell;
use crate::lang::{Result, Value};
use crate::linalg::{Mat, Vector, vector};
use crate::number::short;
use crate::render::layout::directed;

const OUTPUT_MATRIX: Param =
    Param::optional("C", "The output matrix; the identity by default").or_model("C");
const DIRECT: Param = Param::optional("D", "The direct term; 0 by default").or_model("D");
const GAP: Param = Param::named(
    "abstol",
    "The absolute width instead; in discrete time, gives the least N at which formula (5) has it",
);
const TERMS: Param = Param::named(
    "terms",
    "Discrete time: formula (5) of Balakrishnan 1992 after this many terms",
);

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "l1norm",
        summary: "The peak-to-peak gain, enclosed",
        params: &[
            STATE_MATRIX,
            INPUT_MATRIX,
            OUTPUT_MATRIX,
            DIRECT,
            DT,
            TOLERANCE,
            GAP,
            TERMS,
            Param::named("names", "A list of labels for the outputs").or_model("outputs"),
            Param::named("inputs", "A list of labels for the inputs").or_model("inputs"),
        ],
        details: "Fields: `gain`, the largest row sum of `upper`, for which the result stands; `lower` and `upper`, the l1 norm of each channel; `terms`, how many were summed before the tail was bounded; `proved`.",
        example: "l1norm([.5 .6; -.6 .5], [0; 1], [1 0], 0, dt=1)",
        run: l1norm,
    },
    Builtin {
        name: "wcl1norm",
        summary: "The worst peak-to-peak gain under diagonal uncertainty",
        params: &[
            STATE_MATRIX,
            INPUT_MATRIX,
            OUTPUT_MATRIX,
            DIRECT,
            DT,
            TOLERANCE,
            TERMS,
        ],
        details: "The gain is from input 1 to output 1, while each other output is fed back to its input through any time-varying operator of gain at most 1. Fields: `upper`, for which the result stands, and `lower`, both `Inf` if the loop is not robustly stable; `M`, the l1 norms of the channels; `rho`, the spectral radius of `M(2:end, 2:end)`; `proved`.",
        example: "wcl1norm([.5 .6; -.6 .5], [0 .1; 1 0], [1 0; .5 0], 0, dt=1)",
        run: wcl1norm,
    },
    Builtin {
        name: "hankelsv",
        summary: "The Hankel singular values, largest first",
        params: &[STATE_MATRIX, INPUT_MATRIX, OUTPUT_MATRIX, DT],
        details: "",
        example: "hankelsv([-1 0; 0 -2], [1; 1], [1 1])",
        run: |call| {
            one(control::hankel_singular_values(
                &Channels::read(call, States::Shown)?.system,
                &call.interpreter.progress,
            )
            .map_err(|error| advised(call, error))?)
        },
    },
];

/// A system from inputs to outputs.
struct Channels {
    system: System,
    d: Mat,
    accuracy: Accuracy,
    setting: String,
}

impl Channels {
    fn read(call: &Call, states: States) -> Result<Self> {
        let dt = system::sample_time(call)?;
        let system = reading::single(call, system::time_domain(dt), states)?;
        let d = system
            .d
            .clone()
            .unwrap_or_else(|| Mat::zeros(system.outputs(), system.h.ncols()));
        let accuracy = match (
            call.has("tol"),
            call.optional("abstol", Call::scalar)?,
            call.optional("terms", Call::count)?,
        ) {
            (_, None, None) => Accuracy::Relative(system::tolerance(call)?),
            (false, Some(gap), None) => Accuracy::Absolute(gap),
            (false, None, Some(terms)) => Accuracy::Terms(terms),
            (.., terms) => {
                return Err(invalid(
                    if terms.is_some() { "terms" } else { "abstol" },
                    "give only one of tol, abstol and terms",
                ));
            }
        };
        Ok(Self {
            system,
            d,
            accuracy,
            setting: system::setting(dt, 1),
        })
    }
}

fn l1norm(call: &mut Call) -> Result<Vec<Value>> {
    let channels = Channels::read(call, States::Exact)?;
    let norm = control::l1_norm(
        &channels.system,
        &channels.d,
        channels.accuracy,
        &call.interpreter.progress,
    )
    .map_err(|error| advised(call, error))?;
    warn_of_shortfall(
        call,
        norm.shortfall,
        relative_width(norm.lower.as_slice(), norm.upper.as_slice()),
    );
    let output = norm.upper.column_sum().imax();
    let (count, inputs) = (norm.upper.len(), norm.upper.ncols());
    let names = system::named(call, "names", ('y', "output"), norm.upper.nrows())?;
    let input_names = system::named(call, "inputs", ('u', "input"), inputs)?;
    Draft::new(
        "l1norm",
        "gain",
        format!(
            "peak-to-peak gain {}, {}",
            directed(norm.gain, call.interpreter.digits, 1.0),
            channels.setting
        ),
    )
    .table([
        words("output", (0..count).map(|k| names[k / inputs].clone())),
        words("input", (0..count).map(|k| input_names[k % inputs].clone())),
        column("lower", &vector(&norm.lower.transpose()), Cell::Lower),
        column("upper", &vector(&norm.upper.transpose()), Cell::Upper),
    ])
    .line(
        channels
            .system
            .time
            .is_discrete()
            .then(|| format!("terms = {}", norm.terms)),
    )
    .line(system::hidden_modes(
        call,
        &norm.hidden,
        &channels.system,
        "the inputs do not drive it, or the outputs do not see it",
    )?)
    .field("gain", norm.gain)
    .field("lower", norm.lower)
    .field("upper", norm.upper)
    .field("terms", norm.terms)
    .proved(norm.proved)
    .picture(ClosingBounds {
        system: channels.system,
        d: channels.d,
        output,
        accuracy: channels.accuracy,
    })
    .finish()
}

fn wcl1norm(call: &mut Call) -> Result<Vec<Value>> {
    let channels = Channels::read(call, States::Exact)?;
    let worst = control::worst_case_l1_norm(
        &channels.system,
        &channels.d,
        channels.accuracy,
        &call.interpreter.progress,
    )
    .map_err(|error| advised(call, error))?;
    warn_of_shortfall(call, worst.shortfall, 1.0 - worst.lower / worst.upper);
    let verdict = match (worst.lower.is_finite(), worst.upper.is_finite()) {
        (_, true) => "the loop is robustly stable",
        (true, false) => "whether the loop is robustly stable could not be decided",
        (false, false) => "the loop is not robustly stable",
    };
    Draft::new(
        "wcl1norm",
        "upper",
        format!("worst-case peak-to-peak gain, {}", channels.setting),
    )
    .table([
        column("lower", &Vector::repeat(1, worst.lower), Cell::Lower),
        column("upper", &Vector::repeat(1, worst.upper), Cell::Upper),
    ])
    .line(format!("rho = {}: {verdict}", short(worst.rho)))
    .field("upper", worst.upper)
    .field("lower", worst.lower)
    .field("rho", worst.rho)
    .field("M", worst.norms)
    .proved(worst.proved)
    .finish()
}
