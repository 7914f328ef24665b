//! No bracket may miss the simplex's cost. `BRACKET_CASES=5000 cargo test -p ot-bracket` runs more.

use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use ot_exact::Side;

use super::cases::{Case, pick};
use crate::pair::Pair;
use crate::refine::{Settings, Sizes};
use crate::{Bracket, Error, Observer, StopReason, Wasserstein};

/// The simplex's own relative error.
const ORACLE_ERROR: f64 = 2e-10;

/// Cancels after so many polls.
struct Fuse(AtomicUsize);

impl Observer for Fuse {
    fn is_cancelled(&self) -> bool {
        self.0
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |left| left.checked_sub(1))
            .is_err()
    }
}

#[test]
fn no_bracket_between_cells_misses_the_exact_cost() {
    let cases = std::env::var("BRACKET_CASES").map_or(400, |cases| cases.parse().unwrap());
    let (mut checked, mut unhindered, mut converged) = (0, 0, 0);
    for seed in 0..cases {
        let rng = &mut Rng::with_seed(seed);
        let case = Case::new(rng);
        let Ok(exact) = case.exact_cost() else { continue };
        let fuse = Fuse(pick(rng, &[usize::MAX, usize::MAX, usize::MAX, 9, 60]).into());
        let accuracy = pick(rng, &[0.3, 0.01, 0.01, 1e-6]);
        let solver = Wasserstein::new(accuracy)
            .cells_only(rng.u8(..10) > 0)
            .max_rounds(pick(rng, &[1, 2, 99, 99]))
            .observer(&fuse);
        let (slots, first_cells, block_cells) =
            (2 << rng.u8(..6), rng.usize(1..4), rng.usize(1..6));
        let sizes = Sizes { slots, first_cells, fine_cells: rng.usize(1..6), block_cells };
        let shards = case.shards();
        let bracket =
            match Wasserstein(Settings { sizes, ..solver.0 }).solve(&case.problem(&shards)) {
                Err(Error::Cancelled) => continue,
                result => result.unwrap_or_else(|error| panic!("seed {seed}: {error}")),
            };
        assert!(
            bracket.lower() <= exact * (1.0 + ORACLE_ERROR)
                && exact * (1.0 - ORACLE_ERROR) <= bracket.upper(),
            "seed {seed}: {bracket:?} misses {exact:e} for {:?}",
            bracket.cost
        );
        let is_narrow = bracket.upper() - bracket.lower() <= accuracy * bracket.upper();
        assert_eq!(bracket.converged(), is_narrow, "seed {seed}");
        check_potentials(&case, &bracket, seed);
        check_plan(&bracket, seed);

        checked += 1;
        let is_hindered =
            [StopReason::MaxRounds, StopReason::Cancelled].contains(&bracket.stop_reason());
        unhindered += u64::from(!is_hindered);
        converged += u64::from(is_narrow);
    }
    println!("{checked} checked, {converged} converged of {unhindered} that were not stopped");
    // Wide brackets would pass too. What does not converge has a cost near its own rounding.
    assert!(checked * 10 > cases * 9 && converged * 10 > unhindered * 9);
}

/// The potentials are feasible on all pairs, and their means reach the lower bound.
fn check_potentials(case: &Case, bracket: &Bracket, seed: u64) {
    let shards = case.shards();
    let Pair { source: f, target: g } =
        Pair::from_fn(|side| bracket.potential(side, &shards[side]).unwrap());
    let masses = case.weights.as_ref().map(|weights| weights / weights.sum());
    let (x, y) = (&case.points.source, &case.points.target);
    // A place on the sphere or the torus is known only to rounding.
    let blur = 1e-13 * bracket.cost.at(bracket.cost.space.period(0).unwrap_or(1.0).max(1e-9));
    let blur = if bracket.cost.space.is_flat() { 0.0 } else { blur };
    for (i, j) in ndarray::indices((f.len(), g.len())) {
        let cost = case.cost(x.row(i), y.row(j));
        let rounding = 1e-7 * (cost + f[i].abs() + g[j].abs() + bracket.upper()) + blur;
        let has_mass = masses.source[i] > 0.0 || masses.target[j] > 0.0;
        assert!(!has_mass || f[i] + g[j] <= cost + rounding, "seed {seed}: pair {i}, {j}");
    }
    let size = masses.source.dot(&f.abs()) + masses.target.dot(&g.abs());
    let dual = masses.source.dot(&f) + masses.target.dot(&g);
    assert!(dual >= bracket.lower() - 1e-9 * size - blur, "seed {seed}: {dual:e}, {bracket:?}");
}

/// The plan has the masses of its cells as marginals.
fn check_plan(bracket: &Bracket, seed: u64) {
    let Some(plan) = bracket.plan() else { return };
    for side in [Side::Source, Side::Target] {
        let mut left = plan.masses(side).to_owned();
        plan.shipments().iter().for_each(|shipment| left[shipment.end(side)] -= shipment.mass);
        assert!(left.abs().sum() < 1e-12, "seed {seed}");
    }
}
