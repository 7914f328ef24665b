//! Shortest augmenting paths over a few arcs of each source, by divide and conquer (Gattani,
//! Raghvendra and Shiragur 2023).
//!
//! Each half of the sources is matched with its own targets, in parallel. A search that would leave
//! its half is put off until the halves are joined. It sees the other half's potentials as they were
//! at the start; they only fall, so it stops too early rather than too late.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use ot_core::scalar::{greater, lesser};

use super::NONE;
use crate::error::Error;
use crate::observer::Watch;

/// The most arcs that a source has. Set by timing uniform clouds in the plane and mixtures in 50
/// dimensions.
const ARCS: usize = 20;

#[derive(Clone, Copy)]
#[repr(Rust, packed(4))]
struct Arc {
    cost: f64,
    target: u32,
}

#[derive(Clone, Copy)]
#[repr(C)]
pub(super) struct Source {
    /// The least `c − g` of all targets, at the last pricing.
    pub(super) least: f64,
    /// No target without an arc has a lower `c − g`. Potentials only fall, so that stays true.
    pub(super) floor: f64,
    pub(super) target: u32,
    len: u32,
    arcs: [Arc; ARCS],
}

impl Source {
    pub(super) fn new(target: u32, cost: f64) -> Self {
        let arcs = [Arc { cost, target }; ARCS];
        Self { least: 0.0, floor: f64::NEG_INFINITY, target, len: 1, arcs }
    }

    pub(super) fn arcs(&self) -> impl Iterator<Item = (usize, f64)> {
        self.arcs[..self.len as usize].iter().map(|arc| (arc.target as usize, arc.cost))
    }

    fn cost_to(&self, target: usize) -> f64 {
        self.arcs().find(|arc| arc.0 == target).expect("a path follows arcs").1
    }

    /// Adds an arc, if need be in the place of the dearest.
    pub(super) fn add(&mut self, target: usize, cost: impl FnOnce() -> f64, g: &[f64]) {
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
pub(super) struct Target {
    pub(super) g: f64,
    /// From the start of the current search, in reduced costs.
    distance: f64,
    /// The cost from its owner.
    pub(super) cost: f64,
    pub(super) owner: u32,
    /// The source from which the search has reached it.
    previous: u32,
}

impl Target {
    pub(super) fn new(g: f64, owner: u32, cost: f64) -> Self {
        Self { g, distance: f64::INFINITY, cost, owner, previous: NONE }
    }
}

/// The sources and the targets that are numbered from `first` on, as many of each.
pub(super) struct Block<'a> {
    pub(super) first: usize,
    pub(super) sources: &'a mut [Source],
    pub(super) targets: &'a mut [Target],
}

/// What all blocks share.
#[derive(Clone, Copy)]
pub(super) struct Rules<'a> {
    /// The potentials of all targets at the start.
    pub(super) g: &'a [f64],
    /// A block of so many sources is not divided.
    pub(super) undivided: usize,
    /// The searches in a block end once they have visited its sources so often, on average.
    pub(super) scans: usize,
    pub(super) watch: Watch<'a>,
}

/// The work space of Dijkstra's search.
#[derive(Default)]
struct Search {
    /// Distances, whose bits keep their order since none is negative, and their targets.
    queue: BinaryHeap<Reverse<(u64, u32)>>,
    /// Targets at the current distance, which need no place in the queue.
    level: Vec<u32>,
    reached: Vec<u32>,
    /// The sources that have been visited.
    scans: usize,
}

impl Block<'_> {
    /// Matches those of the `free` sources, which ascend, whose paths stay in the block. Returns the
    /// others, and the sources that were visited.
    pub(super) fn rematch(
        mut self,
        free: &[usize],
        rules: Rules,
    ) -> Result<(Vec<usize>, usize), Error> {
        let (mut free, scans) = if self.sources.len() <= rules.undivided || free.is_empty() {
            (free.to_vec(), 0)
        } else {
            let half = self.sources.len().next_power_of_two() / 2;
            let (sources, targets) =
                (self.sources.split_at_mut(half), self.targets.split_at_mut(half));
            let low = Block { first: self.first, sources: sources.0, targets: targets.0 };
            let high = Block { first: self.first + half, sources: sources.1, targets: targets.1 };
            let free = free.split_at(free.partition_point(|&source| source < high.first));
            let halves = rayon::join(|| low.rematch(free.0, rules), || high.rematch(free.1, rules));
            let (low, high) = (halves.0?, halves.1?);
            ([low.0, high.0].concat(), low.1 + high.1)
        };
        // Scattered, the searches use up the free targets evenly. In order they would drive a
        // growing shortage before them.
        free.sort_unstable_by_key(|source| source.reverse_bits());
        let mut search = Search { scans, ..Search::default() };
        let (budget, mut waiting) = (rules.scans.saturating_mul(self.sources.len()), Vec::new());
        for source in free {
            rules.watch.check()?;
            if search.scans > budget || !self.augment(source, rules.g, &mut search) {
                waiting.push(source);
            }
        }
        Ok((waiting, search.scans))
    }

    /// Dijkstra's search from a free source to the nearest free target, and the exchange along it.
    /// If the way out of the block is shorter, it changes nothing and returns false.
    fn augment(&mut self, start: usize, g: &[f64], search: &mut Search) -> bool {
        let (first, Self { sources, targets, .. }) = (self.first, self);
        let Search { queue, level, reached, scans } = search;
        let potential = |j: usize| targets.get(j.wrapping_sub(first)).map_or(g[j], |t| t.g);
        let values = sources[start - first].arcs().map(|(j, cost)| cost - potential(j));
        let (mut source, mut distance, mut offset) =
            (start - first, 0.0, -values.fold(f64::INFINITY, lesser));
        let (mut end, mut length) = (NONE, f64::INFINITY);
        'search: loop {
            *scans += 1;
            for (number, cost) in sources[source].arcs() {
                let j = number.wrapping_sub(first);
                let Some(target) = targets.get_mut(j) else {
                    let next = greater(cost - g[number] + offset, distance);
                    if next < length {
                        (end, length) = (NONE, next);
                    }
                    continue;
                };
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
                if (target.owner as usize).wrapping_sub(first) >= sources.len() {
                    let is_free = target.owner == NONE;
                    (end, length) = (if is_free { j as u32 } else { NONE }, target.distance);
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
            (source, offset) = (target.owner as usize - first, distance - (target.cost - target.g));
        }
        queue.clear();
        level.clear();
        if end == NONE {
            reached.drain(..).for_each(|j| targets[j as usize].distance = f64::INFINITY);
            return false;
        }
        for j in reached.drain(..) {
            let target = &mut targets[j as usize];
            target.g -= greater(length - target.distance, 0.0);
            target.distance = f64::INFINITY;
        }
        let mut number = end + first as u32;
        while number != NONE {
            let target = &mut targets[number as usize - first];
            let source = &mut sources[target.previous as usize];
            target.owner = target.previous + first as u32;
            target.cost = source.cost_to(number as usize);
            number = std::mem::replace(&mut source.target, number);
        }
        true
    }
}
