//! Constants, and functions that make matrices.

use nalgebra::DMatrix;

use super::{X, Y};
use crate::lang::builtin::{Builtin, Call, Param, Passed, brief, invalid, one};
use crate::lang::value::Numbers;
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;
use crate::linalg::{C64, CMat, Mat, normal};

const SIZES: Param = Param::rest(
    "size",
    "`n` for n by n, `rows, columns`, or `[rows columns]`",
);
const SIZE: &[Param] = &[SIZES];
const DIAGONAL: Param = Param::optional(
    "k",
    "The diagonal: 0 is the main one, and positive ones lie above it",
);

pub const FUNCTIONS: &[Builtin] = &[
    brief("zeros", SIZE, "A matrix of zeros", "zeros(2, 3)", |call| {
        one(filled(call, 0.0)?)
    }),
    brief("ones", SIZE, "A matrix of ones", "ones(2, 1)", |call| {
        one(filled(call, 1.0)?)
    }),
    brief("eye", SIZE, "The identity", "eye(2)", |call| {
        sizes(&call.rest).and_then(|(rows, columns)| one(Mat::identity(rows, columns)))
    }),
    brief(
        "rand",
        SIZE,
        "Uniform random numbers between 0 and 1",
        "rand(2)",
        |call| {
            sizes(&call.rest).and_then(|(rows, columns)| {
                one(Mat::from_fn(rows, columns, |_, _| {
                    call.interpreter.rng.f64()
                }))
            })
        },
    ),
    brief(
        "randn",
        SIZE,
        "Standard normal random numbers",
        "randn(2)",
        |call| {
            sizes(&call.rest).and_then(|(rows, columns)| {
                one(Mat::from_fn(rows, columns, |_, _| {
                    normal(&mut call.interpreter.rng)
                }))
            })
        },
    ),
    brief(
        "randi",
        &[
            Param::required("range", "The greatest, from 1; or [least greatest]"),
            SIZES,
        ],
        "Uniform random whole numbers",
        "randi(6, 1, 3)",
        |call| {
            let is_exact = |x: f64| x.fract() == 0.0 && x.abs() <= 2.0 / f64::EPSILON;
            let (least, greatest) = match *call.vector("range")?.as_slice() {
                [greatest] => (1.0, greatest),
                [least, greatest] => (least, greatest),
                _ => (1.0, 0.0),
            };
            if !(is_exact(least) && is_exact(greatest) && least <= greatest) {
                return Err(invalid(
                    "range",
                    "the range must be a positive whole number, or two whole numbers in order",
                ));
            }
            let (rows, columns) = sizes(&call.rest)?;
            one(Mat::from_fn(rows, columns, |_, _| {
                call.interpreter.rng.i64(least as i64..=greatest as i64) as f64
            }))
        },
    ),
    brief(
        "rng",
        &[Param::required(
            "seed",
            "A whole number, \"default\" or \"shuffle\"",
        )],
        "Seeds the random numbers, which start from seed 0",
        "rng(7)",
        rng,
    ),
    brief(
        "linspace",
        &[
            Param::required("first", "A number"),
            Param::required("last", "A number"),
            Param::optional("n", "100 by default"),
        ],
        "A row of n evenly spaced numbers",
        "linspace(0, 1, 5)",
        |call| {
            one(spaced(
                call,
                (call.scalar("first")?, call.scalar("last")?),
                100,
            )?)
        },
    ),
    brief(
        "logspace",
        &[
            Param::required("first", "An exponent"),
            Param::required("last", "An exponent; pi itself is the last entry"),
            Param::optional("n", "50 by default"),
        ],
        "A row of n powers of ten",
        "logspace(0, 2, 3)",
        |call| {
            let (first, last) = (call.scalar("first")?, call.scalar("last")?);
            // As in MATLAB, a `last` of pi is the last entry itself, for sweeps in discrete time.
            let last = if last == std::f64::consts::PI {
                last.log10()
            } else {
                last
            };
            one(spaced(call, (first, last), 50)?.map(|x| 10f64.powf(x)))
        },
    ),
    brief(
        "diag",
        &[X, DIAGONAL],
        "A diagonal matrix from a vector, or a diagonal of a matrix",
        "diag([1 2], 1)",
        diag,
    ),
    brief(
        "triu",
        &[X, DIAGONAL],
        "The upper triangle",
        "triu(ones(3), 1)",
        |call| triangle(call, 1.0),
    ),
    brief(
        "tril",
        &[X, DIAGONAL],
        "The lower triangle",
        "tril(ones(3))",
        |call| triangle(call, -1.0),
    ),
    brief(
        "blkdiag",
        &[Param::rest("blocks", "Matrices")],
        "A block diagonal matrix",
        "blkdiag(1, [2 3; 4 5])",
        blkdiag,
    ),
    brief(
        "kron",
        &[X, Y],
        "The Kronecker product",
        "kron(eye(2), [1 2])",
        |call| {
            let (a, b) = (call.numbers("x")?, call.numbers("y")?);
            limits::matrix(a.shape().0 * b.shape().0, a.shape().1 * b.shape().1)?;
            if let (Numbers::Real(a), Numbers::Real(b)) = (&a, &b) {
                one(a.kronecker(b))
            } else {
                one(a.complex().kronecker(&b.complex()))
            }
        },
    ),
    brief(
        "repmat",
        &[X, SIZES],
        "Copies of a matrix, tiled",
        "repmat([1 2], 2, 2)",
        |call| {
            let ((down, across), (rows, columns)) = (sizes(&call.rest)?, call.value("x")?.shape());
            rearranged(call.value("x")?, down * rows, across * columns, |i, j| {
                Some(i % rows + j % columns * rows)
            })
        },
    ),
    brief(
        "reshape",
        &[X, SIZES],
        "The same entries in another shape, column by column; one size may be []",
        "reshape(1:6, 2, [])",
        reshape,
    ),
    brief(
        "complex",
        &[X, Y],
        "Complex numbers from their real and imaginary parts",
        "complex(1, 2)",
        |call| {
            let (re, im) = (
                crate::linalg::complex(&call.matrix("x")?),
                crate::linalg::complex(&call.matrix("y")?),
            );
            one(crate::lang::broadcast("complex", &re, &im, |re, im| {
                C64::new(re.re, im.re)
            })?)
        },
    ),
    brief("true", SIZE, "Logical ones", "true", |call| {
        one(Value::logical(filled(call, 1.0)?))
    }),
    brief("false", SIZE, "Logical zeros", "false(1, 2)", |call| {
        one(Value::logical(filled(call, 0.0)?))
    }),
    brief("Inf", SIZE, "Infinity", "Inf", |call| {
        one(filled(call, f64::INFINITY)?)
    }),
    brief("inf", SIZE, "Infinity", "inf(2, 1)", |call| {
        one(filled(call, f64::INFINITY)?)
    }),
    brief("NaN", SIZE, "Not a number", "NaN", |call| {
        one(filled(call, f64::NAN)?)
    }),
    brief("nan", SIZE, "Not a number", "nan(1, 2)", |call| {
        one(filled(call, f64::NAN)?)
    }),
    brief("pi", &[], "The number π", "pi", |_| {
        one(std::f64::consts::PI)
    }),
    brief("e", &[], "The base of the natural logarithm", "e", |_| {
        one(std::f64::consts::E)
    }),
    brief("i", &[], "The imaginary unit", "2 + 3*i", |_| one(C64::I)),
    brief("j", &[], "The imaginary unit", "2 + 3*j", |_| one(C64::I)),
    brief(
        "eps",
        &[Param::optional("x", "1 by default")],
        "The distance from x to the next larger number",
        "eps",
        |call| {
            one(call
                .optional("x", Call::matrix)?
                .unwrap_or_else(|| Mat::repeat(1, 1, 1.0))
                .map(|x| x.abs().next_up() - x.abs()))
        },
    ),
    brief(
        "realmax",
        &[],
        "The largest finite number",
        "realmax",
        |_| one(f64::MAX),
    ),
    brief(
        "realmin",
        &[],
        "The smallest normal number",
        "realmin",
        |_| one(f64::MIN_POSITIVE),
    ),
];

