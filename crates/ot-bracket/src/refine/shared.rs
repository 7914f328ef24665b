//! Mass that both measures have at one place.

use std::cmp::Ordering;

use super::run::{Halt, Run};
use crate::floats::{EPSILON, hash, sum};
use crate::pair::{Pair, SIDES};
use crate::pass::Points;

/// Cancelling copies and sorts the points. This many, two images of 2048², take under a second.
const MOST_POINTS: u64 = 1 << 23;

/// Below this share of the mass, cancelling narrows nothing.
const LEAST_SHARED: f64 = 1e-3;

/// A bound on the total variation between `P − Q` and `share × (P′ − Q′)`.
pub(super) const CANCELLING_ERROR: f64 = 32.0 * EPSILON;

/// Whether the measures list the same weighted points, in any order. No number is rounded.
pub(super) fn are_equal(run: &mut Run) -> Result<bool, Halt> {
    let Pair { source, target } = run.extents.as_ref().map(|extent| extent.checksum);
    if source != target || !run.pixels.keeps_equality() {
        return Ok(false);
    }
    let Pair { source, target } = run.gather()?;
    let is_same = |(&(_, a), &(_, b)): (&(f64, usize), &(f64, usize))| {
        source.point(a) == target.point(b) && source.weights[a] == target.weights[b]
    };
    Ok(source == target || source.sorted().iter().zip(&target.sorted()).all(is_same))
}

/// What is left of two measures without the mass that they share.
pub(super) struct Remainder {
    pub(super) points: Pair<Points>,
    /// The part of each measure that is left.
    pub(super) share: f64,
}

/// A metric cost depends only on `P − Q` (Kantorovich and Rubinstein), while cells would move the
/// shared mass by their own width.
pub(super) fn remainder(run: &mut Run) -> Result<Option<Remainder>, Halt> {
    let is_at_hand = SIDES.iter().all(|&side| run.measures[side].is_in_memory());
    if !(run.bracket.cost.is_metric() && is_at_hand && run.points() <= MOST_POINTS) {
        return Ok(None);
    }
    let mut points = run.gather()?;
    if !seem_to_overlap(&points) {
        return Ok(None);
    }
    for side in SIDES {
        let (weights, heaviest) = (&mut points[side].weights, run.extents[side].heaviest);
        let total = sum(weights.iter().map(|weight| weight / heaviest));
        weights.iter_mut().for_each(|weight| *weight = *weight / heaviest / total);
    }
    let rows = Pair::in_parallel(|side| points[side].sorted());
    let mut places = Pair::from_fn(|side| {
        let points = &points[side];
        rows[side].chunk_by(move |&a, &b| points.compare(a, points, b).is_eq()).peekable()
    });
    let mut left = Pair::<Points>::default();
    loop {
        let order = match (places.source.peek(), places.target.peek()) {
            (Some(a), Some(b)) => points.source.compare(a[0], &points.target, b[0]),
            (Some(_), None) => Ordering::Less,
            (None, Some(_)) => Ordering::Greater,
            (None, None) => break,
        };
        let is_here = Pair { source: order.is_le(), target: order.is_ge() };
        let here = Pair::from_fn(|side| places[side].next_if(|_| is_here[side]).unwrap_or(&[]));
        let mass = |side| sum(here[side].iter().map(|&(_, row)| points[side].weights[row]));
        let Pair { source, target } = Pair::from_fn(mass);
        let excess = Pair { source: source - target, target: target - source };
        for side in SIDES.into_iter().filter(|&side| excess[side] > 0.0) {
            left[side].push(points[side].point(here[side][0].1), excess[side]);
        }
    }
    let share = sum(left.source.weights.iter().copied());
    let is_useful = share > 0.0 && !left.target.weights.is_empty() && share < 1.0 - LEAST_SHARED;
    Ok(is_useful.then_some(Remainder { points: left, share }))
}

/// Whether a source lies on one of a sample of the targets: far quicker to tell than sorting all.
fn seem_to_overlap(points: &Pair<Points>) -> bool {
    let Pair { source, target } = points;
    let step = (target.weights.len() as f64 * LEAST_SHARED) as usize;
    let sample = (0..target.weights.len()).step_by(step.max(1));
    let mut sample: Vec<u64> = sample.map(|row| hash(0, target.point(row))).collect();
    sample.sort_unstable();
    (0..source.weights.len()).any(|row| sample.binary_search(&hash(0, source.point(row))).is_ok())
}
