//! Products of small matrices.

use pulp::Simd;

use crate::support::simd::vectorised;

/// The left side of a product, whose entries are read one at a time.
#[derive(Clone, Copy)]
pub(super) struct Left<'a> {
    values: &'a [f64],
    /// The distance to the next row, and to the next column.
    strides: [usize; 2],
}

impl<'a> Left<'a> {
    pub(super) fn rows(values: &'a [f64], stride: usize) -> Self {
        Self { values, strides: [stride, 1] }
    }

    pub(super) fn columns(values: &'a [f64], stride: usize) -> Self {
        Self { values, strides: [1, stride] }
    }
}

/// Entries, and the distance to the next row, which is a whole number of vectors.
#[derive(Clone, Copy)]
pub(super) struct Rows<T>(pub(super) T, pub(super) usize);

vectorised!(
    /// Writes `left × right` to `output`, or adds it. The sizes are the rows and the columns of
    /// `left`, and the columns of `right`, which are a whole number of vectors.
    pub(super) fn multiply<S: Simd>(
        simd: S,
        sizes: [usize; 3],
        left: Left<'_>,
        right: Rows<&[f64]>,
        output: Rows<&mut [f64]>,
        adds: bool,
    ) {
        let right = Rows(S::as_simd_f64s(right.0).0, right.1 / S::F64_LANES);
        let output = Rows(S::as_mut_simd_f64s(output.0).0, output.1 / S::F64_LANES);
        let [rows, depth, width] = [sizes[0], sizes[1], sizes[2] / S::F64_LANES];
        assert!(rows > 0 && depth > 0);
        assert!((rows - 1) * left.strides[0] + (depth - 1) * left.strides[1] < left.values.len());
        assert!((depth - 1) * right.1 + width <= right.0.len());
        let mut product = Product { simd, left, right, output, rows, depth, adds };
        let mut column = 0;
        while column < width {
            // With AVX2, twelve sums spill from the registers and fewer than eight leave it waiting.
            column += match width - column {
                1 => product.columns::<1>(column),
                2 | 4 => product.columns::<2>(column),
                _ => product.columns::<3>(column),
            };
        }
    }
);

struct Product<'a, S: Simd> {
    simd: S,
    left: Left<'a>,
    right: Rows<&'a [S::f64s]>,
    output: Rows<&'a mut [S::f64s]>,
    rows: usize,
    depth: usize,
    adds: bool,
}

impl<S: Simd> Product<'_, S> {
    /// Fills `COLUMNS` vectors of every row, and returns that number.
    #[inline(always)]
    fn columns<const COLUMNS: usize>(&mut self, column: usize) -> usize {
        let mut row = 0;
        while row < self.rows {
            row += match self.rows - row {
                1 => self.tile::<1, COLUMNS>(row, column),
                4 | 7 | 8 | 10.. if COLUMNS < 3 => self.tile::<4, COLUMNS>(row, column),
                2 | 4 => self.tile::<2, COLUMNS>(row, column),
                _ => self.tile::<3, COLUMNS>(row, column),
            };
        }
        COLUMNS
    }

    /// Fills one block of the output from registers, and returns its number of rows.
    #[inline(always)]
    fn tile<const ROWS: usize, const COLUMNS: usize>(
        &mut self,
        row: usize,
        column: usize,
    ) -> usize {
        let Self { simd, left, right: Rows(right, stride), depth, .. } = *self;
        let Left { values: left, strides: [down, across] } = left;
        let mut sums = [[simd.splat_f64s(0.0); COLUMNS]; ROWS];
        for k in 0..depth {
            for (i, sums) in sums.iter_mut().enumerate() {
                // SAFETY: `multiply` has checked the last entry of each side. A check of each would
                // make the product a third slower.
                let left = unsafe { *left.get_unchecked((row + i) * down + k * across) };
                for (j, sum) in sums.iter_mut().enumerate() {
                    // SAFETY: as above.
                    let right = unsafe { *right.get_unchecked(k * stride + column + j) };
                    *sum = simd.mul_add_e_f64s(simd.splat_f64s(left), right, *sum);
                }
            }
        }
        for (i, sums) in sums.into_iter().enumerate() {
            let output = &mut self.output.0[(row + i) * self.output.1 + column..][..COLUMNS];
            for (output, sum) in output.iter_mut().zip(sums) {
                *output = if self.adds { simd.add_f64s(*output, sum) } else { sum };
            }
        }
        ROWS
    }
}
