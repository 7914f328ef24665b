//! Log-sums over all pairs, a tile of costs at a time.
//!
//! A *band* is a few hundred targets, and a *strip* a few hundred sources. The costs between them
//! make a [`Tile`](tile::Tile), which stays in the cache while its terms are added up. [`stream`]
//! forgets each tile at once; [`absorbed`] keeps its exponentials for later sums. A
//! [`survey`] tells a stream which tiles of a sharp kernel it can leave out.

pub(crate) mod absorbed;
mod band;
mod batch;
mod expansion;
mod gradients;
pub(crate) mod layout;
mod points;
pub(crate) mod sample;
pub(crate) mod stream;
mod survey;
pub(crate) mod sweep;
mod terms;
mod tile;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use ndarray::ArrayView2;
use ot_core::Cancellation;
use ot_core::scan::STRIP;
use rayon::prelude::*;

use self::points::{Points, Table};
use self::survey::Survey;
use crate::kernel::cost::{Cost, Placed};
use crate::support::check::{self, LARGEST_COST};
use crate::support::parallel;
use crate::support::simd::Arch;
use crate::{Direction, Error, Floats};

/// The most targets in a band. Each band packs the sources anew, which
/// costs a tenth of the multiplication's speed below 200 targets.
const BAND: usize = 256;

/// A band asks for an interrupt after so many sources: every few milliseconds.
const POLLED_SOURCES: usize = 16 * STRIP;

/// Rows are padded to a multiple of this: two of the widest vectors.
const PADDING: usize = 16;

/// Rows that are worked on together, so that each number of a source is loaded once for all.
const GROUP: usize = 4;

/// The share of the tolerance that errors in `λc` may take.
const COST_SHARE: f64 = 0.25;

/// The share of the tolerance that the exponential may take.
const EXP_SHARE: f64 = 1.0 / 16.0;

/// The time that a term takes on one thread, and that each coordinate adds to it.
const TERM_NANOSECONDS: f64 = 1.0;
const COORDINATE_NANOSECONDS: f64 = 0.06;

/// Where the costs come from.
#[derive(Debug)]
enum Costs<'a> {
    Points(Points<'a>),
    /// A row for each target.
    Matrix(Floats<'a>),
}

/// The kernel `exp(−λc)` between all targets and all sources.
pub(crate) struct Pairs<'a> {
    pub(crate) arch: Arch,
    costs: Costs<'a>,
    lambda: f64,
    pub(crate) tolerance: f64,
    /// Asked now and then whether to give up.
    pub(crate) interrupt: Option<Box<dyn Fn() -> bool + Send + Sync + 'a>>,
    /// Whether it has said so. No further tile is then computed.
    pub(crate) is_interrupted: AtomicBool,
    /// From the first scan on, and the bytes that it may keep between scans.
    survey: OnceLock<Survey>,
    pub(crate) survey_bytes: u64,
}

impl<'a> Pairs<'a> {
    fn new(costs: Costs<'a>, lambda: f64, tolerance: f64) -> Self {
        let (interrupt, is_interrupted, survey, survey_bytes) = Default::default();
        let arch = Arch::new();
        Self { arch, costs, lambda, tolerance, interrupt, is_interrupted, survey, survey_bytes }
    }

