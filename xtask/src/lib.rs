//! The generated clouds that all benchmarks use. They are the same in every run.

use std::f64::consts::TAU;
use std::{fmt, iter};

use fastrand::Rng;

/// The centre of each blob, with the share of the points in it and in those before it.
const BLOBS: [([f64; 3], f64); 3] =
    [([0.2, 0.25, 0.4], 0.5), ([0.75, 0.3, 0.6], 0.8), ([0.45, 0.8, 0.5], 1.0)];

/// A pair of clouds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Clouds {
    /// Two uniform samples of the unit cube.
    Uniform,
    /// Three Gaussian blobs against a ring, or a shell in 3-D. At most three dimensions.
    Blobs,
    /// Twelve clusters whose spread decays along the axes, like principal components of cells.
    /// The two clouds differ in where each cluster lies and in its share.
    Mixture,
}

impl Clouds {
    /// The coordinates of cloud 0 or 1, point by point, without end.
    pub fn coordinates(self, side: usize, dimension: usize) -> impl Iterator<Item = f64> {
        let mut random = Rng::with_seed(side as u64);
        let clusters = (self == Self::Mixture).then(|| Clusters::new(&mut random, dimension));
        let point = move || match (self, side) {
            (Self::Uniform, _) => (0..dimension).map(|_| random.f64()).collect(),
            (Self::Mixture, _) => clusters.iter().flat_map(|all| all.point(&mut random)).collect(),
            (Self::Blobs, 0) => in_a_blob(&mut random, dimension),
            (Self::Blobs, _) => on_the_ring(&mut random, dimension),
        };
        iter::repeat_with(point).flatten()
    }
}

impl fmt::Display for Clouds {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(match self {
            Self::Uniform => "uniform",
            Self::Blobs => "blobs",
            Self::Mixture => "mixture",
        })
    }
}

/// The clusters of one side of a mixture: each centre, with the sum of the shares up to its own.
struct Clusters(Vec<(Vec<f64>, f64)>);

impl Clusters {
    fn new(random: &mut Rng, dimension: usize) -> Self {
        let (mut common, mut total) = (Rng::with_seed(2), 0.0);
        let cluster = |_| {
            // Sums of five exponentials are shares from Dirichlet's law with parameter 5.
            total -= (0..5).map(|_| (1.0 - random.f64()).ln()).sum::<f64>();
            ((0..dimension).map(|_| normal(&mut common) + 0.3 * normal(random)).collect(), total)
        };
        Self((0..12).map(cluster).collect())
    }

    fn point(&self, random: &mut Rng) -> Vec<f64> {
        let draw = random.f64() * self.0.last().map_or(0.0, |(_, total)| *total);
        let (centre, _) = &self.0[self.0.partition_point(|&(_, total)| total < draw)];
        let coordinate = |(axis, centre)| (centre + 0.5 * normal(random)) / f64::from(axis).sqrt();
        iter::zip(1_u32.., centre).map(coordinate).collect()
    }
}

fn in_a_blob(random: &mut Rng, dimension: usize) -> Vec<f64> {
    let draw = random.f64();
    let (centre, _) = BLOBS[BLOBS.partition_point(|&(_, share)| share <= draw)];
    centre[..dimension].iter().map(|centre| centre + 0.05 * normal(random)).collect()
}

fn on_the_ring(random: &mut Rng, dimension: usize) -> Vec<f64> {
    let direction: Vec<_> = (0..dimension).map(|_| normal(random)).collect();
    let length = direction.iter().map(|x| x * x).sum::<f64>().sqrt();
    let radius = 0.35 + 0.03 * normal(random);
    direction.into_iter().map(|x| 0.5 + radius * x / length).collect()
}

/// The Box–Muller transform.
fn normal(random: &mut Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (TAU * random.f64()).cos()
}
