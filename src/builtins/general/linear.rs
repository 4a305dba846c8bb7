//! Linear algebra.

use super::{X, Y};
use crate::bridge::model_in;
use crate::lang::builtin::{Builtin, Call, Param, brief, invalid, mismatch, one};
use crate::lang::{Diagnostic, Result, Value};
use crate::limits;
use crate::linalg::eigen::{eigen, eigenvalues, polynomial};
use crate::linalg::expm::expm;
use crate::linalg::solve::{cholesky, inverse};
use crate::linalg::svd::{Svd, Vectors};
use crate::linalg::{self, C64, CMat, EPS, Mat, abs, is_real, length, modulus, norm1, real};

const CUTOFF: Param = Param::optional("tol", "Singular values up to this count as zero");
const KIND: Param = Param::optional("p", "1, 2, Inf or \"fro\"; for a vector, any power");

pub const FUNCTIONS: &[Builtin] = &[
    brief("inv", &[X], "The inverse", "inv([1 2; 3 4])", |call| {
        if let Some(model) = model_in(call.value("x")?) {
            return one(model.inverse(&call.interpreter.progress)?);
        }
        let a = square(call)?;
        let (size, order) = (norm1(&a), a.nrows());
        let inverse = call.slow(order, move || inverse(&a))?;
        if size * norm1(&inverse) * EPS > 1.0 {
            call.warn(invalid(
                "x",
                "the matrix is singular to working precision, so the result may be wrong",
            ));
        }
        one(inverse)
    }),
    brief(
        "pinv",
        &[X, CUTOFF],
        "The pseudo-inverse",
        "pinv([1 2; 2 4])",
        |call| {
            decompose(call, Vectors::Thin)
                .and_then(|svd| one(svd.pseudo_inverse(cutoff(call, &svd)?)))
        },
    ),
    brief("det", &[X], "The determinant", "det([1 2; 3 4])", |call| {
        let a = square(call)?;
        one(call.slow(a.nrows(), move || Ok(determinant(a)))?)
    }),
    brief(
        "trace",
        &[X],
        "The sum of the diagonal",
        "trace([1 2; 3 4])",
        |call| one(square(call)?.trace()),
    ),
    brief(
        "rank",
        &[X, CUTOFF],
        "The rank",
        "rank([1 2; 2 4])",
        |call| {
            let svd = decompose(call, Vectors::None)?;
            one(svd.rank(cutoff(call, &svd)?))
        },
    ),
    brief(
        "null",
        &[X, CUTOFF],
        "An orthonormal basis of the null space",
        "null([1 2; 2 4])",
        |call| {
            decompose(call, Vectors::Full).and_then(|svd| one(svd.null_space(cutoff(call, &svd)?)))
        },
    ),
    brief(
        "orth",
        &[X, CUTOFF],
        "An orthonormal basis of the range",
        "orth([1 2; 2 4])",
        |call| {
            let svd = decompose(call, Vectors::Thin)?;
            one(linalg::columns(&svd.u, 0, svd.rank(cutoff(call, &svd)?)))
        },
    ),
    brief(
        "norm",
        &[X, KIND],
        "The norm of a vector or a matrix",
        "norm([3 4])",
        |call| one(norm(call, &call.complex("x")?)?),
    ),
    brief(
        "cond",
        &[X, KIND],
        "The condition number",
        "cond([1 2; 3 4])",
        condition,
    ),
    brief(
        "eig",
        &[X],
        "The eigenvalues, or [V, D] with x*V = V*D",
        "[V, D] = eig([2 1; 1 2])",
        |call| {
            if let Some(model) = model_in(call.value("x")?) {
                return one(model.poles(&call.interpreter.progress)?.as_slice());
            }
            let a = square(call)?;
            if call.wanted < 2 {
                return one(spectrum(call, &a)?.as_slice());
            }
            let parts = eigen(&a, &call.interpreter.progress)?;
            Ok(vec![
                parts.vectors.into(),
                CMat::from_diagonal(&parts.values.into()).into(),
            ])
        },
    ),
    brief(
        "svd",
        &[
            X,
            Param::optional("economy", "0 or \"econ\" for thin factors"),
        ],
        "The singular values, or [U, S, V] with x = U*S*V'",
        "svd([1 2; 3 4])",
        |call| {
            if call.wanted < 2 {
                return one(Value::column(decompose(call, Vectors::None)?.values));
            }
            let Svd { u, values, v } = decompose(
                call,
                if call.has("economy") {
                    Vectors::Thin
                } else {
                    Vectors::Full
                },
            )?;
            let s = Mat::from_partial_diagonal(u.ncols(), v.ncols(), &values);
            Ok(vec![u.into(), s.into(), v.into()])
        },
    ),
    brief(
        "qr",
        &[
            X,
            Param::optional("economy", "0 or \"econ\" leaves out the zero rows of R"),
        ],
        "R, or [Q, R] with x = Q*R",
        "[Q, R] = qr([1 2; 3 4; 5 7])",
        qr,
    ),
    brief(
        "cross",
        &[X, Y],
        "The cross product of two vectors of three",
        "cross([1 0 0], [0 1 0])",
        |call| {
            let (a, b) = (call.complex("x")?, call.complex("y")?);
            if a.len() != 3 || b.len() != 3 {
                return Err(Diagnostic::new("cross needs two vectors of three entries"));
            }
            let entries =
                (0..3).map(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3]);
            let rows = a.nrows().min(b.nrows());
            one(CMat::from_iterator(rows, 3 / rows, entries))
        },
    ),
    brief(
        "chol",
        &[X],
        "The upper triangular R with R'*R = x",
        "chol([2 1; 1 2])",
        |call| {
            square(call)?;
            one(cholesky(&call.matrix("x")?.transpose())
                .ok_or_else(|| invalid("x", "the matrix is not positive definite"))?
                .transpose())
        },
    ),
    brief(
        "expm",
        &[X],
        "The matrix exponential",
        "expm([0 1; 0 0])",
        |call| {
            let a = square(call)?;
            one(call.slow(a.nrows(), move || expm(&a))?)
        },
    ),
    brief(
        "logm",
        &[X],
        "The principal logarithm of a real matrix",
        "logm([1 1; 0 1])",
        |call| {
            let (order, a) = (square(call)?.nrows(), call.matrix("x")?);
            one(call.aside(order, move |progress| linalg::logm::logm(&a, progress))??)
        },
    ),
    brief(
        "dot",
        &[X, Y],
        "The inner product of two vectors",
        "dot([1 2], [3; 4])",
        |call| {
            call.require_vector("x").and(call.require_vector("y"))?;
            let (a, b) = (call.complex("x")?, call.complex("y")?);
            if a.len() != b.len() {
                return Err(invalid(
                    "y",
                    format!("x has {} entries but y has {}", a.len(), b.len()),
                ));
            }
            one(a
                .iter()
                .zip(b.iter())
                .map(|(a, b)| a.conj() * b)
                .sum::<C64>())
        },
    ),
    brief(
        "poly",
        &[X],
        "The polynomial with these roots, or the characteristic polynomial",
        "poly([1 2])",
        poly,
    ),
    brief(
        "roots",
        &[X],
        "The roots of a polynomial, given from its highest power",
        "roots([1 -3 2])",
        roots,
    ),
    brief(
        "polyvalm",
        &[
            Param::required("p", "Coefficients, from the highest power"),
            X,
        ],
        "The value of a polynomial at a square matrix",
        "polyvalm([1 0 -1], [0 1; 1 0])",
        |call| {
            call.require_vector("p")?;
            let (p, a) = (call.complex("p")?, square(call)?);
            one(call.aside(a.nrows(), move |progress| {
                p.iter()
                    .enumerate()
                    .try_fold(CMat::zeros(a.nrows(), a.nrows()), |sum, (k, c)| {
                        progress
                            .report("polyvalm", k as f64 / p.len() as f64)
                            .map(|()| linalg::shifted(&linalg::mul(&sum, &a), -c))
                    })
            })??)
        },
    ),
    brief(
        "polyval",
        &[
            Param::required("p", "Coefficients, from the highest power"),
            X,
        ],
        "The value of a polynomial at each entry",
        "polyval([1 0 -1], 2)",
        |call| {
            call.require_vector("p")?;
            let (p, x) = (call.complex("p")?, call.complex("x")?);
            one(call.slow((p.len() * x.len()).isqrt() / 10, move || {
                Ok(x.map(|x| p.iter().fold(C64::ZERO, |sum, c| sum * x + c)))
            })?)
        },
    ),
];

