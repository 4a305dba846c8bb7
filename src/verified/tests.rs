//! Each operation against rational arithmetic, with no tolerance, near underflow and overflow too.

use fastrand::Rng;
use nalgebra::DMatrix;
use num_rational::BigRational;
use num_traits::Signed;

use super::bernstein::{COEFFICIENTS, add_integral, split};
use super::machine::Floating;
use super::metzler::{comparison_matrix, least_solution};
use super::span::Span;
use super::sum::Response;
use super::taylor::{Masses, Series};
use super::*;
use crate::linalg::metzler::Inequality;
use crate::linalg::{C64, CMat, Mat, complex, eye};

pub type Q = BigRational;
pub type QMat = DMatrix<Q>;

pub fn q(x: f64) -> Q {
    Q::from_float(x).unwrap()
}

pub fn qs(a: &Mat) -> QMat {
    a.map(q)
}

/// `x ≤ bound`, where a bound that is not finite claims nothing.
fn at_most(x: &Q, bound: f64) -> bool {
    !bound.is_finite() || *x <= q(bound)
}

fn holds(real: Real, x: &Q) -> bool {
    !real.mid.is_finite()
        || (at_most(&(x - q(real.mid)).abs(), *real.radius)
            && at_most(x, real.upper())
            && at_most(&-x, -real.lower())
            && at_most(&x.abs(), *real.size()))
}

fn encloses(ball: &Ball, a: &QMat) -> bool {
    (0..a.len()).all(|k| holds(ball.at(k), &a[k]))
}

fn bounds(upper: &Mat, a: &QMat) -> bool {
    a.iter()
        .zip(upper)
        .all(|(x, &bound)| at_most(&x.abs(), bound))
}

/// Seeded generators, each with a power of two: plain, or where products underflow or overflow.
fn cases(count: u64) -> impl Iterator<Item = (Rng, i32)> {
    (0..count).map(|seed| {
        (
            Rng::with_seed(seed),
            [0, 0, 0, -520, -537, 510][seed as usize % 6],
        )
    })
}

fn number(rng: &mut Rng, power: i32) -> f64 {
    (2.0 * rng.f64() - 1.0) * 2f64.powi(power + rng.i32(-2..=2))
}

fn matrix(rng: &mut Rng, rows: usize, columns: usize, power: i32) -> Mat {
    Mat::from_fn(rows, columns, |_, _| number(rng, power))
}

/// A ball, half the time with no radius, and one of its corners.
fn ball(rng: &mut Rng, n: usize, power: i32) -> (Ball, QMat) {
    let (mid, off) = (
        matrix(rng, n, n, power),
        matrix(rng, n, n, power) * f64::from(rng.bool()),
    );
    (
        Ball::new(mid.clone(), Some(Upper::of(&off))),
        qs(&mid) + qs(&off),
    )
}

#[test]
fn bounds_on_numbers_round_away() {
    for (mut rng, power) in cases(1200) {
        let [x, y] = [(); 2].map(|()| number(&mut rng, power).abs());
        let (a, b, ratio) = (Upper::of(x), Upper::of(y), rng.f64() * rng.f64());
        assert!(at_most(&(q(x) + q(y)), *(a + b)));
        assert!(at_most(&(q(x) * q(y)), *(a * b)));
        assert!(at_most(&(q(x) / q(y)), *(a / y)));
        assert!(at_most(
            &(q(x) / (q(1.0) - q(ratio))),
            *a.geometric(Upper::of(ratio))
        ));
        assert!(q(x) <= q(*a.sqrt()).pow(2));
        for length in [Upper::of(C64::new(x, y)), Upper::length(&[x, y])] {
            assert!(q(x).pow(2) + q(y).pow(2) <= q(*length).pow(2));
        }
    }
}

