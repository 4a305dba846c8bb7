//! State feedback and observers, with MATLAB's names, arguments and signs.

use super::models::dynamic;
use super::reading::require_time;
use super::system::{self, DT, INPUT_MATRIX, STATE_MATRIX};
use crate::control::lti::Names;
use crate::control::{Kalman, Lqr, Model, StateSpace, Time, Weights, kalman, lqr, place};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, one};
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Mat, above, beside, eye, mul};
use crate::number::general;

/// A pole that misses by less looks right in the five digits that are shown, or nearly.
const NOTABLE_MISS: f64 = 1e-4;

const POLES: &[Param] = &[
    STATE_MATRIX,
    INPUT_MATRIX,
    Param::required("poles", "One for each state; they may repeat"),
];
const STATE_WEIGHT: Param = Param::required("Q", "The weight on the state");
const CROSS_WEIGHT: Param = Param::optional("N", "The cross weight");
const WEIGHTS: &[Param] = &[
    STATE_MATRIX,
    INPUT_MATRIX,
    STATE_WEIGHT,
    Param::required("R", "The weight on the input"),
    CROSS_WEIGHT,
    DT,
];
const RICCATI: &[Param] = &[
    STATE_MATRIX,
    INPUT_MATRIX,
    STATE_WEIGHT,
    Param::optional("R", "The weight on the input; the identity by default"),
    CROSS_WEIGHT,
];
const PROCESS_NOISE: Param = Param::required("Q", "The covariance of the process noise");
const SENSOR_NOISE: Param = Param::required("R", "The covariance of the sensor noise");
const CROSS_NOISE: Param = Param::optional("N", "Their cross covariance");
const NOISES: &[Param] = &[
    STATE_MATRIX,
    Param::required(
        "G",
        "How the process noise enters; `[]` and a model give the identity",
    )
    .or_model("nothing"),
    Param::required("C", "The output matrix").or_model("C"),
    PROCESS_NOISE,
    SENSOR_NOISE,
    CROSS_NOISE,
    DT,
];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "place",
        POLES,
        "The gain that gives A - B*K these poles",
        "place([0 1; 100 0], [0; 1], [-20+10i, -20-10i])",
        placed,
    ),
    brief(
        "acker",
        POLES,
        "The same as `place`, which gives Ackermann's gain for one input",
        "acker([0 1; 0 0], [0; 1], [-5 -5])",
        placed,
    ),
    brief(
        "lqr",
        WEIGHTS,
        "[K, S, poles], the optimal gain for A - B*K",
        "lqr([0 1; 0 0], [0; 1], eye(2), 1)",
        |call| {
            let Lqr { k, s, poles } =
                optimum(call, system::time_domain(system::sample_time(call)?))?;
            Ok(vec![k.into(), s.into(), poles.as_slice().into()])
        },
    ),
    brief(
        "dlqr",
        WEIGHTS,
        "[K, S, poles], the optimal gain for A - B*K in discrete time",
        "dlqr([1 1; 0 1], [0; 1], eye(2), 1)",
        |call| {
            let Lqr { k, s, poles } =
                system::discrete_sample_time(call).and_then(|_| optimum(call, Time::Discrete))?;
            Ok(vec![k.into(), s.into(), poles.as_slice().into()])
        },
    ),
    brief(
        "care",
        RICCATI,
        "[X, poles, K], with X the stabilising solution of the Riccati equation",
        "care([0 1; 0 0], [0; 1], eye(2), 1)",
        |call| riccati(call, Time::Continuous),
    ),
    brief(
        "dare",
        RICCATI,
        "[X, poles, K], the same in discrete time",
        "dare([1 1; 0 1], [0; 1], eye(2), 1)",
        |call| riccati(call, Time::Discrete),
    ),
    brief(
        "lqe",
        NOISES,
        "[L, P, poles], the optimal observer gain for A - L*C",
        "lqe([0 1; 0 0], [0; 1], [1 0], 1, 0.1)",
        |call| {
            let Kalman { l, p, poles, .. } = estimator(call, system::sample_time(call)?)?;
            Ok(vec![l.into(), p.into(), poles.as_slice().into()])
        },
    ),
    brief(
        "dlqe",
        NOISES,
        "[M, P, Z, poles] in discrete time: the gain of the measurement update, and the covariances before and after it",
        "dlqe([1 1; 0 1], [0; 1], [1 0], 1, 0.1)",
        |call| {
            let Kalman { m, p, poles, .. } = estimator(call, system::discrete_sample_time(call)?)?;
            let m = m.unwrap_or_default();
            let after = &p - mul(&mul(&m, &call.matrix("C")?), &p);
            Ok(vec![
                m.into(),
                p.into(),
                after.into(),
                poles.as_slice().into(),
            ])
        },
    ),
    Builtin {
        name: "kalman",
        summary: "[estimator, L, P, M], the Kalman filter of a model",
        params: &[
            Param::required(
                "sys",
                "A model whose last inputs, as many as `Q` has rows, are noise",
            ),
            PROCESS_NOISE,
            SENSOR_NOISE,
            CROSS_NOISE,
            Param::optional("sensors", "The outputs that are measured; all by default"),
            Param::optional("known", "The inputs that are not noise"),
            Param::optional(
                "type",
                "In discrete time, \"current\", the default, or \"delayed\"",
            ),
        ],
        details: "The estimator takes the known inputs and the measurements, and gives the estimates of those outputs and of the states. Its state follows `A - L*C`. In discrete time `M` is the gain of the measurement update, which a \"delayed\" estimate leaves out.",
        example: "[~, L] = kalman(ss(-1, [1 1], 1, 0), 2, 0.5)",
        run: filter,
    },
];

