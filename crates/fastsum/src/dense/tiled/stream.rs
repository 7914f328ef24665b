//! Sums that keep no tile: an online log-sum-exp for each target, in linear memory.
//!
//! Means of many columns multiply each tile of terms by the values of its strip, as attention is
//! computed in Dao et al., *FlashAttention* (2022).

use ndarray::linalg::general_mat_mul;
use ndarray::{Array2, ArrayView2, ShapeBuilder, aview1, s};
use ot_core::scalar::greater;
use pulp::Simd;

use super::gradients::Gradients;
use super::survey::{Live, View};
use super::tile::{Exponents, Tile};
use super::{Costs, Pairs, STRIP, padded, rounding};
use crate::support::parallel::{self, Job};
use crate::support::simd::vectors;
use crate::{Direction, Floats};

/// A term that is computed alone takes as long as so many in a tile.
const LONE_TERM: usize = 6;

/// What is averaged over the terms of each sum.
#[derive(Clone, Copy)]
pub(crate) enum Mean<'m> {
    Nothing,
    Cost,
    /// A row of values for each source.
    Values(Floats<'m>),
    /// The gradient of the cost in the target. A matrix has none.
    Gradient,
}

impl Pairs<'_> {
    /// Writes the log-sum at every target, and returns a bound on its error.
    pub(crate) fn log_sums(
        &self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> f64 {
        self.stream_all(direction, log_weights, Mean::Nothing, [log_sums, &mut []])
    }

    /// As [`stream`](Self::stream), at every target.
    pub(crate) fn stream_all(
        &self,
        direction: Direction,
        log_weights: &[f64],
        mean: Mean,
        out: [&mut [f64]; 2],
    ) -> f64 {
        let rows: Vec<usize> = (0..out[0].len()).collect();
        self.stream(direction, &rows, log_weights, mean, out)
    }

    /// Writes the log-sums at the targets `rows`, and their means, target by target. Returns a
    /// bound on the error of the log-sums.
    pub(super) fn stream(
        &self,
        direction: Direction,
        rows: &[usize],
        log_weights: &[f64],
        mean: Mean,
        [log_sums, means]: [&mut [f64]; 2],
    ) -> f64 {
        if rows.is_empty() {
            return 0.0;
        }
        let columns = log_weights.len();
        let width = match mean {
            Mean::Nothing => 0,
            Mean::Cost => 1,
            Mean::Values(values) => values.dim().1,
            Mean::Gradient => self.dimension(),
        };
        let is_surveyed = rows.iter().copied().eq(0..log_sums.len()) && self.is_surveyed();
        let view = is_surveyed.then(|| self.view(direction, log_weights));
        let log_weights = view.as_ref().map_or(log_weights, |view| &view.log_weights);
        let height = self.band_height(rows.len(), columns);
        let mut bands = Vec::from_iter(rows.chunks(height).map(|rows| Totals::new(rows, width)));
        let log_weights = &padded(log_weights);
        let job = Stream { pairs: self, direction, log_weights, mean, view: view.as_ref() };
        parallel::run(self.arch, &job, &mut bands, 1, self.nanoseconds(rows.len(), columns));

        for band in &bands {
            for (k, &row) in band.rows.iter().enumerate() {
                let row = view.as_ref().map_or(row, |view| view.targets[row]);
                log_sums[row] = band.peaks[k] + band.sums[k].ln();
                // A sum is at least 1 unless it has no term. Then its means are 0.
                for (mean, moment) in means[row * width..].iter_mut().zip(band.moments.row(k)) {
                    *mean = moment / band.sums[k].max(1.0);
                }
            }
        }
        let costs = bands.iter().map(|band| band.error).fold(0.0, f64::max);
        let omitted = if is_surveyed { self.omitted() } else { 0.0 };
        costs
            + omitted
            + self.exp_error()
            + rounding(columns.min(STRIP) + 4 * columns.div_ceil(STRIP))
    }
}

/// The running sums of one band, each divided by `exp(peak)`.
struct Totals<'t> {
    rows: &'t [usize],
    /// The largest exponents. They start finite, so that `−∞ − peak` is not NaN.
    peaks: Vec<f64>,
    sums: Vec<f64>,
    /// The sums of each term times what is averaged.
    moments: Array2<f64>,
    error: f64,
}

impl<'t> Totals<'t> {
    fn new(rows: &'t [usize], width: usize) -> Self {
        let (peaks, sums) = (vec![f64::MIN; rows.len()], vec![0.0; rows.len()]);
        Self { rows, peaks, sums, moments: Array2::zeros((rows.len(), width)), error: 0.0 }
    }

    /// Makes room in the `k`-th sum for exponents up to `peak`.
    fn raise(&mut self, k: usize, peak: f64) {
        let factor = (self.peaks[k] - peak).exp();
        (self.peaks[k], self.sums[k]) = (peak, factor * self.sums[k]);
        self.moments.row_mut(k).map_inplace(|moment| *moment *= factor);
    }

    /// Adds the tile's entries times the `values` of its sources to the moments.
    fn add_product(&mut self, tile: &Tile, values: ArrayView2<f64>) {
        let shape = (self.rows.len(), tile.columns.len()).strides((tile.stride, 1));
        let terms = ArrayView2::from_shape(shape, &tile.costs).expect("a row for each target");
        general_mat_mul(1.0, &terms, &values, 1.0, &mut self.moments);
    }
}

