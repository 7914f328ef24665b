//! Whether the pairs that a matrix allows can carry the marginals.
//!
//! Between two exact marginals that is a maximum flow, found by Dinic's method (1970): each phase
//! ranks the points by their distance from unplaced mass, and fills every shortest path.

use super::CostMatrix;
use crate::measure::Weights;
use crate::support::{Error, Pair, Side};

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
        while flow.rank() {
            (0..weights.source.len()).for_each(|row| flow.drain(row));
        }
        let unplaced = flow.unplaced.source;
        let share: f64 = unplaced.iter().sum();
        match (0..unplaced.len()).max_by(|&a, &b| unplaced[a].total_cmp(&unplaced[b])) {
            Some(index) if share > slack => {
                Err(Error::Infeasible { side: Side::Source, index, share })
            }
            _ => Ok(share),
        }
    }

    /// Each point of `side` that has mass needs one with mass on the other side.
    fn check_partners(&self, weights: Pair<&Weights>, side: Side) -> Result<(), Error> {
        let occupied = |side: Side| {
            (0..weights[side].len()).filter(move |&index| weights[side].value(index) > 0.0)
        };
        let is_stranded = |&own: &usize| {
            !occupied(side.other()).any(|other| {
                let pair = Pair::oriented(side, own, other);
                self.allows(pair.source, pair.target)
            })
        };
        let stranded: Vec<usize> = occupied(side).filter(is_stranded).collect();
        let share = stranded.iter().map(|&index| weights[side].value(index)).sum();
        stranded.first().map_or(Ok(()), |&index| Err(Error::Infeasible { side, index, share }))
    }

    fn allows(&self, row: usize, column: usize) -> bool {
        self.entries.get(row, column) <= self.range.largest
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
    /// In this phase, the first column of each row and the first shipment of each column that may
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

    /// Ranks the points by breadth-first search. Returns whether a column with room was reached.
    fn rank(&mut self) -> bool {
        for side in Side::BOTH {
            self.ranks[side].fill(UNREACHED);
            self.cursors[side].fill(0);
        }
        let Self { matrix, unplaced, shipments, ranks, .. } = self;
        shipments.iter_mut().for_each(|list| list.retain(|shipment| shipment.mass > 0.0));
        let rows = 0..unplaced.source.len();
        let mut queue: std::collections::VecDeque<_> =
            rows.filter(|&row| unplaced.source[row] > 0.0).collect();
        queue.iter().for_each(|&row| ranks.source[row] = 0);
        let mut unreached: Vec<usize> = (0..unplaced.target.len()).collect();
        let mut has_room = false;
        while let Some(row) = queue.pop_front() {
            let rank = ranks.source[row];
            for column in unreached.extract_if(.., |column| matrix.allows(row, *column)) {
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
            let (column, rank) = (self.cursors.source[row], self.ranks.source[row]);
            if column == self.shipments.len() {
                self.ranks.source[row] = UNREACHED;
                path.pop();
            } else if self.ranks.target[column] != rank || !self.matrix.allows(row, column) {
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
        let Self { unplaced, shipments, cursors, .. } = self;
        let (first, last) = (path[0], cursors.source[path[path.len() - 1]]);
        let passed = path[..path.len() - 1].iter().map(|&row| cursors.source[row]);
        let relieved = passed.clone().map(|column| shipments[column][cursors.target[column]].mass);
        let mass = relieved.fold(unplaced.source[first].min(unplaced.target[last]), f64::min);
        passed.for_each(|column| shipments[column][cursors.target[column]].mass -= mass);
        path.iter().for_each(|&row| shipments[cursors.source[row]].push(Shipment { row, mass }));
        unplaced.source[first] -= mass;
        unplaced.target[last] -= mass;
    }
}
