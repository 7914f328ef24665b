//! Chebyshev series on a box in the plane, and the sums between its nodes or points.

use pulp::Simd;

use super::{Frame, Plane, dot};
use crate::log::truncated::tree::LEAF;
use crate::support::chebyshev::{Factor, Rule};
use crate::support::simd::{Arch, exp_bounded, vectorised, vectors, vectors_mut};

/// The most nodes on one axis. All moments up to it are computed for each box that is used, and
/// a pair that needs more is cheaper as the pairs of its halves.
pub(super) const MOST_NODES: usize = 24;

/// Chebyshev coefficients, which are zero outside `shape`.
#[derive(Clone, Default)]
pub(super) struct Series {
    shape: [usize; 2],
    coefficients: Factor,
}

/// The tensor grid of nodes in a box, row by row.
pub(super) fn nodes(frame: &Frame, [rows, columns]: [usize; 2]) -> Vec<[f64; 2]> {
    let mut nodes = Vec::with_capacity(rows * columns);
    for x in &Rule::of(rows).nodes[..rows] {
        let row = Rule::of(columns).nodes[..columns].iter();
        nodes.extend(row.map(|y| [frame.half[0] * x, frame.half[1] * y]));
    }
    nodes
}

/// The Chebyshev polynomials on each axis, at a point of a box.
#[inline(always)]
fn polynomials(frame: &Frame, point: [f64; 2]) -> [[f64; MOST_NODES]; 2] {
    let mut values = [[1.0; MOST_NODES]; 2];
    for (axis, values) in values.iter_mut().enumerate() {
        let t = point[axis] / frame.half[axis].max(f64::MIN_POSITIVE);
        values[1] = t;
        for k in 2..MOST_NODES {
            values[k] = 2.0 * t * values[k - 1] - values[k - 2];
        }
    }
    values
}

#[inline(always)]
fn add_multiple<S: Simd>(simd: S, sums: &mut [f64], factor: f64, row: &[f64]) {
    for (sum, &entry) in
        vectors_mut::<S>(&mut sums[..MOST_NODES]).iter_mut().zip(vectors::<S>(&row[..MOST_NODES]))
    {
        *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), entry, *sum);
    }
}

/// Adds the image of a matrix under a map along each axis to `output`.
#[inline(always)]
fn add_image<'a, S: Simd>(
    simd: S,
    rows: impl ExactSizeIterator<Item = &'a [f64]>,
    [first, second]: [&Factor; 2],
    output: &mut Factor,
) {
    let count = rows.len();
    for (row, first) in rows.zip(first) {
        let mut image = [0.0; MOST_NODES];
        for (&entry, second) in row.iter().zip(second) {
            add_multiple(simd, &mut image, entry, second);
        }
        for (output, &factor) in output.iter_mut().zip(&first[..count]) {
            add_multiple(simd, output, factor, &image);
        }
    }
}

vectorised!(
    pub(super) fn moments<S: Simd>(
        simd: S,
        frame: &Frame,
        points: &[[f64; 2]],
        weights: &[f64],
    ) -> Box<Factor> {
        let mut moments = Box::<Factor>::default();
        for (&point, weight) in points.iter().zip(weights) {
            let [first, second] = polynomials(frame, point);
            for (row, value) in moments.iter_mut().zip(first) {
                add_multiple(simd, row, weight * value, &second);
            }
        }
        moments
    }
);

vectorised!(
    /// The weights on the [`nodes`] that have the leading `moments`.
    pub(super) fn weights_at_nodes<S: Simd>(
        simd: S,
        moments: &Factor,
        shape: [usize; 2],
    ) -> Vec<f64> {
        let ([rows, columns], mut image) = (shape, Factor::default());
        let maps = shape.map(|count| &Rule::of(count).to_weights);
        add_image(simd, moments[..rows].iter().map(|row| &row[..columns]), maps, &mut image);
        let mut weights = Vec::with_capacity(rows * columns);
        image[..rows].iter().for_each(|row| weights.extend_from_slice(&row[..columns]));
        weights
    }
);

vectorised!(
    /// Adds the interpolant of `values` at the [`nodes`].
    pub(super) fn add_interpolant<S: Simd>(
        simd: S,
        series: &mut Series,
        shape: [usize; 2],
        values: &[f64],
    ) {
        let maps = shape.map(|count| &Rule::of(count).to_coefficients);
        let rows = values[..shape[0] * shape[1]].chunks_exact(shape[1]);
        add_image(simd, rows, maps, &mut series.coefficients);
        series.shape = [0, 1].map(|axis| series.shape[axis].max(shape[axis]));
    }
);

