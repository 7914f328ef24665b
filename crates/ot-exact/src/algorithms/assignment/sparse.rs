//! Shortest augmenting paths over a few arcs of each source, and pricing over all pairs to renew them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ot_core::scalar::{greater, lesser};

use super::{Matching, NONE};
use crate::costs::{self, Costs, Shortlist};
use crate::error::Error;
use crate::observer::Watch;
use crate::program::Stop;
use crate::program::hint::{Link, NEAR_ARCS};

/// The most arcs that a source has. Set by timing uniform clouds in the plane and mixtures in 50
/// dimensions, as were the [`Effort`]s.
const ARCS: usize = 20;

/// A pricing looks beyond the arcs that improve if the last set free one source in this many.
const WIDE_SHARE: usize = 16;

/// Rounds beyond these are left to the simplex, which is sure to end.
const MAX_ROUNDS: usize = 40;

/// A source keeps its target unless another is better by this share of the mean cost.
const TOLERANCE: f64 = 1e-12;

/// How widely to search, and how long to go on before another method takes over.
#[derive(Clone, Copy)]
pub(super) struct Effort {
    /// The arcs that a source may gain in one pricing.
    pub(super) new_arcs: usize,
    /// The rounds that may set most sources free.
    pub(super) rounds: usize,
    /// How often the searches may visit a source, on average.
    pub(super) scans: usize,
}

#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Arc {
    cost: f64,
    target: u32,
}

#[derive(Clone, Copy)]
#[repr(C)]
struct Source {
    /// The least `c − g` of all targets, at the last pricing.
    least: f64,
    /// No target without an arc has a lower `c − g`. Potentials only fall, so that stays true.
    floor: f64,
    target: u32,
    len: u32,
    arcs: [Arc; ARCS],
}

impl Source {
    fn arcs(&self) -> impl Iterator<Item = (usize, f64)> {
        self.arcs[..self.len as usize].iter().map(|arc| (arc.target as usize, arc.cost))
    }

    fn cost_to(&self, target: usize) -> f64 {
        self.arcs().find(|arc| arc.0 == target).expect("a path follows arcs").1
    }

    /// Adds an arc, if need be in the place of the dearest.
    fn add(&mut self, target: usize, cost: impl FnOnce() -> f64, g: &[f64]) {
        if self.arcs().any(|arc| arc.0 == target) {
            return;
        }
        let mut place = self.len as usize;
        if place == ARCS {
            let value =
                |&place: &usize| self.arcs[place].cost - g[self.arcs[place].target as usize];
            let spare = (0..ARCS).filter(|&place| self.arcs[place].target != self.target);
            place = spare.max_by(|a, b| value(a).total_cmp(&value(b))).expect("one arc is matched");
            self.floor = lesser(value(&place), self.floor);
        } else {
            self.len += 1;
        }
        self.arcs[place] = Arc { cost: cost(), target: target as u32 };
    }
}

#[derive(Clone, Copy)]
struct Target {
    g: f64,
    /// From the start of the current search, in reduced costs.
    distance: f64,
    /// The cost from its owner.
    cost: f64,
    owner: u32,
    /// The source from which the search has reached it.
    previous: u32,
}

struct Matcher {
    sources: Vec<Source>,
    targets: Vec<Target>,
    /// Distances, whose bits keep their order since none is negative, and their targets.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    /// Targets at the current distance, which need no place in the queue.
    level: Vec<u32>,
    reached: Vec<u32>,
    /// The sources that all searches have visited.
    scans: usize,
}

/// Improves the matching `first`, from the potentials `g`. Gives up if a cost has overflowed, or the
/// effort is spent.
pub(super) fn solve(
    costs: &dyn Costs,
    first: &[u32],
    mut g: Vec<f64>,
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
        matcher.price(costs, &g, effort.new_arcs, is_wide, watch)?;
        let total: f64 = matcher.targets.iter().map(|target| target.cost.abs()).sum();
        let excess: f64 = matcher.targets.iter().map(|target| matcher.excess(target)).sum();
        let improvable = matcher.improvable(TOLERANCE * total / size as f64);
        let free = improvable.len();
        if excess <= stop.gap * total || stop.accepts(free, size) {
            let (targets, f) =
                matcher.sources.iter().map(|source| (source.target, source.least)).unzip();
            let near = if stop.is_coarse { Vec::new() } else { matcher.nearly_tight(&g) };
            return Ok(Some(Matching { targets, f, g, near }));
        }
        let is_stuck = rounds >= effort.rounds && 2 * free > size;
        if is_stuck || !matcher.rematch(&improvable, effort.scans.saturating_mul(size), watch)? {
            break;
        }
        g.iter_mut().zip(&matcher.targets).for_each(|(g, target)| *g = target.g);
        is_wide = rounds > 0 && free * WIDE_SHARE > size;
    }
    Ok(None)
}

