//! Proved bounds against exact rational arithmetic, with no tolerance.

use cub::control::{
    Accuracy, Method, Progress, Switched, System, Time, l1_norm, peak, switched_bound,
    ultimate_bound, worst_case_l1_norm,
};
use fastrand::Rng;
use num_rational::BigRational;
use num_traits::{Signed, Zero};

use crate::support::{Mat, fails, passes, random, time_domain};

fn exact(x: f64) -> BigRational {
    BigRational::from_float(x).unwrap()
}

fn times(a: &Mat, x: &[BigRational]) -> Vec<BigRational> {
    a.row_iter()
        .map(|row| row.iter().zip(x).map(|(&a, x)| exact(a) * x).sum())
        .collect()
}

/// The state at which a constant disturbance of one holds the system.
fn steady_state(a: &Mat, h: &Mat, time: Time) -> Vec<BigRational> {
    let n = a.nrows();
    let entry = |i: usize, j: usize| {
        if j == n {
            exact(h[i])
        } else {
            exact(f64::from(i == j && time == Time::Discrete)) - exact(a[(i, j)])
        }
    };
    let mut rows: Vec<Vec<BigRational>> = (0..n)
        .map(|i| (0..=n).map(|j| entry(i, j)).collect())
        .collect();
    for k in 0..n {
        let pivot = (k..n).find(|&i| !rows[i][k].is_zero()).unwrap();
        rows.swap(k, pivot);
        let unit: Vec<BigRational> = rows[k].iter().map(|x| x / &rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k].clone();
            row.iter_mut()
                .zip(&unit)
                .for_each(|(x, unit)| *x -= &factor * unit);
        }
        rows[k] = unit;
    }
    rows.into_iter().map(|mut row| row.swap_remove(n)).collect()
}

/// An integer matrix with an integer inverse, whose condition number is about `10^digits`.
fn unimodular(rng: &mut Rng, n: usize, digits: i32) -> (Mat, Mat) {
    let (mut t, mut inverse) = (Mat::identity(n, n), Mat::identity(n, n));
    while t.norm() * inverse.norm() < 10f64.powi(digits) {
        let (i, step, factor) = (
            rng.usize(..n),
            rng.usize(1..n),
            if rng.bool() { 1.0 } else { -1.0 },
        );
        let j = (i + step) % n;
        let (column, row) = (
            t.column(i) * factor + t.column(j),
            inverse.row(i) - inverse.row(j) * factor,
        );
        t.set_column(j, &column);
        inverse.set_row(i, &row);
    }
    (t, inverse)
}

/// A positive system, whose exact bound is its steady state, hidden in a basis that is exact in
/// double precision. Its slowest pole has this `margin`.
fn hidden_positive(
    rng: &mut Rng,
    time: Time,
    margin: f64,
    digits: i32,
) -> Option<(System, Vec<BigRational>)> {
    let n = rng.usize(2..6);
    let mut p = Mat::from_fn(n, n, |i, j| {
        if i <= j {
            f64::from(rng.u8(..6)) / 8.0
        } else {
            0.0
        }
    });
    p[(0, 0)] = 1.0 - margin;
    if time == Time::Continuous {
        p -= Mat::identity(n, n);
    }
    let (h, (t, inverse)) = (Mat::repeat(n, 1, 1.0), unimodular(rng, n, digits));
    let a = &t * &p * &inverse;
    let is_exact = (0..n).all(|j| {
        times(
            &t,
            &times(
                &p,
                &inverse
                    .column(j)
                    .iter()
                    .map(|&x| exact(x))
                    .collect::<Vec<_>>(),
            ),
        )
        .into_iter()
        .eq(a.column(j).iter().map(|&x| exact(x)))
    });
    is_exact.then(|| {
        (
            System::new(a, t * &h, time)
                .unwrap()
                .with_outputs(inverse)
                .unwrap(),
            if margin > 0.0 {
                steady_state(&p, &h, time)
            } else {
                Vec::new()
            },
        )
    })
}

