use std::path::PathBuf;

use clap::Args;
use image::{DynamicImage, ImageBuffer, Luma};
use ndarray::{ArrayD, Ix2};
use ot_stats::FreeSupport;
use sinkhorn::{Lambda, Measure};

use super::describe;
use super::outputs::write_points;
use crate::failure::{Result, counted, refuse};
use crate::flags::{self, Cost, Entropic, Format, Many};
use crate::memory;
use crate::progress::{Counter, Meter};
use crate::read::{Content, Input, Selection, shaped};
use crate::report::Report;
use crate::write::{Batch, Kind, Output, Writer, formats};

/// Lattice cells along the longest side in 1, 2 and 3 dimensions: at most 32,768 in all.
const RESOLUTIONS: [usize; 3] = [1024, 128, 32];

/// Down to this share of the support's own lambda, a converged barycentre has its weights to a few
/// thousandths in L1. At order 2 that is a blur of one spacing.
const DETERMINING: f64 = 1.0 / 3.0;

/// The barycentre of several measures, on a fixed support or on points that move
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
The barycentre is a set of weights on a fixed support: the grid of the inputs if they share one,
else a lattice over the box around them, or the points of --support. It is entropic and debiased.

With --free it is N points that move, in any dimension, under the squared Euclidean cost. It is then
exact unless an epsilon is given, and of a single file it is a quantisation.

