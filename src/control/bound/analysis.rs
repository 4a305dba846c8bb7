//! The bases worth trying for one system, and the best gains that they give together.

use super::closure::{Closed, ROUNDS, close};
use crate::control::certificate::balanced::{Balanced, Stage};
use crate::control::certificate::comparison::Comparison;
use crate::control::certificate::frame::{Excitation, Frame, POLISHED_ORDER, Polish};
use crate::control::certificate::norm::{ImpulseGain, WAYS};
use crate::control::certificate::stability::refusal;
use crate::control::model::error::attempt;
use crate::control::propose::ellipsoids::Ellipsoids;
use crate::control::{Error, Method, Progress, Result, System};
use crate::linalg::balance::irreducible_blocks;
use crate::linalg::solve::solve;

use crate::linalg::eigen::blocked;
use crate::linalg::is_finite;
use crate::linalg::jordan::jordan;
use crate::linalg::modes::{Modes, group};
use crate::linalg::schur::{Schur, back_substitute};
use crate::linalg::{C64, CMat, EPS, Mat, SLOW_ORDER, largest, length, max_abs, norm1};
use crate::verified::exact::EXACT_ORDER;
use crate::verified::{Enclosure, Guarantee, Precision, Upper};

/// Eigenvalues share a group when they are this close, relative to their margins.
const REACHES: [f64; 10] = [
    0.0,
    1e-8,
    1e-4,
    1e-2,
    0.1,
    0.25,
    0.5,
    1.0,
    2.0,
    f64::INFINITY,
];
/// With a coupled block above this order a closed form has no twofold precision, and groups only if nothing else will
/// do. Summing the start of the response then makes up for it, and costs far less.
const LARGE_BLOCK: usize = 100;
/// The same for a matrix whose zeros split it into smaller blocks, which the Schur form keeps apart.
const LARGE_ORDER: usize = 300;
/// A radius above this share of a bound is worth twofold precision.
const WORTH_TWOFOLD: f64 = 1e-10;
/// More precision takes some four digits off the radius, so it may yet prove a basis with this share.
const NEAR_MISS: f64 = 1e4;
/// An enclosure this narrow leaves nothing for another basis to gain.
const TIGHT: f64 = 1e-7;
/// Ellipsoids join the best bound while n³ times their number stays below this.
const ELLIPSOID_WORK: usize = 400_000;
/// Eigenvectors that amplify the input less than this lose too little to be worth grouping.
const WELL_CONDITIONED: f64 = 1e4;
/// Nearly parallel eigenvectors are few if they are at most one in so many.
const FEW_IN: usize = 10;
/// The widest groups that are tried for a large system, where each try costs a Schur basis.
const LARGE_REACH: f64 = 0.01;
/// Rounding must move the eigenvalues less than this share of the way to the boundary for an
/// unproved estimate to be given.
const SAFE_SHARE: f64 = 0.1;
/// Each round of tightening over `F` sums every series again, and the first few gain nearly all.
const BOX_ROUNDS: usize = 3;
/// Bounds below this share of the largest are ruled by rounding, and held to no tolerance.
pub const NEGLIGIBLE: f64 = 1e-9;

/// How many bases to try.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Effort {
    /// Stop at the first that can be proved.
    FirstProof,
    /// As many as are worth their time.
    Full,
    /// The same, and at a large order also those that a certificate without a basis makes needless.
    Exhaustive,
}

/// What the eigenvectors of a large matrix are good for.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Eigenvectors {
    /// No other basis is needed, or none can be had.
    Enough,
    /// Grouping those few will give a good basis.
    FewParallel,
    /// There is no good basis.
    ManyParallel,
}

/// A frame with the system's own disturbance matrix in it.
pub struct Candidate {
    pub frame: Frame,
    pub excitation: Excitation,
}

pub struct Analysis {
    pub system: Balanced,
    /// The first is the Jordan basis, or else the finest that could be proved. If there is none,
    /// there is an impulse gain.
    pub candidates: Vec<Candidate>,
    /// The exact gains from each disturbance to each observed row.
    pub gain: Enclosure,
    /// That of `gain.upper`.
    guarantee: Guarantee,
    pub has_jordan_basis: bool,
    /// The certificates without a basis that have been found, and how many ways have been tried.
    pub impulse_gains: Vec<ImpulseGain>,
    ways_tried: usize,
    pub is_large: bool,
}

pub fn is_large(a: &Mat) -> bool {
    let n = a.nrows();
    n > LARGE_ORDER
        || (n > LARGE_BLOCK
            && irreducible_blocks(a)
                .iter()
                .any(|block| block.len() > LARGE_BLOCK))
}

