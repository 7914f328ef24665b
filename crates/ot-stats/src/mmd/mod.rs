//! The maximum mean discrepancy (Gretton et al. 2012).
//!
//! With the points `z` of both measures and the signed weights `w = (p, −q)` it is the quadratic
//! form `Σ w_i w_j K(|z_i − z_j|)`: one kernel sum.

mod distances;
mod profile;
mod sums;

use std::fmt;
use std::sync::Arc;

use fastsum::Kernel;
use fastsum::kernels::{Distance, ExpPower, Slope};
use ndarray::{Array1, Array2, ArrayView1, ArrayView2, Axis, NewAxis, concatenate, s};
use sinkhorn::Measure;

use self::profile::{Decay, Profile, Scaled};
pub(crate) use self::sums::Sums;
use crate::cloud::{Cloud, Gradient, pooled, pooled_variance};
use crate::error::{Error, check, check_dimensions, check_finite, check_positive};
use crate::observer::Observer;

/// The squared maximum mean discrepancy, `mean K(x, x′) + mean K(y, y′) − 2 mean K(x, y)`.
///
/// The means are over all pairs, each point with itself included. The time is near-linear in 1 to 3
/// dimensions and quadratic in more; the memory is linear.
///
/// ```
/// use ot_stats::{Measure, Mmd, ndarray::array};
///
/// let (x, y) = (array![[0.0, 0.0]], array![[3.0, 4.0]]);
/// let (x, y) = (Measure::uniform(x.view())?, Measure::uniform(y.view())?);
/// assert_eq!(Mmd::energy().value(&x, &y, &())?, 10.0);
/// # Ok::<(), ot_stats::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Mmd {
    kernel: Arc<dyn Profile>,
    /// `K′(r)/r`, whose sums give the gradient.
    slope: Arc<dyn Profile>,
    /// Whether the kernel is known to allow no negative value between measures of equal mass.
    is_definite: bool,
    normalises: bool,
    tolerance: f64,
}

impl Mmd {
    /// The kernels that [`named`](Self::named) knows.
    pub const NAMES: [&str; 3] = ["energy", "gaussian", "laplacian"];

    /// The discrepancy under any radial kernel. It tells measures apart if the kernel is strictly
    /// positive definite, at least for weights that add up to 0.
    ///
    /// ```
    /// let mmd = ot_stats::Mmd::new(ot_stats::kernels::Matern32::new(0.5));
    /// ```
    pub fn new(kernel: impl Kernel) -> Self {
        let kernel = Scaled::new(1.0, kernel);
        let slope = Arc::new(Scaled::new(1.0, Slope(kernel.clone())));
        Self {
            kernel: Arc::new(kernel),
            slope,
            is_definite: false,
            normalises: true,
            tolerance: 1e-6,
        }
    }

    /// The energy distance (Székely and Rizzo 2013), whose kernel `−r` needs no length.
    pub fn energy() -> Self {
        Self { is_definite: true, ..Self::new(Scaled::new(-1.0, Distance)) }
    }

    /// `"energy"`, which ignores `blur`; `"gaussian"`, `exp(−r² / (2 blur²))`; or `"laplacian"`,
    /// `exp(−r / blur)`.
    ///
    /// # Errors
    /// The name is another, or the blur is needed and is not positive and finite.
    pub fn named(name: &str, blur: f64) -> Result<Self, Error> {
        let (is_gaussian, lambda) = match name {
            "energy" => return Ok(Self::energy()),
            "gaussian" => (true, 0.5 / (blur * blur)),
            "laplacian" => (false, blur.recip()),
            _ => return Err(Error::Name { name: name.into() }),
        };
        check_positive("the blur", blur)?;
        let kernel = Decay { factor: 1.0, lambda, is_gaussian };
        let slope: Arc<dyn Profile> = match is_gaussian {
            // In this form it is smooth at 0, and so needs no near field.
            true => Arc::new(Decay { factor: -2.0 * lambda, ..kernel }),
            false => Arc::new(Scaled::new(1.0, Slope(ExpPower::new(lambda, 1.0)))),
        };
        Ok(Self { kernel: Arc::new(kernel), slope, ..Self::energy() })
    }

    /// A blur for want of a better: the root mean square distance of all points from their common
    /// mean, or 1 if they coincide. A permutation test stays valid with it.
    pub fn default_blur(x: &Measure, y: &Measure) -> f64 {
        // Measures of two dimensions are refused where the blur is used.
        let variance = Cloud::pair(x, y).map(|pair| pooled_variance(&pair.map(Cloud::occupied)));
        variance.ok().filter(|&variance| variance > 0.0).map_or(1.0, f64::sqrt)
    }

