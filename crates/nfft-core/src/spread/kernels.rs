//! The innermost loops, for strips of `V` vectors. Windows are evaluated for `GROUP` nodes at once,
//! to have enough independent chains to hide the latency of a fused product.
//!
//! In three dimensions all the nodes of a batch go through one plane of their windows before the
//! next: a whole window can be larger than the first-level cache, but the planes of neighbouring
//! nodes fit it together. The bounds of a plane are checked once: a row is as few as three
//! instructions, which a check of its own would double.

use pulp::Simd;

use super::MAX_STRIP;
use super::batch::Batch;
use crate::nodes::BATCH;
use crate::number::Lanes;

/// One strip of the last axis's table: for each power from the highest down, each shift.
type Panels<T, S, const V: usize> = [[<T as Lanes>::Vector<S>; V]];

/// Room for one strip of the window of each node of a batch.
pub(super) type Shapes<T, S> = [<T as Lanes>::Vector<S>; BATCH * MAX_STRIP];

/// Short loops cost more to count than to run, so the lengths that fast summation mostly uses get
/// their own, unrolled copy of `$body`: one for each `$length` of `$slice`, in `$unit` entries.
macro_rules! unrolled {
    ($slice:ident, [$($length:literal),*] * $unit:expr, $body:expr) => {
        match $slice.len() {
            $(len if const { V == 2 && size_of::<T>() == 8 } && len == $length * $unit => {
                let $slice = &$slice[..$length * $unit];
                $body
            })*
            _ => $body,
        }
    };
}

