//! The built-in kernels, as functions of the distance `d`.
//!
//! | Kernel | Formula | Smooth at 0 |
//! |---|---|---|
//! | [`Gaussian`] | `exp(−λ d²)` | yes |
//! | [`ExpPower`] | `exp(−λ dʳ)` | for even `r` |
//! | [`WeightedExpPower`] | `dᵖ exp(−λ dʳ)` | for even `r` and `p` |
//! | [`Matern32`] | `(1 + a) exp(−a)`, `a = √3 d/ℓ` | no |
//! | [`Matern52`] | `(1 + a + a²/3) exp(−a)`, `a = √5 d/ℓ` | no |
//! | [`Multiquadric`] | `√(d² + c²)` | yes |
//! | [`InverseMultiquadric`] | `1/√(d² + c²)` | yes |
//! | [`Distance`] | `d` | no |
//! | [`InverseDistance`] | `1/d` | no |
//! | [`InverseSquare`] | `1/d²` | no |
//! | [`Logarithm`] | `ln d` | no |
//! | [`ThinPlateSpline`] | `d² ln d` | no |
//! | [`Slope`] | `K′(d)/d`, of any kernel `K` | no |
//!
//! Parameters are checked when a sum is planned.
//!
//! ```
//! use fastsum::{Kernel, kernels::ExpPower};
//!
//! assert_eq!(ExpPower::new(2.0, 1.0).value(3.0), f64::exp(-6.0));
//! ```

pub use super::slope::Slope;
use crate::support::check::parameter;
use crate::{Error, Kernel, Number};

fn check_positive(name: &'static str, value: f64) -> Result<(), Error> {
    parameter(value > 0.0 && value.is_finite(), name, value, "positive and finite")
}

fn is_even(exponent: f64) -> bool {
    exponent >= 0.0 && exponent % 2.0 == 0.0
}

/// `exp(−λ d²)`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gaussian {
    lambda: f64,
}

impl Gaussian {
    /// The kernel for a positive `lambda`.
    pub fn new(lambda: f64) -> Self {
        Self { lambda }
    }
}

impl Kernel for Gaussian {
    fn value<T: Number>(&self, distance: T) -> T {
        (distance * -self.lambda * distance).exp()
    }

    fn is_smooth_at_zero(&self) -> bool {
        true
    }

    fn validate(&self) -> Result<(), Error> {
        check_positive("lambda", self.lambda)
    }
}

/// `exp(−λ dʳ)`, the Gibbs kernel of the cost `dʳ`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ExpPower {
    lambda: f64,
    order: f64,
}

impl ExpPower {
    /// The kernel for a positive `lambda` and a positive `order` `r`.
    pub fn new(lambda: f64, order: f64) -> Self {
        Self { lambda, order }
    }
}

impl Kernel for ExpPower {
    fn value<T: Number>(&self, distance: T) -> T {
        (distance.powf(self.order) * -self.lambda).exp()
    }

    fn is_smooth_at_zero(&self) -> bool {
        is_even(self.order)
    }

    fn validate(&self) -> Result<(), Error> {
        check_positive("lambda", self.lambda)?;
        check_positive("the order", self.order)
    }
}

/// `dᵖ exp(−λ dʳ)`: the cost-weighted kernel for `p = r`, and that of gradients for `p = r − 2`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WeightedExpPower {
    decay: ExpPower,
    power: f64,
}

impl WeightedExpPower {
    /// [`ExpPower`] times `d` to a `power` above −2.
    pub fn new(lambda: f64, order: f64, power: f64) -> Self {
        Self { decay: ExpPower::new(lambda, order), power }
    }
}

impl Kernel for WeightedExpPower {
    fn value<T: Number>(&self, distance: T) -> T {
        // In two halves: far away dᵖ alone may overflow where the product is 0.
        let half = distance.powf(self.power / 2.0);
        self.decay.value(distance) * half * half
    }

    fn is_smooth_at_zero(&self) -> bool {
        self.decay.is_smooth_at_zero() && is_even(self.power)
    }

    fn validate(&self) -> Result<(), Error> {
        let holds = self.power > -2.0 && self.power.is_finite();
        parameter(holds, "the power", self.power, "finite and above -2")?;
        self.decay.validate()
    }
}

/// Defines a kernel from its formula, with one positive parameter or none.
macro_rules! kernel {
    ($(#[$doc:meta])* $name:ident $(($parameter:ident))?, smooth: $smooth:literal,
     |$distance:ident| $formula:expr) => {
        kernel!(@type $(#[$doc])* $name $($parameter)?);

        impl Kernel for $name {
            fn value<T: Number>(&self, $distance: T) -> T {
                $(let $parameter = self.$parameter;)?
                $formula
            }

            fn is_smooth_at_zero(&self) -> bool {
                $smooth
            }

            $(fn validate(&self) -> Result<(), Error> {
                check_positive(stringify!($parameter), self.$parameter)
            })?
        }
    };
    (@type $(#[$doc:meta])* $name:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub struct $name;
    };
    (@type $(#[$doc:meta])* $name:ident $parameter:ident) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name {
            $parameter: f64,
        }

        impl $name {
            #[doc = concat!("The kernel for a positive `", stringify!($parameter), "`.")]
            pub fn new($parameter: f64) -> Self {
                Self { $parameter }
            }
        }
    };
}

kernel! {
    /// The Matérn kernel of smoothness 3/2: `(1 + a) exp(−a)` with `a = √3 d / length`.
    Matern32(length), smooth: false, |distance| {
        let a = distance / length * 3_f64.sqrt();
        (a + 1.0) * (-a).exp()
    }
}

kernel! {
    /// The Matérn kernel of smoothness 5/2: `(1 + a + a²/3) exp(−a)` with `a = √5 d / length`.
    Matern52(length), smooth: false, |distance| {
        let a = distance / length * 5_f64.sqrt();
        let decay = (-a).exp();
        decay + decay * a * (a / 3.0 + 1.0)
    }
}

kernel! {
    /// `√(d² + shape²)`.
    Multiquadric(shape), smooth: true, |distance| (distance * distance + shape * shape).sqrt()
}

kernel! {
    /// `1/√(d² + shape²)`.
    InverseMultiquadric(shape), smooth: true,
    |distance| Multiquadric::new(shape).value(distance).recip()
}

kernel! {
    /// `d`, the kernel of the energy distance.
    Distance, smooth: false, |distance| distance
}

kernel! {
    /// `1/d`, the Coulomb potential in space. Coincident pairs are left out.
    InverseDistance, smooth: false, |distance| distance.recip()
}

kernel! {
    /// `1/d²`. Coincident pairs are left out.
    InverseSquare, smooth: false, |distance| distance.recip() / distance
}

kernel! {
    /// `ln d`, the Coulomb potential in the plane. Coincident pairs are left out.
    Logarithm, smooth: false, |distance| distance.ln()
}

kernel! {
    /// `d² ln d`, to which coincident pairs add nothing.
    ThinPlateSpline, smooth: false, |distance| distance * distance * distance.ln()
}
