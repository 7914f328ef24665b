//! A sum split into far and near fields, each over some of the distinct points.

use rayon::prelude::*;

use super::cosine::TASK;
use super::far::FarField;
use super::geometry::Site;
use super::merge::Merge;
use super::near::NearField;
use crate::support::check::orient;
use crate::{Direction, Error};

pub(super) enum Field {
    Far(Box<FarField>),
    Near(NearField),
}

/// The targets or the sources of one term.
pub(super) struct Members {
    positions: Vec<u32>,
    /// Their weights or their sums.
    values: Vec<f64>,
}

impl Members {
    pub(super) fn new(sites: &[Site]) -> Self {
        let positions = sites.iter().map(|site| site.index).collect();
        Self { positions, values: vec![0.0; sites.len()] }
    }
}

pub(super) struct Term {
    pub(super) field: Field,
    pub(super) members: [Members; 2],
}

impl Term {
    fn apply(&mut self, direction: Direction, weights: &[f64]) -> Result<(), Error> {
        let [targets, sources] = &mut self.members;
        let (receivers, givers) = orient(direction, targets, sources);
        let gathered = givers.values.par_iter_mut().zip(&givers.positions).with_min_len(TASK);
        gathered.for_each(|(weight, &position)| *weight = weights[position as usize]);
        match &mut self.field {
            Field::Far(field) => field.apply(direction, &givers.values, &mut receivers.values)?,
            Field::Near(field) => field.apply(direction, &givers.values, &mut receivers.values),
        }
        Ok(())
    }
}

pub(super) struct Terms {
    terms: Vec<Term>,
    /// For targets and sources, the distinct positions with a weight or a sum for each.
    clouds: [(Merge, Vec<f64>); 2],
}

impl Terms {
    pub(super) fn new(terms: Vec<Term>, merges: [Merge; 2]) -> Self {
        let clouds = merges.map(|merge| {
            let values = vec![0.0; merge.distinct()];
            (merge, values)
        });
        Self { terms, clouds }
    }

    pub(super) fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        let [targets, sources] = &mut self.clouds;
        let ((receivers, totals), (givers, merged)) = orient(direction, targets, sources);
        givers.gather(weights, merged);
        self.terms.par_iter_mut().try_for_each(|term| term.apply(direction, merged))?;

        // In a fixed order, so that the result does not depend on the threads.
        totals.fill(0.0);
        for Term { members: [targets, sources], .. } in &self.terms {
            let (members, _) = orient(direction, targets, sources);
            for (&position, sum) in members.positions.iter().zip(&members.values) {
                totals[position as usize] += sum;
            }
        }
        receivers.scatter(totals, sums);
        Ok(())
    }
}
