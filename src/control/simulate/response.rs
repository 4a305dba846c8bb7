//! The response of a model to a sampled input.

use nalgebra::{DMatrix, DVector};

use crate::control::model::system::{check_finite, shape};
use crate::control::{Error, Progress, Result, StateSpace};

use crate::linalg::eigen::{balanced, eigenvalues};
use crate::linalg::expm::ramp;
use crate::linalg::{EPS, Mat, Vector, beside, largest, modulus, mul, norm1};
use crate::number::{counted, short};

/// Sample times may miss a model's own by this share of a step, as printed ones do.
const ON_SAMPLE: f64 = 1e-6;

/// What the input of a continuous-time model does between samples.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Between {
    /// It stays at the earlier sample.
    Held,
    /// It goes in a straight line to the next.
    Linear,
}

/// Outputs and states, with a row for each sample.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Response {
    /// The outputs.
    pub y: DMatrix<f64>,
    /// The states.
    pub x: DMatrix<f64>,
}

/// The exact response to the input `u`, a row for each time in `t`, from `x0` at the first.
///
/// # Errors
/// [`Error::Invalid`] for a wrong shape, times that do not increase, or in discrete time ones that
/// are not one sample apart.
pub fn response(
    model: &StateSpace,
    u: &DMatrix<f64>,
    between: Between,
    t: &DVector<f64>,
    x0: &DVector<f64>,
    progress: &Progress,
) -> Result<Response> {
    check(model, u, t, x0)?;
    let (n, count) = (model.order(), t.len());
    let mut x = Mat::zeros(count, n);
    let mut state = crate::linalg::column(x0);
    // The length of a step, and the matrix that takes `[x; u; next u - u]` over it.
    let mut advance = (
        f64::NAN,
        beside(&beside(&model.a, &model.b), &(&model.b * 0.0)),
    );
    for k in 0..count {
        progress.report("simulating", k as f64 / count as f64)?;
        x.set_row(k, &state.column(0).transpose());
        if k + 1 == count {
            break;
        }
        let step = t[k + 1] - t[k];
        let is_known = (step - advance.0).abs() <= 4.0 * EPS * t[k + 1].abs().max(t[k].abs());
        if !model.time().is_discrete() && !is_known {
            let (a, b) = (model.a.clone(), model.b.clone());
            advance = (
                step,
                progress.watch("sampling", n > crate::linalg::SLOW_ORDER, move || {
                    ramp(&a, &b, step)
                })??,
            );
        }
        let (now, slope) = (u.row(k), f64::from(between == Between::Linear));
        let rise = (u.row(k + 1) - now) * slope;
        let known = state.iter().chain(&now).chain(&rise).copied();
        state = mul(&advance.1, &Mat::from_iterator(advance.1.ncols(), 1, known));
    }
    Ok(Response {
        y: mul(&x, &model.c.transpose()) + mul(u, &model.d.transpose()),
        x,
    })
}

/// The same for a model whose outputs and states all come `delay` late, and are zero until then.
pub(crate) fn late_response(
    model: &StateSpace,
    (u, between): (&Mat, Between),
    (t, delay): (&Vector, f64),
    x0: &Vector,
    progress: &Progress,
) -> Result<Response> {
    if delay == 0.0 {
        return response(model, u, between, t, x0, progress);
    }
    check(model, u, t, x0)?;
    // A time that misses a sample only by rounding is that sample, where the input may jump.
    let before = |time: f64| {
        t.as_slice()
            .partition_point(|&own| own <= time + 4.0 * EPS * (time.abs() + delay))
    };
    let wanted: Vec<f64> = t
        .iter()
        .map(|time| time - delay)
        .filter_map(|time| Some(time.max(t[before(time).checked_sub(1)?])))
        .collect();
    let mut all: Vec<f64> = t.iter().chain(&wanted).copied().collect();
    all.sort_by(f64::total_cmp);
    all.dedup();
    let input = Mat::from_fn(all.len(), u.ncols(), |i, j| {
        let k = t.as_slice().partition_point(|&own| own <= all[i]) - 1;
        match between {
            Between::Linear if all[i] > t[k] => {
                u[(k, j)] + (u[(k + 1, j)] - u[(k, j)]) * (all[i] - t[k]) / (t[k + 1] - t[k])
            }
            _ => u[(k, j)],
        }
    });
    let places: Vec<usize> = wanted
        .iter()
        .map(|&time| all.partition_point(|&own| own < time))
        .collect();
    let Response { y, x } = response(model, &input, between, &Vector::from_vec(all), x0, progress)?;
    let [y, x] = [y, x].map(|a| {
        a.select_rows(&places)
            .insert_rows(0, t.len() - places.len(), 0.0)
    });
    Ok(Response { y, x })
}

