//! Whether the pairs that a matrix allows can carry the marginals.
//!
//! Between two exact marginals that is a maximum flow, found by Dinic's method (1970): each phase
//! ranks the points by their distance from unplaced mass, and fills every shortest path.

use super::{CostMatrix, Entries};
use crate::measure::Weights;
use crate::support::{Error, Pair, Side, check};

const UNREACHED: usize = usize::MAX;

impl CostMatrix<'_> {
    /// Checks that a plan exists whose marginals are the weights on each side that `is_exact`,
    /// but for a share of the mass of at most `slack`. Returns the share that cannot be placed.
    pub(crate) fn check_feasible(
        &self,
        weights: Pair<&Weights>,
        is_exact: Pair<bool>,
        slack: f64,
    ) -> Result<f64, Error> {
        for side in Side::BOTH.into_iter().filter(|&side| is_exact[side]) {
            self.check_partners(weights, side)?;
        }
        if !(is_exact.source && is_exact.target) {
            return Ok(0.0);
        }
        let mut flow = Flow::new(self, weights);
        while flow.rank(0.0) {
            check::not_cancelled()?;
            (0..weights.source.len()).for_each(|row| flow.drain(row));
        }
        let share: f64 = flow.unplaced.source.iter().sum();
        if share <= slack {
            return Ok(share);
        }
        // The rows that unplaced mass can reach weigh more than all their columns (Hall, 1935).
        // Some row has more than this left, and rounding leaves less.
        flow.rank(slack / weights.source.len() as f64);
        let Flow { ranks, unplaced, .. } = flow;
        let rows = (0..weights.source.len()).filter(|&row| ranks.source[row] != UNREACHED);
        let worst = rows.clone().max_by(|&a, &b| unplaced.source[a].total_cmp(&unplaced.source[b]));
        Err(self.infeasible(Side::Source, worst.unwrap_or(0), rows.collect(), share))
    }

    /// A dense matrix names one of the points, as the releases did.
    fn infeasible(&self, side: Side, index: usize, points: Vec<usize>, share: f64) -> Error {
        match self.entries {
            Entries::Dense(_) => Error::Infeasible { side, index, share },
            Entries::Sparse(_) => Error::Unserved { side, points, share },
        }
    }

    /// Each point of `side` that has mass needs one with mass on the other side.
    fn check_partners(&self, weights: Pair<&Weights>, side: Side) -> Result<(), Error> {
        let is_open = |(other, cost)| self.allows(cost) && weights[side.other()].value(other) > 0.0;
        let is_stranded = |&own: &usize| {
            weights[side].value(own) > 0.0 && !self.entries.line(side, own).any(is_open)
        };
        let stranded: Vec<usize> = (0..weights[side].len()).filter(is_stranded).collect();
        let share = stranded.iter().map(|&index| weights[side].value(index)).sum();
        let first = stranded.first().copied();
        first.map_or(Ok(()), |index| Err(self.infeasible(side, index, stranded, share)))
    }

    fn allows(&self, cost: f64) -> bool {
        cost <= self.range.largest
    }
}

#[derive(Clone, Copy)]
struct Shipment {
    row: usize,
    mass: f64,
}

struct Flow<'m> {
    matrix: &'m CostMatrix<'m>,
    /// The mass that each row has yet to send, and each column to receive.
    unplaced: Pair<Vec<f64>>,
    /// What each column receives.
    shipments: Vec<Vec<Shipment>>,
    /// The distance of each point from a row with unplaced mass.
    ranks: Pair<Vec<usize>>,
    /// In this phase, the first pair of each row and the first shipment of each column that may
    /// still lead on.
    cursors: Pair<Vec<usize>>,
}

impl<'m> Flow<'m> {
    fn new(matrix: &'m CostMatrix<'m>, weights: Pair<&Weights>) -> Self {
        let indices = weights.map(|weights| vec![0; weights.len()]);
        Self {
            matrix,
            unplaced: weights.map(|weights| (0..weights.len()).map(|k| weights.value(k)).collect()),
            shipments: vec![Vec::new(); weights.target.len()],
            ranks: indices.clone(),
            cursors: indices,
        }
    }

