//! The exact cost in rational arithmetic, for a few points.

use ndarray::{Array1, Array2};
use num_bigint::BigInt;

/// The values as integers, and the power of two that is their unit.
fn integers<'a>(values: impl Iterator<Item = &'a f64> + Clone) -> (Vec<BigInt>, i32) {
    let split = |value: &f64| match (value.to_bits() & ((1 << 52) - 1), value.to_bits() >> 52) {
        (fraction, 0) => (fraction, -1074),
        (fraction, biased) => (fraction | 1 << 52, biased as i32 - 1075),
    };
    let unit = values.clone().filter(|&&x| x > 0.0).map(|x| split(x).1).min().unwrap_or(0);
    let integer = |(digits, power): (u64, i32)| BigInt::from(digits) << (power - unit).max(0);
    (values.map(split).map(integer).collect(), unit)
}

/// The least cost, by shortest augmenting paths. Only the result is rounded. No cost is negative,
/// so the relative error of the costs is also that of the optimum.
pub(super) fn least_cost(costs: &Array2<f64>, p: &Array1<f64>, q: &Array1<f64>) -> f64 {
    let (n, m) = costs.dim();
    let ((costs, unit), p, q) =
        (integers(costs.iter()), integers(p.iter()).0, integers(q.iter()).0);
    let totals: [BigInt; 2] = [p.iter().sum(), q.iter().sum()];
    // Sources come first, then targets.
    let scaled = p.iter().map(|p| p * &totals[1]).chain(q.iter().map(|q| q * &totals[0]));
    let (mut left, mut plan) = (scaled.collect::<Vec<_>>(), vec![BigInt::ZERO; n * m]);
    while let Some(start) = (0..n).find(|&i| left[i] > BigInt::ZERO) {
        // Bellman and Ford: each node's distance, with the node and the pair that lead to it.
        let mut ways: Vec<Option<(BigInt, usize, usize)>> = vec![None; n + m];
        ways[start] = Some((BigInt::ZERO, start, 0));
        let mut waiting = vec![start];
        while let Some(from) = waiting.pop() {
            for pair in 0..n * m {
                let (to, step) = match (pair / m, n + pair % m) {
                    (i, j) if i == from => (j, costs[pair].clone()),
                    (i, j) if j == from && plan[pair] > BigInt::ZERO => (i, -&costs[pair]),
                    _ => continue,
                };
                let distance = &ways[from].as_ref().unwrap().0 + step;
                if ways[to].as_ref().is_none_or(|way| distance < way.0) {
                    ways[to] = Some((distance, from, pair));
                    waiting.push(to);
                }
            }
        }
        let open = (n..n + m).filter(|&j| left[j] > BigInt::ZERO);
        let end = open.min_by_key(|&j| &ways[j]).unwrap();
        let (mut node, mut path) = (end, Vec::new());
        while node != start {
            let &(_, from, pair) = ways[node].as_ref().unwrap();
            path.push((pair, if node < n { -1 } else { 1 }));
            node = from;
        }
        let emptied = path.iter().filter(|step| step.1 < 0).map(|step| &plan[step.0]);
        let mass = emptied.chain([&left[start], &left[end]]).min().unwrap().clone();
        path.into_iter().for_each(|(pair, sign)| plan[pair] += &mass * sign);
        left[start] -= &mass;
        left[end] -= &mass;
    }
    let leading = |value: BigInt| {
        let dropped = value.bits().saturating_sub(63);
        (u64::try_from(value >> dropped).unwrap() as f64, dropped as i32)
    };
    let cost = leading(plan.iter().zip(&costs).map(|(mass, cost)| mass * cost).sum());
    let total = leading(&totals[0] * &totals[1]);
    let power = (unit + cost.1 - total.1).max(-2000);
    ot_core::scalar::times_power_of_two(cost.0 / total.0, power)
}
