//! A list of modes that share their shapes and their disturbance.

use super::system::shape;
use super::{Error, Result, System};

/// A system whose mode may change at any time, in any order.
#[derive(Debug, Clone)]
pub struct Switched {
    pub(crate) modes: Vec<System>,
}

impl Switched {
    /// Joins the modes.
    ///
    /// # Errors
    /// [`Error::Invalid`] if there is none, or if they differ in anything but `A` and `H`.
    pub fn new(modes: Vec<System>) -> Result<Self> {
        let first = modes
            .first()
            .ok_or_else(|| Error::invalid("A", "a switched system needs at least one mode"))?;
        for (index, mode) in modes.iter().enumerate() {
            for (name, here, there) in [("A", &mode.a, &first.a), ("H", &mode.h, &first.h)] {
                if here.shape() != there.shape() {
                    return Err(Error::invalid(
                        name,
                        format!(
                            "{name} is {} in mode 1 but {} in mode {}",
                            shape(there),
                            shape(here),
                            index + 1
                        ),
                    ));
                }
            }
            if (&mode.w, &mode.range, &mode.c, &mode.d, &mode.f, mode.time)
                != (
                    &first.w,
                    &first.range,
                    &first.c,
                    &first.d,
                    &first.f,
                    first.time,
                )
            {
                return Err(Error::invalid(
                    "A",
                    "the modes must share their time domain, w, C, D and F",
                ));
            }
        }
        Ok(Self { modes })
    }
}