vectorised!(
    /// The values of one or two series at each point.
    pub(super) fn evaluate<S: Simd>(
        simd: S,
        series: &[Series],
        frame: &Frame,
        points: &[[f64; 2]],
    ) -> Vec<[f64; 2]> {
        let mut results = vec![[0.0; 2]; points.len()];
        for (&point, results) in points.iter().zip(&mut results) {
            let [first, second] = polynomials(frame, point);
            for (series, result) in series.iter().zip(results) {
                let mut line = [0.0; MOST_NODES];
                for (row, value) in series.coefficients[..series.shape[0]].iter().zip(first) {
                    add_multiple(simd, &mut line, value, row);
                }
                *result = line[..series.shape[1]].iter().zip(second).map(|(a, b)| a * b).sum();
            }
        }
        results
    }
);

/// A point or node of a source box. It adds `weight × exp(exponent − distance)`.
pub(super) struct Term {
    pub(super) place: [f64; 2],
    pub(super) exponent: f64,
    pub(super) weight: f64,
}

/// Points or nodes of a target box, with their sums over its plane. All is padded to whole leaves.
pub(super) struct Receivers {
    places: [Vec<f64>; 2],
    /// How far the plane rises from the centre.
    rises: Vec<f64>,
    pub(super) sums: Vec<f64>,
    /// The sums with each term multiplied by its distance. Empty unless they are wanted.
    pub(super) costs: Vec<f64>,
    count: usize,
}

impl Receivers {
    pub(super) fn new(plane: &Plane, points: &[[f64; 2]], with_costs: bool) -> Self {
        let (count, padded) = (points.len(), points.len().next_multiple_of(LEAF));
        let column =
            |weights| (0..padded).map(|k| dot(weights, points[k.min(count - 1)])).collect();
        Self {
            places: [column([1.0, 0.0]), column([0.0, 1.0])],
            rises: column(plane.slope),
            sums: vec![0.0; padded],
            costs: vec![0.0; if with_costs { padded } else { 0 }],
            count,
        }
    }

    pub(super) fn add(&mut self, arch: Arch, terms: &[Term]) {
        add_terms(arch, self, terms);
    }

    pub(super) fn values(&self) -> impl Iterator<Item = [f64; 2]> {
        (0..self.count).map(|k| [self.sums[k], self.costs.get(k).copied().unwrap_or(0.0)])
    }
}

/// The terms whose distances are found before any is exponentiated. In one loop, the chain from a
/// coordinate to the sum is too long for the processor to overlap.
const BATCH: usize = 32;

vectorised!(
    fn add_terms<S: Simd>(simd: S, receivers: &mut Receivers, terms: &[Term]) {
        let Receivers { places: [xs, ys], rises, sums, costs, count } = receivers;
        let zero = simd.splat_f64s(0.0);
        let mut distances = [zero; BATCH];
        for v in 0..count.div_ceil(S::F64_LANES) {
            let (x, y, rise) = (vectors::<S>(xs)[v], vectors::<S>(ys)[v], vectors::<S>(rises)[v]);
            let (mut sum, mut cost) = (vectors::<S>(sums)[v], zero);
            for terms in terms.chunks(BATCH) {
                for (distance, term) in distances.iter_mut().zip(terms) {
                    let across = simd.sub_f64s(x, simd.splat_f64s(term.place[0]));
                    let up = simd.sub_f64s(y, simd.splat_f64s(term.place[1]));
                    *distance =
                        simd.sqrt_f64s(simd.mul_add_e_f64s(up, up, simd.mul_f64s(across, across)));
                }
                for (&distance, term) in distances.iter().zip(terms) {
                    let level = simd.sub_f64s(simd.splat_f64s(term.exponent), rise);
                    let value = exp_bounded(simd, simd.sub_f64s(level, distance));
                    let value = simd.mul_f64s(value, simd.splat_f64s(term.weight));
                    sum = simd.add_f64s(sum, value);
                    cost = simd.mul_add_e_f64s(value, distance, cost);
                }
            }
            vectors_mut::<S>(sums)[v] = sum;
            if let Some(total) = vectors_mut::<S>(costs).get_mut(v) {
                *total = simd.add_f64s(*total, cost);
            }
        }
    }
);
