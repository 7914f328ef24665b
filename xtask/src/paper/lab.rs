//! Runs the cells of the experiments, each once, and keeps the three forms of the report.

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};

use super::Options;
use super::published::Figures;
use crate::chart::Chart;
use crate::inputs::{CLASSES, Inputs, Pair};
use crate::markdown::Markdown;
use crate::process::{self, Caps, Outcome, Stop};
use crate::workspace;

const COUNTS: [usize; 5] = [1_000, 10_000, 100_000, 1_000_000, 10_000_000];
const SIDES: [usize; 5] = [32, 64, 128, 256, 512];

/// The keys of `ot`'s report that go into the CSV file.
const KEYS: [&str; 6] =
    ["iterations", "entropic", "transport_cost", "kl_cost", "divergence", "cost"];

/// A measurement, with the paper's figures for it.
pub(super) struct Cell {
    pub(super) outcome: Outcome,
    pub(super) published: Published,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Published {
    pub(super) seconds: Option<f64>,
    pub(super) megabytes: Option<f64>,
    pub(super) value: Option<f64>,
}

impl Cell {
    pub(super) fn value(&self, key: &str) -> Option<f64> {
        self.outcome.as_ref().ok()?.value(key)
    }

    /// `text`, or why there is none, and then the paper's figure in brackets.
    pub(super) fn show(&self, text: Option<String>, published: Option<f64>) -> String {
        let text = match &self.outcome {
            Ok(_) => text.unwrap_or_else(|| "-".into()),
            Err(stop) => stop.to_string(),
        };
        match published {
            Some(figure) => format!("{text} ({figure})"),
            None => text,
        }
    }
}

pub(super) struct Lab {
    pub(super) report: Markdown,
    pub(super) caps: Caps,
    pub(super) counts: &'static [usize],
    pub(super) sides: &'static [usize],
    pub(super) inputs: Inputs,
    ot: PathBuf,
    threads: u16,
    output: PathBuf,
    csv: File,
    done: HashMap<(Pair, String), Outcome>,
}

impl Lab {
    pub(super) fn new(options: &Options) -> Result<Self> {
        let home = workspace::target()?.join("bench-paper");
        let scratch = workspace::folder(home.join(format!("scratch-{}", std::process::id())))?;
        let inputs = Inputs { dotmark: options.dotmark.clone(), clouds: None, scratch };
        let (counts, sides, seconds) = match options.quick {
            true => (&COUNTS[..4], &SIDES[..2], 10),
            false => (&COUNTS[..], &SIDES[..], 45),
        };
        if let Some(folder) = &options.dotmark {
            for pair in
                sides.iter().flat_map(|&side| CLASSES.map(|class| Pair::Dotmark(class, side)))
            {
                let found = inputs.files(pair)?.is_some();
                ensure!(found, "{} lacks the images 1001 and 1002 of {pair}", folder.display());
            }
        }

        let ot = workspace::ot(options.ot.as_deref(), !options.quick)?;
        let output = workspace::folder(options.output.clone().unwrap_or(home))?;
        let report = Markdown::create(&output.join("report.md"))?;
        let mut csv = File::create(output.join("cells.csv"))?;
        let (keys, figures) = (KEYS.join(","), "paper_seconds,paper_megabytes,paper_value");
        writeln!(csv, "input,command,status,seconds,megabytes,{keys},{figures}")?;
        let seconds = options.time_cap.unwrap_or(seconds).into();
        let caps = Caps { seconds, repeat_seconds: 0.5, gigabytes: Some(options.memory_cap) };
        let (threads, done) = (options.threads, HashMap::new());
        Ok(Self { report, caps, counts, sides, inputs, ot, threads, output, csv, done })
    }

    pub(super) fn has_dotmark(&self) -> bool {
        self.inputs.dotmark.is_some()
    }

