//! The preconditioner for `curvature × K + diagonal`.
//!
//! The system is ill-conditioned where the barrier's diagonal is small: at the points that keep
//! their mass. The block between those with the least is factored, and the other points take a
//! diagonal. Once the block has as many points as the blur resolves, tens of products suffice.

use ndarray::linalg::general_mat_mul;
use ndarray::{ArrayViewMut2, s};

use crate::operator::SignedSums;
use crate::support::blocks;

pub(super) struct Preconditioner {
    /// The inverse of the diagonal, with each row of `K` lumped onto it.
    inverses: Vec<f64>,
    /// The points of the block, and its Cholesky factor row by row.
    members: Vec<usize>,
    factor: Vec<f64>,
}

impl Preconditioner {
    /// `lumped` is `Kd/d`, and the block has up to `size` points.
    pub(super) fn new(
        kernel: &SignedSums,
        curvature: f64,
        diagonal: &[f64],
        lumped: &[f64],
        size: usize,
    ) -> Self {
        let inverses = diagonal
            .iter()
            .zip(lumped)
            .map(|(own, lumped)| (own + curvature * lumped).recip())
            .collect();
        let mut members: Vec<usize> = (0..if size > 0 { diagonal.len() } else { 0 }).collect();
        if size < members.len() {
            let stiffness = |&j: &usize| diagonal[j] / lumped[j];
            members.select_nth_unstable_by(size, |a, b| stiffness(a).total_cmp(&stiffness(b)));
            members.truncate(size);
        }
        let mut factor = kernel.block(&members);
        factor.iter_mut().for_each(|entry| *entry *= curvature);
        members.iter().enumerate().for_each(|(k, &j)| factor[k * members.len() + k] += diagonal[j]);
        if !cholesky(&mut factor, members.len()) {
            members.clear();
        }
        Self { inverses, members, factor }
    }

    pub(super) fn apply(&self, residual: &[f64], guess: &mut [f64]) {
        guess
            .iter_mut()
            .zip(residual)
            .zip(&self.inverses)
            .for_each(|((x, r), inverse)| *x = r * inverse);
        let len = self.members.len();
        let row = |k: usize| &self.factor[k * len..][..=k];
        let mut x: Vec<f64> = self.members.iter().map(|&j| residual[j]).collect();
        for k in 0..len {
            x[k] = (x[k] - blocks::dot(&x[..k], row(k))) / row(k)[k];
        }
        for k in (0..len).rev() {
            let found = x[k] / row(k)[k];
            x[..k].iter_mut().zip(row(k)).for_each(|(x, entry)| *x -= found * entry);
            guess[self.members[k]] = found;
        }
    }
}

/// Replaces the lower triangle of a square matrix by its Cholesky factor. Returns whether the
/// matrix is positive definite.
fn cholesky(matrix: &mut [f64], len: usize) -> bool {
    /// The columns whose updates one matrix multiplication brings.
    const PANEL: usize = 48;
    let mut matrix = ArrayViewMut2::from_shape((len, len), matrix).expect("it is square");
    for first in (0..len).step_by(PANEL) {
        let width = PANEL.min(len - first);
        let (done, mut panel) =
            matrix.multi_slice_mut((s![first.., ..first], s![first.., first..first + width]));
        general_mat_mul(-1.0, &done, &done.slice(s![..width, ..]).t(), 1.0, &mut panel);
        let mut pivots: Vec<Vec<f64>> = Vec::new();
        for row in panel.outer_iter_mut() {
            let row = row.into_slice().expect("the matrix is row-major");
            for (k, pivot) in pivots.iter().enumerate() {
                row[k] = (row[k] - blocks::dot(&row[..k], pivot)) / pivot[k];
            }
            if let k = pivots.len()
                && k < width
            {
                row[k] = (row[k] - blocks::dot(&row[..k], row)).sqrt();
                if !row[k].is_normal() {
                    return false;
                }
                pivots.push(row.to_vec());
            }
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use ndarray::{Array1, Array2};

    use super::*;

    #[test]
    fn a_block_of_several_panels_is_inverted_unless_it_is_indefinite() {
        const LEN: usize = 101;
        let mut random = fastrand::Rng::with_seed(1);
        let root = Array2::from_shape_simple_fn((LEN, 2 * LEN), || random.f64() - 0.5);
        let (matrix, expected) = (root.dot(&root.t()), Array1::linspace(-1.0, 1.0, LEN));
        let mut factor: Vec<f64> = matrix.iter().copied().collect();
        assert!(cholesky(&mut factor, LEN) && !cholesky(&mut [1.0, 2.0, 2.0, 1.0], 2));
        let block =
            Preconditioner { inverses: vec![0.0; LEN], members: (0..LEN).collect(), factor };
        let mut found = vec![0.0; LEN];
        block.apply(&matrix.dot(&expected).to_vec(), &mut found);
        assert!(
            found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-11)
        );
    }
}
