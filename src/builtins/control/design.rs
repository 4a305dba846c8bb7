//! `design`, `canonical`, `minub` and `statezeros`.

use super::hardware::{ADC, DAC, DELAY, JITTER, SAMPLE, SWITCHING};
use super::reading::{self, Entry};
use super::system::{
    self, DISTURBANCE_BOUND, DISTURBANCE_MATRIX, DT, INPUT_MATRIX, NAMES, STATE_DEPENDENCE,
    STATE_MATRIX, STATE_NAMES,
};
use crate::builtins::result::{Draft, column, list, words};
use crate::control::classical::zeros::state_zeros;

use crate::control::{
    self, CanonicalDesign, Choices, Design, LeastBound, Reason, Structure, Time, canonical_design,
    canonical_form,
};
use crate::lang::builtin::{Builtin, Call, Param, invalid, one};
use crate::lang::record::Cell;
use crate::lang::{Result, Value};
use crate::linalg::Vector;
use crate::number::short;

const GOAL: Param = Param::named(
    "goal",
    "\"gain\", the least norm, the default without `umax`; \"effort\", the least max(u ./ umax), the default with it; or \"bound\", the least max(b ./ b*)",
);
const DECAY: Param = Param::named(
    "decay",
    "The least decay rate of the poles, for each unit of time",
);
const ORDER: Param = Param::named(
    "order",
    "The controller's own states; by default the fewest that are found to work",
);
const START: Param = Param::named("K0", "A gain to start from as well");
const SENSITIVITY: Param = Param::named(
    "Ms",
    "A limit on the peak of the sensitivity; by default 2, wherever the other limits allow. `Inf` frees it",
);
const INTEGRAL: Param = Param::named(
    "integral",
    "The sensors that get an integrator, and so no steady error",
);
const STRUCTURE: Param = Param::named(
    "structure",
    "\"pi\" or \"pid\", from each sensor to the input of the same number; or a matrix whose zeros a static gain must share",
);
const LIMITS: Param = Param::required(
    "b*",
    "The limit on each state or output, or one for all, or an `interval`; `Inf` leaves one free",
);

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "design",
        summary: "A controller, u = K x, that guarantees given bounds",
        params: &[
            Param::required(
                "A",
                "The state matrix, or a list of them: one gain for any switching",
            )
            .or_model("A"),
            Param::required("B", "The input matrix, or a list of them").or_model("B"),
            LIMITS,
            Param::named(
                "H",
                "How the disturbances enter; `B` by default, and then they add to the inputs of a model",
            ),
            Param::named(
                "w",
                "The bound on each disturbance, or one for all; 1 by default",
            ),
            STATE_DEPENDENCE,
            DT,
            Param::named("C", "Limits the outputs C x + D u instead of the states").or_model("C"),
            Param::named("D", "The direct term of those outputs").or_model("D"),
            Param::named("umax", "The limit on each input, or one for all"),
            GOAL,
            DECAY,
            Param::named("measure", "The controller sees only y = measure*x + v"),
            Param::named("noise", "The bound on each entry of v, or one for all"),
            ORDER,
            START,
            SENSITIVITY,
            INTEGRAL,
            STRUCTURE,
            SAMPLE,
            DELAY,
            JITTER,
            ADC,
            DAC,
            SWITCHING,
            Param::named(
                "method",
                "\"best\", the default, or \"canonical\": Algorithm 4.4 of Kofman 2008, which each argument below selects too",
            ),
            Param::named(
                "poles",
                "Distinct stable poles, which mu scales; Butterworth poles on the unit circle by default",
            ),
            Param::named(
                "e",
                "The free entries of the eigenvectors, a row for each input and a column for each pole",
            ),
            Param::named("mu", "The first scale of the poles; 1 by default"),
            Param::named(
                "minimize",
                "Keeps the poles fixed, and finds the eigenvectors with the least bound on this state while the others keep `b*`",
            ),
            NAMES,
            Param::named("inputs", "A list of labels for the inputs").or_model("inputs"),
        ],
        details: "Fields: `K`, for which the result stands; `Acl`; `b`, the guaranteed bound; `poles`, for a list those of its first mode, and `modepoles` a column for each; `u`, each input's guaranteed peak; `controller`, an `ss` from y to u, whose `[D C; B A]` is `K`; `loop`, the hardware under it; `limit`, the interval that `b*` stands for; `Ms`, `gainmargin`, `phasemargin` and `delaymargin`; with \"pi\" or \"pid\", `Kp`, `Ki`, `Kd` and `Tf`, for negative feedback; `least`, a value of the goal that no linear controller gets below, or 0; `method`; `proved`. With \"canonical\", `b` is formula (15), and in place of those from `u` to `least` there are `mu`, `V`, `U` and `rho`. A target that cannot be met is an error.",
        example: "design([0 -0.05; 0.05 0], 0.01*eye(2), [0.01; 0.01], w=1/sqrt(2))",
        run: design,
    },
    Builtin {
        name: "design",
        summary: "The same for hardware; with `sample`, a digital controller whose bounds hold at every instant",
        params: &[
            Param::required("hardware", "A result of `hardware`").of(&["hardware"]),
            LIMITS,
            GOAL,
            DECAY,
            ORDER,
            START,
            SENSITIVITY,
            INTEGRAL,
            STRUCTURE,
        ],
        details: "The same fields. With `sample`, `Acl` and `poles` are those from one sample to the next.",
        example: "design(hardware(tf(1, [5 1]), sample=0.2, delay=0.5, adc=0.01, umax=2), 0.6, structure=\"pi\")",
        run: super::specified::for_hardware,
    },
    Builtin {
        name: "canonical",
        summary: "Luenberger's controller form",
        params: &[STATE_MATRIX, INPUT_MATRIX],
        details: "With `x = U xc`. Fields: `A` and `B` in that form; `U`, for which the result stands; `indices`, the controllability index of each input.",
        example: "canonical([1 2; 3 4], [0; 1])",
        run: canonical,
    },
    Builtin {
        name: "minub",
        summary: "Discrete time, one input: the gain with the least bound on one state",
        params: &[
            STATE_MATRIX,
            INPUT_MATRIX,
            DISTURBANCE_MATRIX,
            DISTURBANCE_BOUND,
            Param::required("j", "The state"),
            Param::named(
                "structure",
                "\"equal\", \"real\" or \"complex\": minimises Heidari's formula (3b) over that pattern of poles only",
            ),
            Param::named("dt", "The sample time; 1 by default").or_model("dt"),
            STATE_NAMES,
        ],
        details: "Fields: `K`, for which the result stands; `Acl`; `b`, the exact bound, or with `structure` the formula; `formula`; `poles`; `floor`, which no gain can beat, and which for a centred `w` is `abs(H)*w`; `reason`, the theorem or the search that gave `K`; `proved`.",
        example: "minub([-3.3 1; 0.1 1.2], [2; 1], [0.4; 0.2], 1, 1)",
        run: minub,
    },
    Builtin {
        name: "statezeros",
        summary: "For each state, the zeros from a single input to it",
        params: &[STATE_MATRIX, INPUT_MATRIX],
        details: "A list of columns: the roots of each row of `adj(z*I - A)*B`, Heidari's polynomial (7).",
        example: "statezeros([-3.3 1; 0.1 1.2], [2; 1])",
        run: |call| {
            one(list(
                state_zeros(
                    &call.matrix("A")?,
                    &call.matrix("B")?,
                    &call.interpreter.progress,
                )?
                .iter()
                .map(Vec::as_slice),
            )?)
        },
    },
];

