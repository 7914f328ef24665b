//! The figures of `--plot`, and what they share: the page, panels and marks.

mod displacement;
mod heat_map;
mod pairs;
mod scene;

use std::io::Write;
use std::ops::Range;

use image::{DynamicImage, RgbImage};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

pub(crate) use self::displacement::Displacement;
pub(crate) use self::heat_map::HeatMap;
pub(crate) use self::pairs::Pairs;
use self::scene::{Marks, Scene};
use crate::failure::{Failure, Result, printable};
use crate::report::significant;
use crate::write::{Kind, Writer, formats};

/// Everything is drawn this many times as large and then shrunk: the plotter places marks on whole
/// pixels and does not smooth their edges.
const ZOOM: u32 = 3;
/// The letters that fit above a panel.
const CAPTION_LENGTH: usize = 44;
const FONT: &str = "sans-serif";
/// Blue and vermilion of the Okabe-Ito palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0)];
const INK: RGBColor = RGBColor(40, 40, 40);
const GREY: RGBColor = RGBColor(150, 150, 150);

type Drawn<B, T = ()> =
    std::result::Result<T, DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;
type Panel<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub(crate) trait Figure {
    /// The width and the height, in pixels of the file.
    const SIZE: (u32, u32);

    fn draw<B: DrawingBackend>(&self, page: &DrawingArea<B, Shift>) -> Drawn<B>;

    /// Writes the figure as SVG or PNG.
    fn write(&self, file: &mut Writer, kind: Kind) -> Result<()> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| Failure::unreached("the built-in font is damaged"))?;
        let (width, height) = Self::SIZE;
        let zoomed = (width * ZOOM, height * ZOOM);
        if kind == Kind::Svg {
            let mut svg = String::new();
            render(self, SVGBackend::with_string(&mut svg, zoomed))?;
            let size = |(width, height)| format!("width=\"{width}\" height=\"{height}\"");
            let svg = svg.replacen(&size(zoomed), &size(Self::SIZE), 1);
            // With `opacity`, a renderer composes a layer for each dot and takes minutes.
            let svg = svg.replace("fill=\"none\" opacity=", "fill=\"none\" stroke-opacity=");
            return Ok(file.write_all(svg.replace(" opacity=\"", " fill-opacity=\"").as_bytes())?);
        }
        let mut canvas = RgbImage::new(zoomed.0, zoomed.1);
        render(self, BitMapBackend::with_buffer(&mut canvas, zoomed))?;
        let picture = image::imageops::thumbnail(&canvas, width, height);
        formats::picture(file, &DynamicImage::ImageRgb8(picture), kind)
    }
}

fn render(figure: &(impl Figure + ?Sized), backend: impl DrawingBackend) -> Result<()> {
    let page = backend.into_drawing_area();
    let drawn = page.fill(&WHITE).and_then(|()| figure.draw(&page)).and_then(|()| page.present());
    drawn.map_err(Failure::unreached)
}

impl Scene {
    /// Draws each measure in an area of its own.
    fn draw_measures<B: DrawingBackend>(&self, areas: &[DrawingArea<B, Shift>]) -> Drawn<B> {
        for (side, area) in areas.iter().enumerate() {
            let [across, up] = self.axes();
            let up = if self.dimension == 1 { ("relative density", 0.0..1.05) } else { up };
            let title = format!("{}: {}", ["A", "B"][side], self.names[side]);
            let mut panel = panel(area, &title, across, up, &tick)?;
            draw_marks(&mut panel, &self.measures[side], COLOURS[side], 1.0)?;
        }
        Ok(())
    }
}

fn tick(value: &f64) -> String {
    // Ticks are sums of decimal steps, so zero arrives with rounding errors.
    significant(if value.abs() < 1e-9 { 0.0 } else { *value })
}

/// From white at a `shade` of 0 to `colour` at 1.
fn tint(RGBColor(red, green, blue): RGBColor, shade: f64) -> RGBColor {
    let mix = |level: u8| (255.0 - shade * f64::from(255 - level)) as u8;
    RGBColor(mix(red), mix(green), mix(blue))
}

fn line<C>(places: Vec<C>, colour: RGBColor) -> PathElement<C> {
    PathElement::new(places, colour.stroke_width(ZOOM))
}

/// The end of `text`, which for a path is the part that tells it from others.
fn caption(text: &str, length: usize) -> String {
    // XML has no way to write these two.
    let letters: Vec<char> =
        printable(text).replace(['\u{fffe}', '\u{ffff}'], "?").chars().collect();
    match letters.len().checked_sub(length) {
        Some(excess @ 1..) => {
            letters[..3].iter().chain(&['…']).chain(&letters[excess + 4..]).collect()
        }
        _ => letters.into_iter().collect(),
    }
}

/// Draws a title and two named axes around a square.
fn panel<'a, B: DrawingBackend>(
    area: &'a DrawingArea<B, Shift>,
    title: &str,
    across: (&str, Range<f64>),
    up: (&str, Range<f64>),
    label_up: &dyn Fn(&f64) -> String,
) -> Drawn<B, Panel<'a, B>> {
    let mut panel = ChartBuilder::on(area)
        .caption(caption(title, CAPTION_LENGTH), (FONT, 18 * ZOOM))
        .margin(16 * ZOOM)
        .x_label_area_size(46 * ZOOM)
        .y_label_area_size(68 * ZOOM)
        .build_cartesian_2d(across.1, up.1)?;
    (panel.configure_mesh())
        .disable_mesh()
        .axis_style(GREY.stroke_width(ZOOM))
        .label_style((FONT, 14 * ZOOM))
        .x_labels(7)
        .y_labels(9)
        .x_label_formatter(&tick)
        .y_label_formatter(label_up)
        .x_desc(caption(across.0, CAPTION_LENGTH))
        .y_desc(caption(up.0, CAPTION_LENGTH))
        .draw()?;
    Ok(panel)
}

fn draw_marks<B: DrawingBackend>(
    panel: &mut Panel<B>,
    marks: &Marks,
    colour: RGBColor,
    strength: f64,
) -> Drawn<B> {
    match marks {
        Marks::Dots(dots) => panel.draw_series(dots.iter().map(|&(place, mass)| {
            // The area follows the mass, between a dot that can be seen and one that hides others.
            let radius = (60.0 * mass.sqrt()).clamp(1.4, 8.0) * f64::from(ZOOM);
            Circle::new(place, radius as u32, colour.mix(0.55 * strength).filled())
        })),
        Marks::Cells(cells) => panel.draw_series(cells.iter().map(|&(corners, shade)| {
            // Opaque, so that no seam shows where cells overlap.
            Rectangle::new(corners, tint(colour, shade * strength).filled())
        })),
    }
    .map(drop)
}
