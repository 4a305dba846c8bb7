//! The search for a switching sequence that makes the state grow.

use crate::budget::Budget;
use crate::control::certificate::stability::{is_shown_stable, is_shown_unstable};
use crate::control::model::error::attempt;
use crate::control::{Error, Progress, Result, System};
use crate::linalg::balance::spectral_scale;
use crate::linalg::eigen::{eigenvalues, spectral_radius};
use crate::linalg::{EPS, Mat, largest, modulus, mul};
use crate::number::short;
use crate::verified::Ball;
use crate::verified::stability::grows;

/// The work allowed, and the longest sequence tried. A single sequence may cost `OVERRUN` times as
/// much, so that a large system is searched at all.
const WORK: f64 = 3e8;
const LONGEST: usize = 24;
const OVERRUN: f64 = 10.0;
/// The most sequences that are followed side by side.
const WIDEST: usize = 200;
/// Dwell times run from this share of the fastest time constant to four of the slowest.
const SHORTEST_DWELL: f64 = 0.05;
const DWELL_RANGE: f64 = 80.0;
/// A nilpotent product can still begin a diverging one, so this share of its norm counts as growth.
const LATENT_GROWTH: f64 = 1e-3;
/// Dwell times tried for each mode in continuous time.
const DWELL_TIMES: usize = 16;
/// Growth below this is not told from rounding.
const CLEAR_GROWTH: f64 = 1.0 + 1e-7;

/// Refuses a system of which one mode is not stable by itself.
pub fn refuse_unstable_modes(modes: &[System], progress: &Progress) -> Result<()> {
    let time = modes[0].time;
    let spectra = modes
        .iter()
        .map(|mode| eigenvalues(&mode.a, progress))
        .collect::<std::result::Result<Vec<_>, _>>()?;
    let mut shown = None;
    for index in (0..modes.len()).filter(|&index| !time.is_stable(&spectra[index])) {
        if shown.is_none() && is_shown_unstable(&modes[index].a, time, progress)? {
            shown = Some(index);
        }
    }
    let Some(index) = shown else { return Ok(()) };
    let mut fits_other_time = spectra.iter().all(|poles| time.other().is_stable(poles));
    for mode in modes {
        fits_other_time = fits_other_time && is_shown_stable(&mode.a, time.other(), progress)?;
    }
    let eigenvalue = time.slowest(&spectra[index]);
    let on_boundary = time.margin(eigenvalue).abs() <= 8.0 * EPS * spectral_scale(&modes[index].a);
    Err(Error::UnstableMode {
        mode: index,
        eigenvalue,
        time,
        on_boundary,
        fits_other_time,
    })
}

/// One mode for one sample, or for one dwell time.
struct Move {
    mode: usize,
    duration: f64,
    transition: Ball,
}

/// Moves in order, and their product.
struct Sequence<'a> {
    moves: Vec<&'a Move>,
    product: Mat,
    /// How fast it seems to grow.
    promise: f64,
}

/// Refuses a system for which a beam search finds a periodic sequence that diverges.
pub fn refuse_diverging_sequences(modes: &[System], progress: &Progress) -> Result<()> {
    let (n, continuous) = (modes[0].order(), !modes[0].time.is_discrete());
    crate::limits::memory((200 + 32 * DWELL_TIMES * modes.len()) * n * n)?;
    let moves = moves(modes, progress)?;
    let mut budget = Budget::new("searching for a diverging sequence", WORK, progress);
    let cost = (3000 + 20 * n.pow(3)) as f64;
    let round = moves.len().max(1) as f64 * cost;
    let width = budget.affords(LONGEST as f64 * round).clamp(1, WIDEST);
    let mut beam = vec![Sequence {
        moves: Vec::new(),
        product: crate::linalg::eye(n),
        promise: 0.0,
    }];
    for _ in 0..budget.affords(round / OVERRUN).clamp(2, LONGEST) {
        let mut longer: Vec<Sequence> = Vec::new();
        for sequence in &beam {
            // In continuous time, staying in a mode is only a longer dwell.
            let stays = |next: &Move| {
                continuous
                    && sequence
                        .moves
                        .last()
                        .is_some_and(|last| last.mode == next.mode)
            };
            for next in moves.iter().filter(|next| !stays(next)) {
                budget.spend(cost)?;
                longer.extend(extend(sequence, next, continuous, progress)?);
            }
        }
        longer.sort_by(|a, b| b.promise.total_cmp(&a.promise));
        longer.truncate(width);
        beam = longer;
    }
    Ok(())
}

/// `sequence` followed by `next`, or the error that it diverges.
fn extend<'a>(
    sequence: &Sequence<'a>,
    next: &'a Move,
    continuous: bool,
    progress: &Progress,
) -> Result<Option<Sequence<'a>>> {
    let product = mul(&next.transition.mid, &sequence.product);
    let Ok(growth) = spectral_radius(&product) else {
        return Ok(None);
    };
    let moves = [sequence.moves.as_slice(), &[next]].concat();
    if growth > CLEAR_GROWTH && moves.len() > 1 && is_shown_to_grow(&moves, progress)? {
        return Err(Error::UnstableSwitching {
            sequence: describe(&moves, continuous),
            growth,
        });
    }
    let duration: f64 = moves.iter().map(|step| step.duration).sum();
    let promise = (growth.max(LATENT_GROWTH * product.norm()) * product.norm()).ln() / duration;
    Ok(Some(Sequence {
        moves,
        product,
        promise,
    }))
}

/// Proves what the eigenvalues of a rounded product may only pretend.
fn is_shown_to_grow(moves: &[&Move], progress: &Progress) -> Result<bool> {
    let later = |product: Ball, next: &&Move| &next.transition * product;
    let product = moves[1..].iter().fold(moves[0].transition.clone(), later);
    Ok(attempt(grows(&product, true, &progress.quiet()))? == Some(true))
}

fn describe(moves: &[&Move], continuous: bool) -> String {
    let words = |word: fn(&&Move) -> String| moves.iter().map(word).collect::<Vec<String>>();
    if continuous {
        words(|step| format!("mode {} for {} s", step.mode + 1, short(step.duration)))
            .join(", then ")
    } else {
        format!(
            "the modes {}",
            words(|step| (step.mode + 1).to_string()).join(", ")
        )
    }
}

fn moves(modes: &[System], progress: &Progress) -> Result<Vec<Move>> {
    let mut moves: Vec<Move> = Vec::new();
    for (mode, system) in modes.iter().enumerate() {
        if system.time.is_discrete() {
            moves.push(Move {
                mode,
                duration: 1.0,
                transition: system.ball(),
            });
            continue;
        }
        let poles = eigenvalues(&system.a, progress)?;
        let fastest = largest(poles.iter().map(|&z| modulus(z)));
        let slowest = poles
            .iter()
            .fold(fastest, |least, &z| least.min(modulus(z)));
        for level in 0..DWELL_TIMES {
            progress.check()?;
            let share = level as f64 / (DWELL_TIMES - 1) as f64;
            let exact = SHORTEST_DWELL / fastest * (DWELL_RANGE * fastest / slowest).powf(share);
            // The dwell time is the one that the message shows.
            let duration = crate::number::general(exact, 3).parse().unwrap_or(exact);
            moves.extend(system.ball().exponential(duration).map(|transition| Move {
                mode,
                duration,
                transition,
            }));
        }
    }
    Ok(moves)
}
