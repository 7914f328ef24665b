//! Coarsening: the points in each cell of a cubic lattice become one.

use std::collections::HashMap;

use ndarray::Array2;
use rustc_hash::FxBuildHasher;

use super::{Cloud, Extent, Points, Weights};

/// A coarsened cloud: the centre of mass and the weight of each occupied cell.
pub(crate) struct Cells {
    pub(crate) cloud: Cloud<'static>,
    /// The cell of each fine point. A point without mass counts towards the first.
    pub(crate) cell_of: Vec<u32>,
}

impl Cells {
    /// The lattice starts at the corner of the cloud's box.
    pub(crate) fn new(fine: &Cloud, side: f64) -> Self {
        let (points, dimension) = (fine.points(), fine.dimension());
        let corner: Vec<f64> = fine.extent.spans.iter().map(|span| span.low).collect();
        let mut cells = HashMap::with_hasher(FxBuildHasher);
        let mut cell_of = vec![0; fine.len()];
        let (mut masses, mut centres) = (Vec::new(), Vec::new());
        for (index, cell_of) in cell_of.iter_mut().enumerate() {
            let weight = fine.weights.value(index);
            if weight == 0.0 {
                continue;
            }
            // Two cells with one key would merge, which could cost iterations but not accuracy.
            let key = (0..dimension).fold(0_u64, |key, axis| {
                let place = ((points[[index, axis]] - corner[axis]) / side) as u64;
                (key.rotate_left(23) ^ place).wrapping_mul(0x9e37_79b9_7f4a_7c15)
            });
            *cell_of = *cells.entry(key).or_insert_with(|| {
                masses.push(0.0);
                centres.extend(points.row(index));
                masses.len() as u32 - 1
            });
            let cell = *cell_of as usize;
            masses[cell] += weight;
            let share = weight / masses[cell];
            for (axis, centre) in centres[cell * dimension..][..dimension].iter_mut().enumerate() {
                *centre += share * (points[[index, axis]] - *centre);
            }
        }
        let centres = Array2::from_shape_vec((masses.len(), dimension), centres)
            .expect("each cell has one centre");
        Self { cloud: Cloud::listed(centres, Weights::listed(masses)), cell_of }
    }

    /// A cell for each point, which therefore needs no coordinates.
    pub(crate) fn of_each(fine: &Cloud) -> Self {
        let (stored, weights) = (Points::Indices(fine.len()), fine.weights.clone());
        let cloud = Cloud { stored, weights, extent: Extent::default() };
        Self { cloud, cell_of: (0..fine.len() as u32).collect() }
    }

    /// The weighted mean over each cell of a function on the fine points.
    pub(crate) fn average(&self, fine: &Cloud, values: &[f64]) -> Vec<f64> {
        let mut means = vec![0.0; self.cloud.len()];
        for (index, (&cell, value)) in self.cell_of.iter().zip(values).enumerate() {
            let (cell, weight) = (cell as usize, fine.weights.value(index));
            if weight > 0.0 {
                means[cell] += weight / self.cloud.weights.value(cell) * value;
            }
        }
        means
    }
}
