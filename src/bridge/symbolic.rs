//! The operators and the functions on matrices of symbols.

use nalgebra::DMatrix;

use crate::control::Symbol;
use crate::lang::diagnostic::fail;
use crate::lang::{Diagnostic, Result};

/// The numbers of some symbols.
pub type Ids = DMatrix<usize>;
/// The most steps of a product or an elimination, which keeps one operation to about a second.
const MOST_STEPS: usize = 20_000_000;

/// Computes within the graph of this symbol.
#[derive(Clone, Copy)]
pub struct Algebra<'a>(pub Symbol<'a>);

fn entrywise(name: &str) -> Option<for<'a> fn(Symbol<'a>) -> Symbol<'a>> {
    Some(match name {
        "sqrt" => |x| x.sqrt(),
        "exp" => |x| x.exp(),
        "log" => |x| x.ln(),
        "log10" => |x| x.ln() / x.constant(10.0).ln(),
        "log2" => |x| x.ln() / x.constant(2.0).ln(),
        "sin" => |x| x.sin(),
        "cos" => |x| x.cos(),
        "tan" => |x| x.tan(),
        "asin" => |x| x.asin(),
        "acos" => |x| x.acos(),
        "atan" => |x| x.atan(),
        "sinh" => |x| x.sinh(),
        "cosh" => |x| x.cosh(),
        "tanh" => |x| x.tanh(),
        "abs" => |x| x.abs(),
        "sign" => |x| x.sign(),
        "deg2rad" => |x| x * std::f64::consts::PI / 180.0,
        "rad2deg" => |x| x * 180.0 / std::f64::consts::PI,
        "sind" => |x| (x * std::f64::consts::PI / 180.0).sin(),
        "cosd" => |x| (x * std::f64::consts::PI / 180.0).cos(),
        _ => return None,
    })
}

fn mismatch<T>(name: &str, a: &Ids, b: &Ids) -> Result<T> {
    fail!(
        "the sizes do not match for {name}: {}x{} and {}x{}",
        a.nrows(),
        a.ncols(),
        b.nrows(),
        b.ncols()
    )
}

