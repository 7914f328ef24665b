//! What a few rows of rough costs say about how to start.

use ot_core::scalar::lesser;
use rayon::prelude::*;

use super::{BLOCK, Costs};
use crate::error::Error;
use crate::observer::Watch;

/// The rows that are searched for a floor.
const FLOOR_ROWS: usize = 12;

/// How far a typical rough cost is above the least of its row, from one row of each block. Reading
/// those has a table fill all its blocks in parallel.
pub(crate) fn spread(
    costs: &dyn Costs,
    sources: usize,
    targets: usize,
    watch: Watch,
) -> Result<f32, Error> {
    let of_block = |block: usize| {
        watch.check()?;
        let mut row = costs.rough_row(block * BLOCK, &mut vec![0.0; targets]).to_vec();
        row.retain(|cost| cost.is_finite());
        let Some(least) = row.iter().copied().reduce(f32::min) else { return Ok(0.0) };
        let middle = row.len() / 2;
        Ok(*row.select_nth_unstable_by(middle, f32::total_cmp).1 - least)
    };
    let blocks = (0..sources.div_ceil(BLOCK)).into_par_iter();
    let spreads = blocks.map(of_block).collect::<Result<Vec<f32>, Error>>()?;
    let mean = spreads.iter().sum::<f32>() / spreads.len() as f32;
    // Most costs may tie.
    Ok(if mean > 0.0 { mean.min(1.0) } else { 1.0 })
}

/// Whether a third of the rows have the same least cost, in columns of their own, as among small
/// integers. Potentials of zero are then about right, and rough ones would only hide the ties.
pub(crate) fn share_a_floor(costs: &dyn Costs, (sources, targets): (usize, usize)) -> bool {
    if !costs.has_rough_rows() || sources < FLOOR_ROWS {
        return false;
    }
    // Only the first block is read, so that a table still fills the others in parallel.
    let (rows, mut row) =
        ((0..FLOOR_ROWS).map(|k| k * sources.min(BLOCK) / FLOOR_ROWS), vec![0.0; targets]);
    let least =
        |source| costs.rough_row(source, &mut row).iter().fold(f32::MAX, |a, &b| lesser(b, a));
    let minima: Vec<f32> = rows.clone().map(least).collect();
    let sharers = |floor: &f32| minima.iter().filter(|&least| least == floor).count();
    if 3 * minima.iter().map(sharers).max().unwrap_or(0) < FLOOR_ROWS {
        return false;
    }
    let mut takers = vec![0_usize; targets];
    for (source, &least) in rows.zip(&minima) {
        let row = costs.rough_row(source, &mut row);
        takers.iter_mut().zip(row).for_each(|(count, &cost)| *count += usize::from(cost == least));
    }
    3 * takers.iter().filter(|&&count| count > 0).count() >= targets.min(takers.iter().sum())
}
