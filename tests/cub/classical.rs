//! The papers' own designs and the textbook's, from Rust.

use cub::control::{
    Choices, Error, Plant, Progress, Reason, System, Time, Weights, canonical_design,
    canonical_form, lqr, minub, place,
};
use cub::nalgebra::DVector;
use cub::num_complex::Complex64;

use crate::support::{Mat, fails, passes, run};

fn matrix(rows: usize, entries: &[f64]) -> Mat {
    Mat::from_row_slice(rows, entries.len() / rows, entries)
}

#[track_caller]
fn near(got: &Mat, wanted: &[f64], tolerance: f64) {
    assert!(
        (got - matrix(got.nrows(), wanted)).amax() <= tolerance,
        "{got}"
    );
}

#[test]
fn the_double_integrator_has_its_textbook_gains() {
    let (a, b) = (matrix(2, &[0.0, 1.0, 0.0, 0.0]), matrix(2, &[0.0, 1.0]));
    let progress = Progress::default();
    let weights = Weights::new(Mat::identity(2, 2), Mat::identity(1, 1));
    let optimum = lqr(&a, &b, &weights, Time::Continuous, &progress).unwrap();
    let root = 3f64.sqrt();
    near(&optimum.k, &[1.0, root], 1e-12);
    near(&optimum.s, &[root, 1.0, 1.0, root], 1e-12);
    let poles = [Complex64::new(-1.0, 2.0), Complex64::new(-1.0, -2.0)];
    near(
        &place(&a, &b, &poles, &progress).unwrap().k,
        &[5.0, 2.0],
        1e-12,
    );
}

#[test]
fn the_controller_form_holds_the_characteristic_polynomial() {
    let (a, b) = (matrix(2, &[1.0, 2.0, 3.0, 4.0]), matrix(2, &[0.0, 1.0]));
    let form = canonical_form(&a, &b, &Progress::default()).unwrap();
    near(&form.a, &[0.0, 1.0, 2.0, 5.0], 1e-12);
    assert_eq!(form.indices, [2]);
}

#[test]
fn algorithm_4_4_speeds_up_a_scalar_plant_just_enough() {
    // x' = x + u + w has the bound 1/μ with its pole at -μ.
    let one = Mat::identity(1, 1);
    let system = System::new(one.clone(), one.clone(), Time::Continuous).unwrap();
    let mut choices = Choices::default();
    choices.mu = Some(2.0);
    let (plant, target) = (Plant::new(system, one).unwrap(), DVector::repeat(1, 0.1));
    let result = canonical_design(&plant, &target, choices, &Progress::default()).unwrap();
    assert!((result.mu - 10.0).abs() < 1e-7);
    near(&result.design.k, &[-11.0], 1e-7);
}

#[test]
fn minub_puts_a_state_at_its_floor_and_refuses_continuous_time() {
    let plant = |time: Time| {
        let system = System::new(
            matrix(2, &[-3.3, 1.0, 0.1, 1.2]),
            matrix(2, &[0.4, 0.2]),
            time,
        );
        Plant::new(system.unwrap(), matrix(2, &[2.0, 1.0])).unwrap()
    };
    // Example 2.1 of Heidari, by Corollary 3.3.
    let least = minub(&plant(Time::Discrete), 0, None, &Progress::default()).unwrap();
    assert_eq!(least.reason, Reason::Floor);
    near(&least.design.k, &[1.65, -0.5], 1e-15);
    assert!((least.design.b[0] - 0.4).abs() < 1e-9);
    let refused = minub(&plant(Time::Continuous), 0, None, &Progress::default());
    assert!(matches!(refused, Err(Error::Invalid { .. })));
}

/// Poles far slower than the plant's own.
const SENSITIVE: &str =
    "rng(3); A = -8000*rand(6); B = -4000*rand(6, 2); poles = [-41 -36 -30 -21 12 35];";

#[test]
fn a_second_input_makes_a_sensitive_placement_accurate() {
    passes(&format!(
        "{SENSITIVE} assert(sort(real(eig(A - B*place(A, B, poles))))', poles, -1e-4)"
    ));
}

#[test]
fn a_placement_that_misses_says_how_far_its_worst_pole_is_off() {
    let output = run(&format!(
        "{SENSITIVE} got = eig(A - B(:,1)*place(A, B(:,1), poles));
         fprintf('%g', 100*max(min(abs(got - poles)) ./ abs(poles)))"
    ));
    let said = output
        .err
        .split("off by ")
        .nth(1)
        .unwrap()
        .split('%')
        .next()
        .unwrap();
    let (said, least): (f64, f64) = (said.parse().unwrap(), output.out.parse().unwrap());
    assert!(least > 1.0 && said > 0.9 * least, "{said} {least}");
}

#[test]
fn a_nearly_uncontrollable_regulator_blames_conditioning_and_not_the_weight() {
    fails(
        "lqr(diag(1 + (0:5)/100), ones(6, 1), eye(6), 1)",
        &["ill-conditioned"],
    );
    fails(
        "lqr([0 1; 0 0], [0; 1], diag([0 1]), 1)",
        &["Q must weigh", "the one at 0"],
    );
}