#[test]
fn proved_bounds_enclose_the_exact_one_however_ill_conditioned() {
    let progress = Progress::default();
    let (mut proved, mut hard) = (0, 0);
    for seed in 0..390 {
        let time = time_domain(seed % 2 == 0);
        let (digits, margin) = (
            seed as i32 % 13,
            [0.25, 2f64.powi(-8), 2f64.powi(-34)][seed as usize % 3],
        );
        let Some((system, truth)) =
            hidden_positive(&mut Rng::with_seed(seed), time, margin, digits)
        else {
            continue;
        };
        let Ok(bound) = ultimate_bound(&system, Method::Best, &progress) else {
            assert!(
                digits > 2,
                "seed {seed}: a well-conditioned system was refused"
            );
            continue;
        };
        // Even a bound that is not proved must be true.
        assert!(
            truth
                .iter()
                .zip(bound.b.iter())
                .all(|(truth, &b)| *truth <= exact(b)),
            "seed {seed}"
        );
        (proved, hard) = (
            proved + usize::from(bound.proved),
            hard + usize::from(bound.proved && (digits > 5 || margin < 1e-9)),
        );
        if margin > 1e-9 || time == Time::Continuous {
            let enclosure = peak(&system, 1e-13, &progress).unwrap();
            assert!(
                (0..truth.len()).all(|i| exact(enclosure.lower[i]) <= truth[i]
                    && truth[i] <= exact(enclosure.upper[i])),
                "seed {seed}"
            );
        }
    }
    assert!(
        proved > 150 && hard > 40,
        "{proved} proved, {hard} of them hard"
    );
}

#[test]
fn matrices_that_are_unstable_by_less_than_the_eigenvalue_error_get_no_bound() {
    let progress = Progress::default();
    let mut tried = 0;
    for seed in 0..300 {
        let time = time_domain(seed % 2 == 0);
        let margin = [0.0, -(2f64.powi(-40)), -(2f64.powi(-28))][seed as usize % 3];
        let Some((system, _)) =
            hidden_positive(&mut Rng::with_seed(seed), time, margin, 2 + seed as i32 % 7)
        else {
            continue;
        };
        tried += 1;
        for method in [Method::Best, Method::Vertex, Method::Ellipsoid] {
            assert!(
                ultimate_bound(&system, method, &progress).is_err(),
                "seed {seed}"
            );
        }
        assert!(peak(&system, 1e-6, &progress).is_err(), "seed {seed}");
        if seed % 10 == 0 {
            assert!(
                switched_bound(
                    &Switched::new(vec![system.clone(), system]).unwrap(),
                    Method::Best,
                    &progress
                )
                .is_err(),
                "seed {seed}"
            );
        }
    }
    assert!(tried > 150);
}

#[test]
fn companion_forms_of_order_twelve_are_proved() {
    let progress = Progress::default();
    let spread = |first: f64, step: f64| {
        (0..12)
            .map(|k| first + step * f64::from(k))
            .collect::<Vec<f64>>()
    };
    for (poles, time) in [
        (spread(-1.0, -1.0), Time::Continuous),
        (spread(-1.0, 0.0), Time::Continuous),
        (spread(0.5, 0.0), Time::Discrete),
        (spread(0.125, 0.0625), Time::Discrete),
    ] {
        let coefficients = poles.iter().fold(vec![1.0], |c, pole| {
            (0..=c.len())
                .map(|k| c.get(k).unwrap_or(&0.0) - if k > 0 { pole * c[k - 1] } else { 0.0 })
                .collect()
        });
        let a = Mat::from_fn(12, 12, |i, j| {
            if i == 11 {
                -coefficients[12 - j]
            } else {
                f64::from(j == i + 1)
            }
        });
        let h = Mat::from_fn(12, 1, |i, _| f64::from(i == 11));
        // The first state's response is a convolution of positive ones, so it never changes sign.
        let truth = &steady_state(&a, &h, time)[0];
        let system = System::new(a, h, time).unwrap();
        let (bound, enclosure) = (
            ultimate_bound(&system, Method::Best, &progress).unwrap(),
            peak(&system, 1e-9, &progress).unwrap(),
        );
        assert!(
            bound.proved
                && exact(enclosure.lower[0]) <= *truth
                && *truth <= exact(enclosure.upper[0])
                && *truth <= exact(bound.b[0])
        );
        assert!(exact(bound.b[0] / 1.001) < *truth);
    }
}

