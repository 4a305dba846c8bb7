//! Partial fractions.

use super::analyse::gathered;
use super::polynomial::{divided, roots, trimmed};
use super::ratio::Ratio;
use crate::control::{Progress, Result};
use crate::linalg::eigen::polynomial;
use crate::linalg::{C64, divide, modulus};

/// Moduli that agree to this share are equal but for rounding.
const SAME: f64 = 1e-12;

/// `residue / (s - pole)^power`.
pub struct Fraction {
    pub residue: C64,
    pub pole: C64,
    pub power: usize,
}

/// The fractions of `num / den` from the greatest pole down, and the polynomial that is left.
pub fn expand(num: &[f64], den: &[f64], progress: &Progress) -> Result<(Vec<Fraction>, Vec<f64>)> {
    Ratio::of_polynomials(num, den)?;
    let (num, den) = (trimmed(num), trimmed(den));
    let (quotient, rest) = divided(&num, &den);
    let mut poles = gathered(roots(&den, progress)?);
    let size = |z: &C64| (modulus(*z).ln() / SAME).round();
    poles.sort_by(|a, b| {
        size(b)
            .total_cmp(&size(a))
            .then(b.re.total_cmp(&a.re))
            .then(b.im.total_cmp(&a.im))
    });
    let mut fractions = Vec::new();
    for copies in poles.chunk_by(|a, b| a == b) {
        progress.check()?;
        // The Taylor series at the pole of all but its own factors.
        let (pole, mut series) = (copies[0], vec![C64::ZERO; copies.len()]);
        for &x in &rest {
            series
                .iter_mut()
                .fold(C64::from(x / den[0]), |lower, term| {
                    std::mem::replace(term, *term * pole + lower)
                });
        }
        for other in poles.iter().filter(|&&other| other != pole) {
            series.iter_mut().fold(C64::ZERO, |lower, term| {
                *term = divide(*term - lower, pole - other);
                *term
            });
        }
        let real = |z: C64| if pole.im == 0.0 { z.re.into() } else { z };
        fractions.extend(
            (1..)
                .zip(series.into_iter().rev())
                .map(|(power, residue)| Fraction {
                    residue: real(residue),
                    pole,
                    power,
                }),
        );
    }
    Ok((
        fractions,
        if num.len() < den.len() {
            Vec::new()
        } else {
            quotient
        },
    ))
}

/// The numerator and the denominator of the sum of `direct` and these fractions. Equal poles in a
/// row have rising powers.
pub fn combine(
    residues: &[C64],
    poles: &[C64],
    direct: &[C64],
    progress: &Progress,
) -> Result<[Vec<C64>; 2]> {
    let den = polynomial(poles);
    let mut num = vec![C64::ZERO; (poles.len() + direct.len()).max(1)];
    for (i, x) in direct.iter().enumerate() {
        progress.check()?;
        num[i..]
            .iter_mut()
            .zip(&den)
            .for_each(|(sum, y)| *sum += x * y);
    }
    for (k, residue) in residues.iter().enumerate() {
        progress.report("residue", k as f64 / residues.len() as f64)?;
        let first = k - poles[..k]
            .iter()
            .rev()
            .take_while(|&&pole| pole == poles[k])
            .count();
        let others = polynomial(&[&poles[..first], &poles[k + 1..]].concat());
        num.iter_mut()
            .rev()
            .zip(others.iter().rev())
            .for_each(|(sum, y)| *sum += residue * y);
    }
    Ok([num, den])
}