    pub(crate) fn of_points(
        clouds: [Floats<'a>; 2],
        order: f64,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        check::kernel(points::diameter(clouds)?, order, lambda)?;
        check::tolerance(tolerance)?;
        let costs = Costs::Points(Points::new(clouds.map(Table::Borrowed), Cost::euclidean(order)));
        Ok(Self::new(costs, lambda, tolerance))
    }

    pub(crate) fn with_cost(
        [targets, sources]: [ArrayView2<f64>; 2],
        cost: &Cost,
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let Placed { targets, sources, cost, .. } =
            cost.place(targets.view(), sources.view(), lambda)?;
        check::tolerance(tolerance)?;
        let clouds = [targets, sources].map(|cloud| Table::Owned(cloud.into_owned()));
        Ok(Self::new(Costs::Points(Points::new(clouds, cost)), lambda, tolerance))
    }

    pub(crate) fn of_matrix(costs: Floats<'a>, lambda: f64, tolerance: f64) -> Result<Self, Error> {
        let is_positive = lambda > 0.0 && lambda.is_finite();
        check::parameter(is_positive, "lambda", lambda, "positive and finite")?;
        check::tolerance(tolerance)?;
        check_costs(costs, -LARGEST_COST / lambda.max(1.0))?;
        let costs = Costs::Matrix(costs);
        Ok(Self::new(costs, lambda, tolerance))
    }

    /// Whether to give up before the strip that begins at the source `start`.
    fn is_interrupted_at(&self, start: usize) -> bool {
        if start.is_multiple_of(POLLED_SOURCES)
            && (Cancellation::is_requested() || self.interrupt.as_ref().is_some_and(|ask| ask()))
        {
            self.is_interrupted.store(true, Ordering::Relaxed);
        }
        self.is_interrupted.load(Ordering::Relaxed)
    }

    /// The numbers of sums and of weights in this direction.
    pub(crate) fn counts(&self, direction: Direction) -> (usize, usize) {
        let (targets, sources) = match &self.costs {
            Costs::Points(points) => points.counts(),
            Costs::Matrix(matrix) => matrix.dim(),
        };
        check::orient(direction, targets, sources)
    }

    /// The coordinates of a point. A matrix has none.
    pub(crate) fn dimension(&self) -> usize {
        match &self.costs {
            Costs::Points(points) => points.dimension(),
            Costs::Matrix(_) => 0,
        }
    }

    /// The time that computing this many terms takes on one thread.
    fn nanoseconds(&self, rows: usize, columns: usize) -> f64 {
        let each = TERM_NANOSECONDS + COORDINATE_NANOSECONDS * self.dimension() as f64;
        each * rows as f64 * columns as f64
    }

    /// The height that cuts `rows` into equal bands: an even number, if they are worth sharing.
    fn band_height(&self, rows: usize, columns: usize) -> usize {
        let parts =
            if self.nanoseconds(rows, columns) < parallel::PARALLEL_NANOSECONDS { 1 } else { 2 };
        let bands = rows.div_ceil(BAND).max(1).next_multiple_of(parts);
        rows.div_ceil(bands).max(1).next_multiple_of(GROUP)
    }

    /// Whether the tolerance allows the coarse [`batch::exp`].
    fn allows_coarse_exp(&self) -> bool {
        batch::COARSE_ERROR <= EXP_SHARE * self.tolerance
    }

    /// The relative error of an exponential.
    fn exp_error(&self) -> f64 {
        if self.allows_coarse_exp() { batch::COARSE_ERROR } else { 4.0 * f64::EPSILON }
    }
}

/// The relative error of a sum of positive terms, each of which is rounded this many times.
fn rounding(times: usize) -> f64 {
    times as f64 * f64::EPSILON / 2.0
}

/// Log-weights, followed by `−∞` up to a whole number of vectors.
fn padded(log_weights: &[f64]) -> Vec<f64> {
    let mut padded = vec![f64::NEG_INFINITY; log_weights.len().next_multiple_of(PADDING)];
    padded[..log_weights.len()].copy_from_slice(log_weights);
    padded
}

/// Names a cost that is NaN or below `least`, reading the matrix in the order of its memory.
fn check_costs(costs: Floats, least: f64) -> Result<(), Error> {
    let direction =
        if costs.is_column_major() { Direction::Transposed } else { Direction::Forward };
    let (lines, _) = check::orient(direction, costs, costs.t());
    let (count, length) = lines.dim();
    let offender = |line: usize| {
        let mut buffer = [0.0; STRIP];
        (0..length).step_by(STRIP).find_map(|start| {
            let values = &mut buffer[..STRIP.min(length - start)];
            lines.read(line, start, values);
            // Without an early exit the scan is vectorised.
            let is_usable = values.iter().fold(true, |all, &cost| all & (cost >= least));
            let usable = || values.iter().take_while(|&&cost| cost >= least).count();
            (!is_usable).then(|| check::orient(direction, line, start + usable()))
        })
    };
    let found = if parallel::worth_sharing(0.5 * count as f64 * length as f64) {
        (0..count).into_par_iter().find_map_first(offender)
    } else {
        (0..count).find_map(offender)
    };
    found.map_or(Ok(()), |(row, column)| {
        Err(Error::Cost { row, column, value: costs.get(row, column) })
    })
}
