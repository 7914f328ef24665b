//! What is known of the points in a cell, with the rounding of that knowledge included.

use std::ops::Range;

use crate::floats::{EPSILON, TINY, greater, length, lesser, sum};

/// A part of a measure. The statements hold for the true places, exactly.
#[derive(Clone, Copy)]
pub(crate) struct Cell<'a> {
    /// The share of the measure, to within [`Cells::mass_error`].
    pub(crate) mass: f64,
    /// A point in the box, no further than `error` from the centre of mass.
    pub(crate) mean: &'a [f64],
    pub(crate) error: f64,
    /// At least the mean square distance of the points from `mean`.
    pub(crate) variance: f64,
    /// The corners of a box that holds every point.
    pub(crate) low: &'a [f64],
    pub(crate) high: &'a [f64],
}

impl<'a> Cell<'a> {
    pub(crate) fn point(place: &'a [f64], mass: f64) -> Self {
        Self { mass, mean: place, error: 0.0, variance: 0.0, low: place, high: place }
    }

    pub(crate) fn squared_diagonal(&self) -> f64 {
        self.low.iter().zip(self.high).map(|(low, high)| (high - low) * (high - low)).sum()
    }
}

/// A record begins with the mass, the error and the variance. The mean and the corners follow.
const HEAD: usize = 3;

/// A measure as cells.
#[derive(Clone, Debug)]
pub(crate) struct Cells {
    pub(crate) dimension: usize,
    /// The relative error of a mass.
    pub(crate) mass_error: f64,
    records: Vec<f64>,
}

impl Cells {
    pub(crate) fn new(dimension: usize, mass_error: f64) -> Self {
        Self { dimension, mass_error, records: Vec::new() }
    }

    #[inline(always)]
    fn width(&self) -> usize {
        HEAD + 3 * self.dimension
    }

    pub(crate) fn len(&self) -> usize {
        self.records.len() / self.width()
    }

    #[inline(always)]
    pub(crate) fn get(&self, index: usize) -> Cell<'_> {
        let (head, rest) = self.records[index * self.width()..][..self.width()].split_at(HEAD);
        let (mean, corners) = rest.split_at(self.dimension);
        let (low, high) = corners.split_at(self.dimension);
        Cell { mass: head[0], error: head[1], variance: head[2], mean, low, high }
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = Cell<'_>> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }

    fn push(&mut self, cell: Cell) {
        self.records.extend([cell.mass, cell.error, cell.variance]);
        [cell.mean, cell.low, cell.high].iter().for_each(|part| self.records.extend(*part));
    }

    /// Adds a cell whose true places lie within `blur` of those that it describes.
    pub(crate) fn push_blurred(&mut self, cell: Cell, blur: f64) {
        let widened = |length: f64| (length + blur + TINY) * (1.0 + 4.0 * EPSILON);
        let (error, variance) = (widened(cell.error), widened(cell.variance.sqrt()).powi(2));
        self.push(Cell { error, variance, ..cell });
        if blur > 0.0 {
            let corners = self.records.len() - 2 * self.dimension;
            let (low, high) = self.records[corners..].split_at_mut(self.dimension);
            low.iter_mut().for_each(|x| *x = (*x - blur).next_down());
            high.iter_mut().for_each(|x| *x = (*x + blur).next_up());
        }
    }

    /// One cell for each run of the cells that `order` lists.
    pub(crate) fn merged(&self, order: &[u32], runs: &[Range<usize>]) -> Self {
        let mut merged = Self::new(self.dimension, self.mass_error + 2.0 * EPSILON);
        merged.records.reserve_exact(runs.len() * self.width());
        let [mut mean, mut low, mut high] = [(); 3].map(|()| vec![0.0; self.dimension]);
        for run in runs {
            let parts = order[run.clone()].iter().map(|&index| self.get(index as usize));
            let first = self.get(order[run.start] as usize);
            if run.len() == 1 {
                merged.push(first);
                continue;
            }
            let mass = sum(parts.clone().map(|part| part.mass));
            mean.fill(0.0);
            low.copy_from_slice(first.low);
            high.copy_from_slice(first.high);
            for part in parts.clone() {
                for k in 0..self.dimension {
                    mean[k] += part.mass / mass * (part.mean[k] - first.mean[k]);
                    (low[k], high[k]) =
                        (lesser(low[k], part.low[k]), greater(high[k], part.high[k]));
                }
            }
            for k in 0..self.dimension {
                mean[k] = (first.mean[k] + mean[k]).clamp(low[k], high[k]);
            }
            let mut cell = Cell { mass, low: &low, high: &high, ..Cell::point(&mean, mass) };
            for part in parts {
                let offset = length(part.mean.iter().zip(&mean).map(|(a, b)| a - b));
                cell.variance += part.mass / mass * ((offset + part.error).powi(2) + part.variance);
                cell.error += part.mass / mass * part.error;
            }
            let rounding =
                3.0 * self.mass_error + (run.len() + self.dimension + 8) as f64 * EPSILON;
            cell.variance *= 1.0 + rounding;
            cell.error = cell.error * (1.0 + rounding)
                + rounding * cell.squared_diagonal().sqrt()
                + EPSILON * length(mean.iter().copied());
            merged.push(cell);
        }
        merged
    }
}
