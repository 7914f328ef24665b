//! The plans that descents start from.

use fastrand::Rng;
use ndarray::{Array2, s};

use crate::algebra::{gaussian, orthonormal};
use crate::error::Error;
use crate::linear::{Marginals, Optimum, Solver};
use crate::objective::{Factored, Objective};
use crate::plan::{Plan, north_west};

/// The leading axes whose reflections are all tried, and among which the first turns are drawn.
const LEADING_AXES: usize = 3;

/// Start number `index`: the best plan between the spaces in one pose.
///
/// The first poses lay the principal axes on each other, with every choice of the leading signs.
/// The others turn some leading axes at random. If `shuffles`, every third of those gives way to a
/// random plan, which serves spaces that few axes do not describe.
pub(crate) fn start(
    objective: &Factored,
    index: usize,
    seed: u64,
    shuffles: bool,
    solver: Solver,
) -> Result<Plan, Error> {
    let mut random = Rng::with_seed(Rng::with_seed(seed).u64(..).wrapping_add(index as u64)).fork();
    let [rows, columns] = objective.ranks();
    let (rank, leading) = (rows.max(columns), rows.min(columns).min(LEADING_AXES));
    let mut pose = Array2::eye(rank);
    if index < 1 << leading {
        (0..leading)
            .filter(|axis| index >> axis & 1 == 1)
            .for_each(|axis| pose[[axis, axis]] = -1.0);
    } else if rank < 2 || shuffles && index.is_multiple_of(3) {
        return shuffled(objective.marginals(), &mut random);
    } else {
        let axes = rank.min(LEADING_AXES + random.usize(..2));
        // QR alone favours one orientation.
        let signs = gaussian((1, axes), &mut random).signum();
        let turn = orthonormal(&gaussian((axes, axes), &mut random)) * signs;
        pose.fill(0.0);
        pose.slice_mut(s![..axes, ..axes]).assign(&turn);
    }
    let linear = objective.posed(&pose.slice(s![..rows, ..columns]));
    let (coupling, _) = Solver { epsilon: None, ..solver }.solve(linear, &Optimum::default())?;
    Ok(Plan::new(objective.shape(), coupling))
}

/// A random vertex of the plans: the north-west corner rule on shuffled points.
fn shuffled(marginals: &Marginals, random: &mut Rng) -> Result<Plan, Error> {
    let [sources, targets] = marginals.weights.each_ref().map(|weights| {
        let mut points: Vec<_> = (weights / weights.sum()).into_iter().enumerate().collect();
        random.shuffle(&mut points);
        points
    });
    Plan::from_entries((sources.len(), targets.len()), north_west(sources, targets))
}