impl<T: Lanes, S: Simd> Batch<'_, T, S> {
    /// Adds one strip of each node's window, times its factor, to the grid.
    #[inline(always)]
    pub(super) fn spread<const V: usize, const GROUP: usize>(
        &self,
        strip: usize,
        shapes: &mut Shapes<T, S>,
        factors: &[T::Vector<S>; BATCH],
        grid: &mut [T::Vector<S>],
    ) {
        let (grid, panels) = (&mut grid[strip * V..], self.panels::<V>(strip));
        if let Some((rows, stride)) = self.rows() {
            let shapes = self.evaluate_all::<V, GROUP>(panels, shapes);
            unrolled!(rows, [5, 6] * 1, self.spread_planes(rows, stride, shapes, factors, grid));
        } else {
            unrolled!(
                panels,
                [3] * Self::LANES,
                self.spread_line::<V, GROUP>(panels, factors, grid)
            );
        }
    }

    /// Adds to each node's sum one strip of its window times the grid, lane by lane.
    #[inline(always)]
    pub(super) fn interpolate<const V: usize, const GROUP: usize>(
        &self,
        strip: usize,
        shapes: &mut Shapes<T, S>,
        grid: &[T::Vector<S>],
        sums: &mut [T::Vector<S>; BATCH],
    ) {
        let (grid, panels) = (&grid[strip * V..], self.panels::<V>(strip));
        if let Some((rows, stride)) = self.rows() {
            let shapes = self.evaluate_all::<V, GROUP>(panels, shapes);
            unrolled!(rows, [5, 6] * 1, self.interpolate_planes(rows, stride, shapes, grid, sums));
        } else {
            unrolled!(
                panels,
                [3] * Self::LANES,
                self.interpolate_line::<V, GROUP>(panels, grid, sums)
            );
        }
    }

    #[inline(always)]
    fn spread_line<const V: usize, const GROUP: usize>(
        &self,
        panels: &Panels<T, S, V>,
        factors: &[T::Vector<S>; BATCH],
        grid: &mut [T::Vector<S>],
    ) {
        for group in 0..BATCH / GROUP {
            let shapes = self.evaluate::<V, GROUP>(panels, group);
            for (member, shape) in shapes.iter().enumerate() {
                let node = group * GROUP + member;
                let (start, factor) = (self.starts[node] as usize, factors[node]);
                for (cell, &shape) in grid[start..start + V].iter_mut().zip(shape) {
                    *cell = T::fused(self.simd, shape, factor, *cell);
                }
            }
        }
    }

    #[inline(always)]
    fn interpolate_line<const V: usize, const GROUP: usize>(
        &self,
        panels: &Panels<T, S, V>,
        grid: &[T::Vector<S>],
        sums: &mut [T::Vector<S>; BATCH],
    ) {
        for group in 0..BATCH / GROUP {
            let shapes = self.evaluate::<V, GROUP>(panels, group);
            for (member, shape) in shapes.iter().enumerate() {
                let node = group * GROUP + member;
                let (start, mut sum) = (self.starts[node] as usize, sums[node]);
                for (&cell, &shape) in grid[start..start + V].iter().zip(shape) {
                    sum = T::fused(self.simd, shape, cell, sum);
                }
                sums[node] = sum;
            }
        }
    }

    #[inline(always)]
    fn spread_planes<const V: usize>(
        &self,
        rows: &[[T; BATCH]],
        stride: usize,
        shapes: &[[T::Vector<S>; V]],
        factors: &[T::Vector<S>; BATCH],
        grid: &mut [T::Vector<S>],
    ) {
        let (simd, (planes, plane_stride)) = (self.simd, self.planes());
        let patch_len = (rows.len() - 1) * stride + V;
        for (plane, plane_weights) in planes.iter().enumerate() {
            let grid = &mut grid[plane * plane_stride..];
            for node in 0..BATCH {
                let factor = T::product(simd, factors[node], T::splat(simd, plane_weights[node]));
                let mut shape = shapes[node];
                for vector in &mut shape {
                    *vector = T::product(simd, *vector, factor);
                }
                let patch = grid[self.starts[node] as usize..][..patch_len].as_mut_ptr();
                for (row, weights) in rows.iter().enumerate() {
                    let weight = T::splat(simd, weights[node]);
                    // SAFETY: the patch ends with the last row.
                    let cells = unsafe { &mut *patch.add(row * stride).cast::<[_; V]>() };
                    for (cell, &shape) in cells.iter_mut().zip(&shape) {
                        *cell = T::fused(simd, shape, weight, *cell);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn interpolate_planes<const V: usize>(
        &self,
        rows: &[[T; BATCH]],
        stride: usize,
        shapes: &[[T::Vector<S>; V]],
        grid: &[T::Vector<S>],
        sums: &mut [T::Vector<S>; BATCH],
    ) {
        let (simd, (planes, plane_stride)) = (self.simd, self.planes());
        let patch_len = (rows.len() - 1) * stride + V;
        for (plane, plane_weights) in planes.iter().enumerate() {
            let grid = &grid[plane * plane_stride..];
            for node in 0..BATCH {
                let patch = grid[self.starts[node] as usize..][..patch_len].as_ptr();
                let mut columns = [T::splat(simd, T::zero()); V];
                for (row, weights) in rows.iter().enumerate() {
                    let weight = T::splat(simd, weights[node]);
                    // SAFETY: the patch ends with the last row.
                    let cells = unsafe { &*patch.add(row * stride).cast::<[_; V]>() };
                    for (column, &cell) in columns.iter_mut().zip(cells) {
                        *column = T::fused(simd, cell, weight, *column);
                    }
                }
                let mut sum = T::product(simd, columns[0], shapes[node][0]);
                for (&column, &shape) in columns[1..].iter().zip(&shapes[node][1..]) {
                    sum = T::fused(simd, column, shape, sum);
                }
                sums[node] = T::fused(simd, sum, T::splat(simd, plane_weights[node]), sums[node]);
            }
        }
    }

    #[inline(always)]
    fn panels<const V: usize>(&self, strip: usize) -> &Panels<T, S, V> {
        let len = Self::LANES * self.tables.terms * V * Self::LANES;
        bytemuck::cast_slice(&self.tables.last.entries()[strip * len..][..len]).as_chunks().0
    }

    /// One strip of the windows of a group of nodes along the last axis, by Horner's rule.
    #[inline(always)]
    fn evaluate<const V: usize, const GROUP: usize>(
        &self,
        panels: &Panels<T, S, V>,
        group: usize,
    ) -> [[T::Vector<S>; V]; GROUP] {
        let (simd, zero) = (self.simd, T::splat(self.simd, T::zero()));
        let mut steps = panels.chunks_exact(Self::LANES);
        let highest = steps.next().expect("a panel has a term");
        let (mut shifts, mut offsets, mut sums) = ([0; GROUP], [zero; GROUP], [[zero; V]; GROUP]);
        for member in 0..GROUP {
            let node = group * GROUP + member;
            shifts[member] = self.shifts[node] as usize % Self::LANES;
            offsets[member] = T::splat(simd, self.offsets[node]);
            sums[member] = highest[shifts[member]];
        }
        for terms in steps {
            for member in 0..GROUP {
                for (sum, &term) in sums[member].iter_mut().zip(&terms[shifts[member]]) {
                    *sum = T::fused(simd, *sum, offsets[member], term);
                }
            }
        }
        sums
    }

    #[inline(always)]
    fn evaluate_all<'s, const V: usize, const GROUP: usize>(
        &self,
        panels: &Panels<T, S, V>,
        shapes: &'s mut Shapes<T, S>,
    ) -> &'s [[T::Vector<S>; V]] {
        let shapes = &mut shapes.as_chunks_mut().0[..BATCH];
        for (group, shapes) in shapes.as_chunks_mut().0.iter_mut().enumerate() {
            *shapes = self.evaluate::<V, GROUP>(panels, group);
        }
        shapes
    }

    /// The weights of the rows of a plane, and the stride between them. Nothing in one dimension.
    #[inline(always)]
    fn rows(&self) -> Option<(&[[T; BATCH]], usize)> {
        let axis = self.tables.leading.len().checked_sub(1)?;
        Some((&self.weights[axis][..self.tables.leading[axis].width], self.stride(axis)))
    }

    /// The weights of the planes, and the stride between them. Two dimensions have one plane.
    #[inline(always)]
    fn planes(&self) -> (&[[T; BATCH]], usize) {
        match self.tables.leading.as_slice() {
            [first, _] => (&self.weights[0][..first.width], self.stride(0)),
            _ => (&self.weights[1][..1], 0),
        }
    }
}