#[test]
fn a_real_holds_its_exact_value() {
    for (mut rng, power) in cases(1200) {
        let [(a, x), (b, y)] = [(); 2].map(|()| ball(&mut rng, 1, power));
        let (a, b, factor) = (a.at(0), b.at(0), number(&mut rng, power));
        assert!(holds(a + b, &(&x[0] + &y[0])));
        assert!(holds(a.widened(b.size()), &(&x[0] + &y[0])));
        assert!(holds(a * factor, &(&x[0] * q(factor))));
        assert!(holds(a / factor, &(&x[0] / q(factor))));
    }
}

#[test]
fn balls_and_bounds_of_matrices_hold_their_exact_values() {
    for (mut rng, power) in cases(120) {
        let n = rng.usize(1..5);
        let [(a, x), (b, y)] = [(); 2].map(|()| ball(&mut rng, n, power));
        assert!(encloses(&(&a - &b), &(&x - &y)) && encloses(&(&a * &b), &(&x * &y)));
        let sum = Enclosure::of(&a).plus(&Enclosure::of(&b));
        let exact = x.map(|x| x.abs()) + y.map(|y| y.abs());
        assert!(bounds(&a.size(), &x) && bounds(&sum.upper, &exact) && qs(&sum.lower) <= exact);
        let (a, b) = (a.mid, b.mid);
        assert!(encloses(&Ball::twofold(&a, &b), &(qs(&a) * qs(&b))));
        assert!(encloses(
            &Ball::closed(&a, &a, &b, None),
            &(qs(&a) + qs(&a) * qs(&b))
        ));
        let (x, y) = (qs(&a.abs()), qs(&b.abs()));
        let (sum, product) = (&x + &y, &x * &y);
        assert!(bounds(&(Upper::of(&a) + Upper::of(&b)), &sum));
        assert!(bounds(&(Upper::of(&a) * Upper::of(&b)), &product));
        assert!(qs(&(Lower::of(&a) + Lower::of(&b))) <= sum);
        assert!(qs(&(Lower::of(&a) * Lower::of(&b))) <= product);
        assert!(at_most(&x.dot(&y), *Upper::of(&a).weigh(b.as_slice())));
        assert!(encloses(
            &Exact::new(&a).times(&Exact::new(&b)).ball(),
            &(qs(&a) * qs(&b))
        ));
    }
}

#[test]
fn long_sums_allow_for_each_term() {
    // Each small term is lost beside the first.
    let terms = Mat::from_fn(1, 4000, |_, j| if j < 64 { 1.0 } else { 1e-16 });
    let (total, ones) = (qs(&terms).sum(), Mat::repeat(4000, 1, 1.0));
    let mut mass = Mass::new(1, 1);
    terms
        .iter()
        .for_each(|&x| mass.add((0, 0), 1.0, [x].into_iter()));
    assert!(at_most(&total, mass.total()[0]));
    assert!(at_most(&total, *Upper::of(&terms).weigh(ones.as_slice())));
    assert!(at_most(&total, (Upper::of(&terms) * Upper::of(&ones))[0]));
    assert!(total <= q(*Upper::length(&terms.map(f64::sqrt))).pow(2));
    let mut faint = Mass::new(1, 1);
    faint.add((0, 0), 1e-200, [1e-200].into_iter());
    assert!(faint.total()[0] > 0.0);
}

#[test]
fn a_residual_is_enclosed_in_every_precision() {
    for (mut rng, _) in cases(20) {
        let [a, re, im] = [(); 3].map(|()| matrix(&mut rng, 4, 4, 0));
        let b: CMat = re.zip_map(&im, C64::new);
        let near = complex(&a) * &b;
        let miss = [
            qs(&a) * qs(&re) - near.map(|z| q(z.re)),
            qs(&a) * qs(&im) - near.map(|z| q(z.im)),
        ];
        let turned = (complex(&a) * C64::I, &b * -C64::I);
        for product in [
            Product::of_real(&a, &b, Precision::Working),
            Product::of_real(&a, &b, Precision::Twofold),
            Product::new(&turned.0, &turned.1, Precision::Working),
            Product::new(&turned.0, &turned.1, Precision::Twofold),
            Product::extended(&a, &b),
        ] {
            let near = Product::exact(near.clone());
            assert!(
                miss.iter()
                    .all(|miss| bounds(&product.distance(&near), miss)
                        && bounds(&near.distance(&product), miss))
            );
            let (mid, radius) = product.minus(&near);
            assert!(bounds(&radius, &(&miss[0] - mid.map(|z| q(z.re)))));
            let (mid, radius) = product.minus(&Product::exact(CMat::zeros(4, 4)));
            assert!(bounds(&radius, &(qs(&a) * qs(&re) - mid.map(|z| q(z.re)))));
        }
    }
}

