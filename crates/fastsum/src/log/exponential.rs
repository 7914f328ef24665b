//! Sums of `exp(−λ |x − y|)` on a line, by one sweep from each end.

use ndarray::{ArrayView1, Axis};
use pulp::Simd;

use super::LogSum;
use crate::support::check;
use crate::support::parallel::{self, Job};
use crate::support::simd::{self, Arch, vectors_mut};
use crate::{Direction, Error};

/// The points whose `exp` and `ln` are taken together, in vector lanes.
const BATCH: usize = 256;

/// The time that a point takes in a sweep, or as a target.
const POINT_NANOSECONDS: f64 = 15.0;

/// A [`LogSum`] for `r = 1` in one dimension: exact but for rounding, in linear time, at any `λ`.
///
/// ```
/// use fastsum::Direction;
/// use fastsum::log::{Exponential, LogSum};
/// use ndarray::array;
///
/// let (targets, sources) = (array![1.0], array![3.0, -1.0]);
/// let mut sum = Exponential::new(targets.view(), sources.view(), 1e3)?;
/// let mut log_sums = [0.0];
/// sum.apply(Direction::Forward, &[0.0, 0.0], &mut log_sums)?;
/// assert!((log_sums[0] - (f64::ln(2.0) - 2e3)).abs() < 1e-12);
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Debug)]
pub struct Exponential {
    arch: Arch,
    targets: Cloud,
    sources: Cloud,
    lambda: f64,
    /// Work space, which keeps its size from one call to the next.
    sweeps: [Vec<Partial>; 2],
    sorted: Vec<f64>,
}

#[derive(Debug)]
struct Cloud {
    /// Ascending.
    positions: Vec<f64>,
    /// The index of the point at each position.
    indices: Vec<usize>,
    /// The inverse of `indices`.
    slots: Vec<usize>,
}

