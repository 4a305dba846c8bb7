//! The search for a switching sequence that makes the state grow.

use crate::control::model::error::attempt;
use crate::control::{Error, Progress, Result, System};
use crate::linalg::eigen::{eigenvalues, spectral_radius};
use crate::linalg::expm::expm;
use crate::linalg::{EPS, Mat, is_finite, largest, modulus, mul, norm1};
use crate::number::short;

/// The work of the search, in units of about a nanosecond, and the longest sequence tried.
const BUDGET: usize = 300_000_000;
const LONGEST: usize = 24;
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
    let Some(index) = spectra.iter().position(|poles| !time.is_stable(poles)) else {
        return Ok(());
    };
    let fits_other_time = spectra.iter().all(|poles| time.other().is_stable(poles));
    let eigenvalue = time.slowest(&spectra[index]);
    let on_boundary = time.margin(eigenvalue).abs() <= 8.0 * EPS * norm1(&modes[index].a);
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
    transition: Mat,
}

/// Refuses a system for which a beam search finds a periodic sequence that diverges.
pub fn refuse_diverging_sequences(modes: &[System], progress: &Progress) -> Result<()> {
    let n = modes[0].order();
    crate::limits::memory((200 + 24 * DWELL_TIMES * modes.len()) * n * n)?;
    let moves = moves(modes, progress)?;
    let cost = moves.len().max(1) * (3000 + 20 * n.pow(3));
    let width = (BUDGET / (LONGEST * cost)).clamp(1, 200);
    let longest = (10 * BUDGET / cost).clamp(2, LONGEST);
    let mut beam: Vec<(f64, Vec<usize>, Mat)> = vec![(0.0, Vec::new(), crate::linalg::eye(n))];
    let continuous = !modes[0].time.is_discrete();
    for length in 0..longest {
        let mut longer: Vec<(f64, Vec<usize>, Mat)> = Vec::new();
        for (_, sequence, product) in &beam {
            for (index, next) in moves.iter().enumerate().filter(|(_, next)| {
                !continuous
                    || sequence
                        .last()
                        .is_none_or(|&last| moves[last].mode != next.mode)
            }) {
                progress.report(
                    "searching for a diverging sequence",
                    length as f64 / longest as f64,
                )?;
                let product = mul(&next.transition, product);
                let Ok(growth) = spectral_radius(&product) else {
                    continue;
                };
                let sequence = [sequence.as_slice(), &[index]].concat();
                if growth > CLEAR_GROWTH && length > 0 && really_grows(&product) {
                    let words: Vec<String> = sequence
                        .iter()
                        .map(|&i| describe(&moves[i], continuous))
                        .collect();
                    return Err(Error::UnstableSwitching {
                        sequence: format!(
                            "{} {}",
                            if continuous { "mode" } else { "the modes" },
                            words.join(if continuous { ", then mode " } else { ", " })
                        ),
                        growth,
                    });
                }
                let duration: f64 = sequence.iter().map(|&i| moves[i].duration).sum();
                longer.push((
                    (growth.max(1e-3 * product.norm()) * product.norm()).ln() / duration,
                    sequence,
                    product,
                ));
            }
        }
        longer.sort_by(|a, b| b.0.total_cmp(&a.0));
        longer.truncate(width);
        beam = longer;
    }
    Ok(())
}

/// Confirms by powers what the eigenvalues of a far from normal product may only pretend.
fn really_grows(product: &Mat) -> bool {
    let mut power = product.clone();
    for _ in 0..40 {
        power = mul(&power, &power);
    }
    !is_finite(&power) || power.norm() > 1e100
}

fn describe(step: &Move, continuous: bool) -> String {
    if continuous {
        format!("{} for {} s", step.mode + 1, short(step.duration))
    } else {
        (step.mode + 1).to_string()
    }
}

fn moves(modes: &[System], progress: &Progress) -> Result<Vec<Move>> {
    let mut moves: Vec<Move> = Vec::new();
    for (mode, system) in modes.iter().enumerate() {
        if system.time.is_discrete() {
            moves.push(Move {
                mode,
                duration: 1.0,
                transition: system.a.clone(),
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
            let exact = 0.05 / fastest * (80.0 * fastest / slowest).powf(share);
            // The dwell time is the one that the message shows.
            let duration = crate::number::general(exact, 3).parse().unwrap_or(exact);
            moves.extend(
                attempt(expm(&(&system.a * duration)))?.map(|transition| Move {
                    mode,
                    duration,
                    transition,
                }),
            );
        }
    }
    Ok(moves)
}
