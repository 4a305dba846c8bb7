//! What is known about one output so far. Arrays of two hold the upper side and then the lower
//! one, which is negated, so that both are maxima.

use crate::linalg::EPS;

/// More cells than this are merged in pairs.
const MOST_CELLS: usize = 4096;
/// The share of its own time to which the last crossing of a limit is found.
const CROSSING: f64 = 0.004;

/// A stretch of time, and a bound on the output in it.
#[derive(Clone, Copy)]
pub struct Cell {
    pub from: f64,
    pub to: f64,
    pub bound: [f64; 2],
}

pub struct Track {
    pub limit: [f64; 2],
    pub tolerance: f64,
    pub cells: Vec<Cell>,
    pub bound: [f64; 2],
    /// Values that are attained, and when.
    pub reached: [(f64, f64); 2],
    /// The end of the last cell that is not within the limits.
    pub unsettled: Option<f64>,
    /// Cells shorter than this are joined to the one before.
    grain: f64,
}

impl Track {
    pub const MOST_BYTES: usize = 2 * MOST_CELLS * size_of::<Cell>();

    pub fn new(limit: [f64; 2], tolerance: f64) -> Self {
        Self {
            limit,
            tolerance,
            cells: Vec::new(),
            bound: [f64::NEG_INFINITY; 2],
            reached: [(f64::NEG_INFINITY, 0.0); 2],
            unsettled: None,
            grain: 0.0,
        }
    }

    pub fn attain(&mut self, values: [f64; 2], t: f64) {
        for (reached, value) in self.reached.iter_mut().zip(values) {
            if value > reached.0 {
                *reached = (value, t);
            }
        }
    }

    /// The width that the tolerance allows.
    pub fn allowed(&self) -> f64 {
        self.tolerance * self.reached[0].0.max(self.reached[1].0).max(0.0)
    }

    /// The distance from what is attained to what is guaranteed.
    pub fn width(&self) -> f64 {
        (self.bound[0] - self.reached[0].0).max(self.bound[1] - self.reached[1].0)
    }

    pub fn is_beyond(&self, values: [f64; 2]) -> bool {
        values[0] > self.limit[0] || values[1] > self.limit[1]
    }

    /// Whether a closer look at `cell` could change the range, the verdict or the time to settle.
    /// At its ends the values `first` and `last` are attained, and `radius` is what rounding hides.
    pub fn needs_detail(&self, cell: &Cell, first: [f64; 2], last: [f64; 2], radius: f64) -> bool {
        let is_crossing_found = self.is_beyond(last)
            || (self.is_beyond(first) && cell.to - cell.from <= CROSSING * cell.to);
        (0..2).any(|side| {
            let bound = cell.bound[side];
            bound - first[side].min(last[side]) > radius
                && (bound > self.reached[side].0 + (0.5 * self.allowed()).max(radius)
                    || (bound > self.limit[side] && !is_crossing_found))
        })
    }

    /// Adds the next stretch of time.
    pub fn record(&mut self, cell: Cell) {
        self.bound = most(self.bound, cell.bound);
        if self.is_beyond(cell.bound) {
            self.unsettled = Some(cell.to);
        }
        match self.cells.last_mut() {
            Some(last) if cell.to - last.from < self.grain => *last = joined(last, &cell),
            _ => self.cells.push(cell),
        }
        if self.cells.len() > MOST_CELLS && cell.to.is_finite() {
            self.grain = 4.0 * cell.to / MOST_CELLS as f64;
            self.cells.dedup_by(|next, last| {
                let is_short = next.to - last.from < self.grain;
                if is_short {
                    *last = joined(last, next);
                }
                is_short
            });
        }
    }

    /// Narrows everything to a `bound` that is known to hold at all times.
    pub fn confine(&mut self, bound: [f64; 2]) {
        let least = |a: [f64; 2]| [a[0].min(bound[0]), a[1].min(bound[1])];
        self.cells
            .iter_mut()
            .for_each(|cell| cell.bound = least(cell.bound));
        self.bound = least(self.bound);
        self.unsettled = self.unsettled.filter(|_| self.is_beyond(self.bound));
    }

    /// A bound from `from` to `to`, both included. The times of the cells are rounded.
    pub fn between(&self, from: f64, to: f64) -> [f64; 2] {
        let first = self
            .cells
            .partition_point(|cell| cell.to < from * (1.0 - 64.0 * EPS));
        self.cells[first..]
            .iter()
            .take_while(|cell| cell.from <= to * (1.0 + 64.0 * EPS))
            .fold([f64::NEG_INFINITY; 2], |bound, cell| {
                most(bound, cell.bound)
            })
    }
}

fn most(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}

fn joined(first: &Cell, second: &Cell) -> Cell {
    Cell {
        from: first.from,
        to: second.to,
        bound: most(first.bound, second.bound),
    }
}
