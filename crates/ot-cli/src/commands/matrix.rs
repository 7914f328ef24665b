use std::path::PathBuf;

use clap::{Args, ValueEnum};
use ndarray::Array2;
use ot_bracket::{StopReason, Wasserstein};
use ot_exact::Exact;
use sinkhorn::Lambda;

use super::{describe, gromov, pairs, shards, wasserstein};
use crate::failure::{Failure, Result, counted};
use crate::flags::{self, Balance, Cost, Entropic, Format, Many, Regularisation};
use crate::plot::{Figure, HeatMap};
use crate::progress::Meter;
use crate::read::{self, Input};
use crate::report::{Report, ensure_finite, significant};
use crate::write::{Batch, Kind, Output, formats};

/// The distances between all pairs of many measures
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
One lambda serves all pairs, so the entries can be compared. The JSON holds all three entropic
matrices. The values `exact` and `wasserstein` use neither lambda nor the solver's flags, and of
brackets -o writes the upper bounds. `gromov` is as in `ot gromov`, and entropic with --epsilon.

Examples:
  ot matrix wells/*.csv --blur 50 -o divergences.csv
  ot matrix wells/*.csv --value wasserstein --order 1 --plot wells.png
  ot matrix neurons/*.npy --value gromov --matrices --starts 1"
)]
pub(crate) struct Matrix {
    #[command(flatten)]
    files: Many,
    /// Write the matrix (.csv with the file names, or .npy) instead of printing it
    #[arg(short, long, value_name = "OUT")]
    output: Option<PathBuf>,
    /// Draw the matrix as a heat map (.svg or .png)
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The quantity that is printed or written
    #[arg(long, value_name = "V", value_enum, default_value_t = Quantity::Divergence)]
    value: Quantity,
    /// For brackets: stop once upper - lower <= A upper [default: 0.01]
    #[arg(long, value_name = "A", value_parser = flags::positive)]
    accuracy: Option<f64>,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    balance: Balance,
    #[command(flatten)]
    entropic: Entropic,
    #[command(flatten)]
    search: gromov::Search,
    #[command(flatten)]
    format: Format,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Quantity {
    Divergence,
    TransportCost,
    KlCost,
    Exact,
    Wasserstein,
    Gromov,
}

impl Quantity {
    fn title(self) -> &'static str {
        match self {
            Self::Divergence => "Sinkhorn divergence",
            Self::TransportCost => "Transport cost",
            Self::KlCost => "KL cost",
            Self::Exact => "Exact cost",
            Self::Wasserstein => "Upper bound on the exact cost",
            Self::Gromov => "Gromov-Wasserstein cost",
        }
    }
}

/// A matrix under its key in the JSON.
type Named = (&'static str, Array2<f64>);

impl Matrix {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let output = Output::optional(self.output.as_deref(), &[Kind::Csv, Kind::Npy])?;
        let plot = Output::optional(self.plot.as_deref(), &[Kind::Svg, Kind::Png])?;
        let files = self.files.paths(2)?;
        self.ensure_flags_apply()?;
        let meter = Meter::spinner();
        let names: Vec<String> = files.iter().map(|path| read::name(path)).collect();
        let table = Table { files: &files, meter: &meter, is_printed: output.is_none() };
        // Each reports its matrices, and returns the one to write.
        let matrix = match self.value {
            Quantity::Exact => self.exact(report, table)?,
            Quantity::Wasserstein => self.brackets(report, table)?,
            Quantity::Gromov => self.gromov(report, table)?,
            _ => self.entropic(report, table)?,
        };
        report.field("files", names.clone());
        report.finish_solving();

        let mut batch = Batch::new(report);
        if let Some(output) = &output {
            batch.add_result(output, |file| match output.kind {
                Kind::Csv => {
                    let header = [&[String::new()], &names[..]].concat();
                    formats::csv(file, &header, &names, matrix.view())
                }
                _ => formats::npy(file, matrix.view().into_dyn()),
            })?;
        }
        if let Some(output) = &plot {
            let figure =
                HeatMap { title: self.value.title(), names: &names, values: matrix.view() };
            batch.add_diagnostic(output, |file| figure.write(file, output.kind))?;
        }
        batch.commit()
    }

    fn ensure_flags_apply(&self) -> Result<()> {
        use Quantity::*;
        let Regularisation { relative_epsilon, blur, .. } = self.entropic.regularisation;
        let flags: [(&str, bool, &[Quantity]); 4] = [
            (
                "--marginal-penalty",
                !self.balance.is_balanced(),
                &[Divergence, TransportCost, KlCost, Gromov],
            ),
            ("--accuracy", self.accuracy.is_some(), &[Wasserstein]),
            ("--matrices, --starts or --seed", self.search.is_given(), &[Gromov]),
            (
                "--relative-epsilon or --blur",
                self.value == Gromov && relative_epsilon.or(blur).is_some(),
                &[Divergence, TransportCost, KlCost],
            ),
        ];
        flags::ensure_apply(self.value, flags)
    }

    fn entropic(&self, report: &mut Report, table: Table) -> Result<Array2<f64>> {
        let (inputs, meter) = (&self.format.read(table.files, &self.cost)?, table.meter);
        report.finish_reading(inputs);
        let (cost, penalty) = (self.cost.for_sinkhorn()?, self.balance.common_penalty()?);
        let measures = inputs.iter().map(Input::measure).collect::<Result<Vec<_>>>()?;
        let default = Lambda::default_for_cost(&measures, &cost)?;
        let solver = self.entropic.solver(
            self.cost.order(),
            default,
            inputs.iter().map(Input::len).sum(),
        )?;
        let all = solver.observer(meter).pairwise_with_cost(&measures, &cost, penalty)?;

        // In the order of `Quantity`.
        let matrices = [
            ("divergence", all.divergences().to_owned()),
            ("transport_cost", all.transport_costs().to_owned()),
            ("kl_cost", all.kl_costs().to_owned()),
        ];
        record(report, &matrices)?;
        let (key, matrix) = &matrices[self.value as usize];
        table.print(report, key, matrix, significant);
        self.entropic.regularisation.describe(report, all.lambda(), all.relative_epsilon())?;
        describe::cost(report, &self.cost)?;
        describe::penalties(report, &self.balance)?;
        let remedy = "raise --max-iter or --tol, or lower lambda";
        report.outcome(all.converged(), &table.pairs(), remedy);
        Ok(matrix.clone())
    }

    fn exact(&self, report: &mut Report, table: Table) -> Result<Array2<f64>> {
        let (inputs, meter) = (&self.format.read(table.files, &self.cost)?, table.meter);
        report.finish_reading(inputs);
        let measures = inputs.iter().map(Input::measure).collect::<Result<Vec<_>>>()?;
        let costs = pairs::each(inputs, meter, |[a, b], memory_limit| {
            let (a, b) = (&measures[a], &measures[b]);
            let (x, p, y, q) = (a.points(), a.weights(), b.points(), b.weights());
            let problem = self.cost.for_exact([x.view(), y.view()])?;
            let problem = problem.with_source_weights(p.view())?.with_target_weights(q.view())?;
            Ok(Exact::new().memory_limit(memory_limit).solve(&problem)?.cost())
        })?;
        let costs = pairs::symmetric(inputs.len(), costs);
        let distances = costs.powf(self.cost.order().recip());
        record(report, &[("cost", costs.clone()), ("distance", distances)])?;
        table.print(report, "cost", &costs, significant);
        describe::cost(report, &self.cost)?;
        report.outcome(true, &table.pairs(), "");
        Ok(costs)
    }

    fn brackets(&self, report: &mut Report, table: Table) -> Result<Array2<f64>> {
        let (inputs, meter) = (&self.format.open(table.files, &self.cost)?, table.meter);
        report.finish_reading(inputs);
        let solver = Wasserstein::new(self.accuracy.unwrap_or(wasserstein::ACCURACY));
        let found = pairs::each(inputs, meter, |pair, memory_limit| {
            let (solver, pair) =
                (solver.memory_limit(memory_limit), pair.map(|file| &inputs[file]));
            let bracket = shards::bracket(solver, pair, &self.cost)?;
            let (lower, upper) = (bracket.lower(), bracket.upper());
            let bounds = [lower, upper, bracket.distance_lower(), bracket.distance_upper()];
            Ok((bounds, bracket.stop_reason()))
        })?;
        let keys = ["lower", "upper", "distance_lower", "distance_upper"];
        let matrices: [Named; 4] = std::array::from_fn(|bound| {
            let values = found.iter().map(|(bounds, _)| bounds[bound]);
            (keys[bound], pairs::symmetric(inputs.len(), values))
        });
        record(report, &matrices)?;
        let [(_, lower), (_, upper), ..] = matrices;
        table.print(report, "lower", &lower, wasserstein::down);
        table.print(report, "upper", &upper, wasserstein::up);
        describe::cost(report, &self.cost)?;
        let early = found.iter().map(|&(_, reason)| reason).find(|&r| r != StopReason::Converged);
        let (_, cause) = wasserstein::explained(early.unwrap_or(StopReason::Converged));
        let remedy = format!("the brackets hold, but one is wider than --accuracy because {cause}");
        report.outcome(early.is_none(), &table.pairs(), &remedy);
        Ok(upper)
    }

    fn gromov(&self, report: &mut Report, table: Table) -> Result<Array2<f64>> {
        let files = self.format.spaces(table.files, self.search.matrices, &self.cost, &[], None)?;
        report.finish_reading_spaces(&files);
        let spaces = self.search.spaces(&files, &self.cost)?;
        let Entropic { tolerance, max_iterations, ref regularisation, .. } = self.entropic;
        let epsilon = regularisation.lambda(self.cost.order())?.map(|lambda| lambda.0.recip());
        let penalty = self.balance.common_penalty()?.unwrap_or(f64::INFINITY);
        let solver = self.search.solver(epsilon, tolerance, max_iterations).observer(table.meter);
        let all =
            solver.pairwise(&spaces, |problem| problem.with_marginal_penalties(penalty, penalty));
        let all = all.map_err(|error| match error {
            ot_gromov::Error::Pair { first, second, error } => {
                let [a, b] = [first, second].map(|file| &files.accounts[file].name);
                Failure::from(*error).at(format!("{a} against {b}"))
            }
            other => other.into(),
        })?;

        let costs = all.costs().to_owned();
        record(report, &[("cost", costs.clone())])?;
        table.print(report, "cost", &costs, significant);
        if let Some(epsilon) = epsilon {
            record(report, &[("kl_cost", all.kl_costs().to_owned())])?;
            report.number("epsilon", epsilon, "")?;
        }
        if !self.search.matrices {
            describe::cost(report, &self.cost)?;
        }
        describe::penalties(report, &self.balance)?;
        report.outcome(all.converged(), &table.pairs(), gromov::REMEDY);
        Ok(costs)
    }
}

fn record(report: &mut Report, matrices: &[Named]) -> Result<()> {
    for (key, matrix) in matrices {
        ensure_finite(key, matrix)?;
        report.field(key, matrix.rows().into_iter().map(|row| row.to_vec()).collect::<Vec<_>>());
    }
    Ok(())
}

/// The files of a matrix, and where its work is shown.
#[derive(Clone, Copy)]
struct Table<'a> {
    files: &'a [PathBuf],
    meter: &'a Meter,
    is_printed: bool,
}

impl Table<'_> {
    fn pairs(self) -> String {
        counted(self.files.len() * (self.files.len() - 1) / 2, "pair")
    }

    fn print(self, report: &mut Report, key: &str, matrix: &Array2<f64>, spell: fn(f64) -> String) {
        if !self.is_printed {
            return;
        }
        let count = matrix.nrows();
        let padded = |cell: String| format!("{cell:<16} ");
        let labels = (0..count).map(|index| padded(Report::label(index, count)));
        report.line(&key.replace('_', " "), labels.collect::<String>());
        for (index, row) in matrix.rows().into_iter().enumerate() {
            let cells = row.iter().map(|&value| padded(spell(value)));
            report.line(&format!("  {}", Report::label(index, count)), cells.collect::<String>());
        }
    }
}