struct Stream<'s> {
    pairs: &'s Pairs<'s>,
    direction: Direction,
    /// In the order of the view, if there is one.
    log_weights: &'s [f64],
    mean: Mean<'s>,
    view: Option<&'s View<'s>>,
}

impl Stream<'_> {
    /// Adds up the terms of each strip that has too few for a tile, and empties its list.
    #[inline(always)]
    fn add_lone_terms(&self, view: &View, strips: &mut [Vec<Live>], totals: &mut Totals) {
        let (mut terms, mut values) = (Vec::new(), vec![0.0; totals.moments.ncols()]);
        for (strip, first) in strips.iter_mut().zip((0..).step_by(STRIP)) {
            if LONE_TERM * strip.iter().map(Live::len).sum::<usize>() > totals.rows.len() * STRIP {
                continue;
            }
            for live in strip.drain(..) {
                let (k, mut peak, mut sum) = (live.place, f64::MIN, 0.0);
                terms.clear();
                for source in live.lanes().map(|lane| first + lane) {
                    let cost = view.cost(totals.rows[k], source);
                    let exponent = self.log_weights[source] - self.pairs.lambda * cost;
                    peak = greater(exponent, peak);
                    terms.push((source, cost, exponent));
                }
                if peak > totals.peaks[k] {
                    totals.raise(k, peak);
                }
                for &(source, cost, exponent) in &terms {
                    let term = (exponent - totals.peaks[k]).exp();
                    sum += term;
                    match self.mean {
                        Mean::Cost => values[0] = cost,
                        Mean::Values(all) => all.read(view.sources[source], 0, &mut values),
                        _ => continue,
                    }
                    totals.moments.row_mut(k).scaled_add(term, &aview1(&values));
                }
                totals.sums[k] += sum;
            }
        }
    }
}

impl<'s> Job for Stream<'s> {
    type Item = Totals<'s>;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, _: usize, bands: &mut [Totals<'s>]) {
        let Self { pairs, direction, log_weights, mean, view } = *self;
        let (count, totals) = (bands[0].rows.len(), &mut bands[0]);
        let view = view.filter(|_| !pairs.is_interrupted_at(0));
        let mut strips = view.map(|view| view.live_terms(totals.rows[0], count));
        if let Some((view, strips)) = view.zip(strips.as_mut())
            && !matches!(mean, Mean::Gradient)
        {
            self.add_lone_terms(view, strips, totals);
        }
        let mut is_live = vec![true; count];
        let origin = view.map_or(&pairs.costs, |view| view.costs);
        let mut tile = Tile::new(pairs, direction, totals.rows).among(origin);
        let mut gradients = match (mean, origin) {
            (Mean::Gradient, Costs::Points(points)) => {
                Some(Gradients::new(points, direction, totals.rows, pairs.tolerance))
            }
            _ => None,
        };
        let (mut terms, mut values) =
            ([0.0; STRIP], Array2::zeros((STRIP.min(log_weights.len()), totals.moments.ncols())));
        while tile.advance_to(&|strip| strips.as_ref().is_none_or(|all| !all[strip].is_empty())) {
            let (exponents, columns) =
                (Exponents::new(simd, &tile, log_weights), tile.columns.clone());
            if let Some(strips) = &strips {
                is_live.fill(false);
                strips[columns.start / STRIP].iter().for_each(|live| is_live[live.place] = true);
            }
            let terms = &mut terms[..tile.stride];
            for (k, costs) in tile.costs.chunks_exact_mut(tile.stride).enumerate().take(count) {
                if !is_live[k] {
                    if totals.moments.ncols() > 0 {
                        costs.fill(0.0);
                    }
                    continue;
                }
                let peak = exponents.largest(costs);
                if peak > totals.peaks[k] {
                    totals.raise(k, peak);
                }
                totals.sums[k] += exponents.write_terms(costs, totals.peaks[k], terms);
                match (mean, &mut gradients) {
                    (Mean::Cost, _) => totals.moments[[k, 0]] += weighted_cost(simd, terms, costs),
                    (Mean::Values(_), _) => costs.copy_from_slice(terms),
                    (_, Some(gradients)) => gradients.weigh(
                        simd,
                        k,
                        columns.clone(),
                        [terms, costs],
                        totals.moments.row_mut(k),
                    ),
                    _ => {}
                }
            }
            if matches!(mean, Mean::Nothing | Mean::Cost) {
                continue;
            }
            for (source, mut values) in columns.clone().zip(values.rows_mut()) {
                let values = values.as_slice_mut().expect("rows are contiguous");
                match (mean, &gradients) {
                    _ if log_weights[source] == f64::NEG_INFINITY => values.fill(0.0),
                    (Mean::Values(all), _) => {
                        all.read(view.map_or(source, |view| view.sources[source]), 0, values)
                    }
                    (_, Some(gradients)) => gradients.read_source(source, values),
                    _ => {}
                }
            }
            totals.add_product(&tile, values.slice(s![..columns.len(), ..]));
        }
        totals.error = tile.error;
    }
}

/// `Σ term × cost`, to which a forbidden pair adds nothing.
#[inline(always)]
fn weighted_cost<S: Simd>(simd: S, terms: &[f64], costs: &[f64]) -> f64 {
    let (largest, mut sum) = (simd.splat_f64s(f64::MAX), simd.splat_f64s(0.0));
    for (&term, &cost) in vectors::<S>(terms).iter().zip(vectors::<S>(costs)) {
        sum = simd.add_f64s(sum, simd.mul_f64s(term, simd.min_f64s(cost, largest)));
    }
    simd.reduce_sum_f64s(sum)
}
