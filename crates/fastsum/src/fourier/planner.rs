//! Splits a sum into levels.
//!
//! With `K_ε` for the kernel capped at radius `ε`, a convolution sums `K_ε`, and `K − K_ε` is left
//! for the pairs within `ε`. Where those are too many, a tile of targets gets a convolution of its
//! own for `K_δ − K_ε` with `δ < ε`, which leaves `K − K_δ`, and so on. Every target lies in one
//! tile of each level at most, so the error of a pair is that along one chain of levels.
//! Large clouds also get a second level as a whole, for the sake of its shorter period.

use ndarray::{Array2, ArrayView2};

use super::model::census::Census;
use super::model::choice::{self, Ranking, TILE_WIDTH};
use super::model::design::{Design, Goal, IMAGE_SHARE};
use super::model::overrides::Overrides;
use super::model::parameters::Parameters;
use super::model::series::Series;
use super::model::timing::{self, CONVOLUTION_COST, PAIR_COST};
use super::points::geometry::{Bounds, Point, Rows, Site, length};
use super::points::merge::Merge;
use super::points::neighbours::Neighbours;
use super::product::far::FarField;
use super::product::near::NearField;
use super::product::terms::{Body, Field, Members, Term, Terms};
use super::profile::level::Level;
use super::profile::radial::{Reach, SHORTEST, Survey};
use super::profile::regularise::Remainder;
use crate::Error;
use crate::support::sides::Sides;
use crate::support::simd::Arch;

/// Each level at least halves the near radius, and with many points divides it by ten or more.
const MOST_LEVELS: usize = 32;

/// Designs that are sampled before a convolution is given up.
const TRIALS: usize = 4;

/// Where one radius has failed, only one that is wider by this factor has a chance.
const WIDER_TRIAL: f64 = 1.5;

/// A near field is refused as quadratic past both of these, where a product takes seconds.
const MOST_PAIRS: u64 = 2_000_000_000;
const MOST_PAIRS_FOR_EACH_POINT: u64 = 2000;

/// A tile gets no convolution unless its pairs take this many times the fixed cost of one.
const TILE_MARGIN: f64 = 4.0;

/// A coarse level is added if the cost model, which is good to about 15%, promises this share.
const COARSE_GAIN: f64 = 0.8;

/// The shares of the budget for a coarse level and the one after it. They add up to the usual ones of
/// the first two levels, but the costly second has the most.
const COARSE_SHARE: f64 = 1.0 / 12.0;
const FINE_SHARE: f64 = 7.0 / 12.0;

/// The share of what the convolutions leave of the budget that the near field may use.
const NEAR_SHARE: f64 = 0.25;

