//! A borrowed matrix in either precision.

use ndarray::{ArrayBase, ArrayView1, ArrayView2, CowArray, Ix2, ViewRepr, s};

/// An `ArrayView2` with its element type spelt out, which keeps a holder covariant in `'a`.
type View<'a, T> = ArrayBase<ViewRepr<&'a T>, Ix2, T>;

/// Points or costs in single or double precision, with any strides, borrowed without a copy.
/// Every `f32` counts at its exact value.
///
/// ```
/// use ot_core::Floats;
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

/// Evaluates an expression on the view of either precision.
macro_rules! with_view {
    ($floats:expr, $view:ident => $body:expr) => {
        match $floats {
            Floats::F32($view) => $body,
            Floats::F64($view) => $body,
        }
    };
}

#[inline(always)]
fn widened<T: Copy + Into<f64>>(value: &T) -> f64 {
    (*value).into()
}

impl<'a> Floats<'a> {
    /// The numbers of rows and of columns.
    #[inline]
    pub fn dim(&self) -> (usize, usize) {
        with_view!(self, view => view.dim())
    }

    /// The transpose.
    #[must_use]
    pub fn t(self) -> Self {
        with_view!(self, view => view.reversed_axes().into())
    }

    /// One entry.
    ///
    /// # Panics
    /// It is out of bounds.
    #[inline]
    pub fn get(&self, row: usize, column: usize) -> f64 {
        with_view!(self, view => widened(&view[[row, column]]))
    }

    /// Fills `out` from a row, beginning at the column `start`.
    #[inline]
    pub fn read(&self, row: usize, start: usize, out: &mut [f64]) {
        fn read<T: Copy + Into<f64>>(row: ArrayView1<T>, start: usize, out: &mut [f64]) {
            let copy = |(to, from): (&mut f64, &T)| *to = widened(from);
            match row.to_slice() {
                Some(row) => out.iter_mut().zip(&row[start..]).for_each(copy),
                None => out.iter_mut().zip(row.slice(s![start..])).for_each(copy),
            }
        }
        with_view!(self, view => read(view.row(row), start, out));
    }

    /// Appends a row to `values`.
    #[inline]
    pub fn append_row(&self, row: usize, values: &mut Vec<f64>) {
        let columns = self.dim().1;
        with_view!(self, view => match view.as_slice() {
            Some(all) => values.extend(all[row * columns..][..columns].iter().map(widened)),
            None => values.extend(view.row(row).iter().map(widened)),
        });
    }

    /// The matrix in double precision, borrowed if it already is.
    pub fn to_f64(self) -> CowArray<'a, f64, Ix2> {
        match self {
            Self::F32(view) => view.mapv(f64::from).into(),
            Self::F64(view) => view.into(),
        }
    }

    /// The row, the column and the value of the first entry that `is_sought`.
    pub fn find(&self, is_sought: impl Fn(f64) -> bool) -> Option<(usize, usize, f64)> {
        with_view!(self, view => {
            // A pass without an early exit is vectorised.
            if !view.fold(false, |found, x| found | is_sought(widened(x))) {
                return None;
            }
            let ((row, column), x) = view.indexed_iter().find(|(_, x)| is_sought(widened(*x)))?;
            Some((row, column, widened(x)))
        })
    }

    /// Whether neighbours in a column are closer in memory than neighbours in a row.
    pub fn is_column_major(&self) -> bool {
        let strides = with_view!(self, view => view.strides());
        strides[0].unsigned_abs() < strides[1].unsigned_abs()
    }
}
