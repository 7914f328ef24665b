//! Exact transport on the line, where the optimal plan keeps the order of the points.

use ndarray::{ArrayView1, ArrayViewMut1};

use crate::error::Error;

/// A measure on the line, in ascending order.
pub(crate) struct Line {
    pub(crate) positions: Vec<f64>,
    /// The row that each position came from. It may be empty if the weights are equal.
    pub(crate) rows: Vec<usize>,
    /// Empty if they are equal.
    weights: Vec<f64>,
}

impl Line {
    /// Equal weights at positions that are sorted already.
    pub(crate) fn uniform(positions: Vec<f64>) -> Self {
        Self { positions, rows: Vec::new(), weights: Vec::new() }
    }

    /// Sorts the positions. Without `weights`, the rows are kept only if `keeps_rows`.
    pub(crate) fn new(
        positions: ArrayView1<f64>,
        weights: Option<ArrayView1<f64>>,
        keeps_rows: bool,
    ) -> Self {
        let keys = positions.iter().map(|position| flip(position.to_bits() as i64));
        let position = |key| f64::from_bits(flip(key) as u64);
        if weights.is_none() && !keeps_rows {
            let mut keys: Vec<i64> = keys.collect();
            keys.sort_unstable();
            return Self::uniform(keys.into_iter().map(position).collect());
        }
        let mut pairs: Vec<(i64, usize)> = keys.zip(0..).collect();
        pairs.sort_unstable_by_key(|&(key, _)| key);
        let (positions, rows): (_, Vec<_>) =
            pairs.into_iter().map(|(key, row)| (position(key), row)).unzip();
        let weights = weights.map(|weights| rows.iter().map(|&row| weights[row]).collect());
        Self { positions, rows, weights: weights.unwrap_or_default() }
    }
}

/// Between the bits of a float and an integer in the same order, which sorts faster.
fn flip(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}

/// Transport between two measures on the line at the cost `|x − y|^order`.
pub(crate) struct Transport<'a> {
    pub(crate) lines: [&'a Line; 2],
    pub(crate) order: f64,
}

impl Transport<'_> {
    pub(crate) fn cost(&self) -> Result<f64, Error> {
        let (mut cost, mut moves) = (0.0, false);
        let mut add = |gap: f64, mass: f64| {
            // A point without mass may lie so far away that its cost is infinite.
            cost += if mass > 0.0 { mass * self.power(gap) } else { 0.0 };
            moves |= mass > 0.0 && gap != 0.0;
        };
        let [x, y] = self.lines;
        if x.positions.len() == y.positions.len() && self.is_uniform() {
            let mass = (x.positions.len() as f64).recip();
            x.positions.iter().zip(&y.positions).for_each(|(x, y)| add(x - y, mass));
        } else {
            self.staircase(|cell, mass| add(self.gap(cell), mass));
        }
        if moves && !cost.is_normal() { Err(Error::Range) } else { Ok(cost) }
    }

    /// Writes the derivatives of the cost with respect to the positions, and the potentials, which
    /// are those with respect to the weights. Both go by the rows that the lines came from.
    pub(crate) fn derivatives(
        &self,
        mut slopes: [ArrayViewMut1<f64>; 2],
        mut potentials: [ArrayViewMut1<f64>; 2],
    ) {
        let mut cells = Vec::with_capacity(slopes[0].len() + slopes[1].len());
        let below = self.staircase(|cell, mass| cells.push((cell, mass)));
        let row = |side: usize, cell: [usize; 2]| self.lines[side].rows[cell[side]];
        slopes.iter_mut().for_each(|slopes| slopes.fill(0.0));
        for &(cell, mass) in &cells {
            let gap = self.gap(cell);
            if mass > 0.0 && gap != 0.0 {
                let slope = mass * self.order * self.power(gap) / gap;
                slopes[0][row(0, cell)] += slope;
                slopes[1][row(1, cell)] -= slope;
            }
        }
        // `f_i + g_j = c_ij` on every cell, and each step from the median outwards brings one new
        // point. Starting there keeps the cost of a far outlier out of the other potentials.
        let (&(median, _), others) = cells.split_last().expect("a measure has a point");
        potentials[0][row(0, median)] = 0.0;
        potentials[1][row(1, median)] = self.power(self.gap(median));
        for half in [&others[..below], &others[below..]] {
            let mut last = median;
            for &(cell, _) in half.iter().rev() {
                let new = usize::from(cell[0] == last[0]);
                let known = potentials[1 - new][row(1 - new, cell)];
                potentials[new][row(new, cell)] = self.power(self.gap(cell)) - known;
                last = cell;
            }
        }
    }

    /// Visits the `n + m − 1` cells `[i, j]` of the north-west corner rule with their masses: up to
    /// the median, then down to it, then the median. Returns the number of cells below it.
    ///
    /// Coming from both ends keeps a light tail from being lost in the rounding of the other mass.
    fn staircase(&self, mut visit: impl FnMut([usize; 2], f64)) -> usize {
        let lens = self.lines.map(|line| line.positions.len());
        // Equal weights are counted in units of 1/(n m), in which they are exact.
        let total = if self.is_uniform() { lens[0] as f64 * lens[1] as f64 } else { 1.0 };
        let (equal, unit) = (lens.map(|len| total / len as f64), total.recip());
        let weight =
            |side: usize, k: usize| *self.lines[side].weights.get(k).unwrap_or(&equal[side]);

        let mut moved = 0.0;
        let mut walk = |mut cell: [usize; 2], end: [usize; 2], step: isize, most: f64| {
            let mut left = [weight(0, cell[0]), weight(1, cell[1])];
            while cell != end {
                let side =
                    usize::from(cell[0] == end[0] || (cell[1] != end[1] && left[1] < left[0]));
                let mass = left[side].max(0.0);
                if moved + mass > most {
                    break;
                }
                visit(cell, mass * unit);
                moved += mass;
                cell[side] = cell[side].wrapping_add_signed(step);
                (left[side], left[1 - side]) = (weight(side, cell[side]), left[1 - side] - mass);
            }
            cell
        };
        let last = lens.map(|len| len - 1);
        let median = walk([0, 0], last, 1, total / 2.0);
        walk(last, median, -1, f64::INFINITY);
        // The median cell takes the rest, but no more than its points have.
        let rest = (total - moved).min(weight(0, median[0])).min(weight(1, median[1]));
        visit(median, rest.max(0.0) * unit);
        median[0] + median[1]
    }

    fn is_uniform(&self) -> bool {
        self.lines.iter().all(|line| line.weights.is_empty())
    }

    fn gap(&self, [i, j]: [usize; 2]) -> f64 {
        self.lines[0].positions[i] - self.lines[1].positions[j]
    }

    fn power(&self, gap: f64) -> f64 {
        fastsum::Number::powf(gap.abs(), self.order)
    }
}
