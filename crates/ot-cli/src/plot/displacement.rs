//! The figure of an entropic solve: both measures, the displacement and the convergence.

use std::collections::BTreeSet;
use std::ops::Range;

use ndarray::ArrayView2;
use plotters::coord::Shift;
use plotters::prelude::*;
use sinkhorn::{Progress, Stage};

use super::scene::{Place, Scene, sample};
use super::{COLOURS, Drawn, FONT, Figure, GREY, INK, Panel, ZOOM, draw_marks, line, panel, tick};
use crate::failure::Result;
use crate::progress::stage_name;
use crate::read::Input;

/// At most one arrow starts in each square of a lattice with this side.
const ARROW_LATTICE: f64 = 16.0;

pub(crate) struct Displacement<'a> {
    scene: Scene,
    /// Points of the first measure and their images; in 1-D, the graph of the map.
    moves: Vec<[Place; 2]>,
    history: &'a [Progress],
    tolerance: f64,
}

impl Figure for Displacement<'_> {
    const SIZE: (u32, u32) = (1000, 1000);

    fn draw<B: DrawingBackend>(&self, page: &DrawingArea<B, Shift>) -> Drawn<B> {
        let (areas, [across, up]) = (page.split_evenly((2, 2)), self.scene.axes());
        self.scene.draw_measures(&areas[..2])?;
        if self.scene.dimension == 1 {
            let up = ("image", up.1);
            let mut panel = panel(&areas[2], "Barycentric map", across.clone(), up, &tick)?;
            let Range { start, end } = across.1;
            panel.draw_series([line(vec![(start, start), (end, end)], GREY)])?;
            let dot = |[from, to]: &[Place; 2]| Circle::new((from.0, to.0), 2 * ZOOM, INK.filled());
            panel.draw_series(self.moves.iter().map(dot))?;
        } else {
            let length = across.1.end - across.1.start;
            let mut panel = panel(&areas[2], "Displacement", across, up, &tick)?;
            draw_marks(&mut panel, &self.scene.measures[1], COLOURS[1], 0.4)?;
            draw_arrows(&mut panel, &self.moves, length / 70.0)?;
        }
        self.draw_convergence(&areas[3])
    }
}

impl<'a> Displacement<'a> {
    /// `images` has the barycentric image of each point of the first input.
    pub(crate) fn new(
        inputs: &[Input; 2],
        images: ArrayView2<f64>,
        history: &'a [Progress],
        tolerance: f64,
    ) -> Result<Self> {
        let (scene, source) = (Scene::new(inputs.each_ref())?, inputs[0].measure()?);
        let (points, mut taken) = (source.points(), BTreeSet::new());
        let square = |side: usize, place| (scene.rulers[side].share(place) * ARROW_LATTICE) as i64;
        let moves = (sample(source.weights().view()).into_iter())
            .map(|(index, _)| [scene.place(points.row(index)), scene.place(images.row(index))])
            .filter(|[(x, y), _]| {
                scene.dimension == 1 || taken.insert((square(0, *x), square(1, *y)))
            })
            .collect();
        Ok(Self { scene, moves, history, tolerance })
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