impl Cloud {
    fn new(points: ArrayView1<f64>) -> Self {
        let mut sorted: Vec<(f64, usize)> = points.iter().copied().zip(0..).collect();
        parallel::sort(&mut sorted, |a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        let (positions, indices): (Vec<_>, Vec<_>) = sorted.into_iter().unzip();
        let mut slots = vec![0; indices.len()];
        indices.iter().enumerate().for_each(|(slot, &index)| slots[index] = slot);
        Self { positions, indices, slots }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Output {
    Maximum,
    Sum,
    SumAndCost,
    SumAndGradient,
}

/// What a source and those before it in a sweep amount to, at its own position.
#[derive(Clone, Copy, Debug)]
struct Partial {
    /// The log-sum or the maximum.
    value: f64,
    /// The mean distance. For gradients, the share of the sum that lies at a positive distance.
    mean: f64,
}

impl Partial {
    const EMPTY: Self = Self { value: f64::NEG_INFINITY, mean: 0.0 };
}

impl Exponential {
    /// Sorts the points.
    ///
    /// # Errors
    /// A coordinate is not finite, `lambda` is not positive, or the costs overflow.
    pub fn new(
        targets: ArrayView1<f64>,
        sources: ArrayView1<f64>,
        lambda: f64,
    ) -> Result<Self, Error> {
        let diameter = check::clouds(targets.insert_axis(Axis(1)), sources.insert_axis(Axis(1)))?;
        check::kernel(diameter, 1.0, lambda)?;
        let nanoseconds = POINT_NANOSECONDS * (targets.len() + sources.len()) as f64;
        let (targets, sources) =
            parallel::join(nanoseconds, || Cloud::new(targets), || Cloud::new(sources));
        let (sweeps, sorted) = Default::default();
        Ok(Self { arch: Arch::new(), targets, sources, lambda, sweeps, sorted })
    }

    /// As [`apply`](LogSum::apply), and writes `Σ_j sign(x_i − y_j) exp(h_j − λ c_ij − L_i)` to
    /// `gradients`. The sign of 0 is 0.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_with_gradients(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        gradients: &mut [f64],
    ) -> Result<(), Error> {
        check::length("gradients", gradients, log_sums.len())?;
        self.run(direction, Output::SumAndGradient, log_weights, log_sums, gradients)
    }

    /// Writes `max_j (h_j − λ c_ij)` to `maxima`.
    ///
    /// # Errors
    /// Those of [`apply`](LogSum::apply).
    pub fn apply_max(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        maxima: &mut [f64],
    ) -> Result<(), Error> {
        self.run(direction, Output::Maximum, log_weights, maxima, &mut [])
    }

    fn run(
        &mut self,
        direction: Direction,
        output: Output,
        log_weights: &[f64],
        values: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        let Self { arch, lambda, .. } = *self;
        let (targets, sources) = check::orient(direction, &self.targets, &self.sources);
        check::arguments((targets.slots.len(), sources.slots.len()), log_weights, values)?;
        let longer = targets.slots.len().max(sources.slots.len());
        let nanoseconds = POINT_NANOSECONDS * longer as f64;
        self.sorted.resize(longer, 0.0);

        let sorted = &mut self.sorted[..log_weights.len()];
        let gather = Gather { values: log_weights, indices: &sources.indices };
        parallel::run(arch, &gather, sorted, BATCH, nanoseconds);
        let (sources, log_weights) = (&sources.positions[..], &*sorted);
        let sweep = |partials: &mut Vec<Partial>, descending| {
            partials.resize(longer, Partial::EMPTY);
            let sweep = Sweep { sources, log_weights, lambda, output, descending };
            parallel::run(arch, &sweep, &mut partials[..sources.len()], longer, 0.0);
        };
        let [below, above] = &mut self.sweeps;
        parallel::join(nanoseconds, || sweep(below, false), || sweep(above, true));

        let value = if output == Output::Maximum { output } else { Output::Sum };
        for (output, results) in [(value, values), (output, means)] {
            let sorted = &mut self.sorted[..results.len()];
            let meet = Meet { targets: &targets.positions, sources, below, above, lambda, output };
            parallel::run(arch, &meet, sorted, BATCH, nanoseconds);
            let gather = Gather { values: sorted, indices: &targets.slots };
            parallel::run(arch, &gather, results, BATCH, nanoseconds);
        }
        Ok(())
    }
}

impl LogSum for Exponential {
    fn apply(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
    ) -> Result<(), Error> {
        self.run(direction, Output::Sum, log_weights, log_sums, &mut [])
    }

    fn apply_with_costs(
        &mut self,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: &mut [f64],
    ) -> Result<(), Error> {
        check::length("mean_costs", mean_costs, log_sums.len())?;
        self.run(direction, Output::SumAndCost, log_weights, log_sums, mean_costs)
    }
}

/// Reorders values. Apart from other work, the scattered reads overlap.
struct Gather<'a> {
    values: &'a [f64],
    indices: &'a [usize],
}

impl Job for Gather<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, _: S, start: usize, gathered: &mut [f64]) {
        for (value, &index) in gathered.iter_mut().zip(&self.indices[start..]) {
            *value = self.values[index];
        }
    }
}

/// Fills in the [`Partial`] of every source, in the order of the sweep.
///
/// The sum is kept relative to its largest term, which is computed afresh from that source's
/// weight and position. So the rounding of `λ × distance` does not build up along the line.
struct Sweep<'a> {
    sources: &'a [f64],
    log_weights: &'a [f64],
    lambda: f64,
    output: Output,
    descending: bool,
}

impl Job for Sweep<'_> {
    type Item = Partial;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, _: usize, partials: &mut [Partial]) {
        let Self { sources, log_weights, lambda, output, descending } = *self;
        let slot = |k: usize| if descending { sources.len() - 1 - k } else { k };
        let (mut best_weight, mut best_position) = (f64::NEG_INFINITY, sources[slot(0)]);
        let (mut sum, mut moment, mut position) = (0.0, 0.0, best_position);
        let [mut positions, mut rises, mut factors] = [[0.0; BATCH]; 3];
        for (batch, partials) in partials.chunks_mut(BATCH).enumerate() {
            for (k, partial) in partials.iter_mut().enumerate() {
                let slot = slot(batch * BATCH + k);
                (positions[k], partial.value) = (sources[slot], log_weights[slot]);
                let carried = best_weight - lambda * (positions[k] - best_position).abs();
                rises[k] = partial.value - carried.max(f64::MIN);
                if rises[k] >= 0.0 {
                    (best_weight, best_position) = (partial.value, positions[k]);
                } else {
                    partial.value = carried;
                }
                factors[k] = -rises[k].abs();
            }
            if output == Output::Maximum {
                continue;
            }
            for factor in vectors_mut::<S>(&mut factors) {
                *factor = simd::exp_bounded(simd, *factor);
            }
            let mut sums = [1.0; BATCH];
            for (k, partial) in partials.iter_mut().enumerate() {
                let (kept, term) =
                    if rises[k] >= 0.0 { (factors[k], 1.0) } else { (1.0, factors[k]) };
                let gap = (positions[k] - position).abs();
                match output {
                    Output::SumAndCost => moment += sum * gap,
                    Output::SumAndGradient if gap > 0.0 => moment = sum,
                    _ => {}
                }
                (sum, moment, position) = (sum * kept + term, moment * kept, positions[k]);
                (sums[k], partial.mean) = (sum, moment / f64::max(sum, 1.0));
            }
            for sum in vectors_mut::<S>(&mut sums) {
                *sum = simd::ln(simd, *sum);
            }
            partials.iter_mut().zip(sums).for_each(|(partial, log_sum)| partial.value += log_sum);
        }
    }
}

