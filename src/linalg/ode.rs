//! Ordinary differential equations, by the pair of Dormand and Prince (1980).

use super::Vector;

const WEIGHTS: [&[f64]; 6] = [
    &[1.0 / 5.0],
    &[3.0 / 40.0, 9.0 / 40.0],
    &[44.0 / 45.0, -56.0 / 15.0, 32.0 / 9.0],
    &[
        19372.0 / 6561.0,
        -25360.0 / 2187.0,
        64448.0 / 6561.0,
        -212.0 / 729.0,
    ],
    &[
        9017.0 / 3168.0,
        -355.0 / 33.0,
        46732.0 / 5247.0,
        49.0 / 176.0,
        -5103.0 / 18656.0,
    ],
    &[
        35.0 / 384.0,
        0.0,
        500.0 / 1113.0,
        125.0 / 192.0,
        -2187.0 / 6784.0,
        11.0 / 84.0,
    ],
];
/// The fifth order less the fourth.
const ERROR: [f64; 7] = [
    71.0 / 57600.0,
    0.0,
    -71.0 / 16695.0,
    71.0 / 1920.0,
    -17253.0 / 339200.0,
    22.0 / 525.0,
    -1.0 / 40.0,
];
/// The least and the greatest factor from one step to the next.
const CHANGE: (f64, f64) = (0.2, 5.0);

/// One step of length `h` on `x' = rate(x)`: its end, and an estimate of its error.
pub fn step<E>(
    x: &Vector,
    h: f64,
    rate: &mut impl FnMut(&Vector) -> Result<Vector, E>,
) -> Result<(Vector, Vector), E> {
    let sum = |start: Vector, weights: &[f64], rates: &[Vector]| {
        weights
            .iter()
            .zip(rates)
            .fold(start, |sum, (weight, rate)| sum + rate * (h * weight))
    };
    let (mut rates, mut end) = (vec![rate(x)?], x.clone());
    for weights in WEIGHTS {
        end = sum(x.clone(), weights, &rates);
        rates.push(rate(&end)?);
    }
    Ok((end, sum(Vector::zeros(x.len()), &ERROR, &rates)))
}

/// The factor on a step whose error was this share of what is allowed.
pub fn change(share: f64) -> f64 {
    if share.is_nan() {
        CHANGE.0
    } else {
        (0.9 * share.powf(-0.2)).clamp(CHANGE.0, CHANGE.1)
    }
}
