//! The optimum of an earlier program with the same nodes, carried over to new costs.

use super::Program;
use crate::costs::Shortlist;
use crate::numbers::floats::median;

/// The arcs outside the plan that an optimum keeps for each source. With fewer, they and the plan
/// no longer connect the nodes.
pub(crate) const NEAR_ARCS: usize = 3;

/// The most sources whose rows are searched to judge a hint, and the sources for each such row.
const SAMPLED_ROWS: usize = 24;
const SOURCES_FOR_A_ROW: usize = 32;

/// The error of a hint is that of its potentials, as a share of the gap between a source's best
/// target and its [`RIVALS`]-th. A move by some share of the spacing gives about that error. The
/// limits that follow are where a cold start was as fast, in 2 to 50 dimensions.
const RIVALS: usize = 4;
const LARGEST_ERROR: f64 = 0.3;

/// Without nearly tight arcs: potentials of zero have an error from 0.15 up, and are of no use.
const LARGEST_BARE_ERROR: f64 = 0.08;

/// Where a cold start goes through coarser versions, the limit is the first number over the root of
/// the size, and at least the second. An error that is alike over a wide region is cheap to mend on a
/// coarse version, and dear on the points.
const MULTISCALE_ERROR: (f64, f64) = (4.0, 0.03);

/// An arc, with its reduced cost `c − f − g` at an optimum.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Link {
    pub(crate) source: u32,
    pub(crate) target: u32,
    pub(crate) slack: f64,
}

impl Link {
    pub(crate) fn new(source: usize, target: usize, slack: f64) -> Self {
        Self { source: source as u32, target: target as u32, slack }
    }

    pub(crate) fn ends(&self) -> (usize, usize) {
        (self.source as usize, self.target as usize)
    }
}

/// The arcs of an optimum that are likely to matter to a nearby program.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Links {
    /// The arcs of the plan. Those of a basis include the degenerate ones.
    pub(crate) basic: Vec<Link>,
    /// The nearly tight arcs outside it.
    pub(crate) near: Vec<Link>,
}

impl Links {
    pub(crate) fn filter_map(&self, change: impl Fn(&Link) -> Option<Link>) -> Self {
        let [basic, near] = [&self.basic, &self.near].map(|links| {
            let mut changed = Vec::with_capacity(links.len());
            changed.extend(links.iter().filter_map(&change));
            changed
        });
        Self { basic, near }
    }
}

/// Potentials and arcs to start from. They only propose, and may be anything finite.
pub(crate) struct Hint {
    pub(crate) f: Vec<f64>,
    pub(crate) g: Vec<f64>,
    pub(crate) links: Links,
}

impl Hint {
    /// Adapts the potentials to the program's costs. Nothing, if a cold start is then the better one.
    pub(crate) fn fitted_to(mut self, program: &Program) -> Option<Self> {
        self.follow_costs(program);
        self.is_close(program).then_some(self)
    }

    /// Adds to the potentials the part `a_i + b_j` of the change in the costs, which moves no mass.
    ///
    /// That part is most of the change when points move: at order 2 it is as large as the step
    /// times the distance travelled, and the rest only as the step times the spacing. It is fitted
    /// on the links by least squares: a breadth-first pass gives each node the mean that its
    /// visited neighbours ask for, and a Gauss-Seidel pass over all neighbours smooths the result.
    fn follow_costs(&mut self, program: &Program) {
        let (sources, nodes) = (self.f.len(), program.nodes());
        let links = self.links.basic.iter().chain(&self.links.near);
        let changes = links.filter_map(|link| {
            let (i, j) = link.ends();
            let cost = program.costs.cost(i, j);
            (cost < 1.0).then(|| ([i, sources + j], cost - link.slack - self.f[i] - self.g[j]))
        });
        let graph = Graph::new(nodes, &changes.collect::<Vec<_>>());

        // A node that has no shift yet is infinite while it waits in the queue, and NaN before.
        let (mut shifts, mut queue) = (vec![f64::NAN; nodes], Vec::new());
        for root in 0..nodes {
            if !shifts[root].is_nan() {
                continue;
            }
            queue.clear();
            queue.push(root);
            let mut next = 0;
            while let Some(&node) = queue.get(next) {
                shifts[node] = graph.mean_request(node, &shifts);
                for &(other, _) in graph.neighbours(node) {
                    if shifts[other].is_nan() {
                        shifts[other] = f64::INFINITY;
                        queue.push(other);
                    }
                }
                next += 1;
            }
            queue.iter().rev().for_each(|&node| shifts[node] = graph.mean_request(node, &shifts));
            // A constant may pass between the sides of a component. The least shifts are taken.
            let sign = |node: usize| if node < sources { 1.0 } else { -1.0 };
            let excess: f64 = queue.iter().map(|&node| sign(node) * shifts[node]).sum();
            queue.iter().for_each(|&node| shifts[node] -= sign(node) * excess / queue.len() as f64);
        }
        let potentials = self.f.iter_mut().chain(&mut self.g);
        potentials.zip(shifts).for_each(|(potential, shift)| *potential += shift);
    }

