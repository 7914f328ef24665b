//! Points without mass are set aside during a solve, and get their potential afterwards.

use crate::engine::{Task, soft_c_transform};
use crate::measure::{Cloud, Weights};
use crate::operator::Operator;
use crate::support::{Error, Pair, Side};

/// A cloud without its points of weight zero.
pub(super) struct Occupied<'a> {
    pub(super) cloud: Cloud<'a>,
    kept: Vec<usize>,
    dropped: Vec<usize>,
}

impl<'a> Occupied<'a> {
    pub(super) fn new(full: &Cloud<'a>) -> Self {
        let (kept, dropped): (Vec<_>, Vec<_>) =
            (0..full.len()).partition(|&index| full.weights.value(index) > 0.0);
        Self { cloud: full.select(&kept), kept, dropped }
    }

    /// The values at the points that were kept.
    pub(super) fn restrict(&self, values: &[f64]) -> Vec<f64> {
        self.kept.iter().map(|&index| values[index]).collect()
    }

    /// The potential on `side` at every point of the `full` cloud.
    pub(super) fn extend(
        &self,
        full: &Cloud,
        task: &Task,
        side: Side,
        potentials: Pair<&[f64]>,
    ) -> Result<Vec<f64>, Error> {
        let (geometry, other) = (task.geometry, side.other());
        let empty =
            Cloud::listed(full.stored.select(&self.dropped), Weights::uniform(self.dropped.len()));
        let clouds = Pair::oriented(side, &empty, geometry.clouds[other]);
        let mut operator = Operator::relative(geometry.between(clouds, geometry.tolerance));
        let found = soft_c_transform(&mut operator, task.penalty, side, potentials[other])?;
        let mut everywhere = vec![0.0; full.len()];
        let known = self.kept.iter().zip(potentials[side]);
        known.chain(self.dropped.iter().zip(&found)).for_each(|(&k, &value)| everywhere[k] = value);
        Ok(everywhere)
    }
}