    /// Ranks the points by breadth-first search, from the rows with more than `least` unplaced.
    /// Returns whether a column with room was reached.
    fn rank(&mut self, least: f64) -> bool {
        for side in Side::BOTH {
            self.ranks[side].fill(UNREACHED);
            self.cursors[side].fill(0);
        }
        let Self { matrix, unplaced, shipments, ranks, .. } = self;
        shipments.iter_mut().for_each(|list| list.retain(|shipment| shipment.mass > 0.0));
        let rows = 0..unplaced.source.len();
        let mut queue: std::collections::VecDeque<_> =
            rows.filter(|&row| unplaced.source[row] > least).collect();
        queue.iter().for_each(|&row| ranks.source[row] = 0);
        let mut unreached: Vec<usize> = (0..unplaced.target.len()).collect();
        let (mut reached, mut has_room) = (Vec::new(), false);
        while let Some(row) = queue.pop_front() {
            let rank = ranks.source[row];
            if let Entries::Dense(all) = &matrix.entries {
                reached.extend(unreached.extract_if(.., |j| matrix.allows(all.get(row, *j))));
            } else {
                let allowed = matrix.entries.line(Side::Source, row).filter(|j| matrix.allows(j.1));
                reached.extend(allowed.map(|j| j.0).filter(|&j| ranks.target[j] == UNREACHED));
            }
            for column in reached.drain(..) {
                ranks.target[column] = rank;
                has_room |= unplaced.target[column] > 0.0;
                for sender in shipments[column].iter().map(|shipment| shipment.row) {
                    if ranks.source[sender] == UNREACHED {
                        ranks.source[sender] = rank + 1;
                        queue.push_back(sender);
                    }
                }
            }
        }
        has_room
    }

    /// Sends the mass of `start` along shortest paths, by depth-first search.
    fn drain(&mut self, start: usize) {
        let mut path = vec![start];
        while let Some(&row) = path.last().filter(|_| self.unplaced.source[start] > 0.0) {
            let (place, rank) = (self.cursors.source[row], self.ranks.source[row]);
            let Some((column, cost)) = self.matrix.entries.at(Side::Source, row, place) else {
                self.ranks.source[row] = UNREACHED;
                path.pop();
                continue;
            };
            if self.ranks.target[column] != rank || !self.matrix.allows(cost) {
                self.cursors.source[row] += 1;
            } else if self.unplaced.target[column] > 0.0 {
                self.augment(&path);
                path.truncate(1);
            } else {
                match self.shipments[column].get(self.cursors.target[column]) {
                    Some(back) if back.mass > 0.0 && self.ranks.source[back.row] == rank + 1 => {
                        path.push(back.row);
                    }
                    Some(_) => self.cursors.target[column] += 1,
                    None => self.cursors.source[row] += 1,
                }
            }
        }
    }

    /// Each row of the path ships to the column at its cursor, and relieves the next row of that.
    fn augment(&mut self, path: &[usize]) {
        let Self { matrix, unplaced, shipments, cursors, .. } = self;
        let column_of = |row: usize| {
            matrix.entries.at(Side::Source, row, cursors.source[row]).expect("a path has pairs").0
        };
        let (first, last) = (path[0], column_of(path[path.len() - 1]));
        let passed = path[..path.len() - 1].iter().map(|&row| column_of(row));
        let relieved = passed.clone().map(|column| shipments[column][cursors.target[column]].mass);
        let mass = relieved.fold(unplaced.source[first].min(unplaced.target[last]), f64::min);
        passed.for_each(|column| shipments[column][cursors.target[column]].mass -= mass);
        path.iter().for_each(|&row| shipments[column_of(row)].push(Shipment { row, mass }));
        unplaced.source[first] -= mass;
        unplaced.target[last] -= mass;
    }
}
