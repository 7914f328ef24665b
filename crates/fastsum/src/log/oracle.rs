//! The slow, obvious twin of the log-domain sums.

use fastrand::Rng;
use ndarray::{Array2, ArrayView1};

use super::LogSum;
pub(crate) use crate::support::cases::{
    Case, DIRECTIONS, cloud_pair, clouds, on_each_machine, on_one_machine,
};
use crate::support::check;
use crate::support::simd::Arch;
use crate::{Cost, Direction, Error, Number};

/// A distance by its textbook formula, with the periods of the axes or the radius of the sphere.
#[derive(Clone, Debug)]
pub(crate) enum Ruler {
    Euclidean(Vec<f64>),
    Cityblock(Vec<f64>),
    Chebyshev(Vec<f64>),
    Arc(f64),
}

static PLAIN: Ruler = Ruler::Euclidean(Vec::new());

/// Moves each point along its ray from the origin.
pub(crate) fn onto_sphere(points: &mut Array2<f64>, radius: f64) {
    for mut point in points.rows_mut() {
        point *= radius / point.iter().map(|x| x * x).sum::<f64>().sqrt();
    }
}

/// All of [`clouds`], and as many again in the other metrics.
pub(crate) fn cases_in_each_metric() -> impl Iterator<Item = (Case, Ruler)> {
    let mut random = Rng::with_seed(8);
    let others = clouds().enumerate().map(move |(index, mut case)| {
        let period = |_| [0.5, 1.0, 3.0, f64::INFINITY][random.usize(..4)];
        let periods = (0..case.targets.ncols()).map(period).collect();
        let ruler = match random.usize(..7) {
            0 => Ruler::Euclidean(periods),
            1 => Ruler::Cityblock(periods),
            2 => Ruler::Cityblock(Vec::new()),
            3 => Ruler::Chebyshev(periods),
            4 => Ruler::Chebyshev(Vec::new()),
            _ => {
                // The whole sphere or a patch of it, with the sources on it or just inside.
                let shift = [0.43, -1.1][random.usize(..2)];
                let radii = [2.0, [2.0, 1.99][random.usize(..2)]];
                let mut clouds = cloud_pair(&mut random, index, 3).map(|cloud| cloud - shift);
                clouds.iter_mut().zip(radii).for_each(|(cloud, r)| onto_sphere(cloud, r));
                [case.targets, case.sources] = clouds;
                Ruler::Arc(2.0)
            }
        };
        (case, ruler)
    });
    clouds().map(|case| (case, PLAIN.clone())).chain(others)
}

impl Case {
    pub(crate) fn answers(&self) -> Vec<Answer<'_>> {
        PLAIN.answers(self)
    }
}

impl Ruler {
    pub(crate) fn cost(&self, order: f64) -> Cost {
        match self {
            Self::Euclidean(periods) => Cost::euclidean(order).with_periods(periods),
            Self::Cityblock(periods) => Cost::cityblock(order).with_periods(periods),
            Self::Chebyshev(periods) => {
                Cost::of_metric(crate::Metric::Chebyshev, order).with_periods(periods)
            }
            Self::Arc(radius) => Cost::arc(*radius, order),
        }
    }

    /// The distance. Its gradient in `x` goes to `slopes`.
    fn measure(&self, x: ArrayView1<f64>, y: ArrayView1<f64>, slopes: &mut [f64]) -> f64 {
        let periods = match self {
            Self::Euclidean(periods) | Self::Cityblock(periods) | Self::Chebyshev(periods) => {
                &periods[..]
            }
            Self::Arc(_) => &[],
        };
        let (mut squares, mut sizes, mut widest) = (0.0, 0.0, (0, 0.0));
        for (axis, slope) in slopes.iter_mut().enumerate() {
            let period = periods.get(axis).copied().unwrap_or(f64::INFINITY);
            let mut gap = x[axis] - y[axis];
            if period.is_finite() {
                gap = x[axis] % period - y[axis] % period;
                gap -= period * (gap / period).round();
            }
            (squares, sizes) = (squares + gap * gap, sizes + gap.abs());
            widest = if gap.abs() > widest.1 { (axis, gap.abs()) } else { widest };
            *slope = if gap.abs() == period / 2.0 { 0.0 } else { gap };
        }
        let chord = f64::sqrt(squares);
        for (axis, slope) in slopes.iter_mut().enumerate().filter(|(_, slope)| **slope != 0.0) {
            *slope = match *self {
                Self::Euclidean(_) => *slope / chord,
                Self::Cityblock(_) => slope.signum(),
                Self::Chebyshev(_) => f64::from(axis == widest.0) * slope.signum(),
                Self::Arc(radius) => *slope / chord / (chord / (2.0 * radius)).asin().cos(),
            };
        }
        match *self {
            Self::Euclidean(_) => chord,
            Self::Cityblock(_) => sizes,
            Self::Chebyshev(_) => widest.1,
            Self::Arc(radius) => 2.0 * radius * (chord / (2.0 * radius)).asin(),
        }
    }

