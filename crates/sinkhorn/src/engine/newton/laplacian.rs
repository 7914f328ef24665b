//! Linear systems in a graph Laplacian plus a positive diagonal.
//!
//! Conjugate gradients are preconditioned by an approximate Cholesky factor: eliminating a vertex
//! joins its neighbours by a random tree instead of a clique, with the same expectation (Kyng and
//! Sachdeva, 2016). The factor stays sparse, and nothing is subtracted, so weights may span any range.

use crate::support::blocks::dot;

/// Conjugate gradients stop when the error's energy has fallen by this factor, or after so many steps.
/// The system is itself a coarse model, so two digits of its solution are all that can be used.
const REDUCTION: f64 = 1e-4;
const MAX_STEPS: usize = 20;

#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) ends: [u32; 2],
    pub(super) weight: f64,
}

pub(super) struct Laplacian {
    edges: Vec<Edge>,
    diagonal: Vec<f64>,
    /// In the order of elimination.
    pivots: Vec<Pivot>,
    /// For each pivot in turn: its later neighbours, each with its share of the pivot's degree.
    shares: Vec<(u32, f64)>,
    vectors: [Vec<f64>; 3],
}

struct Pivot {
    vertex: usize,
    degree: f64,
    shares: std::ops::Range<usize>,
}

impl Laplacian {
    /// Every entry of `diagonal` must be positive.
    pub(super) fn new(edges: Vec<Edge>, diagonal: Vec<f64>, random: &mut fastrand::Rng) -> Self {
        let len = diagonal.len();
        // Vertices of low degree go first; ties are broken at random.
        let mut degrees = vec![0_u32; len];
        edges.iter().flat_map(|edge| edge.ends).for_each(|end| degrees[end as usize] += 1);
        let mut order: Vec<usize> = (0..len).collect();
        random.shuffle(&mut order);
        order.sort_by_key(|&vertex| degrees[vertex].clamp(1, 4));
        let mut rank = degrees;
        order.iter().enumerate().for_each(|(place, &vertex)| rank[vertex] = place as u32);

        // An edge is listed at the end that goes first.
        let mut lists: Vec<Vec<(u32, f64)>> = vec![Vec::new(); len];
        let join = |lists: &mut [Vec<_>], a: u32, b: u32, weight: f64| {
            let (first, second) = if rank[a as usize] < rank[b as usize] { (a, b) } else { (b, a) };
            lists[first as usize].push((second, weight));
        };
        edges.iter().for_each(|edge| join(&mut lists, edge.ends[0], edge.ends[1], edge.weight));

        let mut excess = diagonal.clone();
        let (mut pivots, mut shares, mut tails) = (Vec::with_capacity(len), Vec::new(), Vec::new());
        let mut merged = vec![0.0; len];
        for vertex in order {
            let mut neighbours = std::mem::take(&mut lists[vertex]);
            neighbours.iter().for_each(|&(to, weight)| merged[to as usize] += weight);
            neighbours.retain_mut(|(to, weight)| {
                *weight = std::mem::take(&mut merged[*to as usize]);
                *weight > 0.0
            });
            neighbours.sort_unstable_by_key(|&(_, weight)| weight.to_bits());
            // tails[k] is the weight of the k heaviest neighbours.
            tails.clear();
            tails.push(0.0);
            for (k, (_, weight)) in neighbours.iter().rev().enumerate() {
                tails.push(tails[k] + weight);
            }
            let (count, start) = (neighbours.len(), shares.len());
            let degree = tails[count] + excess[vertex];
            for (k, &(to, weight)) in neighbours.iter().enumerate() {
                let (share, heavier) = (weight / degree, count - 1 - k);
                shares.push((to, share));
                excess[to as usize] += share * excess[vertex];
                if heavier > 0 {
                    let draw = random.f64() * tails[heavier];
                    let place = tails[1..heavier].partition_point(|&tail| tail <= draw);
                    join(&mut lists, to, neighbours[count - 1 - place].0, share * tails[heavier]);
                }
            }
            pivots.push(Pivot { vertex, degree, shares: start..shares.len() });
        }
        Self { edges, diagonal, pivots, shares, vectors: std::array::from_fn(|_| vec![0.0; len]) }
    }

