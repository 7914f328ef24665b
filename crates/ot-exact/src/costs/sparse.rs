//! Costs of which only some pairs are stored. All other pairs are forbidden.

use ot_core::scalar::span;

use super::families::Merge;
use super::{Costs, Search};

/// Compressed rows, each in the order of its columns.
#[derive(Debug)]
pub(crate) struct SparseCosts {
    columns: usize,
    /// Where each row begins, and where the last ends.
    starts: Vec<usize>,
    entries: Vec<(u32, f64)>,
}

impl SparseCosts {
    /// The entries lie within the shape. Repeated ones add up, and `+∞` is not stored.
    pub(crate) fn new((rows, columns): (usize, usize), mut triples: Vec<(u32, u32, f64)>) -> Self {
        triples.sort_by_key(|&(row, column, _)| (row, column));
        let (mut starts, mut entries) = (vec![0; rows + 1], Vec::with_capacity(triples.len()));
        for repeats in triples.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
            let cost: f64 = repeats.iter().map(|triple| triple.2).sum();
            if cost != f64::INFINITY {
                entries.push((repeats[0].1, cost));
                starts[repeats[0].0 as usize + 1] += 1;
            }
        }
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        Self { columns, starts, entries }
    }

    fn row(&self, row: usize) -> &[(u32, f64)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    pub(crate) fn view(&self) -> SparseView<'_> {
        SparseView { matrix: self, is_transposed: false }
    }
}

/// Sparse costs, or their transpose.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SparseView<'a> {
    matrix: &'a SparseCosts,
    is_transposed: bool,
}

impl SparseView<'_> {
    fn oriented(self, (a, b): (usize, usize)) -> (usize, usize) {
        if self.is_transposed { (b, a) } else { (a, b) }
    }

    pub(crate) fn shape(self) -> (usize, usize) {
        self.oriented((self.matrix.starts.len() - 1, self.matrix.columns))
    }

    pub(crate) fn transposed(self) -> Self {
        Self { is_transposed: !self.is_transposed, ..self }
    }

    pub(crate) fn get(self, row: usize, column: usize) -> f64 {
        let (row, column) = self.oriented((row, column));
        self.matrix.cost(row, column)
    }

    /// The row, the column and the value of each entry.
    pub(crate) fn entries(self) -> impl Iterator<Item = (usize, usize, f64)> {
        (0..self.matrix.starts.len() - 1).flat_map(move |row| {
            self.matrix.row(row).iter().map(move |&(column, value)| {
                let (row, column) = self.oriented((row, column as usize));
                (row, column, value)
            })
        })
    }

    /// The entries in some rows and columns, numbered by their places in those lists.
    fn within(self, rows: &[usize], columns: &[usize]) -> impl Iterator<Item = (u32, u32, f64)> {
        let [rows, columns] =
            [(rows, self.shape().0), (columns, self.shape().1)].map(|(lines, all)| {
                let mut places = vec![None; all];
                (0..).zip(lines).for_each(|(place, &line)| places[line] = Some(place));
                places
            });
        self.entries().filter_map(move |(i, j, value)| Some((rows[i]?, columns[j]?, value)))
    }

    /// The least and the greatest entry in the given rows and columns, or zeros.
    pub(crate) fn span(self, rows: &[usize], columns: &[usize]) -> (f64, f64) {
        let (lowest, highest) = span(self.within(rows, columns).map(|entry| entry.2));
        if lowest <= highest { (lowest, highest) } else { (0.0, 0.0) }
    }

    /// Some rows and columns, in a unit.
    pub(crate) fn part(self, rows: &[usize], columns: &[usize], unit: f64) -> SparseCosts {
        let triples = self.within(rows, columns).map(|(i, j, value)| (i, j, value / unit));
        SparseCosts::new((rows.len(), columns.len()), triples.collect())
    }
}

impl Costs for SparseCosts {
    fn cost(&self, source: usize, target: usize) -> f64 {
        let row = self.row(source);
        let place = row.binary_search_by_key(&(target as u32), |entry| entry.0);
        place.map_or(f64::INFINITY, |place| row[place].1)
    }

    fn searches_all_pairs(&self) -> bool {
        false
    }

    fn has_rough_rows(&self) -> bool {
        false
    }

    fn rough_row<'a>(&'a self, source: usize, row: &'a mut [f32]) -> &'a [f32] {
        row.fill(f32::INFINITY);
        self.row(source).iter().for_each(|&(target, cost)| row[target as usize] = cost as f32);
        row
    }

    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a> {
        Box::new(move |shortlists| {
            for shortlist in shortlists {
                for &(target, cost) in self.row(shortlist.source()) {
                    shortlist.offer(target as usize, cost - g[target as usize]);
                }
            }
        })
    }

    fn is_ordered(&self) -> bool {
        false
    }

    /// The first member of a family stands for it.
    fn coarsened(&self, sources: Merge, targets: Merge) -> Box<dyn Costs + '_> {
        let [rows, columns] = [sources, targets]
            .map(|merge| merge.iter().map(|members| members[0] as usize).collect::<Vec<_>>());
        Box::new(self.view().part(&rows, &columns, 1.0))
    }
}
