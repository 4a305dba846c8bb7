//! Results against exact values: as they are, with each proposal spoilt, and for a matrix with a radius.

use fastrand::Rng;
use num_traits::{Signed, Zero};

use super::*;
use crate::linalg::proposal::{Kind, sabotage};
use crate::linalg::{Mat, Vector, eye};
use crate::verified::Upper;
use crate::verified::tests::{Q, QMat, q, qs};

const SHARES: [f64; 5] = [1e-9, 1e-7, 1e-5, 1e-3, 1e-1];
const TIMES: [Time; 2] = [Time::Continuous, Time::Discrete];

/// A positive system, whose bound is its steady state, seen in other states or in its own.
struct Positive {
    system: System,
    /// The true matrix in its own states, which is triangular.
    own: QMat,
    steady: Vec<Q>,
}

/// The stored matrix is `radius` below the true one in each entry that it has.
fn positive(seed: u64, time: Time, radius: f64) -> Positive {
    let (mut rng, n) = (Rng::with_seed(seed), 3);
    // Every third has a double pole, and every second is hidden from the comparison system.
    let poles = [0.75, 0.5, if seed.is_multiple_of(3) { 0.5 } else { 0.25 }];
    let p = Mat::from_fn(n, n, |i, j| {
        if i == j {
            poles[i]
        } else {
            f64::from(i < j) * f64::from(rng.u8(1..6)) / 8.0
        }
    });
    let mut steady = vec![Q::zero(); n];
    for i in (0..n).rev() {
        let fed: Q = (i + 1..n).map(|j| q(p[(i, j)]) * &steady[j]).sum();
        steady[i] = (fed + q(1.0)) / q(1.0 - p[(i, i)]);
    }
    let shear = Mat::from_fn(n, n, |i, j| {
        if i == j + 1 {
            -((seed % 2) as f64)
        } else {
            0.0
        }
    });
    let (t, back) = (eye(n) + &shear, eye(n) - &shear + &shear * &shear);
    let off = p.map(|x| f64::from(x > 0.0) * radius);
    let stored = &p - &off - eye(n) * f64::from(!time.is_discrete());
    let system = System::new(&t * stored * &back, &t * Mat::repeat(n, 1, 1.0), time).unwrap();
    let system = System {
        radius: (radius > 0.0).then(|| Upper::of(&(t * off * &back))),
        ..system.with_outputs(back).unwrap()
    };
    Positive {
        system,
        own: qs(&p),
        steady,
    }
}

fn assert_between(lower: &Vector, exact: &[Q], upper: &Vector) {
    for (i, exact) in exact.iter().enumerate() {
        assert!(
            q(lower[i]) <= *exact && *exact <= q(upper[i]),
            "{} .. {}",
            lower[i],
            upper[i]
        );
    }
}

/// Checks each bound that is given, and counts those that are proved.
fn check_bounds(
    Positive {
        system,
        own,
        steady,
    }: &Positive,
) -> usize {
    let (progress, zero, mut proved) = (Progress::default(), Vector::zeros(3), 0);
    for method in [Method::Best, Method::Basic, Method::Ellipsoid] {
        if let Ok(bound) = ultimate_bound(system, method, &progress)
            && bound.proved
        {
            assert_between(&zero, steady, &bound.b);
            proved += 1;
        }
    }
    if let Ok(found) = peak(system, 1e-9, &progress)
        && found.proved
    {
        assert_between(&found.lower, steady, &found.upper);
        proved += 1;
    }
    let basis = crate::linalg::complex(&(eye(3) + Mat::repeat(3, 3, 1e-3)));
    if let Ok(bound) = ultimate_bound_in_basis(system, &basis, Method::Basic, &progress) {
        assert_between(&zero, steady, &bound.b);
    }
    let list = Switched::new(vec![
        system.clone(),
        System {
            h: &system.h * 0.5,
            ..system.clone()
        },
    ])
    .unwrap();
    if let Ok(bound) = switched_bound(&list, Method::Basic, &progress) {
        assert_between(&zero, steady, &bound.b);
    }
    // From rest a positive system rises for ever; in continuous time, all but to its steady state.
    let (end, rise) = match system.time {
        Time::Continuous => (f64::INFINITY, steady.clone()),
        Time::Discrete => {
            let ones = qs(&Mat::repeat(3, 1, 1.0));
            (
                9.0,
                (0..8)
                    .fold(ones.clone(), |x, _| own * x + &ones)
                    .as_slice()
                    .to_vec(),
            )
        }
    };
    let horizon = Horizon {
        end,
        tolerance: 1e-12,
        ..Horizon::default()
    };
    if let Ok(range) = reach(system, &horizon, &progress)
        && range.proved
    {
        assert_between(&range.max_reached, &rise, &range.max);
        assert_between(&-range.min_reached, &rise, &-range.min);
        proved += 1;
    }
    proved
}