#[test]
fn definiteness_is_never_claimed_wrongly() {
    for (mut rng, _) in cases(300) {
        let v = matrix(&mut rng, 2, 1, 0);
        let s = &v * v.transpose();
        assert!(
            !Ball::exact(s.clone()).is_positive_definite() || q(s[0]) * q(s[3]) > q(s[1]).pow(2)
        );
    }
    let within = |radius: f64| Ball::new(eye(2), Some(Upper::of(&Mat::repeat(2, 2, radius))));
    assert!(within(0.49).is_positive_definite() && !within(0.5).is_positive_definite());
}

#[test]
fn series_and_comparison_systems_lie_on_their_side() {
    for (mut rng, _) in cases(300) {
        let [p, g] = [(); 2].map(|()| Mat::repeat(1, 1, rng.f64() * rng.f64()));
        let sum = q(g[0]) / (q(1.0) - q(p[0]));
        let (upper, input) = (Upper::of(&p), Upper::of(&g));
        assert!(at_most(&sum, upper.series(&input).unwrap()[0]));
        let lower = q(Lower::of(&p).series(&Lower::of(&g))[0]);
        assert!(lower <= sum && sum <= lower * q(1.0 + 1e-9));
        let fixed = Upper::fixed_point(1, 1, |x| &upper * x + &input);
        assert!(fixed.is_none_or(|x| at_most(&sum, x[0])));
        let m = comparison_matrix(&complex(&(&p * 0.5)), Some(&(&upper * 0.5)), Time::Discrete);
        assert!(at_most(&(q(p[0]) - q(1.0)), m[0]));
        assert!(at_most(
            &sum,
            least_solution(&[Inequality { m: &m, g }]).unwrap()[0]
        ));
    }
}

/// Sixty terms of the series of `exp(a)·x`, each rounded far below anything in double precision.
fn flow(a: &QMat, x: &QMat) -> QMat {
    let unit = q(2f64.powi(200));
    let (mut term, mut sum) = (x.clone(), x.clone());
    for k in 1..60 {
        term = (a * term).map(|x| (x * &unit / q(f64::from(k))).round() / &unit);
        sum += &term;
    }
    sum
}

#[test]
fn an_exponential_holds_that_of_each_matrix_in_the_ball() {
    for (mut rng, _) in cases(8) {
        let ((a, corner), t) = (ball(&mut rng, 2, -2), 2.0 * rng.f64());
        assert!(encloses(
            &a.exponential(t).unwrap(),
            &flow(&(corner * q(t)), &qs(&eye(2)))
        ));
    }
}

