//! What shows a switched system to be stable, and the sets that follow from it.

use super::witness;
use crate::control::certificate::bases::{self, Basis};
use crate::control::certificate::products::Products;
use crate::control::certificate::quadratic::{self, LARGEST_ORDER};
use crate::control::certificate::tree::{Bracket, Region, Tree};
use crate::control::{Error, Method, Progress, Result, System};
use crate::linalg::{CMat, Mat, Vector, column, vector};

/// Up to this order ellipsoids are sought even where a basis was found.
const SMALL_ORDER: usize = 8;

pub struct Certificates<'a> {
    pub modes: &'a [System],
    bases: Vec<Basis>,
    /// Ellipsoids for the system's own disturbance bound.
    ellipsoids: Vec<Region>,
    products: Option<Products>,
    method: Method,
}

impl<'a> Certificates<'a> {
    pub fn from_basis(modes: &'a [System], basis: Basis) -> Self {
        Self {
            modes,
            bases: vec![basis],
            ellipsoids: Vec::new(),
            products: None,
            method: Method::Best,
        }
    }

    /// Looks for the certificates that `method` allows, and explains why there is none.
    pub fn find(modes: &'a [System], method: Method, progress: &Progress) -> Result<Self> {
        let n = modes[0].order();
        let (k, p) = (modes[0].h.ncols(), modes[0].outputs());
        crate::limits::memory(n.max(p) * n.max(k) * (900 + 250 * modes.len()))?;
        witness::refuse_unstable_modes(modes, progress)?;
        let bases = if method == Method::Ellipsoid {
            Vec::new()
        } else {
            bases::find(modes, progress)?
        };
        if bases.is_empty() {
            witness::refuse_diverging_sequences(modes, progress)?;
        }
        let wanted = method == Method::Ellipsoid
            || (method == Method::Best && (bases.is_empty() || n <= SMALL_ORDER));
        let ellipsoids = if wanted {
            quadratic::ellipsoids(modes, &column(&modes[0].w), progress)?
        } else {
            Vec::new()
        };
        let is_bare = bases.is_empty() && ellipsoids.is_empty();
        let products = if is_bare && method == Method::Best {
            Products::find(modes, progress)?
        } else {
            None
        };
        if is_bare && products.is_none() {
            let tried = match method {
                Method::Basic | Method::Vertex => "no common basis was found".to_owned(),
                _ if n > LARGEST_ORDER => format!(
                    "no common basis was found, a common quadratic Lyapunov function is only sought up to order {LARGEST_ORDER}"
                ),
                Method::Ellipsoid => "no common quadratic Lyapunov function was found".to_owned(),
                Method::Best => {
                    "no common basis or quadratic Lyapunov function was found, nor products that contract".to_owned()
                }
            };
            return Err(Error::Undecided(format!(
                "{tried}, and no switching sequence that diverges either"
            )));
        }
        Ok(Self {
            modes,
            bases,
            ellipsoids,
            products,
            method,
        })
    }

    pub fn name(&self) -> &'static str {
        match (self.bases.first(), &self.products) {
            (Some(basis), _) => basis.name,
            (None, Some(_)) => "every long product of the modes contracts",
            (None, None) => "a common quadratic Lyapunov function",
        }
    }

    /// The best basis, and the invariant box in it.
    pub fn invariant_set(&self) -> Option<(CMat, Vector)> {
        let basis = self.bases.first()?;
        Some((
            basis.v.clone(),
            vector(&basis.comparison.invariant_box(
                &self.modes[0],
                &basis.v,
                self.method.input(),
            )?),
        ))
    }

    /// Encloses the observed rows for the disturbance bound `w`, with `work` to spend on it.
    pub fn bracket(
        &self,
        w: &Mat,
        work: f64,
        tolerance: f64,
        progress: &Progress,
    ) -> Result<Bracket> {
        let boxed = |basis: &Basis| {
            Some(Region::in_basis(
                &basis.v,
                &basis.comparison.modal(w, self.method.input()).ok()?,
            ))
        };
        let mut regions: Vec<Region> = self.bases.iter().filter_map(boxed).collect();
        if *w == column(&self.modes[0].w) {
            regions.extend(self.ellipsoids.iter().cloned());
        } else if !self.ellipsoids.is_empty() {
            regions.extend(quadratic::ellipsoids(self.modes, w, progress)?);
        }
        regions.extend(self.products.as_ref().map(|products| products.region(w)));
        if regions.is_empty() {
            return Err(Error::Undecided(
                "no certificate covers each disturbance alone, as F needs".to_owned(),
            ));
        }
        Tree::new(self.modes, w, regions).bracket(work, tolerance, progress)
    }
}
