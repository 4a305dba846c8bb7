//! Systems and plants, whose shapes and values are checked once, when they are made.

pub(crate) mod error;
pub(crate) mod hardware;
mod interval;
mod plant;
pub(crate) mod statespace;
mod switched;
pub(crate) mod system;

pub use self::error::{Error, Result};
pub use self::hardware::{Equipment, Hardware};
pub use self::interval::Interval;
pub use self::plant::Plant;
pub use self::statespace::StateSpace;
pub use self::switched::Switched;
pub use self::system::System;
pub use crate::verified::Time;
