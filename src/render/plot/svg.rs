//! A figure as an SVG document.

use plotters::coord::Shift;
use plotters::coord::ranged1d::Ranged;
use plotters::prelude::{
    ChartBuilder, Circle, Color, DashedLineSeries, DrawingArea, DrawingAreaErrorKind,
    IntoDrawingArea, IntoFont, PathElement, RGBColor, Rectangle, SVGBackend, Text, WHITE,
};

use super::axis::Axis;
use super::{caption, legend, strokes};
use crate::lang::figure::{Chart, Figure, Series, Stroke};
use crate::lang::{Diagnostic, Result};

/// The size of the picture, and the finer units in which it is drawn so that curves are smooth.
const WIDTH: i32 = 720;
const SCALE: i32 = 4;
/// Colours that readers with any common colour blindness can tell apart (Okabe and Ito).
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(90, 90, 90),
];
const INK: RGBColor = RGBColor(40, 40, 40);

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = std::result::Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// The panes of a figure, one above the other.
pub fn svg(panes: &[Figure]) -> Result<String> {
    if let [only] = panes {
        return Ok(pane(only, 1)?.0);
    }
    let (mut body, mut height) = (String::new(), 0);
    for figure in panes {
        let (document, own) = pane(figure, panes.len())?;
        body += &document.replacen("<svg ", &format!("<svg y=\"{height}\" "), 1);
        height += own;
    }
    Ok(format!(
        "<svg width=\"{WIDTH}\" height=\"{height}\" viewBox=\"0 0 {WIDTH} {height}\" xmlns=\"http://www.w3.org/2000/svg\">\n{body}</svg>\n"
    ))
}

/// One of so many `panes` as a document, and its height.
fn pane(figure: &Figure, panes: usize) -> Result<(String, i32)> {
    let places = legend_places(figure);
    let top = 34 + places.last().map_or(0, |(_, _, y)| y + 20);
    let tall = match figure.charts.len() * panes.min(2) {
        1 => 340,
        2 | 3 => 170,
        _ => 110,
    };
    let heights: Vec<i32> = figure
        .charts
        .iter()
        .map(|chart| {
            (if chart.strip { 70 } else { tall }) + if chart.x_label.is_empty() { 0 } else { 22 }
        })
        .collect();
    let height = top + heights.iter().sum::<i32>();
    let mut document = String::new();
    let draw = |root: Area| -> Drawn {
        root.fill(&WHITE)?;
        root.draw(&Text::new(
            caption(&figure.title, 90),
            (70 * SCALE, 10 * SCALE),
            font(19),
        ))?;
        for &(series, x, y) in &places {
            draw_key(&root, series, ((70 + x) * SCALE, (42 + y) * SCALE))?;
        }
        let mut rest = root.split_vertically(top * SCALE).1;
        for (chart, height) in figure.charts.iter().zip(heights) {
            let area;
            (area, rest) = rest.split_vertically(height * SCALE);
            draw_chart(&area, chart, height)?;
        }
        root.present()
    };
    let size = ((WIDTH * SCALE) as u32, (height * SCALE) as u32);
    draw(SVGBackend::with_string(&mut document, size).into_drawing_area())
        .map_err(|error| Diagnostic::new(format!("the plot could not be drawn: {error}")))?;
    let sized = document.replacen(
        &format!("width=\"{}\" height=\"{}\"", size.0, size.1),
        &format!("width=\"{WIDTH}\" height=\"{height}\" stroke-linejoin=\"round\""),
        1,
    );
    Ok((sized, height))
}

fn font(size: i32) -> plotters::style::TextStyle<'static> {
    ("sans-serif", size * SCALE).into_font().color(&INK)
}

fn colour(series: &Series) -> RGBColor {
    PALETTE[series.colour % PALETTE.len()]
}

/// Each entry of the legend with its offset, flowing over as many rows as it takes.
fn legend_places(figure: &Figure) -> Vec<(&Series, i32, i32)> {
    let (mut x, mut y) = (0, 0);
    let mut places = Vec::new();
    for series in legend(figure) {
        let width = 44 + 7 * caption(&series.label, 60).chars().count() as i32;
        if x > 0 && x + width > WIDTH - 70 {
            (x, y) = (0, y + 18);
        }
        places.push((series, x, y));
        x += width;
    }
    places
}

fn draw_key(root: &Area, series: &Series, (x, y): (i32, i32)) -> Drawn {
    let line = |from: i32, to: i32, width: i32| {
        root.draw(&PathElement::new(
            [(x + from * SCALE, y), (x + to * SCALE, y)],
            colour(series).stroke_width((width * SCALE) as u32),
        ))
    };
    match series.stroke {
        Stroke::Line => line(0, 20, 2)?,
        Stroke::Bars => line(8, 20, 11)?,
        Stroke::Dots => root.draw(&Circle::new(
            (x + 14 * SCALE, y),
            3 * SCALE,
            colour(series).filled(),
        ))?,
        Stroke::Dashed => line(0, 8, 2).and_then(|()| line(12, 20, 2))?,
    }
    root.draw(&Text::new(
        caption(&series.label, 60),
        (x + 26 * SCALE, y - 5 * SCALE),
        font(15),
    ))
}

fn draw_chart(area: &Area, chart: &Chart, height: i32) -> Drawn {
    let (x, y) = Axis::pair(chart, 8, (height as usize / 45).max(3));
    let floor = y.range().start;
    let below = if chart.x_label.is_empty() { 20 } else { 42 };
    let left = 34
        + 7 * y
            .ticks
            .iter()
            .map(|(_, label)| label.len() as i32)
            .max()
            .unwrap_or(0)
            .max(6);
    let mut plot = ChartBuilder::on(area)
        .margin_top(6 * SCALE)
        .margin_right(24 * SCALE)
        .x_label_area_size(below * SCALE)
        .y_label_area_size(left * SCALE)
        .build_cartesian_2d(x.clone(), y.clone())?;
    let mut mesh = plot.configure_mesh();
    if !chart.categories.is_empty() {
        mesh.disable_x_mesh();
    }
    if chart.without_grid {
        mesh.disable_mesh();
    }
    mesh.x_desc(caption(&chart.x_label, 90))
        .y_desc(caption(&chart.y_label, height as usize / 7))
        .label_style(font(14))
        .axis_desc_style(font(16))
        .set_all_tick_mark_size(3 * SCALE)
        .axis_style(INK.stroke_width(SCALE as u32))
        .bold_line_style(RGBColor(230, 230, 230).stroke_width(SCALE as u32))
        .draw()?;
    let half = 0.4 / chart.series.len() as f64;
    for series in &chart.series {
        let pen = colour(series).stroke_width((3 * SCALE / 2) as u32);
        for run in strokes(series, chart, (&x, &y)) {
            match series.stroke {
                Stroke::Bars => plot.draw_series(run.iter().map(|&(x, y)| {
                    Rectangle::new([(x - half, floor), (x + half, y)], colour(series).filled())
                }))?,
                _ if run.len() == 1 => {
                    plot.draw_series([Circle::new(run[0], 3 * SCALE, colour(series).filled())])?
                }
                Stroke::Line | Stroke::Dots => plot.draw_series([PathElement::new(run, pen)])?,
                Stroke::Dashed => {
                    plot.draw_series(DashedLineSeries::new(run, 8 * SCALE, 5 * SCALE, pen))?
                }
            };
        }
    }
    Ok(())
}
