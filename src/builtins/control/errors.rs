//! The warnings that several functions share.

use crate::control::Shortfall;
use crate::lang::Diagnostic;
use crate::lang::builtin::Call;
use crate::number::general;

/// Warns that an enclosure has this relative `width`, which is more than was asked for.
pub fn warn_of_shortfall(call: &mut Call, shortfall: Option<Shortfall>, width: f64) {
    let Some(shortfall) = shortfall else { return };
    let cause = if shortfall == Shortfall::Budget {
        "the work budget ended first"
    } else {
        "rounding errors allow no better"
    };
    let warning = Diagnostic::new(format!("the enclosure is wider than asked for: {cause}"));
    call.warn(warning.note(format!(
        "its relative width is {}; both ends still hold",
        general(width, 2)
    )));
}
