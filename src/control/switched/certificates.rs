//! What shows a switched system to be stable, and the sets that follow from it.

use super::witness;
use crate::control::certificate::bases::{self, Basis};
use crate::control::certificate::products::Products;
use crate::control::certificate::quadratic::{self, LARGEST_ORDER};
use crate::control::certificate::sizes::{Rescaled, SAMPLED};
use crate::control::certificate::tree::{Bracket, Region, Tree};
use crate::control::model::error::attempt;
use crate::control::{Error, Method, Progress, Result, System, peak};
use crate::linalg::{CMat, Mat, Vector, column, eye, vector};

/// The work allowed for tightening a closed form.
pub const TIGHTENING: f64 = 2e7;
/// Up to this order ellipsoids cost little, and are sought however good the bases are.
const SMALL_ORDER: usize = 8;
/// An ellipsoid is seldom nearer than this factor to the exact bound, in the mean over the outputs.
const LOOSE: f64 = 2.5;
/// The tolerance, and the share of the usual work, that are enough to judge that.
const ROUGH: f64 = 0.02;

/// How often a bound is wanted, which decides how much a tighter one may cost.
#[derive(Clone, Copy)]
pub enum Demand {
    Once,
    /// For each of the dozens of gains that a search checks.
    Often,
}

impl Demand {
    /// The largest order at which ellipsoids are sought beside a basis. They take about half a
    /// second at order 20, and 20 seconds at the largest.
    fn ellipsoid_order(self) -> usize {
        match self {
            Self::Once => LARGEST_ORDER,
            Self::Often => 20,
        }
    }
}

pub struct Certificates<'a> {
    pub modes: &'a [System],
    /// The units in which they were sought.
    sizes: Vector,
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
            sizes: Vector::repeat(modes[0].order(), 1.0),
            bases: vec![basis],
            ellipsoids: Vec::new(),
            products: None,
            method: Method::Best,
        }
    }

    /// Looks for the certificates that `method` allows, and explains why there is none.
    pub fn find(
        modes: &'a [System],
        method: Method,
        demand: Demand,
        progress: &Progress,
    ) -> Result<Self> {
        let n = modes[0].order();
        let (k, p) = (modes[0].h.ncols(), modes[0].outputs());
        crate::limits::memory(n.max(p) * n.max(k) * (900 + 250 * modes.len()))?;
        witness::refuse_unstable_modes(modes, progress)?;
        let rescaled = Rescaled::natural(modes, progress)?;
        let bases = if method == Method::Ellipsoid {
            Vec::new()
        } else {
            bases::find(modes, &rescaled, progress)?
        };
        if bases.is_empty() {
            witness::refuse_diverging_sequences(modes, progress)?;
        }
        let mut found = Self {
            modes,
            sizes: rescaled.sizes,
            bases,
            ellipsoids: Vec::new(),
            products: None,
            method,
        };
        if method == Method::Ellipsoid
            || (method == Method::Best && found.wants_ellipsoids(demand, progress)?)
        {
            found.ellipsoids =
                quadratic::ellipsoids(modes, &found.sizes, &column(&modes[0].w), progress)?;
        }
        if found.bases.is_empty() && found.ellipsoids.is_empty() {
            if method == Method::Best {
                found.products = Products::find(modes, &found.sizes, progress)?;
            }
            if found.products.is_none() {
                return Err(undecided(method, n));
            }
        }
        Ok(found)
    }

    /// Whether they are cheap, or the bases leave the bound far above what single modes attain.
    fn wants_ellipsoids(&self, demand: Demand, progress: &Progress) -> Result<bool> {
        let (first, n) = (&self.modes[0], self.sizes.len());
        if self.bases.is_empty() || n <= SMALL_ORDER {
            return Ok(true);
        } else if n > demand.ellipsoid_order() {
            return Ok(false);
        }
        let upper = self
            .bracket(&column(&first.w), TIGHTENING, ROUGH, progress)?
            .upper;
        let mut attained = Vector::zeros(upper.len());
        for mode in self.modes.iter().take(SAMPLED) {
            let rows = first.observed().unwrap_or_else(|| eye(n));
            let alone = mode.with_matrices(mode.a.clone(), mode.h.clone(), rows, None);
            if let Some(exact) = attempt(peak(&alone, ROUGH, &progress.with_share(ROUGH)))? {
                attained = attained.sup(&exact.lower);
            }
        }
        let ratios = upper
            .iter()
            .zip(&attained)
            .map(|(upper, attained)| upper / attained);
        let excess: f64 = ratios
            .filter(|ratio| ratio.is_normal())
            .map(|ratio| (ratio / LOOSE).ln())
            .sum();
        Ok(excess > 0.0)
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
            regions.extend(quadratic::ellipsoids(self.modes, &self.sizes, w, progress)?);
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

fn undecided(method: Method, order: usize) -> Error {
    let tried = match method {
        Method::Basic | Method::Vertex => "no common basis was found".to_owned(),
        _ if order > LARGEST_ORDER => format!(
            "no common basis was found, a common quadratic Lyapunov function is only sought up to order {LARGEST_ORDER}"
        ),
        Method::Ellipsoid => "no common quadratic Lyapunov function was found".to_owned(),
        Method::Best => {
            "no common basis or quadratic Lyapunov function was found, nor products that contract"
                .to_owned()
        }
    };
    Error::Undecided(format!(
        "{tried}, and no switching sequence that diverges either"
    ))
}
