//! A figure as characters.

use plotters::prelude::{BLACK, IntoDrawingArea, PathElement, Pixel};

use super::axis::{Axis, is_drawable};
use super::braille::Canvas;
use super::{caption, legend, strokes};
use crate::lang::figure::{Chart, Figure, Series, Stroke};
use crate::render::layout::directed;

const COLOURS: [u8; 7] = [34, 31, 32, 35, 33, 36, 37];
/// Without colour, these tell the lines of one chart apart.
const MARKS: [char; 7] = ['o', 'x', '+', '*', '#', '@', '%'];

struct Style {
    colour: bool,
    marked: bool,
}

impl Style {
    fn paint(&self, text: &str, series: &Series) -> String {
        if self.colour {
            format!(
                "\x1b[{}m{text}\x1b[0m",
                COLOURS[series.colour % COLOURS.len()]
            )
        } else {
            text.to_owned()
        }
    }

    fn mark(&self, series: &Series) -> Option<char> {
        ((self.marked && series.stroke == Stroke::Line) || series.stroke == Stroke::Dots)
            .then(|| MARKS[series.colour % MARKS.len()])
    }
}

/// The figure, as one of so many `panes`, in at most `width` columns.
pub fn terminal(figure: &Figure, panes: usize, width: usize, colour: bool) -> String {
    let width = width.clamp(30, 110);
    let crowded = |chart: &Chart| {
        chart
            .series
            .iter()
            .filter(|series| series.stroke == Stroke::Line)
            .count()
            > 1
    };
    let style = Style {
        colour,
        marked: !colour && figure.charts.iter().any(crowded),
    };
    let mut lines = vec![caption(&figure.title, width)];
    lines.retain(|title| !title.is_empty());
    if let [chart] = &figure.charts[..]
        && !chart.categories.is_empty()
    {
        lines.extend(bars(chart, width, &style));
        return lines.join("\n") + "\n";
    }
    let rows = |chart: &Chart| {
        if chart.strip {
            2
        } else {
            (16 / (figure.charts.len() * panes)).max(5)
        }
    };
    let axes: Vec<(Axis, Axis)> = figure
        .charts
        .iter()
        .map(|chart| Axis::pair(chart, width / 14, (rows(chart) / 3).max(3)))
        .collect();
    let gutter = axes
        .iter()
        .flat_map(|(_, y)| &y.ticks)
        .map(|(_, label)| label.len())
        .max()
        .unwrap_or(0)
        .min(width / 2);
    for (index, (chart, (x, y))) in figure.charts.iter().zip(&axes).enumerate() {
        lines.extend((!chart.y_label.is_empty()).then(|| caption(&chart.y_label, width)));
        let columns = width - gutter - 3;
        for (row, cells) in draw(chart, (x, y), rows(chart), columns, &style)
            .chunks(columns)
            .enumerate()
        {
            let tick = y
                .ticks
                .iter()
                .find(|(value, _)| dot(1.0 - y.share(*value), 4 * rows(chart)) as usize / 4 == row);
            lines.push(format!(
                "{:>gutter$} {}{}",
                tick.map_or("", |(_, label)| label),
                if tick.is_some() { '┤' } else { '│' },
                cells.concat().trim_end()
            ));
        }
        let next = figure.charts.get(index + 1);
        if next.is_none_or(|next| !chart.x_label.is_empty() && next.x_label != chart.x_label) {
            lines.extend(horizontal_axis(x, &chart.x_label, gutter, columns));
        }
    }
    lines.extend(keys(figure, width, &style));
    lines.join("\n") + "\n"
}

/// The dot at `share` of the way along `count` dots.
fn dot(share: f64, count: usize) -> i32 {
    (share * (count - 1) as f64).round() as i32
}

