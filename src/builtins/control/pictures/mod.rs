//! The pictures of results: for each kind, the data that it is drawn from.

mod envelope;
mod gains;
mod loops;
mod regions;
mod shadows;
mod signals;

pub use self::envelope::Envelope;
pub use self::gains::{ClosingBounds, Comparison};
pub use self::loops::{Designed, Limits, Ran};
pub use self::regions::{BoundedRegion, InvariantSet};
pub use self::shadows::Shadows;
pub use self::signals::{Disturbance, Motion, Run};
use crate::control::model::system::check_index;
use crate::lang::Result;
use crate::lang::builtin::invalid;
use crate::lang::figure::Request;

/// The most states in one plot; more charts than this could not be read.
const MOST_STATES: usize = 60;

/// The states that were asked for, or else the first `most` of `count`.
fn chosen_states(request: &Request, count: usize, most: usize) -> Result<Vec<usize>> {
    let asked = request.states.clone().filter(|states| !states.is_empty());
    let states = asked.unwrap_or_else(|| (0..count.min(most)).collect());
    for &state in &states {
        check_index("states", state, count)?;
    }
    if states.len() > MOST_STATES {
        let message = format!("this is over the limit of {MOST_STATES} states in one plot");
        return Err(invalid("states", message));
    }
    Ok(states)
}

fn titled(title: &str, drawn: usize, count: usize) -> String {
    if drawn < count {
        format!("{title} ({drawn} of {count} states)")
    } else {
        title.to_owned()
    }
}
