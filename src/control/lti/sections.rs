//! States for transfer functions: a chain of sections, one for each factor of a denominator.

use nalgebra::DMatrix;

use super::polynomial::{companion, divided, product};
use super::ratio::{Factor, Ratio};
use super::realisation::{Realisation, Signals};
use crate::control::{Result, StateSpace};
use crate::linalg::{Mat, length, power_of_two};

struct Section {
    numerator: Vec<f64>,
    denominator: Vec<f64>,
}

impl Section {
    /// By how much the degree of its numerator may rise before it is improper.
    fn room(&self) -> usize {
        self.denominator.len().saturating_sub(self.numerator.len())
    }
}

/// The logarithm of the typical size of the roots.
fn frequency(p: &[f64]) -> f64 {
    (p[p.len() - 1] / p[0]).abs().max(f64::MIN_POSITIVE).ln() / (p.len() - 1).max(1) as f64
}

/// Gives each factor of the numerator to the nearest section that has room, merging where none has.
fn sections(ratio: &Ratio) -> Vec<Section> {
    let over = |denominator: Vec<f64>| Section {
        numerator: vec![1.0],
        denominator,
    };
    let mut all: Vec<Section> = ratio
        .denominator
        .factors
        .iter()
        .map(Factor::coefficients)
        .map(over)
        .collect();
    let mut factors: Vec<Vec<f64>> = ratio
        .numerator
        .factors
        .iter()
        .map(Factor::coefficients)
        .collect();
    factors.sort_by_key(|p| std::cmp::Reverse(p.len()));
    for numerator in factors {
        let mut new = Section {
            numerator,
            denominator: vec![1.0],
        };
        let own = frequency(&new.numerator);
        while let needed @ 1.. = new.numerator.len().saturating_sub(new.denominator.len()) {
            let distance = |i: usize| (frequency(&all[i].denominator) - own).abs();
            let nearest = |least: usize| {
                (0..all.len())
                    .filter(|&i| all[i].room() >= least)
                    .min_by(|&i, &j| distance(i).total_cmp(&distance(j)))
            };
            let Some(index) = nearest(needed).or_else(|| nearest(1)) else {
                break;
            };
            let partner = all.remove(index);
            new.numerator = product(&new.numerator, &partner.numerator);
            new.denominator = product(&new.denominator, &partner.denominator);
        }
        all.push(new);
    }
    all
}

/// The controller form of one input and an output for each numerator.
pub fn controller_form(
    numerators: &[Vec<f64>],
    denominator: &[f64],
    ts: f64,
) -> Result<Realisation> {
    let (n, p) = (denominator.len() - 1, numerators.len());
    let parts: Vec<(Vec<f64>, Vec<f64>)> =
        numerators.iter().map(|p| divided(p, denominator)).collect();
    let count = parts
        .iter()
        .map(|(quotient, _)| quotient.len())
        .max()
        .unwrap_or(1);
    let term = |power: usize| {
        Mat::from_fn(p, 1, |i, _| {
            parts[i].0.iter().rev().nth(power).copied().unwrap_or(0.0)
        })
    };
    let c = Mat::from_fn(p, n, |i, j| parts[i].1[j] / denominator[0]);
    Realisation::new(
        [companion(denominator), Mat::identity(n, 1), c],
        (0..count).map(term).collect(),
        ts,
    )
}

/// The chain of one transfer function. A single denominator gives the controller form.
pub fn chain(ratio: &Ratio, ts: f64) -> Result<Realisation> {
    let mut gain = ratio.numerator.scale / ratio.denominator.scale;
    let mut links = Vec::new();
    for Section {
        numerator,
        denominator,
    } in sections(ratio)
    {
        // A gain near one in each section keeps the states of a long chain alike in size.
        let unit = power_of_two(length(&denominator) / length(&numerator));
        gain /= unit;
        links.push(controller_form(
            &[numerator.iter().map(|x| x * unit).collect()],
            &denominator,
            ts,
        )?);
    }
    links.insert(
        0,
        Realisation::new(
            [Mat::zeros(0, 0), Mat::zeros(0, 1), Mat::zeros(1, 0)],
            vec![Mat::repeat(1, 1, gain)],
            ts,
        )?,
    );
    in_pairs(links, |outer, inner| outer.after(inner))
}

/// Combines `parts`, of which there is at least one, in order and with little copying.
fn in_pairs(
    mut parts: Vec<Realisation>,
    combine: impl Fn(&Realisation, &Realisation) -> Result<Realisation>,
) -> Result<Realisation> {
    while parts.len() > 1 {
        let combined = |pair: &[Realisation]| {
            pair.get(1)
                .map_or_else(|| Ok(pair[0].clone()), |second| combine(&pair[0], second))
        };
        parts = parts.chunks(2).map(combined).collect::<Result<_>>()?;
    }
    Ok(parts
        .pop()
        .unwrap_or_else(|| StateSpace::gain(Mat::zeros(0, 0), 0.0).into()))
}

/// One input. Entries with the same denominator share their states.
fn column(entries: &[Ratio], ts: f64) -> Result<Realisation> {
    let mut groups: Vec<Vec<usize>> = Vec::new();
    for (i, entry) in entries.iter().enumerate() {
        match groups
            .iter_mut()
            .find(|group| entries[group[0]].denominator == entry.denominator)
        {
            Some(group) => group.push(i),
            None => groups.push(vec![i]),
        }
    }
    let realise = |group: &Vec<usize>| match group[..] {
        [only] => chain(&entries[only], ts),
        _ => {
            let numerators: Vec<Vec<f64>> = group
                .iter()
                .map(|&i| entries[i].numerator.expanded())
                .collect();
            controller_form(&numerators, &entries[group[0]].denominator.expanded(), ts)
        }
    };
    let parts = groups.iter().map(realise).collect::<Result<_>>()?;
    let stacked = in_pairs(parts, |upper, lower| {
        upper.join(lower, Signals::Shared, Signals::Apart)
    })?;
    let listed: Vec<usize> = groups.concat();
    let mut rows: Vec<usize> = (0..listed.len()).collect();
    rows.sort_by_key(|&row| listed[row]);
    stacked.map(|model| model.channels(&rows, &[0]))
}

/// A matrix of transfer functions, by columns or by rows, whichever takes fewer states.
pub fn realise(entries: &DMatrix<Ratio>, ts: f64) -> Result<Realisation> {
    if entries.is_empty() {
        return Ok(StateSpace::gain(Mat::zeros(0, 0), ts).into());
    }
    let by_columns = |entries: &DMatrix<Ratio>| {
        let columns = entries
            .as_slice()
            .chunks(entries.nrows())
            .map(|entries| column(entries, ts));
        in_pairs(columns.collect::<Result<_>>()?, |left, right| {
            left.join(right, Signals::Apart, Signals::Shared)
        })
    };
    let columns = by_columns(entries)?;
    if entries.ncols() == 1 {
        return Ok(columns);
    }
    let rows = by_columns(&entries.transpose())?.map(StateSpace::transpose)?;
    Ok(if rows.proper.order() < columns.proper.order() {
        rows
    } else {
        columns
    })
}
