//! The range and the ticks of an axis.

use std::ops::Range;

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};

use crate::lang::figure::{Chart, Point, Stroke};
use crate::number::general;

pub fn is_drawable((x, y): Point, chart: &Chart) -> bool {
    x.abs() < 1e300
        && y.abs() < 1e300
        && (!chart.logarithmic || y > 0.0)
        && (!chart.x_logarithmic || x > 0.0)
}

#[derive(Clone)]
pub struct Axis {
    /// The ends, as logarithms if the axis is logarithmic.
    low: f64,
    high: f64,
    logarithmic: bool,
    pub ticks: Vec<(f64, String)>,
}

impl Axis {
    /// The two axes of `chart`, with about these numbers of ticks.
    pub fn pair(chart: &Chart, across: usize, up: usize) -> (Self, Self) {
        let points = || {
            chart
                .series
                .iter()
                .flat_map(|series| &series.points)
                .filter(|&&point| is_drawable(point, chart))
        };
        let ends = |values: &mut dyn Iterator<Item = f64>| {
            values.fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| {
                (low.min(x), high.max(x))
            })
        };
        // A curve that turns back would touch the sides, where one against time should reach them.
        let turns = chart.series.iter().any(|series| {
            series.stroke == Stroke::Dots
                || series.points.windows(2).any(|pair| pair[1].0 < pair[0].0)
        });
        let mut x = Self::new(
            ends(&mut points().map(|point| {
                if chart.x_logarithmic {
                    point.0.log10()
                } else {
                    point.0
                }
            })),
            if turns { 0.04 } else { 0.0 },
            across,
            chart.x_logarithmic,
        )
        .limited(chart.limits[0], across);
        if !chart.categories.is_empty() {
            let count = chart.categories.len();
            let ticks = chart
                .categories
                .iter()
                .enumerate()
                .step_by(count.div_ceil(2 * across))
                .map(|(i, name)| {
                    (
                        i as f64 + 1.0,
                        super::caption(name, 100 / count.min(2 * across)),
                    )
                });
            x = Self {
                low: 0.5,
                high: count as f64 + 0.5,
                logarithmic: false,
                ticks: ticks.collect(),
            };
        }
        let (low, high) = ends(&mut points().map(|point| {
            if chart.logarithmic {
                point.1.log10()
            } else {
                point.1
            }
        }));
        let bars = chart
            .series
            .iter()
            .any(|series| series.stroke == Stroke::Bars);
        let mut y = Self::new(
            (
                if bars && chart.logarithmic {
                    low - 0.3
                } else if bars {
                    0.0
                } else {
                    low
                },
                high,
            ),
            if chart.strip { 0.25 } else { 0.06 },
            up,
            chart.logarithmic,
        )
        .limited(chart.limits[1], up);
        if bars && !chart.logarithmic && chart.limits[1].is_none() {
            y.low = 0.0;
        }
        y.ticks
            .retain(|(value, _)| !chart.strip || value.fract() == 0.0);
        (x, y)
    }

    /// With the ends that the user has fixed, as far as it can have them.
    fn limited(self, limits: Option<(f64, f64)>, ticks: usize) -> Self {
        let Some((low, high)) = limits else {
            return self;
        };
        let end = |given: f64, own: f64| {
            Some(if self.logarithmic {
                given.log10()
            } else {
                given
            })
            .filter(|end| end.abs() < 1e300)
            .unwrap_or(own)
        };
        Self::new(
            (end(low, self.low), end(high, self.high)),
            0.0,
            ticks,
            self.logarithmic,
        )
    }

    fn new((low, high): (f64, f64), margin: f64, ticks: usize, logarithmic: bool) -> Self {
        let (low, high) = if low <= high { (low, high) } else { (0.0, 1.0) };
        let size = low.abs().max(high.abs());
        let pad = if high - low > (1e-11 * size).max(1e-290) {
            margin * (high - low)
        } else if size > 1e-280 {
            0.5 * size
        } else {
            1.0
        };
        let (low, high) = (low - pad, high + pad);
        if logarithmic && high - low <= 2.5 {
            return Self {
                low,
                high,
                logarithmic,
                ticks: Self::ticks_within_decades(10f64.powf(low), 10f64.powf(high), ticks),
            };
        }
        // A step of at most half the range leaves at least two ticks.
        let rough = ((high - low) / ticks as f64).min(0.25 * (high - low));
        let power = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0]
            .into_iter()
            .map(|multiple| multiple * power)
            .find(|&step| step >= 0.8 * rough)
            .unwrap_or(10.0 * power);
        let step = if logarithmic { step.max(1.0) } else { step };
        let digits = ((size + pad) / step).log10().ceil().clamp(4.0, 14.0) as usize + 1;
        let tick = |k: i64| {
            let value = k as f64 * step + 0.0;
            if logarithmic {
                (10f64.powf(value), general(10f64.powf(value), 3))
            } else {
                (value, general(value, digits))
            }
        };
        Self {
            low,
            high,
            logarithmic,
            ticks: ((low / step - 1e-9).ceil() as i64..=(high / step + 1e-9).floor() as i64)
                .take(50)
                .map(tick)
                .collect(),
        }
    }

    /// Round values for a logarithmic axis that is too short for powers of ten alone.
    fn ticks_within_decades(low: f64, high: f64, ticks: usize) -> Vec<(f64, String)> {
        if high < 8.0 * low {
            return Self::new((low, high), 0.0, ticks, false).ticks;
        }
        let power = 10f64.powf(low.log10().floor());
        [1.0, 10.0, 100.0, 1000.0]
            .into_iter()
            .flat_map(|decade| [1.0, 2.0, 5.0].map(|multiple| multiple * decade * power))
            .filter(|value| (low..=high).contains(value))
            .map(|value| (value, general(value, 3)))
            .collect()
    }

    /// Where `value` lies, from 0 at the low end to 1 at the high.
    pub fn share(&self, value: f64) -> f64 {
        self.place(value).clamp(0.0, 1.0)
    }

    /// The same, also beyond the ends.
    pub fn place(&self, value: f64) -> f64 {
        ((if self.logarithmic {
            value.log10()
        } else {
            value
        }) - self.low)
            / (self.high - self.low)
    }

    /// The value that is drawn this `share` of the way from `from` to `to`.
    pub fn between(&self, from: f64, to: f64, share: f64) -> f64 {
        if self.logarithmic {
            from * (to / from).powf(share)
        } else {
            from + share * (to - from)
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (start, end): (i32, i32)) -> i32 {
        start + (self.share(*value) * f64::from(end - start)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        self.ticks
            .iter()
            .map(|(value, _)| *value)
            .filter(|_| !hint.weight().allow_light_points())
            .collect()
    }

    fn range(&self) -> Range<f64> {
        if self.logarithmic {
            10f64.powf(self.low)..10f64.powf(self.high)
        } else {
            self.low..self.high
        }
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        self.ticks
            .iter()
            .find(|(tick, _)| tick == value)
            .map_or_else(String::new, |(_, label)| label.clone())
    }
}
