//! Where descents start. A *pose* is the matrix of correlations between the principal axes of the
//! two spaces: for congruent ones, the rotation that takes one to the other.

use fastrand::Rng;
use ndarray::{Array2, Axis, s};

use crate::algebra::{gaussian, orthonormal, svd};
use crate::error::Error;
use crate::linear::{Optimum, Solver};
use crate::objective::{Factored, Objective, State};
use crate::plan::{Plan, north_west};

/// The leading axes, whose reflections are all tried.
const LEADING_AXES: usize = 3;

/// The maker of numbered starts.
pub(crate) struct Starts<'o> {
    pub(crate) seed: u64,
    /// Whether every second random start is a random plan, which serves small spaces that a few axes
    /// do not describe.
    pub(crate) shuffles: bool,
    pub(crate) solver: Solver<'o>,
}

impl Starts<'_> {
    /// The best plan between the spaces in one pose. The first poses lay the axes on each other,
    /// with every choice of the leading signs. The others turn three or four axes at random.
    pub(crate) fn plan(&self, objective: &Factored, index: usize) -> Result<Plan, Error> {
        let (mut random, [rows, columns]) = (self.random(index), objective.ranks());
        let (rank, leading) = (rows.max(columns), rows.min(columns).min(LEADING_AXES));
        let mut pose = Array2::eye(rank);
        if index < 1 << leading {
            let reflected = (0..leading).filter(|axis| index >> axis & 1 == 1);
            reflected.for_each(|axis| pose[[axis, axis]] = -1.0);
        } else if rank < 2 || self.shuffles && index.is_multiple_of(2) {
            return shuffled(objective, &mut random);
        } else {
            let axes = rank.min(LEADING_AXES + random.usize(..2));
            // QR alone favours one orientation.
            let signs = gaussian((1, axes), &mut random).signum();
            let turn = orthonormal(&gaussian((axes, axes), &mut random)) * signs;
            pose.fill(0.0);
            pose.slice_mut(s![..axes, ..axes]).assign(&turn);
        }
        let linear = objective.posed(&pose.slice(s![..rows, ..columns]));
        let exact = Solver { epsilon: None, ..self.solver };
        Ok(Plan::new(objective.shape(), exact.solve(linear, &Optimum::default())?.0))
    }

    /// Two states on opposite sides of a coarse minimum, about the sampling noise of a correlation away.
    pub(crate) fn jolted(&self, objective: &Factored, state: &State) -> [State; 2] {
        let (rows, columns) = objective.shape();
        let noise = gaussian(objective.ranks().into(), &mut self.random(0))
            / (rows.min(columns) as f64).sqrt();
        [objective.shifted(state, &noise), objective.shifted(state, &-&noise)]
    }

    fn random(&self, index: usize) -> Rng {
        Rng::with_seed(Rng::with_seed(self.seed).u64(..).wrapping_add(index as u64)).fork()
    }
}

/// A state reflected along the least correlated of its leading directions.
pub(crate) fn mirrored(objective: &Factored, state: &State) -> State {
    let correlations = objective.correlations(state);
    let [rows, columns] = objective.ranks().map(|rank| rank.min(LEADING_AXES));
    let mut shift = Array2::zeros(correlations.dim());
    if let Some(last) = rows.min(columns).checked_sub(1) {
        let (u, values, v) = svd(&correlations.slice(s![..rows, ..columns]));
        let direction = &u.column(last).insert_axis(Axis(1)) * &v.column(last);
        shift.slice_mut(s![..rows, ..columns]).scaled_add(-2.0 * values[last], &direction);
    }
    objective.shifted(state, &shift)
}

/// A random vertex of the plans: the north-west corner rule on shuffled points.
fn shuffled(objective: &Factored, random: &mut Rng) -> Result<Plan, Error> {
    let [sources, targets] = objective.marginals().weights.each_ref().map(|weights| {
        let mut points: Vec<_> = (weights / weights.sum()).into_iter().enumerate().collect();
        random.shuffle(&mut points);
        points
    });
    Plan::from_entries(objective.shape(), north_west(sources, targets))
}