fn placed(call: &mut Call) -> Result<Vec<Value>> {
    call.require_vector("poles")?;
    let (a, b, poles) = (call.matrix("A")?, call.matrix("B")?, call.complex("poles")?);
    let placement = call.aside(a.nrows(), move |progress| {
        place(&a, &b, poles.as_slice(), progress)
    })??;
    if placement.miss > NOTABLE_MISS {
        call.warn(Diagnostic::new(format!(
            "the placement is ill-conditioned: the worst pole of A - B*K is off by {}%",
            general(100.0 * placement.miss, 2)
        )));
    }
    one(placement.k)
}

/// `Q`, `R` and `N`. One number for `Q` or `R` stands for that multiple of the identity.
fn weights(call: &Call, q_size: usize, r_size: usize) -> Result<Weights> {
    crate::limits::matrix(q_size.max(r_size), q_size.max(r_size))?;
    let spread = |a: Mat, size: usize| if a.len() == 1 { eye(size) * a[0] } else { a };
    let r = call.optional("R", Call::matrix)?.unwrap_or_else(|| eye(1));
    let weights = Weights::new(spread(call.matrix("Q")?, q_size), spread(r, r_size));
    Ok(
        match call
            .optional("N", Call::matrix)?
            .filter(|cross| cross.as_slice() != [0.0])
        {
            Some(cross) => weights.with_cross(cross),
            None => weights,
        },
    )
}

fn optimum(call: &Call, time: Time) -> Result<Lqr> {
    let (a, b) = (call.matrix("A")?, call.matrix("B")?);
    crate::control::model::system::check_pair(&a, &b)?;
    let weights = weights(call, a.nrows(), b.ncols())?;
    Ok(call.aside(2 * a.nrows(), move |progress| {
        lqr(&a, &b, &weights, time, progress)
    })??)
}

fn riccati(call: &Call, time: Time) -> Result<Vec<Value>> {
    require_time(call, time, if time.is_discrete() { "care" } else { "dare" })?;
    let Lqr { k, s, poles } = optimum(call, time)?;
    Ok(vec![s.into(), poles.as_slice().into(), k.into()])
}