impl<'a> Algebra<'a> {
    fn at(self, id: usize) -> Symbol<'a> {
        Symbol { id, ..self.0 }
    }

    pub fn each(self, a: &Ids, f: impl Fn(Symbol<'a>) -> Symbol<'a>) -> Ids {
        a.map(|id| f(self.at(id)).id)
    }

    fn pairs(
        self,
        name: &str,
        (a, b): (&Ids, &Ids),
        f: impl Fn(Symbol<'a>, Symbol<'a>) -> Symbol<'a>,
    ) -> Result<Ids> {
        Self::afford(
            a.nrows()
                .max(b.nrows())
                .saturating_mul(a.ncols().max(b.ncols())),
        )?;
        crate::lang::broadcast(name, a, b, |x, y| f(self.at(x), self.at(y)).id)
    }

    fn afford(steps: usize) -> Result<()> {
        if steps > MOST_STEPS {
            Ok(crate::control::nonlinear::too_large()?)
        } else {
            Ok(())
        }
    }

    fn product(self, a: &Ids, b: &Ids) -> Result<Ids> {
        if a.ncols() != b.nrows() {
            return mismatch("*", a, b);
        }
        Self::afford(
            a.nrows()
                .saturating_mul(b.ncols())
                .saturating_mul(a.ncols().max(1)),
        )?;
        let entry = |i: usize, j: usize| {
            (0..a.ncols())
                .fold(self.at(0), |sum, k| {
                    sum + self.at(a[(i, k)]) * self.at(b[(k, j)])
                })
                .id
        };
        Ok(Ids::from_fn(a.nrows(), b.ncols(), entry))
    }

    fn identity(self, n: usize) -> Ids {
        Ids::from_fn(n, n, |i, j| self.0.constant(f64::from(i == j)).id)
    }

    /// `a \ b`, by elimination on the diagonal wherever that is not plainly zero.
    fn solve(self, a: &Ids, b: &Ids) -> Result<Ids> {
        let (mut a, mut b, n) = (a.clone(), b.clone(), a.nrows());
        if !a.is_square() || b.nrows() != n {
            return fail!("within f a division needs a square matrix of the right size");
        }
        Self::afford((n * n).saturating_mul(n + b.ncols()))?;
        for k in 0..n {
            let pivot = (k..n).find(|&i| a[(i, k)] != 0).unwrap_or(k);
            a.swap_rows(k, pivot);
            b.swap_rows(k, pivot);
            for i in (0..n).filter(|&i| i != k) {
                let factor = self.at(a[(i, k)]) / self.at(a[(k, k)]);
                (k + 1..n).for_each(|j| {
                    a[(i, j)] = (self.at(a[(i, j)]) - factor * self.at(a[(k, j)])).id
                });
                (0..b.ncols()).for_each(|j| {
                    b[(i, j)] = (self.at(b[(i, j)]) - factor * self.at(b[(k, j)])).id
                });
            }
        }
        Ok(b.map_with_location(|i, _, id| (self.at(id) / self.at(a[(i, i)])).id))
    }

    /// Along the columns, or along a row.
    fn fold(self, a: &Ids, f: impl Fn(Symbol<'a>, Symbol<'a>) -> Symbol<'a>) -> Result<Ids> {
        let a = if a.nrows() == 1 {
            a.transpose()
        } else {
            a.clone()
        };
        let each = a.column_iter().map(|column| {
            column
                .iter()
                .map(|&id| self.at(id))
                .reduce(&f)
                .map(|found| found.id)
        });
        let all = each
            .collect::<Option<Vec<usize>>>()
            .ok_or_else(|| Diagnostic::new("within f this needs a matrix that is not empty"))?;
        Ok(Ids::from_vec(1, all.len(), all))
    }

    fn power(base: Symbol<'a>, exponent: Symbol<'a>) -> Symbol<'a> {
        exponent
            .value()
            .map_or_else(|| (exponent * base.ln()).exp(), |p| base.powf(p))
    }

    /// The operator or the function of this `name`.
    pub fn compute(self, name: &str, arguments: &[Ids]) -> Result<Ids> {
        let is_vector = |a: &Ids| a.nrows().min(a.ncols()) == 1;
        let upright = |a: &Ids| Ids::from_column_slice(a.len(), 1, a.as_slice());
        match (name, arguments) {
            ("+", [a, b]) => self.pairs(name, (a, b), |x, y| x + y),
            ("-", [a, b]) => self.pairs(name, (a, b), |x, y| x - y),
            ("*", [a, b]) if a.len() != 1 && b.len() != 1 => self.product(a, b),
            ("*" | ".*", [a, b]) => self.pairs(name, (a, b), |x, y| x * y),
            ("/", [a, b]) if b.len() != 1 => Ok(self.solve(&b.transpose(), &a.transpose())?.transpose()),
            ("\\", [a, b]) if a.len() != 1 => self.solve(a, b),
            ("/" | "./", [a, b]) | ("\\" | ".\\", [b, a]) => self.pairs(name, (a, b), |x, y| x / y),
            ("^", [a, b]) if a.len() != 1 || b.len() != 1 => fail!("within f, ^ takes only single numbers: multiply the matrices out, or use .^"),
            ("^" | ".^", [a, b]) => self.pairs(name, (a, b), Self::power),
            ("min", [a, b]) => self.pairs(name, (a, b), Symbol::min),
            ("max", [a, b]) => self.pairs(name, (a, b), Symbol::max),
            ("min", [a]) => self.fold(a, Symbol::min),
            ("max", [a]) => self.fold(a, Symbol::max),
            ("sum", [a]) => self.fold(a, |x, y| x + y),
            ("prod", [a]) => self.fold(a, |x, y| x * y),
            ("mean", [a]) if is_vector(a) => Ok(self.each(&self.fold(a, |x, y| x + y)?, |sum| sum / a.len() as f64)),
            ("diff", [a]) if a.ncols() == 1 && a.len() > 1 => self.pairs(name, (&a.rows(1, a.len() - 1).into_owned(), &a.rows(0, a.len() - 1).into_owned()), |x, y| x - y),
            ("dot", [a, b]) if is_vector(a) && is_vector(b) => self.product(&upright(a).transpose(), &upright(b)),
            ("norm", [a]) if is_vector(a) => Ok(self.each(&self.compute("dot", &[a.clone(), a.clone()])?, Symbol::sqrt)),
            ("inv", [a]) => self.solve(a, &self.identity(a.nrows())),
            ("cross", [a, b]) if a.len() == 3 && a.shape() == b.shape() => {
                let side = |k: usize, by: usize| self.at(a[(k + by) % 3]) * self.at(b[(k + 3 - by) % 3]);
                Ok(Ids::from_iterator(a.nrows(), a.ncols(), (0..3).map(|k| (side(k, 1) - side(k, 2)).id)))
            }
            ("polyval", [p, a]) if is_vector(p) => {
                Self::afford(p.len().saturating_mul(a.len()))?;
                Ok(self.each(a, |x| p.iter().fold(self.at(0), |sum, &id| sum * x + self.at(id))))
            }
            ("<" | "<=" | ">" | ">=" | "==" | "!=" | "~=" | "&" | "|", _) => {
                Err(Diagnostic::new("f compares something that depends on the state or the disturbance")
                    .note("a bound covers every value at once, so f cannot branch: use min, max, abs or sign"))
            }
            (_, all) => match (entrywise(name), all) {
                (Some(f), [a]) => Ok(self.each(a, f)),
                _ => Err(Diagnostic::new(format!("`{name}` of the state or the disturbance cannot be bounded, or not with these arguments"))
                    .note("f may use arithmetic, powers, sqrt, exp, log, the trigonometric and hyperbolic functions, abs, min, max and sign")),
            },
        }
    }
}
