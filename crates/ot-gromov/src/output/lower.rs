//! Lower bounds, from distributions on the line that every plan couples (Mémoli, Foundations of
//! Computational Mathematics 11, 2011).

use ndarray::{Array1, Array2, ArrayRef1, ArrayRef2, Axis};
use ot_core::scalar::span;
use ot_exact::Exact;

use crate::error::Error;
use crate::objective::Factors;
use crate::observer::Watch;
use crate::plan::north_west;
use crate::problem::Problem;
use crate::search::is_factored;
use crate::space::Space;

/// Beyond so many entries, a matrix's distribution is rounded to so many equal bins.
const BINS: usize = 1 << 16;

/// Clouds under squared distances, and features, are not taken pair by pair beyond so many points.
const PAIRWISE_POINTS: usize = 2048;

/// What a root of a bound gives up for rounding, as a share of the largest distance.
const ROUNDING: f64 = 1e-12;

pub(super) fn bound(problem: &Problem) -> Result<f64, Error> {
    if !problem.is_balanced() {
        let is_negative = problem.costs.iter().flatten().any(|&cost| cost < 0.0);
        return Ok(if is_negative { f64::NEG_INFINITY } else { 0.0 });
    }
    let root = distortion_bound(problem)?.sqrt() - ROUNDING * problem.largest();
    Ok(problem.alpha * root.max(0.0).powi(2) + (1.0 - problem.alpha) * feature_bound(problem)?)
}

/// The better of two bounds.
///
/// One couples the distributions of all distances. The other splits each matrix into its mean, its
/// row means, its column means and a centred rest. These parts are orthogonal under any plan, so
/// each has a bound of its own.
fn distortion_bound(problem: &Problem) -> Result<f64, Error> {
    let [source, target] = &problem.spaces;
    let (p, q) = (source.shares(), target.shares());
    let by_parts = |a: Parts, b: Parts| {
        let means = [0, 1].map(|axis| on_line((&a.means[axis], &p), (&b.means[axis], &q)));
        (a.mean - b.mean).powi(2) + means[0] + means[1] + spectral(a.spectrum, b.spectrum)
    };
    let squared = source.squared().zip(target.squared()).filter(|_| is_factored(problem));
    let in_factors =
        squared.map(|(x, y)| by_parts(Parts::of_points(source, x), Parts::of_points(target, y)));
    if let Some(bound) = in_factors.filter(|_| p.len().max(q.len()) > PAIRWISE_POINTS) {
        return Ok(bound);
    }
    let (a, b) = (source.matrix(Watch::NONE)?, target.matrix(Watch::NONE)?);
    let by_parts =
        in_factors.unwrap_or_else(|| by_parts(Parts::of_matrix(&a, &p), Parts::of_matrix(&b, &q)));
    let [(a, p, a_error), (b, q, b_error)] = [distribution(&a, &p), distribution(&b, &q)];
    let root = on_line((&a, &p), (&b, &q)).sqrt() - a_error - b_error;
    Ok(root.max(0.0).powi(2).max(by_parts))
}

struct Parts {
    mean: f64,
    /// Those of the rows and of the columns, less the mean.
    means: [Array1<f64>; 2],
    /// The singular values of the rest in falling order, or its Frobenius norm alone.
    spectrum: Vec<f64>,
}

impl Parts {
    fn of_points(space: &Space, points: &ArrayRef2<f64>) -> Self {
        let factors = Factors::of_points(space, points);
        let (means, spectrum) =
            ([(); 2].map(|()| factors.eccentricity()), factors.eigenvalues().abs());
        Self { mean: factors.mean(), means, spectrum: spectrum.to_vec() }
    }

    fn of_matrix(matrix: &ArrayRef2<f64>, shares: &Array1<f64>) -> Self {
        let mean = matrix.dot(shares).dot(shares);
        let mut columns = Array1::from_elem(shares.len(), -mean);
        matrix.outer_iter().zip(shares).for_each(|(row, &share)| columns.scaled_add(share, &row));
        let rows = matrix.dot(shares) - mean;
        let squares = (matrix.outer_iter().zip(&rows))
            .map(|(row, own)| (&row - &columns - (own + mean)).pow2().dot(shares));
        let spectrum = vec![Array1::from_iter(squares).dot(shares).sqrt()];
        Self { mean, means: [rows, columns], spectrum }
    }
}

/// Mirsky's bound on the squared distance between two operators with these singular values.
fn spectral(a: Vec<f64>, b: Vec<f64>) -> f64 {
    let at = |values: &[f64], index| values.get(index).copied().unwrap_or(0.0);
    (0..a.len().max(b.len())).map(|index| (at(&a, index) - at(&b, index)).powi(2)).sum()
}

/// The values and the masses of a matrix's entries, and how far each may have been rounded.
fn distribution(matrix: &ArrayRef2<f64>, shares: &Array1<f64>) -> (Array1<f64>, Array1<f64>, f64) {
    let masses = shares.iter().flat_map(|p| shares.iter().map(move |q| p * q));
    let (least, most) = span(matrix.iter().copied());
    if matrix.len() <= BINS || least == most {
        return (matrix.iter().copied().collect(), masses.collect(), 0.0);
    }
    let (width, mut bins) = ((most - least) / (BINS - 1) as f64, Array1::zeros(BINS));
    matrix
        .iter()
        .zip(masses)
        .for_each(|(x, mass)| bins[((x - least) / width + 0.5) as usize] += mass);
    (Array1::from_shape_fn(BINS, |bin| least + bin as f64 * width), bins, width / 2.0)
}

/// The exact cost of order 2 between two sets of values with their masses, by sorting.
fn on_line(a: (&ArrayRef1<f64>, &ArrayRef1<f64>), b: (&ArrayRef1<f64>, &ArrayRef1<f64>)) -> f64 {
    let [a, b] = [a, b].map(|(values, masses)| {
        let mut atoms: Vec<(f64, f64)> =
            values.iter().copied().zip(masses.iter().copied()).collect();
        atoms.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        atoms
    });
    north_west(a, b).map(|(x, y, mass)| mass * (x - y).powi(2)).sum()
}

/// The exact cost between the features alone. For many points it is the sum of those along each axis.
fn feature_bound(problem: &Problem) -> Result<f64, Error> {
    let [p, q] = problem.marginals().weights;
    let features: Option<[Array2<f64>; 2]> = problem.features();
    let linear = match (&features, &problem.costs) {
        (Some([u, v]), _) if p.len().max(q.len()) > PAIRWISE_POINTS => {
            let axes = u.axis_iter(Axis(1)).zip(v.axis_iter(Axis(1)));
            return Ok(
                (1.0 - ROUNDING) * axes.map(|(u, v)| on_line((&u, &p), (&v, &q))).sum::<f64>()
            );
        }
        (Some([u, v]), _) => ot_exact::Problem::from_points(u.view(), v.view())?,
        (None, Some(costs)) => ot_exact::Problem::from_costs(costs.view())?,
        (None, None) => return Ok(0.0),
    };
    let linear = linear.with_source_weights(p.view())?.with_target_weights(q.view())?;
    Ok(Exact::new().solve_with(&linear, None, &Watch::NONE)?.lower_bound())
}
