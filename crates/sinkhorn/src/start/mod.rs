//! Where the iteration starts. A start only saves work: the loop measures its true error.

mod compress;
mod prolong;
mod sample;
mod scaling;

pub(crate) use self::compress::compresses;
pub(crate) use self::scaling::{STEP_TOLERANCE, lambdas, needs_the_room};
use crate::engine::Task;
use crate::support::Error;

/// A first potential `v` for the task.
pub(crate) fn potential(task: &Task) -> Result<Vec<f64>, Error> {
    match compress::potential(task)? {
        Some(v) => Ok(v),
        // The averaged symmetric step halves the error or better, at any lambda.
        None if task.symmetric => Ok(vec![0.0; task.geometry.lens().target]),
        None => scaling::potential(task),
    }
}
