//! Anderson acceleration: the point, among mixtures of the last few, whose step is least
//! (Anderson, 1965; in the form of Walker and Ni, 2011).

use std::collections::VecDeque;
use std::ops::Range;

use crate::measure::Weights;
use crate::support::blocks::{self, BLOCK};

/// The steps that are mixed. More would cost a fast product more time than they save.
pub(super) const DEPTH: usize = 8;

/// The steps that are mixed if the product visits all pairs. Clusters in many dimensions each have a slow mode, and these
/// save a sixth of the iterations there. More are rarely independent in single precision.
pub(super) const DEEPEST: usize = 16;

/// Long vectors get a shorter history, down to a depth of 2, to stay within this many bytes.
const HISTORY_BYTES: usize = 400 << 20;

/// A past step is left out when less than this share of it is independent of the newer ones.
/// The history is in single precision, which resolves little more.
const INDEPENDENCE: f64 = 1e-5;

/// Added to each relative weight, to keep slow subnormal numbers out of the products.
const LEAST_WEIGHT: f64 = 1e-15;

/// After a rejected extrapolation, the next rejection is followed by this many more plain steps.
/// While a cluster's potential drifts at a constant rate, successive steps are nearly equal, and
/// the least-squares problem that extrapolates from them is singular.
/// Set on the seeded cases of the tests, of which 1 in 200 stalls without a pause.
const DISTRUST: usize = 5;

/// The longest pause: twice the history, which is then all new.
const LONGEST_PAUSE: usize = 2 * DEEPEST;

/// What one iteration changed.
struct Change {
    point: Vec<f32>,
    step: Vec<f32>,
}

pub(super) struct Anderson {
    depth: usize,
    /// The last point that was kept, and its plain step. Empty at first.
    point: Vec<f64>,
    step: Vec<f64>,
    /// Newest first.
    history: VecDeque<Change>,
    spare: Vec<Change>,
    /// The inner products of the changes of the step.
    products: [[f64; DEEPEST]; DEEPEST],
    /// Whether the last point was a mixture.
    mixed: bool,
    /// The pause that the next rejection will cause. Each accepted mixture shortens it by one.
    distrust: usize,
    /// The steps that will only be recorded.
    pause: usize,
}

impl Anderson {
    /// Allocates nothing: a good start may need no history.
    pub(super) fn new(len: usize, depth: usize) -> Self {
        Self {
            depth: (HISTORY_BYTES / (2 * size_of::<f32>() * len)).clamp(2, depth),
            point: Vec::new(),
            step: Vec::new(),
            history: VecDeque::new(),
            spare: Vec::new(),
            products: [[0.0; DEEPEST]; DEEPEST],
            mixed: false,
            distrust: 0,
            pause: 0,
        }
    }

    /// Records `point` and `step`, and replaces them by their best mixture with earlier ones.
    pub(super) fn extrapolate(&mut self, metric: &Weights, point: &mut [f64], step: &mut [f64]) {
        self.distrust = self.distrust.saturating_sub(std::mem::take(&mut self.mixed).into());
        self.record(point, step);
        if self.history.is_empty() {
            return;
        }
        let right = self.project(metric);
        if self.pause > 0 {
            self.pause -= 1;
            return;
        }
        let shares = solve(self.products, right, self.history.len());
        self.mixed = shares != [0.0; DEEPEST];
        let mix = |values: &mut [f64], part: fn(&Change) -> &[f32]| {
            blocks::update(values, |range, values| {
                for (change, share) in self.history.iter().zip(shares).filter(|(_, s)| *s != 0.0) {
                    let changes = &part(change)[range.clone()];
                    values.iter_mut().zip(changes).for_each(|(x, &c)| *x -= share * f64::from(c));
                }
            });
        };
        mix(point, |change| &change.point);
        mix(step, |change| &change.step);
    }

    /// The last point was rejected. Returns whether mixing is to blame, having failed of late.
    pub(super) fn reject(&mut self) -> bool {
        if !std::mem::take(&mut self.mixed) {
            return false;
        }
        self.pause = self.distrust;
        self.distrust = (self.distrust + DISTRUST).min(LONGEST_PAUSE);
        self.pause > 0
    }

    /// Moves a rejected `point` towards the plain step, keeping `share` of the difference.
    pub(super) fn retreat(&mut self, share: f64, point: &mut [f64]) {
        self.spare.extend(self.history.drain(..));
        blocks::update(point, |range, point| {
            for ((x, kept), step) in
                point.iter_mut().zip(&self.point[range.clone()]).zip(&self.step[range])
            {
                let plain = kept + step;
                *x = if share > 0.0 { plain + share * (*x - plain) } else { plain };
            }
        });
    }

