//! Systems on which a bound is easily false, loose or refused.

use cub::control::{Method, Progress, Switched, System, peak, switched_bound};
use cub::nalgebra::DVector;
use cub::num_complex::Complex64;
use fastrand::Rng;

use crate::support::{Mat, fails, passes, project, random, run, stable, time_domain};

#[test]
fn an_invariant_set_holds_what_starts_on_its_edge() {
    let mut sets = 0;
    for seed in 0..160 {
        let rng = &mut Rng::with_seed(seed);
        let (n, discrete) = (rng.usize(2..5), rng.bool());
        let (a, h) = (stable(rng, n, discrete, 1 + seed % 4), random(rng, n, 2));
        let f = random(rng, 2, n).abs() * 0.03;
        let matrices = [a.clone(), a * 0.9];
        let matrices = &matrices[..rng.usize(1..3)];
        let mode = |a: &Mat| {
            System::new(a.clone(), h.clone(), time_domain(discrete))
                .unwrap()
                .with_state_dependence(f.clone())
                .unwrap()
        };
        let system = Switched::new(matrices.iter().map(mode).collect()).unwrap();
        let Some(bound) = switched_bound(&system, Method::Best, &Progress::default())
            .ok()
            .filter(|bound| !bound.modal.is_empty())
        else {
            continue;
        };
        sets += 1;
        let inverse = bound.basis.clone().try_inverse().unwrap();
        let coordinates = |x: &Mat| &inverse * x.map(Complex64::from);
        for _ in 0..300 {
            let x = random(rng, n, 1);
            let shares = coordinates(&x)
                .column(0)
                .map(|z| z.norm())
                .component_div(&bound.modal);
            let (x, face) = (x / shares.max(), shares.imax());
            let w = (&f * x.abs())
                .add_scalar(1.0)
                .map(|w| if rng.bool() { w } else { -w });
            let next = coordinates(&(&matrices[rng.usize(..matrices.len())] * &x + &h * w));
            if discrete {
                assert!(
                    (0..n).all(|i| next[i].norm() <= bound.modal[i] * (1.0 + 1e-7)),
                    "seed {seed}"
                );
            } else {
                let rise = (coordinates(&x)[face].conj() * next[face]).re;
                assert!(rise <= 1e-7 * bound.modal[face].powi(2), "seed {seed}");
            }
        }
    }
    assert!(sets > 60, "{sets}");
    // Each coordinate gets w/sqrt(2), and the box lets the second state reach sqrt(2) times it.
    passes("assert(ub([-1 2; -2 -1], [0; 1], .5, F=[0 .7]).modal, .5/.3/sqrt(2)*[1; 1], -1e-8)");
    passes(
        "r = ub([-1 2; -2 -1], [0; 1], .5, F=[0 1.2]); assert(isempty(r.V) && all(isfinite(r.b)))",
    );
}

const CHAIN: &str = "chain = @(n, below, above) -2*eye(n) + diag(below*ones(n-1,1), -1) + diag(above*ones(n-1,1), 1);";

#[test]
fn strongly_non_normal_systems_meet_their_tolerance_at_every_size() {
    passes(&format!(
        "{CHAIN}
         for n = [73 74 100 101 302]
           A = chain(n, 3, -1); r = peak(A, eye(n,1)); assert(r.proved); assert(r.lower, r.upper, -1e-6)
           assert(ub(A, eye(n,1)) <= 4*r.lower)
           if n == 100, assert(r.b(end), 0.44446, 1e-5); end
           A = chain(n, 1.5, .5); assert(peak(A, eye(n,1)).lower, -A\\eye(n,1), -1e-6)
         end
         n = 350; A = (triu(ones(n)) - triu(ones(n), 4) - diag(ones(n-1,1), -1))/3.5;
         assert(max(peak(A, ones(n,1), dt=1)), 9.5206, 1e-4); b = max(ub(A, ones(n,1), dt=1)); assert(9.5205 < b && b < 4*9.5206)
         A = chain(120, 3, -1); assert(worstcase(A, eye(120,1), 1, 120).reaches, peak(A, eye(120,1)).b(end), -1e-3)"
    ));
}

