//! Functions that work along the columns or the rows, and searches.

use std::f64::consts::{PI, TAU};

use std::cmp::Ordering;

use super::{DIM, X};
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, mismatch, one};
use crate::lang::{Result, Value, broadcast};
use crate::linalg::{C64, CMat, Mat, is_real, modulus, real};

const EXTREME: &[Param] = &[
    X,
    Param::optional("y", "A second matrix, to compare entry by entry"),
    DIM,
];

const SPREAD: &[Param] = &[
    X,
    Param::optional(
        "w",
        "0, the default, divides by one less than the count; 1 by the count",
    ),
    DIM,
];

pub const FUNCTIONS: &[Builtin] = &[
    brief(
        "sum",
        &[X, DIM],
        "The sum of a vector, or of each column",
        "sum([1 2; 3 4])",
        |call| one(Lanes::read(call)?.reduce(|lane| lane.iter().sum())),
    ),
    brief(
        "prod",
        &[X, DIM],
        "The product of a vector, or of each column",
        "prod(1:4)",
        |call| {
            one(Lanes::read(call)?.reduce(|lane| lane.iter().fold(C64::ONE, |a, &b| times(a, b))))
        },
    ),
    brief("mean", &[X, DIM], "The mean", "mean([1 2 6])", |call| {
        one(Lanes::read(call)?.reduce(|lane| lane.iter().sum::<C64>() / lane.len() as f64))
    }),
    brief(
        "median",
        &[X, DIM],
        "The median",
        "median([1 2 6])",
        |call| {
            call.matrix("x")
                .and_then(|_| one(Lanes::read(call)?.reduce(median)))
        },
    ),
    brief("var", SPREAD, "The variance", "var([1 2 6])", |call| {
        one(variance(call)?)
    }),
    brief(
        "std",
        SPREAD,
        "The standard deviation",
        "std([1 2 6])",
        |call| one(variance(call)?.map(f64::sqrt)),
    ),
    brief(
        "cumsum",
        &[X, DIM],
        "The running sum",
        "cumsum(1:4)",
        |call| {
            let mut lanes = Lanes::read(call)?;
            lanes.each(|lane| (1..lane.len()).for_each(|k| lane[k] += lane[k - 1]));
            one(lanes.restore(&lanes.columns))
        },
    ),
    brief(
        "filter",
        &[
            Param::required("b", "The numerator, in powers of 1/z"),
            Param::required("a", "The denominator"),
            X,
            Param::optional("state", "The first state: a column for each signal"),
            DIM,
        ],
        "[y, state], a signal through a difference equation",
        "filter(1, [1 -0.5], [1 0 0])",
        filter,
    ),
    brief(
        "unwrap",
        &[X],
        "Angles in radians, without jumps of a whole turn",
        "unwrap([3 -3])",
        |call| {
            call.matrix("x")?;
            let mut lanes = Lanes::read(call)?;
            lanes.each(|lane| {
                let mut before = f64::NAN;
                for z in lane.iter_mut().filter(|z| z.re.is_finite()) {
                    if (z.re - before).abs() > PI {
                        z.re -= TAU * ((z.re - before) / TAU).round();
                    }
                    before = z.re;
                }
            });
            one(lanes.restore(&lanes.columns))
        },
    ),
    brief(
        "diff",
        &[X],
        "The differences of neighbours",
        "diff([1 4 9])",
        |call| {
            let lanes = Lanes::read(call)?;
            let (a, length) = (&lanes.columns, lanes.columns.nrows().saturating_sub(1));
            if a.len() <= 1 {
                one(Value::empty())
            } else {
                one(lanes.restore(&CMat::from_fn(length, a.ncols(), |i, j| {
                    a[(i + 1, j)] - a[(i, j)]
                })))
            }
        },
    ),
    brief(
        "any",
        &[X, DIM],
        "Whether some entry is not zero",
        "any([0 0 1])",
        |call| truth(call, |lane| lane.iter().any(|&z| z != C64::ZERO)),
    ),
    brief(
        "all",
        &[X, DIM],
        "Whether no entry is zero",
        "all([1 0 1])",
        |call| truth(call, |lane| lane.iter().all(|&z| z != C64::ZERO)),
    ),
    brief(
        "min",
        EXTREME,
        "The least entry and its position, or the lesser of x and y",
        "[m, k] = min([3 1 2])",
        |call| extreme(call, Ordering::Less),
    ),
    brief(
        "max",
        EXTREME,
        "The greatest entry and its position, or the greater of x and y",
        "max([1 5; 7 2], [], 2)",
        |call| extreme(call, Ordering::Greater),
    ),
    brief(
        "sort",
        &[
            X,
            DIM,
            Param::optional("order", "\"ascend\" or \"descend\""),
        ],
        "The entries in order, and where they came from",
        "[s, k] = sort([3 1 2], \"descend\")",
        sort,
    ),
    brief(
        "find",
        &[X, Param::optional("n", "The most to find")],
        "The positions of the entries that are not zero, or [rows, columns, values]",
        "find([0 4 0 2])",
        find,
    ),
];

