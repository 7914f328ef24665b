//! Sums of a wide Gaussian through piecewise polynomials on a lattice of cells.
//!
//! Points meet the lattice in the monomial basis, which is cheapest to evaluate; a small matrix
//! for each axis then converts between monomials and Chebyshev nodes.

mod basis;
mod pixels;
mod stencil;
#[cfg(test)]
mod tests;

use std::array::from_fn;
use std::ops::Range;
use std::sync::OnceLock;

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ArrayViewMut2};
use rayon::prelude::*;

use self::basis::{THREADED_TERMS, in_each_cell, lagrange, node, transpose};
use self::pixels::Grid;
use self::stencil::{Axis, Line, NODES, Pass, SORTED_BATCH, WeightsOf, Work};
use crate::support::check;
use crate::support::simd::Arch;
use crate::{Error, Floats};

/// The most threads that take moments, each into a table of its own.
const PARTS: usize = 16;

/// A large matrix product is shared out in so many bands.
const BANDS: usize = 4;

/// The widest cell that a tolerance gives, in units of `1/√λ`.
const WIDEST_CELL: f64 = 0.8;

/// The most nodes, or entries in the kernel along one axis: 8 GiB.
const MOST_ENTRIES: f64 = (1 << 30) as f64;

/// Where the weights or the sums of a [`LatticeSum`] are.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Sites<'a> {
    /// A row for each point.
    Points(Floats<'a>),
    /// The pixels of an image or volume, in row-major order.
    Pixels {
        /// The pixels along each axis.
        shape: &'a [usize],
        /// Pixel `i` along an axis lies at `(i + ½) × step`.
        steps: &'a [f64],
    },
}

/// `s_i = Σ_j w_j exp(−λ |x_i − y_j|²)` in one to three dimensions, for a kernel that is wide
/// against the box around the points. Weights may have any sign.
///
/// The kernel is interpolated on eight Chebyshev nodes along each axis of each cell, as on one level
/// of the black-box fast multipole method (Fong and Darve, 2009). A sum is three steps, and each can
/// be repeated without the others. The points are read where they lie: there is no sort and no copy.
///
/// ```
/// use fastsum::{LatticeSum, Sites};
///
/// let points = ndarray::array![[0.0, 0.0], [0.3, 0.4]];
/// let (sites, weights) = (Sites::Points(points.view().into()), [1.0, 2.0]);
/// let lattice = LatticeSum::new(&[[0.0, 1.0]; 2], 4.0, 1e-9)?;
///
/// let mut nodes = lattice.compress(sites, &|rows, part| part.copy_from_slice(&weights[rows]));
/// lattice.convolve(&mut nodes, &mut Vec::new());
/// let mut sums = [0.0; 2];
/// lattice.interpolate(nodes, sites, &mut sums);
/// assert!((sums[0] - (1.0 + 2.0 * f64::exp(-1.0))).abs() <= 3.0 * lattice.error_bound());
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Debug)]
pub struct LatticeSum {
    axes: Vec<Axis>,
    arch: Arch,
    lambda: f64,
    /// The kernel between the nodes, for each axis.
    kernel: OnceLock<Vec<Array2<f64>>>,
}

impl LatticeSum {
    /// The coarsest lattice whose [`error_bound`](Self::error_bound) meets the tolerance. `bounds`
    /// has the least and the greatest coordinate on each axis. Nothing large is allocated yet.
    ///
    /// # Errors
    /// Those of [`with_side`](Self::with_side), or rounding exceeds the tolerance, which it does
    /// below about 4e-12 on a line, 2e-11 in the plane and 5e-11 in space.
    pub fn new(bounds: &[[f64; 2]], lambda: f64, tolerance: f64) -> Result<Self, Error> {
        check::tolerance(tolerance)?;
        let side_for =
            |error: f64| basis::side_for(error.ln_1p() / bounds.len() as f64).min(WIDEST_CELL);
        // The lattice that leaves rounding seven eighths of the tolerance has at least as many nodes
        // as the one that is returned, and that which leaves it none has cells at least as wide.
        let finest = Self::with_side(bounds, lambda, side_for(tolerance / 8.0))?;
        let rounding = basis::rounding_error(side_for(tolerance), finest.shape());
        if rounding > 7.0 / 8.0 * tolerance {
            return Err(Error::Tolerance { requested: tolerance, reachable: 1.5 * rounding });
        }
        Self::with_side(bounds, lambda, side_for(tolerance - rounding))
    }