    pub(crate) fn costs(&self, case: &Case, direction: Direction) -> Array2<f64> {
        let (x, y) = check::orient(direction, &case.targets, &case.sources);
        let slopes = &mut vec![0.0; x.ncols()];
        let cost = |(i, j)| Number::powf(self.measure(x.row(i), y.row(j), slopes), case.order);
        Array2::from_shape_fn((x.nrows(), y.nrows()), cost)
    }

    /// How far an exponent may move because a gap is rounded to a period, or an arc is long.
    pub(crate) fn rounding(&self, case: &Case) -> f64 {
        case.lambda
            * match self {
                Self::Euclidean(periods) | Self::Cityblock(periods) | Self::Chebyshev(periods)
                    if periods.is_empty() =>
                {
                    0.0
                }
                Self::Euclidean(_) | Self::Cityblock(_) | Self::Chebyshev(_) => 1e-14,
                Self::Arc(_) => 1e-13 * 4_f64.powf(case.order),
            }
    }

    /// The right results in both directions for weights that are steep like a potential, also with
    /// holes, wildly rough, at the ends of the number range, and all zero.
    pub(crate) fn answers<'a>(&self, case: &'a Case) -> Vec<Answer<'a>> {
        let mut random = Rng::with_seed(case.lambda.to_bits());
        let mut answers = Vec::new();
        for direction in DIRECTIONS {
            let costs = self.costs(case, direction);
            let nearest = costs.fold_axis(ndarray::Axis(0), 1e30, |least, &c| c.min(*least));
            for kind in 0..5 {
                let weight = |&nearest: &f64| match (kind, random.f64()) {
                    (0, noise) => case.lambda * nearest + 5.0 * noise,
                    (1, noise) if noise < 0.3 => case.lambda * nearest + noise,
                    (2, noise) => 3000.0 * noise * noise,
                    (3, noise) if noise < 0.5 => -1.7e308 * 2.0 * noise,
                    (3, noise) if direction == Direction::Forward => 1.7e308 * noise,
                    (3, noise) => noise,
                    _ => f64::NEG_INFINITY,
                };
                answers.push(self.answer(
                    case,
                    direction,
                    &costs,
                    nearest.iter().map(weight).collect(),
                ));
            }
        }
        answers
    }

    fn answer<'a>(
        &self,
        case: &'a Case,
        direction: Direction,
        costs: &Array2<f64>,
        weights: Vec<f64>,
    ) -> Answer<'a> {
        let (x, y) = check::orient(direction, &case.targets, &case.sources);
        let row = |(i, costs): (usize, ArrayView1<f64>)| {
            let exponent = |j: usize| weights[j] - case.lambda * costs[j];
            let maximum = (0..costs.len()).map(exponent).fold(f64::NEG_INFINITY, f64::max);
            let mut row = Row { maximum, gradient: vec![0.0; x.ncols()], ..Row::default() };
            let (mut sum, mut slopes) = (0.0_f64, vec![0.0; x.ncols()]);
            for j in (0..costs.len()).filter(|&j| exponent(j) - maximum >= -100.0) {
                let (term, cost) = ((exponent(j) - maximum).exp(), costs[j]);
                sum += term;
                row.cost += term * cost;
                row.rounding = row.rounding.max(1e-14 * (weights[j].abs() + case.lambda * cost));
                let distance = self.measure(x.row(i), y.row(j), &mut slopes);
                let factor = term * case.order * Number::powf(distance, case.order - 1.0);
                for (total, slope) in row.gradient.iter_mut().zip(&slopes) {
                    *total += factor * slope;
                    row.steepest = row.steepest.max(slope.abs());
                }
            }
            row.log_sum = maximum + sum.ln();
            row.rounding += 1e-13 + self.rounding(case);
            row.gradient.iter_mut().chain([&mut row.cost]).for_each(|total| *total /= sum.max(1.0));
            row
        };
        let rows = costs.outer_iter().enumerate().map(row).collect();
        Answer { case, ruler: self.clone(), direction, log_weights: weights, rows }
    }
}

