//! The solver against direct sums, published values and closed forms.

mod barycenters;
mod brackets;
mod convergence;
mod errors;
mod gradients;
mod invariance;
mod many_dimensions;
mod matrices;
mod methods;
mod metrics;
mod odd_inputs;
mod oracle;
mod plans;
mod relative;
mod released;
mod samples;
mod sketches;
mod sparse;
mod unbalanced;
mod uses;
mod warm_starts;

/// How many seeded problems a property test draws: `SINKHORN_CASES`, or `usual`.
fn cases(usual: u64) -> u64 {
    std::env::var("SINKHORN_CASES").map_or(usual, |cases| cases.parse().unwrap())
}

/// Fails also if either is NaN.
#[track_caller]
fn assert_close(found: f64, expected: f64, allowed: f64) {
    assert!((found - expected).abs() <= allowed, "{found} is not within {allowed:e} of {expected}");
}

#[track_caller]
fn assert_all_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    allowed: f64,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    assert_eq!(found.len(), expected.len());
    for (&found, &expected) in found.into_iter().zip(expected) {
        assert_close(found, expected, allowed);
    }
}
