//! Gaussian sums between regular grids, one axis at a time.

mod lanes;
mod line;
mod pass;
mod stencil;

use self::line::{Output, Settings};
use self::pass::{Layout, PIECE_LINES, Pass};
use self::stencil::Stencil;
use super::LogSum;
use crate::support::check;
use crate::support::parallel;
use crate::support::simd::Arch;
use crate::{Direction, Error};

/// The time that a pass takes for each point.
const POINT_NANOSECONDS: f64 = 12.0;

/// Evenly spaced coordinates along one axis of a grid.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Axis {
    start: f64,
    step: f64,
    len: usize,
}

impl Axis {
    /// The coordinates `start + k × step` for `k` in `0..len`. [`Separable::new`] checks them.
    pub fn new(start: f64, step: f64, len: usize) -> Self {
        Self { start, step, len }
    }

    fn checked(self, cloud: &'static str) -> Result<Self, Error> {
        let Self { start, step, len } = self;
        if !start.is_finite() {
            return Err(Error::Coordinate { cloud, index: 0, value: start });
        }
        check::parameter(step > 0.0 && step.is_finite(), "a step", step, "positive and finite")?;
        check::parameter(len > 0, "the length of an axis", 0.0, "at least 1")?;
        Ok(Self { start, step: if len > 1 { step } else { 0.0 }, len })
    }

    fn end(self) -> f64 {
        self.start + (self.len - 1) as f64 * self.step
    }
}

/// A [`LogSum`] for `r = 2` between two row-major grids of 1 to 3 axes, such as images.
///
/// The kernel is a product over the axes, so the sum takes one pass along each (Solomon et al.,
/// "Convolutional Wasserstein distances", 2015). The time for each point hardly depends on `λ`. Empty points have the log-weight `−∞`. The plan
/// holds one grid of work space for images, two for volumes, and twice as many after costs.
///
/// ```
/// use fastsum::Direction;
/// use fastsum::log::{Axis, LogSum, Separable};
///
/// let image = [Axis::new(0.0, 1.0, 4), Axis::new(0.0, 1.0, 5)];
/// let mut sum = Separable::new(&image, &image, 1e3, 1e-9)?;
/// let mut log_weights = [f64::NEG_INFINITY; 20];
/// log_weights[0] = 0.0;
/// let mut log_sums = [0.0; 20];
/// sum.apply(Direction::Forward, &log_weights, &mut log_sums)?;
/// assert!((log_sums[19] + 25e3).abs() < 1e-9);
/// # Ok::<(), fastsum::Error>(())
/// ```
#[derive(Debug)]
pub struct Separable {
    arch: Arch,
    /// For each axis, forward and transposed.
    stencils: Vec<(Stencil, Stencil)>,
    tolerance: f64,
    diameter: f64,
    /// The grids between passes. They keep their size from one call to the next.
    buffers: [Vec<f64>; 2],
}

impl Separable {
    /// Plans the sum between two grids, whose shapes and steps may differ.
    ///
    /// # Errors
    /// The grids do not have the same 1 to 3 axes, an axis is empty or does not ascend, `lambda` is
    /// not positive, the costs overflow, or `tolerance` is not between 0 and 1.
    pub fn new(
        targets: &[Axis],
        sources: &[Axis],
        lambda: f64,
        tolerance: f64,
    ) -> Result<Self, Error> {
        let axes = targets.len();
        if axes != sources.len() {
            return Err(Error::DimensionMismatch { targets: axes, sources: sources.len() });
        }
        check::parameter((1..=3).contains(&axes), "the number of axes", axes as f64, "1, 2 or 3")?;
        check::tolerance(tolerance)?;
        for grid in [targets, sources] {
            let times = |bytes: u64, axis: &Axis| bytes.saturating_mul(axis.len as u64);
            let bytes = grid.iter().fold(size_of::<f64>() as u64, times);
            isize::try_from(bytes).map_err(|_| Error::Memory { bytes })?;
        }
        let (mut pairs, mut diameter) = (Vec::new(), 0.0_f64);
        for (x, y) in targets.iter().zip(sources) {
            let (x, y) = (x.checked("target")?, y.checked("source")?);
            diameter = diameter.hypot(x.end().max(y.end()) - x.start.min(y.start));
            pairs.push((x, y));
        }
        check::kernel(diameter, 2.0, lambda)?;
        Ok(Self {
            arch: Arch::new(),
            stencils: pairs.into_iter().map(|(x, y)| stencils(x, y, lambda)).collect(),
            tolerance,
            diameter,
            buffers: Default::default(),
        })
    }

