//! The product of a few rows with a few vectors of columns, in registers.

use bytemuck::{Pod, Zeroable};
use pulp::{Simd, WithSimd};

/// The rows that are multiplied together. With two vectors of columns, their sums, the columns and
/// one broadcast fill 15 of AVX2's 16 registers.
pub(super) const HEIGHT: usize = 6;

/// The axes of one sweep. Four lines of columns along them take 24 kB of the first-level cache.
const DEPTH: usize = 96;

/// One coordinate of as many columns as fill a line of the cache.
#[derive(Clone, Copy, Debug)]
#[repr(C, align(64))]
pub(super) struct Line([u64; 8]);

// SAFETY: a line is 64 bytes of integers without padding, so every bit pattern is one.
unsafe impl Zeroable for Line {}
// SAFETY: as above.
unsafe impl Pod for Line {}

/// The vector arithmetic of one precision.
pub trait Lanes: Pod + Send + Sync {
    type Vector<S: Simd>: Pod;
    const UNIT_ROUNDOFF: f64;
    fn from_f64(value: f64) -> Self;
    fn mul_add<S: Simd>(
        simd: S,
        x: Self,
        y: Self::Vector<S>,
        sum: Self::Vector<S>,
    ) -> Self::Vector<S>;
    /// Not generic, so that the kernel is compiled once, in this crate.
    fn dispatch(arch: pulp::Arch, tile: Tile<Self>);
}

macro_rules! lanes {
    ($float:ty, $vector:ident, $splat:ident, $mul_add:ident) => {
        impl Lanes for $float {
            type Vector<S: Simd> = S::$vector;
            const UNIT_ROUNDOFF: f64 = <$float>::EPSILON as f64 / 2.0;

            #[inline(always)]
            fn from_f64(value: f64) -> Self {
                value as Self
            }

            #[inline(always)]
            fn mul_add<S: Simd>(simd: S, x: Self, y: S::$vector, sum: S::$vector) -> S::$vector {
                simd.$mul_add(simd.$splat(x), y, sum)
            }

            #[inline(never)]
            fn dispatch(arch: pulp::Arch, tile: Tile<Self>) {
                arch.dispatch(tile);
            }
        }
    };
}

lanes!(f32, f32s, splat_f32s, mul_add_e_f32s);
lanes!(f64, f64s, splat_f64s, mul_add_e_f64s);

/// `count` packed rows against whole groups of packed columns.
pub struct Tile<'a, T> {
    pub(super) count: usize,
    pub(super) dimension: usize,
    pub(super) panels: &'a [[T; HEIGHT]],
    pub(super) lines: &'a [Line],
    pub(super) products: &'a mut [T],
    pub(super) stride: usize,
}

impl<T: Lanes> Tile<'_, T> {
    /// Fills `LINES` groups of columns from `group` on, in `VECTORS` vectors.
    #[inline(always)]
    fn fill<S: Simd, const LINES: usize, const VECTORS: usize>(&mut self, simd: S, group: usize) {
        let Self { count, dimension, panels, stride, .. } = *self;
        let group_width = size_of::<Line>() / size_of::<T>();
        let (in_line, width) = (VECTORS / LINES, LINES * group_width);
        for first in (0..dimension).step_by(DEPTH) {
            let depth = DEPTH.min(dimension - first);
            let mut lines = [&self.lines[..depth]; LINES];
            for (k, lines) in lines.iter_mut().enumerate() {
                *lines = &self.lines[(group + k) * dimension + first..][..depth];
            }
            for (panel, top) in panels.chunks_exact(dimension).zip((0..).step_by(HEIGHT)) {
                let panel = &panel[first..][..depth];
                let place = |row: usize| (top + row) * stride + group * group_width;
                let mut sums = [[<T::Vector<S>>::zeroed(); VECTORS]; HEIGHT];
                for axis in 0..depth {
                    for row in 0..HEIGHT {
                        for v in 0..VECTORS {
                            let line = bytemuck::cast_slice(&lines[v / in_line][axis..=axis]);
                            let (x, y) = (panel[axis][row], line[v % in_line]);
                            sums[row][v] = T::mul_add(simd, x, y, sums[row][v]);
                        }
                    }
                }
                // The sums stay in registers only while no index into them varies.
                macro_rules! store {
                    ($($row:literal)*) => {$(if top + $row < count {
                        let row = &mut self.products[place($row)..][..width];
                        write::<S, T, VECTORS>(simd, sums[$row], first > 0, row);
                    })*};
                }
                const { assert!(HEIGHT == 6) };
                store!(0 1 2 3 4 5);
            }
        }
    }
}

/// Writes vectors to a row of the tile, or adds them to it.
#[inline(always)]
fn write<S: Simd, T: Lanes, const VECTORS: usize>(
    simd: S,
    sums: [T::Vector<S>; VECTORS],
    adds: bool,
    row: &mut [T],
) {
    let (row, size) = (bytemuck::cast_slice_mut::<T, u8>(row), size_of::<T::Vector<S>>());
    for v in 0..VECTORS {
        let (mut sum, place) = (sums[v], &mut row[v * size..][..size]);
        if adds {
            sum = T::mul_add(simd, T::from_f64(1.0), bytemuck::pod_read_unaligned(place), sum);
        }
        place.copy_from_slice(bytemuck::bytes_of(&sum));
    }
}

impl<T: Lanes> WithSimd for Tile<'_, T> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (mut group, groups) = (0, self.lines.len() / self.dimension.max(1));
        // AVX-512 has a line in a vector, and the registers for four of them.
        while size_of::<T::Vector<S>>() == size_of::<Line>() && group + 4 <= groups {
            self.fill::<S, 4, 4>(simd, group);
            group += 4;
        }
        for group in group..groups {
            match size_of::<Line>() / size_of::<T::Vector<S>>() {
                1 => self.fill::<S, 1, 1>(simd, group),
                2 => self.fill::<S, 1, 2>(simd, group),
                4 => self.fill::<S, 1, 4>(simd, group),
                8 => self.fill::<S, 1, 8>(simd, group),
                _ => self.fill::<S, 1, 16>(simd, group),
            }
        }
    }
}
