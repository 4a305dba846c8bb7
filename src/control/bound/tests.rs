//! Tests of the parts of a bound that its result does not show.

use crate::linalg::modes::{Block, Side};
use crate::verified::{Upper, block::InputBound, mode::enclose};
use std::path::PathBuf;

use super::analysis::{Analysis, Candidate, Effort};
use crate::builtins::TOPICS;
use crate::control::{Progress, System, Time};
use crate::fuzz::Transcript;
use crate::lang::Interpreter;
use crate::lang::source::Source;
use crate::linalg::{C64, CMat, Mat, normal};

#[test]
fn zonogon_maximum_is_that_of_the_corners() {
    let mut rng = fastrand::Rng::with_seed(1);
    for k in 1..=8 {
        let row = CMat::from_fn(1, k, |_, j| {
            C64::new(
                normal(&mut rng),
                if j % 3 == 2 { 0.0 } else { normal(&mut rng) },
            )
        });
        let w = Mat::from_fn(k, 1, |_, _| rng.f64());
        let corner = |signs: usize| {
            (0..k)
                .map(|j| row[j] * if signs >> j & 1 == 1 { w[j] } else { -w[j] })
                .sum::<C64>()
                .norm()
        };
        let wanted = (0..1 << k).map(corner).fold(0.0, f64::max);
        let got = InputBound::Vertex.of(&row, &Upper::of(&w))[0];
        assert!(
            wanted <= got && got <= wanted * (1.0 + 1e-12),
            "{got} against {wanted}"
        );
    }
}

#[test]
fn closed_form_of_a_damped_sinusoid_matches_quadrature() {
    for (pole, phase) in [
        (C64::new(-0.3, 2.0), 0.4),
        (C64::new(-2.0, 0.1), 1.55),
        (C64::new(-1.0, -1.0), -2.5),
        (C64::new(-0.5, 7.0), 3.0),
    ] {
        let r = C64::from_polar(1.7, phase);
        let step = 1e-4;
        let wanted: f64 = (0..800_000)
            .map(|k| (r * (pole * (f64::from(k) + 0.5) * step).exp()).re.abs() * step)
            .sum();
        let block = Block {
            start: 0,
            t: CMat::repeat(1, 1, pole),
            side: Side::Whole,
        };
        let got = enclose(
            &CMat::identity(1, 1),
            &[&block],
            Time::Continuous,
            &CMat::repeat(1, 1, r),
            &|_, _| true,
        )
        .upper[0];
        assert!((got / wanted - 1.0).abs() < 1e-7, "{got} against {wanted}");
    }
}

#[test]
fn a_tail_is_bounded_by_magnitudes_only_where_that_is_enough_and_saves_time() {
    // Each disturbance rings one of 50 oscillators. The 101st takes them past `MANY_RESIDUES`.
    let (decay, frequency) = (0.3, |pair: usize| 1.0 + pair as f64);
    let a = Mat::from_fn(100, 100, |i, j| match j.cmp(&i) {
        _ if i / 2 != j / 2 => 0.0,
        std::cmp::Ordering::Equal => -decay,
        order => f64::from(order as i8) * frequency(i / 2),
    });
    for (k, enough, is_plain) in [(100, 9.0, false), (101, 9.0, true), (101, 3.0, false)] {
        let h = Mat::from_fn(100, k, |i, j| f64::from(i == 2 * (j % 50) + 1));
        let system = System::new(a.clone(), h, Time::Continuous).unwrap();
        let analysis = Analysis::new(&system, Effort::FirstProof, &Progress::default()).unwrap();
        let Candidate { frame, excitation } = &analysis.candidates[0];
        let tail = frame.enclose_within(&excitation.g, &Upper::of(&Mat::repeat(100, k, enough)));
        for j in 0..k {
            let (entry, turn) = ((2 * (j % 50), j), frequency(j % 50));
            let half_wave = 0.5 * std::f64::consts::PI * decay / turn;
            let exact = turn / (decay * decay + turn * turn) / half_wave.tanh();
            let wanted = if is_plain { 1.0 / decay } else { exact };
            assert!(tail.lower[entry] <= exact && exact <= tail.upper[entry]);
            assert!((tail.upper[entry] / wanted - 1.0).abs() < 1e-10, "{k} {j}");
        }
    }
}

#[test]
#[ignore = "reads the plants in CUB_PLANTS"]
fn proof_moves_the_median_bound_of_each_plant_by_less_than_a_millionth() {
    let folder = PathBuf::from(std::env::var_os("CUB_PLANTS").unwrap());
    let reference: serde_json::Value =
        serde_json::from_slice(&std::fs::read(folder.join("reference.json")).unwrap()).unwrap();
    for (name, plant) in reference
        .as_object()
        .unwrap()
        .iter()
        .filter(|(_, plant)| plant["stable"] == true)
    {
        let mut host = Transcript(None);
        let code = format!("load({}); clear C", plant["file"]);
        let variables = Interpreter::new(TOPICS, &mut host, Progress::default())
            .run_apart(&Source::new("", &code, Some(folder.clone())))
            .unwrap();
        let matrix = |wanted: &str| {
            variables
                .iter()
                .find(|(name, _)| &**name == wanted)
                .unwrap()
                .1
                .real()
                .unwrap()
                .into_owned()
        };
        let time = if plant["dt"] == 0 {
            Time::Continuous
        } else {
            Time::Discrete
        };
        let analysis = Analysis::new(
            &System::new(matrix("A"), matrix("B"), time).unwrap(),
            Effort::Full,
            &Progress::default(),
        )
        .unwrap();
        let least = |radius: f64| {
            let gain = |one: &Candidate| {
                one.frame.enclose(&one.excitation.g).upper + &one.excitation.radius * radius
            };
            analysis
                .candidates
                .iter()
                .map(|one| gain(one).into_mat())
                .reduce(|a, b| a.inf(&b))
                .unwrap()
                .column_sum()
        };
        let mut shares: Vec<f64> = least(0.0)
            .iter()
            .zip(least(1.0).iter())
            .filter(|(plain, _)| **plain > 0.0)
            .map(|(plain, proved)| proved / plain - 1.0)
            .collect();
        shares.sort_by(f64::total_cmp);
        println!("{name}: {:.1e}", shares[shares.len() / 2]);
        assert!(
            analysis.first_guarantee().is_proved() && shares[shares.len() / 2] < 1e-6,
            "{name}"
        );
    }
}