    /// Writes `max_j (h_j − λ c_ij)` to `maxima`, exactly: a weighted distance transform.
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
        mean_costs: &mut [f64],
    ) -> Result<(), Error> {
        let oriented =
            self.stencils.iter().map(|both| check::orient(direction, &both.0, &both.1).0);
        let mut passes: Vec<_> = (3 - self.stencils.len()..).zip(oriented).collect();
        let (mut targets, mut sources) = ([1; 3], [1; 3]);
        for &(axis, stencil) in &passes {
            (targets[axis], sources[axis]) = (stencil.targets.len, stencil.sources.len);
        }
        check::arguments(
            (targets.iter().product(), sources.iter().product()),
            log_weights,
            values,
        )?;

        // Axes that shrink go first, so that no grid on the way is larger than both ends.
        passes.sort_by_key(|&(axis, _)| targets[axis] > sources[axis]);
        // Each pass drops terms and interpolates. A share t/(1 + t) moves a logarithm by under t.
        let mut tolerance = self.tolerance / (1.0 + self.tolerance) / (2 * passes.len()) as f64;
        if output == Output::SumAndCost {
            // The error may fall on the largest cost of all.
            tolerance /= 1.0 + passes[0].1.lambda * self.diameter.powi(2);
        }

        let [mut current, mut spare] = self.buffers.each_mut();
        let mut from = Layout::row_major(sources);
        for (index, &(axis, stencil)) in passes.iter().enumerate() {
            let to = from.after(axis, targets[axis], output);
            let settings = Settings {
                stencil,
                output,
                tolerance,
                reach: line::reach(tolerance),
                cutoff: match output {
                    Output::Maximum => 0.0,
                    _ => (sources[axis] as f64).ln() - tolerance.max(f64::MIN_POSITIVE).ln(),
                },
            };
            let pass =
                Pass { settings, grid: if index == 0 { log_weights } else { current }, from, to };
            let piece = PIECE_LINES * targets[axis] * to.channels;
            let nanoseconds = POINT_NANOSECONDS * from.size().max(to.size()) as f64;
            if index + 1 == passes.len() && to.is_row_major() {
                parallel::run(self.arch, &pass, values, piece, nanoseconds);
                return Ok(());
            }
            spare.resize(spare.len().max(to.size()), 0.0);
            parallel::run(self.arch, &pass, &mut spare[..to.size()], piece, nanoseconds);
            (current, spare, from) = (spare, current, to);
        }
        from.copy_channel(current, 0, values);
        from.copy_channel(current, 1, mean_costs);
        Ok(())
    }
}

fn stencils(targets: Axis, sources: Axis, lambda: f64) -> (Stencil, Stencil) {
    (Stencil::new(targets, sources, lambda), Stencil::new(sources, targets, lambda))
}

impl LogSum for Separable {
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

#[cfg(test)]
mod tests {
    use ndarray::Array2;

    use super::*;
    use crate::log::oracle::Case;

    fn points(grid: &[Axis]) -> Array2<f64> {
        let count = |axes: &[Axis]| axes.iter().map(|axis| axis.len).product::<usize>();
        Array2::from_shape_fn((count(grid), grid.len()), |(point, k)| {
            grid[k].start + (point / count(&grid[k + 1..]) % grid[k].len) as f64 * grid[k].step
        })
    }

    #[test]
    fn agrees_with_the_oracle() {
        const SHAPES: [[&[usize]; 2]; 9] = [
            [&[1], &[1]],
            [&[257], &[300]],
            [&[130], &[700]],
            [&[12, 9], &[9, 12]],
            [&[70, 3], &[67, 2]],
            [&[2, 97], &[3, 140]],
            [&[1, 150], &[150, 1]],
            [&[5, 18, 2], &[4, 5, 7]],
            [&[100, 90], &[2, 2]],
        ];
        let mut random = fastrand::Rng::with_seed(3);
        for (index, shapes) in SHAPES.iter().cycle().take(99).enumerate() {
            // Steps and starts are binary fractions, so that the listed points are exact.
            let shift = [0.0, 1e9][index % 2];
            let [targets, sources] = shapes.map(|shape| {
                let axis = |&len: &usize| {
                    let step = f64::from(random.u8(2..6)) / (4 * len.next_power_of_two()) as f64;
                    Axis::new(shift + f64::from(random.u8(..4)) / 8.0, step, len)
                };
                shape.iter().map(axis).collect::<Vec<_>>()
            });
            let lambda = 10_f64.powf(0.8 * (index / SHAPES.len()) as f64 - random.f64());
            let tolerance = [1e-2, 1e-6, 1e-9, 1e-12][random.usize(..4)];
            let case =
                Case { targets: points(&targets), sources: points(&sources), order: 2.0, lambda };
            let mut sum = Separable::new(&targets, &sources, lambda, tolerance).unwrap();
            for answer in case.answers() {
                answer.on_its_machine(|arch| {
                    sum.arch = arch;
                    answer.check_sums(&mut sum, tolerance);
                    answer.check_maxima(|direction, h, maxima| sum.apply_max(direction, h, maxima));
                });
            }
        }
    }

    #[test]
    fn refuses_grids_that_it_cannot_serve() {
        let line = Axis::new(0.0, 1.0, 3);
        let error = |grid: &[Axis]| Separable::new(grid, grid, 1.0, 1e-6).unwrap_err();
        for bad in [(0.0, 0.0, 3), (0.0, f64::NAN, 3), (0.0, 1.0, 0), (0.0, 1e300, 3)] {
            assert!(matches!(error(&[Axis::new(bad.0, bad.1, bad.2)]), Error::Parameter { .. }));
        }
        assert!(matches!(error(&[line; 4]), Error::Parameter { value: 4.0, .. }));
        assert!(matches!(error(&[Axis::new(f64::NAN, 1.0, 3)]), Error::Coordinate { .. }));
        assert!(matches!(error(&[Axis::new(0.0, 1.0, 1 << 30); 3]), Error::Memory { .. }));
    }
}