fn check(model: &StateSpace, u: &Mat, t: &Vector, x0: &Vector) -> Result<()> {
    let (n, (p, m)) = (model.order(), model.d.shape());
    crate::limits::matrix(t.len(), n + p)?;
    for (name, values) in [
        ("u", u),
        ("t", &crate::linalg::column(t)),
        ("x0", &crate::linalg::column(x0)),
    ] {
        check_finite(name, values)?;
    }
    if t.is_empty() || !t.as_slice().is_sorted_by(|a, b| a < b) {
        return Err(Error::invalid("t", "t must increase, and not be empty"));
    } else if u.shape() != (t.len(), m) {
        return Err(Error::invalid(
            "u",
            format!(
                "u is {} but must be {}x{m}: a row for each time and a column for each input",
                shape(u),
                t.len()
            ),
        ));
    } else if x0.len() != n {
        return Err(Error::invalid(
            "x0",
            format!(
                "x0 has {} but the model has {}",
                counted(x0.len(), "entry"),
                counted(n, "state")
            ),
        ));
    }
    let is_off = |pair: &[f64]| (pair[1] - pair[0] - model.ts).abs() > ON_SAMPLE * model.ts;
    if model.ts > 0.0 && t.as_slice().windows(2).any(is_off) {
        return Err(Error::invalid(
            "t",
            format!(
                "the times must be one sample apart, and the model has Ts = {}",
                short(model.ts)
            ),
        ));
    }
    Ok(())
}

/// Evenly spaced times from 0 to `end`, or until the response has settled or run away.
pub(crate) fn natural_times(
    model: &StateSpace,
    end: Option<f64>,
    progress: &Progress,
) -> Result<Vector> {
    /// A mode has decayed to a quarter of a per cent after this many time constants.
    const TIME_CONSTANTS: f64 = 6.0;
    /// What is shown of a mode that neither grows nor decays, in radians or in units of time.
    const UNDAMPED: f64 = 30.0;
    /// Samples for each radian of the fastest mode, and the least and most in all.
    const DENSITY: f64 = 5.0;
    const SAMPLES: (f64, f64) = (200.0, 10_000.0);
    let period = model.period();
    let noise = EPS.sqrt()
        * if period > 0.0 {
            1.0 / period
        } else {
            norm1(&balanced(&model.a, progress)?)
        };
    let mut rates = eigenvalues(&model.a, progress)?;
    if period > 0.0 {
        rates.retain(|z| modulus(*z) > 0.0);
        rates.iter_mut().for_each(|z| *z = z.ln() / period);
    }
    let lasts = |z: &crate::linalg::C64| match modulus(*z) {
        _ if z.re.abs() > noise => TIME_CONSTANTS / z.re.abs(),
        size if size > noise => UNDAMPED / size,
        _ => 0.0,
    };
    let natural = match largest(rates.iter().map(|z| z.re)) {
        growth if growth > noise => TIME_CONSTANTS / growth,
        _ => Some(largest(rates.iter().map(lasts)))
            .filter(|&time| time > 0.0)
            .unwrap_or(UNDAMPED * if period > 0.0 { period } else { 1.0 }),
    };
    let unit = 10f64.powf(natural.log10().floor());
    let natural = (natural / unit).ceil() * unit;
    if period > 0.0 {
        let steps = end.map_or(
            (natural / period).clamp(model.order() as f64 + 10.0, SAMPLES.1),
            |end| end / period,
        );
        let count = ((steps + ON_SAMPLE) as usize).saturating_add(1);
        crate::limits::matrix(count, 1)?;
        return Ok(Vector::from_fn(count, |k, _| k as f64 * period));
    }
    let end = end.unwrap_or(natural);
    let steps = (DENSITY * end * largest(rates.iter().map(|&z| modulus(z))))
        .clamp(SAMPLES.0, SAMPLES.1)
        .ceil();
    Ok(Vector::from_fn(steps as usize + 1, |k, _| {
        end * (k as f64 / steps)
    }))
}
