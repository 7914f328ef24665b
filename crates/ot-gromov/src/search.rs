//! The search among local minima: many starts on few cells, then ever fewer on ever more.

use ot_core::Batch;

use crate::algebra::inner;
use crate::descent::{Descent, Minimum};
use crate::error::Error;
use crate::linear::Solver;
use crate::objective::{Dense, Factored, Objective, State};
use crate::observer::Progress;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::starts::{Starts, mirrored};

/// The axes of each space on the coarse levels.
const RANK: usize = 16;

/// The cells of the first level, which the exact solver's dense method takes. Each further level has
/// four times as many.
const FIRST_CELLS: usize = 64;

/// Up to so many points the product plan descends on the problem itself, so that no coarse level can
/// lead it astray. The second number holds if it is the only start.
const DIRECT_POINTS: [usize; 2] = [400, 4096];

/// For the first level, the second, and so on: the relative fall at which its descents stop, the
/// most minima that survive it, and the share by which they may exceed the best.
const ROUNDS: [Round; 4] = [
    Round { tolerance: 1e-3, survivors: 8, margin: 0.3 },
    Round { tolerance: 1e-4, survivors: 3, margin: 0.03 },
    Round { tolerance: 1e-4, survivors: 2, margin: 0.003 },
    Round { tolerance: 1e-4, survivors: 1, margin: 0.0 },
];

struct Round {
    tolerance: f64,
    survivors: usize,
    margin: f64,
}

/// Two minima have met if their poses differ by this share.
const MET: f64 = 0.05;

/// A start counts as having reached the best value if it is within this share of it.
const TIE: f64 = 1e-3;

/// Sampling noise gives a basin many minima, which lie up to 0.15% apart at 600 points and nearer at
/// more. Up to each of these numbers of points, so many finalists descend on the problem itself.
/// Jolted copies of the best fill the places that are left.
const FINALISTS: [(usize, usize); 2] = [(1200, 4), (2500, 2)];

/// The settings of a search.
pub(crate) struct Search<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) starts: usize,
    pub(crate) seed: u64,
    /// The descents that memory lets run side by side.
    pub(crate) workers: usize,
    /// The settings on the problem itself.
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
    /// The caller's plan, or else the product plan.
    First,
    Plan(Plan),
    /// A state of a coarser level.
    State(State),
}

/// A start or its outcome, and the number of the first level's starts that it stands for.
struct Counted<T>(T, usize);

/// Whether the objective itself is kept in factors. With few points, or few for their coordinates,
/// whole matrices are no larger.
pub(crate) fn is_factored(problem: &Problem) -> bool {
    let ([source, target], points) = (&problem.spaces, problem.most_points());
    let (Some(x), Some(y), None) = (source.squared(), target.squared(), &problem.costs) else {
        return false;
    };
    !cell_counts(points).is_empty() && x.ncols().max(y.ncols()) <= RANK.max(points / 8)
}

/// The cells of each coarse level. One with nearly as many cells as points would save nothing, least
/// of all once a single start is left.
fn cell_counts(points: usize) -> Vec<usize> {
    let counts = (0..).map(|depth| (depth, FIRST_CELLS << (2 * depth)));
    let pays = |&(depth, cells): &_| points >= if depth < 3 { 3 * cells / 2 } else { 3 * cells };
    counts.take_while(pays).map(|(_, cells)| cells).collect()
}

