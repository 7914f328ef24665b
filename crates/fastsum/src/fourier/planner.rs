//! Splits a sum into levels.
//!
//! With `K_ε` for the kernel capped at radius `ε`, a convolution sums `K_ε`, and `K − K_ε` is left
//! for the pairs within `ε`. Where those are too many, a tile of targets gets a convolution of its
//! own for `K_δ − K_ε` with `δ < ε`, which leaves `K − K_δ`, and so on. Every target lies in one
//! tile of each level at most, so the error of a pair is that along one chain of levels.

use ndarray::{Array2, ArrayView2};

use super::Body;
use super::builder::Overrides;
use super::choice::{self, CONVOLUTION_COST, PAIR_COST, Ranking, TILE_WIDTH};
use super::design::{Goal, IMAGE_SHARE};
use super::far::FarField;
use super::geometry::{Bounds, Point, Rows, Site, length};
use super::merge::Merge;
use super::near::{NearField, Neighbours};
use super::parameters::Parameters;
use super::radial::{Reach, SHORTEST, Survey};
use super::regularise::Remainder;
use super::series::Series;
use super::terms::{Field, Members, Term, Terms};
use crate::Error;
use crate::support::simd::Arch;

/// Each level at least halves the near radius, and with many points divides it by ten or more.
const MOST_LEVELS: usize = 32;

/// Designs that are sampled before a convolution is given up.
const TRIALS: usize = 4;

/// A near field is refused as quadratic past both of these: pairs in all, and for each point.
const MOST_PAIRS: (u64, u64) = (2_000_000_000, 2000);

/// The rounding in one value of the kernel, relative to its magnitude.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

/// What is left to sum for some targets.
#[derive(Clone)]
struct Level {
    remainder: Remainder,
    reach: Option<Reach>,
    /// The convolutions that came before, and their error.
    depth: usize,
    spent: f64,
}

/// What came of looking for a convolution.
enum Outcome {
    /// Summing pairs is cheaper, or the only way.
    Declined,
    /// One was added, and leaves this much.
    Added(Option<Level>),
}

pub(super) struct Planner<'a> {
    survey: &'a Survey,
    /// The absolute error allowed for one pair.
    budget: f64,
    memory_left: u64,
    most_pairs: u64,
    overrides: Overrides,
    terms: Vec<Term>,
    /// What stopped a cheaper plan.
    obstacle: Option<Error>,
    parameters: Parameters,
}

impl<'a> Planner<'a> {
    pub(super) fn new(
        survey: &'a Survey,
        tolerance: f64,
        memory_limit: u64,
        overrides: Overrides,
    ) -> Self {
        Self {
            survey,
            budget: ((tolerance - ROUNDING) * survey.magnitude).max(f64::MIN_POSITIVE),
            memory_left: memory_limit,
            most_pairs: MOST_PAIRS.0,
            overrides,
            terms: Vec::new(),
            obstacle: None,
            parameters: Parameters::new(survey.magnitude),
        }
    }

