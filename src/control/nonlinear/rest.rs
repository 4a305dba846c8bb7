//! What is left of a term on a box of its arguments, once a plane is taken off. The plane is only a proposal.

use super::evaluate::Undefined;
use super::split::Term;

use crate::linalg::solve::solve;
use crate::linalg::{Mat, Vector};
use crate::verified::span::Span;

/// The points that a plane is fitted to, for one argument and for each of several, and the rounds
/// in which their weights move to the worst ones (Lawson 1961).
const POINTS: (usize, usize) = (41, 40);
const REWEIGHINGS: usize = 25;
/// The share of its width by which an enclosure may be too wide, for one argument and for several.
const LOOSE: (f64, f64) = (5e-4, 5e-3);
/// The most boxes, and the most boxes times operations.
const MOST_BOXES: usize = 1200;
const MOST_WORK: usize = 100_000;

/// A term about a point, in how far its arguments are from there.
pub struct Centred<'a> {
    pub term: &'a Term,
    /// Its arguments at that point.
    pub at: Vec<Span>,
}

/// A box, with an enclosure of the rest on it and the side along which to halve it.
struct Piece {
    sides: Vec<Span>,
    rest: Span,
    widest: usize,
    fault: Option<Undefined>,
}

impl Centred<'_> {
    fn inputs(&self, sides: &[Span]) -> Vec<Span> {
        self.at
            .iter()
            .zip(sides)
            .map(|(&at, &side)| at + side)
            .collect()
    }

    fn weighed(&self, results: &[Span]) -> Span {
        results
            .iter()
            .zip(&self.term.weights)
            .fold(Span::exact(0.0), |sum, (&x, &weight)| sum + x * weight)
    }

    fn plain(&self, results: &[f64]) -> f64 {
        results
            .iter()
            .zip(&self.term.weights)
            .map(|(x, weight)| x * weight.lo)
            .sum()
    }

    /// About its value and its slopes at the point.
    pub fn tangent(&self) -> Result<(f64, Vec<f64>), Undefined> {
        let (values, slopes) = self
            .term
            .steps
            .slopes(&self.at.iter().map(|at| at.real().mid).collect::<Vec<f64>>())?;
        Ok((
            self.plain(&values),
            slopes.iter().map(|slopes| self.plain(slopes)).collect(),
        ))
    }

    /// The slopes of the plane from which it strays least on the box.
    pub fn plane(&self, sides: &[Span]) -> Result<Vec<f64>, Undefined> {
        let (d, (value, tangent), mut rng) =
            (sides.len(), self.tangent()?, fastrand::Rng::with_seed(1));
        let count = if d == 1 {
            POINTS.0
        } else {
            POINTS.1 * d.min(8) + 2 * d
        };
        let points = Mat::from_fn(count, d + 1, |i, j| match j {
            _ if j == d => 1.0,
            _ if d == 1 => (std::f64::consts::PI * i as f64 / (count - 1) as f64).cos(),
            _ => (3.0 * (2.0 * rng.f64() - 1.0) / 2.0).clamp(-1.0, 1.0),
        });
        let mut rests = Vector::zeros(count);
        for (i, point) in points.row_iter().enumerate() {
            let moves = sides
                .iter()
                .zip(&point)
                .map(|(side, x)| side.real().mid + x * side.width() / 2.0);
            let inputs: Vec<f64> = moves
                .clone()
                .zip(&self.at)
                .map(|(x, at)| x + at.real().mid)
                .collect();
            rests[i] = self.plain(&self.term.steps.values(&inputs)?)
                - value
                - moves.zip(&tangent).map(|(x, slope)| x * slope).sum::<f64>();
        }
        // On a box that rounding hides, the tangent is the best that is known.
        let noise = 1e3
            * f64::EPSILON
            * (value.abs()
                + tangent
                    .iter()
                    .zip(&self.at)
                    .map(|(x, at)| x.abs() * *at.size())
                    .sum::<f64>());
        let (mut weights, mut best) = (
            Vector::repeat(count, 1.0),
            (rests.max() - rests.min(), Vector::zeros(d + 1)),
        );
        for _ in (0..REWEIGHINGS).filter(|_| rests.amax() > noise) {
            let weighted = points.map_with_location(|i, _, x| x * weights[i]);
            let Ok(plane) = solve(
                &weighted.tr_mul(&points),
                crate::linalg::column(&weighted.tr_mul(&rests)),
            ) else {
                break;
            };
            let misses = &rests - &points * plane.column(0);
            if misses.max() - misses.min() < best.0 {
                best = (misses.max() - misses.min(), plane.column(0).into_owned());
            }
            weights = weights.component_mul(&misses.abs());
            weights = (&weights / weights.max().max(f64::MIN_POSITIVE)).add_scalar(1e-9);
        }
        let slopes = Mat::from_fn(d, 1, |j, _| tangent[j] + 2.0 * best.1[j] / sides[j].width());
        Ok(slopes
            .iter()
            .map(|&x| if x.is_finite() { x } else { 0.0 })
            .collect())
    }

    fn less(&self, value: Span, (level, slopes): (f64, &[f64]), sides: &[Span]) -> Span {
        slopes
            .iter()
            .zip(sides)
            .fold(value - Span::exact(level), |rest, (&slope, &side)| {
                rest - Span::exact(slope) * side
            })
    }

    /// The rest on one box, by its values and by the mean value theorem; and the rest at its centre.
    fn piece(
        &self,
        plane: (f64, &[f64]),
        sides: Vec<Span>,
        whole: &[Span],
    ) -> Result<(Piece, Span), Undefined> {
        let centre: Vec<Span> = sides
            .iter()
            .map(|side| Span::exact(side.real().mid))
            .collect();
        let central = self.less(
            self.weighed(&self.term.steps.values(&self.inputs(&centre))?),
            plane,
            &centre,
        );
        let mut scores: Vec<f64> = sides
            .iter()
            .zip(whole)
            .map(|(side, whole)| side.width() / whole.width())
            .collect();
        let (mut rest, mut fault) = (Span::ALL, None);
        match self.term.steps.slopes(&self.inputs(&sides)) {
            Err(undefined) => fault = Some(undefined),
            Ok((values, slopes)) => {
                let change = |j: usize| {
                    (self.weighed(&slopes[j]) - Span::exact(plane.1[j])) * (sides[j] - centre[j])
                };
                let changes: Vec<Span> = (0..sides.len()).map(change).collect();
                let by_slopes = changes.iter().fold(central, |sum, &change| sum + change);
                rest = by_slopes.meet(self.less(self.weighed(&values), plane, &sides));
                if by_slopes.is_finite() {
                    scores = changes.iter().map(|change| change.width()).collect();
                }
            }
        }
        let widest = (0..scores.len())
            .max_by(|&i, &j| scores[i].total_cmp(&scores[j]))
            .unwrap_or(0);
        Ok((
            Piece {
                sides,
                rest,
                widest,
                fault,
            },
            central,
        ))
    }

    /// An enclosure of the term less the `plane`, a level and its slopes, on the box.
    pub fn rest(&self, plane: (f64, &[f64]), sides: &[Span]) -> Result<Span, Undefined> {
        let (first, mut reached) = self.piece(plane, sides.to_vec(), sides)?;
        let (noise, loose) = (
            4.0 * reached.width(),
            if sides.len() == 1 { LOOSE.0 } else { LOOSE.1 },
        );
        let (mut pieces, mut settled) = (vec![first], reached);
        let mut left = (MOST_WORK / (self.term.steps.len() * sides.len())).clamp(8, MOST_BOXES);
        while !pieces.is_empty() {
            let excess =
                |piece: &Piece| (piece.rest.hi - reached.hi).max(reached.lo - piece.rest.lo);
            pieces.sort_by(|a, b| excess(b).total_cmp(&excess(a)));
            let open = pieces
                .partition_point(|piece| excess(piece) > loose * reached.width() + noise)
                .min(left);
            for piece in pieces.split_off(open) {
                piece.fault.map_or(Ok(()), Err)?;
                settled = settled.hull(piece.rest);
            }
            // The worse half is halved, so that a budget is spent where it counts.
            let worst: Vec<Piece> = pieces.drain(..open.div_ceil(2)).collect();
            left -= worst.len();
            for Piece {
                sides: own, widest, ..
            } in worst
            {
                let (Span { lo, hi }, middle) = (own[widest], own[widest].real().mid);
                for half in [Span::new(lo, middle), Span::new(middle, hi)] {
                    let mut own = own.clone();
                    own[widest] = half;
                    let (piece, central) = self.piece(plane, own, sides)?;
                    reached = reached.hull(central);
                    pieces.push(piece);
                }
            }
        }
        Ok(settled)
    }
}
