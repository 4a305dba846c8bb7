//! When a digital loop samples and updates, in a pattern that repeats.

use crate::control::Hardware;
use crate::control::model::hardware::{in_periods, on_clock};

/// At one instant they happen in this order.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Act {
    /// The controller reads the sensors, and its commands join their queues.
    Sample,
    /// An input takes the command that was made `age` samples before the latest.
    Update { input: usize, age: usize },
    /// Nothing happens, but a stage ends.
    Mark,
}

#[derive(Clone)]
pub struct Timing {
    pub length: f64,
    /// In order, from a sample at time zero.
    pub events: Vec<(f64, Act)>,
}

impl Timing {
    pub fn nominal(hardware: &Hardware) -> Self {
        let length = hardware.period();
        let update = |(input, &delay): (usize, &f64)| {
            let (age, rest) = in_periods(delay, length);
            (rest, Act::Update { input, age })
        };
        let updates = hardware.equipment.delay.iter().enumerate().map(update);
        Self::sorted(length, updates.chain([(0.0, Act::Sample)]).collect())
    }

    /// A period for each entry of `shifts`, which says how late its sample and its updates come.
    pub fn shifted(hardware: &Hardware, shifts: &[[f64; 2]]) -> Self {
        let (period, count) = (hardware.period(), shifts.len());
        let length = period * count as f64;
        let time =
            |k: usize, side: usize| k as f64 * period + shifts[k % count][side] - shifts[0][0];
        let mut events = Vec::new();
        for k in 0..count {
            events.push((on_clock(time(k, 0), length), Act::Sample));
            for (input, delay) in hardware.equipment.delay.iter().enumerate() {
                let at = (time(k, 1) + delay).max(time(k, 0));
                let age = (k + 1..).take_while(|&later| time(later, 0) <= at).count();
                // Measured from the latest sample, so that rounding cannot change their order.
                let (latest, since) = ((k + age) % count, at - time(k + age, 0));
                let next = on_clock(time(latest + 1, 0), length) - (length.next_up() - length);
                events.push((
                    on_clock(time(latest, 0) + since, length).min(next),
                    Act::Update { input, age },
                ));
            }
        }
        Self::sorted(length, events)
    }

    /// The same, with a stage that ends at each of these `times` within the pattern.
    pub fn marked(&self, times: impl IntoIterator<Item = f64>) -> Self {
        let marks = times
            .into_iter()
            .map(|time| (on_clock(time, self.length), Act::Mark));
        Self::sorted(
            self.length,
            marks
                .filter(|mark| mark.0 < self.length)
                .chain(self.events.clone())
                .collect(),
        )
    }

    fn sorted(length: f64, mut events: Vec<(f64, Act)>) -> Self {
        events.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        Self { length, events }
    }

    /// For each stage, the events at its start, and its length.
    pub fn stages(&self) -> impl Iterator<Item = (&[(f64, Act)], f64)> {
        let groups = || self.events.chunk_by(|a, b| a.0 == b.0);
        let ends = groups()
            .skip(1)
            .map(|group| group[0].0)
            .chain([self.length]);
        groups()
            .zip(ends)
            .map(|(group, end)| (group, end - group[0].0))
    }

    /// How many commands of one input must be kept. Two show how far a command changes.
    pub fn depth(&self, of: usize, least: usize) -> usize {
        let kept = |(_, act): &(f64, Act)| match *act {
            Act::Update { input, age } if input == of => age + 1,
            _ => 0,
        };
        self.events.iter().map(kept).fold(least, usize::max)
    }
}
