//! The figure of `--plot`: both measures, the displacement and the convergence.

mod scene;

use std::io::Write;
use std::ops::Range;

use image::{DynamicImage, RgbImage};
use ndarray::ArrayView2;
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use sinkhorn::{Progress, Stage};

use self::scene::{Marks, Place, Scene};
use crate::failure::{Failure, Result, printable};
use crate::progress::stage_name;
use crate::read::Input;
use crate::report::significant;
use crate::write::{Kind, Writer, formats};

/// The side of the figure, in the units in which it is laid out.
const SIDE: u32 = 1000;
/// Everything is drawn this many times as large and then shrunk: the plotter places marks on whole
/// pixels and does not smooth their edges.
const ZOOM: u32 = 3;
const FONT: &str = "sans-serif";
/// Blue and vermilion of the Okabe-Ito palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 2] = [RGBColor(0, 114, 178), RGBColor(213, 94, 0)];
const INK: RGBColor = RGBColor(40, 40, 40);
const GREY: RGBColor = RGBColor(150, 150, 150);

type Drawn<B, T = ()> =
    std::result::Result<T, DrawingAreaErrorKind<<B as DrawingBackend>::ErrorType>>;
type Panel<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub(crate) struct Figure<'a> {
    pub(crate) inputs: &'a [Input; 2],
    /// The barycentric image of each point of the first input.
    pub(crate) images: ArrayView2<'a, f64>,
    pub(crate) history: &'a [Progress],
    pub(crate) tolerance: f64,
}

impl Figure<'_> {
    pub(crate) fn write(&self, file: &mut Writer, kind: Kind) -> Result<()> {
        plotters::style::register_font(FONT, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| Failure::unreached("the built-in font is damaged"))?;
        let scene = Scene::new(self.inputs, self.images)?;
        let side = SIDE * ZOOM;
        if kind == Kind::Svg {
            let mut svg = String::new();
            self.draw(SVGBackend::with_string(&mut svg, (side, side)), &scene)
                .map_err(Failure::unreached)?;
            let size = |side| format!("width=\"{side}\" height=\"{side}\"");
            let svg = svg.replacen(&size(side), &size(SIDE), 1);
            // With `opacity`, a renderer composes a layer for each dot and takes minutes.
            return Ok(file.write_all(svg.replace(" opacity=\"", " fill-opacity=\"").as_bytes())?);
        }
        let mut canvas = RgbImage::new(side, side);
        self.draw(BitMapBackend::with_buffer(&mut canvas, (side, side)), &scene)
            .map_err(Failure::unreached)?;
        let picture = image::imageops::thumbnail(&canvas, SIDE, SIDE);
        formats::picture(file, &DynamicImage::ImageRgb8(picture), kind)
    }

    fn draw<B: DrawingBackend>(&self, backend: B, scene: &Scene) -> Drawn<B> {
        let page = backend.into_drawing_area();
        page.fill(&WHITE)?;
        let areas = page.split_evenly((2, 2));
        let [across, up] = scene.rulers.each_ref().map(|r| (r.name.as_str(), r.range.clone()));
        for (side, input) in self.inputs.iter().enumerate() {
            let up =
                if scene.dimension == 1 { ("relative density", 0.0..1.05) } else { up.clone() };
            let title = format!("{}: {}", ["A", "B"][side], input.name);
            let mut panel = panel(&areas[side], &title, across.clone(), up, &tick)?;
            draw_marks(&mut panel, &scene.measures[side], COLOURS[side], 1.0)?;
        }
        if scene.dimension == 1 {
            let up = ("image", up.1);
            let mut panel = panel(&areas[2], "Barycentric map", across.clone(), up, &tick)?;
            let Range { start, end } = across.1;
            panel.draw_series([line(vec![(start, start), (end, end)], GREY)])?;
            let dot = |[from, to]: &[Place; 2]| Circle::new((from.0, to.0), 2 * ZOOM, INK.filled());
            panel.draw_series(scene.moves.iter().map(dot))?;
        } else {
            let length = across.1.end - across.1.start;
            let mut panel = panel(&areas[2], "Displacement", across, up, &tick)?;
            draw_marks(&mut panel, &scene.measures[1], COLOURS[1], 0.4)?;
            draw_arrows(&mut panel, &scene.moves, length / 70.0)?;
        }
        self.draw_convergence(&areas[3])?;
        page.present()
    }

    fn draw_convergence<B: DrawingBackend>(&self, area: &DrawingArea<B, Shift>) -> Drawn<B> {
        let height = |error: f64| error.clamp(f64::EPSILON, f64::MAX).log10();
        let target = height(self.tolerance);
        let heights = self.history.iter().map(|step| height(step.marginal_error));
        let (low, high) = heights.fold((target, target), |(l, h), y| (l.min(y), h.max(y)));
        let last = self.history.len().max(5) as f64 + 0.5;
        let power = |y: &f64| if y.fract() == 0.0 { format!("1e{y:.0}") } else { String::new() };
        let up = ("marginal error", (low - 0.3).floor()..high.ceil() + 0.5);
        let mut panel = panel(area, "Convergence", ("iteration", 0.0..last), up, &power)?;

        let key =
            |colour: RGBColor| move |(x, y)| line(vec![(x, y), (x + 14 * ZOOM as i32, y)], colour);
        let stages =
            [(Stage::WarmStart, GREY), (Stage::Main, INK), (Stage::SelfTransport, COLOURS[0])];
        let steps: Vec<(usize, &Progress)> = (1..).zip(self.history).collect();
        for (stage, colour) in stages {
            let runs =
                steps.chunk_by(|(_, a), (_, b)| a.stage == b.stage && a.iteration < b.iteration);
            let curves: Vec<Vec<Place>> = (runs.filter(|run| run[0].1.stage == stage))
                .map(|run| {
                    run.iter().map(|(n, step)| (*n as f64, height(step.marginal_error))).collect()
                })
                .collect();
            if !curves.is_empty() {
                let ends = curves.iter().filter_map(|curve| curve.last());
                panel.draw_series(ends.map(|&end| Circle::new(end, 3 * ZOOM, colour.filled())))?;
                let lines = curves.into_iter().map(|curve| line(curve, colour));
                panel.draw_series(lines)?.label(stage_name(stage)).legend(key(colour));
            }
        }
        let tolerance = line(vec![(0.0, target), (last, target)], COLOURS[1]);
        panel.draw_series([tolerance])?.label("tolerance").legend(key(COLOURS[1]));
        (panel.configure_series_labels())
            .position(SeriesLabelPosition::UpperRight)
            .label_font((FONT, 14 * ZOOM))
            .legend_area_size(20 * ZOOM)
            .background_style(WHITE.mix(0.8))
            .draw()
    }
}

