//! `peak`, `worstcase` and `simulate` on a function, and `linearize`.

use std::rc::Rc;

use super::pictures::{Disturbance, Motion};
use super::simulation::{check_period, signal};
use super::system::{self, NAMES};
use crate::bridge::symbols::Traced;
use crate::builtins::result::{Draft, column, interval_value, words};
use crate::control::{Interval, Model, Nonlinear, NonlinearPeak};
use crate::lang::builtin::{Builtin, Call, Param, invalid, one, real_matrix};
use crate::lang::record::Cell;
use crate::lang::{Result, Value};
use crate::linalg::{Mat, Vector, eye, mul, vector};
use crate::number::{counted, short};

const FUNCTION: Param = Param::required(
    "f",
    "A function f(x, w) that gives x', or the next state. A feedback law is part of it",
)
.of(&["function"]);
const GUESS: Param = Param::required("x", "A guess at an equilibrium");
const BOUND: Param = Param::required("w", "The bound on each disturbance, or an `interval`");
const DT: Param = Param::named("dt", system::DT.help);
const OUTPUTS: Param = Param::named("C", "The outputs are C x instead of the states");

pub const FUNCTIONS: &[Builtin] = &[
    Builtin {
        name: "peak",
        summary: "A proved range of a nonlinear plant about its equilibrium, and a basin",
        params: &[FUNCTION, GUESS, BOUND, DT, OUTPUTS, NAMES],
        details: "Fields: `at`, the equilibrium; `min` and `max`, which hold for all time from there; `b`, for which the result stands, and `upper`, the greatest distance from the value at `at`; `lower`, the distance that a simulation reaches; `basin`, a box of starts from which every motion ends within `min` and `max`; `proved`.",
        example: "peak(@(x, w) [x(2); -9.81*sin(x(1)) - 0.8*x(2) + w], [0; 0], 0.5)",
        run: peak,
    },
    Builtin {
        name: "linearize",
        summary: "The model of a function's exact derivatives, whose outputs are the states",
        params: &[
            Param::required("f", "A function f(x, u) that gives x', or the next state"),
            Param::required("x", "The state"),
            Param::required("u", "The input"),
            DT,
        ],
        details: "A point that is not an equilibrium gets a warning.",
        example: "linearize(@(x, u) [x(2); -9.81*sin(x(1)) + u], [pi; 0], 0)",
        run: linearize,
    },
    Builtin {
        name: "worstcase",
        summary: "A disturbance that takes one output of a nonlinear plant far: the worst of a linear system near it",
        params: &[
            FUNCTION,
            GUESS,
            BOUND,
            Param::required("j", "The state, or with `C` the output"),
            DT,
            OUTPUTS,
            NAMES,
        ],
        details: "Fields: `t`, `w` and `dt`, as for a system; `x0`, the equilibrium; `reaches`, how far the output moves from there.",
        example: "worstcase(@(x, w) -x - x^3 + w, 0, 1, 1)",
        run: worstcase,
    },
    Builtin {
        name: "simulate",
        summary: "The motion of a nonlinear plant under a held disturbance, by numerical integration",
        params: &[
            FUNCTION,
            GUESS,
            Param::required(
                "W",
                "A row for each sample, one row for all, or a result of `worstcase`",
            ),
            Param::named("t", "The sample times; needed in continuous time"),
            Param::named(
                "x0",
                "The start; by default the equilibrium that is found from `x`, without a disturbance",
            ),
            DT,
            OUTPUTS,
            NAMES,
        ],
        details: "Fields: `t`, and `x`, for which the result stands; with `C` it stands for `y`.",
        example: "simulate(@(x, w) -x - x^3 + w, 0, 1, t=0:0.1:2)",
        run: simulate,
    },
];

/// The plant under the argument `w`, its guess, its outputs and their labels.
struct Given {
    traced: Traced,
    guess: Vector,
    w: Interval,
    outputs: Option<Mat>,
    labels: Vec<String>,
    dt: f64,
}

