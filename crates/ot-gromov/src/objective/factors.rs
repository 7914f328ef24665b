//! A symmetric matrix as `F J Fᵀ`, with few columns in `F`.
//!
//! Centred under the weights, `A_ik = mean + e_i + e_k + Σ λ_a v_ia v_ka`. Here `e` is the
//! eccentricity, a point's mean distance less the mean of all, and the `v_a` are the principal axes,
//! as in classical scaling. For squared Euclidean distances they are those of the points, and the
//! sum is exact.

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis, s};

use crate::algebra::{add_offsets, eigen, leading_range, orthonormal, scale_rows, squared_norms};
use crate::space::Space;

/// The columns of `F` before the first axis: the constant and the eccentricity.
pub(crate) const FIRST_AXIS: usize = 2;

/// An axis whose eigenvalue is below this share of the first is rounding.
const NEGLIGIBLE: f64 = 1e-15;

#[derive(Clone, Debug)]
pub(crate) struct Factors {
    /// `F = [1, e, v_1, v_2, ...]`, each column scaled to a mean square of 1.
    pub(super) columns: Array2<f64>,
    /// `J`.
    pub(super) core: Array2<f64>,
}

impl Factors {
    /// The exact factors of the squared distances between the points of a space.
    pub(crate) fn of_points(space: &Space, points: &ArrayRef2<f64>) -> Self {
        let (shares, points) = (space.shares(), space.centred(points));
        let norms = squared_norms(&points);
        let spread = shares.dot(&norms);
        // With more coordinates than points, their own span is the smaller basis.
        let points = if points.ncols() > points.nrows() {
            points.dot(&orthonormal(&points.t()))
        } else {
            points
        };
        let mut axes = points.dot(&eigen(&points.t().dot(&scale_rows(&shares, &points))).1);
        let values = axes.columns_mut().into_iter().map(|mut axis| {
            let deviation = standardise(&mut axis, &shares);
            -2.0 * deviation * deviation
        });
        let values: Vec<f64> = values.collect();
        Self::new(2.0 * spread, norms - spread, &axes, &values, &shares)
    }

    /// The best factors of a symmetric matrix with at most `rank` axes.
    pub(super) fn of_matrix(matrix: &ArrayRef2<f64>, shares: &Array1<f64>, rank: usize) -> Self {
        let means = matrix.dot(shares);
        let mean = means.dot(shares);
        let (eccentricity, roots) = (&means - mean, shares.sqrt());
        let mut centred = matrix.to_owned();
        add_offsets(&mut centred, [&-means, &-&eccentricity]);
        centred *= &roots;
        let weighted = scale_rows(&roots, &centred);
        let range = leading_range(&weighted, rank);
        // Nyström's formula also places the points that have no weight.
        let images = centred.dot(&range);
        let (values, vectors) = eigen(&range.t().dot(&scale_rows(&roots, &images)));
        let rank = rank.min(values.len());
        let mut axes = images.dot(&vectors.slice(s![.., ..rank]));
        axes.columns_mut().into_iter().for_each(|mut axis| _ = standardise(&mut axis, shares));
        Self::new(mean, eccentricity, &axes, &values.to_vec()[..rank], shares)
    }

    fn new(
        mean: f64,
        mut eccentricity: Array1<f64>,
        axes: &Array2<f64>,
        values: &[f64],
        shares: &Array1<f64>,
    ) -> Self {
        let is_resolved = |axis: &usize| values[*axis].abs() > NEGLIGIBLE * values[0].abs();
        let kept: Vec<usize> = (0..values.len()).filter(is_resolved).collect();
        let width = FIRST_AXIS + kept.len();
        let (mut columns, mut core) =
            (Array2::ones((shares.len(), width)), Array2::zeros((width, width)));
        let deviation = root_mean_square(&eccentricity, shares);
        eccentricity /= if deviation > 0.0 { deviation } else { 1.0 };
        columns.column_mut(1).assign(&eccentricity);
        columns.slice_mut(s![.., FIRST_AXIS..]).assign(&axes.select(Axis(1), &kept));
        (core[[0, 0]], core[[0, 1]], core[[1, 0]]) = (mean, deviation, deviation);
        for (column, &axis) in (FIRST_AXIS..).zip(&kept) {
            core[[column, column]] = values[axis];
        }
        Self { columns, core }
    }

    pub(crate) fn mean(&self) -> f64 {
        self.core[[0, 0]]
    }

    pub(crate) fn eccentricity(&self) -> Array1<f64> {
        self.core[[0, 1]] * &self.columns.column(1)
    }

    pub(crate) fn eigenvalues(&self) -> Array1<f64> {
        self.core.diag().slice(s![FIRST_AXIS..]).to_owned()
    }

    pub(super) fn rank(&self) -> usize {
        self.core.nrows() - FIRST_AXIS
    }

    /// The same with at most `rank` axes.
    pub(super) fn truncated(&self, rank: usize) -> Self {
        let width = FIRST_AXIS + rank.min(self.rank());
        let columns = self.columns.slice(s![.., ..width]).to_owned();
        Self { columns, core: self.core.slice(s![..width, ..width]).to_owned() }
    }

    /// Coordinates in which moving mass within a nearly isometric plan costs the squared distance.
    pub(super) fn coordinates(&self) -> Array2<f64> {
        let mut scales = self.core.diag().to_owned();
        scales[1] = self.core[[0, 1]];
        &self.columns.slice(s![.., 1..]) * &(2.0_f64.sqrt() * &scales.slice(s![1..]))
    }
}

fn root_mean_square(values: &ArrayRef1<f64>, shares: &Array1<f64>) -> f64 {
    values.pow2().dot(shares).sqrt()
}

/// Scales an axis to a mean square of 1, and returns the factor that it took out. The sign makes the
/// third moment positive, so that congruent spaces get the same axes.
fn standardise(axis: &mut ArrayRef1<f64>, shares: &Array1<f64>) -> f64 {
    let deviation = root_mean_square(axis, shares);
    if deviation > 0.0 {
        *axis /= deviation;
        *axis *= axis.powi(3).dot(shares).signum();
    }
    deviation
}
