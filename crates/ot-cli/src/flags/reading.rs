//! The flags that say which files to read, and how.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::{BoolishValueParser, EnumValueParser, StringValueParser};

use super::per_file::{Files, ForFile, PerFile};
use super::{Cost, Parsed, count, positive};
use crate::failure::{Result, refuse};
use crate::read::{
    self, DateOrder, Delimiter, Dialect, Input, Mark, Operands, Purpose, Reading, Request,
    Selection, Spaces,
};

/// Two measures, and how to read them.
#[derive(Args)]
pub(crate) struct Pair {
    /// The first measure: a table, array, picture or mesh, or - for standard input
    a: PathBuf,
    /// The second measure
    b: PathBuf,
    #[command(flatten)]
    format: Format,
}

impl Pair {
    pub(crate) fn read(&self, cost: &Cost) -> Result<[Input; 2]> {
        self.format.read(&[&self.a, &self.b], cost).map(two)
    }

    /// Reads the measures, but leaves large files of points on disk.
    pub(crate) fn open(&self, cost: &Cost) -> Result<[Input; 2]> {
        self.format.open(&[&self.a, &self.b], cost).map(two)
    }
}

/// Two measures, or a cost matrix and its weights.
#[derive(Args)]
pub(crate) struct PairOrCosts {
    /// The first measure: a table, array, picture or mesh, or - for standard input
    #[arg(required_unless_present = "costs", requires = "b")]
    a: Option<PathBuf>,
    /// The second measure
    #[arg(required_unless_present = "costs")]
    b: Option<PathBuf>,
    /// A cost matrix, used as it is; inf forbids a pair. A and B are then the weights of its rows
    /// and of its columns, matched by label if they have labels, and may be left out for equal
    /// weights. --columns chooses among its columns
    #[arg(long, value_name = "FILE", help_heading = "Problem")]
    costs: Option<PathBuf>,
    #[command(flatten)]
    format: Format,
}

impl PairOrCosts {
    pub(crate) fn read(&self, cost: &Cost) -> Result<Operands> {
        let paths: Vec<&PathBuf> = [&self.a, &self.b, &self.costs].into_iter().flatten().collect();
        if self.costs.is_none() {
            return Ok(Operands::Measures(two(self.format.read(&paths, cost)?)));
        }
        let mut requests = self.format.requests(&paths, Purpose::Weights)?;
        requests[paths.len() - 1].selection.purpose = Purpose::Costs;
        read::costs(&requests).map(Operands::Costs)
    }
}

/// Any number of measures.
#[derive(Args)]
pub(crate) struct Many {
    /// The measures. Patterns such as wells/*.csv also work where the shell does not expand them
    #[arg(value_name = "FILE", required = true)]
    files: Vec<PathBuf>,
}

impl Many {
    /// The files, of which there must be `fewest`. Windows leaves wildcards to the program.
    pub(crate) fn paths(&self, fewest: usize) -> Result<Vec<PathBuf>> {
        let expand = |path: &PathBuf| {
            let pattern = path.to_str().filter(|text| text.contains(['*', '?']) && !path.exists());
            // Brackets are common in names, and no wildcard on Windows.
            let matches = pattern.and_then(|text| glob::glob(&text.replace('[', "[[]")).ok());
            let found: Vec<PathBuf> = matches.into_iter().flatten().flatten().collect();
            if found.is_empty() { vec![path.clone()] } else { found }
        };
        let paths: Vec<PathBuf> = self.files.iter().flat_map(expand).collect();
        if paths.len() < fewest {
            refuse!("this needs {fewest} or more files, but has only {}", paths[0].display());
        }
        Ok(paths)
    }
}

fn two(inputs: Vec<Input>) -> [Input; 2] {
    inputs.try_into().expect("two files give two measures")
}

/// How to read the files.
#[derive(Args)]
#[command(next_help_heading = "Reading (for one file: --as B=grid, --header a.csv=yes)")]
pub(crate) struct Format {
    /// Coordinate columns, by name or by number from 1; dates count in days [default: all numeric
    /// columns but row labels and identifiers]
    #[arg(long, value_name = "A,B", value_parser = ForFile(StringValueParser::new()))]
    columns: Vec<PerFile<String>>,
    /// Weight column, or `none` [default: a column named weight, weights or mass]
    #[arg(long, value_name = "C", value_parser = ForFile(StringValueParser::new()))]
    weights: Vec<PerFile<String>>,
    /// How to read a table or array [default: a grid if it has no header, is square, has a side
    /// of 8 or more and no negative entry; else points]
    #[arg(long = "as", value_name = "KIND", value_parser = ForFile(EnumValueParser::<Reading>::new()))]
    reading: Vec<PerFile<Reading>>,
    /// The size of a pixel or a bin, for all axes or for each [default: 1 / the longest side]
    #[arg(long, value_name = "S,T", value_parser = ForFile(lengths))]
    spacing: Vec<PerFile<Vec<f64>>>,
    /// Sum K x K blocks of pixels [default: 1]
    #[arg(long, value_name = "K", value_parser = ForFile(count()))]
    downsample: Vec<PerFile<usize>>,
    /// What separates fields: comma, semicolon, tab, space, or one character [default: inferred]
    #[arg(long, value_name = "D", value_parser = ForFile(delimiter))]
    delimiter: Vec<PerFile<Delimiter>>,
    /// The decimal mark: point or comma [default: inferred]
    #[arg(long, value_name = "MARK", value_parser = ForFile(mark))]
    decimal: Vec<PerFile<Mark>>,
    /// Whether 01/02/2024 starts with the day (dmy) or the month (mdy) [default: inferred]
    #[arg(long, value_name = "ORDER", value_parser = ForFile(date_order))]
    dates: Vec<PerFile<DateOrder>>,
    /// Whether tables have a header: yes or no [default: inferred]
    #[arg(long, value_name = "ANSWER", value_parser = ForFile(BoolishValueParser::new()))]
    #[arg(hide_possible_values = true)]
    header: Vec<PerFile<bool>>,
    /// Leave out the rows of a table that lack a coordinate or the weight
    #[arg(long)]
    pub(crate) skip_holes: bool,
}