Examples:
  ot barycenter ring.png cross.png -o between.png
  ot barycenter a.csv b.csv c.csv --shares 2,1,1 --resolution 64 -o mean.csv
  ot barycenter wells/*.csv --free 500 -o mean.csv"
)]
#[command(mut_arg("lambda", |flag| flag.help("Larger is sharper [default: a blur of about half the spacing of the support]")))]
#[command(mut_arg("tolerance", |flag| flag.help("L1 error of both marginals, added [default: 1e-6]. With --free: the share of the cost that a step must gain")))]
pub(crate) struct Barycenter {
    #[command(flatten)]
    files: Many,
    /// A grid as .npy, .csv, .png or .tif; points and their weights as .csv, .npz or .npy
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// How much each measure counts [default: equal]
    #[arg(long, value_name = "S,T", value_delimiter = ',')]
    shares: Vec<f64>,
    /// The points or the grid that the barycentre may occupy
    #[arg(long, value_name = "FILE")]
    support: Option<PathBuf>,
    /// Use a lattice of N cells along the longest side [default: 1024, 128, 32 in 1-, 2-, 3-D]
    #[arg(long, value_name = "N", value_parser = flags::count(), conflicts_with = "support")]
    resolution: Option<usize>,
    /// Use N points that move, in place of a fixed support
    #[arg(long, value_name = "N", value_parser = flags::count())]
    #[arg(conflicts_with_all = ["support", "resolution", "method"])]
    free: Option<usize>,
    /// The seed of the start of the free points [default: 0]
    #[arg(long, value_name = "N", requires = "free")]
    seed: Option<u64>,
    #[command(flatten)]
    cost: Cost,
    #[command(flatten)]
    entropic: Entropic,
    #[command(flatten)]
    format: Format,
}

impl Barycenter {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let kinds = [Kind::Npy, Kind::Npz, Kind::Csv, Kind::Png, Kind::Tiff];
        let output =
            Output::prepare(&self.output, if self.free.is_some() { &kinds[..3] } else { &kinds })?;
        let files = self.files.paths(if self.free.is_some() { 1 } else { 2 })?;
        let count = files.len();
        let shares = if self.shares.is_empty() { vec![1.0; count] } else { self.shares.clone() };
        if shares.len() != count {
            refuse!("--shares needs one number for each of the {count} files");
        }
        let meter = match self.free {
            Some(_) => Meter::spinner(),
            None => Meter::towards(self.entropic.tolerance()),
        };
        let inputs =
            self.format.read(&files.iter().chain(&self.support).collect::<Vec<_>>(), &self.cost)?;
        report.finish_reading(&inputs);

        match self.free {
            Some(count) => self.on_free_points(report, &output, &inputs, &shares, count, meter),
            None => self.on_fixed_support(report, &output, &inputs, &shares, &meter),
        }
    }

    fn on_free_points(
        &self,
        report: &mut Report,
        output: &Output,
        inputs: &[Input],
        shares: &[f64],
        count: usize,
        meter: Meter,
    ) -> Result<()> {
        let Entropic { tolerance, max_iterations, plain, ref regularisation, .. } = self.entropic;
        let mut solver = FreeSupport::count(count)
            .seed(self.seed.unwrap_or(0))
            .cost(self.cost.for_sinkhorn()?)
            .plain(plain)
            .memory_limit(memory::available());
        solver = regularisation
            .for_stats(self.cost.order())?
            .into_iter()
            .fold(solver, FreeSupport::regularisation);
        solver = tolerance.into_iter().fold(solver, FreeSupport::tolerance);
        solver = max_iterations.into_iter().fold(solver, FreeSupport::max_iterations);
        let measures = inputs.iter().map(Input::measure).collect::<Result<Vec<_>>>()?;
        let mean = solver.solve(&measures, Some(shares), &Counter(meter, "iterations at most"))?;

        report.number("cost", mean.cost, "to the inputs, weighed by their shares")?;
        if let Some(lambda) = mean.lambda {
            regularisation.describe(report, lambda, mean.relative_epsilon)?;
        }
        describe::cost(report, &self.cost)?;
        report.outcome(
            mean.converged,
            &counted(mean.iterations, "iteration"),
            "raise --max-iter or --tol",
        );
        report.field("iterations", mean.iterations);
        report.finish_solving();

        let mut batch = Batch::new(report);
        let axes = inputs.iter().find_map(|input| input.axes.clone());
        batch.add_result(output, |file| {
            write_points(file, output.kind, axes, mean.points.view(), mean.weights.view())
        })?;
        batch.commit()
    }

    /// After the inputs that have `shares` comes the file of `--support`, if there is one.
    fn on_fixed_support(
        &self,
        report: &mut Report,
        output: &Output,
        inputs: &[Input],
        shares: &[f64],
        meter: &Meter,
    ) -> Result<()> {
        let (cost, (inputs, given)) = (self.cost.for_sinkhorn()?, inputs.split_at(shares.len()));
        let measures = inputs.iter().map(Input::measure).collect::<Result<Vec<_>>>()?;
        let shares_a_grid = inputs.iter().all(|i| grid(i).is_some() && grid(i) == grid(&inputs[0]));
        let generated;
        let support = match given {
            [given] => given,
            _ if shares_a_grid && self.resolution.is_none() => &inputs[0],
            _ => {
                generated = lattice(&measures, &self.cost, self.resolution)?;
                report.line("support", format!("a lattice of {}", generated.measure()?.len()));
                &generated
            }
        };
        ensure_holds(output, support)?;
        let places = support.measure()?;
        let fitting = Lambda::for_support(&places, &cost)?;
        let points = places.len() + measures.iter().map(Measure::len).sum::<usize>();
        let solver = self.entropic.solver(self.cost.order(), fitting, points)?.observer(meter);
        let mean = solver.barycenter_with_cost(&measures, shares, &places, &cost)?;
        if mean.lambda().0 < DETERMINING * fitting.0 {
            report.note(format!(
                "the blur is wider than the spacing of the support, which leaves the weights \
                 undetermined: they can be far off even after convergence. Use --lambda {:.3e} or \
                 more, or a coarser support",
                DETERMINING * fitting.0
            ));
        }

        self.entropic.regularisation.describe(report, mean.lambda(), mean.relative_epsilon())?;
        describe::cost(report, &self.cost)?;
        describe::convergence(report, mean.stop_reason(), mean.iterations(), mean.marginal_error());
        report.finish_solving();

        let mut batch = Batch::new(report);
        let axes = inputs.iter().find_map(|input| input.axes.clone());
        batch.add_result(output, |file| match grid(support) {
            Some(shape) => write_grid(file, output.kind, shaped(shape, mean.weights().to_vec())),
            None => write_points(file, output.kind, axes, places.points().view(), mean.weights()),
        })?;
        batch.commit()
    }
}

fn grid(input: &Input) -> Option<&[usize]> {
    match &input.content {
        Content::Grid(cells) => Some(cells.shape()),
        _ => None,
    }
}

/// The centres of square cells that cover the box around the mass of `measures`, and each period.
fn lattice(measures: &[Measure], cost: &Cost, resolution: Option<usize>) -> Result<Input> {
    if cost.metric().radius().is_some() {
        refuse!(
            "under this metric a barycentre can leave the box around the inputs; name points with --support"
        );
    }
    let dimension = measures[0].dimension();
    let Some(resolution) = resolution.or(RESOLUTIONS.get(dimension - 1).copied()) else {
        refuse!(
            "a lattice in {dimension} dimensions is too large; pass --free N, or name points with --support"
        );
    };
    let mut bounds = vec![(f64::INFINITY, f64::NEG_INFINITY); dimension];
    for measure in measures {
        let weights = measure.weights();
        for (bound, values) in bounds.iter_mut().zip(measure.points().columns()) {
            let with_mass = values.iter().zip(&weights).filter(|&(_, &weight)| weight > 0.0);
            *bound = with_mass.fold(*bound, |(l, h), (&value, _)| (l.min(value), h.max(value)));
        }
    }
    for (bound, &period) in bounds.iter_mut().zip(cost.periods.iter().cycle()) {
        if period.is_finite() {
            *bound = (0.0, period);
        }
    }
    let longest = bounds.iter().fold(0.0, |longest, (low, high)| f64::max(longest, high - low));
    let step = longest / resolution as f64;
    let cells = |(low, high): &(f64, f64)| ((high - low) / longest * resolution as f64).ceil();
    let sides: Vec<f64> = bounds.iter().map(|bound| cells(bound).max(1.0)).collect();
    let count = sides.iter().product();
    memory::ensure_count(count, "lattice points")?;

    let shape = [count as usize, dimension];
    let mut points = memory::zeros(&shape, "the lattice")?;
    for (mut index, point) in points.chunks_exact_mut(dimension).enumerate() {
        for ((value, &side), &(low, high)) in point.iter_mut().zip(&sides).zip(&bounds).rev() {
            *value =
                low.midpoint(high) + step * ((index % side as usize) as f64 - (side - 1.0) / 2.0);
            index /= side as usize;
        }
    }
    Input::from_rows(shaped(&shape, points), None, &Selection::default())
}

/// Refuses, before the solve, a format that cannot hold weights on `support`.
fn ensure_holds(output: &Output, support: &Input) -> Result<()> {
    let name = &output.name;
    match (output.kind, grid(support)) {
        (Kind::Png | Kind::Tiff, None) => {
            refuse!("{name}: this barycentre is a set of points; write it as .csv, .npz or .npy")
        }
        (Kind::Png | Kind::Tiff | Kind::Csv, Some([_] | [_, _, _])) => {
            refuse!("{name}: this format holds a grid of 2 axes only; write it as .npy")
        }
        _ => Ok(()),
    }
}

fn write_grid(file: &mut Writer, kind: Kind, cells: ArrayD<f64>) -> Result<()> {
    let rows = || cells.view().into_dimensionality::<Ix2>().expect("checked before the solve");
    match kind {
        Kind::Npy => formats::npy(file, cells.view()),
        Kind::Npz => formats::npz(file, &[("weights", cells.view())]),
        Kind::Csv => formats::csv(file, &[], &[], rows()),
        _ => {
            let (rows, heaviest) = (rows(), cells.fold(0.0, |most: f64, &mass| most.max(mass)));
            let picture = ImageBuffer::from_fn(rows.ncols() as u32, rows.nrows() as u32, |x, y| {
                let grey = rows[[y as usize, x as usize]] / heaviest;
                Luma([(grey * f64::from(u16::MAX)).round() as u16])
            });
            formats::picture(file, &DynamicImage::ImageLuma16(picture), kind)
        }
    }
}
