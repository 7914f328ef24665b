//! How many cells each round gets, and when the points are passed over again.

use ot_exact::Side;

use super::cut::Cut;
use super::leaves::Leaves;
use super::round::{CoarseSolution, Forecast, Levels, Round};
use super::run::{Halt, Run};
use super::shared::{self, CANCELLING_ERROR, Remainder};
use crate::floats::{EPSILON, LIGHTEST};
use crate::pair::{Pair, SIDES};
use crate::pass::{Moments, Partition};
use crate::transport::Simplex;
use crate::{Plan, Shards, Stage, StopReason};

/// The least and the most that the cells multiply by between rounds.
const LEAST_GROWTH: f64 = 1.3;
const MOST_GROWTH: f64 = 32.0;

/// The most after a round in which a few cells carried most of the gap. Its forecast is unreliable.
const CAUTIOUS_GROWTH: f64 = 2.5;

/// Cells are tried only if the simplex on the points would take this many times their first round.
const LEAST_SAVING: usize = 12;

/// A pass lays this many slots for each cell that is wanted: some stay empty, and forecasts err.
const SLOTS_FOR_A_CELL: usize = 3;

/// A round aims at this share of the gap that is allowed, since a near miss costs another round.
const AIM: f64 = 0.88;

/// The share of the accuracy that the simplex may leave as its own gap.
const SIMPLEX_SHARE: f64 = 0.05;

/// The lower bound searches up to two images for each periodic axis, in all combinations.
const MOST_PERIODIC_AXES: usize = 8;

/// The allowances are of first order in the order times the rounding of a float.
const HIGHEST_ORDER: f64 = 1e6;

/// Within these ranges of the diameter and of its cost, the moments cannot overflow, and all
/// underflows together are covered by [`Rounds::allowance`].
const DIAMETERS: std::ops::Range<f64> = 1e-60..1e60;
const LARGEST_COSTS: std::ops::Range<f64> = 1e-150..1e150;

/// The state of the refinement. It can be left for the simplex on the points, and taken up again.
#[derive(Default)]
pub(super) struct Rounds(Option<State>);

struct State {
    remainder: Option<Remainder>,
    leaves: Pair<Leaves>,
    /// Whether a pass may still find more leaves.
    is_divisible: Pair<bool>,
    last: Option<Last>,
    solution: Option<CoarseSolution>,
    /// The fine cells that the run is expected to end with. A pass provides for them at once.
    expected: usize,
}

/// What the last round leaves to the next.
#[derive(Clone, Copy)]
struct Last {
    /// The coarse cells of a measure.
    cells: usize,
    /// The value of [`Cut::gap`] at which the accuracy should be reached.
    aim: f64,
    is_concentrated: bool,
}

impl Rounds {
    /// Makes rounds until the run halts, or more than `worthwhile` cells are needed, or finer cells
    /// cannot be had. Returns what stood in the way, if it was something of their own.
    pub(super) fn refine(
        &mut self,
        run: &mut Run,
        worthwhile: Option<usize>,
    ) -> Result<Option<StopReason>, Halt> {
        let (worthwhile, first_cells) =
            (worthwhile.unwrap_or(usize::MAX), run.settings.sizes.first_cells);
        if !are_bounds_derived(run) || worthwhile < LEAST_SAVING * first_cells {
            return Ok(None);
        }
        let state = match &mut self.0 {
            Some(state) => state,
            empty => empty.insert(State::new(run)?),
        };
        loop {
            let most = (most_slots(run) / (4 * run.settings.sizes.fine_cells)).max(1);
            let mut cuts = Pair::in_parallel(|side| Cut::new(&state.leaves[side]));
            let cells = match state.last {
                Some(last) if last.cells >= most => return Ok(Some(StopReason::Memory)),
                Some(last) => match state.next_cells(run, &mut cuts, last, worthwhile, most)? {
                    Some(cells) => cells,
                    None => return Ok(None),
                },
                None => first_cells.min(most),
            };
            if let Err(error) = state.round(run, cuts, cells)? {
                return Halt::obstacle(error).map(Some);
            }
            run.checkpoint()?;
            if state.last.is_some_and(|last| state.is_exhausted(last.cells)) {
                let is_full =
                    SIDES.iter().any(|&side| 2 * state.leaves[side].slots() > most_slots(run));
                return Ok(Some(if is_full { StopReason::Memory } else { StopReason::Rounding }));
            }
        }
    }
}

