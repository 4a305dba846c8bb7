//! A picture as data, which the host draws where it can.

use super::Result;
use crate::linalg::Mat;
use crate::progress::Progress;

pub type Point = (f64, f64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stroke {
    Line,
    /// A limit that other series are held against.
    Dashed,
    /// A bar from the bottom of the chart up to each point.
    Bars,
    /// A dot at each point, with no line between them.
    Dots,
}

/// Points that are drawn alike. One that is not finite breaks the line.
#[derive(Debug, Clone)]
pub struct Series {
    /// Its entry in the legend, if not empty.
    pub label: String,
    pub points: Vec<Point>,
    pub stroke: Stroke,
    /// An index into the palette.
    pub colour: usize,
}

/// One pair of axes.
#[derive(Debug, Clone, Default)]
pub struct Chart {
    pub x_label: String,
    pub y_label: String,
    pub series: Vec<Series>,
    /// Names for the positions 1, 2, … on the horizontal axis.
    pub categories: Vec<String>,
    /// Whether the vertical axis is logarithmic.
    pub logarithmic: bool,
    /// Whether the horizontal axis is.
    pub x_logarithmic: bool,
    /// The ends of the two axes, where they are fixed. An infinite one follows the data.
    pub limits: [Option<(f64, f64)>; 2],
    pub without_grid: bool,
    /// Whether the vertical values are whole numbers, drawn in a low strip.
    pub strip: bool,
}

/// Charts stacked above one another.
#[derive(Debug, Clone, Default)]
pub struct Figure {
    pub title: String,
    pub charts: Vec<Chart>,
}

impl Series {
    pub fn new(label: &str, points: Vec<Point>, stroke: Stroke, colour: usize) -> Self {
        Self {
            label: label.to_owned(),
            points,
            stroke,
            colour,
        }
    }
}

impl Chart {
    pub fn new(x_label: &str, y_label: &str, series: Vec<Series>) -> Self {
        Self {
            x_label: x_label.to_owned(),
            y_label: y_label.to_owned(),
            series,
            ..Self::default()
        }
    }
}

/// What `plot` asks of a result.
pub struct Request<'a> {
    /// The states to draw, counted from zero, if they were chosen.
    pub states: Option<Vec<usize>>,
    /// A bound to draw with a simulation, or a trajectory to draw with a bound.
    pub companion: Option<Mat>,
    pub progress: &'a Progress,
}

/// The data from which a result is drawn.
pub trait Picture {
    fn figure(&self, request: &Request) -> Result<Figure>;

    /// Whether it can be drawn together with a companion.
    fn takes_companion(&self) -> bool {
        false
    }

    /// Whether it is one chart that others of its kind can join. Given a companion, such a picture
    /// draws only that.
    fn is_layer(&self) -> bool {
        false
    }
}
