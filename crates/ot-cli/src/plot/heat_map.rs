//! The figure of a matrix: a shaded square for each pair of files, and the scale of the shades.

use ndarray::ArrayView2;
use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{COLOURS, Drawn, FONT, Figure, INK, ZOOM, caption, tint};

/// The corner and the side of the matrix, and the left edge and the width of the scale.
const CORNER: (f64, f64) = (270.0, 70.0);
const SIDE: f64 = 800.0;
const SCALE: (f64, f64) = (1090.0, 22.0);
/// Up to so many files, each square shows its value; and every file has its label.
const MOST_PRINTED: usize = 12;
const MOST_LABELS: usize = 50;
/// The letters of a name that fit beside the matrix.
const NAME_LENGTH: usize = 26;

pub(crate) struct HeatMap<'a> {
    pub(crate) title: &'a str,
    pub(crate) names: &'a [String],
    pub(crate) values: ArrayView2<'a, f64>,
}

impl Figure for HeatMap<'_> {
    const SIZE: (u32, u32) = (1220, 920);

    fn draw<B: DrawingBackend>(&self, page: &DrawingArea<B, Shift>) -> Drawn<B> {
        let pixel = |x: f64, y: f64| ((x * f64::from(ZOOM)) as i32, (y * f64::from(ZOOM)) as i32);
        let write = |text: &str, at, anchor, size: u32, colour: &RGBColor| {
            let style = TextStyle::from((FONT, size * ZOOM)).color(colour);
            page.draw_text(text, &style.pos(Pos::new(anchor, VPos::Center)), at)
        };
        let (count, (left, top)) = (self.names.len(), CORNER);
        let step = SIDE / count as f64;
        let at = |row: f64, column: f64| pixel(left + step * column, top + step * row);
        let (low, high) = self.values.fold((f64::MAX, f64::MIN), |(l, h), &v| (l.min(v), h.max(v)));
        let shade = |value: f64| if high > low { (value - low) / (high - low) } else { 0.0 };
        let colour = |shade: f64| tint(COLOURS[0], 0.05 + 0.95 * shade).filled();

        write(self.title, pixel(left + SIDE / 2.0, top / 2.0), HPos::Center, 22, &INK)?;
        for ((row, column), &value) in self.values.indexed_iter() {
            let (row, column) = (row as f64, column as f64);
            page.draw(&Rectangle::new(
                [at(row, column), at(row + 1.0, column + 1.0)],
                colour(shade(value)),
            ))?;
            if count <= MOST_PRINTED {
                let ink = if shade(value) > 0.6 { WHITE } else { INK };
                write(&rounded(value), at(row + 0.5, column + 0.5), HPos::Center, 16, &ink)?;
            }
        }
        // The columns are labelled by the numbers of the rows.
        for (index, name) in self.names.iter().enumerate().step_by(count.div_ceil(MOST_LABELS)) {
            let (middle, number) = (step * (index as f64 + 0.5), (index + 1).to_string());
            let label = format!("{}  {number}", caption(name, NAME_LENGTH));
            write(&label, pixel(left - 10.0, top + middle), HPos::Right, 16, &INK)?;
            let size = if count > MOST_LABELS / 2 { 9 } else { 16 };
            write(&number, pixel(left + middle, top + SIDE + 16.0), HPos::Center, size, &INK)?;
        }
        let height = |shade: f64| top + SIDE * (1.0 - shade);
        for level in 0..100 {
            let [from, to] = [level, level + 1].map(|level| f64::from(level) / 100.0);
            let corners = [pixel(SCALE.0, height(to)), pixel(SCALE.0 + SCALE.1, height(from))];
            page.draw(&Rectangle::new(corners, colour(from)))?;
        }
        for shade in [0.0, 0.25, 0.5, 0.75, 1.0] {
            let place = pixel(SCALE.0 + SCALE.1 + 8.0, height(shade));
            write(&rounded(low + shade * (high - low)), place, HPos::Left, 16, &INK)?;
        }
        Ok(())
    }
}

/// `value` to three significant digits.
fn rounded(value: f64) -> String {
    let rounded: f64 = format!("{value:.2e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-3..1e6 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}
