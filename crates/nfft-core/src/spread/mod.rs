//! Spreading values from the nodes onto the grid, and interpolating the grid at the nodes.
//!
//! The grid is only ever touched in whole, aligned vectors: a window that starts inside a vector
//! is evaluated from a table with as many zeros in front. So no access splits a cache line, and a
//! store always forwards to the next node's load. The kernels then depend on the width only through
//! the vectors in a row, and are the same for real and for interleaved complex values.

mod batch;
mod kernels;
mod tables;
#[cfg(test)]
mod tests;

use std::sync::atomic::{AtomicBool, Ordering};

use pulp::{Arch, Simd, WithSimd};

use crate::memory::{Scatter, prefetch, prefetch_run, run};
use crate::nodes::{BATCH, Part};
use crate::number::{Lanes, dispatch};
use crate::parameters::{MAX_STRIP, Values};
use crate::window::{MAX_WIDTH, Window};
use crate::{Error, Nodes, Parameters};
use batch::Batch;
use tables::Tables;

/// How many batches ahead consecutive data is fetched.
const PREFETCHED: usize = 4;

/// The most vectors of a strip, where a vector has `lanes` numbers.
const fn longest_strip(lanes: usize) -> usize {
    let row = (2 * (MAX_WIDTH - 1)).div_ceil(lanes) + 1;
    if row < MAX_STRIP { row } else { MAX_STRIP }
}

/// Calls a method of a batch for each strip, with the strip's length and the nodes of a group as
/// constants. Lengths that no window needs with this many lanes are not compiled.
macro_rules! for_strips {
    ($tables:expr, $batch:ident.$method:ident $arguments:tt) => {
        for strip in 0..$tables.strips {
            for_strips!(@ $tables, strip, $batch.$method $arguments: 2 4, 3 2, 4 2, 5 2, 6 1, 7 1, 8 1);
        }
    };
    (@ $tables:expr, $strip:ident, $batch:ident.$method:ident($a:expr, $b:expr, $c:expr):
     $($vectors:literal $group:literal),*) => {
        $(if const { $vectors <= longest_strip(Batch::<T, S>::LANES) } {
            if $tables.strip_vectors == $vectors {
                $batch.$method::<$vectors, $group>($strip, $a, $b, $c);
            }
        })*
    };
}

/// Keeps vectors on the stack from straddling cache lines: `pulp` aligns them like one number.
#[repr(align(64))]
struct Aligned<T>(T);

pub(crate) struct Spreader<T> {
    tables: Tables<T>,
    arch: Arch,
}

impl<T: Lanes> Spreader<T> {
    pub(crate) fn new(
        parameters: &Parameters,
        windows: &[Window],
        arch: Arch,
    ) -> Result<Self, Error> {
        Ok(Self { tables: Tables::new(parameters, windows)?, arch })
    }

    /// Spreads each part of the nodes onto its own slab. The slabs lie one after another.
    pub(crate) fn spread(&self, nodes: &Nodes<T>, values: &[T], mut slabs: &mut [T]) {
        let jobs = nodes.parts.iter().map(|part| {
            let slab = slabs.split_off_mut(..part.slab.len()).expect("room for every slab");
            Spread { tables: &self.tables, nodes, part, values, slab }
        });
        run(nodes.parts.len(), jobs, |job| dispatch(self.arch, job));
    }

    /// Interpolates the nodes' region, and tells whether all the values are finite.
    pub(crate) fn interpolate(&self, nodes: &Nodes<T>, grid: &[T], values: &mut [T]) -> bool {
        assert_eq!(values.len(), nodes.len() * nodes.parameters.values.channels());
        let values = &Scatter::new(values);
        let finite = AtomicBool::new(true);
        run(nodes.parts.len(), nodes.parts.iter(), |part| {
            let job = Interpolate { tables: &self.tables, nodes, part, grid, values };
            finite.fetch_and(dispatch(self.arch, job), Ordering::Relaxed);
        });
        finite.into_inner()
    }
}

/// Starts to fetch the values of the batches after the one at `index`.
#[inline(always)]
fn prefetch_values<T>(nodes: &Nodes<T>, index: usize, values: *const T) {
    let channels = nodes.parameters.values.channels();
    let Some(order) = &nodes.order else {
        let first = (index + PREFETCHED) * BATCH * channels;
        return prefetch_run(values.wrapping_add(first), BATCH * channels);
    };
    if let Some(points) = order.as_chunks::<BATCH>().0.get(index + 1) {
        for &point in points {
            prefetch(values.wrapping_add(point as usize * channels));
        }
    }
}

