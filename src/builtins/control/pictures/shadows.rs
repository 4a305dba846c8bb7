//! The picture of polytopes: their projections on two states.

use super::chosen_states;
use super::regions::path;
use crate::control::Polytope;
use crate::lang::Result;
use crate::lang::builtin::invalid;
use crate::lang::figure::{Chart, Figure, Picture, Request, Series, Stroke};
use crate::linalg::eye;

/// An outline this near the true one differs from it by less than a pixel.
const VISIBLE: f64 = 1e-3;

pub struct Shadows {
    pub sets: Vec<(String, Polytope)>,
    pub labels: Vec<String>,
}

impl Picture for Shadows {
    fn figure(&self, request: &Request) -> Result<Figure> {
        let states = chosen_states(request, self.labels.len(), 2)?;
        let [i, j] = states[..] else {
            return Err(invalid("states", "a set is drawn for exactly two states"));
        };
        let outline = |(colour, (name, set)): (usize, &(String, Polytope))| {
            let corners = set.shadow([i, j], VISIBLE, request.progress)?;
            Ok(Series::new(
                name,
                corners
                    .iter()
                    .chain(corners.first())
                    .map(|&[x, y]| (x, y))
                    .collect(),
                Stroke::Line,
                colour,
            ))
        };
        let all = match &request.companion {
            Some(x) => vec![Series::new(
                "trajectory",
                path(x, &eye(self.labels.len()).select_rows(&states))?,
                Stroke::Line,
                0,
            )],
            None => self
                .sets
                .iter()
                .enumerate()
                .map(outline)
                .collect::<Result<_>>()?,
        };
        let (across, up) = (&self.labels[i], &self.labels[j]);
        Ok(Figure {
            title: format!("Sets in {across} and {up}"),
            charts: vec![Chart::new(across, up, all)],
        })
    }

    fn is_layer(&self) -> bool {
        true
    }
}