impl Analysis {
    pub fn new(system: &System, effort: Effort, progress: &Progress) -> Result<Self> {
        let balanced = Balanced::new(system)?;
        let (n, k) = system.h.shape();
        let gain = Enclosure::unknown(balanced.c.as_ref().map_or(n, Mat::nrows), k);
        let mut analysis = Self {
            system: balanced,
            candidates: Vec::new(),
            gain,
            guarantee: Guarantee::Estimated,
            has_jordan_basis: false,
            impulse_gains: Vec::new(),
            ways_tried: 0,
            is_large: is_large(&system.a),
        };
        let vectors = if analysis.is_large {
            analysis.try_eigenvectors(progress)?
        } else {
            Eigenvectors::FewParallel
        };
        if effort != Effort::FirstProof {
            analysis.try_states(system)?;
        }
        let is_needless = effort == Effort::Full
            && vectors == Eigenvectors::ManyParallel
            && analysis.find_impulse_gain(progress)?;
        if vectors != Eigenvectors::Enough && !is_needless {
            analysis.try_groupings(effort, progress)?;
        }
        let affordable = n.pow(3) * k <= ELLIPSOID_WORK && !analysis.gain.is_within(TIGHT);
        if effort != Effort::FirstProof && affordable {
            analysis.try_ellipsoids(progress)?;
        }
        Ok(analysis)
    }

    /// The quick path for a large matrix.
    fn try_eigenvectors(&mut self, progress: &Progress) -> Result<Eigenvectors> {
        let Some(eigen) = blocked(&self.system.a, true, progress)? else {
            return Ok(Eigenvectors::ManyParallel);
        };
        if !self.system.time.is_stable(&eigen.values) {
            return self
                .do_without_basis(&eigen.values, progress)
                .map(|()| Eigenvectors::Enough);
        }
        let (n, vectors) = (self.system.order(), eigen.vectors.clone());
        self.has_jordan_basis = self.try_modes(Modes::from_eigen(eigen), progress)?;
        let most = WELL_CONDITIONED * (n as f64).sqrt();
        if self
            .candidates
            .first()
            .is_some_and(|first| max_abs(&first.excitation.g) <= most * max_abs(&self.system.h))
        {
            return Ok(Eigenvectors::Enough);
        }
        let probe = CMat::from_fn(n, 1, |i, _| C64::from_polar(1.0, (i * i) as f64));
        let parts = progress.watch("proof", n > SLOW_ORDER, move || solve(&vectors, probe))?;
        let parallel = parts.map_or(n, |parts| parts.iter().filter(|z| z.norm() > most).count());
        Ok(if parallel * FEW_IN <= n {
            Eigenvectors::FewParallel
        } else {
            Eigenvectors::ManyParallel
        })
    }