fn square(call: &Call) -> Result<CMat> {
    let (rows, columns) = call.value("x")?.shape();
    limits::memory(160 * rows * columns)?;
    if rows == columns {
        call.complex("x")
    } else {
        Err(mismatch("x", "square", call.value("x")?))
    }
}

fn decompose(call: &Call, vectors: Vectors) -> Result<Svd<C64>> {
    let a = call.complex("x")?;
    let (short, long) = (a.nrows().min(a.ncols()), a.nrows().max(a.ncols()));
    limits::memory(
        160 * limits::matrix(
            long,
            if vectors == Vectors::Full {
                long
            } else {
                short
            },
        )?,
    )?;
    call.slow(short, move || Svd::new(&a, vectors))
}

fn cutoff(call: &Call, svd: &Svd<C64>) -> Result<f64> {
    Ok(call
        .optional("tol", Call::scalar)?
        .unwrap_or_else(|| svd.noise()))
}

/// Gaussian elimination with row pivoting, in real arithmetic where that will do.
fn determinant(a: CMat) -> C64 {
    if is_real(&a) {
        real(&a).lu().determinant().into()
    } else {
        a.lu().determinant()
    }
}

fn spectrum(call: &Call, a: &CMat) -> Result<Vec<C64>> {
    let progress = &call.interpreter.progress;
    let values = if is_real(a) && *a != a.transpose() {
        eigenvalues(&real(a), progress)
    } else {
        eigen(a, progress).map(|parts| parts.values)
    };
    values.map_err(|error| Diagnostic::from(error).argument("x"))
}

