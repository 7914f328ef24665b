//! A rough matching and its potentials, by the auction with epsilon-scaling (Bertsekas 1988) on
//! costs in single precision. It only proposes.

use ot_core::scalar::{greater, lesser};
use pulp::Arch;
use rayon::prelude::*;

use super::NONE;
use super::offers::{Choice, Offers};
use crate::costs::{Costs, Shortlist, price, spread};
use crate::error::Error;
use crate::numbers::floats::vectorised;
use crate::observer::Watch;

/// Epsilon falls by this factor before each phase. This and the next four were set by timing
/// mixtures in 50 dimensions and patches of photographs.
const SCALING: f32 = 4.0;

/// Scaling ends when epsilon is this share of the mean margin of a bid.
const FINAL_EPSILON: f32 = 0.1;

/// By then epsilon has fallen below the resolution of the potentials.
const MAX_PHASES: usize = 11;

/// A phase ends when one source in this many is free. Those would take most of the bids.
/// Large problems go on for longer, or the last sources would have to move whole clusters.
const FREE_SHARE: usize = 100;
const LARGE_FREE_SHARE: usize = 1000;

/// Against a price war, epsilon doubles after each this many bids for a source. The last sources
/// get one.
const WAR_BIDS: usize = 16;

/// No bid needs to be higher, since costs lie between −1 and 1.
const MAX_BID: f32 = 4.0;

/// Bids between two polls of the observer.
const POLL_BIDS: usize = 1 << 12;

/// Without a table, the auction starts from one between every so many-th point, if they are more
/// than the second number. It raises epsilon again by the third.
const THINNING: usize = 4;
const LEAST_SAMPLE: usize = 500;
const RISE: f32 = 256.0;

/// A target's first potential is the mean of its least so many slacks, since the least is noisy.
const AVERAGED: usize = 4;

/// A search is dear, so a bid may miss a better target by so many epsilons.
const SEARCH_TOLERANCE: f32 = 2.0;

/// The sources that one thread searches together.
const TASK_SOURCES: usize = 240;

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
    let mut auction = Auction::scaled(costs, size, watch)?;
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

/// The first potentials, and an epsilon that is about their error.
fn start(costs: &dyn Costs, size: usize, watch: Watch) -> Result<(Vec<f32>, f32), Error> {
    let (mut g, count) = (vec![0.0; size], size.div_ceil(THINNING));
    let pays = count > LEAST_SAMPLE && !costs.has_rough_rows();
    let sample = |step| pays.then(|| costs.reversed_sample((THINNING, step))).flatten();
    let (Some(between), Some(towards)) = (sample(THINNING), sample(1)) else {
        return Ok((g, spread(costs, size, size, watch)?));
    };
    let Auction { g: f, epsilon, .. } = Auction::scaled(&*between, count, watch)?;
    let f: Vec<f64> = f.into_iter().map(f64::from).collect();
    let close = |g: &mut f32, best: &Shortlist| {
        *g =
            (best.entries().map(|(_, slack)| slack.min(1.0)).sum::<f64>() / AVERAGED as f64) as f32;
    };
    price(&*towards, &f, watch, &mut g, |target| Shortlist::best(target, AVERAGED), close)?;
    Ok((g, lesser(RISE * epsilon, 1.0)))
}

impl<'a> Auction<'a> {
    /// Lowers epsilon until the potentials are about right, and nearly all sources have a target.
    fn scaled(costs: &'a dyn Costs, size: usize, watch: Watch) -> Result<Self, Error> {
        let (g, epsilon) = start(costs, size, watch)?;
        let mut auction = Self {
            costs,
            arch: Arch::new(),
            g,
            epsilon,
            owners: vec![NONE; size],
            free: Vec::new(),
            offers: vec![Offers::NONE; size],
            row: vec![0.0; size],
        };
        let few = size / if costs.has_rough_rows() { FREE_SHARE } else { LARGE_FREE_SHARE };
        for _ in 0..MAX_PHASES {
            auction.epsilon /= SCALING;
            auction.owners.fill(NONE);
            auction.free = (0..size as u32).collect();
            if auction.bid(few, WAR_BIDS * size, watch)? * FINAL_EPSILON > auction.epsilon {
                break;
            }
        }
        Ok(auction)
    }

    /// Lets the free sources bid until `few` are left, and doubles epsilon after every `patience`
    /// bids. Returns the mean margin.
    fn bid(&mut self, few: usize, patience: usize, watch: Watch) -> Result<f32, Error> {
        let (mut margins, mut bids, mut deadline) = (0.0, 0, patience);
        let (mut bidders, mut waiting) = (Vec::new(), Vec::new());
        let has_table = self.costs.has_rough_rows();
        while self.free.len() + waiting.len() > few && self.epsilon < MAX_BID {
            // Without a table, sources wait until none can bid, and are then searched together.
            let are_renewed = self.free.is_empty();
            if are_renewed {
                self.search(&waiting, watch)?;
            }
            std::mem::swap(if are_renewed { &mut waiting } else { &mut self.free }, &mut bidders);
            let tolerance = if has_table { 0.0 } else { SEARCH_TOLERANCE * self.epsilon };
            for (turn, &source) in bidders.iter().enumerate() {
                if turn % POLL_BIDS == 0 {
                    watch.check()?;
                }
                let mut choice = self.offers[source as usize].choose(&self.g, tolerance);
                if choice.is_none() && has_table {
                    self.read_row(source as usize);
                    choice = self.offers[source as usize].choose(&self.g, tolerance);
                }
                // A source that has no choice right after a search has no finite cost.
                if choice.is_some() || has_table || are_renewed && turn == 0 {
                    margins +=
                        self.take(source, choice.unwrap_or(Choice { target: 0, margin: 0.0 }));
                } else {
                    waiting.push(source);
                }
            }
            bids += bidders.len();
            bidders.clear();
            if bids >= deadline {
                self.epsilon = greater(2.0 * self.epsilon, f32::MIN_POSITIVE);
                deadline += patience;
            }
        }
        self.free.append(&mut waiting);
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

    /// Renews the offers of a source from its row of the table.
    fn read_row(&mut self, source: usize) {
        let (row, g) = (self.costs.rough_row(source, &mut self.row), &self.g);
        self.offers[source] = vectorised(
            self.arch,
            #[inline(always)]
            || Offers::of_row(row, g),
        );
    }

    /// Renews the offers of some sources by a search, in which neighbours share their products.
    fn search(&mut self, sources: &[u32], watch: Watch) -> Result<(), Error> {
        let g: Vec<f64> = self.g.iter().map(|&g| g.into()).collect();
        let mut lists = Vec::from_iter(sources.iter().map(|&i| Offers::shortlist(i as usize)));
        lists.sort_unstable_by_key(Shortlist::source);
        let search = self.costs.search(&g);
        let task = sources.len().div_ceil(rayon::current_num_threads()).min(TASK_SOURCES);
        lists.par_chunks_mut(task).try_for_each(|lists| watch.check().map(|()| search(lists)))?;
        for list in &lists {
            self.offers[list.source()] = Offers::of_search(list, &self.g);
        }
        Ok(())
    }
}