/// A matrix turned so that the dimension to work along runs down its columns.
struct Lanes {
    columns: CMat,
    turned: bool,
}

impl Lanes {
    fn read(call: &Call) -> Result<Self> {
        let a = call.value("x")?.numbers()?.complex().into_owned();
        match call.passed("dim").map(|passed| &passed.value) {
            Some(Value::Text(word)) if &**word == "all" => Ok(Self {
                columns: CMat::from_column_slice(a.len(), 1, a.as_slice()),
                turned: false,
            }),
            _ => Self::along(a, call.optional("dim", Call::index)?),
        }
    }

    fn along(a: CMat, dimension: Option<usize>) -> Result<Self> {
        Ok(match dimension {
            None if a.shape() == (0, 0) => Self {
                columns: CMat::zeros(0, 1),
                turned: false,
            },
            None if a.nrows() == 1 => Self {
                columns: a.transpose(),
                turned: true,
            },
            Some(1) => Self {
                columns: a.transpose(),
                turned: true,
            },
            None | Some(0) => Self {
                columns: a,
                turned: false,
            },
            Some(_) => return Err(invalid("dim", "dim must be 1 or 2")),
        })
    }

    fn restore(&self, a: &CMat) -> CMat {
        match a.shape() {
            (0, 1) if !self.turned && self.columns.shape() == (0, 1) => CMat::zeros(0, 0),
            _ if self.turned => a.transpose(),
            _ => a.clone(),
        }
    }

    fn reduce(&self, f: impl Fn(&[C64]) -> C64) -> CMat {
        let length = self.columns.nrows();
        self.restore(&CMat::from_fn(1, self.columns.ncols(), |_, j| {
            f(&self.columns.as_slice()[j * length..(j + 1) * length])
        }))
    }

    fn each(&mut self, f: impl FnMut(&mut [C64])) {
        let length = self.columns.nrows().max(1);
        self.columns
            .as_mut_slice()
            .chunks_exact_mut(length)
            .for_each(f);
    }
}

/// A product that stays real where both factors are, even if one is infinite.
fn times(a: C64, b: C64) -> C64 {
    if a.im == 0.0 && b.im == 0.0 {
        (a.re * b.re).into()
    } else {
        a * b
    }
}

fn variance(call: &Call) -> Result<Mat> {
    let lost = match call.optional("w", Call::count)? {
        None | Some(0) => 1,
        Some(1) => 0,
        Some(_) => return Err(invalid("w", "w must be 0 or 1")),
    };
    Ok(real(&Lanes::read(call)?.reduce(|lane| {
        let mean = lane.iter().sum::<C64>() / lane.len() as f64;
        let count = if lane.len() > 1 {
            lane.len() - lost
        } else {
            lane.len()
        };
        (lane.iter().map(|z| (z - mean).norm_sqr()).sum::<f64>() / count as f64).into()
    })))
}

fn median(lane: &[C64]) -> C64 {
    let mut sorted: Vec<f64> = lane.iter().map(|z| z.re).collect();
    sorted.sort_by(f64::total_cmp);
    let middle = || 0.5 * sorted[(sorted.len() - 1) / 2] + 0.5 * sorted[sorted.len() / 2];
    if sorted.is_empty() || sorted.iter().any(|x| x.is_nan()) {
        f64::NAN
    } else {
        middle()
    }
    .into()
}

fn truth(call: &Call, holds: fn(&[C64]) -> bool) -> Result<Vec<Value>> {
    one(Value::logical(real(
        &Lanes::read(call)?.reduce(|lane| f64::from(holds(lane)).into()),
    )))
}

/// Real numbers by value and complex ones by magnitude and then phase, with NaN last.
fn order(a: C64, b: C64, complex: bool) -> Ordering {
    let key = |z: C64| {
        if complex {
            (modulus(z), z.arg())
        } else {
            (z.re, 0.0)
        }
    };
    key(a)
        .partial_cmp(&key(b))
        .filter(|_| !a.is_nan() && !b.is_nan())
        .unwrap_or_else(|| a.is_nan().cmp(&b.is_nan()))
}

fn extreme(call: &Call, side: Ordering) -> Result<Vec<Value>> {
    let beats = |a: C64, b: C64, complex: bool| {
        let (a, b) = if complex {
            (modulus(a).into(), modulus(b).into())
        } else {
            (a, b)
        };
        !C64::is_nan(a) && (C64::is_nan(b) || order(a, b, false) == side)
    };
    if call.passed("y").is_some() && call.passed("dim").is_none() {
        let (a, b) = (call.complex("x")?, call.complex("y")?);
        let complex = !is_real(&a) || !is_real(&b);
        return one(broadcast(call.builtin.name, &a, &b, |a, b| {
            if beats(b, a, complex) { b } else { a }
        })?);
    } else if call.has("y") {
        return Err(invalid("y", "with a dimension, y must be []"));
    }
    let lanes = Lanes::read(call)?;
    if lanes.columns.nrows() == 0 {
        return Ok(vec![lanes.restore(&lanes.columns).into(); 2]);
    }
    let complex = !is_real(&lanes.columns);
    let position = |lane: &[C64]| {
        (0..lane.len()).fold(0, |best, k| {
            if beats(lane[k], lane[best], complex) {
                k
            } else {
                best
            }
        })
    };
    Ok(vec![
        lanes.reduce(|lane| lane[position(lane)]).into(),
        lanes
            .reduce(|lane| (position(lane) as f64 + 1.0).into())
            .into(),
    ])
}

