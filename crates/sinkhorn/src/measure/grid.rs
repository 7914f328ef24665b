//! The pixels of an image or volume.

use ndarray::{Array2, ArrayViewD, Axis, CowArray};
use rayon::prelude::*;

use super::Span;

/// Pixel `i` along an axis lies at `(i + ½) × step`. Pixels are listed in row-major order.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Grid {
    pub(crate) shape: Vec<usize>,
    pub(crate) steps: Vec<f64>,
}

impl Grid {
    /// Square pixels, with the longest axis of length 1.
    pub(super) fn unit(shape: &[usize]) -> Self {
        let step = 1.0 / shape.iter().copied().fold(1, usize::max) as f64;
        Self { shape: shape.to_vec(), steps: vec![step; shape.len()] }
    }

    pub(crate) fn len(&self) -> usize {
        self.shape.iter().product()
    }

    /// The whole length of `axis`, with the moments of `masses`, which add up to `total`.
    pub(super) fn span(&self, axis: usize, masses: ArrayViewD<f64>, total: f64) -> Span {
        let others = (0..self.shape.len()).rev().filter(|&other| other != axis);
        let marginal =
            others.fold(CowArray::from(masses), |sums, other| sums.sum_axis(Axis(other)).into());
        let (marginal, step) = (marginal.flatten(), self.steps[axis]);
        let moments = Span::of(marginal.len(), 0.0, |pixels| {
            pixels.map(|pixel| ((pixel as f64 + 0.5) * step, marginal[pixel] / total))
        });
        Span { low: 0.0, high: marginal.len() as f64 * step, ..moments }
    }

    /// The coordinates on `axis` of the pixels from index `start` on.
    pub(super) fn coordinates(&self, axis: usize, start: usize) -> impl Iterator<Item = f64> {
        let stride: usize = self.shape[axis + 1..].iter().product();
        let (len, step) = (self.shape[axis], self.steps[axis]);
        let (mut place, mut repeats) = (start / stride % len, start % stride);
        std::iter::repeat_with(move || {
            if repeats == stride {
                (place, repeats) = (if place + 1 == len { 0 } else { place + 1 }, 0);
            }
            repeats += 1;
            (place as f64 + 0.5) * step
        })
    }

    pub(super) fn points(&self, range: std::ops::Range<usize>) -> Array2<f64> {
        /// Pixels in one piece of work: enough to pay for a thread.
        const CHUNK: usize = 1 << 14;
        let axes = self.shape.len();
        let mut points = Array2::zeros((range.len(), axes));
        let flat = points.as_slice_mut().expect("it is new");
        flat.par_chunks_mut(CHUNK * axes).enumerate().for_each(|(chunk, flat)| {
            for axis in 0..axes {
                let column = flat
                    .chunks_exact_mut(axes)
                    .zip(self.coordinates(axis, range.start + chunk * CHUNK));
                column.for_each(|(point, coordinate)| point[axis] = coordinate);
            }
        });
        points
    }
}
