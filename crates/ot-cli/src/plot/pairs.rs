//! The figure of a sparse plan: both measures, and a line for each pair that it joins.

use ndarray::{Array1, ArrayView2};
use plotters::coord::Shift;
use plotters::prelude::*;

use super::scene::{Marks, Place, Scene, sample};
use super::{COLOURS, Drawn, Figure, GREY, INK, ZOOM, draw_marks, line, panel, tick};
use crate::failure::{Result, counted};
use crate::read::Input;

/// More lines than this cover one another.
const LINES: usize = 600;

pub(crate) struct Pairs {
    scene: Scene,
    /// The two ends of each pair that is drawn, and its share of the mass that is drawn.
    pairs: Vec<([Place; 2], f64)>,
    title: String,
}

impl Pairs {
    /// Each of the `entries` joins a row of each of the `ends`. The title counts them as `noun`s.
    pub(crate) fn new(
        inputs: [&Input; 2],
        [sources, targets]: [ArrayView2<f64>; 2],
        entries: &[(usize, usize, f64)],
        noun: &str,
    ) -> Result<Self> {
        let scene = Scene::new(inputs)?;
        let mut drawn = sample(Array1::from_iter(entries.iter().map(|entry| entry.2)).view());
        drawn.truncate(if scene.dimension == 1 { usize::MAX } else { LINES });
        let total: f64 = drawn.iter().map(|&(_, mass)| mass).sum();
        let pair = |&(index, mass): &(usize, f64)| {
            let (source, target, _) = entries[index];
            ([sources.row(source), targets.row(target)].map(|end| scene.place(end)), mass / total)
        };
        let (pairs, all) = (drawn.iter().map(pair).collect(), counted(entries.len(), noun));
        let title = match drawn.len() {
            count if count < entries.len() => format!("Plan: a sample of {count} of {all}"),
            _ => format!("Plan: {all}"),
        };
        Ok(Self { scene, pairs, title })
    }

    fn ends(&self, side: usize) -> Marks {
        Marks::Dots(self.pairs.iter().map(|&(ends, mass)| (ends[side], mass)).collect())
    }
}

impl Figure for Pairs {
    const SIZE: (u32, u32) = (1350, 900);

    fn draw<B: DrawingBackend>(&self, page: &DrawingArea<B, Shift>) -> Drawn<B> {
        let (measures, plan) = page.split_horizontally(Self::SIZE.1 / 2 * ZOOM);
        self.scene.draw_measures(&measures.split_evenly((2, 1)))?;
        let [across, up] = self.scene.axes();
        if self.scene.dimension == 1 {
            let (start, end) = (across.1.start, across.1.end);
            let names = ["A", "B"].map(|side| format!("{} in {side}", across.0));
            let mut panel =
                panel(&plan, &self.title, (&names[0], across.1), (&names[1], up.1), &tick)?;
            panel.draw_series([line(vec![(start, start), (end, end)], GREY)])?;
            let dots = self.pairs.iter().map(|&([from, to], mass)| ((from.0, to.0), mass));
            return draw_marks(&mut panel, &Marks::Dots(dots.collect()), INK, 1.0);
        }
        let mut panel = panel(&plan, &self.title, across, up, &tick)?;
        panel.draw_series(self.pairs.iter().map(|&(ends, mass)| {
            // A pair of average mass is a third opaque.
            let opacity = (mass * self.pairs.len() as f64 / 3.0).clamp(0.08, 0.9);
            PathElement::new(ends, INK.mix(opacity).stroke_width(ZOOM))
        }))?;
        (0..2).try_for_each(|side| draw_marks(&mut panel, &self.ends(side), COLOURS[side], 1.5))
    }
}