fn each_system(radius: f64) -> usize {
    let each = |seed: u64| TIMES.map(|time| check_bounds(&positive(seed, time, radius)));
    (0..4).flat_map(each).sum()
}

#[test]
fn bounds_and_ranges_hold_the_exact_ones() {
    assert_eq!(each_system(0.0), 40);
}

#[test]
fn they_hold_for_every_matrix_within_the_radius() {
    for radius in [2f64.powi(-30), 2f64.powi(-12)] {
        // An ellipsoid has too little to spare for the larger radius, and is refused.
        assert!(each_system(radius) >= 32);
    }
}

#[test]
fn no_spoilt_proposal_makes_a_bound_false() {
    for kind in [
        Kind::Eigenvectors,
        Kind::Eigenvalues,
        Kind::Inverse,
        Kind::Taylor,
        Kind::Lyapunov,
    ] {
        for share in SHARES {
            let spoilt = sabotage(kind, share, || {
                assert!(each_system(0.0) > 10, "{kind:?} {share}")
            });
            assert!(spoilt > 0, "{kind:?}");
        }
    }
}

/// The corners of a bounded polygon.
fn corners(set: &Polytope) -> Vec<QMat> {
    let (p, sides) = (qs(&set.p), set.q.map(q));
    let pairs = (0..sides.len()).flat_map(|i| (0..i).map(move |j| (i, j)));
    let meeting = |(i, j): (usize, usize)| {
        let det = &p[(i, 0)] * &p[(j, 1)] - &p[(i, 1)] * &p[(j, 0)];
        let x = [
            &sides[i] * &p[(j, 1)] - &sides[j] * &p[(i, 1)],
            &sides[j] * &p[(i, 0)] - &sides[i] * &p[(j, 0)],
        ];
        (!det.is_zero()).then(|| QMat::from_iterator(2, 1, x.map(|x| x / &det)))
    };
    pairs
        .filter_map(meeting)
        .filter(|x| is_inside(set, x))
        .collect()
}

fn is_inside(set: &Polytope, x: &QMat) -> bool {
    (qs(&set.p) * x)
        .iter()
        .zip(&set.q)
        .all(|(x, &side)| *x <= q(side))
}

/// Checks each set that is proved at its corners, and counts them.
fn check_sets() -> usize {
    let (progress, mut proved) = (Progress::default(), 0);
    for mut rng in (0..3).map(Rng::with_seed) {
        let [a, h] = [2, 1].map(|columns| Mat::from_fn(2, columns, |_, _| 0.9 * rng.f64() - 0.45));
        let system = System::new(a, h, Time::Discrete).unwrap();
        let limit =
            Interval::new(Vector::repeat(2, -1.0), Vector::from_vec(vec![1.0, 30.0])).unwrap();
        let sets = [
            invariant_set(&system, 0.1, &progress),
            admissible_set(&system, &limit, &progress),
        ];
        for InvariantSet { set, extent, .. } in sets.into_iter().flatten().filter(|set| set.proved)
        {
            let direction = Vector::from_fn(2, |_, _| rng.f64() - 0.5);
            let support = set.support(&direction, &progress);
            for x in corners(&set) {
                assert_between(&extent.lo, x.as_slice(), &extent.hi);
                assert!(
                    support
                        .iter()
                        .all(|&most| x.dot(&direction.map(q)) <= q(most))
                );
                for w in [-1.0, 1.0] {
                    assert!(is_inside(
                        &set,
                        &(qs(&system.a) * &x + qs(&system.h) * q(w))
                    ));
                }
            }
            proved += 1;
        }
    }
    proved
}

#[test]
fn sets_are_invariant_in_exact_arithmetic_whatever_the_multipliers() {
    assert_eq!(check_sets(), 6);
    for share in SHARES {
        assert!(sabotage(Kind::Multipliers, share, || assert!(check_sets() > 0)) > 0);
    }
}

#[test]
fn a_design_holds_exactly_and_no_dual_point_overstates_the_least() {
    // For x⁺ = 1.5 x + u + w the bound is 1 / (1 - |1.5 + K|). Keeping x within 1 takes K = -1.5.
    let [a, b] = [1.5, 1.0].map(|x| Mat::repeat(1, 1, x));
    let plant = Plant::new(System::new(a, b.clone(), Time::Discrete).unwrap(), b).unwrap();
    let check = |target: f64| {
        let wanted = Specification::new(vec![plant.clone()], &Vector::repeat(1, target)).unwrap();
        let found = design_to(&wanted.with_goal(Goal::Effort), &Progress::default()).unwrap();
        let k = q(found.design.k[0]);
        let bound = (q(1.0) - (q(1.5) + &k).abs()).recip();
        assert!(bound <= q(found.design.b[0]) && found.design.b[0] <= target);
        assert!(k.abs() * bound <= q(found.u[0]) && found.least <= 1.5);
        found.least
    };
    assert!(check(1.1) > 1.499 && check(7.0) > 1.499);
    for share in SHARES {
        assert!(sabotage(Kind::Dual, share, || assert!(check(1.1) > 0.0)) > 0);
    }
}