/// The characters of the plotting area, row by row.
fn draw(
    chart: &Chart,
    (x, y): (&Axis, &Axis),
    rows: usize,
    columns: usize,
    style: &Style,
) -> Vec<String> {
    let mut dots = vec![0u8; rows * columns];
    let mut owners: Vec<Option<(&Series, Option<char>)>> = vec![None; rows * columns];
    for series in &chart.series {
        let mut layer = vec![0u8; rows * columns];
        let area = Canvas {
            cells: &mut layer,
            columns,
        }
        .into_drawing_area();
        for run in strokes(series, chart, (x, y)) {
            let path: Vec<(i32, i32)> = run
                .iter()
                .map(|point| {
                    (
                        dot(x.share(point.0), 2 * columns),
                        dot(1.0 - y.share(point.1), 4 * rows),
                    )
                })
                .collect();
            // The canvas cannot fail.
            path.iter()
                .for_each(|&point| area.draw(&Pixel::new(point, BLACK)).unwrap_or(()));
            area.draw(&PathElement::new(path, BLACK)).unwrap_or(());
        }
        drop(area);
        let mut marked_column = None;
        for (k, &cell) in layer.iter().enumerate().filter(|(k, cell)| {
            **cell != 0
                && (series.stroke != Stroke::Dashed
                    || (k / columns + k % columns).is_multiple_of(2))
        }) {
            let here = (k % columns) % 12 == (2 + 5 * series.colour) % 12
                && marked_column.replace(k % columns) != Some(k % columns);
            dots[k] |= cell;
            owners[k] = Some((
                series,
                style
                    .mark(series)
                    .filter(|_| here || series.stroke == Stroke::Dots)
                    .or(owners[k].and_then(|(_, mark)| mark)),
            ));
        }
    }
    let glyph = |(dots, owner): (u8, Option<(&Series, Option<char>)>)| match owner {
        Some((series, mark)) => style.paint(
            &mark
                .or(char::from_u32(0x2800 + u32::from(dots)))
                .unwrap_or(' ')
                .to_string(),
            series,
        ),
        None => " ".to_owned(),
    };
    dots.into_iter().zip(owners).map(glyph).collect()
}

fn horizontal_axis(x: &Axis, name: &str, gutter: usize, columns: usize) -> Vec<String> {
    let (mut rule, mut labels) = (vec!['─'; columns], String::new());
    for (value, label) in &x.ticks {
        let column = dot(x.share(*value), 2 * columns) as usize / 2;
        rule[column] = '┬';
        let start = (gutter + 2 + column)
            .saturating_sub(label.len() / 2)
            .min((gutter + 3 + columns).saturating_sub(label.len()));
        if labels.is_empty() || start > labels.len() {
            labels = format!("{labels:start$}{label}");
        }
    }
    let name = format!("{:gutter$}  {:^columns$}", "", caption(name, columns))
        .trim_end()
        .to_owned();
    [
        format!("{:gutter$} └{}", "", rule.into_iter().collect::<String>()),
        labels,
        name,
    ]
    .into_iter()
    .filter(|line| !line.is_empty())
    .collect()
}

fn keys(figure: &Figure, width: usize, style: &Style) -> Vec<String> {
    let (mut lines, mut used): (Vec<String>, usize) = (Vec::new(), width);
    for series in legend(figure) {
        let sample = if series.stroke == Stroke::Dashed {
            "⠒ ⠒".to_owned()
        } else {
            format!("⠒{}⠒", style.mark(series).unwrap_or('⠒'))
        };
        let label = caption(&series.label, width - 6);
        let (entry, length) = (
            format!("  {} {label}", style.paint(&sample, series)),
            label.chars().count() + 6,
        );
        match lines.last_mut().filter(|_| used + length <= width) {
            Some(line) => (*line, used) = (format!("{line}{entry}"), used + length),
            None => {
                lines.push(entry);
                used = length;
            }
        }
    }
    lines
}

/// A bar chart lies on its side, where every bar has room for its name and its value.
fn bars(chart: &Chart, width: usize, style: &Style) -> Vec<String> {
    const EIGHTHS: [&str; 8] = ["", "▏", "▎", "▍", "▌", "▋", "▊", "▉"];
    let (_, axis) = Axis::pair(chart, 4, 4);
    let names: Vec<String> = chart
        .categories
        .iter()
        .map(|name| caption(name, width / 6))
        .collect();
    let name_width = names
        .iter()
        .map(|name| name.chars().count())
        .max()
        .unwrap_or(0);
    let label_width = chart
        .series
        .iter()
        .map(|series| series.label.len())
        .max()
        .unwrap_or(0);
    let room = width.saturating_sub(name_width + label_width + 15).max(1);
    let mut lines = vec![format!(
        "{:name_width$} {}{}",
        "",
        chart.y_label,
        if chart.logarithmic {
            ", logarithmic"
        } else {
            ""
        }
    )];
    for (i, name) in names.iter().enumerate() {
        for (k, series) in chart.series.iter().enumerate() {
            let point = series.points[i];
            let length = if is_drawable(point, chart) {
                (axis.share(point.1) * (8 * room) as f64) as usize
            } else {
                0
            };
            let bar = style.paint(
                &format!("{}{}", "█".repeat(length / 8), EIGHTHS[length % 8]),
                series,
            );
            lines.push(format!(
                "{:name_width$} {:label_width$} │{bar} {}",
                if k == 0 { name } else { "" },
                series.label,
                directed(point.1, 5, 1.0)
            ));
        }
    }
    lines
}