#[derive(Default)]
struct Row {
    maximum: f64,
    log_sum: f64,
    cost: f64,
    gradient: Vec<f64>,
    /// The largest slope of a distance that matters. Only that of an arc exceeds 1.
    steepest: f64,
    /// How far rounding may move the exponents that matter.
    rounding: f64,
}

pub(crate) struct Answer<'a> {
    case: &'a Case,
    ruler: Ruler,
    direction: Direction,
    log_weights: Vec<f64>,
    rows: Vec<Row>,
}

impl Answer<'_> {
    /// Runs a test on the machine whose turn it is.
    pub(crate) fn on_its_machine(&self, test: impl FnMut(Arch) + Send) {
        let mix = |seed: usize, weight: &f64| seed.wrapping_mul(31) ^ weight.to_bits() as usize;
        on_one_machine(self.log_weights.iter().fold(self.rows.len(), mix), test);
    }

    fn unwritten(&self, columns: usize) -> Vec<f64> {
        vec![f64::NAN; self.rows.len() * columns]
    }

    #[track_caller]
    fn assert_close(&self, found: f64, expected: f64, allowed: f64) {
        let close = found == expected || (found - expected).abs() <= allowed;
        assert!(
            close,
            "{}, {:?}, {:?}: {found}, not {expected} ± {allowed:e}",
            self.case, self.ruler, self.direction
        );
    }

    #[track_caller]
    fn check_log_sums(&self, log_sums: &[f64], tolerance: f64) {
        for (row, &found) in self.rows.iter().zip(log_sums) {
            self.assert_close(found, row.log_sum, tolerance + row.rounding);
        }
    }

    pub(crate) fn check_sums(&self, sum: &mut impl LogSum, tolerance: f64) {
        let mut log_sums = self.unwritten(1);
        sum.apply(self.direction, &self.log_weights, &mut log_sums).unwrap();
        self.check_log_sums(&log_sums, tolerance);

        let (mut log_sums, mut means) = (self.unwritten(1), self.unwritten(1));
        sum.apply_with_costs(self.direction, &self.log_weights, &mut log_sums, &mut means).unwrap();
        self.check_log_sums(&log_sums, tolerance);
        for (row, found) in self.rows.iter().zip(means) {
            let scale = row.cost + 1.0 / self.case.lambda;
            self.assert_close(found, row.cost, 4.0 * (tolerance + row.rounding) * scale);
        }
    }

    pub(crate) fn check_maxima(
        &self,
        apply: impl FnOnce(Direction, &[f64], &mut [f64]) -> Result<(), Error>,
    ) {
        let mut maxima = self.unwritten(1);
        apply(self.direction, &self.log_weights, &mut maxima).unwrap();
        for (row, found) in self.rows.iter().zip(maxima) {
            self.assert_close(found, row.maximum, row.rounding);
        }
    }

    pub(crate) fn check_gradients(
        &self,
        tolerance: f64,
        apply: impl FnOnce(Direction, &[f64], &mut [f64], &mut [f64]) -> Result<(), Error>,
    ) {
        let Case { order, lambda, ref targets, .. } = *self.case;
        let (mut log_sums, mut gradients) = (self.unwritten(1), self.unwritten(targets.ncols()));
        apply(self.direction, &self.log_weights, &mut log_sums, &mut gradients).unwrap();
        self.check_log_sums(&log_sums, tolerance);
        for (row, gradient) in self.rows.iter().zip(gradients.chunks(targets.ncols())) {
            let scale = order * (row.cost + 1.0 / lambda).powf(1.0 - 1.0 / order);
            let scale = scale * row.steepest.max(1.0).powi(3);
            for (&found, &expected) in gradient.iter().zip(&row.gradient) {
                self.assert_close(found, expected, 4.0 * (tolerance + row.rounding) * scale);
            }
        }
    }
}
