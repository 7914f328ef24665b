//! Epsilon-scaling (Schmitzer, 2019): lambda rises in steps, each on measures coarsened to the
//! plan's resolution at that step.

use super::prolong::prolong;
use super::sample;
use crate::engine::{Control, Task};
use crate::measure::{Cells, Cloud};
use crate::operator::{Geometry, Operator, Prices};
use crate::support::{Error, Pair, Product, Side, Stage};

/// Lambda grows by this factor from one step to the next, which at order 2 halves the cells.
const GROWTH: f64 = 4.0;

/// Up to this lambda times the largest cost, the iteration converges quickly from any start.
const EASY_STIFFNESS: f64 = 64.0;

/// A kernel that costs up to this many iterations is worth computing for each step. Set on mixtures.
const CHEAP_KERNEL: f64 = 12.0;

/// The marginal error at which a step ends; the next step starts from a larger one anyway.
pub(crate) const STEP_TOLERANCE: f64 = 1e-3;

/// The products of a step are this much finer, so that their noise does not delay its end.
const PRODUCT_MARGIN: f64 = 30.0;

/// The points in a cell of the extra step, which must have at least so many times the last one's cells.
const FINE_CELL_POINTS: f64 = 32.0;
const FINE_GAIN: f64 = 8.0;

/// Below this share of the last side, the points' own noise outweighs the error of the cells.
const LEAST_SHRINKING: f64 = 0.1;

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
    clouds: Pair<&'c Cloud<'c>>,
    potentials: Pair<Vec<f64>>,
    lambda: f64,
    tolerance: f64,
}

pub(super) fn potential(task: &Task) -> Result<Vec<f64>, Error> {
    let Geometry { clouds: fine, lambda, .. } = task.geometry;
    let shape = task.geometry.shape();
    let prices = shape.prices();
    let stiffness =
        prices.map_or(shape.stiffness, |prices| stiffness_on_tiles(task.geometry, prices));
    let lambdas: Vec<f64> = lambdas(lambda, stiffness).collect();
    let levels = Levels::new(task.geometry, &lambdas, !shape.multiplies_matrices());

    // Samples take the first two steps. The second is then repeated on the clouds themselves, unless
    // they are sketched: a poor start costs a sketch only one more pass.
    let handover = lambdas.len().saturating_sub(2);
    let pays = !shape.is_matrix && prices.is_some_and(sample::pays);
    let whole = levels.clouds(handover, fine);
    let samples = whole.map(|cloud| pays.then(|| sample::of(cloud)).flatten());
    let sampled = Pair::from_fn(|side| samples[side].as_ref().unwrap_or(whole[side]));
    let mut steps = Vec::new();
    let mut last_level = lambdas.len() - 1;
    if samples.as_ref().into_iter().any(Option::is_some) {
        steps.extend(lambdas[handover..].iter().rev().map(|&lambda| (sampled, lambda)));
        last_level = handover - usize::from(handover > 0 && task.geometry.is_sketched());
    }
    // The step at the task's own lambda is the task itself, unless a cloud was coarsened for it.
    let first_level = usize::from(!levels.is_coarse_at_first());
    steps.extend(
        (first_level..=last_level).rev().map(|level| (levels.clouds(level, fine), lambdas[level])),
    );

    let finer = finer_cells(task.geometry, levels.clouds(0, fine));
    let steps = steps.into_iter().map(|(clouds, lambda)| (clouds, lambda, STEP_TOLERANCE));
    let extra = finer.as_ref().map(|(clouds, tolerance)| (clouds.as_ref(), lambda, *tolerance));

    let mut last = None;
    for (clouds, lambda, tolerance) in steps.chain(extra) {
        let step = step(task, clouds, lambda, tolerance);
        let mut v = start(&step, last)?;
        let (u, _) = step.run(&mut Operator::auto(step.geometry), &mut v)?;
        last = Some(Solved { clouds, potentials: Pair::new(u, v), lambda, tolerance });
    }
    start(task, last)
}

