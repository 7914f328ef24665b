use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::ArrayView2;
use sinkhorn::Lambda;

use super::describe;
use super::transport::blame;
use crate::failure::{Result, counted};
use crate::flags::{Balance, Cost, Entropic, Format};
use crate::progress::Meter;
use crate::read::Input;
use crate::report::{Report, ensure_finite, significant};
use crate::write::{Batch, Kind, Output, formats};

/// The distances between all pairs of many measures
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
One lambda serves all pairs, so the entries can be compared. The JSON holds all three matrices.

Example:
  ot matrix wells/*.csv --blur 50 -o divergences.csv"
)]
pub(crate) struct Matrix {
    /// Two or more measures
    #[arg(value_name = "FILE", num_args = 2.., required = true)]
    files: Vec<PathBuf>,
    /// Write the matrix (.csv with the file names, or .npy) instead of printing it
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// The quantity that is printed or written
    #[arg(long, value_name = "V", value_enum, default_value_t = Quantity::Divergence)]
    value: Quantity,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    balance: Balance,
    #[command(flatten)]
    entropic: Entropic,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, ValueEnum)]
enum Quantity {
    Divergence,
    TransportCost,
    KlCost,
}

impl Matrix {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let output = Output::optional(self.output.as_deref(), &[Kind::Csv, Kind::Npy])?;
        let meter = Meter::spinner();
        let inputs = self.format.read(&self.files, self.cost.space())?;
        report.finish_reading(&inputs);

        let (cost, penalty) = (self.cost.for_sinkhorn()?, self.balance.common_penalty()?);
        let measures = inputs.iter().map(Input::measure).collect::<Result<Vec<_>>>()?;
        let default = Lambda::default_for_cost(&measures, &cost)
            .map_err(|error| blame(error, &inputs, &cost))?;
        let lambda = self.entropic.lambda(self.cost.order, default)?;
        let solver = self.entropic.solver(lambda, inputs.iter().map(Input::len).sum());
        let all = solver.observer(&meter).pairwise_with_cost(&measures, &cost, penalty)?;

        let names: Vec<String> = inputs.iter().map(|input| input.name.clone()).collect();
        report.field("files", names.clone());
        // In the order of `Quantity`.
        let matrices = [
            ("divergence", all.divergences()),
            ("transport_cost", all.transport_costs()),
            ("kl_cost", all.kl_costs()),
        ];
        for (key, matrix) in matrices {
            ensure_finite(key, matrix)?;
            report
                .field(key, matrix.rows().into_iter().map(|row| row.to_vec()).collect::<Vec<_>>());
        }
        let (key, matrix) = matrices[self.value as usize];
        if output.is_none() {
            tabulate(report, key, matrix);
        }
        report.number("lambda", lambda.0, "")?;
        describe::cost(report, &self.cost)?;
        describe::penalties(report, &self.balance)?;
        let pairs = counted(inputs.len() * (inputs.len() - 1) / 2, "pair");
        report.outcome(all.converged(), &pairs, "raise --max-iter or --tol, or lower lambda");
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &output {
            batch.add_result(output, |file| match output.kind {
                Kind::Csv => {
                    formats::csv(file, &[&[String::new()], &names[..]].concat(), &names, matrix)
                }
                _ => formats::npy(file, matrix.into_dyn()),
            })?;
        }
        batch.commit()
    }
}

fn tabulate(report: &mut Report, key: &str, matrix: ArrayView2<f64>) {
    let count = matrix.nrows();
    let padded = |cell: String| format!("{cell:<16} ");
    let labels = (0..count).map(|index| padded(Report::label(index, count)));
    report.line(&key.replace('_', " "), labels.collect::<String>());
    for (index, row) in matrix.rows().into_iter().enumerate() {
        let cells = row.iter().map(|&value| padded(significant(value)));
        report.line(&format!("  {}", Report::label(index, count)), cells.collect::<String>());
    }
}