#[test]
fn the_quick_bound_has_no_jump_with_the_order() {
    passes(
        "for n = [100 101 300 301]
           rng(1); A = randn(n)/sqrt(n)/2;
           excess = ub(A, ones(n,1), dt=1) ./ peak(A, ones(n,1), dt=1).lower;
           assert(min(excess) >= 1 && max(excess) <= 4 && median(excess) <= 1.25)
         end",
    );
}

#[test]
fn direct_form_filters_get_their_exact_gain() {
    let filters: Vec<serde_json::Value> =
        serde_json::from_slice(&std::fs::read(project("tests/fixtures/filters.json")).unwrap())
            .unwrap();
    for filter in filters {
        let (num, den, gain) = (&filter["num"], &filter["den"], &filter["gain"]);
        let setup = format!("G = tf({num}, {den}, 1); [A, B, C, D] = tf2ss({num}, [{den} 0]);");
        if gain.is_null() {
            fails(&format!("{setup} l1norm(G)"), &["not stable"]);
            continue;
        }
        passes(&format!(
            "{setup} g = {gain};
             for r = {{l1norm(G), peak(G, 1), l1norm(A, B, C, D, dt=1), peak(A, B, 1, C=C, D=D, dt=1)}}
               assert(r{{1}}.proved); assert([r{{1}}.lower r{{1}}.upper], [g g], -1e-6)
             end
             assert(l1norm(G).lower <= g*(1 + 1e-15) && g <= l1norm(G).upper*(1 + 1e-15)); assert(ub(G, 1) >= g && ub(G, 1) <= 4*g)
             r = l1norm(G, abstol=1e-3); assert(r.lower <= g && g <= r.upper && r.upper - r.lower < 1e-3)
             assert(worstcase(G, 1, 1).reaches, g, -1e-3)"
        ));
    }
    // The coefficients of (z - 7/8)^n are exact, and its response is positive and sums to 8^n.
    passes(
        "for n = [8 14 18]
           p = poly(7/8*ones(1,n)); A = [-p(2:end); eye(n-1,n)];
           assert(l1norm(A, eye(n,1), eye(1,n), 0, dt=1), 8^n, -1e-6); assert(l1norm(A, eye(n,1), eye(1,n), 0, dt=1, terms=1000), 8^n, -1e-6)
         end
         assert(peak(tf(1, poly(-ones(1,20))), 1), 1, 1e-6)",
    );
}

#[test]
fn a_high_pass_filter_is_bounded_with_its_stored_numerator() {
    // (z - 1)^10 / (z - 31/32)^10 has exact coefficients, and a third of it does not.
    passes(
        "den = poly(31/32*ones(1,10)); G = tf(poly(ones(1,10))*(1 + 2^-40), den, 1);
         assert(l1norm(G), l1norm(zpk(ones(1,10), 31/32*ones(1,10), 1 + 2^-40, 1)).gain, -3e-6)",
    );
}

#[test]
fn not_stable_is_said_only_where_it_is_shown() {
    // Upper triangular with -1 on its diagonal, in a basis of whole numbers: stable, and exactly so.
    let hidden = "T = tril(ones(n)); A = T*(diag(9*ones(n-1,1), 1) - eye(n))*(eye(n) - diag(ones(n-1,1), -1));";
    passes(&format!(
        "n = 30; {hidden} assert(max(real(eig(A))) > 0); assert(peak(A, T(:,end), C=eye(1,n)), 9^(n-1), -1e-6)"
    ));
    let output = run(&format!("n = 60; {hidden} ub(A)"));
    assert!(!output.err.contains("not stable"), "{}", output.err);
    for unstable in [
        "rng(2); ub(randn(150))",
        "rng(2); ub(randn(50), dt=1)",
        "n = 40; ub(ones(n) - n*eye(n))",
        "ub([0 1; -1 0])",
        "ub([.5 .5; .25 .75], dt=1)",
    ] {
        fails(unstable, &["A is not stable"]);
    }
}

