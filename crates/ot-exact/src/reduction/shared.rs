//! When the cost is a metric, only the difference of the measures matters (Kantorovich and
//! Rubinstein 1958): mass that both have at one place can stay there.

use std::cmp::Ordering;

use ot_core::Floats;

use crate::costs::input::{Points, compare, sort};
use crate::numbers::masses::Mass;
use crate::program::Flow;

/// Takes the shared mass out of both measures, and returns it as flows between points.
pub(crate) fn cancel(points: Points, supply: &mut [Mass], demand: &mut [Mass]) -> Vec<Flow> {
    let sorted = |cloud: Floats, masses: &[Mass]| {
        let mut rows: Vec<usize> = (0..masses.len()).filter(|&row| masses[row] > 0).collect();
        sort(cloud, &mut rows);
        rows.into_iter().peekable()
    };
    let (mut rows, mut columns) = (sorted(points.sources, supply), sorted(points.targets, demand));
    let mut staying = Vec::new();
    while let (Some(&source), Some(&target)) = (rows.peek(), columns.peek()) {
        let order = compare((points.sources, source), (points.targets, target));
        if order == Ordering::Equal {
            let mass = supply[source].min(demand[target]);
            supply[source] -= mass;
            demand[target] -= mass;
            staying.push(Flow { source, target, mass });
        }
        rows.next_if(|_| order == Ordering::Less || supply[source] == 0);
        columns.next_if(|_| order == Ordering::Greater || demand[target] == 0);
    }
    staying
}
