//! A matrix that was copied from a screen or from code.

mod display;
mod literal;

use super::Reading;
use super::text::Text;
use crate::lang::{Result, Value};

/// The matrix, or `None` if the text, which begins with `head`, is not of this kind.
pub fn read(text: &Text, head: &str, reading: &mut Reading) -> Result<Option<Value>> {
    if let Some(start) = literal::Start::find(head) {
        literal::read(text, &start, reading).map(Some)
    } else if display::recognises(head) {
        display::read(text, reading).map(Some)
    } else {
        Ok(None)
    }
}
