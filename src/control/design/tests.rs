//! The slopes that steer a descent, against differences of the values.

use super::demands::Wishes;
use super::descent::{Aim, Objective};
use super::form::Form;
use super::generalised::Generalised;
use super::{Law, Specification};
use crate::control::{Equipment, Hardware, Interval, Progress, StateSpace};
use crate::linalg::{Mat, Vector};
use crate::optimise::sqp::Point;

#[test]
fn the_slopes_are_those_of_the_values() {
    let one = |x: f64| Vector::repeat(1, x);
    for sample in [None, Some(0.2), Some(0.002)] {
        let [a, b, c, d] = [
            [-0.5, 1.0, -1.0, -2.0],
            [0.1, 1.0, 1.0, 0.3],
            [1.0, 0.2, 1.0, 0.0],
            [0.1, 0.0, 0.05, 0.02],
        ]
        .map(|entries| Mat::from_row_slice(2, 2, &entries));
        let equipment = Equipment {
            w: Some(Interval::new(one(-0.3), one(1.0)).unwrap()),
            noise: one(0.05),
            dac: one(0.1),
            sample,
            delay: one(1.4 * sample.unwrap_or(0.0)),
            ..Equipment::default()
        };
        let hardware = Hardware::new(
            vec![StateSpace::new(a, b, c, d, 0.0).unwrap()],
            1,
            1,
            &equipment,
        )
        .unwrap();
        let limits = Interval::new(one(-1.0), one(2.0)).unwrap();
        let specification = Specification::of_hardware(&hardware, &limits)
            .unwrap()
            .with_law(Law::Pid)
            .unwrap();
        let plants = Generalised::modes(&specification, 1).unwrap();
        let step = sample.unwrap_or(1.0);
        let units = Mat::from_row_slice(2, 3, &[1.0, step, 1.0, step, 1.0, 1.0]);
        let mut aim = Aim::new(&plants, Objective::Norm(units.clone()), 0.01, units);
        (aim.form, aim.wishes, aim.caps) = (
            Form::of(&specification),
            Wishes([2.0, 1.0]),
            Vector::repeat(2, 1.0),
        );
        let x = Vector::from_vec(vec![-1.5, -0.8, 0.7, 3.0, 0.0]);
        let at = |x: &Vector| aim.at(x, 0.0, &Progress::default()).unwrap().unwrap();
        let (values, slopes) = (at(&x).values().to_vec(), at(&x).gradients());
        // Of the bands of the sensitivity only the highest has its peak clear of their moving ends.
        let rows = plants[0].signals().count();
        let top = (rows + 1..rows + 9)
            .max_by(|&i, &j| values[i].total_cmp(&values[j]))
            .unwrap();
        for j in 0..4 {
            let moved = |by: f64| {
                at(&x.map_with_location(|i, _, x| x + by * f64::from(i == j)))
                    .values()
                    .to_vec()
            };
            let (up, down) = (moved(1e-4), moved(-1e-4));
            for i in (0..=rows).chain([top]).chain(rows + 9..values.len()) {
                let difference = (up[i] - down[i]) / 2e-4;
                assert!(
                    (slopes[(j, i)] - difference).abs() < 3e-3 * (1.0 + difference.abs()),
                    "{sample:?} {i} {j}: {} {difference}",
                    slopes[(j, i)]
                );
            }
        }
    }
}
