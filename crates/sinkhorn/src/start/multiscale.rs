//! Lambda raised in steps, each on measures coarsened to the kernel's reach at that step.

use super::carry::carry;
use crate::cells::Cells;
use crate::cloud::Cloud;
use crate::iterate::{Control, Penalty};
use crate::kernel::{Chosen, Geometry};
use crate::transport::Task;
use crate::{Error, Method, Stage};

/// Lambda grows by this factor from one step to the next.
const GROWTH: f64 = 4.0;

/// Up to this lambda times the largest cost, the iteration converges quickly from any start.
const EASY_STIFFNESS: f64 = 64.0;

/// The marginal error at which a step ends; the next step starts from a larger one anyway.
const STEP_TOLERANCE: f64 = 1e-3;
const STEP_ITERATIONS: usize = 200;

/// A cloud is coarsened if that divides its size by this much. Pixels are cheaper than points.
const POINT_GAIN: usize = 2;
const PIXEL_GAIN: usize = 8;

/// Clouds this small are not worth coarsening.
const FEW_POINTS: usize = 200;

/// The lambdas of the steps, from `lambda` itself downwards.
pub(crate) fn lambdas(lambda: f64, stiffness: f64) -> impl DoubleEndedIterator<Item = f64> {
    let steps = (stiffness / EASY_STIFFNESS).log(GROWTH).ceil().max(0.0) as i32;
    (0..=steps).map(move |step| lambda / GROWTH.powi(step))
}

pub(super) fn potential(task: &Task) -> Result<Vec<f64>, Error> {
    let Geometry { clouds: fine, order, lambda, .. } = task.geometry;
    let lambdas: Vec<f64> = lambdas(lambda, task.geometry.shape().stiffness).collect();
    let reaches: Vec<f64> =
        lambdas.iter().map(|&lambda| Geometry { lambda, ..task.geometry }.reach()).collect();
    let levels = rayon::join(|| coarsen(fine[0], &reaches), || coarsen(fine[1], &reaches));
    let mut levels = [levels.0, levels.1];
    if task.geometry.shape().grids {
        // The separable product needs both grids, so they are given up together.
        let first = levels.iter().map(|levels| levels.iter().take_while(|l| l.is_none()).count());
        let first = first.max().unwrap_or(0);
        for levels in &mut levels {
            let last = levels[..first].iter_mut().filter_map(Option::take).last();
            if let Some(level) = levels.get_mut(first) {
                *level = level.take().or(last);
            }
        }
    }
    let penalty_at = |step_lambda: f64| {
        task.penalty.map(|p| Penalty { strength: p.strength * step_lambda / lambda, ..p })
    };
    // From the last step's source, its potential and its lambda.
    let start = |last: Option<(&Cloud, Vec<f64>, f64)>, task: &Task| match last {
        Some((source, u, lambda)) => {
            let growth = task.geometry.lambda / lambda;
            carry(task, source, u.into_iter().map(|u| growth * u).collect())
        }
        None => Ok(vec![0.0; task.geometry.clouds[1].len()]),
    };

    let mut last = None;
    for (step, &lambda) in lambdas.iter().enumerate().rev() {
        if step == 0 && levels.iter().all(|levels| levels[0].is_none()) {
            break;
        }
        let clouds = [0, 1].map(|k| levels[k][..=step].iter().flatten().last().unwrap_or(fine[k]));
        let control = Control {
            tolerance: task.control.tolerance.max(STEP_TOLERANCE),
            max_iterations: task.control.max_iterations.min(STEP_ITERATIONS),
            stage: Stage::WarmStart,
            lambda,
            ..task.control
        };
        let geometry = Geometry::new(clouds, order, lambda, STEP_TOLERANCE / 30.0);
        let step = Task { geometry, penalty: penalty_at(lambda), control, ..*task };
        let mut v = start(last, &step)?;
        let (u, _) = step.run(&mut Chosen::new(geometry, Method::Auto)?, &mut v)?;
        last = Some((clouds[0], u, lambda));
    }
    start(last, task)
}

/// The cloud for each cell side, which grow; `None` where the one before serves again.
fn coarsen(fine: &Cloud, sides: &[f64]) -> Vec<Option<Cloud<'static>>> {
    let mut levels: Vec<Option<Cloud>> = Vec::new();
    for &side in sides {
        let finer = levels.iter().flatten().last().unwrap_or(fine);
        let gain = if finer.grid().is_some() { PIXEL_GAIN } else { POINT_GAIN };
        let coarser = (finer.len() > FEW_POINTS).then(|| Cells::new(finer, side).cloud);
        let coarser = coarser.filter(|coarser| gain * coarser.len() <= finer.len());
        levels.push(coarser);
    }
    levels
}