fn norm(call: &Call, a: &CMat) -> Result<f64> {
    let p = match call.passed("p").map(|passed| &passed.value) {
        Some(Value::Text(_)) => call
            .choice(
                "p",
                &[
                    ("fro", None),
                    ("inf", Some(f64::INFINITY)),
                    ("Inf", Some(f64::INFINITY)),
                ],
            )?
            .flatten(),
        _ => Some(call.optional("p", Call::scalar)?.unwrap_or(2.0)),
    };
    let (sizes, is_vector) = (abs(a), a.nrows().min(a.ncols()) <= 1);
    Ok(match p {
        _ if a.is_empty() => 0.0,
        _ if sizes.iter().any(|x| x.is_nan()) => f64::NAN,
        None => length(a.as_slice()),
        Some(2.0) if is_vector || sizes.max().is_infinite() => length(a.as_slice()),
        Some(2.0) => decompose(call, Vectors::None)?.largest(),
        Some(f64::INFINITY) if is_vector => sizes.max(),
        Some(f64::NEG_INFINITY) if is_vector => sizes.min(),
        Some(p) if is_vector && p > 0.0 => {
            sizes.iter().map(|x| x.powf(p)).sum::<f64>().powf(p.recip())
        }
        Some(1.0) => norm1(a),
        Some(f64::INFINITY) => sizes.column_sum().max(),
        Some(_) => {
            return Err(invalid(
                "p",
                "p must be 1, 2, Inf or \"fro\", or positive for a vector",
            ));
        }
    })
}

fn condition(call: &mut Call) -> Result<Vec<Value>> {
    if !call.has("p") || call.scalar("p").is_ok_and(|p| p == 2.0) {
        let svd = decompose(call, Vectors::None)?;
        return one(svd.values.last().map_or(0.0, |&least| {
            if least == 0.0 {
                f64::INFINITY
            } else {
                svd.largest() / least
            }
        }));
    }
    let a = square(call)?;
    one(inverse(&a).map_or(Ok(f64::INFINITY), |inverse| norm(call, &inverse))? * norm(call, &a)?)
}

fn poly(call: &mut Call) -> Result<Vec<Value>> {
    let a = call.complex("x")?;
    let roots = if a.nrows().min(a.ncols()) <= 1 {
        a.as_slice().to_vec()
    } else {
        spectrum(call, &square(call)?)?
    };
    if roots.len() > limits::ORDER {
        return Err(invalid(
            "x",
            format!("this is over the order limit of {}", limits::ORDER),
        ));
    }
    let count = |z: C64| roots.iter().filter(|&&root| root == z).count();
    let coefficients = CMat::from_row_slice(1, roots.len() + 1, &polynomial(&roots));
    if roots.iter().all(|&z| count(z) == count(z.conj())) {
        one(real(&coefficients))
    } else {
        one(coefficients)
    }
}

fn roots(call: &mut Call) -> Result<Vec<Value>> {
    call.require_vector("x")?;
    let all = call.complex("x")?;
    let nonzero = |z: &C64| modulus(*z) != 0.0;
    let (Some(first), Some(last)) = (
        all.iter().position(nonzero),
        all.as_slice().iter().rposition(nonzero),
    ) else {
        return one(Value::empty());
    };
    let n = last - first;
    limits::memory(160 * limits::matrix(n, n)?)?;
    let companion = CMat::from_fn(n, n, |i, j| {
        if i == 0 {
            -linalg::divide(all[first + 1 + j], all[first])
        } else {
            f64::from(i == j + 1).into()
        }
    });
    let mut roots = spectrum(call, &companion)?;
    roots.resize(all.len() - 1 - first, C64::ZERO);
    one(roots.as_slice())
}

fn qr(call: &mut Call) -> Result<Vec<Value>> {
    let a = call.complex("x")?;
    let width = if call.has("economy") {
        a.nrows().min(a.ncols())
    } else {
        a.nrows()
    };
    limits::matrix(a.nrows(), 2 * width)?;
    let (q, r) = linalg::qr::qr(a, width, &call.interpreter.progress)?;
    if call.wanted < 2 {
        one(r)
    } else {
        Ok(vec![q.into(), r.into()])
    }
}