    pub(super) fn images(&self, class: usize, side: usize) -> Pair {
        match self.has_dotmark() {
            true => Pair::Dotmark(CLASSES[class], side),
            false => Pair::StandIn(class, side),
        }
    }

    pub(super) fn class_name(&self, class: usize) -> String {
        if self.has_dotmark() { CLASSES[class].into() } else { format!("stand-in {}", class + 1) }
    }

    /// Measures `ot` with the given subcommand and flags.
    pub(super) fn cell(&mut self, pair: Pair, words: &str, published: Published) -> Result<Cell> {
        let key = (pair, words.to_owned());
        if !self.done.contains_key(&key) {
            let files = self.inputs.files(pair)?.with_context(|| format!("{pair} is missing"))?;
            let mut command = process::command(&self.ot, self.threads, self.caps);
            command.args(words.split_whitespace()).args(files).arg("--json");
            let outcome = process::measure(&mut command, self.caps, &self.inputs.scratch)?;
            self.done.insert(key.clone(), outcome);
        }
        self.record(pair, words, Cell { outcome: self.done[&key].clone(), published })
    }

    /// Measures problems of growing size, up to the first that hits a cap.
    pub(super) fn ladder(
        &mut self,
        rungs: impl IntoIterator<Item = (Pair, String)>,
        figures: Figures,
    ) -> Result<Vec<Cell>> {
        let mut cells: Vec<Cell> = Vec::new();
        for (index, (pair, words)) in rungs.into_iter().enumerate() {
            let [seconds, megabytes, value] = [figures.seconds, figures.megabytes, figures.values]
                .map(|all| all.get(index).copied());
            let published = Published { seconds, megabytes, value };
            cells.push(match cells.last().map(|cell| &cell.outcome) {
                Some(Err(Stop::TimeCap | Stop::MemoryCap | Stop::Skipped)) => {
                    self.record(pair, &words, Cell { outcome: Err(Stop::Skipped), published })?
                }
                _ => self.cell(pair, &words, published)?,
            });
        }
        Ok(cells)
    }

    /// A [`ladder`](Self::ladder) over the sides of a class of images.
    pub(super) fn image_ladder(
        &mut self,
        class: usize,
        words: impl Fn(usize) -> String,
        figures: Figures,
    ) -> Result<Vec<Cell>> {
        let rung = |&side: &usize| (self.images(class, side), words(side));
        self.ladder(self.sides.iter().map(rung).collect::<Vec<_>>(), figures)
    }

    fn record(&mut self, pair: Pair, words: &str, cell: Cell) -> Result<Cell> {
        let status = cell.outcome.as_ref().map_or_else(Stop::to_string, |_| "done".into());
        let run = cell.outcome.as_ref().ok();
        let Published { seconds, megabytes, value } = cell.published;
        let numbers = [run.map(|run| run.seconds), run.map(|run| run.megabytes)].into_iter();
        let numbers =
            numbers.chain(KEYS.map(|key| cell.value(key))).chain([seconds, megabytes, value]);
        let fields: Vec<_> =
            numbers.map(|x| x.map(|x| x.to_string()).unwrap_or_default()).collect();
        writeln!(self.csv, "{pair},{words},{status},{}", fields.join(","))?;
        Ok(cell)
    }

    /// Writes a chart, and shows it in the report.
    pub(super) fn draw(&mut self, name: &str, chart: Chart) -> Result<()> {
        self.report.paragraph(format_args!("![{}]({name}.svg)", chart.title))?;
        chart.write(&self.output.join(format!("{name}.svg")))
    }

    /// Caps and refusals are results. Any other failure of a cell fails the whole command.
    pub(super) fn finish(self) -> Result<()> {
        eprintln!(
            "\nThe report, its cells as CSV, and the charts are in {}",
            self.output.display()
        );
        let failed = self.done.values().filter(|done| matches!(done, Err(Stop::Failed(_)))).count();
        ensure!(failed == 0, "{failed} cells failed");
        Ok(())
    }
}
