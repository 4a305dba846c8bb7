//! The work that a computation may do.
//!
//! Work is counted in operations, weighted so that one unit takes about a nanosecond. It is never
//! timed, so a result does not depend on the load of the machine.

use crate::progress::{Interrupted, Progress};

/// An allowance of work, which reports what share of it is used and notices a request to stop.
pub struct Budget {
    task: &'static str,
    allowed: f64,
    spent: f64,
    /// The share of the task that is known to be done, which may be ahead of the work spent.
    done: f64,
    /// The stretch of the progress bar that it fills: its start and its length.
    stretch: (f64, f64),
    progress: Progress,
}

impl Budget {
    pub fn new(task: &'static str, allowed: f64, progress: &Progress) -> Self {
        Self {
            task,
            allowed: allowed * progress.share(),
            spent: 0.0,
            done: 0.0,
            stretch: (0.0, 1.0),
            progress: progress.clone(),
        }
    }

    /// Shows this budget as turn `index` of `count` turns at the same task.
    pub fn turn(self, index: usize, count: usize) -> Self {
        Self {
            stretch: (index as f64 / count as f64, (count as f64).recip()),
            ..self
        }
    }

    /// How many steps of this `cost` the whole allowance pays for.
    pub fn affords(&self, cost: f64) -> usize {
        (self.allowed / cost) as usize
    }

    pub fn is_spent(&self) -> bool {
        self.spent >= self.allowed
    }

    /// Counts `work`, and reports.
    pub fn spend(&mut self, work: f64) -> Result<(), Interrupted> {
        self.spent += work;
        let (start, length) = self.stretch;
        let share = self.done.max(self.spent / self.allowed).min(1.0);
        self.progress.report(self.task, start + length * share)
    }

    /// Notes that this share of the task is done, whatever has been spent.
    pub fn reach(&mut self, share: f64) {
        self.done = share;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::{Arc, Mutex};

    use super::*;

    #[test]
    fn a_turn_fills_its_own_stretch_of_the_bar_and_can_be_stopped() {
        let seen: Arc<Mutex<Vec<f64>>> = Arc::default();
        let log = Arc::clone(&seen);
        let progress = Progress::with_listener(move |_, done| log.lock().unwrap().push(done));
        let mut budget = Budget::new("", 8.0, &progress).turn(1, 4);
        assert_eq!(budget.affords(3.0), 2);
        budget.spend(4.0).unwrap();
        assert!(!budget.is_spent());
        budget.spend(100.0).unwrap();
        assert!(budget.is_spent());
        assert_eq!(*seen.lock().unwrap(), [0.375, 0.5]);
        progress.cancel();
        assert_eq!(budget.spend(0.0), Err(Interrupted));
    }
}
