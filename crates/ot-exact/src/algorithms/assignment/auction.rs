//! A rough matching and its potentials, by the auction with epsilon-scaling (Bertsekas 1988) on
//! costs in single precision. It only proposes.

use ot_core::scalar::{greater, lesser};
use pulp::Arch;
use rayon::prelude::*;

use super::NONE;
use crate::costs::{Costs, Shortlist, spread};
use crate::error::Error;
use crate::numbers::floats::vectorised;
use crate::observer::Watch;

/// A scan deals the targets into this many lanes, and finds the best two of each.
const LANES: usize = 32;

/// The offers that a source remembers.
const OFFERS: usize = 15;

/// Epsilon falls by this factor before each phase. This and the next four were set by timing
/// mixtures in 50 dimensions and patches of photographs.
const SCALING: f32 = 4.0;

/// Scaling ends when epsilon is this share of the mean margin of a bid.
const FINAL_EPSILON: f32 = 0.1;

/// By then epsilon has fallen below the resolution of the potentials.
const MAX_PHASES: usize = 11;

/// A phase ends when one source in this many is free. Those would take most of the bids.
const FREE_SHARE: usize = 100;

/// Against a price war, epsilon doubles after each this many bids for a source. The last sources
/// get one.
const WAR_BIDS: usize = 16;

/// No bid needs to be higher, since costs lie between −1 and 1.
const MAX_BID: f32 = 4.0;

/// Bids between two polls of the observer.
const POLL_BIDS: usize = 1 << 12;

/// Without a table, so many sources wait to be searched together, in tasks of the second number.
/// A matrix product is then near its peak.
const GROUP_SOURCES: usize = 192;
const TASK_SOURCES: usize = 48;

/// The best targets of a source at its last scan. Potentials only fall, so every other target
/// still has a `c − g` of at least `floor`.
#[derive(Clone, Copy)]
struct Offers {
    floor: f32,
    len: u32,
    offers: [(u32, f32); OFFERS],
}

/// What a source would bid on.
struct Choice {
    target: u32,
    /// By how much the next best target is dearer, at least.
    margin: f32,
}

struct Auction<'a> {
    costs: &'a dyn Costs,
    arch: Arch,
    g: Vec<f32>,
    epsilon: f32,
    owners: Vec<u32>,
    free: Vec<u32>,
    offers: Vec<Offers>,
    row: Vec<f32>,
}

/// Returns a target for each source, and the potentials of the targets.
pub(super) fn solve(
    costs: &dyn Costs,
    size: usize,
    watch: Watch,
) -> Result<(Vec<u32>, Vec<f64>), Error> {
    let mut auction = Auction {
        costs,
        arch: Arch::new(),
        g: vec![0.0; size],
        epsilon: spread(costs, size, size, watch)?,
        owners: vec![NONE; size],
        free: Vec::new(),
        offers: vec![Offers { floor: 0.0, len: 0, offers: [(0, 0.0); OFFERS] }; size],
        row: vec![0.0; size],
    };
    for _ in 0..MAX_PHASES {
        auction.epsilon /= SCALING;
        auction.owners.fill(NONE);
        auction.free = (0..size as u32).collect();
        if auction.bid(size / FREE_SHARE, WAR_BIDS * size, watch)? * FINAL_EPSILON > auction.epsilon
        {
            break;
        }
    }
    auction.bid(0, size, watch)?;
    let mut targets = vec![NONE; size];
    for (target, &owner) in auction.owners.iter().enumerate() {
        let owner = if owner == NONE {
            auction.free.pop().expect("as many are free on each side")
        } else {
            owner
        };
        targets[owner as usize] = target as u32;
    }
    let median = *auction.g.clone().select_nth_unstable_by(size / 2, f32::total_cmp).1;
    Ok((targets, auction.g.iter().map(|&g| f64::from(g - median)).collect()))
}