#[test]
fn a_mode_that_is_exactly_hidden_blocks_no_bound() {
    for (code, value) in [
        ("peak([0 1; 0 -1], [0; 1], 1, C=[0 1])", "1"),
        ("ub(ss([0 1; 0 -1], [0; 1], [0 1], 0), 1)", "1"),
        ("l1norm([1 0; 0 .5], [0; 1], [0 1], 0, dt=1)", "2"),
        ("l1norm([1 0; 0 .5], [0; 1], [1 1], 0, dt=1)", "2"),
        // Two tanks that level out: the difference is bounded, and the sum is not.
        ("peak([-1 1; 1 -1], [1; 0], 1, C=[1 -1])", "0.5"),
        ("l1norm([-1 1; 1 -1], [1; -1], [1 0], 0)", "0.5"),
    ] {
        assert!(
            passes(&format!(
                "r = {code}, assert(r, {value}, 1e-6); assert(r.proved)"
            ))
            .contains("left out")
        );
    }
    fails(
        "peak([-1 1; 1 -1], [1; 0], 1, C=[1, eps - 1])",
        &["not stable"],
    );
    fails(
        "peak([1 0; 0 .5], [0; 1], 1, C=[1 1], dt=1)",
        &["not stable"],
    );
    fails(
        "peak(ss(diag([1 -1]), [1; 1], [0 1], 0), 1)",
        &["hidden pole at 1"],
    );
}

