//! The search among local minima: many starts on few cells, then ever fewer on ever more.

use ot_core::Batch;

use crate::algebra::inner;
use crate::descent::{Descent, Minimum};
use crate::error::Error;
use crate::linear::{Optimum, Solver};
use crate::objective::{Dense, Factored, Objective, State};
use crate::observer::Progress;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::starts;

/// The axes of each space on the coarse levels.
const RANK: usize = 20;

/// The settings of a search.
pub(crate) struct Search<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) starts: usize,
    pub(crate) seed: u64,
    /// The descents that memory lets run side by side.
    pub(crate) workers: usize,
    /// The settings on the last level.
    pub(crate) descent: Descent<'a>,
}

/// The best minimum that a search found.
pub(crate) struct Found {
    pub(crate) minimum: Minimum,
    pub(crate) distortion: f64,
    /// The starts that led to its value.
    pub(crate) starts: usize,
}

/// Where a descent begins.
enum Start {
    /// The product plan, or the caller's.
    Given(Option<Plan>),
    Plan(Plan),
    /// The minimum of a coarser level.
    State(State),
}

/// A start or its outcome, with the number of first starts that have merged into it.
type Counted<T> = (T, usize);

/// Whether the objective itself is kept in factors. Clouds of many coordinates and few points are
/// smaller as matrices.
pub(crate) fn is_factored(problem: &Problem) -> bool {
    let ([source, target], [n, m]) = (&problem.spaces, problem.lens());
    let (Some(x), Some(y), None) = (source.squared(), target.squared(), &problem.costs) else {
        return false;
    };
    x.ncols().max(y.ncols()) <= RANK.max(n.max(m) / 8)
}

