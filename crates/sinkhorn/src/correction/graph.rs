//! The plan between cells, as a sparse graph.

use fastsum::Direction;
use fastsum::log::LogSum;

use super::laplacian::Edge;
use crate::cells::Cells;
use crate::iterate::Penalty;
use crate::kernel::Geometry;
use crate::weights::Weights;
use crate::{Error, Side, blocks};

/// Entries below this share of their row are left out. Once the marginal error is small, ever
/// weaker links hold it back, and the share falls in step with it.
const LEAST_SHARE: f64 = 1e-6;
const SMALL_ERROR: f64 = 1e-4;

/// Past this many edges in all, and this many for a vertex, a sample of them is kept. That is a
/// last resort: it can miss the weak link between two clusters, and then the correction overshoots.
const EDGES: usize = 1 << 20;
const ROW_EDGES: usize = 32;

/// The least side of a sample's cell: for the first graph, and for any.
const FINEST_AT_FIRST: f64 = 0.25;
const FINEST: f64 = 1.0 / 64.0;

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
    /// The source's and the target's.
    parts: [Part; 2],
    /// The vertex of each target point.
    column_of: Vec<u32>,
    /// The side of a sample's cell, in units of the kernel's reach. A vertex is twice as wide.
    side: f64,
    /// An estimate of the entries that [`edges`](Self::edges) visits.
    entries: f64,
}

impl Graph {
    /// The finest of the first few graphs that visits at most `budget` entries, or the coarsest.
    pub(super) fn within(geometry: Geometry, budget: f64) -> Self {
        let mut graph = Self::new(geometry, 1.0);
        while graph.side > FINEST_AT_FIRST {
            let Some(finer) = graph.refined(geometry, budget) else { break };
            graph = finer;
        }
        graph
    }

    /// The graph with cells of half the side, if it can differ and visits at most `budget` entries.
    pub(super) fn refined(&self, geometry: Geometry, budget: f64) -> Option<Self> {
        let [rows, columns] = geometry.clouds.map(|cloud| cloud.len());
        if self.len() == rows + columns || self.side <= FINEST || self.entries > budget {
            return None;
        }
        let finer = Self::new(geometry, self.side / 2.0);
        let entries = self.entries * finer.pairs() / self.pairs();
        (entries <= budget).then_some(Self { entries, ..finer })
    }

    fn new(geometry: Geometry, side: f64) -> Self {
        let part = |k: usize| {
            let samples = Cells::new(geometry.clouds[k], side * geometry.reach());
            let Cells { cloud, cell_of } =
                Cells::new(&samples.cloud, 2.0 * side * geometry.reach());
            Part { samples, vertex_of: cell_of, weights: cloud.weights }
        };
        let (source, target) = rayon::join(|| part(0), || part(1));
        let column_of =
            target.samples.cell_of.iter().map(|&k| target.vertex_of[k as usize]).collect();
        let [rows, columns] = [&source, &target].map(|part| part.samples.cloud.len() as f64);
        let across = 2.0 * (-LEAST_SHARE.ln()).powf(geometry.order.recip());
        let entries = rows * columns.min(across.powi(geometry.shape().dimension as i32) / 2.0);
        Self { parts: [source, target], column_of, side, entries }
    }

    fn pairs(&self) -> f64 {
        self.parts.iter().map(|part| part.samples.cloud.len() as f64).product()
    }

    /// Adds to each target point the value at its vertex.
    pub(super) fn prolong(&self, values: &[f64], v: &mut [f64]) {
        blocks::update(v, |range, v| {
            v.iter_mut().zip(&self.column_of[range]).for_each(|(v, &k)| *v += values[k as usize]);
        });
    }

    /// The number of the target's vertices.
    pub(super) fn columns(&self) -> usize {
        self.parts[1].weights.len()
    }

    pub(super) fn len(&self) -> usize {
        self.parts[0].weights.len() + self.columns()
    }

    /// Writes the weighted sum of `step` over each of the target's vertices, and 0 for the source's.
    pub(super) fn restrict(&self, columns: &Weights, step: &[f64], sums: &mut [f64]) {
        sums.fill(0.0);
        for (index, (&vertex, step)) in self.column_of.iter().zip(step).enumerate() {
            sums[vertex as usize] += columns.value(index) * step;
        }
    }

    /// The edges at these potentials. Their weights add up to about 1.
    pub(super) fn edges(
        &self,
        fine: Geometry,
        penalty: Option<Penalty>,
        potentials: [&[f64]; 2],
        error: f64,
        random: &mut fastrand::Rng,
    ) -> Result<Vec<Edge>, Error> {
        let [source, target] = &self.parts;
        let [u, mut v] =
            [0, 1].map(|k| self.parts[k].samples.average(fine.clouds[k], potentials[k]));
        let clouds = [&source.samples.cloud, &target.samples.cloud];
        let masses = clouds[0].weights.reweighted(penalty.map_or(0.0, |p| -1.0 / p.strength), &u);
        let mut sum = Geometry::new(clouds, fine.order, fine.lambda, 0.5).truncated()?;
        // The samples get a potential of their own, or some would be left with next to no mass.
        sum.apply(Direction::Transposed, &clouds[0].weights.tilted(1.0, &u), &mut v)?;
        Penalty::potential(penalty, Side::Target, &mut v);
        let (exponents, mut floors) = (clouds[1].weights.tilted(1.0, &v), vec![0.0; u.len()]);
        sum.apply(Direction::Forward, &exponents, &mut floors)?;
        let least = LEAST_SHARE * (error / SMALL_ERROR).clamp(1e-6, 1.0);
        floors.iter_mut().for_each(|floor| *floor += least.ln());

        let most = (EDGES / source.weights.len()).max(ROW_EDGES);
        // The samples of a vertex arrive apart, so its edges are merged as they come.
        let mut rows: Vec<Vec<(u32, f64)>> = vec![Vec::new(); source.weights.len()];
        let (mut shares, mut totals) = (Vec::new(), vec![0.0; target.weights.len()]);
        sum.for_each_row(Direction::Forward, &exponents, &floors, |sample, terms| {
            shares.clear();
            shares.extend(terms.iter().map(|(_, term)| term - floors[sample]));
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

    /// Priority sampling, which is unbiased: the `count` edges with the highest importance over a
    /// random draw stay, and none is less important than the next priority. An edge is as
    /// important as its share of its lighter end.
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
        let [rows, columns] = self.parts.each_ref().map(|part| &part.weights);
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
