//! Each step of the proof against the points themselves, where a sweep's slack could hide a fault.

use fastrand::Rng;
use ndarray::{Axis, s};

use super::cases::Case;
use crate::cells::{Cell, Cells};
use crate::pair::Pair;
use crate::pass::{Answer, Partition, Question};
use crate::upper::{certify, mean_cost};
use crate::{Pass, Problem, Shipment, Side};

/// A measure as one cell, merged from the slots of a grid.
fn one_cell(problem: &Problem, side: Side, halvings: u32) -> Cells {
    let space = &problem.cost.space;
    let ask = |question| problem.measures[side].run(&Pass { space: space.clone(), question }, &());
    let Answer::Extent(extent) = ask(Question::Extent).unwrap().0 else { panic!() };
    let mut partition = Partition::new(extent.dimension());
    partition.divide(0, &extent.low, &extent.high, halvings);
    let question = Question::Moments { partition: partition.clone(), heaviest: extent.heaviest };
    let Answer::Moments(moments) = ask(question).unwrap().0 else { panic!() };
    let leaves = moments.cells(&partition, &extent, space).unwrap();
    let order: Vec<u32> = (0..leaves.len() as u32).collect();
    leaves.merged(&order, std::slice::from_ref(&(0..order.len())))
}

#[test]
fn the_mean_cost_of_two_cells_bounds_that_of_their_points() {
    let mut tight = 0;
    for seed in 0..600 {
        let rng = &mut Rng::with_seed(seed);
        let mut case = Case::new(rng);
        // Small cells around the first points make the bound tight.
        let shrinking = 0.1_f64.powi(rng.i32(0..4));
        case.points = case.points.map(|points| {
            let first = points.slice(s![..1, ..]).to_owned();
            (points - &first) * shrinking + first
        });
        let shards = case.shards();
        let problem = case.problem(&shards);
        let cells = Pair::from_fn(|side| one_cell(&problem, side, rng.u32(..5)));
        let bound = mean_cost(&problem.cost, cells.source.get(0), cells.target.get(0));

        let masses = case.weights.as_ref().map(|weights| weights / weights.sum());
        let mut mean = 0.0;
        for (x, p) in case.points.source.axis_iter(Axis(0)).zip(&masses.source) {
            let targets = case.points.target.axis_iter(Axis(0)).zip(&masses.target);
            mean += p * targets.map(|(y, q)| q * case.cost(x, y)).sum::<f64>();
        }
        assert!(mean <= bound * (1.0 + 1e-12), "seed {seed}: {mean:e} > {bound:e}");
        tight += usize::from(bound < 1.001 * mean);
    }
    assert!(tight > 180, "{tight}");
}

#[test]
fn a_plan_with_wrong_marginals_pays_for_them() {
    let line = |places: [f64; 2], masses: [f64; 2]| {
        let mut cells = Cells::new(1, 0.0);
        (0..2).for_each(|k| cells.push_blurred(Cell::point(&[places[k]], masses[k]), 0.0));
        cells
    };
    // The exact cost is 0.1 × 10², but this plan moves nothing.
    let cells =
        Pair { source: line([0.0, 10.0], [0.5, 0.5]), target: line([0.0, 10.0], [0.4, 0.6]) };
    let plan = [0, 1].map(|cell| Shipment { source: cell, target: cell, mass: 0.5 });
    let point = ndarray::array![[0.0]];
    let point = crate::Shard::new(point.view());
    let cost = Problem::new(&point, &point).cost;
    assert!(certify(&cost, cells.as_ref(), &plan).bound >= 10.0);
    assert!(certify(&cost, cells.as_ref(), &[]).bound >= 10.0);
}
