//! What a bidder remembers of its best targets, so that most bids need no search.

use ot_core::scalar::{greater, lesser};

use super::NONE;
use crate::costs::Shortlist;

/// A row's targets are dealt into this many lanes, and the best two of each are found.
const LANES: usize = 32;

/// The offers that a source remembers.
const OFFERS: usize = 15;

/// The best targets of a source at its last search. Potentials only fall, so every other target
/// still has a `c − g` of at least `floor`.
#[derive(Clone, Copy)]
pub(super) struct Offers {
    floor: f32,
    len: u32,
    offers: [(u32, f32); OFFERS],
}

/// What a source would bid on.
pub(super) struct Choice {
    pub(super) target: u32,
    /// By how much the next best target is dearer, at least.
    pub(super) margin: f32,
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
    pub(super) const NONE: Self = Self { floor: 0.0, len: 0, offers: [(0, 0.0); OFFERS] };

    /// The shortlist that a search must fill for [`of_search`](Self::of_search).
    pub(super) fn shortlist(source: usize) -> Shortlist<'static> {
        Shortlist::best(source, OFFERS + 1)
    }

    pub(super) fn of_search(shortlist: &Shortlist, g: &[f32]) -> Self {
        let mut own = Self { floor: lesser(shortlist.ceiling() as f32, f32::MAX), ..Self::NONE };
        for (offer, (target, value)) in own.offers.iter_mut().zip(shortlist.entries()) {
            (*offer, own.len) =
                ((target as u32, (value + f64::from(g[target])) as f32), own.len + 1);
        }
        // Where all tie, rounding must not lift the best above the floor.
        own.floor = greater(own.offers[0].1 - g[own.offers[0].0 as usize], own.floor);
        own
    }

    /// Nothing, if a target that is not remembered may be better by more than the `tolerance`.
    #[inline]
    pub(super) fn choose(&self, g: &[f32], tolerance: f32) -> Option<Choice> {
        let (mut target, mut best, mut second) = (NONE, f32::INFINITY, self.floor);
        for &(offer, cost) in &self.offers[..self.len as usize] {
            let value = cost - g[offer as usize];
            second = lesser(greater(value, best), second);
            target = if value < best { offer } else { target };
            best = lesser(value, best);
        }
        let margin = greater(second - best, 0.0);
        (best <= self.floor + tolerance && target != NONE).then_some(Choice { target, margin })
    }

    #[inline(always)]
    pub(super) fn of_row(row: &[f32], g: &[f32]) -> Self {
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
