//! The plan between cells, as a sparse graph.

use super::laplacian::Edge;
use crate::measure::{Cells, Weights};
use crate::operator::{Geometry, Operator};
use crate::problem::Penalty;
use crate::support::{Error, Pair, Side, blocks};

/// Entries below this share of their row are left out. Once the marginal error is small, ever
/// weaker links hold it back, and the share falls in step with it.
const LEAST_SHARE: f64 = 1e-6;
const SMALL_ERROR: f64 = 1e-4;

/// Past this many edges in all, and this many for a vertex, a sample of them is kept. That is a
/// last resort: it can miss the weak link between two clusters, and then the correction overshoots.
const EDGES: usize = 1 << 20;
const ROW_EDGES: usize = 32;

/// The least side of a sample's cell: for the first graph, and for any. Below a quarter of the
/// reach the cells rarely help; only weights that vary sharply within one need more.
const FINEST_AT_FIRST: f64 = 0.25;
const FINEST: f64 = 1.0 / 64.0;

/// Cells wider than the reach cost an iteration or two. That pays only above this many pairs.
const FEW_PAIRS: f64 = (1 << 25) as f64;

/// The accuracy of the samples' log-sums, which only set the weights of a preconditioner.
const TOLERANCE: f64 = 0.5;

/// One side of the graph. The plan is evaluated between samples, and added up over vertices.
struct Part {
    samples: Cells,
    /// The vertex of each sample.
    vertex_of: Vec<u32>,
    /// The weight of each vertex.
    weights: Weights,
}

/// The vertices are the target's cells, then the source's.
pub(super) struct Graph {
    parts: Pair<Part>,
    /// The vertex of each target point.
    column_of: Vec<u32>,
    /// The side of a sample's cell, in units of the kernel's reach. A vertex is twice as wide.
    side: f64,
    /// An estimate of the entries that [`edges`](Self::edges) visits.
    entries: f64,
}

impl Graph {
    /// The finest of the first few graphs that visits at most `budget` entries, or the coarsest.
    /// `dual` is about the mean of `λc` under the plan.
    pub(super) fn within(geometry: Geometry, budget: f64, dual: f64) -> Self {
        let mut graph = Self::new(geometry, 1.0);
        // Below order 2, mass that travels far spreads over a beam that is many reaches wide.
        let has_beams =
            geometry.cost.euclidean_power().is_some() && geometry.clouds.source.dimension() <= 3;
        let beam = geometry.cost.metric().filter(|_| has_beams).map_or(1.0, |cost| cost.beam(dual));
        while graph.pairs() > budget.max(FEW_PAIRS) && 2.0 * graph.side <= beam {
            graph = Self::new(geometry, 2.0 * graph.side);
            graph.entries = graph.pairs();
        }
        while graph.side > FINEST_AT_FIRST {
            let Some(finer) = graph.refined(geometry, budget) else { break };
            graph = finer;
        }
        graph
    }

    /// The graph with cells of half the side, if it can differ and visits at most `budget` entries.
    pub(super) fn refined(&self, geometry: Geometry, budget: f64) -> Option<Self> {
        let is_finest = self.len() == geometry.lens().into_iter().sum();
        if is_finest || self.side <= FINEST || self.entries > budget {
            return None;
        }
        let finer = Self::new(geometry, self.side / 2.0);
        let entries = self.entries * finer.pairs() / self.pairs();
        (entries <= budget).then_some(Self { entries, ..finer })
    }

    pub(super) fn new(geometry: Geometry, side: f64) -> Self {
        let parts = Pair::in_parallel(|which| {
            let cells = |fine, side: f64| match geometry.reach() {
                Some(reach) => Cells::new(fine, side * reach),
                None => Cells::of_each(fine),
            };
            let samples = cells(geometry.clouds[which], side);
            let Cells { cloud, cell_of } = cells(&samples.cloud, 2.0 * side);
            Part { vertex_of: cell_of, weights: cloud.weights, samples }
        });
        let target = &parts.target;
        let column_of =
            target.samples.cell_of.iter().map(|&k| target.vertex_of[k as usize]).collect();
        let lens = parts.as_ref().map(|part| part.samples.cloud.len() as f64);
        // The samples in the ball where the kernel is above the least share.
        let partners = geometry.cost.metric().map_or(f64::INFINITY, |cost| {
            let across = 2.0 * (-LEAST_SHARE.ln()).powf(cost.power().recip());
            across.powi(geometry.clouds.source.dimension() as i32) / 2.0
        });
        Self { parts, column_of, side, entries: lens.source * lens.target.min(partners) }
    }

    fn pairs(&self) -> f64 {
        self.parts.as_ref().into_iter().map(|part| part.samples.cloud.len() as f64).product()
    }

    /// Adds to each target point the value at its vertex.
    pub(super) fn prolong(&self, values: &[f64], v: &mut [f64]) {
        blocks::update(v, |range, v| {
            v.iter_mut().zip(&self.column_of[range]).for_each(|(v, &k)| *v += values[k as usize]);
        });
    }

