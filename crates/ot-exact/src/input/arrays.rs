//! Borrowed matrices in either precision.

use std::cmp::Ordering;

use ndarray::ArrayView2;

/// A borrowed matrix of points or costs, with any strides. Every `f32` counts at its exact value,
/// and results are in double precision.
#[derive(Clone, Copy, Debug)]
pub enum Floats<'a> {
    /// Single precision.
    F32(ArrayView2<'a, f32>),
    /// Double precision.
    F64(ArrayView2<'a, f64>),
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
            $crate::input::arrays::Floats::F32($view) => $body,
            $crate::input::arrays::Floats::F64($view) => $body,
        }
    };
}
pub(crate) use with_view;

/// A float of either precision.
pub(crate) trait Float: Copy + Sync + Into<f64> {
    #[inline(always)]
    fn widened(self) -> f64 {
        self.into()
    }
}

impl Float for f32 {}
impl Float for f64 {}

impl Floats<'_> {
    pub(crate) fn shape(&self) -> (usize, usize) {
        with_view!(self, view => view.dim())
    }

    #[inline]
    pub(crate) fn at(&self, row: usize, column: usize) -> f64 {
        with_view!(self, view => view[[row, column]].widened())
    }

    /// Appends a row to `values`.
    pub(crate) fn append_row(&self, row: usize, values: &mut Vec<f64>) {
        let columns = self.shape().1;
        with_view!(self, view => match view.as_slice() {
            Some(all) => values.extend(all[row * columns..][..columns].iter().map(|x| x.widened())),
            None => values.extend(view.row(row).iter().map(|x| x.widened())),
        });
    }

    /// The first entry that `is_bad`, with its row and column.
    pub(crate) fn find(&self, is_bad: impl Fn(f64) -> bool) -> Option<(usize, usize, f64)> {
        with_view!(self, view => {
            // A pass without an early exit is vectorised.
            if !view.fold(false, |found, x| found | is_bad(x.widened())) {
                return None;
            }
            let ((row, column), x) = view.indexed_iter().find(|(_, x)| is_bad(x.widened()))?;
            Some((row, column, x.widened()))
        })
    }

    /// The lexicographic order of one of these rows and a row of `other`.
    pub(crate) fn compare(&self, row: usize, other: &Floats, other_row: usize) -> Ordering {
        let orders = (0..self.shape().1)
            .filter_map(|axis| self.at(row, axis).partial_cmp(&other.at(other_row, axis)));
        orders.into_iter().find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Whether the entries of a column are nearer each other in memory than those of a row.
    pub(crate) fn is_column_major(&self) -> bool {
        with_view!(self, view => view.strides()[0].abs() < view.strides()[1].abs())
    }

    pub(crate) fn transposed(self) -> Self {
        with_view!(self, view => view.reversed_axes().into())
    }

    /// The same matrix, borrowed for a shorter time.
    pub(crate) fn view(&self) -> Floats<'_> {
        with_view!(self, view => view.view().into())
    }
}
