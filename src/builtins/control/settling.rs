//! `stepinfo`.

use crate::bridge::delayed_in;
use crate::control::{Between, StepInfo, Thresholds};
use crate::lang::builtin::{Builtin, Call, Param, Passed, one, real_matrix};
use crate::lang::diagnostic::fail;
use crate::lang::value::Record;
use crate::lang::{Diagnostic, Result, Value};
use crate::linalg::{Vector, vector};

pub const STEPINFO: Builtin = Builtin {
    name: "stepinfo",
    summary: "The rise time, settling time and overshoot of a step response",
    params: &[Param::rest(
        "arguments",
        "A model; or samples, their times, and perhaps the final and the initial value. `\"SettlingTimeThreshold\", 0.02` and `\"RiseTimeLimits\", [0.1 0.9]` may follow",
    )],
    details: "Fields, as in MATLAB: `RiseTime`, `TransientTime`, `SettlingTime`, `SettlingMin`, `SettlingMax`, `Overshoot`, `Undershoot`, `Peak` and `PeakTime`, which is Inf if the peak is only approached. They are read from samples, and not proved. A model that is not stable has NaN.",
    example: "stepinfo(tf(1, [1 1 1]))",
    run: stepinfo,
};

fn thresholds(call: &Call, options: &[Passed]) -> Result<Thresholds> {
    let mut thresholds = Thresholds::default();
    for pair in options.chunks(2) {
        let name = pair[0]
            .value
            .lines()
            .unwrap_or_default()
            .concat()
            .to_lowercase();
        let numbers = pair
            .get(1)
            .map(|passed| real_matrix("an option", &passed.value))
            .transpose()?
            .unwrap_or_default();
        match (name.as_str(), numbers.as_slice()) {
            ("settlingtimethreshold" | "settlingthreshold", &[share]) => thresholds.settling = share,
            ("risetimelimits" | "risetimethreshold", &[low, high]) => thresholds.rise = (low, high),
            _ => return Err(Diagnostic::new("the options are \"SettlingTimeThreshold\", with one number, and \"RiseTimeLimits\", with two").at(call.interpreter.source(), pair[0].span)),
        }
    }
    Ok(thresholds)
}

fn of_samples(given: &[Passed], thresholds: Thresholds) -> Result<StepInfo> {
    let all = given
        .iter()
        .map(|passed| real_matrix("y", &passed.value))
        .collect::<Result<Vec<_>>>()
        .unwrap_or_default();
    let is_fit = all.len() <= 4
        && all.iter().enumerate().all(|(k, a)| {
            a.nrows().min(a.ncols()) == 1 && (k < 2 || a.len() == 1) && crate::linalg::is_finite(a)
        });
    let Some(y) = all.first().filter(|_| is_fit).map(vector) else {
        return fail!(
            "stepinfo takes a model; or finite samples of one output, their times, and perhaps the final and the initial value"
        );
    };
    let t = all
        .get(1)
        .map_or_else(|| Vector::from_fn(y.len(), |k, _| k as f64 + 1.0), vector);
    let ends = (
        all.get(3).map_or(0.0, |first| first[0]),
        all.get(2).map_or(y[y.len() - 1], |last| last[0]),
    );
    Ok(StepInfo::of_samples(
        &y,
        &t,
        ends,
        thresholds,
        Between::Linear,
    )?)
}

fn stepinfo(call: &mut Call) -> Result<Vec<Value>> {
    const FIELDS: [&str; 9] = [
        "RiseTime",
        "TransientTime",
        "SettlingTime",
        "SettlingMin",
        "SettlingMax",
        "Overshoot",
        "Undershoot",
        "Peak",
        "PeakTime",
    ];
    let (given, options) = call.rest.split_at(
        call.rest
            .iter()
            .take_while(|passed| !matches!(passed.value, Value::Text(_)))
            .count(),
    );
    let thresholds = thresholds(call, options)?;
    let info = match given {
        [only] if let Some(late) = delayed_in(&only.value) => {
            StepInfo::of_model(&late, thresholds, &call.interpreter.progress)?
        }
        _ => Some(of_samples(given, thresholds)?),
    };
    let unsettled = std::array::from_fn(|k| {
        if FIELDS[k].starts_with("Peak") {
            f64::INFINITY
        } else {
            f64::NAN
        }
    });
    let values = info.map_or(unsettled, |info| {
        let (least, greatest) = info.settling_range;
        [
            info.rise_time,
            info.transient_time,
            info.settling_time,
            least,
            greatest,
            info.overshoot,
            info.undershoot,
            info.peak,
            info.peak_time,
        ]
    });
    one(Record::new(FIELDS.into_iter().zip(values.map(Value::from))))
}
