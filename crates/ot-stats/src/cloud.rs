//! Measures as plain arrays with a total weight of 1, and gradients with respect to them.

use ndarray::{Array1, Array2, ArrayView1, Axis, CowArray, Ix2};
use sinkhorn::Measure;

use crate::error::{Error, check_dimensions, check_finite};

/// The number of points from which [`Cloud::centre`] is taken.
const CENTRE_SAMPLE: usize = 31;

/// The derivatives of a value with respect to one measure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gradient {
    /// With respect to each point, one in each row.
    pub positions: Array2<f64>,
    /// With respect to each weight as it was given, through their normalisation.
    pub weights: Array1<f64>,
}

/// Points, one in each row, with weights that add up to 1.
pub(crate) struct Cloud<'a> {
    pub(crate) points: CowArray<'a, f64, Ix2>,
    pub(crate) weights: Array1<f64>,
    /// What the weights were divided by, or nothing if they are as they were given.
    mass: Option<f64>,
}

impl<'a> Cloud<'a> {
    pub(crate) fn new(measure: &Measure<'a>) -> Self {
        let mass = measure.mass();
        Self { points: measure.points(), weights: measure.weights() / mass, mass: Some(mass) }
    }

    /// With the weights as they were given, whatever their sum.
    pub(crate) fn unnormalised(measure: &Measure<'a>) -> Self {
        Self { points: measure.points(), weights: measure.weights(), mass: None }
    }

    pub(crate) fn pair(x: &Measure<'a>, y: &Measure<'a>) -> Result<[Self; 2], Error> {
        check_dimensions(x.dimension(), y.dimension())?;
        Ok([Self::new(x), Self::new(y)])
    }

    pub(crate) fn len(&self) -> usize {
        self.weights.len()
    }

    pub(crate) fn is_uniform(&self) -> bool {
        self.weights.iter().all(|&weight| weight == self.weights[0])
    }

    fn occupied_rows(&self) -> Vec<usize> {
        (0..self.len()).filter(|&row| self.weights[row] > 0.0).collect()
    }

    /// The same measure without its points of weight 0.
    pub(crate) fn occupied(self) -> Self {
        if self.weights.iter().all(|&weight| weight > 0.0) {
            return self;
        }
        let rows = self.occupied_rows();
        let points = self.points.select(Axis(0), &rows).into();
        Self { points, weights: self.weights.select(Axis(0), &rows), ..self }
    }

    /// An origin amid the points, from which inner products keep their digits: the median of a
    /// sample along each axis. Unlike the mean, it does not follow an outlier.
    pub(crate) fn centre(&self) -> Array1<f64> {
        let rows = self.occupied_rows();
        let sample = rows.iter().step_by(rows.len().div_ceil(CENTRE_SAMPLE));
        self.points.map_axis(Axis(0), |axis| {
            let mut values: Vec<f64> = sample.clone().map(|&row| axis[row]).collect();
            let middle = values.len() / 2;
            *values.select_nth_unstable_by(middle, f64::total_cmp).1
        })
    }

    /// The mean, and the mean squared distance from it.
    pub(crate) fn moments(&self) -> (Array1<f64>, f64) {
        let occupied = || self.points.outer_iter().zip(&self.weights).filter(|(_, w)| **w > 0.0);
        let centre = self.centre();
        let mut shift = Array1::zeros(centre.len());
        occupied().for_each(|(point, &weight)| shift.scaled_add(weight, &(&point - &centre)));
        let mean = centre + shift;
        let variance = occupied().map(|(point, w)| w * squared_distance(point, mean.view())).sum();
        (mean, variance)
    }

    /// The gradient, from the derivatives `f` with respect to the normalised weights `p`. For the
    /// weights as given it is `(f − p·f) / mass`.
    pub(crate) fn gradient(
        &self,
        positions: Array2<f64>,
        f: ArrayView1<f64>,
    ) -> Result<Gradient, Error> {
        let weights = self.mass.map_or(f.to_owned(), |mass| (&f - self.weights.dot(&f)) / mass);
        check_finite(positions.iter().chain(&weights))?;
        Ok(Gradient { positions, weights })
    }
}

pub(crate) fn squared_distance(x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
    x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum()
}

/// The points of both clouds in one array, measured from `origin`.
pub(crate) fn pooled([x, y]: &[Cloud; 2], origin: &Array1<f64>) -> Array2<f64> {
    let mut points = Array2::zeros((x.len() + y.len(), origin.len()));
    let (mut first, mut second) = points.view_mut().split_at(Axis(0), x.len());
    first.assign(&x.points);
    second.assign(&y.points);
    points - origin
}

/// The mean of a mixture, from the [moments](Cloud::moments) and shares of its parts, and its
/// variance in two terms: within the parts, and between their means.
pub(crate) fn mixture(parts: &[(Array1<f64>, f64)], shares: &[f64]) -> (Array1<f64>, [f64; 2]) {
    let (first, parts) = (&parts[0].0, || parts.iter().zip(shares));
    let mean = parts().fold(first.clone(), |mean, ((own, _), &share)| mean + (own - first) * share);
    let within = parts().map(|((_, variance), share)| share * variance).sum();
    let between =
        parts().map(|((own, _), share)| share * squared_distance(own.view(), mean.view()));
    let between = between.sum();
    (mean, [within, between])
}

/// The variance of the points of two occupied clouds together. Between uniform clouds it does not
/// depend on which point belongs to which.
pub(crate) fn pooled_variance(clouds: &[Cloud; 2]) -> f64 {
    let points = (clouds[0].len() + clouds[1].len()) as f64;
    let shares = clouds.each_ref().map(|cloud| cloud.len() as f64 / points);
    mixture(&clouds.each_ref().map(Cloud::moments), &shares).1.iter().sum()
}
