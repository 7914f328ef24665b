//! Where the windows of a batch of nodes lie, and their weights along the leading axes.

use pulp::Simd;

use super::PREFETCHED;
use super::tables::{Leading, Tables};
use crate::Nodes;
use crate::memory::prefetch_run;
use crate::nodes::BATCH;
use crate::number::Lanes;
use crate::region::Locator;
use crate::window::MAX_WIDTH;

/// The weight of each cell of a window, for each node.
pub(super) type Weights<T> = [[T; BATCH]; MAX_WIDTH];

#[repr(C, align(64))]
pub(super) struct Batch<'a, T, S> {
    /// For each leading axis. Those of an absent axis stay 1.
    pub(super) weights: [Weights<T>; 2],
    /// The argument of the panels on the last axis.
    pub(super) offsets: [T; BATCH],
    /// The vector of the grid in which each window starts.
    pub(super) starts: [u32; BATCH],
    /// The lane in which each window starts.
    pub(super) shifts: [u32; BATCH],
    pub(super) simd: S,
    pub(super) tables: &'a Tables<T>,
    nodes: &'a Nodes<T>,
    /// The vector of the region at which the grid in hand starts.
    base: u32,
}

impl<'a, T: Lanes, S: Simd> Batch<'a, T, S> {
    pub(super) const LANES: usize = size_of::<T::Vector<S>>() / size_of::<T>();

    /// For a grid that holds the nodes' region from the number `base` on.
    #[inline(always)]
    pub(super) fn new(simd: S, tables: &'a Tables<T>, nodes: &'a Nodes<T>, base: usize) -> Self {
        Self {
            weights: [[[T::one(); BATCH]; MAX_WIDTH]; 2],
            offsets: [T::zero(); BATCH],
            starts: [0; BATCH],
            shifts: [0; BATCH],
            simd,
            tables,
            nodes,
            base: (base / Self::LANES) as u32,
        }
    }

    /// The vectors from one cell to the next along a leading axis.
    #[inline(always)]
    pub(super) fn stride(&self, axis: usize) -> usize {
        self.nodes.region.strides[axis] / Self::LANES
    }

    /// Moves to the batch at `index`.
    #[inline(always)]
    pub(super) fn load(&mut self, index: usize) {
        let Nodes { parameters, region, coordinates, .. } = self.nodes;
        let dimension = parameters.axes.len();
        // The coordinates are read in bursts, which the hardware does not fetch ahead.
        let ahead = coordinates.as_ptr().wrapping_add((index + PREFETCHED) * dimension);
        prefetch_run(ahead, dimension);
        self.starts = [self.base.wrapping_neg(); BATCH];
        for (axis, coordinates) in coordinates[index * dimension..][..dimension].iter().enumerate()
        {
            let (locator, first) = (Locator::new(&parameters.axes[axis]), region.spans[axis].first);
            let stride = region.strides[axis];
            let mut cells = [0; BATCH];
            for node in 0..BATCH {
                let (cell, offset) = locator.locate(coordinates[node].into());
                cells[node] = cell.wrapping_sub(first) as u32;
                self.offsets[node] = T::from_double(offset);
            }
            if let Some(leading) = self.tables.leading.get(axis) {
                let stride = (stride / Self::LANES) as u32;
                for (start, cell) in self.starts.iter_mut().zip(&cells) {
                    *start = start.wrapping_add(cell.wrapping_mul(stride));
                }
                evaluate(self.simd, leading, &self.offsets, &mut self.weights[axis]);
            } else {
                for (node, cell) in cells.iter().enumerate() {
                    let number = cell.wrapping_mul(stride as u32);
                    self.starts[node] = self.starts[node].wrapping_add(number / Self::LANES as u32);
                    self.shifts[node] = number % Self::LANES as u32;
                }
            }
        }
    }
}

/// Panel `j` and its mirror image are `even(t²) ± t odd(t²)`.
#[inline(always)]
fn evaluate<T: Lanes, S: Simd>(
    simd: S,
    leading: &Leading<T>,
    offsets: &[T; BATCH],
    weights: &mut Weights<T>,
) {
    // Four vectors give eight independent chains, which hide the latency of a fused product.
    if const { size_of::<[T; BATCH]>() >= 4 * size_of::<T::Vector<S>>() } {
        evaluate_groups::<T, S, 4>(simd, leading, offsets, weights);
    } else {
        evaluate_groups::<T, S, 2>(simd, leading, offsets, weights);
    }
}

#[inline(always)]
fn evaluate_groups<T: Lanes, S: Simd, const GROUP: usize>(
    simd: S,
    leading: &Leading<T>,
    offsets: &[T; BATCH],
    weights: &mut Weights<T>,
) {
    let groups: &[[T::Vector<S>; GROUP]] = bytemuck::cast_slice(offsets).as_chunks().0;
    let minus_one = T::splat(simd, -T::one());
    for (group, offsets) in groups.iter().enumerate() {
        let mut squares = *offsets;
        for square in &mut squares {
            *square = T::product(simd, *square, *square);
        }
        for (cell, panel) in leading.panels.iter().enumerate() {
            let mut even = [T::splat(simd, panel[0][0]); GROUP];
            let mut odd = [T::splat(simd, panel[0][1]); GROUP];
            for &[even_term, odd_term] in &panel[1..] {
                for i in 0..GROUP {
                    even[i] = T::fused(simd, even[i], squares[i], T::splat(simd, even_term));
                    odd[i] = T::fused(simd, odd[i], squares[i], T::splat(simd, odd_term));
                }
            }
            let mirror = bytemuck::cast_slice_mut(&mut weights[leading.width - 1 - cell]);
            for i in 0..GROUP {
                let negated = T::product(simd, offsets[i], minus_one);
                mirror[group * GROUP + i] = T::fused(simd, odd[i], negated, even[i]);
            }
            let direct = bytemuck::cast_slice_mut(&mut weights[cell]);
            for i in 0..GROUP {
                direct[group * GROUP + i] = T::fused(simd, odd[i], offsets[i], even[i]);
            }
        }
    }
}
