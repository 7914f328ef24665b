//! Axes that wrap around.

use ndarray::{ArrayView2, CowArray, Ix2};

use crate::Error;
use crate::support::check;

/// A period for each axis, from one for all or one for each. Empty if no axis wraps.
pub(crate) fn for_each_axis(periods: &[f64], dimension: usize) -> Result<Vec<f64>, Error> {
    if periods.len() > 1 {
        check::length("periods", periods, dimension)?;
    }
    for &period in periods {
        check::parameter(period >= f64::MIN_POSITIVE, "a period", period, "positive")?;
    }
    let wraps = periods.iter().any(|period| period.is_finite());
    Ok(periods.iter().copied().cycle().take(if wraps { dimension } else { 0 }).collect())
}

/// The same points with each coordinate in `−period/2..period/2`. No digit is lost.
pub(crate) fn fold<'a>(points: ArrayView2<'a, f64>, periods: &[f64]) -> CowArray<'a, f64, Ix2> {
    if periods.is_empty() {
        return points.into();
    }
    let mut folded = points.to_owned();
    for (mut coordinates, &period) in folded.columns_mut().into_iter().zip(periods) {
        coordinates.map_inplace(|x| {
            *x = match *x % period {
                rest if rest >= period / 2.0 => rest - period,
                rest if rest < -period / 2.0 => rest + period,
                rest => rest,
            }
        });
    }
    folded.into()
}
