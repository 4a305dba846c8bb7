//! The scripts of `scripts/`, built into the binary.

use std::rc::Rc;

use crate::lang::source::Source;
use crate::lang::{Diagnostic, Result};

const SCRIPTS: [(&str, &str); 13] = [
    ("tour", include_str!("../../scripts/tour.cub")),
    ("walkthrough", include_str!("../../scripts/walkthrough.cub")),
    ("tracking", include_str!("../../scripts/tracking.cub")),
    ("start-up", include_str!("../../scripts/start-up.cub")),
    ("digital", include_str!("../../scripts/digital.cub")),
    ("firmware", include_str!("../../scripts/firmware.cub")),
    ("levitation", include_str!("../../scripts/levitation.cub")),
    ("tube", include_str!("../../scripts/tube.cub")),
    (
        "haimovich-2008",
        include_str!("../../scripts/haimovich-2008.cub"),
    ),
    ("kofman-2008", include_str!("../../scripts/kofman-2008.cub")),
    (
        "heidari-eigenvalues",
        include_str!("../../scripts/heidari-eigenvalues.cub"),
    ),
    (
        "balakrishnan-1992",
        include_str!("../../scripts/balakrishnan-1992.cub"),
    ),
    (
        "heidari-2016",
        include_str!("../../scripts/heidari-2016.cub"),
    ),
];

pub fn listing() -> String {
    let title = |text: &'static str| {
        text.lines()
            .next()
            .unwrap_or("")
            .trim_start_matches(['%', ' '])
    };
    let lines: String = SCRIPTS
        .iter()
        .map(|(name, text)| format!("{name:20} {}\n", title(text)))
        .collect();
    lines
        + "\n`cub examples NAME` runs one, and with --source prints it.\n`cub report NAME -o page.html` makes it an article.\n"
}

pub fn find(name: &str) -> Result<Rc<Source>> {
    let name = name.trim_end_matches(".cub");
    let unknown = || {
        Diagnostic::new(format!("there is no example `{name}`"))
            .suggest(name, SCRIPTS.map(|(name, _)| name))
            .note("`cub examples` lists them")
    };
    SCRIPTS
        .iter()
        .find(|(known, _)| *known == name)
        .map(|(_, text)| Source::new(&format!("{name}.cub"), text, None))
        .ok_or_else(unknown)
}