fn given(call: &mut Call) -> Result<Given> {
    let (guess, w, dt) = (
        call.vector("x")?,
        system::limits(call, "w")?,
        system::sample_time(call)?,
    );
    let outputs = call.optional("C", Call::matrix)?;
    let labels = system::labels(call, outputs.as_ref().map_or(guess.len(), Mat::nrows))?;
    Ok(Given {
        traced: Traced::new(call, (guess.len(), w.lo.len()), system::time_domain(dt))?,
        guess,
        w,
        outputs,
        labels,
        dt,
    })
}

fn times(t: Vector, dt: f64) -> Vector {
    if dt > 0.0 { t * dt } else { t }
}

fn peak(call: &mut Call) -> Result<Vec<Value>> {
    let Given {
        traced,
        guess,
        w,
        outputs,
        labels,
        dt,
    } = given(call)?;
    let (plant, shown) = (traced.plant.clone(), outputs.clone());
    let found = call.aside(guess.len(), move |progress| {
        plant.peak(&guess, &w, shown.as_ref(), progress)
    })?;
    let NonlinearPeak {
        at,
        range,
        lower,
        upper,
        basin,
        proved,
        worst,
        ..
    } = found.map_err(|error| traced.locate(error))?;
    let centres = outputs.as_ref().map_or_else(|| at.clone(), |c| c * &at);
    let states = if outputs.is_some() {
        (1..=at.len()).map(|i| format!("x{i}")).collect()
    } else {
        labels.clone()
    };
    let draft = Draft::new(
        "peak",
        "b",
        format!(
            "range of a nonlinear plant from its equilibrium, {}",
            system::setting(dt, 1)
        ),
    )
    .table([
        words(
            if outputs.is_some() { "output" } else { "state" },
            labels.clone(),
        ),
        column("at", &centres, Cell::Number),
        column("min", &range.lo, Cell::Lower),
        column("max", &range.hi, Cell::Upper),
        column("distance", &upper, Cell::Upper),
        column("simulated", &lower, Cell::Lower),
    ])
    // A basin is rounded inward.
    .table([
        words("basin", states),
        column("from", &basin.lo, Cell::Upper),
        column("to", &basin.hi, Cell::Lower),
    ])
    .fields([
        ("b", upper.clone()),
        ("at", at),
        ("min", range.lo.clone()),
        ("max", range.hi.clone()),
        ("lower", lower),
        ("upper", upper),
    ])
    .field("basin", interval_value(&basin))
    .proved(proved);
    let still = || {
        (
            Vector::from_vec(vec![0.0, 1.0]),
            Mat::from_fn(2, centres.len(), |_, i| centres[i]),
        )
    };
    let (t, y) = worst.map_or_else(still, |run| (times(run.t, dt), run.y));
    draft
        .picture(Motion {
            title: format!("Worst case for {}", labels[0]),
            labels,
            t,
            y,
            range: Some(range),
        })
        .finish()
}

fn linearize(call: &mut Call) -> Result<Vec<Value>> {
    let (x, u, dt) = (
        call.vector("x")?,
        call.vector("u")?,
        system::sample_time(call)?,
    );
    let traced = Traced::new(call, (x.len(), u.len()), system::time_domain(dt))?;
    let model = traced
        .plant
        .linearize(&x, &u)
        .map_err(|error| traced.locate(error))?;
    if let Some(miss) = traced.plant.unrest(&x, &u) {
        let warning = invalid(
            "x",
            format!(
                "this point is not an equilibrium: f misses one by {}",
                short(miss)
            ),
        );
        call.warn(warning.note("the model leaves that constant out"));
    }
    one(Model::from(model).with_sample_time(dt)?)
}

