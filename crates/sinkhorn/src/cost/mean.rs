//! The mean cost under the product of the weights, `Σ p_i q_j c_ij`.

use rayon::prelude::*;

use super::table::Panel;
use super::{Cost, Ground, SparseCosts, Table};
use crate::measure::{Cloud, Measure, Weights};
use crate::support::{Pair, Side, blocks};

/// Up to this many pairs, all are added up. That takes less than one iteration on them.
const ALL_PAIRS: usize = 1 << 18;

/// Beyond that, each side gives as many draws as the larger has points, within these bounds. The
/// most leave an error of about 0.3% on a Gaussian cloud.
const DRAWS: [usize; 2] = [1 << 11, 1 << 14];

/// Each draw meets this many of the other side's.
const GROUP: usize = 32;

/// Among many measures, each is compared with this many others.
const COMPARISONS: usize = 8;

impl Ground<'_> {
    /// The mean between two embedded measures. Forbidden pairs are left out; it is 0 if all are.
    pub(crate) fn mean(self, measures: Pair<&Measure>) -> f64 {
        if self.is_squared_euclidean() {
            // E|x − y|² = |Ex − Ey|² + Var x + Var y
            let both = measures.source.extent.join(&measures.target.extent);
            return both.typical_differences().map(|root| root * root).sum();
        }
        let (clouds, lens) = (measures.map(Cloud::of), measures.map(|measure| measure.occupied));
        if let Some(costs) = self.sparse() {
            return over_stored_pairs(costs, clouds.as_ref());
        }
        let Some(cost) = self.metric() else { return self.mean_of_entries(clouds.as_ref()) };
        if lens.source.saturating_mul(lens.target) <= ALL_PAIRS {
            over_all_pairs(cost, clouds.as_ref())
        } else {
            sampled(cost, clouds.as_ref(), lens.source.max(lens.target).clamp(DRAWS[0], DRAWS[1]))
        }
    }

    /// The mean between two different ones of some embedded measures, which are drawn by their
    /// positive shares. That of a single measure is the one with itself.
    pub(crate) fn mean_among(self, measures: &[Measure], shares: &[f64]) -> f64 {
        let count = measures.len();
        let others = count.saturating_sub(1);
        let steps = if self.is_squared_euclidean() { others } else { others.min(COMPARISONS) };
        let of_measure = |i: usize| {
            let partners = (0..steps).map(|step| (i + 1 + step * others / steps) % count);
            let terms = partners.filter(|&j| steps < others || j > i).map(|j| {
                let weight = shares[i] * shares[j];
                [weight * self.mean(Pair::new(&measures[i], &measures[j])), weight]
            });
            terms.fold([0.0; 2], blocks::add)
        };
        let terms: Vec<_> = (0..count).into_par_iter().map(of_measure).collect();
        match terms.into_iter().fold([0.0; 2], blocks::add) {
            [sum, weight] if weight > 0.0 => sum / weight,
            _ => measures.first().map_or(0.0, |only| self.mean(Pair::both(only))),
        }
    }

    fn mean_of_entries(self, Pair { source, target }: Pair<&Cloud>) -> f64 {
        let table = Table::new(self, Side::Source, [source, target], source.len(), 0..target.len());
        let weights: Vec<f64> = (0..target.len()).map(|j| target.weights.value(j)).collect();
        let of_row = |costs: &mut Vec<f64>, row: usize| {
            table.costs(row..row + 1, costs);
            let allowed = |cost: f64, term: f64| if cost < f64::INFINITY { term } else { 0.0 };
            let sum = blocks::sum_of(costs, &weights, |cost, weight| allowed(cost, weight * cost));
            [sum, blocks::sum_of(costs, &weights, allowed)].map(|x| source.weights.value(row) * x)
        };
        let rows = (0..source.len()).into_par_iter().with_min_len(ALL_PAIRS / target.len());
        let rows: Vec<_> = rows.map_init(|| vec![0.0; target.len()], of_row).collect();
        let [sum, weight] = rows.into_iter().fold([0.0; 2], blocks::add);
        if weight > 0.0 { sum / weight } else { 0.0 }
    }
}

fn over_stored_pairs(costs: &SparseCosts, Pair { source, target }: Pair<&Cloud>) -> f64 {
    let terms = (0..source.len()).flat_map(|row| {
        costs.lines.source.pairs(row..row + 1).map(move |(column, cost)| {
            let weight = source.weights.value(row) * target.weights.value(column);
            [weight * cost, weight]
        })
    });
    let [sum, weight] = terms.fold([0.0; 2], blocks::add);
    if weight > 0.0 { sum / weight } else { 0.0 }
}

fn over_all_pairs(cost: &Cost, clouds: Pair<&Cloud>) -> f64 {
    let Pair { source: (x, p), target: (y, q) } = clouds.map(|cloud| {
        let occupied =
            (0..cloud.len()).map(|k| (k, cloud.weights.value(k))).filter(|(_, w)| *w > 0.0);
        let (kept, weights): (Vec<_>, Vec<_>) = occupied.unzip();
        (cloud.stored.select(&kept), weights)
    });
    let mut costs = vec![0.0; p.len() * q.len()];
    Panel::new(cost, y.view(), p.len()).costs(x.view(), &mut costs);
    costs.chunks(q.len()).zip(p).map(|(row, weight)| weight * blocks::dot(row, &q)).sum()
}

/// An incomplete U-statistic (Blom, 1976): shuffled stratified draws meet in small groups. Every
/// draw counts equally often, so a point's own mean cost adds no more noise than its drawing did.
fn sampled(cost: &Cost, clouds: Pair<&Cloud>, draws: usize) -> f64 {
    let mut random = fastrand::Rng::with_seed(0);
    let mut draw = |weights: &Weights| {
        let mut indices = weights.stratified_draws(draws.next_multiple_of(GROUP), &mut random);
        random.shuffle(&mut indices);
        indices
    };
    let (rows, columns) = (draw(&clouds.source.weights), draw(&clouds.target.weights));
    let of_group = |(rows, columns): (&[usize], &[usize])| {
        let (x, y) = (clouds.source.stored.select(rows), clouds.target.stored.select(columns));
        let mut costs = [0.0; GROUP * GROUP];
        Panel::new(cost, y.view(), GROUP).costs(x.view(), &mut costs);
        costs.iter().sum::<f64>() / costs.len() as f64
    };
    let means: Vec<f64> =
        rows.par_chunks(GROUP).zip(columns.par_chunks(GROUP)).map(of_group).collect();
    means.iter().sum::<f64>() / means.len() as f64
}