    /// The vertex of each source point, counted from the source's first.
    pub(super) fn rows(&self) -> impl Iterator<Item = usize> {
        let source = &self.parts.source;
        source.samples.cell_of.iter().map(|&sample| source.vertex_of[sample as usize] as usize)
    }

    /// The number of the target's vertices.
    pub(super) fn columns(&self) -> usize {
        self.parts.target.weights.len()
    }

    pub(super) fn len(&self) -> usize {
        self.parts.source.weights.len() + self.columns()
    }

    /// Writes the weighted sum of `step` over each of the target's vertices, and 0 for the source's.
    pub(super) fn restrict(&self, columns: &Weights, step: &[f64], sums: &mut [f64]) {
        sums.fill(0.0);
        for (index, (&vertex, step)) in self.column_of.iter().zip(step).enumerate() {
            sums[vertex as usize] += columns.value(index) * step;
        }
    }

    /// The edges at this potential. Their weights add up to about 1.
    pub(super) fn edges(
        &self,
        fine: Geometry,
        penalty: Penalty,
        source_potential: &[f64],
        error: f64,
        random: &mut fastrand::Rng,
    ) -> Result<Vec<Edge>, Error> {
        let Pair { source, target } = &self.parts;
        let u = source.samples.average(fine.clouds.source, source_potential);
        let clouds = self.parts.as_ref().map(|part| &part.samples.cloud);
        let masses = clouds.source.weights.reweighted(-penalty.leaks.source, &u);
        let mut operator = Operator::over_pairs(fine.between(clouds, TOLERANCE));
        // The samples get a potential of their own, or some would be left with next to no mass.
        let mut v = operator.new_log_sums(Side::Target, &clouds.source.weights.tilted(1.0, &u))?;
        penalty.to_potential(Side::Target, &mut v);
        let exponents = clouds.target.weights.tilted(1.0, &v);
        let mut thresholds = operator.new_log_sums(Side::Source, &exponents)?;
        let least = LEAST_SHARE * (error / SMALL_ERROR).clamp(1e-6, 1.0);
        blocks::map(&mut thresholds, |log_sum| log_sum + least.ln());

        let most = (EDGES / source.weights.len()).max(ROW_EDGES);
        // The samples of a vertex arrive apart, so its edges are merged as they come.
        let mut rows: Vec<Vec<(u32, f64)>> = vec![Vec::new(); source.weights.len()];
        let (mut shares, mut totals) = (Vec::new(), vec![0.0; target.weights.len()]);
        operator.for_each_row(&exponents, &thresholds, |sample, terms| {
            shares.clear();
            shares.extend(terms.iter().map(|(_, term)| term - thresholds[sample]));
            fastsum::elementwise::exp(&mut shares);
            let vertex = source.vertex_of[sample] as usize;
            let (row, unit) = (&mut rows[vertex], least * masses.value(sample));
            if unit < f64::MIN_POSITIVE {
                return;
            }
            row.iter().for_each(|&(column, weight)| totals[column as usize] = weight);
            for (&(partner, _), share) in terms.iter().zip(&shares) {
                let column = target.vertex_of[partner];
                if totals[column as usize] == 0.0 {
                    row.push((column, 0.0));
                }
                totals[column as usize] += unit * share;
            }
            row.iter_mut().for_each(|(column, weight)| {
                *weight = std::mem::take(&mut totals[*column as usize])
            });
            if row.len() > 4 * most {
                self.thin(row, vertex, 2 * most, random);
            }
        })?;
        let mut edges = Vec::new();
        for (vertex, mut row) in (target.weights.len() as u32..).zip(rows) {
            self.thin(&mut row, vertex as usize - self.columns(), most, random);
            edges.extend(
                row.into_iter().map(|(column, weight)| Edge { ends: [column, vertex], weight }),
            );
        }
        Ok(edges)
    }

    /// Priority sampling (Duffield, Lund and Thorup, 2007). An edge's importance is its share of the
    /// mass of its lighter end, and its priority is that over a uniform draw. The `count` edges of
    /// highest priority stay, raised to the importance of the next priority, which is unbiased.
    fn thin(
        &self,
        row: &mut Vec<(u32, f64)>,
        vertex: usize,
        count: usize,
        random: &mut fastrand::Rng,
    ) {
        if row.len() <= count {
            return;
        }
        let Pair { source: rows, target: columns } = self.parts.as_ref().map(|part| &part.weights);
        let unit = |column: u32| rows.value(vertex).min(columns.value(column as usize));
        let rank = |&(column, weight): &(u32, f64)| {
            (weight / unit(column) / (1.0 - random.f64()), column, weight)
        };
        let mut ranked: Vec<_> = row.iter().map(rank).collect();
        let (kept, &mut (least, ..), _) =
            ranked.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0));
        *row = kept
            .iter()
            .map(|&(_, column, weight)| (column, weight.max(least.min(1.0) * unit(column))))
            .collect();
    }
}
