//! Costs of which only some pairs are stored. All other pairs are forbidden.

use std::ops::Range;

use crate::support::{Error, Pair, check};

/// The stored pairs, once by rows and once by columns, so that the sums of either side read memory
/// in order.
#[derive(Debug)]
pub(crate) struct SparseCosts {
    pub(crate) lines: Pair<Lines>,
}

/// Compressed rows or columns, each in the order of its partners.
#[derive(Debug)]
pub(crate) struct Lines {
    /// Where each line begins, and where the last ends.
    starts: Vec<usize>,
    pub(crate) partners: Vec<u32>,
    pub(crate) costs: Vec<f64>,
}

impl SparseCosts {
    /// From `(row, column, cost)` in any order. Repeated pairs add up, and `+∞` is not stored.
    pub(crate) fn new(
        lens: Pair<usize>,
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        for len in lens {
            let fits = u32::try_from(len).is_ok();
            check::parameter("a side of the cost matrix", len as f64, fits, "below 2^32")?;
        }
        let narrowed = entries.into_iter().map(|(row, column, cost)| {
            match row < lens.source && column < lens.target {
                true => Ok((row as u32, column as u32, cost)),
                false => Err(Error::PairOutside { row, column }),
            }
        });
        let mut triples: Vec<_> = narrowed.collect::<Result<_, _>>()?;
        triples.sort_by_key(|&(row, column, _)| (row, column));
        triples.dedup_by(|next, kept| {
            let is_repeat = (next.0, next.1) == (kept.0, kept.1);
            if is_repeat {
                kept.2 += next.2;
            }
            is_repeat
        });
        triples.retain(|triple| triple.2 != f64::INFINITY);
        if let Some(&(row, column, value)) = triples.iter().find(|triple| !triple.2.is_finite()) {
            return Err(Error::Cost { row: row as usize, column: column as usize, value });
        }
        let rows = Lines::new(lens.source, triples.iter().copied());
        let columns = Lines::new(lens.target, triples.iter().map(|&(i, j, cost)| (j, i, cost)));
        Ok(Self { lines: Pair::new(rows, columns) })
    }
}

impl Lines {
    /// A counting sort of `(line, partner, cost)` by line, which keeps the order within each.
    fn new(len: usize, triples: impl Iterator<Item = (u32, u32, f64)> + Clone) -> Self {
        let mut starts = vec![0; len + 1];
        triples.clone().for_each(|(line, ..)| starts[line as usize + 1] += 1);
        (0..len).for_each(|line| starts[line + 1] += starts[line]);
        let (mut partners, mut costs) = (vec![0; starts[len]], vec![0.0; starts[len]]);
        let mut ends = starts.clone();
        for (line, partner, cost) in triples {
            let end = &mut ends[line as usize];
            (partners[*end], costs[*end]) = (partner, cost);
            *end += 1;
        }
        Self { starts, partners, costs }
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// Where the pairs of some lines are stored.
    pub(crate) fn places(&self, lines: Range<usize>) -> Range<usize> {
        self.starts[lines.start]..self.starts[lines.end]
    }

    /// The partner and the cost of each pair of some lines.
    pub(crate) fn pairs(&self, lines: Range<usize>) -> impl Iterator<Item = (usize, f64)> {
        let places = self.places(lines);
        let partners = self.partners[places.clone()].iter().map(|&partner| partner as usize);
        partners.zip(self.costs[places].iter().copied())
    }

    /// The cost of a pair, or `+∞` if it is not stored.
    pub(super) fn cost(&self, line: usize, partner: usize) -> f64 {
        let places = self.places(line..line + 1);
        let found = self.partners[places.clone()].binary_search(&(partner as u32));
        found.map_or(f64::INFINITY, |place| self.costs[places.start + place])
    }

    /// Writes the costs from one line to a range of partners.
    pub(super) fn spread(&self, line: usize, partners: Range<usize>, costs: &mut [f64]) {
        costs.fill(f64::INFINITY);
        let within = self.pairs(line..line + 1).filter(|pair| partners.contains(&pair.0));
        within.for_each(|(partner, cost)| costs[partner - partners.start] = cost);
    }
}