#[test]
fn a_span_holds_its_exact_value() {
    let is_in = |span: Span, x: Q| at_most(&x, span.hi) && at_most(&-x, -span.lo);
    for (mut rng, power) in cases(1200) {
        let [x, y, z] = [(); 3].map(|()| number(&mut rng, power));
        let (a, b) = (Span::exact(x).hull(Span::exact(z)), Span::exact(y));
        assert!(
            is_in(a + b, q(x) + q(y)) && is_in(a - b, q(z) - q(y)) && is_in(a * b, q(x) * q(y))
        );
        assert!(
            is_in(b.recip().unwrap(), q(y).recip())
                && a.recip().is_some() == ((x > 0.0) == (z > 0.0))
        );
        assert!(
            [2, 3, 4]
                .into_iter()
                .all(|p| is_in(a.power(f64::from(p)).unwrap(), q(x).pow(p)))
        );
    }
    for (mut rng, _) in cases(20) {
        let (x, turn) = (
            4.0 * rng.f64() - 2.0,
            Mat::from_row_slice(2, 2, &[0.0, -1.0, 1.0, 0.0]),
        );
        let (wave, growth) = (
            flow(&qs(&(turn * x)), &qs(&eye(2))),
            flow(&qs(&(eye(1) * x)), &qs(&eye(1))),
        );
        for span in [
            Span::exact(x),
            Span::new(x - 3.0 * rng.f64(), x + 3.0 * rng.f64()),
        ] {
            assert!(is_in(span.cos(), wave[0].clone()) && is_in(span.sin(), wave[1].clone()));
            assert!(is_in(span.monotonic(f64::exp).unwrap(), growth[0].clone()));
            assert!(span.tan().is_none_or(|tan| is_in(tan, &wave[1] / &wave[0])));
        }
    }
}

#[test]
fn single_precision_loses_no_more_than_is_allowed() {
    for (mut rng, _) in cases(600) {
        let power = [0, -70][rng.usize(..2)];
        let terms: Vec<[f32; 2]> = (0..rng.usize(1..6))
            .map(|_| [(); 2].map(|()| number(&mut rng, power) as f32))
            .collect();
        let exact: Q = terms.iter().map(|&[a, x]| q(a.into()) * q(x.into())).sum();
        let sizes: Vec<(f64, Upper<f64>)> = terms
            .iter()
            .map(|&[a, x]| (a.into(), Upper::of(f64::from(x))))
            .collect();
        for sum in [
            terms.iter().map(|[a, x]| a * x).sum(),
            terms.iter().fold(0f32, |sum, [a, x]| a.mul_add(*x, sum)),
        ] {
            assert!(at_most(
                &(q(sum.into()) - &exact).abs(),
                *Floating::SINGLE.sum(&sizes)
            ));
        }
    }
}

#[test]
fn a_flow_is_bounded_at_all_times_between() {
    for (mut rng, _) in cases(4) {
        let (a, corner) = ball(&mut rng, 2, -2);
        let most = a.flow(2.0).unwrap().1;
        for t in [0.0, 0.3, 1.1, 2.0] {
            assert!(bounds(&most, &flow(&(&corner * q(t)), &qs(&eye(2)))));
        }
    }
}

#[test]
fn a_solution_holds_that_of_each_matrix_in_the_ball() {
    for (mut rng, power) in cases(60) {
        let ((near, corner), (x, exact)) = (ball(&mut rng, 2, -8), ball(&mut rng, 2, power));
        let a = near + Ball::exact(eye(2));
        let found = a.solve(&x).unwrap();
        let m = corner + qs(&eye(2));
        let adjugate = QMat::from_vec(2, 2, vec![m[3].clone(), -&m[1], -&m[2], m[0].clone()]);
        assert!(encloses(
            &found,
            &(adjugate * exact / (&m[0] * &m[3] - &m[1] * &m[2]))
        ));
    }
}

#[test]
fn the_taylor_steppers_impulses_cover_its_error() {
    // A rotation passes every impulse on at its own length. The long step leaves a remainder.
    let a = Mat::from_row_slice(2, 2, &[0.0, 1.0, -1.0, 0.0]);
    for (step, spoilt) in [(1e-3, 0.0), (1.7, 0.0), (6.0, 0.0), (1.0, 1e-6)] {
        let (series, start) = (Series::new(&a), Mat::from_row_slice(2, 1, &[0.3, 0.7]));
        let (mut state, mut masses) = (start.clone(), Masses::new(2, 1));
        let terms = series.advance(&mut state, step, &mut masses, 0);
        if spoilt > 0.0 {
            state = start.clone();
            series.adopt(&terms.add_scalar(spoilt), &mut state, step, &mut masses);
        }
        let defects = series.defects(&masses, step);
        let impulses = (Upper::of(&a) * defects.moved + defects.direct).sum();
        let error = flow(&(qs(&a) * q(step)), &qs(&start)) - qs(&state);
        assert!(error.iter().all(|x| at_most(&x.abs(), impulses)), "{step}");
    }
}

