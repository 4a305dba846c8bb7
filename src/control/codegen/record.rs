//! Steps of a stored program as cub runs them, and a C program that checks the code against those.

use super::Arithmetic;
use super::format::{Format, Stored};
use super::header::MARK;
use super::names::Names;
use crate::verified::Upper;

/// The steps that are recorded, and the fewest, for a controller that magnifies rounding by itself.
const STEPS: (f64, f64) = (64.0, 4.0);
/// By no more than this factor does it do so.
const MAGNIFIED: f64 = 100.0;
/// These steps of every 16 have inputs of so many times their bounds, which reach the limits.
const OVERLOADED: (std::ops::Range<usize>, f64) = (12..14, 8.0);

impl Stored {
    /// The sum of `v` from the `values` of all variables, while the outputs are `over` on these sides.
    fn sum(&self, v: usize, values: &[f64], over: &[i8]) -> f64 {
        let side: i32 = self
            .gates(v)
            .into_iter()
            .map(|(output, sign)| i32::from(over[output] * sign))
            .sum();
        let part = |is_drive: bool| {
            self.terms(v)
                .filter(move |term| term.0.is_drive == is_drive)
                .map(|(term, x)| (x, values[term.from]))
        };
        let own = if self.program.variables[v].is_added {
            values[v]
        } else {
            0.0
        };
        if self.arithmetic.floating().is_some() {
            let [drive, rest] =
                [true, false].map(|is_drive| part(is_drive).map(|(x, y)| x * y).sum::<f64>());
            return own
                + rest
                + if f64::from(side) * drive > 0.0 {
                    0.0
                } else {
                    drive
                };
        }
        let [drive, rest] = [true, false].map(|is_drive| {
            part(is_drive)
                .map(|(x, y)| x as i128 * y as i128)
                .sum::<i128>()
        });
        let (sum, shift) = (
            rest + if i128::from(side) * drive > 0 {
                0
            } else {
                drive
            },
            self.formats[v].shift,
        );
        own + ((sum + ((1 << shift) >> 1)) >> shift) as f64
    }

    /// One step, from the inputs and the states in `values`.
    fn step(&self, values: &mut [f64]) {
        let limited = |v: usize, x: f64| x.clamp(-self.formats[v].limit, self.formats[v].limit);
        (0..self.program.inputs).for_each(|v| values[v] = limited(v, values[v]));
        let (mut over, mut next) = (vec![0; values.len()], Vec::new());
        for v in self.program.order() {
            let sum = self.sum(v, values, &over);
            let kept = limited(v, sum);
            over[v] = i8::from(sum > kept) - i8::from(sum < kept);
            if self.program.variables[v].is_state() {
                next.push((v, kept));
            } else {
                values[v] = kept;
            }
        }
        next.into_iter().for_each(|(v, x)| values[v] = x);
    }
}

pub fn test(stored: &Stored, sizes: &Upper, names: &Names) -> String {
    let (program, arithmetic, mut rng) = (
        &stored.program,
        stored.arithmetic,
        fastrand::Rng::with_seed(1),
    );
    let steps = (MAGNIFIED.ln() / program.growth.max(1.0).ln()).clamp(STEPS.1, STEPS.0) as usize;
    let (mut values, first) = (vec![0.0; sizes.len()], program.first_output());
    let (mut inputs, mut outputs, mut most) =
        (String::new(), String::new(), vec![0.0f64; program.outputs]);
    let line = |values: &[f64]| {
        let entries: Vec<String> = values
            .iter()
            .map(|&x| arithmetic.literal(arithmetic.stored(x)))
            .collect();
        format!("{{{}}}", entries.join(", "))
    };
    for step in 0..steps {
        let factor = if OVERLOADED.0.contains(&(step % 16)) {
            OVERLOADED.1
        } else {
            1.0
        };
        for (v, Format { unit, .. }) in stored.formats.iter().enumerate().take(program.inputs) {
            let x = factor * (2.0 * rng.f64() - 1.0) * sizes[v] / unit;
            values[v] = arithmetic.floating().map_or(
                x.round().clamp(-arithmetic.most(), arithmetic.most()),
                |_| arithmetic.stored(x),
            );
        }
        inputs += &format!("    {},\n", line(&values[..program.inputs]));
        stored.step(&mut values);
        outputs += &format!("    {},\n", line(&values[first..]));
        (0..program.outputs)
            .for_each(|l| most[l] = most[l].max(values[first + l].abs()).max(sizes[first + l]));
    }
    let ([signal, _, sum], Names { name, upper, .. }) = (arithmetic.types(), names);
    // Compilers may fuse or widen floating point, but integers must agree to the last count.
    let share = match arithmetic {
        Arithmetic::Float => 1e-3,
        Arithmetic::Double => 1e-11,
        _ => 0.0,
    };
    let allowed = line(&most.iter().map(|size| share * size).collect::<Vec<f64>>());
    format!(
        "{MARK} It returns 0, or the number of the first step that differs from its record. */
#include \"{name}.h\"

static const {signal} inputs[{steps}][{upper}_INPUTS] = {{
{inputs}}};
static const {signal} outputs[{steps}][{upper}_OUTPUTS] = {{
{outputs}}};
static const {sum} allowed[{upper}_OUTPUTS] = {allowed};

int main(void)
{{
    {name}_state state;
    {signal} out[{upper}_OUTPUTS];

    {name}_init(&state);
    for (int step = 0; step < {steps}; step++) {{
        {name}_step(&state, inputs[step], out);
        for (int i = 0; i < {upper}_OUTPUTS; i++) {{
            const {sum} difference = ({sum})out[i] - outputs[step][i];
            if (!(difference <= allowed[i] && difference >= -allowed[i])) {{
                return step + 1;
            }}
        }}
    }}
    return 0;
}}
"
    )
}