/// An extra step between the `coarse` clouds and the points, and its tolerance. The NFFT is so dear
/// for each point that one iteration saved pays for it. The error of a cell goes with its side squared.
fn finer_cells(fine: Geometry, coarse: Pair<&Cloud>) -> Option<(Pair<Cloud<'static>>, f64)> {
    let [points, cells] = [fine.clouds, coarse].map(|clouds| clouds.map(|c| c.len() as f64).sum());
    let gain = points / FINE_CELL_POINTS / cells;
    let pays = gain >= FINE_GAIN && fine.shape().fastest() == Product::NfftLog;
    let shrinking = gain.powf(-(coarse.source.dimension() as f64).recip());
    let side = shrinking * fine.resolution().filter(|_| pays)?;
    let clouds = Pair::in_parallel(|which| Cells::new(fine.clouds[which], side).cloud);
    Some((clouds, STEP_TOLERANCE * shrinking.max(LEAST_SHRINKING).powi(2)))
}

/// Whether the steps store kernels as large as the task's own, which must then not be held yet.
pub(crate) fn needs_the_room(task: &Task) -> bool {
    let prices = task.geometry.shape().prices();
    prices.is_some_and(|prices| stiffness_on_tiles(task.geometry, prices) > EASY_STIFFNESS)
}

/// In many dimensions no cost comes near that across the box, so the typical one sets the steps.
/// Each step computes the kernel anew, and the dearer that is, the fewer there are.
fn stiffness_on_tiles(geometry: Geometry, prices: Prices) -> f64 {
    geometry.lambda * geometry.cost_range().typical / (prices.kernel / CHEAP_KERNEL).max(1.0).sqrt()
}

/// The task between other clouds at a smaller lambda, to a looser tolerance.
fn step<'t>(task: &Task<'t>, clouds: Pair<&'t Cloud<'t>>, lambda: f64, tolerance: f64) -> Task<'t> {
    let control = Control {
        tolerance: task.control.tolerance.max(tolerance),
        max_iterations: task.control.max_iterations.min(STEP_ITERATIONS),
        stage: Stage::WarmStart,
        lambda,
        ..task.control
    };
    let geometry = Geometry {
        lambda,
        room: task.geometry.room,
        ..task.geometry.between(clouds, tolerance / PRODUCT_MARGIN)
    };
    let penalty = task.penalty.rescaled(lambda / task.geometry.lambda);
    Task { geometry, penalty, control, symmetric: task.symmetric }
}

fn start(task: &Task, last: Option<Solved>) -> Result<Vec<f64>, Error> {
    let Some(Solved { clouds, potentials, lambda, tolerance }) = last else {
        return Ok(vec![0.0; task.geometry.lens().target]);
    };
    let growth = task.geometry.lambda / lambda;
    let Pair { source: u, target: v } =
        potentials.map(|x| x.into_iter().map(|x| growth * x).collect());
    let is_same = |side| std::ptr::eq(clouds[side], task.geometry.clouds[side]);
    // Prolongation would stream the kernel, for what half an iteration does.
    if Side::BOTH.into_iter().all(is_same) && task.geometry.shape().prices().is_some() {
        return Ok(v);
    }
    prolong(task, clouds.source, u, tolerance)
}

/// Each side's cloud at each lambda, from the largest down; `None` where the one before serves.
struct Levels(Pair<Vec<Option<Cloud<'static>>>>);

impl Levels {
    fn new(geometry: Geometry, lambdas: &[f64], has_cells: bool) -> Self {
        let sides = || {
            lambdas
                .iter()
                .map(|&lambda| Geometry { lambda, ..geometry }.resolution().filter(|_| has_cells))
        };
        let coarsen = |side| coarsen(geometry.clouds[side], sides());
        let is_small = geometry.lens().into_iter().all(|len| len <= FEW_POINTS);
        let mut levels =
            Self(if is_small { Pair::from_fn(coarsen) } else { Pair::in_parallel(coarsen) });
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
