//! What shows a switched system to be stable, and the sets that follow from it.

use super::witness;
use crate::control::certificate::comparison::Basis;
use crate::control::certificate::products::Products;
use crate::control::certificate::tree::{Bracket, Tree};
use crate::control::model::error::attempt;
use crate::control::propose::bases;
use crate::control::propose::central::Centre;
use crate::control::propose::quadratic;
use crate::control::propose::sizes::{Rescaled, SAMPLED};
use crate::control::{Error, Method, Progress, Result, System, peak};
use crate::linalg::{CMat, Mat, Vector, column, eye, vector};
use crate::verified::Upper;
use crate::verified::region::Region;

/// The work allowed for tightening a closed form.
pub const TIGHTENING: f64 = 2e7;
/// Up to this order ellipsoids cost little, and are sought however good the bases are.
const SMALL_ORDER: usize = 8;
/// An ellipsoid is seldom nearer than this factor to the exact bound, in the mean over the outputs.
const LOOSE: f64 = 2.5;
/// The tolerance, and the share of the usual work, that are enough to judge that.
const ROUGH: f64 = 0.02;

/// The shares of the search for a basis and of the tightening that a bound gets which is wanted often.
/// They make it a few per cent larger.
const OFTEN_SHARE: f64 = 0.08;
pub const OFTEN_TIGHTENING: f64 = 0.2 * TIGHTENING;

/// How often a bound is wanted, which decides how much a tighter one may cost.
#[derive(Clone, Copy)]
pub enum Demand<'a> {
    Once,
    /// For the few gains at which a search ends, and chiefly on these rows.
    Seldom(&'a Mat),
    /// The same for each of the dozens of gains on its way.
    Often(&'a Mat),
}

impl Demand<'_> {
    /// The share of the usual search for a basis.
    fn share(self) -> f64 {
        if matches!(self, Self::Often(_)) {
            OFTEN_SHARE
        } else {
            1.0
        }
    }

    /// The largest order at which an ellipsoid is sought. There one takes up to a minute, and those
    /// of a design that fails take several.
    fn largest_order(self) -> usize {
        match self {
            Self::Once => 200,
            Self::Seldom(_) | Self::Often(_) => 50,
        }
    }

    /// The largest order at which the least ellipsoids are sought, and not one near them. They take
    /// about half a second at order 20, and 20 seconds at order 40.
    fn exact_order(self, has_basis: bool) -> usize {
        match self {
            Self::Once if !has_basis => 40,
            _ => 20,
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
    /// In a large list, where the search for them ended, and the rows that it favoured.
    centre: Option<(Centre, Mat)>,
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
            centre: None,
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
        // These two searches are long where they fail, and a design goes on to another gain.
        let thrifty = &progress.with_share(progress.share() * demand.share().powi(2));
        let bases = if method == Method::Ellipsoid {
            Vec::new()
        } else {
            bases::find(modes, &rescaled, demand.share(), progress)?
        };
        if bases.is_empty() {
            witness::refuse_diverging_sequences(modes, thrifty)?;
        }
        let mut found = Self {
            modes,
            sizes: rescaled.sizes,
            bases,
            ellipsoids: Vec::new(),
            centre: None,
            products: None,
            method,
        };
        if n <= demand.largest_order() && found.wants_ellipsoids(progress)? {
            found.seek_ellipsoids(demand, progress)?;
        }
        if found.bases.is_empty() && found.ellipsoids.is_empty() {
            if method == Method::Best
                && let Some(basis) = quadratic::roundest_basis(modes, &found.sizes, progress)?
            {
                found.products = Products::new(modes, basis, thrifty)?;
            }
            if found.products.is_none() {
                return Err(undecided(method, n, demand.largest_order()));
            }
        }
        Ok(found)
    }

    /// Whether they are cheap, or the bases leave the bound far above what single modes attain.
    fn wants_ellipsoids(&self, progress: &Progress) -> Result<bool> {
        let (first, n) = (&self.modes[0], self.sizes.len());
        if matches!(self.method, Method::Basic | Method::Vertex) {
            return Ok(false);
        } else if self.bases.is_empty() || n <= SMALL_ORDER {
            return Ok(true);
        }
        let upper = self
            .bracket(&Upper::of(&first.w), TIGHTENING, ROUGH, progress)?
            .rows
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

    fn seek_ellipsoids(&mut self, demand: Demand, progress: &Progress) -> Result<()> {
        let (modes, sizes, w) = (self.modes, &self.sizes, column(&self.modes[0].w));
        if sizes.len() <= demand.exact_order(!self.bases.is_empty()) {
            self.ellipsoids = quadratic::ellipsoids(modes, sizes, &w, progress)?;
            return Ok(());
        }
        let focus = match demand {
            Demand::Seldom(rows) | Demand::Often(rows) => Some(rows.clone()),
            Demand::Once => modes[0].observed(),
        };
        let focus = focus.unwrap_or_else(|| Mat::zeros(0, sizes.len()));
        if let Some((region, centre)) =
            quadratic::central_ellipsoid(modes, sizes, (&w, &focus), None, progress)?
        {
            (self.ellipsoids, self.centre) = (vec![region], Some((centre, focus)));
        }
        Ok(())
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
            vector(&*basis.comparison.invariant_box(
                &self.modes[0],
                &basis.v,
                self.method.input(),
            )?),
        ))
    }

    /// Encloses the observed rows for the disturbance bound `w`, with `work` to spend on it.
    pub fn bracket(
        &self,
        w: &Upper,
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
        if **w == column(&self.modes[0].w) {
            regions.extend(self.ellipsoids.iter().cloned());
        } else if let Some((centre, focus)) = &self.centre {
            // `F` asks for one for each disturbance, so they share a budget.
            let thrifty = progress.with_share(progress.share() / w.len() as f64);
            let found = quadratic::central_ellipsoid(
                self.modes,
                &self.sizes,
                (w, focus),
                Some(centre),
                &thrifty,
            )?;
            regions.extend(found.map(|(region, _)| region));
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

fn undecided(method: Method, order: usize, largest: usize) -> Error {
    let tried = match method {
        Method::Basic | Method::Vertex => "no common basis was found".to_owned(),
        _ if order > largest => format!(
            "no common basis was found, a common quadratic Lyapunov function is only sought up to order {largest}"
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
