//! Line charts as SVG.

use std::path::Path;

use anyhow::Result;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::element::DashedPathElement;
use plotters::prelude::*;

const SIZE: (u32, u32) = (900, 440);
const LEGEND_WIDTH: u32 = 270;
const FONT: (&str, u32) = ("sans-serif", 17);

/// Paul Tol's muted colours, which stay apart for colour-blind readers.
const COLOURS: [u32; 10] = [
    0x332288, 0xcc6677, 0x117733, 0x88ccee, 0x882255, 0xddcc77, 0x44aa99, 0xaa4499, 0x999933,
    0x444444,
];

pub(crate) struct Curve {
    pub(crate) label: String,
    pub(crate) points: Vec<(f64, f64)>,
    /// The paper's figures, which are drawn dashed in the same colour.
    pub(crate) published: Vec<(f64, f64)>,
}

/// The horizontal axis is always logarithmic, with a tick at each point.
pub(crate) struct Chart<'a> {
    pub(crate) title: &'a str,
    pub(crate) x_label: &'a str,
    pub(crate) y_label: &'a str,
    pub(crate) logarithmic: bool,
    pub(crate) curves: Vec<Curve>,
}

impl Chart<'_> {
    /// Curves without a measured point are left out.
    pub(crate) fn write(mut self, path: &Path) -> Result<()> {
        self.curves.retain(|curve| !curve.points.is_empty());
        let (low, high) = extent(&self.values(|point| point.1));
        if self.logarithmic {
            self.draw(path, (low / 1.5..high * 1.5).log_scale())
        } else {
            let margin = 0.05 * (high - low).max(f64::EPSILON);
            self.draw(path, low - margin..high + margin)
        }
    }

    /// The distinct values of a coordinate, ascending.
    fn values(&self, coordinate: fn(&(f64, f64)) -> f64) -> Vec<f64> {
        let points =
            self.curves.iter().flat_map(|curve| curve.points.iter().chain(&curve.published));
        let mut values: Vec<_> = points.map(coordinate).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        values
    }

    fn draw<Y>(&self, path: &Path, y_range: Y) -> Result<()>
    where
        Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    {
        let page = SVGBackend::new(path, SIZE).into_drawing_area();
        page.fill(&WHITE)?;
        let (plot, legend) = page.split_horizontally(SIZE.0 - LEGEND_WIDTH);
        let ticks = self.values(|point| point.0);
        let (low, high) = extent(&ticks);
        let x_range = (low / 1.15..high * 1.15).log_scale().with_key_points(ticks);
        let mut chart = ChartBuilder::on(&plot)
            .caption(self.title, (FONT.0, FONT.1 + 3))
            .margin(14)
            .x_label_area_size(44)
            .y_label_area_size(72)
            .build_cartesian_2d(x_range, y_range)?;
        (chart.configure_mesh().max_light_lines(0).bold_line_style(BLACK.mix(0.1)))
            .label_style(FONT)
            .x_desc(self.x_label)
            .y_desc(self.y_label)
            .x_label_formatter(&tick)
            .y_label_formatter(&tick)
            .draw()?;

        let mut height = 30;
        let mut key = |label: &str, style: ShapeStyle, dash: i32| {
            height += 24;
            let line = DashedPathElement::new([(0, height), (26, height)], dash, 4, style);
            legend.draw(&line)?;
            legend.draw(&Text::new(label, (34, height - 6), FONT))
        };
        for (curve, colour) in self.curves.iter().zip(COLOURS.iter().cycle()) {
            let [_, red, green, blue] = colour.to_be_bytes();
            let colour = RGBColor(red, green, blue);
            let style = colour.stroke_width(2);
            chart
                .draw_series(LineSeries::new(curve.points.clone(), style.filled()).point_size(3))?;
            chart.draw_series(DashedLineSeries::new(curve.published.clone(), 6, 4, style))?;
            key(&curve.label, style, 26)?;
        }
        if self.curves.iter().any(|curve| !curve.published.is_empty()) {
            key("as published", BLACK.stroke_width(2), 6)?;
        }
        Ok(page.present()?)
    }
}

fn extent(ascending: &[f64]) -> (f64, f64) {
    (*ascending.first().unwrap_or(&1.0), *ascending.last().unwrap_or(&1.0))
}

fn tick(value: &f64) -> String {
    // Rounding drops the noise of the axis's own arithmetic, and adding 0 the sign of a zero.
    let rounded = (value * 1e12).round() / 1e12 + 0.0;
    let (plain, short) = (rounded.to_string(), format!("{rounded:e}"));
    if short.len() < plain.len() { short } else { plain }
}