/// Every number in `arguments` as a size; a negative one counts as zero.
fn size_list(arguments: &[Passed]) -> Result<Vec<usize>> {
    let mut sizes: Vec<usize> = Vec::new();
    for Passed { value, .. } in arguments {
        if matches!(value, Value::Text(_))
            || value.count() == 0
            || (value.count() > 1 && arguments.len() > 1)
        {
            return Err(Diagnostic::new(format!(
                "a size must be a whole number, not {}",
                value.describe()
            )));
        }
        for &x in value.real()?.iter() {
            if x.is_nan() || (x.is_finite() && x.fract() != 0.0) {
                return Err(Diagnostic::new(format!(
                    "a size must be a whole number, not {}",
                    crate::number::short(x)
                )));
            }
            sizes.push(x as usize);
        }
    }
    Ok(sizes)
}

pub fn sizes(arguments: &[Passed]) -> Result<(usize, usize)> {
    let (rows, columns) = match size_list(arguments)?[..] {
        [] => (1, 1),
        [n] => (n, n),
        [rows, columns, ref rest @ ..] if rest.iter().all(|&size| size == 1) => (rows, columns),
        _ => {
            return Err(Diagnostic::new(
                "a matrix has two dimensions; keep several in a list",
            ));
        }
    };
    limits::matrix(rows, columns)?;
    Ok((rows, columns))
}

fn filled(call: &Call, x: f64) -> Result<Mat> {
    sizes(&call.rest).map(|(rows, columns)| Mat::repeat(rows, columns, x))
}

