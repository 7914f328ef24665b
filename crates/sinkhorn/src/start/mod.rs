//! Where the iteration starts. A start only saves work: the loop measures its true error.

mod carry;
mod compress;
mod lattice;
mod multiscale;
mod stencil;

pub(crate) use self::compress::MOST_STIFFNESS as COMPRESSIBLE;
pub(crate) use self::multiscale::lambdas;
use crate::Error;
use crate::transport::Task;

/// A first potential `v` for the task.
pub(crate) fn potential(task: &Task) -> Result<Vec<f64>, Error> {
    match compress::potential(task) {
        Some(v) => Ok(v),
        // The averaged symmetric step halves the error or better, at any lambda.
        None if task.symmetric => Ok(vec![0.0; task.geometry.clouds[1].len()]),
        None => multiscale::potential(task),
    }
}
