//! What all stages of a run share: the best bounds so far, the passes, and the ways to end.

use ot_exact::Side;

use super::Settings;
use crate::floats::TINY;
use crate::lower::Potentials;
use crate::pair::Pair;
use crate::pass::{Answer, Extent, Points, Question};
use crate::pixels::PixelRounding;
use crate::{Bracket, Error, Pass, Plan, Problem, Progress, ShardError, Shards, Stage, StopReason};

/// What ends a run: with a bracket, or without.
pub(super) enum Halt {
    Stop(StopReason),
    Fail(Error),
}

impl Halt {
    pub(super) fn in_measure(side: Side, cause: ShardError) -> Self {
        match cause {
            ShardError::Cancelled => Self::Stop(StopReason::Cancelled),
            cause => Self::Fail(Error::Measure { side, cause }),
        }
    }

    /// Why the simplex refused a problem, unless the run is over.
    pub(super) fn obstacle(error: ot_exact::Error) -> Result<StopReason, Self> {
        use ot_exact::Error::{Cancelled, Memory, TooManyPoints};
        match error {
            Cancelled => Err(Self::Stop(StopReason::Cancelled)),
            Memory { .. } | TooManyPoints { .. } => Ok(StopReason::Memory),
            _ => Ok(StopReason::Rounding),
        }
    }
}

pub(super) struct Run<'a> {
    pub(super) settings: Settings<'a>,
    pub(super) measures: Pair<&'a dyn Shards>,
    pub(super) extents: Pair<Extent>,
    /// For the points of both measures.
    pub(super) pixels: PixelRounding,
    /// At least the norm of the difference of any two places.
    pub(super) diameter: f64,
    pub(super) bracket: Bracket,
}

impl<'a> Run<'a> {
    /// Makes the first pass, which checks the points and gives the first bracket.
    pub(super) fn begin(settings: Settings<'a>, problem: &Problem<'a>) -> Result<Self, Error> {
        let Problem { measures, cost } = problem.clone();
        let bracket = Bracket {
            lower: 0.0,
            upper: f64::INFINITY,
            stop_reason: StopReason::Converged,
            rounds: 0,
            passes: 0,
            plan: None,
            potentials: Potentials::Zero,
            cost,
            columns: 0,
            totals: Pair::default(),
        };
        let mut run = Self {
            settings,
            measures,
            extents: Pair::default(),
            pixels: PixelRounding::NONE,
            diameter: 0.0,
            bracket,
        };
        run.extents = match Pair::try_from_fn(|side| run.extent(side, measures[side])) {
            Ok(extents) => extents,
            Err(Halt::Stop(_)) => return Err(Error::Cancelled),
            Err(Halt::Fail(error)) => return Err(error),
        };
        let (mut both, cost) = (run.extents.source.clone(), &run.bracket.cost);
        if both.merge(&run.extents.target).is_err() {
            let Pair { source, target } = run.extents.as_ref().map(Extent::dimension);
            return Err(Error::Dimension { sources: source, targets: target });
        }
        run.pixels = both.rounding;
        run.bracket.totals = run.extents.as_ref().map(|extent| extent.total);
        let dimension = both.dimension();
        let up = 1.0 + cost.rounding(dimension);
        let blur = 2.0 * (cost.space.placement_error(dimension) + both.rounding.shift);
        let sides = both.low.iter().zip(&both.high).map(|(low, high)| high - low + blur);
        run.diameter = cost.norm(sides) * up + TINY;
        run.bracket.upper = cost.at(run.diameter) * up + f64::MIN_POSITIVE;
        run.bracket.columns = if cost.space.is_globe() { 2 } else { dimension };
        Ok(run)
    }

    pub(super) fn end(self, halt: Halt) -> Result<Bracket, Error> {
        let Bracket { lower, upper, .. } = self.bracket;
        match halt {
            Halt::Stop(_) if lower > upper => Err(Error::Crossed { lower, upper }),
            Halt::Stop(stop_reason) if upper.is_finite() => {
                Ok(Bracket { stop_reason, ..self.bracket })
            }
            Halt::Stop(_) => Err(Error::Range),
            Halt::Fail(error) => Err(error),
        }
    }

    /// The points that have mass, in both measures.
    pub(super) fn points(&self) -> u64 {
        self.extents.source.count.saturating_add(self.extents.target.count)
    }

    /// Halts unless another round is wanted and allowed.
    pub(super) fn checkpoint(&self) -> Result<(), Halt> {
        let Bracket { lower, upper, rounds, .. } = self.bracket;
        if upper.is_finite() && upper - lower <= self.settings.accuracy * upper {
            Err(Halt::Stop(StopReason::Converged))
        } else if rounds >= self.settings.max_rounds {
            Err(Halt::Stop(StopReason::MaxRounds))
        } else if self.settings.observer.is_cancelled() {
            Err(Halt::Stop(StopReason::Cancelled))
        } else {
            Ok(())
        }
    }

    pub(super) fn announce(&self, stage: Stage) {
        let Bracket { lower, upper, .. } = self.bracket;
        self.settings.observer.observe(&Progress { stage, lower, upper });
    }

    pub(super) fn offer_lower(&mut self, lower: f64, potentials: Potentials) {
        let lower = self.pixels.undone(&self.bracket.cost, lower).0;
        if lower > self.bracket.lower {
            (self.bracket.lower, self.bracket.potentials) = (lower, potentials);
        }
    }

    pub(super) fn offer_upper(&mut self, upper: f64, plan: impl FnOnce() -> Plan) {
        let upper = self.pixels.undone(&self.bracket.cost, upper).1;
        if upper < self.bracket.upper {
            (self.bracket.upper, self.bracket.plan) = (upper, Some(plan()));
        }
    }

    pub(super) fn ask(
        &mut self,
        side: Side,
        measure: &dyn Shards,
        question: Question,
    ) -> Result<Answer, Halt> {
        self.announce(Stage::Pass);
        self.bracket.passes += 1;
        let pass = Pass { space: self.bracket.cost.space.clone(), question };
        let summary = measure.run(&pass, self.settings.observer);
        Ok(summary.map_err(|cause| Halt::in_measure(side, cause))?.0)
    }

    pub(super) fn extent(&mut self, side: Side, measure: &dyn Shards) -> Result<Extent, Halt> {
        match self.ask(side, measure, Question::Extent)? {
            Answer::Extent(extent) if extent.count > 0 && extent.dimension() > 0 => Ok(extent),
            Answer::Extent(_) => Err(Halt::in_measure(side, ShardError::NoMass)),
            _ => Err(Halt::in_measure(side, ShardError::Mismatch)),
        }
    }

    pub(super) fn gather(&mut self) -> Result<Pair<Points>, Halt> {
        Pair::try_from_fn(|side| {
            let measure = self.measures[side];
            let Answer::Points(points) = self.ask(side, measure, Question::Points)? else {
                return Err(Halt::in_measure(side, ShardError::Mismatch));
            };
            if points.checksum() != self.extents[side].checksum {
                return Err(Halt::in_measure(side, ShardError::Changed));
            }
            Ok(points)
        })
    }
}