impl Format {
    pub(crate) fn read(&self, paths: &[impl AsRef<Path>], cost: &Cost) -> Result<Vec<Input>> {
        self.measures(paths, cost, false)
    }

    /// Reads the measures, but leaves large files of points on disk.
    pub(crate) fn open(&self, paths: &[impl AsRef<Path>], cost: &Cost) -> Result<Vec<Input>> {
        self.measures(paths, cost, true)
    }

    fn measures(
        &self,
        paths: &[impl AsRef<Path>],
        cost: &Cost,
        may_stream: bool,
    ) -> Result<Vec<Input>> {
        let inputs = read::measures(
            &self.requests(paths, Purpose::Points(cost.coordinates()))?,
            may_stream,
        )?;
        inputs.iter().try_for_each(|input| cost.space_of(input).map(drop))?;
        Ok(inputs)
    }

    fn requests(&self, paths: &[impl AsRef<Path>], purpose: Purpose) -> Result<Vec<Request>> {
        let paths: Vec<&Path> = paths.iter().map(AsRef::as_ref).collect();
        self.requests_for(&Files { measures: paths.len(), paths }, purpose)
    }

    /// Reads `paths` as points or as `matrices` of distances, with two or no files of `features`.
    pub(crate) fn spaces(
        &self,
        paths: &[PathBuf],
        matrices: bool,
        cost: &Cost,
        features: &[PathBuf],
        costs: Option<&PathBuf>,
    ) -> Result<Spaces> {
        let all = paths.iter().chain(features).chain(costs).map(PathBuf::as_path).collect();
        let purpose = if matrices { Purpose::Costs } else { Purpose::Points(cost.coordinates()) };
        let mut requests =
            self.requests_for(&Files { paths: all, measures: paths.len() }, purpose)?;
        let has_companions = requests.len() > paths.len();
        requests.iter_mut().for_each(|request| request.selection.keeps_labels = has_companions);
        let (spaces, others) = requests.split_at_mut(paths.len());
        let (features, costs) = others.split_at_mut(features.len());
        for Request { selection, reading, .. } in &mut *features {
            (selection.purpose, *reading) = (Purpose::Features, Some(Reading::Points));
        }
        costs.iter_mut().for_each(|request| request.selection.purpose = Purpose::Costs);
        Spaces::read(spaces, features, costs.first())
    }

    fn requests_for(&self, files: &Files, purpose: Purpose) -> Result<Vec<Request>> {
        let (columns, weights) = (files.rejoined(&self.columns), files.rejoined(&self.weights));
        let request = |file: usize| {
            let lists = files.values("--columns", &files.of_measures(&columns, file), file)?;
            let columns = lists.iter().flat_map(|list| list.split(',')).map(String::from).collect();
            Ok(Request {
                path: files.paths[file].into(),
                selection: Selection {
                    columns,
                    weights: files.value("--weights", &files.of_measures(&weights, file), file)?,
                    ..Selection::all(purpose)
                },
                dialect: Dialect {
                    delimiter: files.value("--delimiter", &self.delimiter, file)?,
                    decimal: files.value("--decimal", &self.decimal, file)?,
                    dates: files.value("--dates", &self.dates, file)?,
                    has_header: files.value("--header", &self.header, file)?,
                    skip_holes: self.skip_holes,
                },
                reading: files.value("--as", &files.of_measures(&self.reading, file), file)?,
                block: files
                    .value("--downsample", &files.of_measures(&self.downsample, file), file)?
                    .unwrap_or(1),
                spacing: files.value("--spacing", &files.of_measures(&self.spacing, file), file)?,
            })
        };
        (0..files.paths.len()).map(request).collect()
    }
}

fn lengths(text: &str) -> Parsed<Vec<f64>> {
    text.split(',').map(positive).collect()
}

fn delimiter(text: &str) -> Parsed<Delimiter> {
    match text.as_bytes() {
        b"space" | b" " => Ok(Delimiter::Blanks),
        b"comma" => Ok(Delimiter::Byte(b',')),
        b"semicolon" => Ok(Delimiter::Byte(b';')),
        b"tab" | b"\t" | b"\\t" => Ok(Delimiter::Byte(b'\t')),
        &[byte] if byte.is_ascii_punctuation() && !b"\"+-.".contains(&byte) => {
            Ok(Delimiter::Byte(byte))
        }
        _ => Err("it must be comma, semicolon, tab, space, or a sign that is no part of a number"),
    }
}

fn mark(text: &str) -> Parsed<Mark> {
    match text {
        "point" | "." => Ok(Mark::Point),
        "comma" | "," => Ok(Mark::Comma),
        _ => Err("it must be point or comma"),
    }
}

fn date_order(text: &str) -> Parsed<DateOrder> {
    match text {
        "dmy" => Ok(DateOrder::Dmy),
        "mdy" => Ok(DateOrder::Mdy),
        _ => Err("it must be dmy or mdy"),
    }
}
