//! The only code that reasons about rounding.
//!
//! Outside it a proof is written with [`Upper`] and [`Lower`], whose operations round outward, with
//! [`Ball`] and [`Real`], which carry a radius, and with [`Exact`]. The other files here are the
//! inner loops whose errors are counted by hand, each beside its argument. A result that is not
//! finite proves nothing, and every test of a proof is written so that NaN fails it.

mod ball;
mod basis;
pub mod bernstein;
pub mod block;
mod bound;
mod enclosure;
pub mod exact;
pub mod interval;
pub mod machine;
pub mod metzler;
pub mod mode;
mod product;
mod real;
pub mod region;
mod rounding;
pub mod simplex;
pub mod span;
pub mod spread;
pub mod stability;
pub mod sum;
pub mod taylor;
#[cfg(test)]
pub mod tests;
mod time;
mod twofold;

pub use self::ball::Ball;
pub use self::bound::{Bound, Lower, Mass, Upper};
pub use self::enclosure::Enclosure;
pub use self::exact::Exact;
pub use self::product::{Precision, Product};
pub use self::real::Real;
pub use self::time::Time;

/// What stands behind a bound. Of two, the lesser holds for what rests on both.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Guarantee {
    /// Rounding is allowed for to first order only.
    Estimated,
    Proved,
}

impl Guarantee {
    /// The one source of every result's `proved`.
    pub fn is_proved(self) -> bool {
        self == Self::Proved
    }
}
