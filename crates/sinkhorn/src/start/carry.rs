//! A potential carried from one step of the rising lambda to the next, finer one.

use crate::cloud::Cloud;
use crate::iterate::Penalty;
use crate::kernel::{Chosen, Geometry, Kernel};
use crate::transport::Task;
use crate::{Error, Method, Side};

/// The accuracy of a carried potential; coarsening has cost it more.
const TOLERANCE: f64 = 1e-3;

/// Points are relieved if an exponent can change by more than this across a cell.
const STEEP: f64 = 300.0;

/// A point is overloaded if the logarithm of its mass is this much too high.
const OVERLOAD: f64 = 1.0;

/// Each round lowers a point that is still overloaded this many times further than the last.
const BOOST: f64 = 4.0;
const ROUNDS: usize = 24;

/// The potential `v` for `task`, from the potential `u` on a `coarse` source at the same lambda.
pub(super) fn carry(task: &Task, coarse: &Cloud, mut u: Vec<f64>) -> Result<Vec<f64>, Error> {
    let Geometry { clouds: [source, target], order, lambda, .. } = task.geometry;
    let steep = task.geometry.shape().stiffness.powf(1.0 - order.recip()) > STEEP;
    let between = |source| Geometry::new([source, target], order, lambda, TOLERANCE);
    let mut v = answer(between(coarse), task.penalty, Side::Source, &mut u, steep)?;
    if steep && source.len() > coarse.len() {
        answer(between(source), task.penalty, Side::Target, &mut v, true)?;
    }
    Ok(v)
}

/// The potential that is optimal for the `given` one on `side`, which may first be relieved.
///
/// A far point has seen only the centres of the other side's cells. The fine points that lie
/// nearer to it than any centre would all turn to it, and Sinkhorn's steps would take thousands of
/// iterations to win them back. So a point is lowered in growing strides while it stays overloaded,
/// for as long as that raises the dual.
fn answer(
    geometry: Geometry,
    penalty: Option<Penalty>,
    side: Side,
    given: &mut [f64],
    relieve: bool,
) -> Result<Vec<f64>, Error> {
    let mut kernel =
        Chosen::starting_with(geometry, Method::Auto, geometry.shape().relative_product())?;
    let mut update = |side: Side, other: &[f64]| {
        let mut potential = vec![0.0; side.of(geometry.clouds).len()];
        let exponents = side.other().of(geometry.clouds).weights.tilted(1.0, other);
        kernel.log_sums(side, &exponents, &mut potential)?;
        Penalty::potential(penalty, side, &mut potential);
        Ok::<_, Error>(potential)
    };
    let mut answer = update(side.other(), given)?;
    if !relieve {
        return Ok(answer);
    }
    let [own, other] = [side, side.other()].map(|side| &side.of(geometry.clouds).weights);
    let (mut lowered, mut strides) = (given.to_vec(), vec![1.0; given.len()]);
    let mut best = (f64::NEG_INFINITY, answer.clone());
    for _ in 0..ROUNDS {
        let optimal = update(side, &answer)?;
        let dual = own.mean(&optimal) + other.mean(&answer);
        // Under a penalty this is not the dual, and the strides alone keep the relief in bounds.
        if dual < best.0 && penalty.is_none() {
            break;
        }
        given.copy_from_slice(&lowered);
        best = (dual, answer);
        for ((value, optimal), stride) in lowered.iter_mut().zip(optimal).zip(&mut strides) {
            let excess = *value - optimal;
            (*value, *stride) = match excess > OVERLOAD {
                true => (*value - *stride * excess, BOOST * *stride),
                false => (*value, 1.0),
            };
        }
        if lowered == given {
            break;
        }
        answer = update(side.other(), &lowered)?;
    }
    Ok(best.1)
}
