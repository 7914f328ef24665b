//! The flags that define the problem: the ground cost and the marginals.

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use ndarray::ArrayView2;
use ot_core::{Metric, SpaceError};

use super::{Parsed, positive};
use crate::failure::{Failure, Result, refuse};
use crate::read::{Content, Input, Space};

/// The ground cost.
#[derive(Args, Default)]
#[command(next_help_heading = "Problem")]
pub(crate) struct Cost {
    /// The cost is distance^R, R >= 1 [default: 2]
    #[arg(long, value_name = "R", value_parser = order)]
    pub(crate) order: Option<f64>,
    /// How distance is measured. cosine is 1 - cos, which the default order squares; great-circle
    /// is in kilometres, from degrees [default: euclidean]
    #[arg(long, value_name = "M", value_parser = metric())]
    pub(crate) metric: Option<Metric>,
    /// The axes wrap around: one length for all, or one for each, with inf for one that does not
    #[arg(long = "period", value_name = "L,M", value_delimiter = ',', value_parser = positive_or_infinite)]
    pub(crate) periods: Vec<f64>,
}

impl Cost {
    /// The flags that a cost matrix leaves without a meaning.
    pub(crate) const FLAGS: [&str; 3] = ["order", "metric", "periods"];

    /// For a command that has no `--metric`, which no note may then suggest.
    pub(crate) fn euclidean() -> Self {
        Self { metric: Some(Metric::Euclidean), ..Self::default() }
    }

    pub(crate) fn order(&self) -> f64 {
        self.order.unwrap_or(2.0)
    }

    pub(crate) fn metric(&self) -> Metric {
        self.metric.unwrap_or_default()
    }

    /// What the flags say about the coordinates in the files.
    pub(super) fn coordinates(&self) -> Space {
        match self.metric {
            Some(Metric::GreatCircle) => Space::Globe,
            None if self.periods.is_empty() => Space::Unstated,
            _ => Space::Flat,
        }
    }

    /// The metric space of `input`. A point that lies outside it is refused under the file's name.
    pub(crate) fn space_of(&self, input: &Input) -> Result<ot_core::Space> {
        let space = ot_core::Space::new(self.metric(), &self.periods, input.dimension());
        let space = space.map_err(Failure::bad_input)?;
        if let Content::Points { coordinates, .. } = &input.content {
            space.check(coordinates.view().into()).map_err(|mut error| {
                // Messages count points from 1.
                if let SpaceError::ZeroVector { index } | SpaceError::Latitude { index, .. } =
                    &mut error
                {
                    *index += 1;
                }
                Failure::bad_input(error).at(&input.name)
            })?;
        }
        Ok(space)
    }

    pub(crate) fn for_sinkhorn(&self) -> Result<sinkhorn::Cost> {
        let cost = sinkhorn::Cost::new(self.metric(), self.order())?;
        Ok(if self.periods.is_empty() { cost } else { cost.with_periods(&self.periods)? })
    }

    /// The problem between these points, with equal weights.
    pub(crate) fn for_exact<'a>(
        &self,
        [x, y]: [ArrayView2<'a, f64>; 2],
    ) -> Result<ot_exact::Problem<'a>> {
        let problem = ot_exact::Problem::from_points(x, y)?;
        let problem = problem.with_order(self.order())?.with_metric(self.metric())?;
        Ok(if self.periods.is_empty() { problem } else { problem.with_periods(&self.periods)? })
    }
}

/// Whether mass may be created and destroyed.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub(crate) struct Balance {
    /// Unbalanced transport: the price of departing from the weights, which are then not
    /// normalised. Two prices are for A and for B; inf keeps that marginal exact
    #[arg(long = "marginal-penalty", value_name = "RHO", value_parser = penalties)]
    penalties: Option<[f64; 2]>,
}

impl Balance {
    /// The penalty on each side, which is infinite where the marginal is exact.
    pub(crate) fn penalties(&self) -> [f64; 2] {
        self.penalties.unwrap_or([f64::INFINITY; 2])
    }

    pub(crate) fn is_balanced(&self) -> bool {
        self.penalties() == [f64::INFINITY; 2]
    }

    /// The one penalty of a command whose measures each stand on both sides.
    pub(crate) fn common_penalty(&self) -> Result<Option<f64>> {
        let [source, target] = self.penalties();
        if source != target {
            refuse!("each file stands on both sides here, so --marginal-penalty takes one price");
        }
        Ok(source.is_finite().then_some(source))
    }
}

fn metric() -> impl TypedValueParser<Value = Metric> {
    PossibleValuesParser::new(Metric::ALL.iter().map(|metric| metric.name()))
        .try_map(|name| name.parse::<Metric>())
}

pub(crate) fn order(text: &str) -> Parsed<f64> {
    positive(text).ok().filter(|&order| order >= 1.0).ok_or("it must be a finite number from 1 up")
}

fn positive_or_infinite(text: &str) -> Parsed<f64> {
    text.trim()
        .parse()
        .ok()
        .filter(|&value| value > 0.0)
        .ok_or("it must be a number above 0, or inf")
}

fn penalties(text: &str) -> Parsed<[f64; 2]> {
    match text.split_once(',') {
        Some((source, target)) => {
            Ok([positive_or_infinite(source)?, positive_or_infinite(target)?])
        }
        None => Ok([positive(text)?; 2]),
    }
}
