//! A model in its own form: four matrices, or a fraction for each channel.

use super::fields::{defining, labels_or_numbers};
use crate::control::lti::ratio::{Factor, Product, Ratio};
use crate::control::{Form, Model};
use crate::lang::Result;
use crate::lang::value::Panel;
use crate::number::general;
use crate::progress::Progress;

/// More fractions than this would scroll any screen.
const MOST_CHANNELS: usize = 100;
/// A longer fraction goes on one line, which can wrap.
const WIDEST_BAR: usize = 76;

pub fn panels(model: &Model, digits: usize) -> Result<Vec<Panel>> {
    let names = &model.names;
    let Some(entries) = model.written_entries() else {
        let matrices = defining(model)?
            .into_iter()
            .take(4)
            .filter(|(_, matrix)| matrix.count() > 0);
        let signals = [
            ("states", &names.states, 'x'),
            ("inputs", &names.inputs, 'u'),
            ("outputs", &names.outputs, 'y'),
        ];
        let lists = signals
            .into_iter()
            .filter(|(_, names, _)| names.iter().any(|name| !name.is_empty()));
        return Ok(matrices
            .map(|(name, matrix)| Panel::Value(name.to_owned(), matrix))
            .chain(lists.map(|(kind, names, letter)| {
                Panel::Line(format!(
                    "{kind}: {}",
                    labels_or_numbers(names, letter).join(", ")
                ))
            }))
            .collect());
    };
    let style = Style {
        variable: if model.sample_time() == 0.0 { 's' } else { 'z' },
        digits,
    };
    let (inputs, outputs) = (
        labels_or_numbers(&names.inputs, 'u'),
        labels_or_numbers(&names.outputs, 'y'),
    );
    let is_named = entries.len() > 1 || names.inputs != [""] || names.outputs != [""];
    let mut lines = Vec::new();
    for (k, entry) in entries.iter().enumerate().take(MOST_CHANNELS) {
        lines.extend(is_named.then(|| {
            format!(
                "from {} to {}:",
                inputs[k / outputs.len()],
                outputs[k % outputs.len()]
            )
        }));
        lines.extend(fraction(match model.form() {
            Form::Roots => style.factored(entry)?,
            _ => [&entry.numerator, &entry.denominator]
                .map(|side| style.polynomial(&side.expanded())),
        }));
    }
    lines.extend(
        (entries.len() > MOST_CHANNELS)
            .then(|| format!("and {} more channels", entries.len() - MOST_CHANNELS)),
    );
    Ok(lines.into_iter().map(Panel::Line).collect())
}

fn fraction([above, below]: [String; 2]) -> Vec<String> {
    let width = above.len().max(below.len());
    if below == "1" || above == "0" && below.parse::<f64>().is_ok() {
        return vec![format!("  {above}")];
    } else if width > WIDEST_BAR {
        return vec![format!("  ({above}) / ({below})")];
    }
    [above, "─".repeat(width), below]
        .map(|line| format!("  {line:^width$}").trim_end().to_owned())
        .into()
}

struct Style {
    variable: char,
    digits: usize,
}

impl Style {
    fn polynomial(&self, p: &[f64]) -> String {
        let mut text = String::new();
        for (power, &x) in p.iter().rev().enumerate().rev().filter(|(_, x)| **x != 0.0) {
            text += match (text.is_empty(), x < 0.0) {
                (true, true) => "-",
                (true, false) => "",
                (false, true) => " - ",
                (false, false) => " + ",
            };
            let size = general(x.abs(), self.digits);
            let factor = if size == "1" {
                String::new()
            } else {
                format!("{size} ")
            };
            text += &match power {
                0 => size,
                1 => format!("{factor}{}", self.variable),
                _ => format!("{factor}{}^{power}", self.variable),
            };
        }
        if text.is_empty() {
            "0".to_owned()
        } else {
            text
        }
    }

    fn factored(&self, entry: &Ratio) -> Result<[String; 2]> {
        let side = |gain: f64, side: &Product| -> Result<String> {
            let mut factors: Vec<(String, usize)> = Vec::new();
            for root in side
                .roots(&Progress::default())?
                .into_iter()
                .filter(|z| z.im >= 0.0)
            {
                let text = self.polynomial(&Factor::Root(root).coefficients());
                match factors.iter_mut().find(|(known, _)| *known == text) {
                    Some((_, count)) => *count += 1,
                    None => factors.push((text, 1)),
                }
            }
            let written = factors.iter().map(|(text, count)| {
                let base = if text.len() == 1 {
                    text.clone()
                } else {
                    format!("({text})")
                };
                if *count == 1 {
                    base
                } else {
                    format!("{base}^{count}")
                }
            });
            let gain =
                Some(general(gain, self.digits)).filter(|gain| gain != "1" || factors.is_empty());
            Ok(gain
                .into_iter()
                .chain(written)
                .collect::<Vec<String>>()
                .join(" "))
        };
        Ok([
            side(entry.gain(), &entry.numerator)?,
            side(1.0, &entry.denominator)?,
        ])
    }
}
