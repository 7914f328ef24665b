//! The flags that define the problem: the ground cost and the marginals.

use clap::Args;

use super::{Parsed, positive};

/// The ground cost.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub(crate) struct Cost {
    /// The cost is distance^R, R >= 1
    #[arg(long, value_name = "R", default_value_t = 2.0, value_parser = order)]
    pub(crate) order: f64,
}

/// Whether mass may be created and destroyed.
#[derive(Args)]
#[command(next_help_heading = "Problem")]
pub(crate) struct Balance {
    /// Unbalanced transport: the price of departing from the weights, which are then not normalised
    #[arg(long, value_name = "RHO", value_parser = positive)]
    pub(crate) marginal_penalty: Option<f64>,
}

fn order(text: &str) -> Parsed<f64> {
    positive(text).ok().filter(|&order| order >= 1.0).ok_or("it must be a finite number from 1 up")
}