fn worstcase(call: &mut Call) -> Result<Vec<Value>> {
    let (
        Given {
            traced,
            guess,
            w,
            outputs,
            labels,
            dt,
        },
        j,
    ) = (given(call)?, call.index("j")?);
    let plant = traced.plant.clone();
    let found = call.aside(guess.len(), move |progress| {
        plant.worst_case(&guess, &w, (outputs.as_ref(), j), progress)
    })?;
    let found = found.map_err(|error| traced.locate(error))?;
    let (t, w) = (times(found.t, dt), Rc::new(found.w));
    let cell = |heading: &str, x: f64| column(heading, &Vector::repeat(1, x), Cell::Number);
    Draft::new(
        "worstcase",
        "w",
        format!("a hard push on {}, {}", labels[j], system::setting(dt, 1)),
    )
    .table([
        cell("moves it by", found.reaches),
        cell("at time", t.max()),
        cell("samples", t.len() as f64),
    ])
    .field("t", t.clone())
    .field("w", Value::Real(Rc::clone(&w)))
    .field("x0", found.at)
    .fields([("reaches", found.reaches), ("dt", dt)])
    .picture(Disturbance { t, w })
    .finish()
}

fn simulate(call: &mut Call) -> Result<Vec<Value>> {
    let ((mut w, t, dt), guess) = (signal(call)?, call.vector("x")?);
    let t = match t {
        Some(t) => t,
        None if dt > 0.0 => Vector::from_fn(w.nrows(), |i, _| i as f64 * dt),
        None => {
            return Err(invalid(
                "W",
                "in continuous time simulate needs the sample times: add t=",
            ));
        }
    };
    check_period(call, &t)?;
    if w.nrows() == 1 {
        crate::limits::matrix(t.len(), w.ncols())?;
        w = Mat::from_fn(t.len(), w.ncols(), |_, j| w[j]);
    }
    let (n, outputs) = (guess.len(), call.optional("C", Call::matrix)?);
    if outputs.as_ref().is_some_and(|c| c.ncols() != n) {
        return Err(invalid(
            "C",
            format!("C needs a column for each of the {}", counted(n, "state")),
        ));
    }
    let labels = system::labels(call, outputs.as_ref().map_or(n, Mat::nrows))?;
    let traced = Traced::new(call, (n, w.ncols()), system::time_domain(dt))?;
    let recorded = if let Value::Record(record) = call.value("W")? {
        record.get("x0")
    } else {
        None
    };
    let recorded = recorded
        .map(|x0| real_matrix("W", x0).map(|x0| vector(&x0)))
        .transpose()?;
    let (start, plant): (_, Nonlinear) = (
        call.optional("x0", Call::vector)?.or(recorded),
        traced.plant.clone(),
    );
    if start.as_ref().is_some_and(|start| start.len() != n) {
        return Err(invalid(
            "x0",
            format!("x0 needs an entry for each of the {}", counted(n, "state")),
        ));
    }
    let run = call.aside(n, move |progress| {
        let start = start.map_or_else(
            || plant.equilibrium(&guess, &Vector::zeros(w.ncols()), progress),
            Ok,
        )?;
        plant.simulate(&start, &w, &t, progress)
    })?;
    let run = run.map_err(|error| traced.locate(error))?;
    let y = mul(
        &run.x,
        &outputs.clone().unwrap_or_else(|| eye(n)).transpose(),
    );
    let each = |heading: &str, of: &dyn Fn(usize) -> f64| {
        column(
            heading,
            &Vector::from_fn(y.ncols(), |i, _| of(i)),
            Cell::Number,
        )
    };
    let title = format!(
        "simulation of a nonlinear plant, {}, {}",
        counted(run.t.len(), "sample"),
        system::setting(dt, 1)
    );
    Draft::new("simulate", if outputs.is_some() { "y" } else { "x" }, title)
        .table([
            words(
                if outputs.is_some() { "output" } else { "state" },
                labels.clone(),
            ),
            each("least", &|i| y.column(i).min()),
            each("greatest", &|i| y.column(i).max()),
            each("last", &|i| y[(y.nrows() - 1, i)]),
        ])
        .field("t", run.t.clone())
        .field("x", run.x)
        .fields(outputs.is_some().then(|| ("y", y.clone())))
        .picture(Motion {
            title: "Simulation".to_owned(),
            labels,
            t: run.t,
            y,
            range: None,
        })
        .finish()
}