    /// The error that a fast sum may leave, as a share of the mean of `|K|`. The default is 1e-6.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Whether each measure is scaled to a mass of 1, as it is by default. If not, the value is
    /// the kernel's squared norm of the difference between the measures as they are given.
    pub fn normalise(self, normalises: bool) -> Self {
        Self { normalises, ..self }
    }

    /// The discrepancy between two measures.
    ///
    /// # Errors
    /// The dimensions differ; a setting is out of range; the tolerance is out of reach.
    pub fn value(&self, x: &Measure, y: &Measure, observer: &dyn Observer) -> Result<f64, Error> {
        let clouds = self.clouds(x, y)?.map(Cloud::occupied);
        let (points, weights) = (pooled(&clouds, &clouds[0].centre()), signed_weights(&clouds));
        let mut sums = self.sums(points.view(), weights.view())?;
        Ok(self.values(&mut sums, weights.slice(s![NewAxis, ..]), observer)?[0])
    }

    /// The [value](Self::value), and its gradients with respect to `x` and to `y`. Coincident
    /// points exert no force on each other, also where the kernel has a corner at 0.
    ///
    /// # Errors
    /// Those of [`value`](Self::value).
    pub fn gradients(
        &self,
        x: &Measure,
        y: &Measure,
        observer: &dyn Observer,
    ) -> Result<(f64, [Gradient; 2]), Error> {
        let clouds = self.clouds(x, y)?;
        let (z, w) = (pooled(&clouds, &clouds[0].centre()), signed_weights(&clouds));
        let potential = self.sums(z.view(), w.view())?.apply(w.slice(s![NewAxis, ..]), observer)?;
        let potential = potential.row(0);

        // With S = K′(r)/r the gradient at z_i is 2 w_i Σ_j w_j S_ij (z_i − z_j): the sums of S
        // over the weights, and over the weights times each coordinate.
        let mut moments = Array2::ones((1 + z.ncols(), z.nrows()));
        moments.slice_mut(s![1.., ..]).assign(&z.t());
        moments *= &w;
        let mut slopes = Sums::new(&*self.slope, z.view(), w.view(), self.tolerance)?;
        let sums = slopes.apply(moments.view(), observer)?;
        let positions = Array2::from_shape_fn(z.dim(), |(i, axis)| {
            2.0 * w[i] * (z[[i, axis]] * sums[[0, i]] - sums[[1 + axis, i]])
        });

        let (value, n) = (w.dot(&potential), clouds[0].len());
        check_finite([&value])?;
        let side = |k: usize, rows: std::ops::Range<usize>, factor: f64| {
            let f = &potential.slice(s![rows.clone()]) * factor;
            clouds[k].gradient(positions.slice(s![rows, ..]).to_owned(), f.view())
        };
        Ok((self.clamped(value), [side(0, 0..n, 2.0)?, side(1, n..w.len(), -2.0)?]))
    }

    /// Plans the sums among pooled points, for signed weights of about these sizes.
    pub(crate) fn sums<'a>(
        &'a self,
        points: ArrayView2<'a, f64>,
        weights: ArrayView1<f64>,
    ) -> Result<Sums<'a>, Error> {
        let tolerance = self.tolerance;
        check("the tolerance", tolerance, tolerance > 0.0 && tolerance < 1.0, "between 0 and 1")?;
        self.kernel.validate()?;
        Sums::new(&*self.kernel, points, weights, tolerance)
    }

    /// The discrepancy for each row of signed weights.
    pub(crate) fn values(
        &self,
        sums: &mut Sums,
        weights: ArrayView2<f64>,
        observer: &dyn Observer,
    ) -> Result<Vec<f64>, Error> {
        let values = sums.quadratic_forms(weights, observer)?;
        check_finite(&values)?;
        Ok(values.into_iter().map(|value| self.clamped(value)).collect())
    }

    fn clouds<'a>(&self, x: &Measure<'a>, y: &Measure<'a>) -> Result<[Cloud<'a>; 2], Error> {
        check_dimensions(x.dimension(), y.dimension())?;
        Ok([x, y].map(if self.normalises { Cloud::new } else { Cloud::unnormalised }))
    }

    /// Removes a negative sign that only the error of the sums can have given.
    fn clamped(&self, value: f64) -> f64 {
        if self.is_definite && self.normalises && value <= 0.0 { 0.0 } else { value }
    }
}

impl fmt::Debug for Mmd {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.debug_struct("Mmd").field("tolerance", &self.tolerance).finish_non_exhaustive()
    }
}

fn signed_weights([x, y]: &[Cloud; 2]) -> Array1<f64> {
    concatenate![Axis(0), x.weights, -&y.weights]
}
