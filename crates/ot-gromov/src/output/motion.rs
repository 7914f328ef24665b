//! The rigid motion that a plan implies, by orthogonal Procrustes analysis (Schönemann, 1966).

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis};

use super::Solution;
use crate::algebra::{determinant, gather, svd};
use crate::error::{Error, check_length, check_parameter};

/// The map `x ↦ rotation x + translation`.
#[derive(Clone, Debug)]
pub struct RigidMotion {
    rotation: Array2<f64>,
    translation: Array1<f64>,
}

impl RigidMotion {
    /// An orthogonal matrix.
    pub fn rotation(&self) -> ArrayView2<'_, f64> {
        self.rotation.view()
    }

    /// The image of the origin.
    pub fn translation(&self) -> ArrayView1<'_, f64> {
        self.translation.view()
    }

    /// Whether it turns a space into its mirror image. Distances cannot tell the two apart.
    pub fn is_reflection(&self) -> bool {
        determinant(&self.rotation) < 0.0
    }

    /// The images of points, one in each row.
    pub fn apply(&self, points: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        check_length("coordinates", self.translation.len(), points.ncols())?;
        Ok(points.dot(&self.rotation.t()) + &self.translation)
    }
}

impl Solution {
    /// The motion `T` with the least `Σ π_ij |T x_i − y_j|²`, for clouds of the same dimension.
    pub fn rigid_motion(&self) -> Result<RigidMotion, Error> {
        let [x, y] = self.flat_clouds("a rigid motion")?;
        let [r, c] = [self.plan.marginal(0)?, self.plan.marginal(1)?];
        if r.sum() == 0.0 {
            return Err(Error::Unsupported {
                what: "a rigid motion",
                reason: "the plan has no mass",
            });
        }
        let (from, to) = (r.dot(&x) / r.sum(), c.dot(&y) / c.sum());
        let covariance = self.plan.apply((&y - &to).view())?.t().dot(&(&x - &from));
        let (u, _, v) = svd(&covariance);
        let rotation = u.dot(&v.t());
        Ok(RigidMotion { translation: to - rotation.dot(&from), rotation })
    }

    /// Points and their masses at the share `time` of the way from the source, placed by the
    /// [rigid motion](Self::rigid_motion), to the target. An exact plan gives a point for each of
    /// its entries. An entropic one moves each source to its barycentric image.
    pub fn interpolate(&self, time: f64) -> Result<(Array2<f64>, Array1<f64>), Error> {
        check_parameter("the time", time, (0.0..=1.0).contains(&time), "from 0 to 1")?;
        let [x, y] = self.flat_clouds("an interpolation")?;
        let x = self.rigid_motion()?.apply(x)?;
        let (from, to, masses) = match self.plan.entries() {
            Some(entries) => {
                let (rows, columns): (Vec<_>, Vec<_>) = entries.iter().map(|e| (e.0, e.1)).unzip();
                (
                    gather(&x, &rows),
                    y.select(Axis(0), &columns),
                    entries.iter().map(|e| e.2).collect(),
                )
            }
            None => (x, self.plan.transfer(y)?, self.plan.marginal(0)?),
        };
        Ok(((1.0 - time) * from + time * to, masses))
    }

    fn flat_clouds(&self, what: &'static str) -> Result<[ArrayView2<'_, f64>; 2], Error> {
        let [source, target] = &self.problem.spaces;
        let (x, y) = (source.cloud(what)?, target.cloud(what)?);
        let reason = if x.points.ncols() != y.points.ncols() {
            "the clouds have different dimensions"
        } else if !(x.metric.is_flat() && y.metric.is_flat()) {
            "the points lie on a sphere, or an axis wraps around"
        } else {
            return Ok([x.points.view(), y.points.view()]);
        };
        Err(Error::Unsupported { what, reason })
    }
}