fn tick(value: &f64) -> String {
    // Ticks are sums of decimal steps, so zero arrives with rounding errors.
    significant(if value.abs() < 1e-9 { 0.0 } else { *value })
}

fn line<C>(places: Vec<C>, colour: RGBColor) -> PathElement<C> {
    PathElement::new(places, colour.stroke_width(ZOOM))
}

/// The end of `text`, which for a path is the part that tells it from others.
fn caption(text: &str) -> String {
    const LENGTH: usize = 44;
    // XML has no way to write these two.
    let letters: Vec<char> =
        printable(text).replace(['\u{fffe}', '\u{ffff}'], "?").chars().collect();
    match letters.len().checked_sub(LENGTH) {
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
        .caption(caption(title), (FONT, 18 * ZOOM))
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
        .x_desc(caption(across.0))
        .y_desc(caption(up.0))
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
            let tint = |level: u8| (255.0 - shade * strength * f64::from(255 - level)) as u8;
            let colour = RGBColor(tint(colour.0), tint(colour.1), tint(colour.2));
            Rectangle::new(corners, colour.filled())
        })),
    }
    .map(drop)
}

fn draw_arrows<B: DrawingBackend>(
    panel: &mut Panel<B>,
    moves: &[[Place; 2]],
    head: f64,
) -> Drawn<B> {
    let arrow = |&[from, to]: &[Place; 2]| {
        let (x, y) = (to.0 - from.0, to.1 - from.1);
        let (angle, size) = (y.atan2(x), head.min(x.hypot(y) / 2.0));
        let barb =
            |turn: f64| (to.0 - size * (angle + turn).cos(), to.1 - size * (angle + turn).sin());
        [line(vec![from, to], INK), line(vec![barb(0.4), to], INK), line(vec![barb(-0.4), to], INK)]
    };
    panel.draw_series(moves.iter().flat_map(arrow))?;
    let start = |[from, _]: &[Place; 2]| Circle::new(*from, 2 * ZOOM, COLOURS[0].filled());
    panel.draw_series(moves.iter().map(start)).map(drop)
}
