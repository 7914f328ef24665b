//! Costs that are read from a borrowed matrix.

use ndarray::ArrayView2;
use ot_core::Floats;
use ot_core::scalar::{greater, lesser};
use pulp::Arch;

use super::families::Merge;
use super::shortlist::{Float, Shortlist, scan};
use super::{Costs, Search};
use crate::numbers::floats::vectorised;

/// Entries that are worth a thread of their own.
const PARALLEL_ENTRIES: usize = 1 << 18;

/// The columns of a tile that is gathered from scattered entries. It stays in the second-level cache.
const TILE_COLUMNS: usize = 256;

/// Entries that are surveyed side by side in vector lanes.
const LANES: usize = 16;

/// Evaluates an expression on the view of either precision.
macro_rules! with_view {
    ($floats:expr, $view:ident => $body:expr) => {
        match $floats {
            Floats::F32($view) => $body,
            Floats::F64($view) => $body,
        }
    };
}

/// A cost matrix, with what one pass over it has found.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Entries<'a> {
    pub(crate) values: Floats<'a>,
    survey: Survey,
}

#[derive(Clone, Copy, Debug)]
struct Survey {
    lowest: f64,
    /// Among the entries below infinity.
    highest: f64,
    infinite: bool,
    nan: bool,
}

impl Survey {
    const EMPTY: Self =
        Self { lowest: f64::INFINITY, highest: f64::NEG_INFINITY, infinite: false, nan: false };

    fn of(x: f64) -> Self {
        let infinite = x == f64::INFINITY;
        Self { lowest: x, highest: if infinite { -x } else { x }, infinite, nan: x.is_nan() }
    }

    fn and(self, other: Self) -> Self {
        Self {
            lowest: lesser(other.lowest, self.lowest),
            highest: greater(other.highest, self.highest),
            infinite: self.infinite | other.infinite,
            nan: self.nan | other.nan,
        }
    }

    fn of_view<T: Float>(view: ArrayView2<T>) -> Self {
        let outer = view.max_stride_axis();
        if view.len() > PARALLEL_ENTRIES && view.len_of(outer) > 1 {
            let (first, second) = view.split_at(outer, view.len_of(outer) / 2);
            let (first, second) = rayon::join(|| Self::of_view(first), || Self::of_view(second));
            return first.and(second);
        }
        match view.as_slice_memory_order() {
            Some(values) => vectorised(
                Arch::new(),
                #[inline(always)]
                || Self::of_slice(values),
            ),
            None => view.fold(Self::EMPTY, |survey, x| survey.and(Self::of(x.widened()))),
        }
    }

    /// The quick way for finite entries, which `0 × x = 0` tells from the others.
    #[inline(always)]
    fn of_slice<T: Float>(values: &[T]) -> Self {
        let one_by_one = |values: &[T]| {
            values.iter().map(|x| Self::of(x.widened())).fold(Self::EMPTY, Self::and)
        };
        let (chunks, rest) = values.as_chunks::<LANES>();
        let (mut lows, mut highs) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
        let mut zeros = [0.0; LANES];
        for chunk in chunks {
            for lane in 0..LANES {
                let x = chunk[lane].widened();
                (lows[lane], highs[lane]) = (lesser(x, lows[lane]), greater(x, highs[lane]));
                zeros[lane] += 0.0 * x;
            }
        }
        if zeros != [0.0; LANES] {
            return one_by_one(values);
        }
        let lanes = lows.into_iter().zip(highs);
        let lanes = lanes.map(|(lowest, highest)| Self { lowest, highest, ..Self::EMPTY });
        lanes.fold(one_by_one(rest), Self::and)
    }
}

impl<'a> Entries<'a> {
    pub(crate) fn new(values: Floats<'a>) -> Self {
        Self { values, survey: with_view!(values, view => Survey::of_view(view)) }
    }

    /// Whether an entry is NaN or `−∞`.
    pub(crate) fn is_undefined(&self) -> bool {
        self.survey.nan || self.survey.lowest == f64::NEG_INFINITY
    }

    /// Whether an entry is `+∞`.
    pub(crate) fn forbids(&self) -> bool {
        self.survey.infinite
    }

    pub(crate) fn transposed(self) -> Self {
        Self { values: self.values.t(), ..self }
    }

    /// The least and the greatest finite entry in the given rows and columns, or zeros.
    pub(crate) fn finite_span(&self, rows: &[usize], columns: &[usize]) -> (f64, f64) {
        let Survey { lowest, highest, .. } = if (rows.len(), columns.len()) == self.values.dim() {
            self.survey
        } else {
            let entries =
                rows.iter().flat_map(|&i| columns.iter().map(move |&j| self.values.get(i, j)));
            entries.map(Survey::of).fold(Survey::EMPTY, Survey::and)
        };
        if lowest <= highest { (lowest, highest) } else { (0.0, 0.0) }
    }
}

