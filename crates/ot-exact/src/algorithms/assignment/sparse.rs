//! Rounds of shortest augmenting paths over a few arcs of each source, and pricing over all pairs to
//! renew them.

use ot_core::scalar::{greater, lesser};

use super::paths::{Block, Rules, Source, Target};
use super::{Matching, NONE};
use crate::costs::{self, Costs, Shortlist};
use crate::error::Error;
use crate::observer::Watch;
use crate::program::Stop;
use crate::program::hint::{Link, NEAR_ARCS};

/// Where neighbours are numbered side by side, blocks of more sources than this are divided.
const UNDIVIDED: usize = 1 << 10;

/// A pricing looks beyond the arcs that improve if the last set free one source in this many.
const WIDE_SHARE: usize = 16;

/// Rounds beyond these are left to the simplex, which is sure to end.
const MAX_ROUNDS: usize = 40;

/// A source keeps its target unless another is better by this share of the mean cost.
const TOLERANCE: f64 = 1e-12;

/// How widely to search, and how long to go on before another method takes over. Set by timing
/// uniform clouds in the plane and mixtures in 50 dimensions.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The arcs that a source may gain in one pricing.
    pub(super) new_arcs: usize,
    /// The rounds that may set most sources free.
    pub(super) rounds: usize,
    /// How often the searches may visit a source, on average.
    pub(super) scans: usize,
}

/// Here a target has the number of its first source, so that a block of sources and the targets of
/// the same numbers lie close together.
struct Matcher<'a> {
    costs: &'a dyn Costs,
    sources: Vec<Source>,
    targets: Vec<Target>,
    /// The program's number for each target, and the reverse.
    names: &'a [u32],
    numbers: Vec<u32>,
    /// The potentials of the targets, between rounds.
    g: Vec<f64>,
    /// The sources that all searches have visited.
    scans: usize,
}

/// Improves the matching `first`, from the potentials `g`. Gives up if a cost has overflowed, or the
/// effort is spent.
pub(super) fn solve(
    costs: &dyn Costs,
    first: &[u32],
    g: Vec<f64>,
    effort: Effort,
    stop: Stop,
) -> Result<Option<Matching>, Error> {
    let (size, watch) = (g.len(), stop.watch);
    let mut matcher = Matcher::new(costs, first, &g);
    let mut is_wide = true;
    for rounds in 0..MAX_ROUNDS {
        watch.report(2 * size, rounds)?;
        if !matcher.targets.iter().all(|target| (target.cost - target.g).is_finite()) {
            break;
        }
        matcher.price(effort.new_arcs, is_wide, watch)?;
        let total: f64 = matcher.targets.iter().map(|target| target.cost.abs()).sum();
        let excess: f64 = matcher.targets.iter().map(|target| matcher.excess(target)).sum();
        let improvable = matcher.improvable(TOLERANCE * total / size as f64);
        let free = improvable.len();
        if excess <= stop.gap * total || stop.accepts(free, size) {
            let sources = matcher.sources.iter();
            let (targets, f) = sources.map(|own| (first[own.target as usize], own.least)).unzip();
            let near = if stop.is_coarse { Vec::new() } else { matcher.nearly_tight() };
            return Ok(Some(Matching { targets, f, g: matcher.potentials(), near }));
        }
        let is_stuck = rounds >= effort.rounds && 2 * free > size;
        if is_stuck || !matcher.rematch(&improvable, effort.scans, watch)? {
            break;
        }
        is_wide = rounds > 0 && free * WIDE_SHARE > size;
    }
    Ok(None)
}

impl<'a> Matcher<'a> {
    fn new(costs: &'a dyn Costs, names: &'a [u32], g: &[f64]) -> Self {
        let mut numbers = vec![0; names.len()];
        (0..).zip(names).for_each(|(number, &name)| numbers[name as usize] = number);
        let g: Vec<f64> = names.iter().map(|&name| g[name as usize]).collect();
        let pair = |number: usize| {
            let (cost, other) = (costs.cost(number, names[number] as usize), number as u32);
            (Source::new(other, cost), Target::new(g[number], other, cost))
        };
        let (sources, targets) = (0..g.len()).map(pair).unzip();
        Self { costs, sources, targets, names, numbers, g, scans: 0 }
    }