fn are_bounds_derived(run: &Run) -> bool {
    let cost = &run.bracket.cost;
    let periods = (0..run.bracket.columns).filter_map(|axis| cost.space.period(axis));
    cost.order <= HIGHEST_ORDER
        && DIAMETERS.contains(&run.diameter)
        && LARGEST_COSTS.contains(&cost.at(run.diameter))
        && periods.count() <= MOST_PERIODIC_AXES
}

/// The slots of a measure that fit in memory: a summary for each thread, and what is made of them.
fn most_slots(run: &Run) -> usize {
    const COPIES: usize = 6;
    let record_bytes = 8 * Moments::width(run.extents.source.dimension());
    let slots =
        run.settings.memory_limit / ((rayon::current_num_threads() + COPIES) * record_bytes) as u64;
    slots.clamp(1, Partition::MOST_SLOTS as u64) as usize
}

/// Calls `pass` with the measure that the cells summarise.
fn with_measure<T>(
    run: &mut Run,
    remainder: Option<&Remainder>,
    side: Side,
    pass: impl FnOnce(&mut Run, &dyn Shards) -> T,
) -> T {
    match remainder {
        Some(remainder) => pass(run, &remainder.points[side].shard()),
        None => pass(run, run.measures[side]),
    }
}

/// The slots of the first grid, and the least budget of a later pass. Wide records get fewer.
fn least_slots(run: &Run) -> usize {
    let (own, usual) = (Moments::width(run.extents.source.dimension()), Moments::width(3));
    (run.settings.sizes.slots * usual / own.max(usual)).min(most_slots(run) / 4).max(2)
}

impl State {
    fn new(run: &mut Run) -> Result<Self, Halt> {
        let remainder = shared::remainder(run)?;
        let leaves = Pair::try_from_fn(|side| {
            with_measure(run, remainder.as_ref(), side, |run, measure| {
                let extent = match remainder {
                    Some(_) => run.extent(side, measure)?,
                    None => run.extents[side].clone(),
                };
                Leaves::first(run, side, measure, extent, least_slots(run))
            })
        })?;
        Ok(Self {
            remainder,
            leaves,
            is_divisible: Pair::from_fn(|_| true),
            last: None,
            solution: None,
            expected: 0,
        })
    }

    fn is_exhausted(&self, cells: usize) -> bool {
        SIDES.iter().all(|&side| cells >= self.leaves[side].cells.len())
    }

    /// The fewest cells that are predicted to reach the aim, or a step towards them. `None` if the
    /// points are the better way.
    fn next_cells(
        &mut self,
        run: &mut Run,
        cuts: &mut Pair<Cut>,
        Last { cells: last, aim, is_concentrated }: Last,
        worthwhile: usize,
        most: usize,
    ) -> Result<Option<usize>, Halt> {
        /// The counts that are tried rise by this factor.
        const STEP: f64 = 1.07;
        let growth = if is_concentrated { CAUTIOUS_GROWTH } else { MOST_GROWTH };
        let farthest = (last as f64 * growth).min(most as f64);
        let mut cells = (last as f64 * LEAST_GROWTH).ceil().min(farthest);
        let mut gaps = Vec::new();
        let needed = loop {
            self.split(run, cuts, cells as usize)?;
            let gap = cuts.source.gap() + cuts.target.gap();
            gaps.push((cells, gap));
            if gap <= aim {
                break cells;
            }
            if cells >= farthest {
                // The gap falls as a power of the count, which the dimension of the data sets.
                let (earlier_cells, earlier_gap) = gaps[gaps.len() / 2];
                let rate = (cells / earlier_cells).ln() / (earlier_gap / gap).ln();
                break (cells * (gap / aim).powf(rate)).max(cells);
            }
            cells = (cells * STEP).ceil().min(farthest);
        };
        let horizon = needed.min(farthest * growth).min(worthwhile as f64);
        self.expected = horizon as usize * run.settings.sizes.fine_cells;
        // A step that is not the last should be cheap beside what follows it.
        const STEP_SHARE: f64 = 6.0;
        let step = farthest.min(needed / STEP_SHARE).max(last as f64 * LEAST_GROWTH).min(farthest);
        let is_hopeless = needed > worthwhile as f64 && farthest * STEP_SHARE > worthwhile as f64;
        Ok((!is_hopeless).then_some(if needed <= farthest { needed } else { step.ceil() } as usize))
    }

