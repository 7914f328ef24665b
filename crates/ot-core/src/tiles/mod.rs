//! The inner products of all pairs, a tile at a time.
//!
//! In many dimensions no tree prunes, and every scan over all pairs rests on
//! `|x − y|² = |x|² + |y|² − 2 x·y`. A general matrix product packs both factors again for each tile.
//! Here the caller packs each once, and works on a tile while it is in the cache. The layout and the
//! register blocking are those of Goto and van de Geijn, ACM Trans. Math. Softw. 34, 2008.

mod kernel;

use std::ops::Range;

use bytemuck::Zeroable;
use pulp::Arch;

use self::kernel::{HEIGHT, Lanes, Line, Tile};

/// `f32` or `f64`.
pub trait Precision: Lanes {
    /// Tiles are written in whole groups of this many columns.
    const GROUP: usize = size_of::<Line>() / size_of::<Self>();
}

impl Precision for f32 {}
impl Precision for f64 {}

/// A product `x·y` of points in this dimension errs by at most this share of `(|x|² + |y|²)/2`, with
/// the rounding of the points to `T` and apart from underflow (Higham, *Accuracy and Stability of
/// Numerical Algorithms*, section 3.1).
pub fn rounding<T: Precision>(dimension: usize) -> f64 {
    ((dimension + 3) as f64 * T::UNIT_ROUNDOFF).exp_m1()
}

/// The points along the rows of tiles, packed.
#[derive(Clone, Debug, Default)]
pub struct Rows<T> {
    count: usize,
    dimension: usize,
    /// Panel by panel, and within a panel axis by axis.
    panels: Vec<[T; HEIGHT]>,
}

impl<T: Precision> Rows<T> {
    /// Replaces the points by `count` others, rounded to `T`. `read` writes the coordinates of each
    /// in turn, so a caller that moves or scales them needs no copy of its own.
    pub fn pack(&mut self, count: usize, dimension: usize, read: impl FnMut(usize, &mut [f64])) {
        self.layout(count, dimension).fill(count, read);
    }

    /// As [`pack`](Self::pack), for points that are already rounded.
    pub fn gather<'p>(&mut self, points: impl ExactSizeIterator<Item = &'p [T]>, dimension: usize) {
        let mut layout = self.layout(points.len(), dimension);
        points.enumerate().for_each(|(index, point)| layout.place(index, point.iter().copied()));
    }

    fn layout(&mut self, count: usize, dimension: usize) -> Layout<'_, T> {
        (self.count, self.dimension) = (count, dimension);
        self.panels.resize(count.div_ceil(HEIGHT) * dimension, [T::zeroed(); HEIGHT]);
        Layout::new(self.panels.as_flattened_mut(), count, dimension, HEIGHT)
    }
}

/// The points along the columns of tiles, packed.
#[derive(Clone, Debug, Default)]
pub struct Columns<T> {
    dimension: usize,
    /// Group by group, and within a group axis by axis.
    lines: Vec<Line>,
    precision: std::marker::PhantomData<T>,
}

impl<T: Precision> Columns<T> {
    /// As [`Rows::pack`].
    pub fn pack(&mut self, count: usize, dimension: usize, read: impl FnMut(usize, &mut [f64])) {
        self.dimension = dimension;
        self.lines.resize(count.div_ceil(T::GROUP) * dimension, Line::zeroed());
        let packed = bytemuck::cast_slice_mut::<_, T>(&mut self.lines);
        Layout::new(packed, count, dimension, T::GROUP).fill(count, read);
    }
}

/// Each `width` points, axis by axis.
struct Layout<'l, T> {
    packed: &'l mut [T],
    dimension: usize,
    width: usize,
}

impl<'l, T: Precision> Layout<'l, T> {
    /// Zeros fill up the last of the `count` points.
    #[inline(always)]
    fn new(packed: &'l mut [T], count: usize, dimension: usize, width: usize) -> Self {
        packed[count / width * width * dimension..].fill(T::zeroed());
        Self { packed, dimension, width }
    }

