use crate::problem::Problem;
use crate::search::is_factored;
use crate::space::{Shape, Space};

/// The peak memory of a solve, in bytes.
pub(crate) struct Footprint {
    pub(crate) shared: u64,
    /// For each descent that runs at once.
    pub(crate) descent: u64,
}

impl Footprint {
    /// What a linear solver takes for each point, and a descent for each of its coordinates.
    const POINT_BYTES: u64 = 1500;
    const COORDINATE_BYTES: u64 = 100;

    /// The `n × m` matrices of a descent: two in each of three states, the costs, and scratch.
    const MATRICES: u64 = 10;

    pub(crate) fn of(problem: &Problem) -> Self {
        let [n, m] = problem.lens().map(|len| len as u64);
        let columns = |space: &Space| {
            let own = match &space.shape {
                Shape::Cloud(cloud) => cloud.points.ncols(),
                Shape::Matrix(_) => 0,
            };
            (own + space.features.as_ref().map_or(0, |features| features.ncols())) as u64
        };
        let coordinates = n * columns(&problem.spaces[0]) + m * columns(&problem.spaces[1]);
        let linear = Self::POINT_BYTES * (n + m) + Self::COORDINATE_BYTES * coordinates;
        if is_factored(problem) {
            return Self { shared: 0, descent: linear };
        }
        // Each space's matrix, and two more while it is factored.
        let bytes = |entries: u64| entries.saturating_mul(size_of::<f64>() as u64);
        let descent = bytes(Self::MATRICES * n * m).saturating_add(linear);
        Self { shared: bytes(3 * (n * n + m * m) + n * m), descent }
    }

    pub(crate) fn total(&self, descents: usize) -> u64 {
        self.shared.saturating_add(self.descent.saturating_mul(descents as u64))
    }
}