fn design(call: &mut Call) -> Result<Vec<Value>> {
    let Some(choices) = canonical_choices(call)? else {
        return super::specified::design(call);
    };
    let foreign = [
        "C",
        "D",
        "umax",
        "goal",
        "decay",
        "measure",
        "noise",
        "order",
        "K0",
        "Ms",
        "integral",
        "structure",
        "sample",
        "delay",
        "jitter",
        "adc",
        "dac",
        "switching",
    ];
    if let Some(name) = foreign.into_iter().find(|name| call.has(name)) {
        return Err(invalid(
            name,
            format!(
                "method=\"canonical\" takes matrices and limits the states, so it has no `{name}`"
            ),
        ));
    }
    let dt = system::sample_time(call)?;
    let plant = reading::plant(call, system::time_domain(dt), Entry::WithInputs)?;
    let inputs = system::named(call, "inputs", ('u', "input"), plant.b.ncols())?;
    let target = plant.target(&call.vector("b*")?)?;
    let labels = system::labels(call, target.len())?;
    let progress = &call.interpreter.progress;
    let mut shown = target.clone();
    choices
        .minimise
        .filter(|&state| state < shown.len())
        .into_iter()
        .for_each(|state| shown[state] = f64::INFINITY);
    let how = choices.minimise.map_or_else(
        || "Algorithm 4.4".to_owned(),
        |state| {
            format!(
                "eigenvectors searched for the least bound on state {}",
                state + 1
            )
        },
    );
    let CanonicalDesign {
        design,
        mu,
        v,
        u,
        rho,
    } = canonical_design(&plant, &target, choices, progress)?;
    let table = [
        words("state", labels),
        // Rounded like the bound, so that a bound that meets it never shows above it.
        column("target", &shown, Cell::Upper),
        column("guaranteed", &design.b, Cell::Upper),
    ];
    let draft = Draft::new(
        "design",
        "K",
        format!("{how}, u = K x, {}", system::setting(dt, 1)),
    )
    .table(table);
    let draft = with_gain(draft, &design, plant.system.time).line(format!(
        "norm of K: {}; mu = {}",
        short(design.k.norm()),
        short(mu)
    ));
    draft
        .line(
            call.has("inputs")
                .then(|| format!("rows of K: {}", inputs.join(", "))),
        )
        .line(system::by_magnitude(&plant.system))
        .field("method", "canonical")
        .field("mu", mu)
        .field("V", v)
        .field("U", u)
        .loop_gain(rho)
        .proved(design.proved)
        .finish()
}