#[test]
fn a_rust_user_reads_back_the_data_and_gets_plain_errors() {
    let (Positive { system, .. }, progress) =
        (positive(1, Time::Continuous, 0.0), Progress::default());
    let (a, h) = system.matrices();
    let plant = Plant::new(system.clone(), h * 2.0).unwrap();
    assert_eq!(
        (plant.parts().0.matrices().0, plant.parts().1),
        (a, &(h * 2.0))
    );
    let x = lyapunov(a, &eye(3), Time::Continuous, &progress).unwrap();
    assert!((a * &x + &x * a.transpose() + eye(3)).amax() < 1e-13);
    let list = Switched::new(vec![system.clone(); 2]).unwrap();
    let errors = [
        invariant_set(&system, 0.1, &progress).err(),
        switched_peak(&list, 0.1, &progress).err(),
    ];
    assert!(
        errors
            .iter()
            .all(|error| !error.as_ref().unwrap().to_string().contains(['`', '=']))
    );
}

/// `v⁻¹ x` by Gauss and Jordan's elimination.
fn divided(v: &QMat, x: &QMat) -> QMat {
    let n = v.nrows();
    let mut all = QMat::from_iterator(n, n + x.ncols(), v.iter().chain(x).cloned());
    for k in 0..n {
        all.swap_rows(k, (k..n).find(|&i| !all[(i, k)].is_zero()).unwrap());
        let unit = all.row(k) / all[(k, k)].clone();
        all = &all - all.column(k) * &unit;
        all.set_row(k, &unit);
    }
    all.columns(n, x.ncols()).into_owned()
}

#[test]
fn the_modal_box_is_invariant_in_exact_arithmetic() {
    let check = |radius: f64| {
        let mut found = 0;
        for (seed, f) in [(2, 0.0), (4, 0.0), (4, 2f64.powi(-9))] {
            let Positive { system, own, .. } = positive(seed, Time::Discrete, radius);
            let system = system.with_state_dependence(Mat::repeat(1, 3, f)).unwrap();
            let bound = ultimate_bound(&system, Method::Basic, &Progress::default());
            for bound in bound
                .iter()
                .filter(|bound| bound.proved && !bound.modal.is_empty())
            {
                let (v, modal) = (bound.basis.map(|z| q(z.re)), bound.modal.map(q));
                let size = |a: QMat| a.map(|x| x.abs());
                let w = q(1.0) + q(f) * (size(v.clone()) * &modal).sum();
                let next = size(divided(&v, &(&own * &v))) * &modal
                    + size(divided(&v, &qs(&system.h))) * w;
                assert!(next <= modal);
                found += 1;
            }
        }
        found
    };
    assert_eq!(check(0.0) + check(2f64.powi(-20)), 6);
    for kind in [Kind::Eigenvectors, Kind::Eigenvalues, Kind::Inverse] {
        SHARES
            .iter()
            .for_each(|&share| assert!(sabotage(kind, share, || _ = check(0.0)) > 0));
    }
}

#[test]
fn bounds_under_switching_hold_within_the_radius() {
    // Every mode is nonnegative, so the two in turn under w = 1 come to a cycle that is attained.
    // The second pair has no common ellipsoid, and needs products.
    for (gain, radius) in [(0.25, 0.0), (0.25, 1e-7), (0.61, 0.0), (0.61, 1e-7)] {
        let a = Mat::from_row_slice(2, 2, &[gain, gain, 0.0, gain]);
        let modes = [a.clone(), a.transpose()].map(|a| System {
            radius: Some(Upper::of(&Mat::repeat(2, 2, radius))),
            ..System::new(a, Mat::repeat(2, 1, 1.0), Time::Discrete).unwrap()
        });
        let [a, b] = [0, 1].map(|i| qs(&modes[i].a).add_scalar(q(radius)));
        let ones = qs(&modes[0].h);
        let cycle = divided(&(qs(&eye(2)) - &a * b), &(a * &ones + ones));
        let (list, progress) = (Switched::new(modes.into()).unwrap(), Progress::default());
        let bound = switched_bound(&list, Method::Best, &progress).unwrap().b;
        assert_between(&Vector::zeros(2), cycle.as_slice(), &bound);
        if gain < 0.5 {
            let exact = switched_peak(&list, 1e-10, &progress).unwrap().peak;
            assert_between(&Vector::zeros(2), cycle.as_slice(), &exact.upper);
        }
    }
}