impl Search<'_> {
    pub(crate) fn run(&self) -> Result<Found, Error> {
        let Solver { epsilon, watch, .. } = self.descent.solver;
        if is_factored(self.problem) {
            let exact = Factored::exact(self.problem).expect("the distances are squared");
            let is_whole = exact.ranks().iter().all(|&rank| rank <= RANK);
            self.run_on(&exact, || exact.truncated(RANK), is_whole)
        } else {
            let dense = Dense::new(self.problem, epsilon.is_some(), watch)?;
            self.run_on(&dense, || Factored::approximating(self.problem, &dense, RANK), false)
        }
    }

    /// Searches on a low-rank `sketch`, which may be the whole `objective`, and finishes on that.
    fn run_on(
        &self,
        objective: &dyn Objective,
        sketch: impl FnOnce() -> Factored,
        is_whole: bool,
    ) -> Result<Found, Error> {
        let [n, m] = self.problem.lens();
        let direct_points = if self.starts == 1 { 4096 } else { 400 };
        let is_direct = self.problem.start.is_some() || n.max(m) <= direct_points;
        let mut starts = Vec::new();
        if is_direct {
            starts.push((Start::Given(self.problem.start.clone()), 1));
        }
        if self.starts > starts.len() {
            starts.extend(self.finalists(sketch(), is_whole, !is_direct)?);
        }
        let ends =
            self.descend(objective, &starts, self.descent, is_whole, |minimum, _| minimum)?;
        let least = ends[0].0.value;
        let scale = self.problem.largest();
        let tie = least + 1e-4 * least.abs() + 1e-14 * scale * scale;
        let starts = ends.iter().filter(|end| end.0.value <= tie).map(|end| end.1).sum();
        let (minimum, _) = ends.into_iter().next().expect("there is a start");
        let distortion = objective.distortion(&minimum.plan, self.descent.solver.watch)?;
        Ok(Found { minimum, distortion, starts })
    }

    /// The starts that survive the coarse levels.
    fn finalists(
        &self,
        sketch: Factored,
        is_whole: bool,
        with_product: bool,
    ) -> Result<Vec<Counted<Start>>, Error> {
        let [n, m] = self.problem.lens();
        let counts = std::iter::successors(Some(64), |cells| Some(cells * 4));
        let counts: Vec<usize> = counts.take_while(|cells| 3 * cells <= 2 * n.max(m)).collect();
        let mut levels = sketch.quantised(&counts);
        let first = levels.first().unwrap_or(&sketch);
        let solver = self.descent.solver;
        let start = |index| starts::start(first, index, self.seed, counts.is_empty(), solver);
        let plans = Batch::new(self.starts - 1).run(start).map_err(|(_, error)| error)?;
        let starts =
            plans.into_iter().map(Start::Plan).chain(with_product.then_some(Start::Given(None)));
        let mut starts: Vec<_> = starts.map(|start| (start, 1)).collect();

        if !is_whole && !levels.is_empty() {
            levels.push(sketch);
        }
        let solver = Solver { tolerance: 1e-4, max_iterations: 1000, ..solver };
        let rough = Descent { solver, tolerance: 1e-3, max_iterations: 50, ..self.descent };
        for (depth, level) in levels.iter().enumerate() {
            let rough = if depth > 0 { Descent { tolerance: 1e-4, ..rough } } else { rough };
            let ends =
                self.descend(level, &starts, rough, true, |minimum, state| (minimum, state))?;
            let keep = [8, 3, 1][depth.min(2)];
            let margin = 0.3 / 4.0_f64.powi(depth as i32);
            let start = |(minimum, state): (Minimum, State)| match depth < counts.len() {
                true => Start::State(State { rest: f64::INFINITY, ..state }),
                false => Start::Plan(minimum.plan),
            };
            starts = survivors(level, ends, keep, margin)
                .into_iter()
                .map(|(end, count)| (start(end), count))
                .collect();
        }
        Ok(starts)
    }

    /// What to `keep` of the descent from each start, the lowest first.
    fn descend<T: Send>(
        &self,
        objective: &dyn Objective,
        starts: &[Counted<Start>],
        descent: Descent,
        is_factored: bool,
        keep: impl Fn(Minimum, State) -> T + Sync,
    ) -> Result<Vec<Counted<T>>, Error> {
        let (rows, columns) = objective.shape();
        let progress =
            Progress { points: rows + columns, starts: starts.len(), ..descent.progress };
        let batch = Batch::new(starts.len()).at_most(self.workers);
        let memory_limit = descent.solver.memory_limit.map(|limit| batch.share(limit));
        let solver = Solver { memory_limit, ..descent.solver };
        let job = |index: usize| {
            let (start, count) = &starts[index];
            let mut state = match start {
                Start::Given(plan) => objective.start(plan.as_ref(), solver.watch)?,
                Start::Plan(plan) => objective.start(Some(plan), solver.watch)?,
                Start::State(state) => state.clone(),
            };
            let is_given = matches!(start, Start::Given(_));
            let has_momentum = self.problem.is_balanced()
                && (solver.epsilon.is_some() || is_factored && !is_given);
            let descent = Descent { solver, progress, has_momentum, ..descent };
            let minimum = descent.run(objective, &mut state, Optimum::default())?;
            Ok((minimum.value, keep(minimum, state), *count))
        };
        let mut ends = batch.run(job).map_err(|(_, error): (usize, Error)| error)?;
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(ends.into_iter().map(|(_, end, count)| (end, count)).collect())
    }
}

/// At most `keep` different minima, within a relative `margin` of the best. A minimum that has met
/// a better one, or is its image under a symmetry, is counted with it.
fn survivors(
    level: &Factored,
    ends: Vec<Counted<(Minimum, State)>>,
    keep: usize,
    margin: f64,
) -> Vec<Counted<(Minimum, State)>> {
    let worst = ends[0].0.0.value + margin * ends[0].0.0.value.abs();
    let mut kept: Vec<Counted<(Minimum, State)>> = Vec::new();
    for ((minimum, state), count) in ends {
        let pose = level.pose(&state);
        let is_alike = |(other, state): &(Minimum, State)| {
            let gap = &pose - &level.pose(state);
            inner(&gap, &gap) <= 0.01 * inner(&pose, &pose)
                || minimum.value - other.value <= 1e-9 * other.value.abs()
        };
        match kept.iter().position(|(other, _)| is_alike(other)) {
            Some(index) => kept[index].1 += count,
            None if kept.len() < keep && minimum.value <= worst => {
                kept.push(((minimum, state), count))
            }
            None => {}
        }
    }
    kept
}