#[test]
fn modes_whose_products_contract_get_a_bound() {
    for modes in [
        "{[-.5 -.6; -.8 .1], [-.6 .6; .1 -.7]}",
        "{[.6 0; .2 .6]*.99/.6596789, [.6 -.6; 0 -.2]*.99/.6596789}",
        "{[-1 -1; -4 0]*.99/3.9173847, [3 3; -2 1]*.99/3.9173847}",
    ] {
        passes(&format!(
            "A = {modes}; r = ub(A, dt=1); rng(1); s = simulate(A, eye(2), sign(randn(500, 2)), modes=1 + (rand(500, 1) > .5), dt=1);
             assert(r.proved); assert(max(abs(s.x))' <= r.b)"
        ));
    }
}

#[test]
fn continuous_time_is_enclosed_at_the_finest_tolerance() {
    // The integral of |exp(-a t) sin(t)| is coth(a pi/2)/(1 + a^2), and scaling by 2 is exact.
    for seed in 0..60 {
        let rng = &mut Rng::with_seed(seed);
        let (a, fast) = (
            f64::from(rng.u8(1..200)) / 512.0,
            f64::from(rng.u16(2..3000)),
        );
        // Two copies of one mode and a fast one that cancels exactly, so no closed form is tight.
        let mut matrix = Mat::zeros(6, 6);
        for (k, (a, w)) in [(a, 1.0), (a * fast, fast), (a * fast, fast)]
            .into_iter()
            .enumerate()
        {
            matrix
                .view_mut((2 * k, 2 * k), (2, 2))
                .copy_from(&Mat::from_row_slice(2, 2, &[-a, w, -w, -a]));
        }
        let system = System::new(
            matrix,
            Mat::from_column_slice(6, 1, &[0.0, 1.0, 0.0, 1.0, 0.0, 1.0]),
            time_domain(false),
        )
        .unwrap();
        let system = system
            .with_outputs(Mat::from_row_slice(1, 6, &[1.0, 0.0, 1.0, 0.0, -1.0, 0.0]))
            .unwrap();
        let result = peak(
            &system.with_bound(DVector::repeat(1, 1.0)).unwrap(),
            1e-13,
            &Progress::default(),
        )
        .unwrap();
        let exact = 1.0 / (a * std::f64::consts::FRAC_PI_2).tanh() / (1.0 + a * a);
        assert!(
            result.proved && result.upper[0] - result.lower[0] < 1e-7 * exact,
            "seed {seed}: {result:?}"
        );
        assert!(
            result.lower[0] <= exact * (1.0 + 1e-15) && exact <= result.upper[0] * (1.0 + 1e-15),
            "seed {seed}"
        );
    }
}

#[test]
fn a_range_off_centre_shifts_the_bound() {
    passes(
        "w = interval([0; -1], [3; 2]); A = diag([-2 -1]);
         r = peak(A, eye(2), w, C=[1 0; 1 -1], D=[0 0; 0 -1]); assert([r.min r.max r.b r.lower], [0 1.5 1.5 1.5; -4 3.5 4 4], 1e-6)
         for method = {'best', 'basic'}, r = ub(A, eye(2), w, method=method{1}); assert([r.min r.max], [0 1.5; -1 2], 1e-9); end
         assert(compare(A, eye(2), w).vertex, [1.5; 2], 1e-9); assert(peak(.5, 1, interval(1, 1), dt=1).min, 2, 1e-12)
         A = [-1 2; -2 -1]; w = interval(-3, 1); worst = worstcase(A, [0; 1], w, 1);
         assert(worst.reaches, peak(A, [0; 1], w).min(1), -1e-3); assert([min(worst.w) max(worst.w)], [-3 1])
         assert(ub({.5, -.5}, 1, interval(0, 1), dt=1), 2, 1e-6)",
    );
    fails("interval(2, 1)", &["lo must not be above hi"]);
    fails("peak(-1, 1, interval(0, Inf))", &["must be finite"]);
    fails(
        "peak({.5, -.5}, 1, interval(0, 1), dt=1)",
        &["centred on zero"],
    );
}

#[test]
fn a_long_chain_of_resonances_meets_its_tolerance() {
    // No gain at a frequency is above the peak-to-peak gain.
    passes(
        "for n = [200 320]
           A = kron(eye(n/2), [-1 2; -2 -1]) + kron(diag(ones(n/2 - 1, 1), -1), [0 0; 3 0]);
           r = peak(A, eye(n, 1)); assert(r.proved); assert(r.lower(end), r.upper(end), -1e-6)
           s = 1 + 1.732i; link = 1/abs(s^2 + 4); assert(r.b(end) >= 3*(abs(s)*link)^2*(6*link)^(n/2 - 2))
         end",
    );
}

#[test]
fn a_mode_that_is_dropped_early_still_counts() {
    // The fast part is over before the slow one first changes sign, so their integrals add.
    passes(
        "A = blkdiag([-0.1 1; -1 -0.1], -50, -60); exact = 1/tanh(0.05*pi)/1.01 + 1/50 - 0.1/60;
         for tol = 10.^(-2:-0.25:-7)
           r = peak(A, [0; 1; 1; 1], C=[1 0 1 -0.1], tol=tol); assert(r.lower <= exact && exact <= r.upper)
         end",
    );
}

#[test]
fn a_stiff_lightly_damped_structure_meets_its_tolerance() {
    // A Hadamard matrix mixes the modes, and powers of two keep every entry exact. Each output is
    // one mode's position, whose response is exp(-a t) sin(v t)/v.
    for (doublings, octaves, tolerance) in
        [(2, 15, 1e-7), (4, 15, 1e-6), (6, 15, 1e-6), (7, 17, 1e-6)]
    {
        passes(&format!(
            "Q = 1; for k = 1:{doublings}, Q = [Q Q; Q -Q]; end, N = rows(Q);
             v = round(2.^linspace(0, {octaves}, N)') + (0:N-1)'; a = ceil(v)/64;
             mix = @(d) Q*diag(d)*Q/N; A = [zeros(N) eye(N); -mix(v.^2 + a.^2), -mix(2*a)];
             assert(Q*A(N+1:end, 1:N)*Q/N, -diag(v.^2 + a.^2));
             B = [zeros(N, 1); Q*ones(N, 1)]; C = [Q(1:2, :)/N, zeros(2, N)];
             r = peak(A, B, C=C, tol={tolerance}); exact = 1./tanh(a*pi/2./v)./(a.^2 + v.^2);
             assert(r.proved); assert(r.lower <= exact(1:2) & exact(1:2) <= r.upper); assert(r.lower, r.upper, -{tolerance})"
        ));
    }
}