#[test]
fn discrete_enclosures_hold_the_exact_sum_to_the_last_bits() {
    const TERMS: usize = 45;
    let progress = Progress::default();
    for seed in 0..12 {
        let mut rng = Rng::with_seed(seed);
        // Rows of A sum to at most 0.3, so what follows the last term is below 1e-22.
        let (a, h, c) = (
            random(&mut rng, 3, 3) * 0.1,
            random(&mut rng, 3, 1),
            random(&mut rng, 1, 3),
        );
        let mut x: Vec<BigRational> = h.iter().map(|&x| exact(x)).collect();
        let mut sum = exact(0.25);
        for _ in 0..TERMS {
            sum += times(&c, &x)[0].abs();
            x = times(&a, &x);
        }
        let system = System::new(a, h, Time::Discrete)
            .unwrap()
            .with_outputs(c)
            .unwrap();
        let d = Mat::repeat(1, 1, -0.25);
        for accuracy in [
            Accuracy::Relative(1e-15),
            Accuracy::Relative(1e-6),
            Accuracy::Terms(40),
        ] {
            let (norm, worst) = (
                l1_norm(&system, &d, accuracy, &progress).unwrap(),
                worst_case_l1_norm(&system, &d, accuracy, &progress).unwrap(),
            );
            for (lower, upper) in [(norm.lower[0], norm.upper[0]), (worst.lower, worst.upper)] {
                assert!(
                    norm.proved && exact(lower) <= sum && &sum + exact(1e-22) <= exact(upper),
                    "seed {seed}"
                );
            }
        }
    }
}

#[test]
fn loops_and_switching_are_proved_too() {
    let progress = Progress::default();
    for seed in 0..60 {
        let mut rng = Rng::with_seed(seed);
        // Entries on a binary grid keep A + H F exact, and for positive data that is the worst case.
        let mut grid = |rows, columns, most: f64| {
            random(&mut rng, rows, columns).map(|x| (x.abs() * most * 4096.0).floor() / 4096.0)
        };
        let (a, h, f) = (grid(3, 3, 0.25), grid(3, 1, 1.0), grid(1, 3, 0.08));
        let truth = steady_state(&(&a + &h * &f), &h, Time::Discrete);
        let mode = |a: &Mat| {
            System::new(a.clone(), h.clone(), Time::Discrete)
                .unwrap()
                .with_state_dependence(f.clone())
                .unwrap()
        };
        let enclosure = peak(&mode(&a), 1e-13, &progress).unwrap();
        assert!(
            enclosure.proved && (0..3).all(|i| exact(enclosure.lower[i]) <= truth[i]),
            "seed {seed}"
        );
        let mut uppers = vec![
            enclosure.upper,
            ultimate_bound(&mode(&a), Method::Best, &progress)
                .unwrap()
                .b,
        ];
        uppers.extend((seed < 8).then(|| {
            switched_bound(
                &Switched::new(vec![mode(&(&a * 0.5)), mode(&a)]).unwrap(),
                Method::Best,
                &progress,
            )
            .unwrap()
            .b
        }));
        assert!(
            uppers.iter().all(|b| (0..3)
                .all(|i| truth[i] <= exact(b[i]) && exact(b[i] * (1.0 - 1e-9)) <= truth[i])),
            "seed {seed}"
        );
    }
}

#[test]
fn a_direct_term_adds_its_whole_magnitude() {
    // x' = -2x + w reaches w/2, and with |w| <= 1 + |x| both x and w double.
    passes(
        "r = peak(-2, 1, 3, C=1, D=-1); assert([r.lower r.upper], [4.5 4.5], 1e-9)
         assert(ub(-2, 1, 3, C=1, D=-1), 4.5, 1e-9)
         assert(peak(-2, 1, 1, F=1, C=[1; 0], D=[0; -1]), [1; 2], 1e-5)
         assert(peak({0.5, -0.5}, 1, 1, D=2, dt=1), 4, 1e-5)
         assert(worstcase(-2, 1, 3, 1, C=1, D=-1).reaches, 4.5, 1e-3)",
    );
    fails("ub(-eye(2), D=[1 1])", &["D is 1x2 but must be 2x2"]);
}
