//! Windows: what a node adds to the cells around it.
//!
//! A node at `first + (width − 1)/2 + t` cells, with `|t| ≤ 1/2`, gives cell `first + j` the weight
//! `φ(t + (width − 1)/2 − j)`. As a function of `t` this is *panel* `j`, a polynomial. Frequencies
//! are in cycles a cell, and `φ̂(0) = 1`.

mod prolate;
mod spline;

use crate::parameters::{Axis, Shape};
use prolate::Prolate;

/// The widest window: enough for the reachable tolerance of `f64` at an oversampling near 2.
pub(crate) const MAX_WIDTH: usize = 16;

/// The rounding error of a transform whose window has no gain, in units of the type's epsilon.
/// It covers single modes and single nodes, the worst inputs for the bound.
pub(crate) const ROUNDINGS: f64 = 16.0;

/// What a window does to one mode, by formulas that are quick enough to plan with.
pub(crate) struct Response {
    /// A bound on the error of the interpolated mode, at any node.
    pub(crate) aliasing: f64,
    /// About `1/φ̂`, by which rounding errors grow.
    pub(crate) gain: f64,
}

impl Response {
    pub(crate) fn new(axis: &Axis, mode: f64) -> Self {
        let frequency = mode / axis.cells as f64;
        match axis.shape {
            Shape::Prolate => prolate::response(axis, frequency),
            Shape::Spline => spline::response(axis.width, frequency),
        }
    }
}

/// A window, ready to be evaluated.
pub(crate) struct Window {
    /// `panels[j][p]` is the coefficient of `t^p` in panel `j`.
    pub(crate) panels: Vec<Vec<f64>>,
    axis: Axis,
    prolate: Option<Prolate>,
}

impl Window {
    pub(crate) fn new(axis: &Axis) -> Self {
        let prolate = (axis.shape == Shape::Prolate).then(|| Prolate::new(axis));
        let panels = prolate.as_ref().map_or_else(|| spline::panels(axis.width), Prolate::panels);
        Self { panels, axis: *axis, prolate }
    }

    /// `1/φ̂`, the factor that undoes the window, at each mode from `first` on.
    pub(crate) fn corrections(&self, first: usize) -> impl Iterator<Item = f64> {
        const GROUP: usize = 8;
        (first..).step_by(GROUP).flat_map(|first| {
            let frequencies: [f64; GROUP] =
                std::array::from_fn(|i| (first + i) as f64 / self.axis.cells as f64);
            match &self.prolate {
                Some(prolate) => prolate.corrections(frequencies),
                None => frequencies.map(|at| spline::response(self.axis.width, at).gain),
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use num_complex::Complex;

    use super::*;

    /// The largest error of the interpolated mode, over nodes across one cell.
    fn measured_error(window: &Window, mode: usize) -> f64 {
        let Axis { cells, width, .. } = window.axis;
        let correction = window.corrections(mode).next().unwrap();
        let error_at = |t: f64| {
            let terms = window.panels.iter().enumerate().map(|(j, panel)| {
                let weight = panel.iter().rev().fold(0.0, |sum, term| sum * t + term);
                let distance = t + (width - 1) as f64 / 2.0 - j as f64;
                Complex::from_polar(weight, TAU * distance * mode as f64 / cells as f64)
            });
            (terms.sum::<Complex<f64>>() * correction - 1.0).norm()
        };
        (0..=32).map(|step| error_at(step as f64 / 64.0)).max_by(f64::total_cmp).unwrap()
    }

    #[test]
    fn the_planning_formulas_bound_the_error_of_every_window() {
        for shape in [Shape::Prolate, Shape::Spline] {
            for width in 2..=MAX_WIDTH {
                for cells in [240, 250, 270, 300, 350, 400, 500, 800, 1600, 20_000] {
                    let axis = Axis { modes: 200, cells, width, shape };
                    let window = Window::new(&axis);
                    for mode in 0..=100 {
                        let Response { aliasing, gain } = Response::new(&axis, mode as f64);
                        let bound = aliasing + ROUNDINGS * f64::EPSILON * gain;
                        let error = measured_error(&window, mode);
                        assert!(
                            error <= bound || bound > 0.1,
                            "{axis:?}, {mode}: {error:e} > {bound:e}"
                        );
                    }
                }
            }
        }
    }
}
