//! A linear system that covers a nonlinear one for as long as each argument stays in a trial range.
//!
//! Each term is a plane plus a bounded rest, which is one more disturbance. If the ranges that this
//! system gives the arguments lie strictly inside the trial ones, no motion can be the first to leave.
//! Everything is measured from the equilibrium.

use super::evaluate::Undefined;
use super::rest::Centred;
use super::split::Split;
use crate::control::{
    Horizon, Interval, Method, Progress, Result, System, Time, peak, reach, ultimate_bound,
};
use crate::linalg::{Mat, Vector, above, columns, eye, vector};
use crate::verified::span::Span;
use crate::verified::{Ball, Guarantee, Upper};

pub struct Problem<'a> {
    pub split: &'a Split,
    pub time: Time,
    /// The states and then the disturbances at the equilibrium, and how far the disturbances move from there.
    pub at: Vector,
    pub w: Vec<Span>,
    pub outputs: Mat,
}

/// Its rows are the arguments and then the outputs.
pub struct Cover {
    pub system: System,
    /// What rounding has left out of the motion of each state.
    strays: Upper,
}

pub fn spans(range: &Interval) -> Vec<Span> {
    range
        .lo
        .iter()
        .zip(&range.hi)
        .map(|(&lo, &hi)| Span::new(lo, hi))
        .collect()
}

pub fn interval(spans: &[Span]) -> Interval {
    let end = |end: fn(&Span) -> f64| Vector::from_iterator(spans.len(), spans.iter().map(end));
    Interval {
        lo: end(|span| span.lo),
        hi: end(|span| span.hi),
    }
}

impl Problem<'_> {
    pub fn states(&self) -> usize {
        self.split.linear.len()
    }

    /// The arguments at the equilibrium.
    pub fn centres(&self) -> Vec<Span> {
        self.split
            .arguments
            .iter()
            .map(|argument| argument.at(self.at.as_slice()))
            .collect()
    }

    /// The cover for these `trial` ranges. Without any it is the linearisation, which covers nothing.
    pub fn cover(
        &self,
        trial: Option<&[Span]>,
        progress: &Progress,
    ) -> Result<std::result::Result<Cover, Undefined>> {
        let (
            Split {
                linear,
                arguments,
                terms,
            },
            n,
            zero,
        ) = (self.split, self.states(), Span::exact(0.0));
        let (inputs, centres) = (self.at.len(), self.centres());
        let width = inputs + terms.len();
        crate::limits::matrix(n + arguments.len(), 8 * width)?;
        let (mut rows, mut pushes) = (vec![vec![zero; width]; n], self.w.clone());
        let mut offsets: Vec<Span> = linear
            .iter()
            .map(|row| row.at(self.at.as_slice()))
            .collect();
        for (i, row) in linear.iter().enumerate() {
            row.parts.iter().for_each(|(&j, &x)| rows[i][j] = x);
            offsets[i] = offsets[i]
                - Span::exact(if self.time.is_discrete() {
                    self.at[i]
                } else {
                    0.0
                });
        }
        for (index, term) in terms.iter().enumerate() {
            progress.check()?;
            let own = |all: &[Span]| {
                term.arguments
                    .iter()
                    .map(|&j| all[j])
                    .collect::<Vec<Span>>()
            };
            let centred = Centred {
                term,
                at: own(&centres),
            };
            let fitted = centred.tangent().and_then(|(level, tangent)| {
                let Some(sides) = trial.map(own) else {
                    return Ok((level, tangent, zero));
                };
                let slopes = centred.plane(&sides)?;
                let rest = centred.rest((level, &slopes), &sides)?;
                Ok((level, slopes, rest))
            });
            let (level, slopes, rest) = match fitted {
                Ok(fitted) => fitted,
                Err(undefined) => return Ok(Err(undefined)),
            };
            // With zero in each box, the ultimate range holds at all times from the equilibrium.
            pushes.push(rest.hull(zero));
            for &(i, weight) in &term.column {
                (rows[i][inputs + index], offsets[i]) =
                    (weight, offsets[i] + weight * Span::exact(level));
                for (&argument, &slope) in term.arguments.iter().zip(&slopes) {
                    arguments[argument].parts.iter().for_each(|(&j, &x)| {
                        rows[i][j] = rows[i][j] + weight * Span::exact(slope) * x
                    });
                }
            }
        }
        let all = Ball::exact(Mat::zeros(n, width)).each(|at, _| rows[at % n][at / n].real());
        let sizes = Upper::from_fn(pushes.len(), 1, |j, _| pushes[j].size());
        let strays = all.radius.columns(n, width - n) * sizes
            + Upper::from_fn(n, 1, |i, _| offsets[i].size());
        let shown = Mat::from_fn(arguments.len(), width, |i, j| {
            arguments[i].parts.get(&j).map_or(0.0, |x| x.lo)
        });
        let shown = above(
            &shown,
            &self.outputs.clone().resize_horizontally(width, 0.0),
        );
        let mut system = System::new(
            columns(&all.mid, 0, n),
            columns(&all.mid, n, width - n),
            self.time,
        )?
        .with_range(&interval(&pushes))?
        .with_outputs(columns(&shown, 0, n))?
        .with_direct(columns(&shown, n, width - n))?;
        system.radius = Some(all.radius.columns(0, n)).filter(|radius| radius.max() != 0.0);
        Ok(Ok(Cover { system, strays }))
    }
}

impl Cover {
    /// With every state disturbed within `sizes`, and nothing else.
    fn disturbed(&self, sizes: Vector) -> Result<System> {
        System {
            h: eye(sizes.len()),
            w: sizes.clone(),
            range: None,
            d: None,
            ..self.system.clone()
        }
        .with_bound(sizes)
    }

    /// The range of each row at all times from the equilibrium, and finally from anywhere.
    pub fn ranges(&self, tolerance: f64, progress: &Progress) -> Result<(Vec<Span>, Guarantee)> {
        let found = peak(&self.system, tolerance, progress)?;
        let (mut ranges, mut guarantee) = (
            spans(&Interval {
                lo: found.min,
                hi: found.max,
            }),
            found.guarantee,
        );
        if self.strays.max() != 0.0 {
            let more = ultimate_bound(
                &self.disturbed(vector(&self.strays))?,
                Method::Best,
                progress,
            )?;
            ranges
                .iter_mut()
                .zip(&more.b)
                .for_each(|(range, &more)| *range = *range + Span::within(Upper::of(more)));
            guarantee = guarantee.min(more.guarantee);
        }
        Ok((ranges, guarantee))
    }

    /// The most that a start within `sizes` of the equilibrium ever adds to each row.
    pub fn free(&self, sizes: &Vector, progress: &Progress) -> Result<(Vector, bool)> {
        /// A basin is far from exact anyway.
        const TOLERANCE: f64 = 0.01;
        let quiet = System {
            h: Mat::zeros(sizes.len(), 1),
            w: Vector::zeros(1),
            range: None,
            d: None,
            ..self.system.clone()
        };
        let horizon = Horizon {
            start: Some(Interval::symmetric(sizes.clone())?),
            tolerance: TOLERANCE,
            ..Horizon::default()
        };
        let found = reach(&quiet, &horizon, progress)?;
        Ok((found.max.sup(&-found.min), found.proved))
    }
}