    /// The potentials of the targets, in the program's order.
    fn potentials(&self) -> Vec<f64> {
        self.numbers.iter().map(|&number| self.g[number as usize]).collect()
    }

    /// By how much the owner of a target had a better one, at the last pricing.
    fn excess(&self, target: &Target) -> f64 {
        target.cost - target.g - self.sources[target.owner as usize].least
    }

    /// Gives each source its best targets if the search is `wide`, and else only those that are
    /// better than all its arcs. Its own arc stays, so the arcs always allow a matching.
    fn price(&mut self, new_arcs: usize, wide: bool, watch: Watch) -> Result<(), Error> {
        let (potentials, Self { costs, sources, numbers, g, .. }) = (self.potentials(), self);
        let mut ceilings = vec![f64::INFINITY; g.len()];
        for (source, ceiling) in sources.iter_mut().zip(&mut ceilings).filter(|_| !wide) {
            source.least = source.arcs().map(|(j, cost)| cost - g[j]).fold(f64::INFINITY, lesser);
            // A source that has an arc below its floor needs no search.
            *ceiling = if source.least <= source.floor { f64::NEG_INFINITY } else { source.least };
        }
        let open = |i| Shortlist::best(i, new_arcs).below(ceilings[i]);
        let close = |source: &mut Source, shortlist: &Shortlist| {
            let i = shortlist.source();
            source.floor = greater(shortlist.ceiling(), source.floor);
            shortlist
                .targets()
                .for_each(|j| source.add(numbers[j] as usize, || costs.cost(i, j), g));
            source.least = shortlist.least().unwrap_or(source.least);
        };
        costs::price(*costs, &potentials, watch, sources, open, close)
    }

    /// The best arcs of each source but its own.
    fn nearly_tight(&self) -> Vec<Link> {
        let Self { names, g, .. } = self;
        let mut links = Vec::with_capacity(NEAR_ARCS * g.len());
        for (i, source) in self.sources.iter().enumerate() {
            let mut best = Shortlist::best(i, NEAR_ARCS);
            let others = source.arcs().filter(|&(j, _)| j != source.target as usize);
            others.for_each(|(j, cost)| best.offer(names[j] as usize, cost - g[j] - source.least));
            links.extend(best.entries().map(|(j, slack)| Link::new(i, j, slack)));
        }
        links
    }

    /// The sources that have a better target than their own.
    fn improvable(&self, tolerance: f64) -> Vec<usize> {
        let is_improvable = |&source: &usize| {
            let target = &self.targets[self.sources[source].target as usize];
            let rounding = 16.0 * f64::EPSILON * (target.cost.abs() + target.g.abs());
            self.excess(target) > tolerance + rounding
        };
        (0..self.sources.len()).filter(is_improvable).collect()
    }

    /// Sets the sources free, and matches them again unless that takes too many `scans` of each.
    fn rematch(&mut self, free: &[usize], scans: usize, watch: Watch) -> Result<bool, Error> {
        let Self { costs, sources, targets, g, .. } = self;
        for &source in free {
            let target = std::mem::replace(&mut sources[source].target, NONE);
            targets[target as usize].owner = NONE;
        }
        let undivided = if costs.searches_all_pairs() { usize::MAX } else { UNDIVIDED };
        let rules =
            Rules { g, undivided, scans: scans.saturating_sub(self.scans / g.len()), watch };
        let (unmatched, scans) = Block { first: 0, sources, targets }.rematch(free, rules)?;
        self.scans += scans;
        g.iter_mut().zip(targets).for_each(|(g, target)| *g = target.g);
        Ok(unmatched.is_empty())
    }
}