    /// A lattice of cells no wider than `side / √λ`.
    ///
    /// # Errors
    /// There are not one to three finite intervals, `lambda` or `side` is not positive, or the
    /// lattice would not fit in memory.
    pub fn with_side(bounds: &[[f64; 2]], lambda: f64, side: f64) -> Result<Self, Error> {
        let dimension = bounds.len() as f64;
        check::parameter(
            (1.0..=3.0).contains(&dimension),
            "the dimension",
            dimension,
            "1, 2 or 3",
        )?;
        check::parameter(side > 0.0 && side.is_finite(), "the side", side, "positive and finite")?;
        let side = side / lambda.sqrt();
        let axis = |&[low, high]: &[f64; 2]| {
            check::parameter(low <= high, "an upper bound", high, "at least the lower one")?;
            check::kernel(high - low, 2.0, lambda)?;
            let width = (high - low).max(1e-3 * side);
            let cells = (width / side).ceil();
            Ok(Axis { low, cells: cells as usize, density: cells / width })
        };
        let axes = bounds.iter().map(axis).collect::<Result<_, Error>>()?;
        let lattice = Self { axes, arch: Arch::new(), lambda, kernel: OnceLock::new() };
        let entries = lattice.entries();
        if entries > MOST_ENTRIES {
            return Err(Error::Memory { bytes: (8.0 * entries) as u64 });
        }
        Ok(lattice)
    }

    /// The nodes along each axis.
    fn shape(&self) -> impl ExactSizeIterator<Item = f64> {
        self.axes.iter().map(|axis| axis.cells as f64 * NODES as f64)
    }

    /// The number of nodes.
    pub fn nodes(&self) -> usize {
        self.axes.iter().map(|axis| axis.cells * NODES).product()
    }

    /// The entries of its largest array: the nodes, or the kernel along the longest axis.
    pub fn entries(&self) -> f64 {
        self.shape().product::<f64>().max(self.shape().fold(0.0, f64::max).powi(2))
    }

    /// A bound on the error of any sum within the bounds, for weights whose absolute values add up
    /// to 1, apart from the rounding that any floating-point sum of its terms has.
    pub fn error_bound(&self) -> f64 {
        let sides = self.axes.iter().map(|axis| self.lambda.sqrt() / axis.density);
        // The error of a product of factors of at most 1 is that of each, compounded.
        let logs = sides.clone().map(|side| basis::interpolation_error(side).ln_1p());
        logs.sum::<f64>().exp_m1() + basis::rounding_error(sides.fold(0.0, f64::max), self.shape())
    }

    /// Signed weights on the nodes that integrate the lattice's polynomials as the weighted sites
    /// do. `weights` writes those of a range of at most 512 sites. A site outside the bounds must
    /// have the weight 0.
    ///
    /// # Panics
    /// The sites have another dimension than the lattice.
    pub fn compress(
        &self,
        sites: Sites,
        weights: &(dyn Fn(Range<usize>, &mut [f64]) + Sync),
    ) -> Vec<f64> {
        self.count(sites);
        let mut table = match sites {
            Sites::Points(points) => self.moments(points, weights),
            Sites::Pixels { shape, steps } => {
                pixels::moments(&self.axes, Grid { shape, steps }, weights)
            }
        };
        in_each_cell(&self.axes, from_fn(lagrange), &mut table);
        table
    }

    /// Replaces weights on the nodes by the sums at the nodes.
    ///
    /// # Panics
    /// There is not one weight for each node.
    pub fn convolve(&self, table: &mut Vec<f64>, scratch: &mut Vec<f64>) {
        along_axes(self.kernel().iter(), table, scratch);
    }

    /// The sums at the nodes with each term multiplied by its squared distance. The eighth derivative
    /// of `d² exp(−d²)` is at most four times that of the kernel, so `λ` times their error is a few
    /// times the [bound](Self::error_bound).
    ///
    /// # Panics
    /// There is not one weight for each node.
    pub fn convolve_with_costs(&self, table: &[f64]) -> Vec<f64> {
        let weighted = self.matrices(|d| d * d * (-self.lambda * d * d).exp());
        let (mut costs, mut scratch) = (vec![0.0; table.len()], Vec::new());
        for (axis, weighted) in weighted.iter().enumerate() {
            let (mut matrices, mut part) = (Vec::from_iter(self.kernel()), table.to_vec());
            matrices[axis] = weighted;
            along_axes(matrices.into_iter(), &mut part, &mut scratch);
            costs.iter_mut().zip(part).for_each(|(cost, part)| *cost += part);
        }
        costs
    }

    /// Writes, at each site, the piecewise polynomial that takes the values of `table` at the nodes.
    ///
    /// # Panics
    /// There is not one entry for each node and one value for each site, or the sites have another
    /// dimension than the lattice.
    pub fn interpolate(&self, mut table: Vec<f64>, sites: Sites, values: &mut [f64]) {
        assert_eq!((table.len(), values.len()), (self.nodes(), self.count(sites)));
        in_each_cell(&self.axes, transpose(from_fn(lagrange)), &mut table);
        let points = match sites {
            Sites::Points(points) => points,
            Sites::Pixels { shape, steps } => {
                return pixels::evaluate(&self.axes, Grid { shape, steps }, table, values);
            }
        };
        let mut lines = vec![Line::default(); self.nodes() / NODES];
        for (line, &entries) in table.as_chunks().0.iter().enumerate() {
            lines[self.line_by_cell(line)] = Line(entries);
        }
        values.par_chunks_mut(SORTED_BATCH).enumerate().for_each(|(batch, values)| {
            let range = batch * SORTED_BATCH..batch * SORTED_BATCH + values.len();
            self.pass(points, Work::Values(range, &lines, values));
        });
    }

