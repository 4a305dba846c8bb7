//! Minimisation without derivatives, by the simplex method of Nelder and Mead.

/// When to stop.
#[derive(Clone, Copy)]
pub struct Stop {
    /// Size of the simplex, relative to the larger of one and the best point.
    pub size: f64,
    pub evaluations: usize,
}

/// The best point found.
pub struct Minimum {
    pub x: Vec<f64>,
    pub value: f64,
    pub converged: bool,
}

/// Minimises `f` from `start`, with a first simplex whose edges are `steps`. NaN counts as `Inf`.
///
/// Above two dimensions the coefficients shrink with the dimension (Gao and Han 2012).
pub fn minimise<E>(
    mut f: impl FnMut(&[f64]) -> Result<f64, E>,
    start: &[f64],
    steps: &[f64],
    stop: Stop,
) -> Result<Minimum, E> {
    let n = start.len();
    let dimension = n.max(2) as f64;
    let (expand, contract, shrink) = (
        1.0 + 2.0 / dimension,
        0.75 - 0.5 / dimension,
        1.0 - 1.0 / dimension,
    );
    let spent = std::cell::Cell::new(0);
    let mut visit = |x: Vec<f64>| -> Result<(f64, Vec<f64>), E> {
        spent.set(spent.get() + 1);
        let value = f(&x)?;
        Ok((if value.is_nan() { f64::INFINITY } else { value }, x))
    };
    let between = |from: &[f64], to: &[f64], share: f64| -> Vec<f64> {
        from.iter()
            .zip(to)
            .map(|(a, b)| a + share * (b - a))
            .collect()
    };
    let mut points = vec![visit(start.to_vec())?];
    for (i, step) in steps.iter().enumerate() {
        let mut x = start.to_vec();
        x[i] += step;
        points.push(visit(x)?);
    }
    loop {
        points.sort_by(|a, b| a.0.total_cmp(&b.0));
        let best = &points[0].1;
        let converged = points.iter().all(|(_, x)| {
            x.iter()
                .zip(best)
                .all(|(a, b)| (a - b).abs() <= stop.size * b.abs().max(1.0))
        });
        if converged || n == 0 || spent.get() >= stop.evaluations {
            let (value, x) = points.swap_remove(0);
            return Ok(Minimum {
                x,
                value,
                converged,
            });
        }
        let centre: Vec<f64> = (0..n)
            .map(|i| points[..n].iter().map(|(_, x)| x[i]).sum::<f64>() / n as f64)
            .collect();
        let reflected = visit(between(&centre, &points[n].1, -1.0))?;
        if reflected.0 < points[0].0 {
            let expanded = visit(between(&centre, &points[n].1, -expand))?;
            points[n] = if expanded.0 < reflected.0 {
                expanded
            } else {
                reflected
            };
        } else if reflected.0 < points[n - 1].0 {
            points[n] = reflected;
        } else {
            let side = if reflected.0 < points[n].0 {
                -contract
            } else {
                contract
            };
            let contracted = visit(between(&centre, &points[n].1, side))?;
            if contracted.0 < reflected.0.min(points[n].0) {
                points[n] = contracted;
            } else {
                for k in 1..=n {
                    points[k] = visit(between(&points[0].1, &points[k].1, shrink))?;
                }
            }
        }
    }
}

/// [`minimise`], begun again at its result while that helps: a simplex can collapse on a kink.
pub fn minimise_restarted<E>(
    mut f: impl FnMut(&[f64]) -> Result<f64, E>,
    start: &[f64],
    step: f64,
    stop: Stop,
    restarts: usize,
) -> Result<Minimum, E> {
    let mut best = minimise(&mut f, start, &vec![step; start.len()], stop)?;
    for round in 0..restarts {
        let step = if round % 2 == 0 {
            -0.3 * step
        } else {
            0.1 * step
        };
        let next = minimise(&mut f, &best.x, &vec![step; start.len()], stop)?;
        let improved = next.value < best.value - 1e-10 * best.value.abs();
        best = next;
        if !improved {
            break;
        }
    }
    Ok(best)
}
