//! One stored number for each pair of points, laid out to serve both directions of a sum.

use pulp::Simd;

use crate::kernel::cost::{Cost, Placed};
use crate::kernel::metric::Metric;
use crate::support::parallel::{self, Job};
use crate::support::simd::{self, Arch, vectors, vectors_mut};
use crate::{Direction, Error};

/// The numbers in a cache line, and in the widest vector. Rows are padded to a multiple of it.
pub(crate) const LINE: usize = 8;

/// The rows in one piece of work.
pub(crate) const PIECE_ROWS: usize = 16;

/// The most columns in one piece of work: a page of each row, so that prefetching gets going.
pub(crate) const STRIP: usize = 512;

/// Coordinates from which any stretch of a row of costs can be computed.
#[derive(Debug)]
pub(crate) struct Pairs {
    cost: Cost,
    dimension: usize,
    /// Point by point.
    row_points: Vec<f64>,
    /// Axis by axis, padded with copies of the last point.
    column_points: Vec<f64>,
}

impl Pairs {
    /// Writes the costs between a row's point and those of the columns from `start` on.
    #[inline(always)]
    pub(crate) fn costs<S: Simd>(&self, simd: S, row: usize, start: usize, costs: &mut [f64]) {
        match self.cost.metric() {
            metric if metric.is_euclidean() => {
                self.squares(simd, Metric::EUCLIDEAN, row, start, costs)
            }
            metric => self.squares(simd, metric, row, start, costs),
        }
        for square in vectors_mut::<S>(costs) {
            *square = self.cost.order.cost(simd, *square);
        }
    }

    #[inline(always)]
    fn squares<S: Simd>(
        &self,
        simd: S,
        metric: Metric,
        row: usize,
        start: usize,
        squares: &mut [f64],
    ) {
        let stride = self.column_points.len() / self.dimension;
        let point = &self.row_points[row * self.dimension..][..self.dimension];
        squares.fill(0.0);
        let separations = vectors_mut::<S>(squares);
        for (axis, (&x, ys)) in
            point.iter().zip(self.column_points.chunks_exact(stride)).enumerate()
        {
            for (separation, &y) in separations.iter_mut().zip(vectors::<S>(&ys[start..])) {
                let gap = metric.gap(simd, axis, simd.splat_f64s(x), y);
                *separation = metric.add_gap(simd, *separation, gap);
            }
        }
        for separation in separations {
            *separation = metric.square(simd, *separation);
        }
    }
}

/// What a matrix holds for a pair with the cost `c`.
#[derive(Clone, Copy)]
pub(crate) enum Entry {
    /// `c`.
    Cost,
    /// `exp(−λ c)`.
    Kernel { lambda: f64 },
}

/// A row for each point of the smaller cloud, so that rows are long enough to fill vectors.
#[derive(Debug)]
pub(crate) struct Matrix {
    pub(crate) pairs: Pairs,
    pub(crate) rows: usize,
    pub(crate) columns: usize,
    /// `columns`, padded.
    pub(crate) stride: usize,
    /// The direction whose targets are the rows.
    along_rows: Direction,
    entries: Vec<f64>,
    /// The first of `entries` that is aligned to a cache line.
    first: usize,
}

impl Matrix {
    pub(crate) fn new(
        arch: Arch,
        Placed { targets, sources, cost, .. }: Placed,
        entry: Entry,
    ) -> Result<Self, Error> {
        let (along_rows, row_points, column_points) = if targets.nrows() <= sources.nrows() {
            (Direction::Forward, targets.view(), sources.view())
        } else {
            (Direction::Transposed, sources.view(), targets.view())
        };
        let ((rows, dimension), columns) = (row_points.dim(), column_points.nrows());
        let stride = columns.next_multiple_of(LINE);
        let mut entries = try_zeros(rows.saturating_mul(stride).saturating_add(LINE))?;
        let first = entries.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);

        let padded = |axis| (0..stride).map(move |j| column_points[[j.min(columns - 1), axis]]);
        let pairs = Pairs {
            cost,
            dimension,
            row_points: row_points.iter().copied().collect(),
            column_points: (0..dimension).flat_map(padded).collect(),
        };
        let all = &mut entries[first..][..rows * stride];
        let nanoseconds = 2.0 * all.len() as f64;
        parallel::run(arch, &Fill { pairs: &pairs, stride, entry }, all, stride, nanoseconds);
        Ok(Self { pairs, rows, columns, stride, along_rows, entries, first })
    }

    /// Whether each sum in this direction runs along a row, and not down a column.
    pub(crate) fn sums_along_rows(&self, direction: Direction) -> bool {
        direction == self.along_rows
    }

    /// The numbers of sums and of weights in this direction.
    pub(crate) fn counts(&self, direction: Direction) -> (usize, usize) {
        let (rows, columns) = (self.rows, self.columns);
        if self.sums_along_rows(direction) { (rows, columns) } else { (columns, rows) }
    }

    /// The number of entries, as a measure of work.
    pub(crate) fn size(&self) -> f64 {
        self.entries.len() as f64
    }

    /// A row from the column `start` on, with its padding.
    #[inline(always)]
    pub(crate) fn row(&self, row: usize, start: usize) -> &[f64] {
        &self.entries[self.first + row * self.stride..][start..self.stride]
    }

    /// A width of at most `widest` that cuts the columns into an even number of equal strips.
    pub(crate) fn strip_width(&self, widest: usize) -> usize {
        self.stride.div_ceil(2 * self.stride.div_ceil(2 * widest).max(1)).next_multiple_of(LINE)
    }
}

/// Zeros whose pages are not touched yet, so that the threads that fill them share the faults.
fn try_zeros(count: usize) -> Result<Vec<f64>, Error> {
    let mut trial = Vec::<f64>::new();
    let bytes = (count as u64).saturating_mul(size_of::<f64>() as u64);
    trial.try_reserve_exact(count).map_err(|_| Error::Memory { bytes })?;
    // The optimiser may assume that an unused allocation succeeds.
    drop(std::hint::black_box(trial));
    Ok(vec![0.0; count])
}

struct Fill<'a> {
    pairs: &'a Pairs,
    stride: usize,
    entry: Entry,
}

impl Job for Fill<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, row: &mut [f64]) {
        for (strip, entries) in row.chunks_mut(STRIP).enumerate() {
            self.pairs.costs(simd, start / self.stride, strip * STRIP, entries);
            if let Entry::Kernel { lambda } = self.entry {
                for cost in vectors_mut::<S>(entries) {
                    *cost = simd::exp_bounded(simd, simd.mul_f64s(simd.splat_f64s(-lambda), *cost));
                }
            }
        }
    }
}