/// The rounding in one value of the kernel, relative to its magnitude.
const ROUNDING: f64 = 16.0 * f64::EPSILON;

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
            most_pairs: MOST_PAIRS,
            overrides,
            terms: Vec::new(),
            obstacle: None,
            parameters: Parameters::new(survey.magnitude),
        }
    }

    /// Plans for two clouds with these boxes. An [`Error::Tolerance`] is in absolute terms.
    pub(super) fn plan(
        mut self,
        clouds: Sides<ArrayView2<f64>>,
        bounds: Sides<Bounds>,
    ) -> Result<(Body, Parameters), Error> {
        let (counts, columns) = (clouds.map(|cloud| cloud.nrows()), clouds.targets.ncols());
        self.most_pairs = self.most_pairs.max(MOST_PAIRS_FOR_EACH_POINT * counts.points() as u64);
        let (spans, has_pairs) = (bounds.spans(), counts.pairs() > 0.0);
        let level = self.first_level(spans, Level::usual_share(0));
        let has_extent = has_pairs && spans != [0.0; 3];

        if let Some(series) = has_extent.then(|| self.whole(&level, spans, counts)).flatten() {
            let field = FarField::new(&series, clouds, bounds.whole())?;
            self.parameters.describe(&series.design, columns);
            self.record(&series, &level);
            return Ok((Body::Whole(Box::new(field)), self.parameters));
        }

        let Sides { targets, sources } = clouds.map(Merge::new);
        let merges = Sides { targets: targets.0, sources: sources.0 };
        let sites = Sides { targets: targets.1, sources: sources.1 };
        let outcome = if has_extent {
            self.convolve_all(&sites, &level, columns)?
        } else {
            Outcome::Declined
        };
        let may_tile = !self.overrides.is_any();
        match outcome {
            Outcome::Added(None) => {}
            Outcome::Added(Some(rest)) => self.finish(sites, &rest, may_tile)?,
            Outcome::Declined if !has_pairs => {}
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
        Ok((Body::Split(Box::new(Terms::new(self.terms, merges))), self.parameters))
    }

    /// The whole kernel, for a convolution with this share of the budget.
    fn first_level(&self, spans: Point, share: f64) -> Level {
        let axes = spans.iter().filter(|&&span| span > 0.0).count().max(1);
        Level {
            remainder: Remainder { kernel: self.survey.kernel.clone(), summed: None },
            reach: self.survey.reach(IMAGE_SHARE * share * self.budget / axes as f64),
            depth: 0,
            spent: 0.0,
            share,
        }
    }

    fn goal<'b>(&'b self, level: &'b Level, spans: Point) -> Goal<'b> {
        Goal {
            survey: self.survey,
            remainder: &level.remainder,
            reach: level.reach,
            spans,
            budget: level.share * self.budget,
            memory_limit: self.memory_left,
            overrides: self.overrides,
        }
    }

    /// One series for the whole sum, if it is plain without a look at the points that it is best.
    fn whole(&self, level: &Level, spans: Point, counts: Sides<usize>) -> Option<Series> {
        let goal = Goal { budget: self.budget, ..self.goal(level, spans) };
        let design = choice::smooth_design(&goal)?;
        let is_best = match self.overrides.near_radius {
            Some(radius) => radius == 0.0,
            None => choice::is_clearly_best(&design, counts),
        };
        is_best.then(|| Series::fit(&goal, design).ok()).flatten()
    }

    /// Adds the cheapest one or two convolutions over all points, which have so many `columns`.
    fn convolve_all(
        &mut self,
        clouds: &Sides<Vec<Site>>,
        level: &Level,
        columns: usize,
    ) -> Result<Outcome, Error> {
        let spans = bounds(clouds).spans();
        let goal = self.goal(level, spans);
        let census = Census::new(&goal, clouds);
        let single = Ranking::new(&goal, &census);
        let coarse = self.first_level(spans, COARSE_SHARE);
        let Some(series) = self.coarse_series(&coarse, spans, &census, &single) else {
            let Some(series) = self.fit(level, spans, single) else { return Ok(Outcome::Declined) };
            self.parameters.describe(&series.design, columns);
            return self.add(clouds, level, series).map(Outcome::Added);
        };
        self.parameters.describe(&series.design, columns);
        let Some(rest) = self.add(clouds, &coarse, series)? else {
            return Ok(Outcome::Added(None));
        };
        let fine = Level { share: FINE_SHARE, ..rest };
        match self.fit(&fine, spans, Ranking::new(&self.goal(&fine, spans), &census)) {
            Some(series) => self.add(clouds, &fine, series).map(Outcome::Added),
            None => Ok(Outcome::Added(Some(fine))),
        }
    }

    /// The series of a coarse level, if that and a second level beat the best `single` one.
    fn coarse_series(
        &self,
        level: &Level,
        spans: Point,
        census: &Census,
        single: &Ranking,
    ) -> Option<Series> {
        let goal = self.goal(level, spans);
        let radius =
            choice::coarse_radius(single.designs.first().filter(|_| !self.overrides.is_any())?);
        let design =
            Design::capped(&goal, radius).filter(|_| 0.0 < radius && radius < goal.diameter())?;
        let (expansion, sharpness) = design.core.as_ref()?;
        let fine = Level { share: FINE_SHARE, ..level.after(expansion.cap(*sharpness), 0.0) };
        let second = Ranking::new(&self.goal(&fine, spans), census);
        let cost = timing::convolution(&design, census.counts.points()) + second.cost;
        let pays =
            cost < COARSE_GAIN * single.cost && choice::find_obstacle(&goal, &design).is_none();
        pays.then(|| Series::fit(&goal, design).ok()).flatten()
    }

    /// Adds the cheapest convolution for a tile and the sources near it.
    fn convolve_tile(
        &mut self,
        clouds: &Sides<Vec<Site>>,
        level: &Level,
    ) -> Result<Outcome, Error> {
        let goal = self.goal(level, bounds(clouds).spans());
        match self.fit(level, goal.spans, Ranking::new(&goal, &Census::new(&goal, clouds))) {
            Some(series) => self.add(clouds, level, series).map(Outcome::Added),
            None => Ok(Outcome::Declined),
        }
    }

    /// The series of the first design that meets its budget.
    fn fit(&mut self, level: &Level, spans: Point, ranking: Ranking) -> Option<Series> {
        let (goal, Ranking { designs, mut obstacle, .. }) = (self.goal(level, spans), ranking);
        let (mut failed, mut trials) = (0.0, 0);
        let series = designs.into_iter().find_map(|design| {
            let radius = design.near_radius();
            if trials == TRIALS || (radius > 0.0 && radius < WIDER_TRIAL * failed) {
                return None;
            }
            (failed, trials) = (radius.max(failed), trials + 1);
            let budget = if radius > 0.0 { goal.budget } else { self.budget - level.spent };
            let series = Series::fit(&Goal { budget, ..goal.clone() }, design);
            series.map_err(|error| obstacle = Some(error)).ok()
        });
        self.obstacle = self.obstacle.take().or(obstacle);
        series
    }

    /// Adds the convolution with a series, and returns what it leaves.
    fn add(
        &mut self,
        clouds: &Sides<Vec<Site>>,
        level: &Level,
        series: Series,
    ) -> Result<Option<Level>, Error> {
        let points = clouds.each_ref().map(|sites| {
            Array2::from_shape_fn((sites.len(), 3), |(row, axis)| sites[row].point[axis])
        });
        let views = points.each_ref().map(|points| points.view());
        let field = Field::Far(Box::new(FarField::new(&series, views, bounds(clouds).whole())?));
        self.terms
            .push(Term { field, members: clouds.each_ref().map(|sites| Members::new(sites)) });
        self.record(&series, level);
        Ok(series.cap.map(|cap| level.after(cap, series.error)))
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
    fn finish(
        &mut self,
        clouds: Sides<Vec<Site>>,
        level: &Level,
        tiled: bool,
    ) -> Result<(), Error> {
        let spans = bounds(&clouds).spans();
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
        let tolerance = NEAR_SHARE * (self.budget - level.spent);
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
        let (radius, Sides { targets, sources }) = (neighbours.radius, &neighbours.clouds);
        let most_visits = timing::level(dimension) / PAIR_COST;
        let (mut crowded, mut others) = (Vec::new(), Vec::new());
        for (&site, visits) in targets.sites.iter().zip(neighbours.visits()) {
            if f64::from(visits) > most_visits { &mut crowded } else { &mut others }.push(site);
        }

        let width = TILE_WIDTH * radius;
        for tile in Rows::new(crowded, width).tiles(width) {
            let mut nearby = Vec::new();
            sources.around(Bounds::around(tile), radius, |run| nearby.extend(&sources.sites[run]));
            let may_pay = tile.len() as f64 * nearby.len() as f64 * PAIR_COST
                > TILE_MARGIN * CONVOLUTION_COST;
            let clouds = Sides { targets: tile.to_vec(), sources: nearby };
            match if may_pay { self.convolve_tile(&clouds, level)? } else { Outcome::Declined } {
                Outcome::Declined => others.extend(tile),
                Outcome::Added(None) => {}
                Outcome::Added(Some(rest)) => self.finish(clouds, &rest, true)?,
            }
        }
        if others.len() == targets.sites.len() {
            return Ok(neighbours);
        }

        let clouds = Sides { targets: others, sources: neighbours.clouds.sources.sites };
        Ok(Neighbours::new(clouds, radius, Arch::new()))
    }
}

fn bounds(clouds: &Sides<Vec<Site>>) -> Sides<Bounds> {
    clouds.each_ref().map(|sites| Bounds::around(sites))
}
