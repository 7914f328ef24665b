//! A sum split into far and near fields, each over some of the distinct points.

use super::far::FarField;
use super::geometry::Site;
use super::merge::{FETCH_NANOSECONDS, Merge};
use super::near::NearField;
use crate::support::parallel;
use crate::support::sides::Sides;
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
    pub(super) members: Sides<Members>,
}

impl Term {
    fn apply(&mut self, direction: Direction, weights: &[f64]) -> Result<(), Error> {
        let Sides { targets: receivers, sources: givers } =
            self.members.each_mut().oriented(direction);
        parallel::fill(&mut givers.values, FETCH_NANOSECONDS, |k| {
            weights[givers.positions[k] as usize]
        });
        match &mut self.field {
            Field::Far(field) => field.apply(direction, &givers.values, &mut receivers.values),
            Field::Near(field) => field.apply(direction, &givers.values, &mut receivers.values),
        }
    }
}

pub(super) struct Terms {
    terms: Vec<Term>,
    /// The distinct positions with a weight or a sum for each.
    clouds: Sides<(Merge, Vec<f64>)>,
}

impl Terms {
    pub(super) fn new(terms: Vec<Term>, merges: Sides<Merge>) -> Self {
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
        let Sides { targets: (receivers, totals), sources: (givers, merged) } =
            self.clouds.each_mut().oriented(direction);
        givers.gather(weights, merged);
        let results = parallel::map(&mut self.terms, |term| term.apply(direction, merged));
        results.into_iter().collect::<Result<(), _>>()?;

        // In a fixed order, so that the result does not depend on the threads.
        totals.fill(0.0);
        for term in &self.terms {
            let members = term.members.each_ref().oriented(direction).targets;
            for (&position, sum) in members.positions.iter().zip(&members.values) {
                totals[position as usize] += sum;
            }
        }
        receivers.scatter(totals, sums);
        Ok(())
    }
}
