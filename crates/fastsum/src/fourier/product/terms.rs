//! A sum split into far and near fields, each over some of the distinct points.

use super::far::FarField;
use super::near::NearField;
use crate::fourier::points::geometry::Site;
use crate::fourier::points::merge::{FETCH_NANOSECONDS, Merge};
use crate::support::parallel;
use crate::support::sides::Sides;
use crate::{Direction, Error};

pub(crate) enum Field {
    Far(Box<FarField>),
    Near(NearField),
}

/// The targets or the sources of one term.
pub(crate) struct Members {
    positions: Vec<u32>,
    /// Their weights or their sums.
    values: Vec<f64>,
}

impl Members {
    pub(crate) fn new(sites: &[Site]) -> Self {
        let positions = sites.iter().map(|site| site.index).collect();
        Self { positions, values: vec![0.0; sites.len()] }
    }
}

pub(crate) struct Term {
    pub(crate) field: Field,
    pub(crate) members: Sides<Members>,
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

pub(crate) struct Terms {
    terms: Vec<Term>,
    /// The distinct positions with a weight or a sum for each.
    clouds: Sides<(Merge, Vec<f64>)>,
}

impl Terms {
    pub(crate) fn new(terms: Vec<Term>, merges: Sides<Merge>) -> Self {
        let clouds = merges.map(|merge| {
            let values = vec![0.0; merge.distinct()];
            (merge, values)
        });
        Self { terms, clouds }
    }

    pub(crate) fn apply(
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

/// All that a product computes.
pub(crate) enum Body {
    /// One convolution, straight on the caller's weights and sums.
    Whole(Box<FarField>),
    Split(Box<Terms>),
}

impl Body {
    pub(crate) fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        match self {
            // The transforms notice by themselves what is not finite.
            Self::Whole(field) => field.apply(direction, weights, sums),
            Self::Split(terms) => {
                terms.apply(direction, weights, sums)?;
                (all_finite(weights) && all_finite(sums)).then_some(()).ok_or(Error::Overflow)
            }
        }
    }
}

/// Without an early exit the scan is vectorised.
fn all_finite(values: &[f64]) -> bool {
    values.iter().fold(true, |all, value| all & value.is_finite())
}
