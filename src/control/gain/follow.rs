//! A continuous-time impulse response, as a chain of polynomials with a bound on its error.

use crate::control::Result;
use crate::linalg::Mat;
use crate::verified::{Enclosure, Upper};

pub trait Follow {
    /// Drops each part for which `negligible` accepts the bound on all that it has yet to add to
    /// the outputs, and lengthens the step to suit what is left.
    fn retire(&mut self, negligible: &mut dyn FnMut(&Mat) -> bool) -> Result<()>;
    /// How many parts the state has.
    fn parts(&self) -> usize;
    fn is_finished(&self) -> bool;
    fn step(&self) -> f64;
    /// Chooses the outputs to follow, and gives the work of one step for one disturbance and the
    /// numbers that it holds.
    fn watch(&mut self, outputs: &[usize]) -> (f64, usize);
    /// Advances one disturbance's response by `count` steps. Column `i` of the result holds the
    /// Bernstein coefficients of the `i`-th chosen output, one step after another.
    fn advance(&mut self, disturbance: usize, count: usize) -> Mat;
    /// The l1 norms of the responses from the present states on. Any upper bound within `enough` will do.
    fn tail(&self, enough: &Upper) -> Enclosure;
    /// A bound on the l1 norm of the true response less the polynomials and that tail.
    fn radius(&mut self) -> Upper;
}
