//! The progress bar, which appears on a terminal once work has taken a second.

use std::io::IsTerminal;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::progress::Progress;

const PATIENCE: Duration = Duration::from_secs(1);
const STEPS: f64 = 1000.0;

#[derive(Default)]
struct State {
    since: Option<Instant>,
    bar: Option<ProgressBar>,
}

#[derive(Clone, Default)]
pub struct Meter(Arc<Mutex<State>>);

impl Meter {
    /// A handle whose reports this shows, if there is a terminal to show them on.
    pub fn progress(&self) -> Progress {
        let meter = self.clone();
        if std::io::stderr().is_terminal() {
            Progress::with_listener(move |task, done| meter.update(task, done))
        } else {
            Progress::default()
        }
    }

    fn update(&self, task: &str, done: f64) {
        let Ok(mut state) = self.0.lock() else { return };
        if state.since.get_or_insert_with(Instant::now).elapsed() < PATIENCE {
            return;
        }
        let style = || {
            ProgressStyle::with_template("{msg} [{bar:24}] {elapsed}, Ctrl-C stops")
                .unwrap_or_else(|_| ProgressStyle::default_bar())
                .progress_chars("=> ")
        };
        let bar = state
            .bar
            .get_or_insert_with(|| ProgressBar::new(STEPS as u64).with_style(style()));
        bar.set_position((done * STEPS) as u64);
        bar.set_message(task.to_owned());
    }

    pub fn clear(&self) {
        if let Some(bar) = self
            .0
            .lock()
            .ok()
            .and_then(|mut state| std::mem::take(&mut *state).bar)
        {
            bar.finish_and_clear();
        }
    }
}