fn rng(call: &mut Call) -> Result<Vec<Value>> {
    call.interpreter.rng = match call.value("seed")? {
        Value::Text(_)
            if call.choice("seed", &[("default", false), ("shuffle", true)])? == Some(true) =>
        {
            fastrand::Rng::new()
        }
        Value::Text(_) => fastrand::Rng::with_seed(0),
        _ => fastrand::Rng::with_seed(call.count("seed")? as u64),
    };
    Ok(Vec::new())
}

fn spaced(call: &Call, (first, last): (f64, f64), default: usize) -> Result<Mat> {
    let n = call.optional("n", Call::count)?.unwrap_or(default);
    limits::matrix(1, n)?;
    let step = (last - first) / (n as f64 - 1.0);
    // Each half is counted from its own end, so both ends are exact and the row is symmetric.
    let entry = |k: usize| match k {
        _ if k + 1 == n => last,
        0 => first,
        _ if 2 * k + 1 == n => 0.5 * first + 0.5 * last,
        _ if 2 * k < n => first + k as f64 * step,
        _ => last - (n - 1 - k) as f64 * step,
    };
    Ok(Mat::from_fn(1, n, |_, k| entry(k)))
}

/// A `rows` by `columns` matrix whose entries are those of `value` at `source`, or else zero.
pub fn rearranged(
    value: &Value,
    rows: usize,
    columns: usize,
    source: impl Fn(usize, usize) -> Option<usize>,
) -> Result<Vec<Value>> {
    limits::matrix(rows, columns)?;
    match value.numbers()? {
        Numbers::Real(a) => one(value.like(DMatrix::from_fn(rows, columns, |i, j| {
            source(i, j).map_or(0.0, |k| a[k])
        }))?),
        Numbers::Complex(a) => one(DMatrix::from_fn(rows, columns, |i, j| {
            source(i, j).map_or(C64::ZERO, |k| a[k])
        })),
    }
}

/// The argument `k`, as the row and the column at which that diagonal starts.
fn diagonal_start(call: &Call) -> Result<(usize, usize)> {
    match call.optional("k", Call::scalar)?.unwrap_or(0.0) {
        k if k.fract() == 0.0 && k.abs() < 1e15 => Ok(((-k) as usize, k as usize)),
        _ => Err(invalid("k", "k must be a whole number")),
    }
}

fn diag(call: &mut Call) -> Result<Vec<Value>> {
    let (x, (top, left)) = (call.value("x")?, diagonal_start(call)?);
    match x.shape() {
        (1, _) | (_, 1) | (0, 0) => {
            let size = x.count() + top + left;
            rearranged(x, size, size, |i, j| (i + left == j + top).then(|| i - top))
        }
        (rows, columns) => rearranged(
            x,
            rows.saturating_sub(top).min(columns.saturating_sub(left)),
            1,
            |i, _| Some(i + top + (i + left) * rows),
        ),
    }
}

fn triangle(call: &Call, side: f64) -> Result<Vec<Value>> {
    let (x, (top, left)) = (call.value("x")?, diagonal_start(call)?);
    let (rows, columns) = x.shape();
    rearranged(x, rows, columns, |i, j| {
        (side * ((j + top) as f64 - (i + left) as f64) >= 0.0).then_some(i + j * rows)
    })
}

fn blkdiag(call: &mut Call) -> Result<Vec<Value>> {
    if call
        .rest
        .iter()
        .any(|passed| matches!(passed.value, Value::Object(_)))
    {
        return one(crate::bridge::operators::apart(
            call.rest.iter().map(|passed| &passed.value),
            &call.interpreter.progress,
        )?);
    }
    let (rows, columns) = call
        .rest
        .iter()
        .map(|passed| passed.value.shape())
        .fold((0, 0), |sum, shape| (sum.0 + shape.0, sum.1 + shape.1));
    limits::matrix(rows, columns)?;
    let (mut result, mut corner) = (CMat::zeros(rows, columns), (0, 0));
    for passed in &call.rest {
        let block = passed.value.numbers()?.complex();
        result.view_mut(corner, block.shape()).copy_from(&block);
        corner = (corner.0 + block.nrows(), corner.1 + block.ncols());
    }
    one(result)
}

fn reshape(call: &mut Call) -> Result<Vec<Value>> {
    let (x, count) = (call.value("x")?, call.value("x")?.count());
    let other = |known: &Passed| {
        size_list(std::slice::from_ref(known)).map(|sizes| (sizes[0], count / sizes[0].max(1)))
    };
    let (rows, columns) = match &call.rest[..] {
        [known, open] if open.value.count() == 0 => other(known)?,
        [open, known] if open.value.count() == 0 => {
            other(known).map(|(columns, rows)| (rows, columns))?
        }
        [only] if only.value.count() == 1 => {
            return Err(Diagnostic::new(
                "reshape needs both the rows and the columns",
            ));
        }
        given => sizes(given)?,
    };
    if rows * columns != count {
        return Err(invalid(
            "x",
            format!("{count} entries do not fill a {rows}x{columns} matrix"),
        ));
    }
    rearranged(x, rows, columns, |i, j| Some(i + j * rows))
}
