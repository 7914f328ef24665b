//! The flags that define the problem: the ground cost and the marginals.

use clap::{Args, ValueEnum};

use super::{Parsed, positive};
use crate::failure::{Result, refuse};
use crate::read::Space;

/// The ground cost.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub(crate) struct Cost {
    /// The cost is distance^R, R >= 1
    #[arg(long, value_name = "R", default_value_t = 2.0, value_parser = order)]
    pub(crate) order: f64,
    /// How distance is measured [default: euclidean]
    #[arg(long, value_name = "M", value_enum)]
    pub(crate) metric: Option<Metric>,
    /// The axes wrap around: one length for all, or one for each, with inf for one that does not
    #[arg(long = "period", value_name = "L,M", value_delimiter = ',', value_parser = positive_or_infinite)]
    pub(crate) periods: Vec<f64>,
}

#[derive(Clone, Copy, Default, PartialEq, ValueEnum)]
pub(crate) enum Metric {
    /// The straight line
    #[default]
    Euclidean,
    /// The sum of the differences along the axes
    Cityblock,
    /// 1 - the cosine of the angle between two vectors
    Cosine,
    /// Kilometres on the globe, from latitude and longitude in degrees
    GreatCircle,
}

impl Cost {
    /// The flags that a cost matrix leaves without a meaning.
    pub(crate) const FLAGS: [&str; 3] = ["order", "metric", "periods"];

    /// What the flags say about the coordinates in the files.
    pub(crate) fn space(&self) -> Space {
        match self.metric {
            Some(Metric::GreatCircle) => Space::Globe,
            None if self.periods.is_empty() => Space::Unstated,
            _ => Space::Flat,
        }
    }

    pub(crate) fn for_sinkhorn(&self) -> Result<sinkhorn::Cost> {
        let metric = match self.metric.unwrap_or_default() {
            Metric::Euclidean => sinkhorn::Metric::Euclidean,
            Metric::Cityblock => sinkhorn::Metric::Cityblock,
            Metric::Cosine => sinkhorn::Metric::Cosine,
            Metric::GreatCircle => sinkhorn::Metric::GreatCircle,
        };
        let cost = sinkhorn::Cost::new(metric, self.order)?;
        Ok(if self.periods.is_empty() { cost } else { cost.with_periods(&self.periods)? })
    }

    pub(crate) fn exact_metric(&self) -> ot_exact::Metric {
        match self.metric.unwrap_or_default() {
            Metric::Euclidean => ot_exact::Metric::Euclidean,
            Metric::Cityblock => ot_exact::Metric::Cityblock,
            Metric::Cosine => ot_exact::Metric::Cosine,
            Metric::GreatCircle => ot_exact::Metric::GreatCircle,
        }
    }

    /// A problem between points, at this cost.
    pub(crate) fn for_exact<'a>(
        &self,
        problem: ot_exact::Problem<'a>,
    ) -> Result<ot_exact::Problem<'a>> {
        let problem = problem.with_order(self.order)?.with_metric(self.exact_metric())?;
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

fn order(text: &str) -> Parsed<f64> {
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