impl Auction<'_> {
    /// Lets the free sources bid until `few` are left, and doubles epsilon after every `patience`
    /// bids. Returns the mean margin.
    fn bid(&mut self, few: usize, patience: usize, watch: Watch) -> Result<f32, Error> {
        let (mut margins, mut bids, mut deadline) = (0.0, 0, patience);
        let (mut bidders, mut waiting) = (Vec::new(), Vec::new());
        let group = if self.costs.has_rough_rows() { 1 } else { GROUP_SOURCES };
        while self.free.len() > few && self.epsilon < MAX_BID {
            std::mem::swap(&mut self.free, &mut bidders);
            for (turn, &source) in bidders.iter().enumerate() {
                if turn % POLL_BIDS == 0 {
                    watch.check()?;
                }
                match self.offers[source as usize].choose(&self.g) {
                    Some(choice) => margins += self.take(source, choice),
                    None => waiting.push(source),
                }
                if waiting.len() == group || turn + 1 == bidders.len() && !waiting.is_empty() {
                    self.renew_offers(&waiting, watch)?;
                    for (place, source) in waiting.drain(..).enumerate() {
                        match self.offers[source as usize].choose(&self.g) {
                            Some(choice) => margins += self.take(source, choice),
                            // Others of the group have outbid all its offers.
                            None if place > 0 => self.free.push(source),
                            // None of its costs is finite.
                            None => margins += self.take(source, Choice { target: 0, margin: 0.0 }),
                        }
                    }
                }
            }
            bids += bidders.len();
            bidders.clear();
            if bids >= deadline {
                self.epsilon = greater(2.0 * self.epsilon, f32::MIN_POSITIVE);
                deadline += patience;
            }
        }
        Ok(margins / bids as f32)
    }

    /// Gives a source its choice, whose owner becomes free. Returns the margin.
    #[inline]
    fn take(&mut self, source: u32, Choice { target, margin }: Choice) -> f32 {
        self.g[target as usize] -= lesser(margin + self.epsilon, MAX_BID);
        let owner = std::mem::replace(&mut self.owners[target as usize], source);
        self.free.extend((owner != NONE).then_some(owner));
        margin
    }

    fn renew_offers(&mut self, sources: &[u32], watch: Watch) -> Result<(), Error> {
        if self.costs.has_rough_rows() {
            for source in sources.iter().map(|&source| source as usize) {
                let (row, g) = (self.costs.rough_row(source, &mut self.row), &self.g);
                self.offers[source] = vectorised(
                    self.arch,
                    #[inline(always)]
                    || Offers::scan(row, g),
                );
            }
            return Ok(());
        }
        watch.check()?;
        let g: Vec<f64> = self.g.iter().map(|&g| g.into()).collect();
        let open = |&source: &u32| Shortlist::best(source as usize, OFFERS + 1);
        let mut shortlists: Vec<_> = sources.iter().map(open).collect();
        shortlists.par_chunks_mut(TASK_SOURCES).for_each(&self.costs.search(&g));
        for shortlist in shortlists {
            let own = &mut self.offers[shortlist.source()];
            (own.floor, own.len) = (lesser(shortlist.ceiling() as f32, f32::MAX), 0);
            for (offer, (target, value)) in own.offers.iter_mut().zip(shortlist.entries()) {
                (*offer, own.len) = ((target as u32, (value + g[target]) as f32), own.len + 1);
            }
            // Where all tie, rounding must not lift the best above the floor.
            own.floor = greater(own.offers[0].1 - self.g[own.offers[0].0 as usize], own.floor);
        }
        Ok(())
    }
}

/// The two least values of each lane, and the chunk that had the least.
struct Lanes {
    best: [f32; LANES],
    second: [f32; LANES],
    chunks: [u32; LANES],
}

impl Lanes {
    #[inline(always)]
    fn add(&mut self, chunk: usize, costs: &[f32; LANES], g: &[f32; LANES]) {
        for lane in 0..LANES {
            let (value, best) = (costs[lane] - g[lane], self.best[lane]);
            self.chunks[lane] = if value < best { chunk as u32 } else { self.chunks[lane] };
            self.second[lane] = lesser(greater(value, best), self.second[lane]);
            self.best[lane] = lesser(value, best);
        }
    }
}

impl Offers {
    /// Nothing, if a target that is not remembered may be the best.
    fn choose(&self, g: &[f32]) -> Option<Choice> {
        let (mut target, mut best, mut second) = (NONE, f32::INFINITY, self.floor);
        for &(offer, cost) in &self.offers[..self.len as usize] {
            let value = cost - g[offer as usize];
            second = lesser(greater(value, best), second);
            target = if value < best { offer } else { target };
            best = lesser(value, best);
        }
        (best <= self.floor && target != NONE).then_some(Choice { target, margin: second - best })
    }

    #[inline(always)]
    fn scan(row: &[f32], g: &[f32]) -> Self {
        let mut lanes =
            Lanes { best: [f32::MAX; LANES], second: [f32::MAX; LANES], chunks: [0; LANES] };
        let ((whole, rest), (whole_g, rest_g)) = (row.as_chunks::<LANES>(), g.as_chunks::<LANES>());
        let mut last = [f32::INFINITY; LANES];
        last.iter_mut().zip(rest).zip(rest_g).for_each(|((value, cost), g)| *value = cost - g);
        for (chunk, (costs, g)) in whole.iter().zip(whole_g).enumerate() {
            lanes.add(chunk, costs, g);
        }
        lanes.add(whole.len(), &last, &[0.0; LANES]);
        let Lanes { best, mut second, chunks } = lanes;
        let mut width = LANES;
        while width > 1 {
            width /= 2;
            (0..width).for_each(|lane| second[lane] = lesser(second[lane], second[lane + width]));
        }
        let mut offers = Self { floor: second[0], len: 0, offers: [(0, 0.0); OFFERS] };
        let mut lanes = (0..LANES)
            .fold(0_u32, |lanes, lane| lanes | u32::from(best[lane] <= offers.floor) << lane);
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize % LANES;
            lanes &= lanes - 1;
            let target = (chunks[lane] as usize * LANES + lane).min(row.len() - 1);
            let mut offer = (target as u32, row[target]);
            if let Some(place) = offers.offers.get_mut(offers.len as usize) {
                (*place, offers.len) = (offer, offers.len + 1);
                continue;
            }
            let value = |(target, cost): (u32, f32)| cost - g[target as usize];
            if value(offer) < value(offers.offers[0]) {
                std::mem::swap(&mut offer, &mut offers.offers[0]);
            }
            offers.floor = lesser(value(offer), offers.floor);
        }
        offers
    }
}
