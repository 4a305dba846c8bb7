//! A picture as data, which the host draws where it can.

pub type Point = (f64, f64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stroke {
    Line,
    /// A limit that other series are held against.
    Dashed,
    /// A bar from the bottom of the chart up to each point.
    Bars,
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
    /// Whether the vertical values are whole numbers, drawn in a low strip.
    pub strip: bool,
}

/// Charts stacked above one another.
#[derive(Debug, Clone, Default)]
pub struct Figure {
    pub title: String,
    pub charts: Vec<Chart>,
}
