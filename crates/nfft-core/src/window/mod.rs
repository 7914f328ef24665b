//! Windows: what a node adds to the cells around it.
//!
//! A node at `first + (width − 1)/2 + t` cells, with `|t| ≤ 1/2`, gives cell `first + j` the weight
//! `φ(t + (width − 1)/2 − j)`. As a function of `t` this is *panel* `j`, a polynomial. Frequencies
//! are in cycles a cell, and `φ̂(0) = 1`.

mod prolate;
mod spline;

use crate::parameters::Axis;
use prolate::Prolate;

/// The widest window: enough for the reachable tolerance of `f64` at an oversampling near 2.
pub(crate) const MAX_WIDTH: usize = 16;

/// A family of windows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    /// The prolate spheroidal wave function: the best at small oversampling, but its error never
    /// falls below `exp(−π width)`.
    Prolate,
    /// The cardinal B-spline, whose error falls like `oversampling^−width`.
    Spline,
}

impl Shape {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Prolate => "prolate",
            Self::Spline => "spline",
        }
    }
}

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

    /// `1/φ̂` at a mode: the factor that undoes the window.
    pub(crate) fn correction(&self, mode: usize) -> f64 {
        let frequency = mode as f64 / self.axis.cells as f64;
        match &self.prolate {
            Some(prolate) => prolate.transform(frequency).recip(),
            None => spline::response(self.axis.width, frequency).gain,
        }
    }
}
