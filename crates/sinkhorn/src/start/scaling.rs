//! Epsilon-scaling (Schmitzer, 2019): lambda rises in steps, each on measures coarsened to the
//! kernel's reach at that step.

use super::prolong::prolong;
use crate::engine::{Control, Task};
use crate::measure::{Cells, Cloud};
use crate::operator::{Geometry, Operator};
use crate::support::{Error, Pair, Side, Stage};

/// Lambda grows by this factor from one step to the next, which at order 2 halves the cells.
const GROWTH: f64 = 4.0;

/// Up to this lambda times the largest cost, the iteration converges quickly from any start.
const EASY_STIFFNESS: f64 = 64.0;

/// The marginal error at which a step ends; the next step starts from a larger one anyway.
pub(crate) const STEP_TOLERANCE: f64 = 1e-3;

/// The products of a step are this much finer, so that their noise does not delay its end.
const PRODUCT_TOLERANCE: f64 = STEP_TOLERANCE / 30.0;

/// A step that takes longer than this is better left to the next.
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

/// A step that has been solved.
struct Solved<'c> {
    source: &'c Cloud<'c>,
    u: Vec<f64>,
    lambda: f64,
}

pub(super) fn potential(task: &Task) -> Result<Vec<f64>, Error> {
    let lambdas: Vec<f64> = lambdas(task.geometry.lambda, task.geometry.stiffness()).collect();
    let levels = Levels::new(task.geometry, &lambdas);
    let mut last = None;
    // The step at the task's own lambda is the task itself, unless a cloud was coarsened for it.
    let first = usize::from(!levels.is_coarse_at_first());
    for (level, &lambda) in lambdas.iter().enumerate().skip(first).rev() {
        let step = step(task, levels.clouds(level, task.geometry.clouds), lambda);
        let mut v = start(&step, last)?;
        let (u, _) = step.run(&mut Operator::auto(step.geometry), &mut v)?;
        last = Some(Solved { source: step.geometry.clouds.source, u, lambda });
    }
    start(task, last)
}

/// The task between other clouds at a smaller lambda, to a looser tolerance.
fn step<'t>(task: &Task<'t>, clouds: Pair<&'t Cloud<'t>>, lambda: f64) -> Task<'t> {
    let control = Control {
        tolerance: task.control.tolerance.max(STEP_TOLERANCE),
        max_iterations: task.control.max_iterations.min(STEP_ITERATIONS),
        stage: Stage::WarmStart,
        lambda,
        ..task.control
    };
    let geometry = Geometry { lambda, ..task.geometry.between(clouds, PRODUCT_TOLERANCE) };
    let penalty = task.penalty.rescaled(lambda / task.geometry.lambda);
    Task { geometry, penalty, control, symmetric: task.symmetric }
}

fn start(task: &Task, last: Option<Solved>) -> Result<Vec<f64>, Error> {
    let Some(Solved { source, u, lambda }) = last else {
        return Ok(vec![0.0; task.geometry.lens().target]);
    };
    let growth = task.geometry.lambda / lambda;
    prolong(task, source, u.into_iter().map(|u| growth * u).collect())
}

/// Each side's cloud at each lambda, from the largest down; `None` where the one before serves.
struct Levels(Pair<Vec<Option<Cloud<'static>>>>);

impl Levels {
    fn new(geometry: Geometry, lambdas: &[f64]) -> Self {
        let reaches = || lambdas.iter().map(|&lambda| Geometry { lambda, ..geometry }.reach());
        let mut levels = Self(Pair::in_parallel(|side| coarsen(geometry.clouds[side], reaches())));
        if geometry.shape().grids {
            levels.leave_grids_together();
        }
        levels
    }

    /// The separable product needs both grids, so neither is coarsened before the other.
    fn leave_grids_together(&mut self) {
        let fine = self.0.as_ref().map(|levels| levels.iter().take_while(|l| l.is_none()).count());
        let first = fine.source.max(fine.target);
        for side in Side::BOTH {
            let levels = &mut self.0[side];
            let last = levels[..first].iter_mut().filter_map(Option::take).last();
            if let Some(level) = levels.get_mut(first) {
                *level = level.take().or(last);
            }
        }
    }

    fn is_coarse_at_first(&self) -> bool {
        self.0.as_ref().into_iter().any(|levels| levels[0].is_some())
    }

    fn clouds<'c>(&'c self, level: usize, fine: Pair<&'c Cloud<'c>>) -> Pair<&'c Cloud<'c>> {
        Pair::from_fn(|side| self.0[side][..=level].iter().flatten().last().unwrap_or(fine[side]))
    }
}

/// The cloud for each cell side, which grow; `None` where the one before serves again.
fn coarsen(fine: &Cloud, sides: impl Iterator<Item = Option<f64>>) -> Vec<Option<Cloud<'static>>> {
    let mut levels: Vec<Option<Cloud>> = Vec::new();
    for side in sides {
        let finer = levels.iter().flatten().last().unwrap_or(fine);
        let gain = if finer.grid().is_some() { PIXEL_GAIN } else { POINT_GAIN };
        let side = side.filter(|_| finer.len() > FEW_POINTS);
        let coarser = side.map(|side| Cells::new(finer, side).cloud);
        let coarser = coarser.filter(|coarser| gain * coarser.len() <= finer.len());
        levels.push(coarser);
    }
    levels
}