    #[inline(always)]
    fn place(&mut self, index: usize, point: impl Iterator<Item = T>) {
        let (lane, size) = (index % self.width, self.width * self.dimension);
        let lines = self.packed[index / self.width * size..][..size].chunks_exact_mut(self.width);
        lines.zip(point).for_each(|(line, x)| line[lane] = x);
    }

    #[inline(always)]
    fn fill(mut self, count: usize, mut read: impl FnMut(usize, &mut [f64])) {
        let mut point = vec![0.0; self.dimension];
        for index in 0..count {
            read(index, &mut point);
            self.place(index, point.iter().map(|&x| T::from_f64(x)));
        }
    }
}

/// Writes the inner product of each row with each of the columns in `range` to `tile`, whose rows
/// are `stride` apart. The range starts at a multiple of [`Precision::GROUP`], and is padded to one.
///
/// ```
/// use ot_core::tiles::{self, Columns, Rows};
///
/// let (mut rows, mut columns) = (Rows::<f32>::default(), Columns::default());
/// rows.pack(1, 2, |_, point| point.copy_from_slice(&[1.0, 2.0]));
/// columns.pack(2, 2, |j, point| point.copy_from_slice(&[[3.0, 4.0], [5.0, 6.0]][j]));
/// let mut tile = [0.0; 16];
/// tiles::multiply(&rows, &columns, 0..2, &mut tile, 16);
/// assert_eq!(tile[..2], [11.0, 17.0]);
/// ```
///
/// # Panics
/// The dimensions differ, the range is not aligned or not among the columns, or the tile is too small.
pub fn multiply<T: Precision>(
    rows: &Rows<T>,
    columns: &Columns<T>,
    range: Range<usize>,
    tile: &mut [T],
    stride: usize,
) {
    multiply_on(Arch::new(), rows, columns, range, tile, stride);
}

fn multiply_on<T: Precision>(
    arch: Arch,
    &Rows { count, dimension, ref panels }: &Rows<T>,
    columns: &Columns<T>,
    range: Range<usize>,
    products: &mut [T],
    stride: usize,
) {
    let groups = range.start / T::GROUP..range.end.div_ceil(T::GROUP);
    assert!(dimension == columns.dimension && range.start.is_multiple_of(T::GROUP));
    assert!(groups.len() * T::GROUP <= stride && count * stride <= products.len());
    let lines = &columns.lines[groups.start * dimension..groups.end * dimension];
    T::dispatch(arch, Tile { count, dimension, panels, lines, products, stride });
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::scalar::dot;

    fn check<T: Precision + Default + Into<f64>>(arch: Arch) {
        let mut random = fastrand::Rng::with_seed(1);
        let (mut rows, mut columns) = (Rows::<T>::default(), Columns::default());
        for (height, width, dimension) in [(13, 131, 50), (0, 17, 3), (1, 16, 1), (7, 97, 211)] {
            let [x, y] = [height, width]
                .map(|count| Vec::from_iter((0..count * dimension).map(|_| random.f64() - 0.5)));
            rows.pack(height, dimension, |i, to| {
                to.copy_from_slice(&x[i * dimension..][..dimension])
            });
            columns.pack(width, dimension, |j, to| {
                to.copy_from_slice(&y[j * dimension..][..dimension])
            });
            let mut tile = vec![T::from_f64(f64::NAN); height * 160];
            multiply_on(arch, &rows, &columns, 16..width, &mut tile, 160);
            for (x, products) in x.chunks(dimension).zip(tile.chunks(160)) {
                for (y, &product) in y.chunks(dimension).skip(16).zip(products) {
                    let allowed = rounding::<T>(dimension) * (dot(x, x) + dot(y, y)) / 2.0;
                    assert!((product.into() - dot(x, y)).abs() <= allowed, "{arch:?}");
                }
            }
        }
    }

    #[test]
    fn products_are_the_plain_ones_on_each_instruction_set() {
        let mut sets = vec![Arch::Scalar, Arch::new()];
        #[cfg(target_arch = "x86_64")]
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
        for arch in sets {
            check::<f32>(arch);
            check::<f64>(arch);
        }
    }
}
