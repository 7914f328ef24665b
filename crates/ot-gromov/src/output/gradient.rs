//! Gradients, by the envelope theorem: at a local minimum the plan may be held fixed.
//!
//! With the plan's marginal `r`, the gradient in the source's matrix is
//! `G = 2 α (A ∘ r rᵀ − π B πᵀ)`. The target's follows by symmetry.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, s};
use ot_exact::Side;

use super::{Solution, index};
use crate::algebra::{scale_rows, side_by_side};
use crate::error::Error;
use crate::observer::Watch;
use crate::space::{Cloud, Shape};

/// The derivatives of the objective with respect to one space.
#[derive(Clone, Debug)]
pub struct Gradient {
    space: Array2<f64>,
    features: Option<Array2<f64>>,
    weights: Array1<f64>,
}

impl Gradient {
    /// With respect to each coordinate of a cloud, or to each entry of a matrix.
    pub fn space(&self) -> ArrayView2<'_, f64> {
        self.space.view()
    }

    /// With respect to the features. That with respect to a cost matrix is `1 − α` times the plan.
    pub fn features(&self) -> Option<ArrayView2<'_, f64>> {
        self.features.as_ref().map(|features| features.view())
    }

    /// With respect to each weight as it was given; if they are normalised, through that.
    pub fn weights(&self) -> ArrayView1<'_, f64> {
        self.weights.view()
    }
}

impl Solution {
    /// The gradient of the [`cost`](Self::cost), or with an epsilon of the
    /// [`kl_cost`](Self::kl_cost), at this local minimum.
    pub fn gradient(&self, side: Side) -> Result<Gradient, Error> {
        let side = index(side);
        let (own, masses) = (&self.problem.spaces[side], self.plan.marginal(side)?);
        let space = match (&own.shape, own.squared()) {
            (_, Some(points)) => self.squared_gradient(side, &own.centred(points), &masses)?,
            (Shape::Cloud(cloud), _) => pull_back(cloud, &self.matrix_gradient(side, &masses)?),
            (Shape::Matrix(_), _) => self.matrix_gradient(side, &masses)?,
        };
        let features = self.problem.features().map(|features| {
            let pushed = self.plan.apply_towards(side, features[1 - side].view())?;
            Ok::<_, Error>(
                2.0 * (1.0 - self.alpha()) * (scale_rows(&masses, &features[side]) - pushed),
            )
        });
        Ok(Gradient { space, features: features.transpose()?, weights: self.weight_gradient(side) })
    }

    /// `π B πᵀ columns`, for the symmetric part of `B`.
    fn through_other(&self, side: usize, columns: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let there = self.plan.apply_towards(1 - side, columns)?;
        self.plan.apply_towards(side, self.problem.spaces[1 - side].times(&there)?.view())
    }

    /// `G`.
    fn matrix_gradient(&self, side: usize, masses: &Array1<f64>) -> Result<Array2<f64>, Error> {
        let own = scale_rows(masses, &self.problem.spaces[side].matrix(Watch::NONE)?) * masses;
        let other = self.problem.spaces[1 - side].matrix(Watch::NONE)?;
        let half = self.plan.apply_towards(side, other.t())?;
        Ok(2.0 * self.alpha() * (own - self.plan.apply_towards(side, half.t())?))
    }

    /// `2 Σ_k (G_ik + G_ki) (x_i − x_k)`, which needs only the product of `G + Gᵀ` with `[1 x]`.
    fn squared_gradient(
        &self,
        side: usize,
        points: &Array2<f64>,
        masses: &Array1<f64>,
    ) -> Result<Array2<f64>, Error> {
        let columns = side_by_side(&Array2::ones((points.nrows(), 1)), points);
        let own =
            scale_rows(masses, &self.problem.spaces[side].times(&scale_rows(masses, &columns))?);
        let sums = 8.0 * self.alpha() * (own - self.through_other(side, columns.view())?);
        Ok(scale_rows(&sums.column(0), points) - sums.slice(s![.., 1..]))
    }

    /// That of the last linearised problem, whose dual objective is stationary in the potentials.
    fn weight_gradient(&self, side: usize) -> Array1<f64> {
        let (potential, own) = (&self.potentials[side], &self.problem.spaces[side]);
        if self.problem.is_balanced() {
            return (potential - own.shares().dot(potential)) / own.weights.sum();
        }
        let epsilon = self.epsilon.expect("a marginal penalty needs an epsilon");
        let surplus = epsilon * (self.problem.spaces[1 - side].weights.sum() - 1.0);
        match self.problem.penalties[side] {
            f64::INFINITY => potential + surplus,
            rho => potential.mapv(|f| surplus - (rho + epsilon) * (-f / rho).exp_m1()),
        }
    }
}

/// The chain rule from `A_ik = d(x_i, x_k)^order` to the points. Coincident points contribute 0.
fn pull_back(Cloud { points, metric, order }: &Cloud, in_matrix: &Array2<f64>) -> Array2<f64> {
    let rows =
        || points.as_slice().expect("a copy is row-major").chunks(points.ncols()).enumerate();
    let mut gradient = Array2::zeros(points.dim());
    let [mut a, mut b] = [(); 2].map(|()| vec![0.0; points.ncols()]);
    for ((i, x), mut sum) in rows().zip(gradient.axis_iter_mut(Axis(0))) {
        for (k, y) in rows() {
            a.copy_from_slice(x);
            b.copy_from_slice(y);
            let distance = metric.distance(&mut a, &mut b);
            if distance > 0.0 {
                metric.gradient(x, y, &mut a);
                let factor =
                    (in_matrix[[i, k]] + in_matrix[[k, i]]) * order * distance.powf(order - 1.0);
                sum.scaled_add(factor, &ArrayView1::from(&a));
            }
        }
    }
    gradient
}
