//! The floating-point types that callers may choose.

use bytemuck::Pod;
use num_traits::{Float, NumAssign};
use pulp::Arch;

use crate::engine::{Engine, Transform};
use crate::number::Number;
use crate::{Error, Parameters};

/// `f64` or `f32`.
#[expect(private_bounds, reason = "the trait is sealed")]
pub trait Real: Float + NumAssign + Into<f64> + Pod + Send + Sync + Precision {}

/// What generic code in other crates reaches. It leads to no kernel but through a trait object,
/// so the kernels are compiled once, here.
pub(crate) trait Precision: Number {
    fn transform(parameters: Parameters, arch: Arch) -> Result<Box<dyn Transform<Self>>, Error>;
}

macro_rules! implement {
    ($($real:ty),*) => {$(
        impl Real for $real {}

        impl Precision for $real {
            #[inline(never)]
            fn transform(
                parameters: Parameters,
                arch: Arch,
            ) -> Result<Box<dyn Transform<Self>>, Error> {
                Ok(Box::new(Engine::new(parameters, arch)?))
            }
        }
    )*};
}

implement!(f64, f32);