    /// Plans for two clouds with these boxes. An [`Error::Tolerance`] is in absolute terms.
    pub(super) fn plan(
        mut self,
        clouds: [ArrayView2<f64>; 2],
        bounds: [Bounds; 2],
    ) -> Result<(Body, Parameters), Error> {
        let counts = clouds.map(|cloud| cloud.nrows());
        self.most_pairs = self.most_pairs.max(MOST_PAIRS.1 * (counts[0] + counts[1]) as u64);
        let spans = bounds[0].spans(bounds[1]);
        let axes = spans.iter().filter(|&&span| span > 0.0).count();
        let level = Level {
            remainder: Remainder { kernel: self.survey.kernel.clone(), summed: None },
            reach: self.survey.reach(IMAGE_SHARE * self.share(0) / axes.max(1) as f64),
            depth: 0,
            spent: 0.0,
        };
        let has_extent = axes > 0 && !counts.contains(&0);

        if let Some(series) = has_extent.then(|| self.whole(&level, spans, counts)).flatten() {
            let field = FarField::new(&series, clouds, bounds[0].union(bounds[1]))?;
            self.parameters.describe(&series.design, clouds[0].ncols());
            self.record(&series, &level);
            return Ok((Body::Whole(Box::new(field)), self.parameters));
        }

        let [(targets, target_sites), (sources, source_sites)] = clouds.map(Merge::new);
        let sites = [target_sites, source_sites];
        let outcome = if has_extent {
            self.convolve(&sites, &level, Some(clouds[0].ncols()))?
        } else {
            Outcome::Declined
        };
        let may_tile = !self.overrides.is_any();
        match outcome {
            Outcome::Added(None) => {}
            Outcome::Added(Some(rest)) => self.finish(sites, &rest, may_tile)?,
            Outcome::Declined if counts.contains(&0) => {}
            Outcome::Declined if has_extent && self.overrides.is_any() => {
                let value = self.overrides.near_radius.unwrap_or(f64::NAN);
                let expected = "a distance at which the kernel is smooth";
                let unusable = Error::Parameter { name: "the near radius", value, expected };
                return Err(self.obstacle.unwrap_or(unusable));
            }
            Outcome::Declined => {
                let is_tiled = choice::is_tiled(&self.goal(&level, spans));
                self.finish(sites, &level, is_tiled)?;
            }
        }
        let terms = Terms::new(self.terms, [targets, sources]);
        Ok((Body::Split(Box::new(terms)), self.parameters))
    }

    /// The error allowed to a convolution after `depth` others: 1/2, 1/6, 1/12, … of the budget.
    fn share(&self, depth: usize) -> f64 {
        self.budget / ((depth + 1) * (depth + 2)) as f64
    }

    fn goal<'b>(&'b self, level: &'b Level, spans: Point) -> Goal<'b> {
        Goal {
            survey: self.survey,
            remainder: &level.remainder,
            reach: level.reach,
            spans,
            budget: self.share(level.depth),
            memory_limit: self.memory_left,
            overrides: self.overrides,
        }
    }

    /// One series for the whole sum, if it is plain without a look at the points that it is best.
    fn whole(&self, level: &Level, spans: Point, counts: [usize; 2]) -> Option<Series> {
        let goal = Goal { budget: self.budget, ..self.goal(level, spans) };
        let design = choice::smooth_design(&goal)?;
        let is_best = match self.overrides.near_radius {
            Some(radius) => radius == 0.0,
            None => choice::is_clearly_best(&design, counts),
        };
        is_best.then(|| Series::fit(&goal, design).ok()).flatten()
    }

    /// Adds the cheapest convolution for these clouds. The one over all points is described in the
    /// parameters, for which `columns` is the caller's number of coordinates.
    fn convolve(
        &mut self,
        clouds: &[Vec<Site>; 2],
        level: &Level,
        columns: Option<usize>,
    ) -> Result<Outcome, Error> {
        let bounds = clouds.each_ref().map(|sites| Bounds::around(sites));
        let goal = self.goal(level, bounds[0].spans(bounds[1]));
        let Ranking { designs, mut obstacle } = Ranking::new(&goal, [&clouds[0], &clouds[1]]);
        let mut failed = 0.0;
        let mut trials = 0;
        let series = designs.into_iter().find_map(|design| {
            // Where one radius has failed, only a clearly wider one has a chance.
            let radius = design.near_radius();
            if trials == TRIALS || (radius > 0.0 && radius < 1.5 * failed) {
                return None;
            }
            (failed, trials) = (radius.max(failed), trials + 1);
            let budget = if radius > 0.0 { goal.budget } else { self.budget - level.spent };
            let series = Series::fit(&Goal { budget, ..goal.clone() }, design);
            series.map_err(|error| obstacle = Some(error)).ok()
        });
        self.obstacle = self.obstacle.take().or(obstacle);
        let Some(series) = series else { return Ok(Outcome::Declined) };

        let points = clouds.each_ref().map(|sites| {
            Array2::from_shape_fn((sites.len(), 3), |(row, axis)| sites[row].point[axis])
        });
        let views = points.each_ref().map(|points| points.view());
        let field = FarField::new(&series, views, bounds[0].union(bounds[1]))?;
        let field = Field::Far(Box::new(field));
        self.terms
            .push(Term { field, members: clouds.each_ref().map(|sites| Members::new(sites)) });
        if let Some(columns) = columns {
            self.parameters.describe(&series.design, columns);
        }
        self.record(&series, level);
        Ok(Outcome::Added(series.cap.map(|cap| Level {
            reach: Some(Reach { distance: cap.radius, tail: 0.0 }),
            remainder: Remainder { kernel: level.remainder.kernel.clone(), summed: Some(cap) },
            depth: level.depth + 1,
            spent: level.spent + series.error,
        })))
    }

