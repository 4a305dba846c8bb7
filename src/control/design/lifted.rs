//! Sampled hardware as a discrete model that is near enough to steer a search.
//!
//! Its states are the plant's and the commands on their way. The disturbance is constant on each of
//! a few pieces of the period, and the outputs are read at the start of each piece.

use crate::control::model::hardware::in_periods;
use crate::control::{Progress, Result, StateSpace};
use crate::linalg::eigen::eigenvalues;
use crate::linalg::expm::hold;
use crate::linalg::{Mat, Vector, above, columns, eye, largest, mul, rows};

/// The pieces of a period: the fewest, the most for fast real modes, and the most for ringing ones.
const PIECES: [f64; 3] = [2.0, 3.0, 12.0];
/// The pieces for each radian of a mode.
const FINENESS: f64 = 2.0;

/// The `plant`, whose first `outputs` are bounded, under held inputs with these `delays`.
///
/// The result has several copies of the disturbances, and after the sensors further copies of the outputs.
pub fn lifted(
    plant: &StateSpace,
    outputs: usize,
    (period, delays): (f64, &Vector),
) -> Result<StateSpace> {
    let (n, m, sensors) = (plant.order(), delays.len(), plant.c.nrows() - outputs);
    let k = plant.b.ncols() - m;
    let poles = eigenvalues(&plant.a, &Progress::default())?;
    let fine = |rate: f64, most: f64| (FINENESS * rate * period).ceil().clamp(PIECES[0], most);
    let pieces = largest(
        poles
            .iter()
            .map(|z| fine(z.norm(), PIECES[1]).max(fine(z.im, PIECES[2]))),
    ) as usize;
    let updates: Vec<(usize, f64)> = delays
        .iter()
        .map(|&delay| in_periods(delay, period))
        .collect();
    let is_seen = |l: usize| plant.d.view((outputs, l), (sensors, 1)).amax() > 0.0;
    let mut queues = vec![n];
    for (l, &(age, rest)) in updates.iter().enumerate() {
        queues.push(queues[l] + age + usize::from(rest > 0.0 || is_seen(l)));
    }
    // A direct term feels a disturbance at one instant, which is free of the pieces.
    let copies = pieces
        + if columns(&plant.d, m, k).amax() > 0.0 {
            2
        } else {
            0
        };
    let (order, width) = (queues[m], queues[m] + m + copies * k);
    crate::limits::matrix(width, width)?;
    let all = eye(width);
    let command = |l: usize, age: usize| match age {
        0 => order + l,
        _ => (queues[l] + age - 1).min(queues[l + 1].saturating_sub(1)),
    };
    let inputs = |time: f64, copy: usize| {
        let held = (0..m).map(|l| command(l, updates[l].0 + usize::from(time < updates[l].1)));
        let first = order + m + copy.min(copies - 1) * k;
        all.select_rows(&held.chain(first..first + k).collect::<Vec<usize>>())
    };
    let read =
        |x: &Mat, time: f64, copy: usize| mul(&plant.c, x) + mul(&plant.d, &inputs(time, copy));
    let mut x = rows(&all, 0, n);
    let mut shown = above(
        &rows(&read(&x, 0.0, pieces), 0, outputs),
        &rows(&read(&x, -1.0, pieces + 1), outputs, sensors),
    );
    for piece in 0..pieces {
        let [start, end] = [piece, piece + 1].map(|count| period * count as f64 / pieces as f64);
        if piece > 0 {
            shown = above(&shown, &rows(&read(&x, start, pieces), 0, outputs));
        }
        let within = updates
            .iter()
            .map(|update| update.1)
            .filter(|&time| start < time && time < end);
        let mut times: Vec<f64> = within.chain([start, end]).collect();
        times.sort_by(f64::total_cmp);
        for step in times.windows(2).filter(|step| step[0] < step[1]) {
            let (flow, held) = hold(&plant.a, &plant.b, step[1] - step[0])?;
            x = mul(&flow, &x) + mul(&held, &inputs(step[0], piece));
        }
    }
    let waiting = (0..m).flat_map(|l| (0..queues[l + 1] - queues[l]).map(move |age| (l, age)));
    let waiting: Vec<usize> = waiting.map(|(l, age)| command(l, age)).collect();
    let next = above(&x, &all.select_rows(&waiting));
    let [(a, b), (c, d)] =
        [next, shown].map(|a| (columns(&a, 0, order), columns(&a, order, width - order)));
    StateSpace::new(a, b, c, d, period)
}
