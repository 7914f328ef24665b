//! Which terms of a sharp kernel matter, from the scan of `ot-core`.
//!
//! With both clouds in the order of their clusters, most tiles hold no term that counts. The scan
//! finds those that do in single precision, and remembers enough to pass over most pairs the next time.

use std::sync::OnceLock;

use ot_core::clusters;
use ot_core::scalar::{lesser, sum_over_axes};
use ot_core::scan::{Convert, Law, Pass, Reader, STRIP, Scan, vectorised};
use pulp::{Scalar, Simd, WithSimd};

use super::points::{self, Points};
use super::{Costs, Pairs};
use crate::kernel::cost::Order;
use crate::support::check;
use crate::{Direction, Floats};

/// Below so many pairs, ordering the points takes as long as a sum.
const LEAST_PAIRS: usize = 1 << 24;

/// A kernel is sharp if the part of `λc` that no potential can take away varies by this much,
/// which is twice the depth at which terms stop counting. So many pairs of pairs estimate it.
const SHARPNESS: f64 = 50.0;
const PROBES: usize = 200;

/// The share of the tolerance that the terms which are left out may take.
const OMITTED_SHARE: f64 = 1.0 / 16.0;

/// The bounds that both directions keep between scans take up to this.
const MOST_BYTES: u64 = 1 << 28;

/// The points of a cluster that are left in any order.
const LEAF: usize = 64;

/// Two Euclidean clouds, ready for scans in either direction.
pub(super) struct Survey {
    /// The targets and the sources, cluster by cluster.
    orders: [Vec<usize>; 2],
    /// Copies of the points in those orders, so that a strip is read in one piece.
    costs: Costs<'static>,
    scans: [OnceLock<Scan>; 2],
}

impl<'a> Pairs<'a> {
    /// The points, if a scan can bound their costs.
    pub(super) fn scanned_points(&self) -> Option<&Points<'a>> {
        let Costs::Points(points) = &self.costs else { return None };
        points.cost.metric().is_euclidean().then_some(points)
    }

    /// Whether sums should take only the terms that a survey names.
    pub(crate) fn is_surveyed(&self) -> bool {
        let (rows, columns) = self.counts(Direction::Forward);
        let is_large =
            rows.saturating_mul(columns) >= LEAST_PAIRS && rows.min(columns) >= 4 * STRIP;
        let Some(points) = self.scanned_points().filter(|_| is_large) else { return false };
        let mut random = fastrand::Rng::with_seed(0);
        let interaction = |_| {
            let [i, k, j, l] = [rows, rows, columns, columns].map(|count| random.usize(..count));
            let cost = |pair| points.cost_of(Direction::Forward, pair);
            (cost((i, j)) - cost((i, l)) - cost((k, j)) + cost((k, l))).abs() / 2.0
        };
        self.lambda * (0..PROBES).map(interaction).sum::<f64>() >= SHARPNESS * PROBES as f64
    }

    /// The relative size of all the terms that a surveyed sum leaves out.
    pub(super) fn omitted(&self) -> f64 {
        OMITTED_SHARE * self.tolerance
    }

    /// Prepares a scan for these log-weights. The points must be [scanned](Self::scanned_points) ones.
    pub(super) fn view(&self, direction: Direction, log_weights: &[f64]) -> View<'_> {
        let points = self.scanned_points().expect("the caller has asked");
        let Survey { orders, costs, scans } = self.survey.get_or_init(|| Survey::new(points));
        let Costs::Points(points) = costs else { unreachable!("a survey is of points") };
        let clouds = <[Floats; 2]>::from(points.oriented(direction)).map(|cloud| match cloud {
            Floats::F64(cloud) => cloud.to_slice().expect("rows are contiguous"),
            Floats::F32(_) => unreachable!("the copies are in double precision"),
        });
        let (dimension, order) = (points.dimension(), points.cost.order);
        let scan = check::orient(direction, &scans[0], &scans[1]).0;
        let bytes = self.survey_bytes.min(MOST_BYTES) / 2;
        let scan = scan.get_or_init(|| Scan::new(clouds, dimension, bytes));
        let (targets, sources) = check::orient(direction, &orders[0][..], &orders[1][..]);
        let log_weights: Vec<f64> = sources.iter().map(|&source| log_weights[source]).collect();
        let law = if order == Order::Two { Law::Multiple(self.lambda) } else { Law::Other(self) };
        let pass = scan.against(&log_weights, law);
        View {
            pairs: self,
            arch: pulp::Arch::new(),
            costs,
            clouds,
            dimension,
            order,
            targets,
            sources,
            log_weights,
            pass,
        }
    }
}

impl Survey {
    fn new(points: &Points) -> Self {
        let order = |cloud: Floats| {
            let listed = points::listed(cloud, &Vec::from_iter(0..cloud.dim().0));
            clusters::order(listed.as_slice().expect("it is new"), points.dimension(), LEAF)
        };
        let orders = <[Floats; 2]>::from(points.oriented(Direction::Forward)).map(order);
        Self { costs: Costs::Points(points.reordered(&orders)), orders, scans: Default::default() }
    }
}