    /// Splits both cuts into so many cells, with as many passes as their leaves need for that.
    fn split(&mut self, run: &mut Run, cuts: &mut Pair<Cut>, cells: usize) -> Result<(), Halt> {
        let Pair { source, target } = cuts;
        rayon::join(
            || source.split_to(&self.leaves.source, cells),
            || target.split_to(&self.leaves.target, cells),
        );
        for side in SIDES {
            while self.is_divisible[side] && cuts[side].is_stuck() {
                let leaves = &mut self.leaves[side];
                // Rounding each leaf's part to a power of two can raise the sum by √2.
                let room = most_slots(run).saturating_sub(leaves.slots()) * 2 / 3;
                let wanted = cells.max(leaves.cells.len()).max(self.expected);
                let budget = (SLOTS_FOR_A_CELL * wanted).max(least_slots(run)).min(room);
                self.is_divisible[side] =
                    with_measure(run, self.remainder.as_ref(), side, |run, measure| {
                        leaves.divide(run, side, measure, budget)
                    })?;
                cuts[side] = Cut::new(leaves);
                cuts[side].split_to(leaves, cells);
            }
        }
        Ok(())
    }

    /// Makes a round with so many coarse cells a measure, and offers its bounds to the run.
    fn round(
        &mut self,
        run: &mut Run,
        mut cuts: Pair<Cut>,
        cells: usize,
    ) -> Result<Result<(), ot_exact::Error>, Halt> {
        let sizes = run.settings.sizes;
        self.split(run, &mut cuts, cells * sizes.fine_cells)?;
        let levels =
            Pair::in_parallel(|side| Levels::new(&self.leaves[side], &cuts[side], sizes, cells));
        run.announce(Stage::Cells(levels.source.fine.len() + levels.target.fine.len()));

        let (cost, accuracy) = (run.bracket.cost.clone(), run.settings.accuracy.min(1.0));
        let simplex =
            Simplex { cost: &cost, gap: SIMPLEX_SHARE * accuracy, observer: run.settings.observer };
        let round = match Round::new(simplex, levels.as_ref(), self.solution.as_ref()) {
            Ok(round) => round,
            Err(error) => return Ok(Err(error)),
        };
        let sensitivities = round.sensitivities(levels.as_ref());
        let forecast = Forecast::new(levels.as_ref(), &sensitivities);
        let Pair { source, target } = sensitivities;
        (self.leaves.source.sensitivities, self.leaves.target.sensitivities) = (source, target);

        let Round { coarse, plan, upper, lower } = round;
        self.solution = Some(coarse);
        let (share, allowance) =
            (self.remainder.as_ref().map_or(1.0, |left| left.share), self.allowance(run));
        let fine = levels.as_ref().map(|level| &level.fine);
        let plan = || Plan::between_cells(&cost.space, fine, plan, share);
        run.offer_upper(share * upper.bound * (1.0 + 4.0 * EPSILON) + allowance, plan);
        run.offer_lower(share * lower.bound * (1.0 - 4.0 * EPSILON) - allowance, lower.potentials);
        run.bracket.rounds += 1;

        let estimate = (run.bracket.lower + run.bracket.upper) / 2.0;
        let wanted = AIM * accuracy * estimate / (share * (upper.bound - lower.bound));
        self.last = Some(Last {
            cells,
            aim: forecast.gap * wanted,
            is_concentrated: forecast.is_concentrated,
        });
        Ok(Ok(()))
    }

    /// What the cost may differ by because light weights were raised, powers underflowed, or shared
    /// mass was cancelled with rounding.
    fn allowance(&self, run: &Run) -> f64 {
        /// More than a measure can have points.
        const MOST_POINTS: f64 = 1e20;
        let cancelling = if self.remainder.is_some() { CANCELLING_ERROR } else { 0.0 };
        (MOST_POINTS * LIGHTEST + cancelling) * run.bracket.cost.at(run.diameter)
    }
}
