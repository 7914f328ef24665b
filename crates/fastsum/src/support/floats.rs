//! A borrowed table of numbers in either precision.

use ndarray::{ArrayBase, ArrayView1, ArrayView2, Ix2, ViewRepr, s};

/// An `ArrayView2` with its element type spelt out, which keeps a holder covariant in `'a`.
type View<'a, T> = ArrayBase<ViewRepr<&'a T>, Ix2, T>;

/// Points or costs in single or double precision, with any strides, borrowed without a copy.
///
/// ```
/// use fastsum::Floats;
///
/// let costs = ndarray::array![[1.0_f32, 2.0, 3.0]];
/// let floats = Floats::from(costs.view());
/// assert_eq!((floats.t().dim(), floats.get(0, 2)), ((3, 1), 3.0));
/// ```
#[derive(Clone, Copy, Debug)]
pub enum Floats<'a> {
    /// Single precision.
    F32(View<'a, f32>),
    /// Double precision.
    F64(View<'a, f64>),
}

impl<'a> From<ArrayView2<'a, f32>> for Floats<'a> {
    fn from(view: ArrayView2<'a, f32>) -> Self {
        Self::F32(view)
    }
}

impl<'a> From<ArrayView2<'a, f64>> for Floats<'a> {
    fn from(view: ArrayView2<'a, f64>) -> Self {
        Self::F64(view)
    }
}

impl Floats<'_> {
    /// The numbers of rows and of columns.
    pub fn dim(&self) -> (usize, usize) {
        match self {
            Self::F32(view) => view.dim(),
            Self::F64(view) => view.dim(),
        }
    }

    /// The transpose.
    #[must_use]
    pub fn t(self) -> Self {
        match self {
            Self::F32(view) => Self::F32(view.reversed_axes()),
            Self::F64(view) => Self::F64(view.reversed_axes()),
        }
    }

    /// One entry.
    ///
    /// # Panics
    /// It is out of bounds.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        match self {
            Self::F32(view) => view[[row, column]].into(),
            Self::F64(view) => view[[row, column]],
        }
    }

    /// Fills `out` from a row, beginning at the column `start`.
    pub(crate) fn read(&self, row: usize, start: usize, out: &mut [f64]) {
        fn read<T: Copy + Into<f64>>(row: ArrayView1<T>, start: usize, out: &mut [f64]) {
            match row.to_slice() {
                Some(row) => out.iter_mut().zip(&row[start..]).for_each(|(x, &y)| *x = y.into()),
                None => {
                    out.iter_mut().zip(row.slice(s![start..])).for_each(|(x, &y)| *x = y.into())
                }
            }
        }
        match self {
            Self::F32(view) => read(view.row(row), start, out),
            Self::F64(view) => read(view.row(row), start, out),
        }
    }

    /// Whether neighbours in a column are closer in memory than neighbours in a row.
    pub(crate) fn is_column_major(&self) -> bool {
        let strides = match self {
            Self::F32(view) => view.strides(),
            Self::F64(view) => view.strides(),
        };
        strides[0].unsigned_abs() < strides[1].unsigned_abs()
    }
}