/// Joins the two sweeps at each target. For costs and gradients it writes only the mean.
struct Meet<'a> {
    targets: &'a [f64],
    sources: &'a [f64],
    below: &'a [Partial],
    above: &'a [Partial],
    lambda: f64,
    output: Output,
}

impl Meet<'_> {
    /// Carries a [`Partial`] over a signed gap to a target.
    #[inline(always)]
    fn carry(&self, partial: Partial, gap: f64) -> Partial {
        let mean = match self.output {
            Output::SumAndGradient if gap != 0.0 => gap.signum(),
            _ => partial.mean + gap.abs(),
        };
        Partial { value: partial.value - self.lambda * gap.abs(), mean }
    }
}

impl Job for Meet<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, results: &mut [f64]) {
        let count = self.sources.len();
        let mut sides = [[Partial::EMPTY; 2]; BATCH];
        let sides = &mut sides[..results.len()];
        let mut rank = self.sources.partition_point(|&y| y <= self.targets[start]);
        for ([below, above], &x) in sides.iter_mut().zip(&self.targets[start..]) {
            rank += self.sources[rank..].iter().take_while(|&&y| y <= x).count();
            if rank > 0 {
                *below = self.carry(self.below[rank - 1], x - self.sources[rank - 1]);
            }
            if rank < count {
                *above = self.carry(self.above[count - 1 - rank], x - self.sources[rank]);
            }
        }

        // The smaller side over the larger, and the logarithm of 1 plus that.
        let [mut ratios, mut gains] = [[0.0; BATCH]; 2];
        for (ratio, [below, above]) in ratios.iter_mut().zip(&*sides) {
            *ratio = -(below.value.max(f64::MIN) - above.value).abs();
        }
        for (ratio, gain) in
            vectors_mut::<S>(&mut ratios).iter_mut().zip(vectors_mut::<S>(&mut gains))
        {
            *ratio = simd::exp_bounded(simd, *ratio);
            *gain = simd::ln(simd, simd.add_f64s(simd.splat_f64s(1.0), *ratio));
        }
        for (k, (result, sides)) in results.iter_mut().zip(&*sides).enumerate() {
            let larger = usize::from(sides[1].value > sides[0].value);
            let (larger, smaller) = (sides[larger], sides[1 - larger]);
            *result = match self.output {
                Output::Maximum => larger.value,
                Output::Sum => larger.value + gains[k],
                _ if larger.value == f64::NEG_INFINITY => 0.0,
                _ => (larger.mean + ratios[k] * smaller.mean) / (1.0 + ratios[k]),
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::oracle::{self, Case};

    #[test]
    fn agrees_with_the_oracle() {
        let mut random = fastrand::Rng::with_seed(5);
        for index in 0..42 {
            let [targets, sources] = oracle::cloud_pair(&mut random, index, 1);
            let lambda = 10_f64.powf(10.0 * random.f64() - 2.0);
            let mut sum = Exponential::new(targets.column(0), sources.column(0), lambda).unwrap();
            for answer in (Case { targets, sources, order: 1.0, lambda }).answers() {
                oracle::on_each_machine(|arch| {
                    sum.arch = arch;
                    answer.check_sums(&mut sum, 0.0);
                    answer.check_maxima(|direction, h, maxima| sum.apply_max(direction, h, maxima));
                    answer.check_gradients(0.0, |direction, h, log_sums, gradients| {
                        sum.apply_with_gradients(direction, h, log_sums, gradients)
                    });
                });
            }
        }
    }
}
