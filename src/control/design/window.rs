//! A limit that is an interval, as one number that is to stay below a target.

/// Distances are measured from a point inside the interval, and each side's is scaled to the nearer end.
#[derive(Debug, Clone, Copy)]
pub struct Window {
    pub from: f64,
    up: f64,
    down: f64,
}

impl Window {
    pub const CENTRED: Self = Self {
        from: 0.0,
        up: 1.0,
        down: 1.0,
    };

    /// The window from `lo` to `hi`, and the target that goes with it.
    pub fn new(lo: f64, hi: f64) -> (Self, f64) {
        let beyond = |end: f64| if end == 0.0 { 1.0 } else { end.abs() };
        let from = match (lo.is_finite(), hi.is_finite()) {
            _ if lo < 0.0 && hi > 0.0 => 0.0,
            (true, true) => f64::midpoint(lo, hi),
            (true, false) => lo + beyond(lo),
            (false, _) => hi - beyond(hi),
        };
        let target = (hi - from).min(from - lo);
        let share = |room: f64| if room == target { 1.0 } else { target / room };
        (
            Self {
                from,
                up: share(hi - from),
                down: share(from - lo),
            },
            target,
        )
    }

    /// How much of the target a `swing` about `offset` uses, and its slopes in those two.
    pub fn usage(self, offset: f64, swing: f64) -> (f64, [f64; 2]) {
        let above = self.up * (offset - self.from + swing);
        let below = self.down * (self.from - offset + swing);
        if above >= below {
            (above.max(0.0), [self.up, self.up])
        } else {
            (below.max(0.0), [-self.down, self.down])
        }
    }

    pub fn in_unit(self, unit: f64) -> Self {
        Self {
            from: self.from / unit,
            ..self
        }
    }
}