impl Search<'_> {
    pub(crate) fn run(&self) -> Result<Found, Error> {
        let Solver { epsilon, watch, .. } = self.descent.solver;
        match is_factored(self.problem).then(|| Factored::exact(self.problem)).flatten() {
            Some(exact) => {
                let is_whole = exact.ranks().iter().all(|&rank| rank <= RANK);
                self.run_on(&exact, || exact.truncated(RANK), is_whole)
            }
            None => {
                let dense = Dense::new(self.problem, epsilon.is_some(), watch)?;
                self.run_on(&dense, || Factored::approximating(self.problem, &dense, RANK), false)
            }
        }
    }

    /// Searches on a low-rank `sketch`, which may be the whole `objective`, and finishes on that.
    fn run_on(
        &self,
        objective: &dyn Objective,
        sketch: impl FnOnce() -> Factored,
        is_whole: bool,
    ) -> Result<Found, Error> {
        let is_direct = self.problem.start.is_some()
            || self.problem.most_points() <= DIRECT_POINTS[usize::from(self.starts == 1)];
        let mut starts = Vec::from_iter(is_direct.then_some(Counted(Start::First, 1)));
        if self.starts > starts.len() {
            starts.extend(self.finalists(sketch(), is_whole, !is_direct)?);
        }
        let descent = Descent {
            has_momentum: is_whole || self.descent.solver.epsilon.is_some(),
            has_exchanges: self.starts > 1 && cell_counts(self.problem.most_points()).is_empty(),
            ..self.descent
        };
        let ends = self.descend(objective, &starts, descent, |minimum, _| minimum)?;
        let least = ends[0].0.value;
        let tie = least + TIE * least.abs() + 64.0 * f64::EPSILON * self.problem.largest().powi(2);
        let starts =
            ends.iter().filter(|end| end.0.value <= tie).map(|end| end.1).sum::<usize>().max(1);
        let Counted(minimum, _) = ends.into_iter().next().expect("there is a start");
        let distortion = objective.distortion(&minimum.plan, descent.solver.watch)?;
        Ok(Found { minimum, distortion, starts })
    }

    /// The starts that survive the coarse levels, with the product plan among them or not.
    fn finalists(
        &self,
        sketch: Factored,
        is_whole: bool,
        with_product: bool,
    ) -> Result<Vec<Counted<Start>>, Error> {
        let points = self.problem.most_points();
        let levels = sketch.quantised(&cell_counts(points), self.descent.solver.watch)?;
        let maker =
            Starts { seed: self.seed, shuffles: levels.is_empty(), solver: self.descent.solver };
        let plans = Batch::new(self.starts - 1)
            .run(|index| maker.plan(levels.first().unwrap_or(&sketch), index));
        let starts = plans.map_err(|(_, error)| error)?.into_iter().map(Start::Plan);
        let starts = starts.chain(with_product.then_some(Start::First));
        let mut starts: Vec<_> = starts.map(|start| Counted(start, 1)).collect();

        for (depth, level) in levels.iter().enumerate() {
            starts = resumed(self.survivors(level, &starts, depth)?);
            // A thin direction is lost on the first level, and comes back with either sign.
            if depth == 1 || levels.len() == 1 {
                let mirrored =
                    states(&starts).map(|state| Counted(Start::State(mirrored(level, state)), 0));
                starts.extend(mirrored.collect::<Vec<_>>());
                starts = resumed(self.survivors(level, &starts, depth)?);
            }
        }
        let Some(best) = states(&starts).next() else { return Ok(starts) };
        let finalists = FINALISTS.iter().find(|(most, _)| points <= *most).map_or(1, |pair| pair.1);
        if is_whole {
            let jolted = maker.jolted(&sketch, best).map(|state| Counted(Start::State(state), 0));
            starts.extend(jolted.into_iter().take(finalists.saturating_sub(starts.len())));
            return Ok(starts);
        }
        // A descent on all the points of the sketch gives a plan, which is what the objective takes.
        // The sketch may rank minima wrongly by a few per cent, so the second round's margin holds.
        let survivors = self.survivors(&sketch, &starts, levels.len().min(1))?.into_iter();
        Ok(survivors
            .map(|Counted((end, _), count)| Counted(Start::Plan(end.plan), count))
            .take(finalists)
            .collect())
    }

    /// The best different minima of a level. One that has met a better one, or is its image under a
    /// symmetry, is counted with it.
    fn survivors(
        &self,
        level: &Factored,
        starts: &[Counted<Start>],
        depth: usize,
    ) -> Result<Vec<Counted<(Minimum, State)>>, Error> {
        let Round { tolerance, survivors, margin } = ROUNDS[depth.min(ROUNDS.len() - 1)];
        let rough = Descent {
            solver: Solver { tolerance: 1e-4, max_iterations: 1000, ..self.descent.solver },
            tolerance,
            max_iterations: 50,
            has_momentum: true,
            ..self.descent
        };
        let ends = self.descend(level, starts, rough, |minimum, state| (minimum, state))?;
        let Counted((best, _), _) = &ends[0];
        let worst = best.value + margin * best.value.abs();

        let mut kept: Vec<Counted<(Minimum, State)>> = Vec::new();
        for end in ends {
            let Counted((Minimum { value, .. }, state), count) = &end;
            let pose = level.pose(state);
            let is_alike = |Counted((other, state), _): &Counted<(Minimum, State)>| {
                let gap = &pose - level.pose(state);
                inner(&gap, &gap) <= MET.powi(2) * inner(&pose, &pose)
                    || value - other.value <= 1e-9 * value.abs()
            };
            match kept.iter().position(is_alike) {
                Some(index) => kept[index].1 += count,
                None if kept.len() < survivors && *value <= worst => kept.push(end),
                None => {}
            }
        }
        Ok(kept)
    }

    /// What to `keep` of the descent from each start, the lowest first.
    fn descend<T: Send>(
        &self,
        objective: &dyn Objective,
        starts: &[Counted<Start>],
        descent: Descent,
        keep: impl Fn(Minimum, State) -> T + Sync,
    ) -> Result<Vec<Counted<T>>, Error> {
        let (rows, columns) = objective.shape();
        let progress =
            Progress { points: rows + columns, starts: starts.len(), ..descent.progress };
        let batch = Batch::new(starts.len()).at_most(self.workers);
        let solver =
            Solver { memory_limit: batch.share(descent.solver.memory_limit), ..descent.solver };
        let job = |index: usize| {
            let Counted(start, count) = &starts[index];
            let mut state = match start {
                Start::First => objective.start(self.problem.start.as_ref(), solver.watch)?,
                Start::Plan(plan) => objective.start(Some(plan), solver.watch)?,
                Start::State(state) => state.clone(),
            };
            // Momentum could carry the first start past the minimum that plain steps end in.
            let is_plain = matches!(start, Start::First) && solver.epsilon.is_none();
            let has_momentum = descent.has_momentum && self.problem.is_balanced() && !is_plain;
            let minimum =
                Descent { solver, progress, has_momentum, ..descent }.run(objective, &mut state)?;
            Ok((minimum.value, Counted(keep(minimum, state), *count)))
        };
        let mut ends = batch.run(job).map_err(|(_, error): (usize, Error)| error)?;
        ends.sort_by(|a, b| a.0.total_cmp(&b.0));
        Ok(ends.into_iter().map(|(_, end)| end).collect())
    }
}

/// The minima of one level as starts for another, on which their values do not hold.
fn resumed(ends: Vec<Counted<(Minimum, State)>>) -> Vec<Counted<Start>> {
    let start = |state| Start::State(State { rest: f64::INFINITY, ..state });
    ends.into_iter().map(|Counted((_, state), count)| Counted(start(state), count)).collect()
}

fn states(starts: &[Counted<Start>]) -> impl Iterator<Item = &State> {
    starts
        .iter()
        .filter_map(|start| if let Start::State(state) = &start.0 { Some(state) } else { None })
}
