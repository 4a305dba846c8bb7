//! Values, errors and figures as text, tables, pictures and pages.

pub mod diagnostic;
pub mod help;
pub mod highlight;
pub mod layout;
pub mod plot;
pub mod report;
pub mod table;
