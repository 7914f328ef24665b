//! The innermost loops, for strips of `V` vectors.
//!
//! In three dimensions all the nodes of a batch go through one plane of their windows before the
//! next: a whole window can be larger than the first-level cache, but the planes of neighbouring
//! nodes fit it together.

use pulp::Simd;

use super::batch::Batch;
use crate::nodes::BATCH;
use crate::real::Lanes;

/// The rows of a window in one plane.
#[derive(Clone, Copy)]
struct Rows<'a, T> {
    weights: &'a [[T; BATCH]],
    stride: usize,
}

impl<T: Lanes, S: Simd> Batch<'_, T, S> {
    /// Adds one strip of each node's window, times its factor, to the grid.
    #[inline(always)]
    pub(super) fn spread<const V: usize>(
        &self,
        strip: usize,
        factors: &[T::Vector<S>; BATCH],
        grid: &mut [T::Vector<S>],
    ) {
        let simd = self.simd;
        let grid = &mut grid[strip * V..];
        let shapes = self.shapes::<V>(strip);
        let Some(rows) = self.rows() else {
            for node in 0..BATCH {
                let cells = &mut grid[self.starts[node] as usize..][..V];
                for i in 0..V {
                    cells[i] = T::fused(simd, shapes[node][i], factors[node], cells[i]);
                }
            }
            return;
        };
        let (planes, plane_stride) = self.planes();
        for plane in 0..planes.map_or(1, <[_]>::len) {
            let grid = &mut grid[plane * plane_stride..];
            for node in 0..BATCH {
                let mut factor = factors[node];
                if let Some(planes) = planes {
                    factor = T::product(simd, factor, T::splat(simd, planes[plane][node]));
                }
                let mut shape = shapes[node];
                for vector in &mut shape {
                    *vector = T::product(simd, *vector, factor);
                }
                let patch = &mut grid[self.starts[node] as usize..][..rows.span(V)];
                for (row, weights) in rows.weights.iter().enumerate() {
                    let weight = T::splat(simd, weights[node]);
                    // SAFETY: the patch ends with the last row.
                    let cells = unsafe {
                        patch.get_unchecked_mut(row * rows.stride..row * rows.stride + V)
                    };
                    for i in 0..V {
                        cells[i] = T::fused(simd, shape[i], weight, cells[i]);
                    }
                }
            }
        }
    }

    /// Adds to each node's sum one strip of its window times the grid, lane by lane.
    #[inline(always)]
    pub(super) fn interpolate<const V: usize>(
        &self,
        strip: usize,
        grid: &[T::Vector<S>],
        sums: &mut [T::Vector<S>; BATCH],
    ) {
        let simd = self.simd;
        let grid = &grid[strip * V..];
        let shapes = self.shapes::<V>(strip);
        let Some(rows) = self.rows() else {
            for node in 0..BATCH {
                let cells = &grid[self.starts[node] as usize..][..V];
                for i in 0..V {
                    sums[node] = T::fused(simd, shapes[node][i], cells[i], sums[node]);
                }
            }
            return;
        };
        let (planes, plane_stride) = self.planes();
        for plane in 0..planes.map_or(1, <[_]>::len) {
            let grid = &grid[plane * plane_stride..];
            for node in 0..BATCH {
                let patch = &grid[self.starts[node] as usize..][..rows.span(V)];
                let mut columns = [T::splat(simd, T::zero()); V];
                for (row, weights) in rows.weights.iter().enumerate() {
                    let weight = T::splat(simd, weights[node]);
                    // SAFETY: the patch ends with the last row.
                    let cells =
                        unsafe { patch.get_unchecked(row * rows.stride..row * rows.stride + V) };
                    for i in 0..V {
                        columns[i] = T::fused(simd, cells[i], weight, columns[i]);
                    }
                }
                let mut sum = T::product(simd, columns[0], shapes[node][0]);
                for i in 1..V {
                    sum = T::fused(simd, columns[i], shapes[node][i], sum);
                }
                let weight = planes.map_or(T::one(), |planes| planes[plane][node]);
                sums[node] = T::fused(simd, sum, T::splat(simd, weight), sums[node]);
            }
        }
    }

    /// One strip of each node's window along the last axis, by Horner's rule.
    #[inline(always)]
    fn shapes<const V: usize>(&self, strip: usize) -> [[T::Vector<S>; V]; BATCH] {
        // Several nodes at once give enough independent chains to hide their latency.
        match V {
            1 | 2 => self.shapes_in_groups::<V, 4>(strip),
            3..=5 => self.shapes_in_groups::<V, 2>(strip),
            _ => self.shapes_in_groups::<V, 1>(strip),
        }
    }

    #[inline(always)]
    fn shapes_in_groups<const V: usize, const GROUP: usize>(
        &self,
        strip: usize,
    ) -> [[T::Vector<S>; V]; BATCH] {
        let (simd, terms) = (self.simd, self.tables.terms);
        let len = Self::LANES * terms * V * Self::LANES;
        let table = bytemuck::cast_slice(&self.tables.last.entries()[strip * len..][..len]);
        let table: &[[T::Vector<S>; V]] = table.as_chunks().0;
        let zero = T::splat(simd, T::zero());
        let mut shapes = [[zero; V]; BATCH];
        for (group, shapes) in shapes.as_chunks_mut::<GROUP>().0.iter_mut().enumerate() {
            let mut panels = [&table[..terms]; GROUP];
            let (mut offsets, mut sums) = ([zero; GROUP], [[zero; V]; GROUP]);
            for member in 0..GROUP {
                let node = group * GROUP + member;
                panels[member] =
                    &table[self.shifts[node] as usize % Self::LANES * terms..][..terms];
                offsets[member] = T::splat(simd, self.offsets[node]);
                sums[member] = panels[member][0];
            }
            for step in 1..terms {
                for member in 0..GROUP {
                    for i in 0..V {
                        let term = panels[member][step][i];
                        sums[member][i] = T::fused(simd, sums[member][i], offsets[member], term);
                    }
                }
            }
            *shapes = sums;
        }
        shapes
    }

    /// Nothing in one dimension.
    #[inline(always)]
    fn rows(&self) -> Option<Rows<'_, T>> {
        let axis = self.tables.leading.len().checked_sub(1)?;
        let weights = &self.weights[axis][..self.tables.leading[axis].width];
        Some(Rows { weights, stride: self.stride(axis) })
    }

    /// The weights of the planes, if there are three dimensions, and the stride between them.
    #[inline(always)]
    fn planes(&self) -> (Option<&[[T; BATCH]]>, usize) {
        match self.tables.leading.as_slice() {
            [first, _] => (Some(&self.weights[0][..first.width]), self.stride(0)),
            _ => (None, 0),
        }
    }
}

impl<T> Rows<'_, T> {
    /// The vectors from the start of the first row to the end of the last.
    #[inline(always)]
    fn span(self, vectors: usize) -> usize {
        (self.weights.len() - 1) * self.stride + vectors
    }
}