/// The choices for Algorithm 4.4, if the arguments select it.
fn canonical_choices(call: &Call) -> Result<Option<Choices>> {
    let selector = ["poles", "e", "mu", "minimize"]
        .into_iter()
        .find(|name| call.has(name));
    match (
        call.choice("method", &[("best", false), ("canonical", true)])?,
        selector,
    ) {
        (Some(false), Some(name)) => Err(invalid(
            name,
            format!("`{name}` belongs to method=\"canonical\""),
        )),
        (Some(false) | None, None) => Ok(None),
        _ => {
            call.optional("poles", Call::require_vector)?;
            Ok(Some(Choices {
                poles: call
                    .optional("poles", Call::complex)?
                    .map(|poles| poles.as_slice().to_vec()),
                e: call.optional("e", Call::complex)?,
                mu: call.optional("mu", Call::scalar)?,
                minimise: call.optional("minimize", Call::index)?,
            }))
        }
    }
}

fn with_gain(draft: Draft, design: &Design, time: Time) -> Draft {
    draft
        .shown("K", design.k.clone())
        .field("Acl", design.closed_loop.clone())
        .field("b", design.b.clone())
        .poles(&design.poles, time)
}

fn canonical(call: &mut Call) -> Result<Vec<Value>> {
    let form = canonical_form(
        &call.matrix("A")?,
        &call.matrix("B")?,
        &call.interpreter.progress,
    )?;
    let listed: Vec<String> = form.indices.iter().map(usize::to_string).collect();
    Draft::new(
        "canonical",
        "U",
        format!(
            "controller form, x = U xc, controllability indices {}",
            listed.join(", ")
        ),
    )
    .shown("A", form.a)
    .shown("B", form.b)
    .shown("U", form.u)
    .field(
        "indices",
        Value::column(form.indices.iter().map(|&index| index as f64)),
    )
    .finish()
}

fn minub(call: &mut Call) -> Result<Vec<Value>> {
    let dt = system::discrete_sample_time(call)?;
    let plant = reading::plant(call, Time::Discrete, Entry::EachState)?;
    let structure = call.choice(
        "structure",
        &[
            ("equal", Structure::Equal),
            ("real", Structure::Real),
            ("complex", Structure::Complex),
        ],
    )?;
    let (state, labels, floor) = (
        call.index("j")?,
        system::labels(call, plant.system.order())?,
        plant.floor(),
    );
    let LeastBound {
        design,
        formula,
        reason,
    } = control::minub(&plant, state, structure, &call.interpreter.progress)?;
    let reason = match reason {
        Reason::Floor => {
            "Theorem 3.1 and Corollary 3.3: the state is at its floor, which no gain can beat"
        }
        Reason::Deadbeat => "Theorem 5.1: both poles at 0 minimise formula (3b)",
        Reason::Search => "search: the least exact bound found over all patterns of poles",
        Reason::Pattern(Structure::Equal) => {
            "search: the least formula (3b) found over equal poles"
        }
        Reason::Pattern(Structure::Real) => {
            "search: the least formula (3b) found over distinct real poles"
        }
        Reason::Pattern(Structure::Complex) => {
            "search: the least formula (3b) found over complex poles"
        }
    };
    let formula = formula.unwrap_or_else(|| Vector::repeat(floor.len(), f64::INFINITY));
    let published = structure
        .is_none()
        .then(|| column("formula (3b)", &formula, Cell::Upper));
    let table = [
        words("state", labels.clone()),
        column("floor", &floor, Cell::Lower),
        column("bound", &design.b, Cell::Upper),
    ]
    .into_iter()
    .chain(published);
    let draft = Draft::new(
        "minub",
        "K",
        format!(
            "small bound on {}, u = K x, {}",
            labels[state],
            system::setting(dt, 1)
        ),
    )
    .table(table);
    with_gain(draft, &design, Time::Discrete)
        .field("formula", formula)
        .field("floor", floor)
        .field("reason", reason)
        .line(format!("By {reason}."))
        .line(system::by_magnitude(&plant.system).filter(|_| structure.is_some()))
        .proved(design.proved)
        .finish()
}
