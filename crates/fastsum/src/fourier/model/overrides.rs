//! The parameters that a caller has fixed.

use crate::Error;
use crate::fourier::profile::radial::SHORTEST;
use crate::fourier::profile::regularise::{LEAST_SHARPNESS, MOST_SHARPNESS};
use crate::support::check::parameter;

/// Leaves room for periods of many diameters.
pub(crate) const LARGEST_DIAMETER: f64 = 1e305;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Overrides {
    pub(crate) modes: Option<usize>,
    pub(crate) near_radius: Option<f64>,
    pub(crate) boundary_width: Option<f64>,
    pub(crate) smoothness: Option<f64>,
}

impl Overrides {
    pub(crate) fn is_any(self) -> bool {
        self != Self::default()
    }

    pub(crate) fn check(self) -> Result<(), Error> {
        let is_length = |value| (SHORTEST..=LARGEST_DIAMETER).contains(&value);
        if let Some(modes) = self.modes {
            let holds = modes >= 3 && modes % 2 == 1;
            parameter(holds, "the number of modes", modes as f64, "odd and at least 3")?;
        }
        if let Some(radius) = self.near_radius {
            let holds = radius == 0.0 || is_length(radius);
            parameter(holds, "the near radius", radius, "0 or between 1e-300 and 1e305")?;
        }
        if let Some(width) = self.boundary_width {
            parameter(is_length(width), "the boundary width", width, "between 1e-300 and 1e305")?;
        }
        if let Some(order) = self.smoothness {
            let holds = (LEAST_SHARPNESS..=MOST_SHARPNESS).contains(&(2.0 * order));
            parameter(holds, "the smoothness", order, "between 2 and 18")?;
        }
        Ok(())
    }
}