impl Matcher {
    fn new(costs: &dyn Costs, first: &[u32], g: &[f64]) -> Self {
        let target = |&g: &f64| Target {
            g,
            distance: f64::INFINITY,
            cost: 0.0,
            owner: NONE,
            previous: NONE,
        };
        let mut targets: Vec<Target> = g.iter().map(target).collect();
        let source = |(owner, &target): (usize, &u32)| {
            let cost = costs.cost(owner, target as usize);
            (targets[target as usize].owner, targets[target as usize].cost) = (owner as u32, cost);
            Source {
                least: 0.0,
                floor: f64::NEG_INFINITY,
                target,
                len: 1,
                arcs: [Arc { cost, target }; ARCS],
            }
        };
        let sources = first.iter().enumerate().map(source).collect();
        Self {
            sources,
            targets,
            queue: BinaryHeap::new(),
            level: Vec::new(),
            reached: Vec::new(),
            scans: 0,
        }
    }

    /// By how much the owner of a target had a better one, at the last pricing.
    fn excess(&self, target: &Target) -> f64 {
        target.cost - target.g - self.sources[target.owner as usize].least
    }

    /// Gives each source its best targets if the search is `wide`, and else only those that are
    /// better than all its arcs. Its own arc stays, so the arcs always allow a matching.
    fn price(
        &mut self,
        costs: &dyn Costs,
        g: &[f64],
        new_arcs: usize,
        wide: bool,
        watch: Watch,
    ) -> Result<(), Error> {
        let mut ceilings = vec![f64::INFINITY; g.len()];
        for (source, ceiling) in self.sources.iter_mut().zip(&mut ceilings).filter(|_| !wide) {
            source.least = source.arcs().map(|(j, cost)| cost - g[j]).fold(f64::INFINITY, lesser);
            // A source that has an arc below its floor needs no search.
            *ceiling = if source.least <= source.floor { f64::NEG_INFINITY } else { source.least };
        }
        let open = |i| Shortlist::best(i, new_arcs).below(ceilings[i]);
        let close = |source: &mut Source, shortlist: &Shortlist| {
            let i = shortlist.source();
            source.floor = greater(shortlist.ceiling(), source.floor);
            shortlist.targets().for_each(|j| source.add(j, || costs.cost(i, j), g));
            source.least = shortlist.least().unwrap_or(source.least);
        };
        costs::price(costs, g, watch, &mut self.sources, open, close)
    }

    /// The best arcs of each source but its own.
    fn nearly_tight(&self, g: &[f64]) -> Vec<Link> {
        let mut links = Vec::with_capacity(NEAR_ARCS * g.len());
        for (i, source) in self.sources.iter().enumerate() {
            let mut best = Shortlist::best(i, NEAR_ARCS);
            let others = source.arcs().filter(|&(j, _)| j != source.target as usize);
            others.for_each(|(j, cost)| best.offer(j, cost - g[j] - source.least));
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

    /// Sets the sources free, and matches them again unless the scans exceed the `budget`.
    fn rematch(&mut self, sources: &[usize], budget: usize, watch: Watch) -> Result<bool, Error> {
        for &source in sources {
            let target = std::mem::replace(&mut self.sources[source].target, NONE);
            self.targets[target as usize].owner = NONE;
        }
        for &source in sources {
            watch.check()?;
            if self.scans > budget {
                return Ok(false);
            }
            self.augment(source);
        }
        Ok(true)
    }

    /// Dijkstra's search from a free source to the nearest free target, and the exchange along it.
    fn augment(&mut self, start: usize) {
        let Self { sources, targets, queue, level, reached, .. } = self;
        let values = sources[start].arcs().map(|(j, cost)| cost - targets[j].g);
        let (mut source, mut distance, mut offset) =
            (start, 0.0, -values.fold(f64::INFINITY, lesser));
        let (mut end, mut length) = (NONE, f64::INFINITY);
        'search: loop {
            self.scans += 1;
            for (j, cost) in sources[source].arcs() {
                let target = &mut targets[j];
                let next = cost - target.g + offset;
                if next >= lesser(target.distance, length) || target.distance <= distance {
                    continue;
                }
                if target.distance == f64::INFINITY {
                    reached.push(j as u32);
                }
                let is_level = next <= distance + 4.0 * f64::EPSILON * (cost.abs() + offset.abs());
                target.distance = if is_level { distance } else { next };
                target.previous = source as u32;
                if target.owner == NONE {
                    (end, length) = (j as u32, target.distance);
                } else if is_level {
                    level.push(j as u32);
                } else {
                    queue.push(Reverse((next.to_bits(), j as u32)));
                }
            }
            let nearest = loop {
                if let Some(j) = level.pop() {
                    break j;
                }
                let Some(Reverse((bits, j))) = queue.pop() else { break 'search };
                distance = f64::from_bits(bits);
                if distance == targets[j as usize].distance {
                    break j;
                }
            };
            if distance >= length {
                break;
            }
            let target = &targets[nearest as usize];
            (source, offset) = (target.owner as usize, distance - (target.cost - target.g));
        }
        queue.clear();
        level.clear();
        for j in reached.drain(..) {
            let target = &mut targets[j as usize];
            target.g -= greater(length - target.distance, 0.0);
            target.distance = f64::INFINITY;
        }
        while let Some(target) = targets.get_mut(end as usize) {
            let source = &mut sources[target.previous as usize];
            (target.owner, target.cost) = (target.previous, source.cost_to(end as usize));
            end = std::mem::replace(&mut source.target, end);
        }
    }
}
