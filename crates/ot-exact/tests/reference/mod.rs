//! A slow solver that shares nothing with the crate.

use ndarray::{Array1, Array2};

/// `|x_i − y_j|^order`.
pub(crate) fn cost_matrix(x: &Array2<f64>, y: &Array2<f64>, order: f64) -> Array2<f64> {
    Array2::from_shape_fn((x.nrows(), y.nrows()), |(i, j)| {
        x.row(i).iter().zip(y.row(j)).map(|(a, b)| (a - b).powi(2)).sum::<f64>().powf(order / 2.0)
    })
}

/// The least cost, by augmenting along shortest paths that Bellman and Ford's method finds.
pub(crate) fn shortest_paths(costs: &Array2<f64>, p: &Array1<f64>, q: &Array1<f64>) -> f64 {
    let (mut supply, mut demand) = (p / p.sum(), q / q.sum());
    let mut plan = Array2::<f64>::zeros(costs.dim());
    let rounding = 1e-15 * costs.fold(0.0, |most, cost| cost.abs().max(most));
    loop {
        // The distance of each node from the sources with supply, and the node before it.
        let mut sources = supply.mapv(|left| (if left > 0.0 { 0.0 } else { f64::INFINITY }, None));
        let mut targets = demand.mapv(|_| (f64::INFINITY, 0));
        for _ in 0..p.len() + q.len() {
            for ((i, j), &cost) in costs.indexed_iter() {
                if sources[i].0 + cost < targets[j].0 - rounding {
                    targets[j] = (sources[i].0 + cost, i);
                }
                if plan[[i, j]] > 0.0 && targets[j].0 - cost < sources[i].0 - rounding {
                    sources[i] = (targets[j].0 - cost, Some(j));
                }
            }
        }
        let open = (0..q.len()).filter(|&j| demand[j] > 0.0 && targets[j].0.is_finite());
        let Some(end) = open.min_by(|&a, &b| targets[a].0.total_cmp(&targets[b].0)) else {
            return (plan * costs).sum();
        };
        let mut start = targets[end].1;
        let (mut path, mut mass) = (vec![([start, end], 1.0)], demand[end]);
        while let Some(j) = sources[start].1 {
            mass = mass.min(plan[[start, j]]);
            path.extend([([start, j], -1.0), ([targets[j].1, j], 1.0)]);
            start = targets[j].1;
        }
        mass = mass.min(supply[start]);
        path.into_iter().for_each(|(pair, sign)| plan[pair] += sign * mass);
        supply[start] -= mass;
        demand[end] -= mass;
    }
}
