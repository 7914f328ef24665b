//! Gaussian sums in space through two regular grids, with relative accuracy in each single term.
//!
//! In units of `1/√λ`, and with `2a + b = 1`, each axis of the kernel is a double convolution:
//!
//! `exp(−(x − y)²) = 1/(π a √b) ∫∫ exp(−(x − s)²/a) exp(−(s − t)²/b) exp(−(t − y)²/a) ds dt`.
//!
//! The integrand is a Gaussian in `(s, t)` whose shape is the same for every pair. So the trapezoidal
//! rule has the same *relative* error for all of them, however far apart. It turns the sum into
//! spreading with a narrow window, a separable matrix product, and gathering with that window: the
//! Gaussian gridding of Greengard and Lee, "Accelerating the nonuniform fast Fourier transform"
//! (2004), with a positive matrix in the place of the FFT. As nothing is subtracted, only underflow
//! can spoil a sum, and that is seen in the result.
//!
//! Each cloud is taken about its own centre. The offset between the two only tilts the weights.
//!
//! Under the integrand, `s − t` has the mean `b (x − y)` and the variance `a b`. So the same sums with
//! the factor `(s − t)²` give the mean costs.

mod convolve;
mod design;
mod rival;
mod windows;

use ndarray::ArrayView2;

use self::convolve::Convolution;
use self::design::Design;
use self::windows::Tiled;
use super::frame::{Extent, over_axes};
use super::policy::Policy;
use crate::Direction;
use crate::support::sides::Sides;
use crate::support::{elementwise, parallel};

/// The logarithm of the largest weight on the grid. It keeps most products from going subnormal,
/// which is slow, and leaves room for any number of points.
const LIFT: f64 = 300.0;

/// The logarithm of what a term can lose by underflow, over the largest weight: `e^−708` for an
/// entry of a matrix, times the sums of the windows.
const UNDERFLOW: f64 = -690.0;

/// The share of the tolerance that underflow may take.
const UNDERFLOW_SHARE: f64 = 0.05;

/// The time to fetch one log-weight from the caller's order.
const FETCH_NANOSECONDS: f64 = 5.0;

pub(super) struct Gridding {
    design: Design,
    clouds: Sides<Tiled>,
    /// The weights or the sums, in the order of the tiles.
    values: Vec<f64>,
    /// Work space, which keeps its size from one call to the next.
    grid: Vec<f64>,
    halfway: Vec<f64>,
}

impl Gridding {
    /// `None` if the boxes are expected to be the quicker.
    pub(super) fn if_quicker(
        policy: &Policy,
        points: Sides<ArrayView2<f64>>,
        extents: Sides<Extent<3>>,
    ) -> Option<Self> {
        let counts = points.map(|points| points.nrows());
        let design = Design::quickest(policy, counts, extents)?;
        let boxes = || {
            rival::nanoseconds(points.targets, design.layouts.targets.frame)
                + rival::nanoseconds(points.sources, design.layouts.sources.frame)
        };
        (design.nanoseconds < boxes()).then(|| Self::new(points, design))
    }

    fn new(points: Sides<ArrayView2<f64>>, design: Design) -> Self {
        let (targets, sources) = parallel::join(
            design.nanoseconds,
            || Tiled::new(points.targets, design.layouts.targets),
            || Tiled::new(points.sources, design.layouts.sources),
        );
        let (clouds, (values, grid, halfway)) = (Sides { targets, sources }, Default::default());
        Self { design, clouds, values, grid, halfway }
    }

    /// The numbers of sums and of weights in this direction.
    pub(super) fn counts(&self, direction: Direction) -> (usize, usize) {
        let Sides { targets, sources } = self.clouds.each_ref().oriented(direction);
        (targets.origins.len(), sources.origins.len())
    }

    /// Writes the log-sums and the mean costs, and tells whether underflow has left them all within the tolerance.
    pub(super) fn apply(
        &mut self,
        policy: &Policy,
        direction: Direction,
        log_weights: &[f64],
        log_sums: &mut [f64],
        mean_costs: Option<&mut [f64]>,
    ) -> bool {
        let (arch, Self { design, clouds, values, grid, halfway }) = (policy.arch, self);
        let Sides { targets, sources } = clouds.each_ref().oriented(direction);
        // `|x − y|² = |x' − y'|² + 2 offset·(x' − y') + |offset|²` for the centred points.
        let offset = sources.layout.frame.local(&targets.layout.frame.centre);
        let tilt =
            |point: &[f64; 3]| 2.0 * design.spacing * over_axes::<3>(|a| offset[a] * point[a]);

        values.resize(log_weights.len(), 0.0);
        parallel::fill(values, FETCH_NANOSECONDS, |j| {
            log_weights[sources.origins[j] as usize] + tilt(&sources.points[j])
        });
        let top = values.iter().copied().fold(f64::MIN, f64::max);
        values.iter_mut().for_each(|value| *value = (*value - top) + LIFT);
        elementwise::exp(values);
        sources.spread(arch, design.window_rate(), values, grid);

        let layouts = design.layouts.oriented(direction);
        let mut cost_grid = Vec::new();
        for axis in (0..3).filter(|_| mean_costs.is_some()) {
            let squared = Some((axis, design.middle() * offset[axis]));
            let convolution = Convolution::new(arch, design, layouts, squared);
            convolution.begin(grid, halfway);
            convolution.finish(halfway, &mut cost_grid, true);
        }
        let convolution = Convolution::new(arch, design, layouts, None);
        convolution.begin(grid, halfway);
        convolution.finish(halfway, grid, false);

        values.resize(log_sums.len(), 0.0);
        targets.gather(arch, design.window_rate(), grid, values);
        if let Some(mean_costs) = mean_costs {
            let mut squares = vec![0.0; values.len()];
            targets.gather(arch, design.window_rate(), &cost_grid, &mut squares);
            for ((square, sum), &origin) in squares.iter().zip(&*values).zip(&targets.origins) {
                mean_costs[origin as usize] = design.mean_cost(square / sum) / policy.lambda;
            }
        }
        elementwise::ln(values);

        let noise = UNDERFLOW + (log_weights.len() as f64).ln();
        let lowest = noise - (UNDERFLOW_SHARE * policy.tolerance).ln();
        let (scale, apart) = (design.log_scale() - LIFT, over_axes::<3>(|a| offset[a] * offset[a]));
        let mut is_sound = true;
        for ((value, point), &origin) in values.iter().zip(&targets.points).zip(&targets.origins) {
            is_sound &= value + scale >= lowest;
            log_sums[origin as usize] = top + ((value + scale) - (apart + tilt(point)));
        }
        is_sound
    }

    /// The grids, whatever they cost.
    #[cfg(test)]
    pub(super) fn forced(
        policy: &Policy,
        points: Sides<ArrayView2<f64>>,
        extents: Sides<Extent<3>>,
    ) -> Option<Self> {
        let design = Design::quickest(policy, points.map(|points| points.nrows()), extents)?;
        Some(Self::new(points, design))
    }
}