struct Spread<'a, T> {
    tables: &'a Tables<T>,
    nodes: &'a Nodes<T>,
    part: &'a Part,
    values: &'a [T],
    slab: &'a mut [T],
}

impl<T: Lanes> WithSimd for Spread<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { tables, nodes, part, values, slab } = self;
        slab.fill(T::zero());
        let slab = bytemuck::cast_slice_mut(slab);
        let mut batch = Batch::new(simd, tables, nodes, part.slab.start);
        let shapes = &mut Aligned([T::splat(simd, T::zero()); BATCH * MAX_STRIP]).0;
        let factors = &mut Aligned([T::splat(simd, T::zero()); BATCH]).0;
        for index in part.batches.clone() {
            let points = index * BATCH..nodes.len().min((index + 1) * BATCH);
            if points.len() < BATCH {
                factors.fill(T::splat(simd, T::zero()));
            }
            match (&nodes.order, nodes.parameters.values) {
                (None, Values::Real) => {
                    for (factor, &value) in factors.iter_mut().zip(&values[points]) {
                        *factor = T::splat(simd, value);
                    }
                }
                (None, Values::Complex) => {
                    for (factor, &pair) in factors.iter_mut().zip(&values.as_chunks().0[points]) {
                        *factor = T::splat_pair(simd, pair);
                    }
                }
                (Some(order), Values::Real) => {
                    for (factor, &point) in factors.iter_mut().zip(&order[points]) {
                        *factor = T::splat(simd, values[point as usize]);
                    }
                }
                (Some(order), Values::Complex) => {
                    for (factor, &point) in factors.iter_mut().zip(&order[points]) {
                        *factor = T::splat_pair(simd, values.as_chunks().0[point as usize]);
                    }
                }
            }
            prefetch_values(nodes, index, values.as_ptr());
            batch.load(index);
            for_strips!(tables, batch.spread(shapes, factors, slab));
        }
    }
}

struct Interpolate<'a, T> {
    tables: &'a Tables<T>,
    nodes: &'a Nodes<T>,
    part: &'a Part,
    grid: &'a [T],
    values: &'a Scatter<'a, T>,
}

impl<T: Lanes> WithSimd for Interpolate<'_, T> {
    type Output = bool;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> bool {
        let Self { tables, nodes, part, grid, values } = self;
        let grid = bytemuck::cast_slice(grid);
        let channels = nodes.parameters.values.channels();
        let mut batch = Batch::new(simd, tables, nodes, 0);
        let shapes = &mut Aligned([T::splat(simd, T::zero()); BATCH * MAX_STRIP]).0;
        let mut totals = [T::zero(); 2 * BATCH];
        let mut finite = true;
        for index in part.batches.clone() {
            prefetch_values(nodes, index, values.as_ptr());
            batch.load(index);
            let sums = &mut Aligned([T::splat(simd, T::zero()); BATCH]).0;
            for_strips!(tables, batch.interpolate(shapes, grid, sums));
            if channels == 1 {
                for (total, &sum) in totals.iter_mut().zip(&*sums) {
                    *total = T::total(simd, sum);
                }
            } else {
                for (total, &sum) in totals.as_chunks_mut().0.iter_mut().zip(&*sums) {
                    *total = T::total_pair(simd, sum);
                }
            }
            for total in &totals[..channels * BATCH] {
                finite &= total.is_finite();
            }

            let points = index * BATCH..nodes.len().min((index + 1) * BATCH);
            // SAFETY: the parts share no node, and the order is a permutation.
            unsafe {
                match &nodes.order {
                    None => {
                        values.write(points.start * channels, &totals[..points.len() * channels])
                    }
                    Some(order) if channels == 1 => {
                        for (&point, &total) in order[points].iter().zip(&totals) {
                            values.write(point as usize, &[total]);
                        }
                    }
                    Some(order) => {
                        for (&point, pair) in order[points].iter().zip(totals.as_chunks::<2>().0) {
                            values.write(2 * point as usize, pair);
                        }
                    }
                }
            }
        }
        finite
    }
}
