//! Chooses the arcs of a first basis that carry nothing but the perturbation.

use std::collections::VecDeque;

use crate::numbers::forest::strip_leaves;
use crate::numbers::masses::{MAX_NOISE, Mass};
use crate::program::{Flow, Program};

/// The same plan, with its degenerate arcs among the `targets` of each source where that is possible.
///
/// The north-west corner rule joins the components of a plan by arbitrary pairs. In a sparse matrix
/// those are forbidden, and each would take a pivot, whose cycle may pass through all nodes. Here a
/// breadth-first search joins them, from the component that the perturbation flows to.
pub(super) fn rejoined(program: &Program, flows: &[Flow], targets: &[Vec<usize>]) -> Vec<Flow> {
    let (sources, nodes) = (program.supply.len(), program.nodes());
    let carrying = flows.iter().filter(|flow| flow.mass > MAX_NOISE);
    let mut arcs: Vec<_> = carrying.map(|flow| (flow.source, flow.target)).collect();
    let (mut stripped, mut components) = (Vec::new(), (0..nodes).collect::<Vec<_>>());
    let ends = |arc: usize| [arcs[arc].0, sources + arcs[arc].1];
    strip_leaves(nodes, arcs.len(), ends, |_, leaf, parent| stripped.push((leaf, parent)));
    stripped.iter().rev().for_each(|&(leaf, parent)| components[leaf] = components[parent]);

    let (mut excesses, mut entering) = (vec![0 as Mass; nodes], vec![Vec::new(); nodes]);
    let masses = program.supply.iter().copied().chain(program.demand.iter().map(|mass| -mass));
    components.iter().zip(masses).for_each(|(&component, mass)| excesses[component] += mass);
    for (source, targets) in targets.iter().enumerate() {
        targets.iter().for_each(|&j| entering[components[sources + j]].push((source, j)));
    }
    let mut is_joined: Vec<bool> = excesses.iter().map(|&excess| excess < 0).collect();
    let mut queue: VecDeque<usize> = (0..nodes).filter(|&node| is_joined[node]).collect();
    while let Some(component) = queue.pop_front() {
        for &(source, target) in &entering[component] {
            if !std::mem::replace(&mut is_joined[components[source]], true) {
                arcs.push((source, target));
                queue.push_back(components[source]);
            }
        }
    }
    program.plan_along(program.leaves_first(&arcs).into_iter()).0
}
