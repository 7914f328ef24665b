//! The clouds and the machines on which the sums are tested.

use std::fmt;
use std::sync::LazyLock;

use fastrand::Rng;
use ndarray::{Array2, ArrayView1};
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::simd::{self, Arch};
use super::{Direction, check};

pub(crate) const DIRECTIONS: [Direction; 2] = [Direction::Forward, Direction::Transposed];

/// Runs a test with each instruction set on one thread, and with the best on three.
pub(crate) fn on_each_machine(mut test: impl FnMut(Arch) + Send) {
    (0..=simd::instruction_sets().len()).for_each(|machine| run_on(machine, &mut test));
}

/// Runs a test on one of those machines, which the cases of a long list take in a seeded order.
pub(crate) fn on_one_machine(case: usize, mut test: impl FnMut(Arch) + Send) {
    run_on(Rng::with_seed(case as u64).usize(..=simd::instruction_sets().len()), &mut test);
}

fn run_on(machine: usize, test: &mut (dyn FnMut(Arch) + Send)) {
    static POOLS: LazyLock<[ThreadPool; 2]> = LazyLock::new(|| {
        [1, 3].map(|threads| ThreadPoolBuilder::new().num_threads(threads).build().unwrap())
    });
    let arch = simd::instruction_sets().get(machine).copied();
    POOLS[usize::from(arch.is_none())].install(|| test(arch.unwrap_or_else(Arch::new)));
}

pub(crate) struct Case {
    pub(crate) targets: Array2<f64>,
    pub(crate) sources: Array2<f64>,
    pub(crate) order: f64,
    pub(crate) lambda: f64,
}

impl fmt::Display for Case {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (targets, sources) = (self.targets.dim(), self.sources.dim());
        write!(f, "{targets:?} and {sources:?}, order {}, lambda {:e}", self.order, self.lambda)
    }
}

/// Clouds of awkward sizes: plain, far apart, shifted, with duplicates, with an outlier, on a line.
pub(crate) fn cloud_pair(random: &mut Rng, index: usize, dimension: usize) -> [Array2<f64>; 2] {
    const SIZES: [[usize; 2]; 7] =
        [[0, 3], [1, 1], [17, 2], [97, 131], [16, 64], [530, 210], [5, 1100]];
    let mut clouds = SIZES[index % SIZES.len()]
        .map(|count| Array2::from_shape_fn((count, dimension), |_| random.f64()));
    match index % 6 {
        1 => clouds[0] += 7.0,
        2 => clouds.iter_mut().for_each(|cloud| *cloud += 1e9),
        3 => clouds.iter_mut().for_each(|cloud| cloud.mapv_inplace(|x| (x * 4.0).floor() / 4.0)),
        4 => clouds[1][[0, 0]] = -1e7,
        5 => clouds[1] = Array2::from_shape_fn(clouds[1].dim(), |(j, _)| clouds[1][[j, 0]]),
        _ => {}
    }
    clouds
}

pub(crate) fn clouds() -> impl Iterator<Item = Case> {
    let mut random = Rng::with_seed(7);
    (0..84).map(move |index| {
        let [targets, sources] = cloud_pair(&mut random, index, [1, 2, 3, 5, 11][index % 5]);
        let order = [2.0, 1.0, 2.0, 1.5, 3.0][random.usize(..5)];
        Case { targets, sources, order, lambda: 10_f64.powf(8.0 * random.f64() - 2.0) }
    })
}

impl Case {
    fn cost(&self, x: ArrayView1<f64>, y: ArrayView1<f64>) -> f64 {
        x.iter().zip(y).map(|(x, y)| (x - y) * (x - y)).sum::<f64>().powf(self.order / 2.0)
    }

    pub(crate) fn costs(&self, direction: Direction) -> Array2<f64> {
        let (x, y) = check::orient(direction, &self.targets, &self.sources);
        Array2::from_shape_fn((x.nrows(), y.nrows()), |(i, j)| self.cost(x.row(i), y.row(j)))
    }
}
