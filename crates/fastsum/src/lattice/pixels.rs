//! The passes between a grid and the monomials of a lattice's cells. They factor along the axes.

use std::ops::Range;

use ndarray::ArrayView2;
use rayon::prelude::*;

use super::stencil::{Axis, NODES, WeightsOf, read_weights};

/// The pixels of one parallel task.
const TASK_PIXELS: usize = 1 << 14;

/// The pixels of [`Sites::Pixels`](super::Sites).
#[derive(Clone, Copy)]
pub(super) struct Grid<'a> {
    pub(super) shape: &'a [usize],
    pub(super) steps: &'a [f64],
}

/// The weighted monomials of the pixels, as a row-major table.
pub(super) fn moments(axes: &[Axis], grid: Grid, weights: &WeightsOf) -> Vec<f64> {
    let mut rulers = Ruler::of_each(axes, grid).rev();
    let first =
        rulers.next().expect("a grid has an axis").contract(grid.shape.iter().product(), weights);
    rulers.fold(first, |table, ruler| {
        ruler.contract(table.len(), &|range, part| part.copy_from_slice(&table[range]))
    })
}

/// Evaluates a row-major table of polynomials at the pixels.
pub(super) fn evaluate(axes: &[Axis], grid: Grid, table: Vec<f64>, values: &mut [f64]) {
    let mut rulers = Ruler::of_each(axes, grid);
    let last = rulers.next_back().expect("a grid has an axis");
    let table = rulers.fold(table, |table, ruler| {
        let mut expanded = vec![0.0; table.len() / ruler.nodes() * ruler.places.len()];
        ruler.expand(&table, &mut expanded);
        expanded
    });
    last.expand(&table, values);
}

/// The pixels along one axis.
struct Ruler {
    /// Those in each cell.
    cells: Vec<Range<usize>>,
    /// Their places in their cells, from −1 to 1.
    places: Vec<f64>,
}

impl Ruler {
    fn of_each(axes: &[Axis], grid: Grid) -> impl DoubleEndedIterator<Item = Self> {
        axes.iter().zip(grid.shape).zip(grid.steps).map(|((axis, &len), step)| {
            let locate = |pixel: usize| axis.locate((pixel as f64 + 0.5) * step);
            let (owners, places): (Vec<_>, _) = (0..len).map(locate).unzip();
            let start = |cell: usize| owners.partition_point(|&owner| owner < cell as f64);
            let cells = (0..axis.cells).map(|cell| start(cell)..start(cell + 1)).collect();
            Self { cells, places }
        })
    }

    fn nodes(&self) -> usize {
        self.cells.len() * NODES
    }

    /// Takes the moments along the last axis of `len` values, and makes that axis the first.
    fn contract(&self, len: usize, read: &WeightsOf) -> Vec<f64> {
        let pixels = self.places.len();
        let mut table = vec![0.0; len / pixels * self.nodes()];
        let lines = table.par_chunks_mut(self.nodes()).with_min_len(TASK_PIXELS.div_ceil(pixels));
        let take = |weights: &mut Vec<f64>, (line, moments): (usize, &mut [f64])| {
            read_weights(read, line * pixels, weights);
            for (moments, cell) in moments.as_chunks_mut().0.iter_mut().zip(&self.cells) {
                *moments = power_sums(&self.places[cell.clone()], &weights[cell.clone()]);
            }
        };
        lines.enumerate().for_each_init(|| vec![0.0; pixels], take);
        transposed(&table, len / pixels)
    }

    /// Evaluates the polynomials along the first axis of `table`, and makes that axis the last.
    fn expand(&self, table: &[f64], values: &mut [f64]) {
        let (table, pixels) = (transposed(table, self.nodes()), self.places.len());
        let lines = values.par_chunks_mut(pixels).zip(table.par_chunks(self.nodes()));
        lines.with_min_len(TASK_PIXELS.div_ceil(pixels)).for_each(|(values, polynomials)| {
            for (polynomial, cell) in polynomials.as_chunks::<NODES>().0.iter().zip(&self.cells) {
                for (value, t) in values[cell.clone()].iter_mut().zip(&self.places[cell.clone()]) {
                    *value = polynomial.iter().rfold(0.0, |sum, term| sum * t + term);
                }
            }
        });
    }
}

/// `Σ w t^k` for each `k`.
fn power_sums(places: &[f64], weights: &[f64]) -> [f64; NODES] {
    let mut sums = [0.0; NODES];
    for (&t, &weight) in places.iter().zip(weights) {
        // Even and odd powers side by side fill a vector of two.
        let mut terms = [weight, weight * t];
        for sums in sums.as_chunks_mut::<2>().0 {
            *sums = [sums[0] + terms[0], sums[1] + terms[1]];
            terms = terms.map(|term| term * (t * t));
        }
    }
    sums
}

fn transposed(table: &[f64], rows: usize) -> Vec<f64> {
    let matrix = ArrayView2::from_shape((rows, table.len() / rows), table);
    let copy = matrix.expect("the rows make up the table").t().as_standard_layout().into_owned();
    copy.into_raw_vec_and_offset().0
}