    /// Solves roughly, and leaves the residual in `right`.
    pub(super) fn solve(&mut self, right: &mut [f64], solution: &mut [f64]) {
        let [mut direction, mut image, mut guess] = std::mem::take(&mut self.vectors);
        solution.fill(0.0);
        direction.fill(0.0);
        let (mut first, mut last) = (None, f64::INFINITY);
        for _ in 0..MAX_STEPS {
            guess.copy_from_slice(right);
            self.divide_by_factor(&mut guess);
            let energy = dot(&guess, right);
            if energy <= REDUCTION * *first.get_or_insert(energy) {
                break;
            }
            direction.iter_mut().zip(&guess).for_each(|(d, guess)| *d = guess + energy / last * *d);
            last = energy;
            self.multiply(&direction, &mut image);
            let length = energy / dot(&direction, &image);
            if !(length > 0.0 && length.is_finite()) {
                break;
            }
            solution.iter_mut().zip(&direction).for_each(|(x, d)| *x += length * d);
            right.iter_mut().zip(&image).for_each(|(r, image)| *r -= length * image);
        }
        self.vectors = [direction, image, guess];
    }

    /// The product with the plan (`from` = 0: columns to rows) or with its transpose (`from` = 1).
    pub(super) fn pass_on(&self, from: usize, x: &[f64], sums: &mut [f64]) {
        sums.fill(0.0);
        for Edge { ends, weight } in &self.edges {
            sums[ends[1 - from] as usize] += weight * x[ends[from] as usize];
        }
    }

    fn multiply(&self, x: &[f64], image: &mut [f64]) {
        image.iter_mut().zip(x).zip(&self.diagonal).for_each(|((image, x), d)| *image = d * x);
        for edge in &self.edges {
            let [a, b] = edge.ends.map(|end| end as usize);
            let flow = edge.weight * (x[a] - x[b]);
            image[a] += flow;
            image[b] -= flow;
        }
    }

    fn divide_by_factor(&self, x: &mut [f64]) {
        for pivot in &self.pivots {
            let value = x[pivot.vertex];
            for &(to, share) in &self.shares[pivot.shares.clone()] {
                x[to as usize] += share * value;
            }
        }
        for pivot in self.pivots.iter().rev() {
            let later = self.shares[pivot.shares.clone()].iter();
            let mean: f64 = later.map(|&(to, share)| share * x[to as usize]).sum();
            x[pivot.vertex] = x[pivot.vertex] / pivot.degree + mean;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_lattice_with_weights_of_any_size_is_solved() {
        let (side, mut random) = (30_u32, fastrand::Rng::with_seed(1));
        let len = (side * side) as usize;
        let ends = (0..side * side).flat_map(|k| [[k, k + 1], [k, k + side]]);
        let edges: Vec<_> = ends
            .filter(|ends| ends[1] < side * side)
            .map(|ends| Edge { ends, weight: (-20.0 * random.f64()).exp() })
            .collect();
        let expected: Vec<f64> = (0..len).map(|_| random.f64()).collect();
        let mut right: Vec<f64> = expected.iter().map(|x| 1e-9 * x).collect();
        for &Edge { ends: [a, b], weight } in &edges {
            right[a as usize] += weight * (expected[a as usize] - expected[b as usize]);
            right[b as usize] += weight * (expected[b as usize] - expected[a as usize]);
        }
        let mut laplacian = Laplacian::new(edges, vec![1e-9; len], &mut random);
        let (mut found, mut part) = (vec![0.0; len], vec![0.0; len]);
        for _ in 0..6 {
            laplacian.solve(&mut right, &mut part);
            found.iter_mut().zip(&part).for_each(|(x, part)| *x += part);
        }
        assert!(found.iter().zip(&expected).all(|(a, b)| (a - b).abs() < 1e-3));
    }
}