    fn record(&mut self, point: &[f64], step: &[f64]) {
        if self.point.is_empty() {
            (self.point, self.step) = (blocks::copy(point), blocks::copy(step));
            return;
        }
        let oldest = if self.history.len() == self.depth { self.history.pop_back() } else { None };
        let fresh = || Change { point: vec![0.0; point.len()], step: vec![0.0; point.len()] };
        let mut change = oldest.or_else(|| self.spare.pop()).unwrap_or_else(fresh);
        let parts =
            [(&mut change.point, &mut self.point, point), (&mut change.step, &mut self.step, step)];
        for (changes, old, new) in parts {
            blocks::update(changes, |range, changes| {
                for ((change, old), new) in
                    changes.iter_mut().zip(&old[range.clone()]).zip(&new[range])
                {
                    *change = (new - old) as f32;
                }
            });
            blocks::update(old, |range, old| old.copy_from_slice(&new[range]));
        }
        self.history.push_front(change);
    }

    /// Adds the newest change to `products`, and returns each change's product with the step.
    fn project(&mut self, metric: &Weights) -> [f64; DEEPEST] {
        let block = |range: Range<usize>| {
            let mut weighted = [[0.0_f32; BLOCK]; 2];
            let [newest, step] = weighted.each_mut().map(|block| &mut block[..range.len()]);
            let (changes, steps) =
                (&self.history[0].step[range.clone()], &self.step[range.clone()]);
            for (k, weight) in metric.values(range.clone()).iter().enumerate() {
                let weight = (weight.abs() * metric.len() as f64 + LEAST_WEIGHT) as f32;
                (newest[k], step[k]) = (weight * changes[k], weight * steps[k] as f32);
            }
            let mut sums = [0.0; 2 * DEEPEST];
            for (k, change) in self.history.iter().enumerate() {
                sums[k] = blocks::dot(newest, &change.step[range.clone()]).into();
                sums[DEEPEST + k] = blocks::dot(step, &change.step[range.clone()]).into();
            }
            sums
        };
        let sums = blocks::reduce(self.step.len(), block, blocks::add);
        self.products.rotate_right(1);
        for (row, &sum) in self.products.iter_mut().zip(&sums) {
            row.rotate_right(1);
            row[0] = sum;
        }
        self.products[0] = std::array::from_fn(|k| sums[k]);
        std::array::from_fn(|k| sums[DEEPEST + k])
    }
}

/// Gaussian elimination from the newest change to the oldest. One that adds too little gets no share.
fn solve(
    mut matrix: [[f64; DEEPEST]; DEEPEST],
    mut right: [f64; DEEPEST],
    len: usize,
) -> [f64; DEEPEST] {
    let diagonal: [f64; DEEPEST] = std::array::from_fn(|k| matrix[k][k]);
    let mut used = [false; DEEPEST];
    for k in 0..len {
        let pivot = matrix[k];
        let independent = pivot[k] / diagonal[k];
        used[k] = independent > INDEPENDENCE && independent.is_finite();
        for row in (k + 1..len).filter(|_| used[k]) {
            let factor = matrix[row][k] / pivot[k];
            matrix[row].iter_mut().zip(pivot).for_each(|(entry, above)| *entry -= factor * above);
            right[row] -= factor * right[k];
        }
    }
    let mut shares = [0.0; DEEPEST];
    for k in (0..len).rev().filter(|&k| used[k]) {
        let later: f64 = (k + 1..len).map(|j| matrix[k][j] * shares[j]).sum();
        shares[k] = (right[k] - later) / matrix[k][k];
    }
    if shares.iter().all(|share| share.is_finite()) { shares } else { [0.0; DEEPEST] }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A linear map with three distinct rates is solved in three steps, as by a Krylov method.
    #[test]
    fn a_linear_map_is_solved_in_as_many_steps_as_it_has_rates() {
        let rates = [0.05, 0.3, 0.9];
        let len = 3 * BLOCK + 7;
        let mut anderson = Anderson::new(len, DEPTH);
        let mut point = vec![0.0; len];
        for _ in 0..4 {
            let mut step: Vec<_> = (0..len).map(|k| rates[k % 3] * (1.0 - point[k])).collect();
            anderson.extrapolate(&Weights::uniform(len), &mut point, &mut step);
            point.iter_mut().zip(step).for_each(|(x, step)| *x += step);
        }
        assert!(point.iter().all(|x| (x - 1.0).abs() < 1e-3), "{:?}", &point[..3]);
    }
}