impl Convert for Pairs<'_> {
    fn convert(&self, _: usize, _: usize, squares: &mut [f64]) {
        let order = self.scanned_points().expect("there is a scan").cost.order;
        self.arch.dispatch(Powers { order, lambda: self.lambda, squares });
    }
}

/// Turns squared distances into `λc`.
struct Powers<'p> {
    order: Order,
    lambda: f64,
    squares: &'p mut [f64],
}

impl WithSimd for Powers<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (vectors, rest) = S::as_mut_simd_f64s(self.squares);
        for square in vectors {
            *square = simd.mul_f64s(simd.splat_f64s(self.lambda), self.order.cost(simd, *square));
        }
        rest.iter_mut().for_each(|square| *square = self.lambda * self.order.cost(Scalar, *square));
    }
}

/// A scan for some log-weights. It knows each point by its place in the order of the clusters, and
/// its values are the negated exponents `λc − h`.
pub(super) struct View<'v> {
    pairs: &'v Pairs<'v>,
    pub(super) arch: pulp::Arch,
    pub(super) costs: &'v Costs<'v>,
    clouds: [&'v [f64]; 2],
    dimension: usize,
    order: Order,
    pub(super) targets: &'v [usize],
    pub(super) sources: &'v [usize],
    pub(super) log_weights: Vec<f64>,
    pub(super) pass: Pass<'v>,
}

impl View<'_> {
    /// The cost of a pair, exact but for rounding.
    #[inline(always)]
    pub(super) fn cost(&self, target: usize, source: usize) -> f64 {
        let point = |k: usize, place| &self.clouds[k][place * self.dimension..][..self.dimension];
        let (x, y) = (point(0, target), point(1, source));
        self.order.cost(Scalar, sum_over_axes(x, y, |x, y| (x - y) * (x - y)))
    }

    #[inline(always)]
    pub(super) fn value(&self, target: usize, source: usize) -> f64 {
        self.pairs.lambda * self.cost(target, source) - self.log_weights[source]
    }

    /// For each strip, the terms that may count in the sums of so many targets from `first` on.
    pub(super) fn live_terms(&self, first: usize, count: usize) -> Vec<Vec<Live>> {
        let mut peaks = Peaks {
            view: self,
            first,
            depth: (self.sources.len() as f64 / self.pairs.omitted()).ln(),
            known: vec![f64::INFINITY; count],
            strips: vec![Vec::new(); self.sources.len().div_ceil(STRIP)],
        };
        self.pass.run(&Vec::from_iter(first..first + count), &mut peaks);
        let mut strips = std::mem::take(&mut peaks.strips);
        for strip in &mut strips {
            strip.retain(|live| live.least < peaks.ceiling(live.place));
        }
        strips
    }
}

/// The terms of one target in one strip that may count.
#[derive(Clone)]
pub(super) struct Live {
    /// The target's place in its band.
    pub(super) place: usize,
    /// A lower bound on their values.
    least: f64,
    /// A bit for each source of the strip.
    marks: [u64; STRIP / 64],
}

impl Live {
    pub(super) fn len(&self) -> usize {
        self.marks.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The places of their sources in the strip.
    pub(super) fn lanes(&self) -> impl Iterator<Item = usize> {
        self.marks.into_iter().zip((0..).step_by(64)).flat_map(|(mut word, first)| {
            std::iter::from_fn(move || {
                let lane = (word != 0).then(|| first + word.trailing_zeros() as usize);
                word &= word.wrapping_sub(1);
                lane
            })
        })
    }
}

/// Follows the largest term of each target in a band.
struct Peaks<'p> {
    view: &'p View<'p>,
    first: usize,
    /// Terms do not count if they are this far below the largest in their logarithm.
    depth: f64,
    /// The least value that has been measured, for each target.
    known: Vec<f64>,
    strips: Vec<Vec<Live>>,
}

impl Reader for Peaks<'_> {
    fn ceiling(&self, place: usize) -> f64 {
        self.known[place] + self.depth
    }

    fn read(&mut self, place: usize, first: usize, bounds: &[f64], least: f64) {
        // A peak that is only a little higher would rule out no more.
        if least <= self.known[place] - 1.0 {
            let source = first + bounds.iter().take_while(|&&bound| bound > least).count();
            let value = self.view.value(self.first + place, source);
            self.known[place] = lesser(value, self.known[place]);
        }
        let (ceiling, mut marks) = (self.ceiling(place), [0; STRIP / 64]);
        vectorised(
            self.view.arch,
            #[inline(always)]
            || {
                for (word, bounds) in marks.iter_mut().zip(bounds.chunks(64)) {
                    for (lane, &bound) in bounds.iter().enumerate() {
                        *word |= u64::from(bound < ceiling) << lane;
                    }
                }
            },
        );
        self.strips[first / STRIP].push(Live { place, least, marks });
    }
}
