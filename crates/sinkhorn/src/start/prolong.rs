//! Prolongation: a potential carried from one step of epsilon-scaling to the next, finer one.

use crate::engine::{Task, soft_c_transform};
use crate::measure::Cloud;
use crate::operator::Operator;
use crate::problem::Penalty;
use crate::support::{Error, Pair, Side};

/// Above this variation of `λc` within a coarse cell, prolongation overshoots, so the potential is
/// lowered where it does.
const STEEP: f64 = 300.0;

/// A point is overloaded if the logarithm of its mass is this much too high.
const OVERLOAD: f64 = 1.0;

/// Each round lowers a point that is still overloaded this many times further than the last.
const BOOST: f64 = 4.0;

/// So many rounds reach strides of 1e14, near the largest exponent.
const ROUNDS: usize = 24;

/// The potential `v` for `task`, from the potential `u` on a `coarse` source at the same lambda,
/// which is good to the `tolerance`.
pub(super) fn prolong(
    task: &Task,
    coarse: &Cloud,
    mut u: Vec<f64>,
    tolerance: f64,
) -> Result<Vec<f64>, Error> {
    let (geometry, Pair { source, target }) = (task.geometry, task.geometry.clouds);
    let between = |source| geometry.between(Pair::new(source, target), tolerance);
    // Across the reach, `λc` varies by up to this.
    let variation = |power: f64| geometry.stiffness().powf(1.0 - power.recip());
    if !geometry.cost.metric().is_some_and(|cost| variation(cost.power()) > STEEP) {
        let mut operator = Operator::once(between(coarse));
        return soft_c_transform(&mut operator, task.penalty, Side::Target, &u);
    }
    let from = |source| Operator::relative(between(source));
    let mut v = lower_overloaded(&mut from(coarse), task.penalty, Side::Source, &mut u)?;
    if source.len() > coarse.len() {
        lower_overloaded(&mut from(source), task.penalty, Side::Target, &mut v)?;
    }
    Ok(v)
}

/// Lowers the potential on `side` where it draws far too much mass, and returns its soft
/// c-transform.
///
/// A far point has seen only the centres of the other side's cells. The fine points that lie
/// nearer to it than any centre would all turn to it, and Sinkhorn's steps would take thousands of
/// iterations to win them back. So a point is lowered in growing strides while it stays overloaded,
/// for as long as that raises the dual.
fn lower_overloaded(
    operator: &mut Operator,
    penalty: Penalty,
    side: Side,
    potential: &mut [f64],
) -> Result<Vec<f64>, Error> {
    let weights = operator.geometry().clouds.map(|cloud| &cloud.weights);
    let mut transformed = soft_c_transform(operator, penalty, side.other(), potential)?;
    let (mut lowered, mut strides) = (potential.to_vec(), vec![1.0; potential.len()]);
    let (mut best_dual, mut best) = (f64::NEG_INFINITY, transformed.clone());
    for _ in 0..ROUNDS {
        let optimal = soft_c_transform(operator, penalty, side, &transformed)?;
        let dual = weights[side].mean(&optimal) + weights[side.other()].mean(&transformed);
        // Under a penalty this is not the dual, and the strides alone keep the descent in bounds.
        if dual < best_dual && penalty.is_balanced() {
            break;
        }
        potential.copy_from_slice(&lowered);
        (best_dual, best) = (dual, transformed);
        for ((value, optimal), stride) in lowered.iter_mut().zip(optimal).zip(&mut strides) {
            let excess = *value - optimal;
            (*value, *stride) = match excess > OVERLOAD {
                true => (*value - *stride * excess, BOOST * *stride),
                false => (*value, 1.0),
            };
        }
        if lowered == potential {
            break;
        }
        transformed = soft_c_transform(operator, penalty, side.other(), &lowered)?;
    }
    Ok(best)
}
