//! Lines and grids as text for a terminal or a pipe.

use comfy_table::{
    CellAlignment, ColumnConstraint, ContentArrangement, ContentLineStyle, Table, Width, presets,
};

use super::layout::{Element, Grid, printable};

/// The elements, each ended by a newline. With a `width`, words are wrapped to fit it.
pub fn text(elements: &[Element], width: Option<usize>) -> String {
    let one = |element: &Element| match element {
        Element::Line(line) => {
            let line = printable(line);
            width.map_or_else(|| line.clone(), |width| wrap(&line, width, "")) + "\n"
        }
        Element::Grid(grid) => framed(grid, width) + "\n",
    };
    elements.iter().map(one).collect()
}

fn framed(grid: &Grid, width: Option<usize>) -> String {
    let lines = ContentLineStyle::new('│', '│', '│');
    let mut table = Table::new();
    table.load_style(
        presets::UTF8_FULL_CONDENSED
            .header_lines(lines)
            .content_lines(lines),
    );
    if let Some(header) = &grid.header {
        table.set_header(header.iter().map(|cell| printable(cell)));
    }
    table.add_rows(
        grid.rows
            .iter()
            .map(|row| row.iter().map(|cell| printable(cell))),
    );
    if let Some(width) = width {
        table
            .set_content_arrangement(ContentArrangement::Dynamic)
            .set_width(u16::try_from(width).unwrap_or(u16::MAX));
    }
    for (j, column) in table
        .column_iter_mut()
        .enumerate()
        .filter(|(j, _)| !grid.words[*j])
    {
        column.set_cell_alignment(CellAlignment::Right);
        // A number must never be broken across lines.
        let longest = grid
            .rows
            .iter()
            .flat_map(|row| row[j].split(' '))
            .map(|word| word.chars().count())
            .max()
            .unwrap_or(0);
        column.set_constraint(ColumnConstraint::LowerBoundary(Width::Fixed(
            u16::try_from(longest + 2).unwrap_or(u16::MAX),
        )));
    }
    table.to_string()
}

/// `text` broken at spaces into lines of at most `width`, the later ones begun with `indent`.
pub fn wrap(text: &str, width: usize, indent: &str) -> String {
    let (mut wrapped, mut used) = (String::new(), 0);
    for word in text.split_inclusive([' ', '\n']) {
        let length = word.trim_end().chars().count();
        if used > indent.len() && used + length > width {
            wrapped.truncate(wrapped.trim_end_matches(' ').len());
            wrapped.extend(["\n", indent]);
            used = indent.len();
        }
        wrapped += word;
        used = if word.ends_with('\n') {
            0
        } else {
            used + word.chars().count()
        };
    }
    wrapped
}