    /// Looks for one more certificate that needs no basis, and says whether it found one.
    pub fn find_impulse_gain(&mut self, progress: &Progress) -> Result<bool> {
        while let Some(&way) = WAYS.get(self.ways_tried) {
            self.ways_tried += 1;
            if let Some(gain) = ImpulseGain::find(&self.system, way, progress)? {
                self.gain
                    .upper
                    .lessen(&self.system.mask(&gain.of(&Upper::of(&self.system.h))));
                self.impulse_gains.push(gain);
                self.guarantee = Guarantee::Proved;
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Goes on although the computed eigenvalues are not stable, if they can be shown wrong.
    fn do_without_basis(&mut self, values: &[C64], progress: &Progress) -> Result<()> {
        match refusal(&self.system.a, values, self.system.time, progress) {
            Error::Undecided(_)
                if !self.impulse_gains.is_empty() || self.find_impulse_gain(progress)? =>
            {
                Ok(())
            }
            error => Err(error),
        }
    }

    /// The states themselves as the basis, which is exact for a positive system.
    fn try_states(&mut self, system: &System) -> Result<()> {
        let (a, n) = (&system.a, system.order());
        let diagonal = |i: usize| system.time.margin(a[(i, i)].into());
        // A stable comparison matrix has positive minors of order two, which is quick to refute.
        let possible = (0..n).all(|j| {
            diagonal(j) > 0.0
                && (0..j).all(|i| (a[(i, j)] * a[(j, i)]).abs() <= diagonal(i) * diagonal(j))
        });
        let dominated = |j: usize| {
            a.column(j).iter().map(|x| x.abs()).sum::<f64>() - a[(j, j)].abs() <= 2.0 * diagonal(j)
        };
        if possible && (!self.is_large || (0..n).any(dominated)) {
            self.system.reserve(Stage::Eigenvectors)?;
            if let Ok(gain) = Comparison::in_states(std::slice::from_ref(system)).gain() {
                self.gain.upper.lessen(&self.system.mask(&gain));
                self.guarantee = Guarantee::Proved;
            }
        }
        Ok(())
    }

    fn try_ellipsoids(&mut self, progress: &Progress) -> Result<()> {
        if let Some(gain) = attempt(
            Ellipsoids::new(&self.system, progress)
                .and_then(|ellipsoids| ellipsoids.gain(&progress.quiet())),
        )? {
            self.gain.upper.lessen(&gain);
        }
        Ok(())
    }

    fn try_groupings(&mut self, effort: Effort, progress: &Progress) -> Result<()> {
        let (n, time) = (self.system.order(), self.system.time);
        self.system.reserve(Stage::Blocks)?;
        let schur = Schur::real(&self.system.a, progress)?;
        let values = schur.eigenvalues();
        if !time.is_stable(&values) {
            return self.do_without_basis(&values, progress);
        }
        let all: Vec<usize> = (0..n).collect();
        let mut group_count = 0;
        if self.candidates.is_empty() {
            let modes = jordan(&self.system.a, &schur);
            let distinct = modes.as_ref().is_some_and(|modes| {
                modes
                    .blocks
                    .iter()
                    .map(|block| block.t[0])
                    .all(|z| values.contains(&z))
                    && modes.blocks.len() == n
            });
            self.has_jordan_basis = self.try_modes(modes, progress)?;
            group_count = if distinct { n } else { 0 };
        }
        for (done, reach) in REACHES.into_iter().enumerate() {
            let enough = effort == Effort::FirstProof
                || self.gain.is_within(TIGHT)
                || (self.is_large && reach > LARGE_REACH);
            if enough && !self.candidates.is_empty() {
                break;
            }
            progress.report("bounds", done as f64 / REACHES.len() as f64)?;
            let groups = group(&values, &all, |z| reach * time.margin(z));
            if std::mem::replace(&mut group_count, groups.len()) != groups.len() {
                self.system.reserve(Stage::Blocks)?;
                let first = self.candidates.is_empty();
                self.has_jordan_basis |= self
                    .try_modes(Modes::from_groups(&schur, &groups), progress)?
                    && first
                    && groups.len() == n;
            }
        }
        if self.candidates.is_empty()
            && self.impulse_gains.is_empty()
            && !self.find_impulse_gain(progress)?
        {
            self.settle_for_estimate(&schur, progress)?;
        }
        Ok(())
    }

    /// Adds a basis if its bound can be proved, and says whether it could.
    fn try_modes(&mut self, modes: Option<Modes>, progress: &Progress) -> Result<bool> {
        let Some(modes) = modes else { return Ok(false) };
        let (system, n, is_large) = (self.system.clone(), self.system.order(), self.is_large);
        let found = progress.watch("proof", n > SLOW_ORDER, move || {
            prove(&system, modes, is_large)
        })?;
        let Some((enclosure, candidate)) = found else {
            return Ok(false);
        };
        self.gain.intersect(&Enclosure {
            upper: self.system.mask(&enclosure.upper),
            lower: enclosure.lower,
        });
        self.candidates.push(candidate);
        self.guarantee = Guarantee::Proved;
        Ok(true)
    }

    /// With no basis proved, falls back on the Schur basis and an estimate of its radius, unless
    /// an error of the size of rounding could make the matrix unstable.
    fn settle_for_estimate(&mut self, schur: &Schur, progress: &Progress) -> Result<()> {
        let (n, time, values) = (self.system.order(), self.system.time, schur.eigenvalues());
        if !self.guarantee.is_proved() {
            self.try_ellipsoids(progress)?;
            if is_finite(&self.gain.upper) {
                self.guarantee = Guarantee::Proved;
            }
        }
        let rounding = 8.0 * (n as f64).sqrt() * EPS * norm1(&self.system.a);
        let undecided = || refusal(&self.system.a, &values, time, progress);
        if !self.guarantee.is_proved() && time.margin(time.slowest(&values)) <= rounding {
            return Err(undecided());
        }
        let radius = self
            .system
            .radius
            .as_ref()
            .map_or(0.0, |radius| norm1(radius));
        if !self.guarantee.is_proved()
            && !values.iter().all(|&z| {
                resolvent_norm(schur, boundary_point(z, time)) * (rounding + radius) < SAFE_SHARE
            })
        {
            return Err(undecided());
        }
        let modes = Modes::from_groups(schur, &[(0..n).collect()]).ok_or_else(undecided)?;
        let precision = if n <= LARGE_ORDER {
            Precision::Twofold
        } else {
            Precision::Working
        };
        let frame = Frame::new(&self.system, modes, precision).ok_or_else(undecided)?;
        let excitation = frame.excite(&self.system.h, None);
        if !self.guarantee.is_proved() {
            self.gain.upper = self.system.mask(
                &frame
                    .enclose(&excitation.g)
                    .widened(&excitation.radius)
                    .upper,
            );
        }
        self.candidates.push(Candidate { frame, excitation });
        Ok(())
    }

    /// That of the first candidate.
    pub fn first_guarantee(&self) -> Guarantee {
        self.candidates
            .first()
            .map_or(Guarantee::Estimated, |first| first.excitation.guarantee)
    }

    /// The bound of the papers, by [`Method::Basic`] or [`Method::Vertex`].
    pub fn published(&self, system: &System, method: Method) -> Result<Closed> {
        let Candidate { frame, excitation } = self.candidates.first().ok_or_else(|| {
            Error::Numerical("A has no basis that double precision can hold, and this method needs one; the default does not".to_owned())
        })?;
        let gain = self.system.mask(&frame.published_gain(excitation));
        close(system, Some(&gain), ROUNDS, |w| {
            Ok(frame.outputs(&frame.modal(excitation, w, method.input())))
        })
    }

    /// Closes `gain` over `F`, and takes the bounds for a whole box where they are less.
    pub fn close_over(&self, system: &System, gain: &Upper, progress: &Progress) -> Result<Closed> {
        let proved = || {
            self.candidates
                .iter()
                .filter(|candidate| candidate.excitation.guarantee.is_proved())
        };
        let mut closed = close(system, Some(gain), BOX_ROUNDS, |w| {
            let mut b = gain * w;
            for Candidate { frame, excitation } in proved() {
                progress.check()?;
                if let Some(nominal) = frame.box_bound(&excitation.g, w) {
                    b.lessen(&(&nominal + &excitation.radius * w));
                }
            }
            Ok(b)
        })?;
        if let Some(vertex) = attempt(self.published(system, Method::Vertex))?
            .filter(|_| self.first_guarantee().is_proved())
        {
            closed.b.lessen(&vertex.b);
        }
        Ok(closed)
    }
}

/// The gains in the basis of `modes`, with its residual in as much precision as the proof needs.
fn prove(system: &Balanced, modes: Modes, is_large: bool) -> Option<(Enclosure, Candidate)> {
    let mut frame = Frame::new(system, modes, Precision::Working)?;
    let mut excitation = frame.excite(&system.h, None);
    let mut nominal = frame.enclose(&excitation.g);
    let share = |excitation: &Excitation| radius_share(&excitation.radius, &nominal.upper);
    let is_near_miss = |excitation: &Excitation| {
        !excitation.guarantee.is_proved()
            && share(excitation) < NEAR_MISS
            && system.reserve(Stage::Refining).is_ok()
    };
    if !is_large && (!excitation.guarantee.is_proved() || share(&excitation) > WORTH_TWOFOLD) {
        frame.measure(system, Precision::Twofold);
        excitation = frame.excite(&system.h, None);
    } else if is_near_miss(&excitation) {
        frame.measure_closely(system);
        excitation = frame.excite(&system.h, None);
    }
    // A smaller system has exact coordinates to turn to.
    if (EXACT_ORDER + 1..=POLISHED_ORDER).contains(&system.order()) && is_near_miss(&excitation) {
        frame = Frame::polished(system, frame.modes, Polish::Full)?;
        excitation = frame.excite(&system.h, None);
        nominal = frame.enclose(&excitation.g);
    }
    excitation.guarantee.is_proved().then(|| {
        (
            nominal.widened(&excitation.radius),
            Candidate { frame, excitation },
        )
    })
}

/// The largest share that `radius` has of `gain`, by rows, over the rows that are not negligible.
pub fn radius_share(radius: &Mat, gain: &Mat) -> f64 {
    let (radius, gain) = (radius.column_sum(), gain.column_sum());
    let floor = NEGLIGIBLE * gain.max();
    let share = |(radius, gain): (&f64, &f64)| {
        if radius.is_nan() {
            f64::INFINITY
        } else {
            radius / gain.max(floor)
        }
    };
    largest(radius.iter().zip(gain.iter()).map(share))
}

/// The point of the stability boundary that is nearest to `z`.
fn boundary_point(z: C64, time: crate::control::Time) -> C64 {
    if time.is_discrete() {
        C64::from_polar(1.0, z.arg())
    } else {
        C64::new(0.0, z.im)
    }
}

/// An estimate of `‖(T - z)⁻¹‖`, from one solve with a right-hand side of scattered phases.
fn resolvent_norm(schur: &Schur, z: C64) -> f64 {
    let mut x: Vec<C64> = (0..schur.t.nrows())
        .map(|i| C64::from_polar(1.0, (i * i) as f64))
        .collect();
    back_substitute(&schur.t, C64::ONE, -z, &mut x);
    length(&x)
}
