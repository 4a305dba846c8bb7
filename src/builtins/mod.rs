//! The table of functions. Each checks its arguments, calls down, and wraps the result.

mod control;
mod general;
mod result;

use crate::lang::builtin::Topic;

pub const TOPICS: &[Topic] = &[
    Topic {
        title: "Bounds",
        functions: control::bounds::FUNCTIONS,
    },
    Topic {
        title: "From a start",
        functions: control::reach::FUNCTIONS,
    },
    Topic {
        title: "Invariant sets",
        functions: control::sets::FUNCTIONS,
    },
    Topic {
        title: "Peak-to-peak gains",
        functions: control::gains::FUNCTIONS,
    },
    Topic {
        title: "Simulation",
        functions: control::simulation::FUNCTIONS,
    },
    Topic {
        title: "Design",
        functions: control::design::FUNCTIONS,
    },
    Topic {
        title: "Switched design",
        functions: control::switched::FUNCTIONS,
    },
    Topic {
        title: "Hardware",
        functions: control::hardware::FUNCTIONS,
    },
    Topic {
        title: "Loops",
        functions: control::loops::FUNCTIONS,
    },
    Topic {
        title: "Runs of a loop",
        functions: control::runs::FUNCTIONS,
    },
    Topic {
        title: "Nonlinear plants",
        functions: control::nonlinear::FUNCTIONS,
    },
    Topic {
        title: "Models",
        functions: control::models::FUNCTIONS,
    },
    Topic {
        title: "The numbers of a model",
        functions: control::conversions::FUNCTIONS,
    },
    Topic {
        title: "Working with models",
        functions: control::connections::FUNCTIONS,
    },
    Topic {
        title: "Sampling",
        functions: control::sampling::FUNCTIONS,
    },
    Topic {
        title: "Responses",
        functions: control::responses::FUNCTIONS,
    },
    Topic {
        title: "Poles and frequencies",
        functions: control::frequency::FUNCTIONS,
    },
    Topic {
        title: "Regulators and observers",
        functions: control::regulators::FUNCTIONS,
    },
    Topic {
        title: "Classical control",
        functions: control::classical::FUNCTIONS,
    },
    Topic {
        title: "Files",
        functions: general::files::FUNCTIONS,
    },
    Topic {
        title: "C code",
        functions: control::codegen::FUNCTIONS,
    },
    Topic {
        title: "Pictures",
        functions: general::figures::plot::FUNCTIONS,
    },
    Topic {
        title: "Figures and axes",
        functions: general::figures::axes::FUNCTIONS,
    },
    Topic {
        title: "Checks",
        functions: general::assertions::FUNCTIONS,
    },
    Topic {
        title: "Making matrices",
        functions: general::construct::FUNCTIONS,
    },
    Topic {
        title: "Sizes and kinds",
        functions: general::shape::FUNCTIONS,
    },
    Topic {
        title: "Entry by entry",
        functions: general::entrywise::FUNCTIONS,
    },
    Topic {
        title: "Sums and searches",
        functions: general::reduce::FUNCTIONS,
    },
    Topic {
        title: "Linear algebra",
        functions: general::linear::FUNCTIONS,
    },
    Topic {
        title: "Polynomials and samples",
        functions: general::polynomials::FUNCTIONS,
    },
    Topic {
        title: "Solvers",
        functions: general::solvers::FUNCTIONS,
    },
    Topic {
        title: "Lists and functions",
        functions: general::lists::FUNCTIONS,
    },
    Topic {
        title: "Text",
        functions: general::text::FUNCTIONS,
    },
    Topic {
        title: "The workspace",
        functions: general::session::FUNCTIONS,
    },
];
