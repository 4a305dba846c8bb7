//! The table of functions. Each checks its arguments, calls down, and wraps the result.

mod assertions;
mod bounds;
mod classical;
mod construct;
mod design;
mod entrywise;
mod errors;
mod files;
mod gains;
mod linear;
mod plot;
mod printf;
mod reduce;
mod result;
mod session;
mod shape;
mod simulation;
mod switched;
mod system;
mod text;

use crate::lang::builtin::{Builtin, Call, Param, Topic};
use crate::lang::{Result, Value};

pub const TOPICS: &[Topic] = &[
    Topic {
        title: "Bounds",
        functions: bounds::FUNCTIONS,
    },
    Topic {
        title: "Peak-to-peak gains",
        functions: gains::FUNCTIONS,
    },
    Topic {
        title: "Simulation",
        functions: simulation::FUNCTIONS,
    },
    Topic {
        title: "Design",
        functions: design::FUNCTIONS,
    },
    Topic {
        title: "Switched design",
        functions: switched::FUNCTIONS,
    },
    Topic {
        title: "Classical control",
        functions: classical::FUNCTIONS,
    },
    Topic {
        title: "Files",
        functions: files::FUNCTIONS,
    },
    Topic {
        title: "Pictures",
        functions: plot::FUNCTIONS,
    },
    Topic {
        title: "Checks",
        functions: assertions::FUNCTIONS,
    },
    Topic {
        title: "Making matrices",
        functions: construct::FUNCTIONS,
    },
    Topic {
        title: "Sizes and kinds",
        functions: shape::FUNCTIONS,
    },
    Topic {
        title: "Entry by entry",
        functions: entrywise::FUNCTIONS,
    },
    Topic {
        title: "Sums and searches",
        functions: reduce::FUNCTIONS,
    },
    Topic {
        title: "Linear algebra",
        functions: linear::FUNCTIONS,
    },
    Topic {
        title: "Text",
        functions: text::FUNCTIONS,
    },
    Topic {
        title: "The workspace",
        functions: session::FUNCTIONS,
    },
];

/// A function whose summary says all there is to say.
const fn brief(
    name: &'static str,
    params: &'static [Param],
    summary: &'static str,
    example: &'static str,
    run: fn(&mut Call) -> Result<Vec<Value>>,
) -> Builtin {
    Builtin {
        name,
        summary,
        params,
        details: "",
        example,
        run,
    }
}

const X: Param = Param::required("x", "A matrix");
const Y: Param = Param::required("y", "A matrix");
const DIM: Param = Param::optional("dim", "1 for down the columns, 2 for along the rows");