fn sort(call: &mut Call) -> Result<Vec<Value>> {
    let order_is_second = call
        .passed("dim")
        .is_some_and(|passed| matches!(passed.value, Value::Text(_)));
    let descending = call.choice(
        if order_is_second { "dim" } else { "order" },
        &[("ascend", false), ("descend", true)],
    )? == Some(true);
    let mut lanes = Lanes::along(
        call.complex("x")?,
        if order_is_second {
            None
        } else {
            call.optional("dim", Call::index)?
        },
    )?;
    let complex = !is_real(&lanes.columns);
    let mut origins: Vec<C64> = Vec::new();
    lanes.each(|lane| {
        let mut sorted: Vec<(usize, C64)> = lane.iter().copied().enumerate().collect();
        sorted.sort_by(|a, b| {
            if descending {
                order(b.1, a.1, complex)
            } else {
                order(a.1, b.1, complex)
            }
        });
        lane.iter_mut()
            .zip(&sorted)
            .for_each(|(entry, (_, z))| *entry = *z);
        origins.extend(sorted.iter().map(|(k, _)| C64::from(*k as f64 + 1.0)));
    });
    let origins = CMat::from_vec(lanes.columns.nrows(), lanes.columns.ncols(), origins);
    Ok(vec![
        lanes.restore(&lanes.columns).into(),
        lanes.restore(&origins).into(),
    ])
}

fn find(call: &mut Call) -> Result<Vec<Value>> {
    let a = call.complex("x")?;
    let found: Vec<usize> = (0..a.len())
        .filter(|&k| a[k] != C64::ZERO)
        .take(call.optional("n", Call::count)?.unwrap_or(usize::MAX))
        .collect();
    let (rows, columns) = match a.shape() {
        (0, 0) | (1, 1) => (found.len(), found.len()),
        (1, _) => (1, found.len()),
        _ => (found.len(), 1),
    };
    let collect = |entry: &dyn Fn(usize) -> C64| {
        Value::from(CMat::from_iterator(
            rows,
            columns,
            found.iter().map(|&k| entry(k)),
        ))
    };
    let counted = |k: usize| C64::from(k as f64 + 1.0);
    if call.wanted < 2 {
        one(collect(&counted))
    } else {
        Ok(vec![
            collect(&|k| counted(k % a.nrows())),
            collect(&|k| counted(k / a.nrows())),
            collect(&|k| a[k]),
        ])
    }
}

/// The transposed direct form II, whose state MATLAB uses too.
fn filter(call: &mut Call) -> Result<Vec<Value>> {
    call.require_vector("b").and(call.require_vector("a"))?;
    let (b, a, mut lanes) = (call.complex("b")?, call.complex("a")?, Lanes::read(call)?);
    let Some(&lead) = a.get(0).filter(|&&lead| lead != C64::ZERO && !b.is_empty()) else {
        return Err(invalid(
            "a",
            "b and a need coefficients, and the first of a cannot be zero",
        ));
    };
    let (order, (length, count)) = (a.len().max(b.len()) - 1, lanes.columns.shape());
    crate::limits::matrix(2 * order, count)?;
    let scaled = |p: &CMat, k: usize| {
        p.get(k)
            .map_or(C64::ZERO, |&x| crate::linalg::divide(x, lead))
    };
    let taps: Vec<(C64, C64)> = (0..=order)
        .map(|k| (scaled(&b, k), scaled(&a, k)))
        .collect();
    let mut states = match call.optional("state", Call::complex)? {
        None => CMat::zeros(order, count),
        Some(given)
            if given.shape() == (order, count) || (count == 1 && given.shape() == (1, order)) =>
        {
            CMat::from_column_slice(order, count, given.as_slice())
        }
        Some(_) => {
            return Err(mismatch(
                "state",
                &format!("{order}x{count}"),
                call.value("state")?,
            ));
        }
    };
    for (k, sample) in lanes.columns.iter_mut().enumerate() {
        if k % (1 + REPORTED / (order + 1)) == 0 {
            call.interpreter
                .progress
                .report("filter", k as f64 / (length * count) as f64)?;
        }
        let state = &mut states.as_mut_slice()[k / length * order..][..order];
        let (x, y) = (
            *sample,
            times(taps[0].0, *sample) + state.first().unwrap_or(&C64::ZERO),
        );
        for (i, &(b, a)) in taps[1..].iter().enumerate() {
            state[i] = state.get(i + 1).unwrap_or(&C64::ZERO) + times(b, x) - times(a, y);
        }
        *sample = y;
    }
    Ok(vec![lanes.restore(&lanes.columns).into(), states.into()])
}

/// The products between two reports of progress: about a millisecond.
const REPORTED: usize = 1 << 19;
