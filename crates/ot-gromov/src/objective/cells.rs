//! Quantisation by bisecting k-means (Steinbach, Karypis and Kumar, 2000). It uses no random
//! numbers and no order of the points, so congruent spaces get congruent cells.

use std::collections::BinaryHeap;

use ndarray::{Array1, Array2, ArrayRef2, Axis};

/// Lloyd's iterations after each cut.
const ITERATIONS: usize = 2;

/// A partition of the points that have weight.
pub(super) struct Cells<'w> {
    members: Vec<Vec<usize>>,
    weights: &'w Array1<f64>,
}

impl<'w> Cells<'w> {
    /// A partition into at most so many cells for each of the ascending `counts`. The cell that is
    /// cut next is always the one with the largest sum of squares.
    pub(super) fn nested(
        places: &Array2<f64>,
        weights: &'w Array1<f64>,
        counts: &[usize],
    ) -> Vec<Self> {
        let cloud = Cloud { places, weights };
        let all = (0..weights.len()).filter(|&point| weights[point] > 0.0).collect();
        let mut cells = BinaryHeap::from([cloud.cell(all)]);
        let level = |&count: &usize| {
            while cells.len() < count && cells.peek().is_some_and(|cell| cell.scatter > 0) {
                let cell = cells.pop().expect("it was seen");
                match cloud.cut(&cell) {
                    Some(halves) => cells.extend(halves.map(|half| cloud.cell(half))),
                    None => cells.push(Cell { scatter: 0, ..cell }),
                }
            }
            Self { members: cells.iter().map(|cell| cell.members.clone()).collect(), weights }
        };
        counts.iter().map(level).collect()
    }

    pub(super) fn masses(&self) -> Array1<f64> {
        let mass =
            |members: &Vec<usize>| members.iter().map(|&point| self.weights[point]).sum::<f64>();
        self.members.iter().map(mass).collect()
    }

    /// The weighted mean of the rows of each cell.
    pub(super) fn means(&self, rows: &ArrayRef2<f64>) -> Array2<f64> {
        let mut means = Array2::zeros((self.members.len(), rows.ncols()));
        for (mut row, members) in means.axis_iter_mut(Axis(0)).zip(&self.members) {
            row.assign(&mean(rows, self.weights, members));
        }
        means
    }
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Cell {
    /// The bits of the weighted sum of squares about the mean, which order as the number does.
    scatter: u64,
    /// The coordinate that contributes most to it.
    widest: usize,
    members: Vec<usize>,
}

struct Cloud<'a> {
    places: &'a Array2<f64>,
    weights: &'a Array1<f64>,
}

impl Cloud<'_> {
    fn cell(&self, members: Vec<usize>) -> Cell {
        let centre = mean(self.places, self.weights, &members);
        let mut squares = Array1::<f64>::zeros(centre.len());
        for &point in &members {
            let terms = squares.iter_mut().zip(self.places.row(point)).zip(&centre);
            terms.for_each(|((sum, x), mean)| *sum += self.weights[point] * (x - mean).powi(2));
        }
        let widest = (0..squares.len()).max_by(|&a, &b| squares[a].total_cmp(&squares[b]));
        Cell { scatter: squares.sum().to_bits(), widest: widest.unwrap_or(0), members }
    }

    /// Two clusters, unless the points coincide.
    fn cut(&self, cell: &Cell) -> Option<[Vec<usize>; 2]> {
        let mean = |members: &[usize]| mean(self.places, self.weights, members);
        let divide = |normal: Array1<f64>, through: Array1<f64>| {
            let level = normal.dot(&through);
            let is_below = |point: &&usize| self.places.row(**point).dot(&normal) < level;
            let halves: [Vec<usize>; 2] = <(_, _)>::into(cell.members.iter().partition(is_below));
            halves.iter().all(|half| !half.is_empty()).then_some(halves)
        };
        let axis =
            Array1::from_shape_fn(self.places.ncols(), |axis| f64::from(axis == cell.widest));
        (0..ITERATIONS).try_fold(divide(axis, mean(&cell.members))?, |[low, high], _| {
            let (low, high) = (mean(&low), mean(&high));
            divide(&high - &low, (high + low) / 2.0)
        })
    }
}

fn mean(rows: &ArrayRef2<f64>, weights: &Array1<f64>, members: &[usize]) -> Array1<f64> {
    let mass: f64 = members.iter().map(|&point| weights[point]).sum();
    let mut mean = Array1::zeros(rows.ncols());
    members.iter().for_each(|&point| mean.scaled_add(weights[point] / mass, &rows.row(point)));
    mean
}