fn estimator(call: &Call, dt: f64) -> Result<Kalman> {
    let (a, c) = (call.matrix("A")?, call.matrix("C")?);
    let g = call
        .optional("G", Call::matrix)?
        .unwrap_or_else(|| system::identity_for(&a));
    if g.nrows() != a.nrows() {
        return Err(invalid("G", "G needs a row for each state"));
    }
    let covariances = weights(call, g.ncols(), c.nrows())?;
    let direct = Mat::zeros(c.nrows(), g.ncols());
    optimal_filter(call, StateSpace::new(a, g, c, direct, dt)?, covariances)
}

fn optimal_filter(call: &Call, plant: StateSpace, covariances: Weights) -> Result<Kalman> {
    Ok(call.aside(2 * plant.order(), move |progress| {
        kalman(&plant, &covariances, progress)
    })??)
}

fn filter(call: &mut Call) -> Result<Vec<Value>> {
    let model = dynamic(call)?;
    let (plant, (p, m)) = (model.state_space()?, model.shape());
    // MATLAB takes the type as the last argument, wherever that is.
    let is_word = |name: &&'static str| {
        call.passed(name)
            .is_some_and(|passed| matches!(passed.value, Value::Text(_)))
    };
    let word = ["N", "sensors", "type"]
        .into_iter()
        .find(is_word)
        .unwrap_or("type");
    let is_delayed = call.choice(word, &[("current", false), ("delayed", true)])? == Some(true);
    if is_delayed && !model.time().is_discrete() {
        return Err(invalid(
            word,
            "a \"delayed\" estimate is for discrete time, but the model is in continuous time",
        ));
    } else if word != "type" && call.has("type") {
        return Err(invalid("type", "the type is given twice"));
    }
    let sensors = if word == "sensors" {
        None
    } else {
        call.optional("sensors", Call::indices)?
    };
    let sensors = sensors.unwrap_or_else(|| (0..p).collect());
    let noises = call.value("Q")?.shape().0;
    let known = call
        .optional("known", Call::indices)?
        .unwrap_or_else(|| (0..m.saturating_sub(noises)).collect());
    let noisy: Vec<usize> = (0..m).filter(|j| !known.contains(j)).collect();
    for (name, chosen, count) in [("sensors", &sensors, p), ("known", &known, m)] {
        if chosen.iter().any(|&i| i >= count) {
            return Err(invalid(
                name,
                format!("{name} is out of range: the model is {p}x{m}, outputs by inputs"),
            ));
        }
    }
    model.select(&sensors, &[&known[..], &noisy].concat())?;
    let covariances = if word == "N" {
        Weights::new(call.matrix("Q")?, call.matrix("R")?)
    } else {
        weights(call, noisy.len(), sensors.len())?
    };
    let Kalman {
        l,
        p: covariance,
        m: update,
        ..
    } = optimal_filter(call, plant.channels(&sensors, &noisy), covariances)?;
    let StateSpace { a, b, c, d, ts } = plant.channels(&sensors, &known);
    let (n, p) = l.shape();
    // The estimates are the prediction, plus a gain on the innovation y - C x - D u.
    let gain = update
        .clone()
        .filter(|_| !is_delayed)
        .unwrap_or_else(|| Mat::zeros(n, p));
    let gain = above(&mul(&c, &gain), &gain);
    let estimator = StateSpace::new(
        a - mul(&l, &c),
        beside(&(b - mul(&l, &d)), &l),
        above(&c, &eye(n)) - mul(&gain, &c),
        beside(
            &(above(&d, &Mat::zeros(n, known.len())) - mul(&gain, &d)),
            &gain,
        ),
        ts,
    )?;
    let names = Names {
        states: model.names.states.clone(),
        ..Names::default()
    };
    Ok(vec![
        Model::from(estimator).named(names).into(),
        l.into(),
        covariance.into(),
        update.map_or_else(Value::empty, Value::from),
    ])
}
