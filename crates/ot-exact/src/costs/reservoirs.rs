//! Partial transport as ordinary transport (Chapel, Alaya and Gasso 2020): an extra target takes
//! the supply that stays, and an extra source meets the demand that is left open, both for free.

use super::families::Merge;
use super::{Costs, Search};

/// Which sides end in a reservoir. A side needs none if all the mass of the other moves.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) struct Reservoirs {
    pub(crate) source: bool,
    pub(crate) target: bool,
}

/// The costs between `sources` and `targets` nodes. Any further node is a reservoir.
pub(crate) struct WithReservoirs<'a> {
    pub(crate) inner: Box<dyn Costs + 'a>,
    pub(crate) sources: usize,
    pub(crate) targets: usize,
}

impl Costs for WithReservoirs<'_> {
    fn cost(&self, source: usize, target: usize) -> f64 {
        match (source < self.sources, target < self.targets) {
            (true, true) => self.inner.cost(source, target),
            // Mass between the reservoirs would let as much again move between the measures.
            (false, false) => f64::INFINITY,
            _ => 0.0,
        }
    }

    fn searches_all_pairs(&self) -> bool {
        self.inner.searches_all_pairs()
    }

    fn has_rough_rows(&self) -> bool {
        self.inner.has_rough_rows()
    }

    fn rough_row<'a>(&'a self, source: usize, row: &'a mut [f32]) -> &'a [f32] {
        let (points, reservoir) = row.split_at_mut(self.targets);
        reservoir.fill(self.cost(source, self.targets) as f32);
        if source < self.sources {
            let costs = self.inner.rough_row(source, points).to_vec();
            points.copy_from_slice(&costs);
        } else {
            points.fill(0.0);
        }
        row
    }

    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a> {
        let (g, reservoir) = g.split_at(self.targets);
        let search = self.inner.search(g);
        Box::new(move |shortlists| {
            let points = shortlists.partition_point(|shortlist| shortlist.source() < self.sources);
            let (points, rest) = shortlists.split_at_mut(points);
            if let [g] = reservoir {
                points.iter_mut().for_each(|shortlist| shortlist.offer(self.targets, -g));
            }
            if !points.is_empty() {
                search(points);
            }
            if let [shortlist] = rest {
                g.iter().enumerate().for_each(|(target, g)| shortlist.offer(target, -g));
            }
        })
    }

    fn is_ordered(&self) -> bool {
        self.inner.is_ordered()
    }

    fn coarsened(&self, sources: Merge, targets: Merge) -> Box<dyn Costs + '_> {
        let sources = Merge { masses: &sources.masses[..self.sources], ..sources };
        let targets = Merge { masses: &targets.masses[..self.targets], ..targets };
        Box::new(WithReservoirs {
            inner: self.inner.coarsened(sources, targets),
            sources: sources.iter().count(),
            targets: targets.iter().count(),
        })
    }
}
