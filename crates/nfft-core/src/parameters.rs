//! What the planner decides.

use std::fmt;

/// The most vectors of a row that are kept in registers. Longer rows are done in strips.
pub(crate) const MAX_STRIP: usize = 8;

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

/// Whether the values at the nodes are real or complex.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Values {
    Real,
    Complex,
}

impl Values {
    /// The real numbers in one value.
    pub(crate) fn channels(self) -> usize {
        match self {
            Self::Real => 1,
            Self::Complex => 2,
        }
    }

    /// How many of the `modes` of the last axis are stored.
    pub(crate) fn stored_modes(self, modes: usize) -> usize {
        match self {
            Self::Real => modes / 2 + 1,
            Self::Complex => modes,
        }
    }
}

/// The grid and the window along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Axis {
    pub(crate) modes: usize,
    /// The grid cells in one period.
    pub(crate) cells: usize,
    /// The cells that the window covers.
    pub(crate) width: usize,
    pub(crate) shape: Shape,
}

/// The grid and the window that a plan chose, as a value to print or compare.
///
/// ```
/// let plan = nfft_core::Plan::<f64>::new(&[64, 48], 1e-9)?;
/// let parameters = plan.parameters();
/// assert_eq!(parameters.modes(), [64, 48]);
/// assert!(parameters.grid()[0] > 64);
/// println!("{parameters}");
/// # Ok::<(), nfft_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Parameters {
    pub(crate) axes: Vec<Axis>,
    pub(crate) values: Values,
    /// The real numbers in one vector register.
    pub(crate) lanes: usize,
}

impl Parameters {
    /// The number of modes on each axis.
    pub fn modes(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.modes).collect()
    }

    /// The number of cells of the oversampled grid on each axis.
    pub fn grid(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.cells).collect()
    }

    /// The number of cells that the window covers on each axis.
    pub fn widths(&self) -> Vec<usize> {
        self.axes.iter().map(|axis| axis.width).collect()
    }

    /// The leading axes, and the last one, along which the grid is contiguous.
    pub(crate) fn split_axes(&self) -> (&[Axis], &Axis) {
        let (last, leading) = self.axes.split_last().expect("a plan has an axis");
        (leading, last)
    }

    /// The entries of one vector of coefficients.
    pub(crate) fn coefficient_count(&self) -> usize {
        let (leading, last) = self.split_axes();
        leading.iter().map(|axis| axis.modes).product::<usize>()
            * self.values.stored_modes(last.modes)
    }

    /// The aligned vectors that cover a window on the last axis, wherever it starts.
    pub(crate) fn row_vectors(&self) -> usize {
        let channels = self.values.channels();
        ((self.split_axes().1.width - 1) * channels).div_ceil(self.lanes) + 1
    }

    /// The strips of a row, and the vectors of each: at least two, as no window is one cell wide.
    pub(crate) fn strips(&self) -> (usize, usize) {
        let strips = self.row_vectors().div_ceil(MAX_STRIP);
        (strips, self.row_vectors().div_ceil(strips))
    }
}

impl fmt::Display for Parameters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let list = |entry: fn(&Axis) -> String| {
            self.axes.iter().map(entry).collect::<Vec<_>>().join(" x ")
        };
        write!(
            formatter,
            "{} modes, grid {}, window {}",
            list(|axis| axis.modes.to_string()),
            list(|axis| axis.cells.to_string()),
            list(|axis| format!("{} {}", axis.shape.name(), axis.width)),
        )
    }
}
