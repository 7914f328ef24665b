//! Dense linear algebra: products from `ndarray`, and decompositions from `nalgebra`.

use nalgebra::DMatrix;
use ndarray::linalg::general_mat_mul;
use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, ArrayView2, ArrayViewMut2, Axis, Zip, s};
use rayon::prelude::*;

use crate::error::Error;
use crate::observer::Watch;

/// A large matrix is filled this many rows at a time, which repays the packing of a product's
/// second factor.
const BLOCK_ROWS: usize = 192;

/// The extra columns and the power iterations of the randomised range finder.
const OVERSAMPLING: usize = 4;
const POWER_ITERATIONS: usize = 1;

/// Calls `fill` in parallel on blocks of rows, each with the index of its first row.
pub(crate) fn fill_blocks(
    matrix: &mut Array2<f64>,
    watch: Watch,
    fill: impl Fn(usize, ArrayViewMut2<f64>) + Sync,
) -> Result<(), Error> {
    let blocks: Vec<_> = matrix.axis_chunks_iter_mut(Axis(0), BLOCK_ROWS).collect();
    (blocks.into_par_iter().enumerate())
        .try_for_each(|(index, block)| watch.check().map(|()| fill(index * BLOCK_ROWS, block)))
}

/// `sum += factor a b`.
pub(crate) fn add_product(
    sum: &mut Array2<f64>,
    factor: f64,
    (a, b): (ArrayView2<f64>, ArrayView2<f64>),
    watch: Watch,
) -> Result<(), Error> {
    fill_blocks(sum, watch, |first, mut block| {
        general_mat_mul(factor, &a.slice(s![first..first + block.nrows(), ..]), &b, 1.0, &mut block)
    })
}

/// `Σ a_ij b_ij`.
pub(crate) fn inner(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> f64 {
    Zip::from(a.rows()).and(b.rows()).fold(0.0, |sum, a, b| sum + a.dot(&b))
}

/// `diag(factors) matrix`.
pub(crate) fn scale_rows(factors: &ArrayRef1<f64>, matrix: &ArrayRef2<f64>) -> Array2<f64> {
    &matrix.view() * &factors.view().insert_axis(Axis(1))
}

/// Adds `rows_i + columns_j` to each entry.
pub(crate) fn add_offsets(matrix: &mut Array2<f64>, [rows, columns]: [&ArrayRef1<f64>; 2]) {
    Zip::from(matrix.rows_mut()).and(rows).for_each(|mut row, offset| {
        row.zip_mut_with(columns, |entry, other| *entry += offset + other);
    });
}

pub(crate) fn squared_norms(points: &ArrayRef2<f64>) -> Array1<f64> {
    points.map_axis(Axis(1), |point| point.dot(&point))
}

/// The given rows.
pub(crate) fn gather(matrix: &ArrayRef2<f64>, rows: &[usize]) -> Array2<f64> {
    let mut gathered = Array2::zeros((rows.len(), matrix.ncols()));
    gathered.outer_iter_mut().zip(rows).for_each(|(mut copy, &row)| copy.assign(&matrix.row(row)));
    gathered
}

/// `[a b]`, row by row in memory.
pub(crate) fn side_by_side(a: &ArrayRef2<f64>, b: &ArrayRef2<f64>) -> Array2<f64> {
    let mut both = Array2::zeros((a.nrows(), a.ncols() + b.ncols()));
    both.slice_mut(s![.., ..a.ncols()]).assign(a);
    both.slice_mut(s![.., a.ncols()..]).assign(b);
    both
}

/// The eigenvalues of a symmetric matrix by falling magnitude, and their vectors as columns.
pub(crate) fn eigen(matrix: &ArrayRef2<f64>) -> (Array1<f64>, Array2<f64>) {
    let eigen = to_nalgebra(matrix).symmetric_eigen();
    let values = Array1::from_iter(eigen.eigenvalues.iter().copied());
    let mut order: Vec<usize> = (0..values.len()).collect();
    order.sort_by(|&a, &b| values[b].abs().total_cmp(&values[a].abs()));
    (values.select(Axis(0), &order), to_ndarray(&eigen.eigenvectors).select(Axis(1), &order))
}

/// `(U, s, V)` of the thin decomposition `U diag(s) Vᵀ`, by falling `s`.
pub(crate) fn svd(matrix: &ArrayRef2<f64>) -> (Array2<f64>, Array1<f64>, Array2<f64>) {
    let svd = to_nalgebra(matrix).svd(true, true);
    let [u, v] = [svd.u, svd.v_t].map(|vectors| to_ndarray(&vectors.expect("they were asked for")));
    (u, svd.singular_values.iter().copied().collect(), v.reversed_axes())
}

/// `Q` of the thin QR decomposition.
pub(crate) fn orthonormal(matrix: &ArrayRef2<f64>) -> Array2<f64> {
    to_ndarray(&to_nalgebra(matrix).qr().q())
}

/// `R` of the thin QR decomposition.
pub(crate) fn triangular(matrix: &ArrayRef2<f64>) -> Array2<f64> {
    to_ndarray(&to_nalgebra(matrix).qr().r())
}

pub(crate) fn determinant(matrix: &ArrayRef2<f64>) -> f64 {
    to_nalgebra(matrix).lu().determinant()
}

/// Orthonormal columns whose span nearly holds the `rank` leading left singular vectors
/// (Halko, Martinsson and Tropp, SIAM Review 53, 2011).
pub(crate) fn leading_range(matrix: &ArrayRef2<f64>, rank: usize) -> Array2<f64> {
    if matrix.nrows() <= rank + OVERSAMPLING {
        return Array2::eye(matrix.nrows());
    }
    let probes = gaussian((matrix.ncols(), rank + OVERSAMPLING), &mut fastrand::Rng::with_seed(0));
    (0..POWER_ITERATIONS).fold(orthonormal(&matrix.dot(&probes)), |range, _| {
        orthonormal(&matrix.dot(&matrix.t().dot(&range)))
    })
}

/// Independent standard normal entries, by Box and Muller's transform.
pub(crate) fn gaussian(shape: (usize, usize), random: &mut fastrand::Rng) -> Array2<f64> {
    Array2::from_shape_simple_fn(shape, || {
        (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
    })
}

fn to_nalgebra(matrix: &ArrayRef2<f64>) -> DMatrix<f64> {
    DMatrix::from_iterator(matrix.nrows(), matrix.ncols(), matrix.t().iter().copied())
}

fn to_ndarray(matrix: &DMatrix<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |index| matrix[index])
}