#[test]
fn polynomials_are_split_and_integrated_within_their_radii() {
    for (mut rng, _) in cases(12) {
        let b: [f64; COEFFICIENTS] = std::array::from_fn(|_| rng.f64());
        let (at, mut level) = (rng.f64(), b.map(q).to_vec());
        let (left, _, radius) = split(&b, at);
        for x in left.into_iter().take(8) {
            assert!(at_most(&(q(x) - &level[0]).abs(), radius));
            level = level
                .windows(2)
                .map(|pair| &pair[0] + q(at) * (&pair[1] - &pair[0]))
                .collect();
        }
        // The coefficients of one sign integrate to their mean, and `2s - 1` to a half.
        let line = std::array::from_fn(|j| (2 * j) as f64 - 21.0);
        for (b, mean) in [(b, b.map(q).iter().sum::<Q>() / q(22.0)), (line, q(10.5))] {
            let mut sum = Enclosure::below(Upper::zeros(1, 1));
            add_integral(&mut sum, 0, &b.repeat(3000), at, 1e-15);
            let integral = mean * q(at) * q(3000.0);
            assert!(q(sum.lower[0]) <= integral && integral <= q(sum.upper[0]));
        }
    }
}

#[test]
fn a_discrete_sum_holds_its_exact_value() {
    for ((mut rng, _), precision) in
        cases(40).zip([Precision::Working, Precision::Twofold].into_iter().cycle())
    {
        // The output cancels.
        let (a, h, c) = (
            matrix(&mut rng, 2, 2, 0),
            matrix(&mut rng, 2, 1, 0),
            rng.f64(),
        );
        let c = Mat::from_row_slice(1, 2, &[h[1] * c, -h[0] * c]);
        let mut response = Response::new(&a, &h, Some(&c), precision);
        response.step();
        let (sum, error) = response.settle(None);
        assert!(encloses(&sum, &(qs(&c) * qs(&h)).map(|x| x.abs())));
        assert!(bounds(&error, &(qs(&a) * qs(&h) - qs(&response.high))));
        let mut response = Response::new(&(eye(2) * -1.0), &h, None, precision);
        (0..7).for_each(|_| response.step());
        assert!(encloses(&response.settle(None).0, &(qs(&h.abs()) * q(7.0))));
    }
}

#[test]
fn the_inverse_of_a_basis_has_the_defect_that_is_stated() {
    use crate::linalg::modes::Modes;
    use crate::linalg::proposal::{Kind, sabotage};
    for ((mut rng, _), share) in cases(40).zip([0.0, 1e-6].into_iter().cycle()) {
        let mut vector = |im: f64| {
            CMat::from_fn(3, 1, |_, _| {
                C64::new(number(&mut rng, 0), im * number(&mut rng, 0))
            })
        };
        let parts = [0.0, 1.0].map(|im| (vector(im), CMat::repeat(1, 1, C64::new(-1.0, im))));
        let modes = Modes::assemble(3, parts.into()).unwrap();
        sabotage(Kind::Inverse, share, || {
            let (w, _, defect) = modes.invert().unwrap();
            let [(wr, wi), (vr, vi)] =
                [&w, &modes.v].map(|a| (a.map(|z| q(z.re)), a.map(|z| q(z.im))));
            assert!(bounds(&defect, &(qs(&eye(3)) - &wr * &vr + &wi * &vi)));
            assert!(bounds(&defect, &(wr * vi + wi * vr)));
        });
    }
}

#[test]
fn a_tally_keeps_every_radius() {
    let tally = spread::Gathered::default()
        .plus(1.0, 1.0, Upper::ONE)
        .plus(1.0, 1.0, Upper::ONE);
    assert!(*tally.radius() >= 4.0);
}
