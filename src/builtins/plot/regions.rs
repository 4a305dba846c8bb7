//! The picture of a bound: its box and its invariant set, seen in two states.

use super::{chart, series};
use crate::builtins::bounds::Subject;
use crate::control::error::attempt;
use crate::control::{Method, switched_bound};
use crate::lang::Result;
use crate::lang::builtin::{Call, invalid};
use crate::lang::figure::{Figure, Point, Stroke};
use crate::lang::record::Record;
use crate::linalg::{C64, CMat, Mat, complex, modulus, mul};

/// Directions in which the outline is found.
const DIRECTIONS: usize = 720;

pub fn figure(
    call: &Call,
    result: &Record,
    subject: &Subject,
    trajectory: Option<Mat>,
) -> Result<Figure> {
    let states = super::results::chosen_states(call, subject.labels.len(), 2)?;
    let [i, j] = states[..] else {
        return Err(invalid("states", "a bound is drawn for exactly two states")
            .note("for one state, plot a simulation"));
    };
    let (b, first) = (result.field("b")?.real()?, &subject.system.modes[0]);
    let corners = |b: &Mat| {
        [
            (1.0, 1.0),
            (-1.0, 1.0),
            (-1.0, -1.0),
            (1.0, -1.0),
            (1.0, 1.0),
        ]
        .map(|(x, y)| (x * b[i], y * b[j]))
        .to_vec()
    };
    let exact = result.kind() == Some("peak");
    let mut all = vec![series(
        if exact { "exact bound" } else { "bound" },
        corners(&b),
        Stroke::Dashed,
        1,
    )];
    let set = if exact {
        attempt(switched_bound(
            &subject.system,
            Method::Best,
            &call.interpreter.progress,
        ))?
        .map(|bound| (bound.basis, crate::linalg::column(&bound.modal)))
    } else {
        Some((
            result.field("V")?.numbers()?.complex().into_owned(),
            result.field("modal")?.real()?.into_owned(),
        ))
    };
    if let Some((v, modal)) = set.filter(|(v, _)| !v.is_empty()) {
        let seen = first.c.as_ref().map_or_else(
            || v.select_rows(&states),
            |c| mul(&complex(&c.select_rows(&states)), &v),
        );
        all.push(series(
            "invariant set",
            outline(&seen, &modal),
            Stroke::Line,
            0,
        ));
    }
    if let Some(x) = trajectory {
        if x.ncols() != first.order() {
            return Err(invalid(
                "trajectory",
                format!(
                    "the trajectory has {} columns, but the system has {} states",
                    x.ncols(),
                    first.order()
                ),
            ));
        }
        let y = first.c.as_ref().map_or_else(
            || x.select_columns(&states),
            |c| mul(&x, &c.select_rows(&states).transpose()),
        );
        all.push(series(
            "trajectory",
            y.row_iter().map(|row| (row[0], row[1])).collect(),
            Stroke::Line,
            2,
        ));
    }
    let (across, up) = (&subject.labels[i], &subject.labels[j]);
    Ok(Figure {
        title: format!("Ultimate bound on {across} and {up}"),
        charts: vec![chart(across, up, all)],
    })
}

/// The boundary of `{Re(v z) : |z| ≤ modal}` for two rows `v`.
///
/// A real mode's slab adds a segment and a complex pair's cylinder an ellipse (Haimovich 2008,
/// Section 4), so the furthest point in a direction is the sum of theirs.
fn outline(v: &CMat, modal: &Mat) -> Vec<Point> {
    let extent = mul(&crate::linalg::abs(v), modal).map(|x| x.max(1e-300));
    let furthest = |k: usize| {
        let (sin, cos) = (std::f64::consts::TAU * (k as f64 + 0.37) / DIRECTIONS as f64).sin_cos();
        v.column_iter()
            .zip(modal.iter())
            .fold((0.0, 0.0), |(x, y), (column, &size)| {
                let along = column[0] * (cos / extent[0]) + column[1] * (sin / extent[1]);
                let z = if along == C64::ZERO {
                    along
                } else {
                    along.conj() * (size / modulus(along))
                };
                (x + (column[0] * z).re, y + (column[1] * z).re)
            })
    };
    (0..=DIRECTIONS).map(furthest).collect()
}