    fn record(&mut self, series: &Series, level: &Level) {
        self.memory_left = self.memory_left.saturating_sub(series.design.bytes());
        self.parameters.convolutions += 1;
        self.parameters.levels = self.parameters.levels.max(level.depth + 1);
        self.note_error(level.spent + series.error);
    }

    fn note_error(&mut self, error: f64) {
        let error = error + ROUNDING * self.survey.magnitude;
        self.parameters.error_bound = self.parameters.error_bound.max(error);
    }

    /// Sums what is left pair by pair, except for crowded tiles.
    fn finish(&mut self, clouds: [Vec<Site>; 2], level: &Level, tiled: bool) -> Result<(), Error> {
        let spans = Bounds::around(&clouds[0]).spans(Bounds::around(&clouds[1]));
        let reach = level.reach.unwrap_or(Reach { distance: f64::INFINITY, tail: 0.0 });
        // A little beyond the farthest pair, since the near field ends just before its radius.
        let radius = reach.distance.min(1.001 * length(spans)).max(SHORTEST);
        let mut neighbours = Neighbours::new(clouds, radius, Arch::new());
        if tiled && level.depth < MOST_LEVELS {
            let dimension = self.goal(level, spans).dimension();
            neighbours = self.thin_out(neighbours, level, dimension)?;
        }

        self.parameters.near_pairs += neighbours.pairs();
        if let Some(obstacle) =
            self.obstacle.take_if(|_| self.parameters.near_pairs > self.most_pairs)
        {
            return Err(obstacle);
        }
        let members = neighbours.clouds.each_ref().map(|rows| Members::new(&rows.sites));
        let tolerance = (self.budget - level.spent) / 4.0;
        let field = NearField::new(neighbours, level.remainder.clone(), tolerance);
        let cut_off = if radius < reach.distance { 0.0 } else { reach.tail };
        self.note_error(level.spent + field.error().max(cut_off));
        self.terms.push(Term { field: Field::Near(field), members });
        Ok(())
    }

    /// Gives crowded targets a finer level where that pays, and returns the others.
    fn thin_out(
        &mut self,
        neighbours: Neighbours,
        level: &Level,
        dimension: usize,
    ) -> Result<Neighbours, Error> {
        let (radius, [targets, sources]) = (neighbours.radius, &neighbours.clouds);
        let most_visits = choice::level_cost(dimension) / PAIR_COST;
        let (mut crowded, mut others) = (Vec::new(), Vec::new());
        for (&site, visits) in targets.sites.iter().zip(neighbours.visits()) {
            if f64::from(visits) > most_visits { &mut crowded } else { &mut others }.push(site);
        }

        let width = TILE_WIDTH * radius;
        for tile in Rows::new(crowded, width).tiles(width) {
            let mut nearby = Vec::new();
            sources.around(Bounds::around(tile), radius, |run| nearby.extend(&sources.sites[run]));
            let may_pay =
                tile.len() as f64 * nearby.len() as f64 * PAIR_COST > 4.0 * CONVOLUTION_COST;
            let clouds = [tile.to_vec(), nearby];
            match if may_pay { self.convolve(&clouds, level, None)? } else { Outcome::Declined } {
                Outcome::Declined => others.extend(tile),
                Outcome::Added(None) => {}
                Outcome::Added(Some(rest)) => self.finish(clouds, &rest, true)?,
            }
        }
        if others.len() == targets.sites.len() {
            return Ok(neighbours);
        }

        let [_, sources] = neighbours.clouds;
        Ok(Neighbours::new([others, sources.sites], radius, Arch::new()))
    }
}