    /// Whether `f` is nearly the c-transform of `g`, up to a constant, on a sample of the sources.
    fn is_close(&self, program: &Program) -> bool {
        let (sources, mut row) = (self.f.len(), vec![0.0; self.g.len()]);
        let rows = (sources / SOURCES_FOR_A_ROW).clamp(5, SAMPLED_ROWS);
        let (mut errors, mut gaps) = (Vec::new(), Vec::new());
        for source in (0..sources).step_by(sources.div_ceil(rows)) {
            program.costs.fill_row(source, &mut row);
            let mut best = Shortlist::best(source, RIVALS);
            (0..).zip(row.iter().zip(&self.g)).for_each(|(j, (cost, g))| best.offer(j, cost - g));
            let (Some(least), Some((_, rival))) = (best.least(), best.entries().last()) else {
                return false;
            };
            errors.push(least - self.f[source]);
            gaps.push(rival - least);
        }
        let constant = median(&mut errors);
        errors.iter_mut().for_each(|error| *error = (*error - constant).abs());
        let mut limit = if self.links.near.is_empty() { LARGEST_BARE_ERROR } else { LARGEST_ERROR };
        if !program.costs.searches_all_pairs() {
            limit =
                limit.min((MULTISCALE_ERROR.0 / (sources as f64).sqrt()).max(MULTISCALE_ERROR.1));
        }
        // Potentials beyond the longest path of costs are junk, and would leave `c − g` no digits.
        self.g.iter().all(|g| g.abs() <= program.nodes() as f64)
            && median(&mut errors) <= limit * median(&mut gaps) + f64::EPSILON
    }
}

/// For each node, its neighbours and what the shifts of the two should add up to.
struct Graph {
    starts: Vec<usize>,
    edges: Vec<(usize, f64)>,
}

impl Graph {
    fn new(nodes: usize, sums: &[([usize; 2], f64)]) -> Self {
        let mut starts = vec![0; nodes + 1];
        sums.iter().flat_map(|(ends, _)| ends).for_each(|&node| starts[node] += 1);
        (0..nodes).for_each(|node| starts[node + 1] += starts[node]);
        let mut edges = vec![(0, 0.0); 2 * sums.len()];
        for &([a, b], sum) in sums {
            for (node, other) in [(a, b), (b, a)] {
                starts[node] -= 1;
                edges[starts[node]] = (other, sum);
            }
        }
        Self { starts, edges }
    }

    fn neighbours(&self, node: usize) -> &[(usize, f64)] {
        &self.edges[self.starts[node]..self.starts[node + 1]]
    }

    /// The shift of a node that best fits the finite shifts of its neighbours, or 0.
    fn mean_request(&self, node: usize, shifts: &[f64]) -> f64 {
        let requests = self.neighbours(node).iter().map(|&(other, sum)| sum - shifts[other]);
        let add = |(total, count): (f64, f64), request: f64| {
            if request.is_finite() { (total + request, count + 1.0) } else { (total, count) }
        };
        let (total, count) = requests.fold((0.0, 0.0), add);
        total / count.max(1.0)
    }
}
