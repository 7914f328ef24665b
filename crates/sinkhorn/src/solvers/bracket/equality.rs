//! Whether two measures are equal, decided without rounding.

use ndarray::Array1;

use crate::measure::{Measure, Span};

/// Means that differ by this share of the coordinates are not those of equal measures. It is far
/// above their rounding, and spares most unequal measures the sort.
const SCREEN: f64 = 1e-9;

/// From here up, the error of a product is itself a normal number.
const LEAST_EXACT_PRODUCT: f64 = f64::MIN_POSITIVE / (f64::EPSILON * f64::EPSILON);

/// Whether two measures put the same share of their mass at each place, however they list it.
/// Where only rounded sums could tell, the answer is no.
pub(super) fn are_equal(a: &Measure, b: &Measure) -> bool {
    let is_near =
        |(a, b): (&Span, &Span)| (a.mean - b.mean).abs() <= SCREEN * (a.width() + a.mean.abs());
    if a.is_listed_like(b) {
        return true;
    }
    if !a.extent.spans.iter().zip(&b.extent.spans).all(is_near) {
        return false;
    }
    let (a, b) = (Atoms::of(a), Atoms::of(b));
    // Masses that are in proportion have equal shares.
    let is_in_proportion = |(&x, &y): (&f64, &f64)| {
        exact_product(x, b.masses[0])
            .is_some_and(|left| Some(left) == exact_product(y, a.masses[0]))
    };
    a.places == b.places
        && (a.masses == b.masses || a.masses.iter().zip(&b.masses).all(is_in_proportion))
}

/// The occupied places in ascending order. Masses at one place are added while that is exact.
struct Atoms {
    places: Vec<f64>,
    masses: Vec<f64>,
}

impl Atoms {
    fn of(measure: &Measure) -> Self {
        let points = measure.points();
        let weights =
            measure.given_weights().map_or_else(|| Array1::ones(measure.len()), |w| w.into_owned());
        let mut order: Vec<usize> = (0..measure.len()).filter(|&k| weights[k] > 0.0).collect();
        let key = |k: usize| points.row(k).into_iter().copied().chain([weights[k]]);
        order.sort_unstable_by(|&i, &j| key(i).partial_cmp(key(j)).expect("all are finite"));
        let (mut places, mut masses) = (Vec::new(), Vec::new());
        for group in order.chunk_by(|&i, &j| points.row(i) == points.row(j)) {
            let first = masses.len();
            for &k in group {
                let last = masses[first..].last_mut();
                match last.and_then(|last| Some((exact_sum(*last, weights[k])?, last))) {
                    Some((sum, last)) => *last = sum,
                    None => {
                        places.extend(points.row(k));
                        masses.push(weights[k]);
                    }
                }
            }
        }
        Self { places, masses }
    }
}

/// The sum of two positive numbers, unless it is rounded (Dekker, 1971).
fn exact_sum(a: f64, b: f64) -> Option<f64> {
    let sum = a + b;
    (sum - a.max(b) == a.min(b)).then_some(sum)
}

/// A product as its rounded value and the rest, unless either leaves the range.
fn exact_product(a: f64, b: f64) -> Option<(f64, f64)> {
    let product = a * b;
    (LEAST_EXACT_PRODUCT..f64::INFINITY)
        .contains(&product)
        .then(|| (product, a.mul_add(b, -product)))
}