/// Some rows and columns of a cost matrix, scaled.
pub(crate) struct Submatrix<'a> {
    values: Floats<'a>,
    rows: Vec<usize>,
    columns: Vec<usize>,
    scale: f64,
}

impl<'a> Submatrix<'a> {
    pub(crate) fn new(values: Floats<'a>, rows: &[usize], columns: &[usize], unit: f64) -> Self {
        Self { values, rows: rows.to_vec(), columns: columns.to_vec(), scale: unit.recip() }
    }

    #[inline(always)]
    fn scan<T: Float>(&self, costs: &[T], first: usize, g: &[f64], shortlist: &mut Shortlist) {
        let scale = self.scale;
        scan(
            costs,
            &g[first..],
            shortlist,
            |cost| scale * cost,
            |shortlist, target, value| {
                shortlist.offer(first + target, value);
            },
        );
    }

    /// Searches rows whose entries lie side by side.
    #[inline(always)]
    fn search_rows<T: Float>(&self, view: ArrayView2<T>, g: &[f64], shortlists: &mut [Shortlist]) {
        for shortlist in shortlists {
            let row = view.row(self.rows[shortlist.source()]);
            self.scan(row.as_slice().expect("the row is contiguous"), 0, g, shortlist);
        }
    }

    /// Gathers tiles in the order of the matrix's memory, and searches those.
    #[inline(always)]
    fn search_tiles<T: Float>(&self, view: ArrayView2<T>, g: &[f64], shortlists: &mut [Shortlist]) {
        let rows = &self.rows[shortlists[0].source()..][..shortlists.len()];
        // The padding keeps the rows of a tile from sharing a set of the cache.
        let stride = TILE_COLUMNS.min(g.len()) + 8;
        let mut tile = vec![0.0; rows.len() * stride];
        for (number, columns) in self.columns.chunks(TILE_COLUMNS).enumerate() {
            let mut gather =
                |view: ArrayView2<T>, outer: &[usize], inner: &[usize], steps: [usize; 2]| {
                    for (a, &line) in outer.iter().enumerate() {
                        let line = view.row(line);
                        for (b, &entry) in inner.iter().enumerate() {
                            tile[a * steps[0] + b * steps[1]] = line[entry].widened();
                        }
                    }
                };
            if self.values.is_column_major() {
                gather(view.t(), columns, rows, [1, stride]);
            } else {
                gather(view.view(), rows, columns, [stride, 1]);
            }
            for (shortlist, costs) in shortlists.iter_mut().zip(tile.chunks(stride)) {
                self.scan(&costs[..columns.len()], number * TILE_COLUMNS, g, shortlist);
            }
        }
    }
}

impl Costs for Submatrix<'_> {
    fn cost(&self, source: usize, target: usize) -> f64 {
        self.scale * self.values.get(self.rows[source], self.columns[target])
    }

    fn searches_all_pairs(&self) -> bool {
        true
    }

    fn has_rough_rows(&self) -> bool {
        true
    }

    fn rough_row<'a>(&'a self, source: usize, row: &'a mut [f32]) -> &'a [f32] {
        let rough = |cost: f64| (self.scale * cost) as f32;
        with_view!(self.values, view => {
            let costs = view.row(self.rows[source]);
            match costs.as_slice().filter(|costs| costs.len() == row.len()) {
                Some(costs) => vectorised(Arch::new(),
                    #[inline(always)]
                    || row.iter_mut().zip(costs).for_each(|(x, cost)| *x = rough(cost.widened())),
                ),
                None => row.iter_mut().zip(&self.columns).for_each(|(x, &j)| *x = rough(costs[j].widened())),
            }
        });
        row
    }

    fn search<'a>(&'a self, g: &'a [f64]) -> Search<'a> {
        let whole_rows = self.columns.iter().copied().eq(0..self.values.dim().1)
            && with_view!(self.values, view => view.row(0).as_slice().is_some());
        let arch = Arch::new();
        Box::new(move |shortlists| {
            vectorised(
                arch,
                #[inline(always)]
                || {
                    with_view!(self.values, view => if whole_rows {
                        self.search_rows(view, g, shortlists);
                    } else {
                        self.search_tiles(view, g, shortlists);
                    })
                },
            );
        })
    }

    fn is_ordered(&self) -> bool {
        false
    }

    /// The first member of a family stands for it.
    fn coarsened(&self, sources: Merge, targets: Merge) -> Box<dyn Costs + '_> {
        let firsts = |lines: &[usize], merge: Merge| {
            merge.iter().map(|members| lines[members[0] as usize]).collect()
        };
        Box::new(Submatrix {
            values: self.values,
            rows: firsts(&self.rows, sources),
            columns: firsts(&self.columns, targets),
            scale: self.scale,
        })
    }
}