    /// The number of sites, which must have the lattice's dimension.
    fn count(&self, sites: Sites) -> usize {
        let (count, dimensions) = match sites {
            Sites::Points(points) => (points.dim().0, [points.dim().1; 2]),
            Sites::Pixels { shape, steps } => (shape.iter().product(), [shape.len(), steps.len()]),
        };
        assert_eq!(dimensions, [self.axes.len(); 2], "the dimension of the sites");
        count
    }

    fn kernel(&self) -> &[Array2<f64>] {
        self.kernel.get_or_init(|| self.matrices(|d| (-self.lambda * d * d).exp()))
    }

    /// For each axis, `kernel` of the difference between any two nodes.
    fn matrices(&self, kernel: impl Fn(f64) -> f64) -> Vec<Array2<f64>> {
        let matrix = |axis: &Axis| {
            let place = |k: usize| ((k / NODES) as f64 + node(k % NODES) / 2.0) / axis.density;
            let places: Vec<f64> = (0..axis.cells * NODES).map(place).collect();
            Array2::from_shape_fn((places.len(), places.len()), |(i, j)| {
                kernel(places[i] - places[j])
            })
        };
        self.axes.iter().map(matrix).collect()
    }

    /// The weighted monomials of the points, as a row-major table.
    fn moments(&self, points: Floats, weights: &WeightsOf) -> Vec<f64> {
        let len = points.dim().0;
        let parts = (len / (8 * self.nodes()).max(1 << 14)).clamp(2, PARTS);
        let take = |part: usize| {
            let mut table = vec![Line::default(); self.nodes() / NODES];
            let range = len * part / parts..len * (part + 1) / parts;
            self.pass(points, Work::Moments(range, weights, &mut table));
            table
        };
        let tables: Vec<Vec<Line>> = (0..parts).into_par_iter().map(take).collect();
        let mut moments = vec![0.0; self.nodes()];
        for (line, sums) in moments.chunks_mut(NODES).enumerate() {
            let line = self.line_by_cell(line);
            for table in &tables {
                sums.iter_mut().zip(table[line].0).for_each(|(sum, moment)| *sum += moment);
            }
        }
        moments
    }

    /// Where a line of a row-major table stands in one that is ordered by cell.
    fn line_by_cell(&self, line: usize) -> usize {
        let (last, outer) = self.axes.split_last().expect("a lattice has an axis");
        let (mut rest, mut cell, mut cells) = (line / last.cells, line % last.cells, last.cells);
        let (mut within, mut lines) = (0, 1);
        for axis in outer.iter().rev() {
            within += rest % NODES * lines;
            cell += rest / NODES % axis.cells * cells;
            (rest, cells, lines) = (rest / NODES / axis.cells, cells * axis.cells, lines * NODES);
        }
        cell * lines + within
    }

    fn pass(&self, points: Floats, work: Work) {
        self.arch.dispatch(Pass { axes: &self.axes, points, work });
    }
}

/// Applies one square matrix along each axis of a row-major table.
fn along_axes<'m>(
    matrices: impl Iterator<Item = &'m Array2<f64>> + Clone,
    table: &mut Vec<f64>,
    scratch: &mut Vec<f64>,
) {
    assert_eq!(table.len(), matrices.clone().map(Array2::nrows).product(), "one for each node");
    if scratch.len() != table.len() {
        *scratch = vec![0.0; table.len()];
    }
    // Each product moves the first axis to the end, so the last one restores the order.
    for matrix in matrices {
        let (len, rest) = (matrix.nrows(), table.len() / matrix.nrows());
        let from = ArrayView2::from_shape((len, rest), table).expect("the axes make up the table");
        let mut to = ArrayViewMut2::from_shape((rest, len), scratch).expect("of the same size");
        let rows = if table.len() * len < THREADED_TERMS { rest } else { rest.div_ceil(BANDS) };
        let bands = to
            .axis_chunks_iter_mut(ndarray::Axis(0), rows)
            .zip(from.axis_chunks_iter(ndarray::Axis(1), rows));
        bands.collect::<Vec<_>>().into_par_iter().for_each(|(mut to, from)| {
            general_mat_mul(1.0, &from.t(), &matrix.t(), 0.0, &mut to);
        });
        std::mem::swap(table, scratch);
    }
}
