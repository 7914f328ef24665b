//! The groups of flags that several commands share.

use std::path::{Path, PathBuf};

use clap::builder::{BoolishValueParser, RangedU64ValueParser};
use clap::{Args, ValueEnum};
use sinkhorn::{Lambda, Sinkhorn};

use crate::failure::{Result, refuse};
use crate::memory;
use crate::read::{self, Delimiter, Dialect, Input, Mark, Reading, Selection};

/// Two measures, and how to read them.
#[derive(Args)]
pub(crate) struct Pair {
    /// The first measure: a table, array, picture or PLY file, or - for standard input
    a: PathBuf,
    /// The second measure
    b: PathBuf,
    #[command(flatten)]
    format: Format,
}

impl Pair {
    pub(crate) fn read(&self) -> Result<[Input; 2]> {
        let inputs = self.format.read(&[&self.a, &self.b])?;
        Ok(inputs.try_into().expect("two files give two measures"))
    }
}

/// How to read the files.
#[derive(Args)]
#[command(next_help_heading = "Reading")]
pub(crate) struct Format {
    /// Coordinate columns, by name or by number from 1 [default: all numeric columns]
    #[arg(long, value_name = "A,B", value_delimiter = ',')]
    columns: Vec<String>,
    /// Weight column, or `none` [default: a column named weight, weights or mass]
    #[arg(long, value_name = "C")]
    weights: Option<String>,
    /// How to read a table or array [default: a grid if it has no header, is square, has a side
    /// of 8 or more and no negative entry; else points]
    #[arg(long = "as", value_name = "KIND")]
    reading: Option<Reading>,
    /// Sum K x K blocks of pixels
    #[arg(long, value_name = "K", default_value_t = 1, value_parser = count())]
    downsample: usize,
    /// What separates fields: comma, semicolon, tab, space, or one character [default: inferred]
    #[arg(long, value_name = "D", value_parser = delimiter)]
    delimiter: Option<Delimiter>,
    /// The decimal mark: point or comma [default: inferred]
    #[arg(long, value_name = "MARK", value_parser = mark)]
    decimal: Option<Mark>,
    /// Whether tables have a header: yes or no [default: inferred]
    #[arg(long, value_name = "ANSWER", value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    header: Option<bool>,
    /// Leave out the rows of a table that lack a coordinate or the weight
    #[arg(long)]
    skip_holes: bool,
}

impl Format {
    pub(crate) fn read(&self, paths: &[impl AsRef<Path>]) -> Result<Vec<Input>> {
        let Self { delimiter, decimal, header: has_header, reading, downsample: block, .. } = *self;
        let options = read::Options {
            selection: Selection { columns: self.columns.clone(), weights: self.weights.clone() },
            dialect: Dialect { delimiter, decimal, has_header, skip_holes: self.skip_holes },
            reading,
            block,
        };
        read::measures(&paths.iter().map(AsRef::as_ref).collect::<Vec<_>>(), &options)
    }
}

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

/// The entropic weight, and the settings of the iteration.
#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub(crate) struct Entropic {
    /// Larger is sharper and slower [default: 20 / side^R, for the longest side of the box around
    /// the measures]
    #[arg(long, value_name = "L", value_parser = positive, group = "sharpness")]
    #[arg(help_heading = "Problem")]
    lambda: Option<f64>,
    /// Sets lambda to 1 / E; POT's `reg`
    #[arg(long, value_name = "E", value_parser = positive, group = "sharpness")]
    #[arg(help_heading = "Problem")]
    epsilon: Option<f64>,
    /// Sets lambda to 1 / (R S^R), for a length S in the units of the data; GeomLoss's `blur`
    #[arg(long, value_name = "S", value_parser = positive, group = "sharpness")]
    #[arg(help_heading = "Problem")]
    blur: Option<f64>,
    /// L1 error of both marginals, added
    #[arg(long = "tol", value_name = "T", default_value = "1e-6", value_parser = positive)]
    pub(crate) tolerance: f64,
    #[command(flatten)]
    cap: Cap,
    /// How the kernel sums are taken
    #[arg(long, value_name = "M", value_enum, default_value_t = Method::Auto)]
    method: Method,
    /// The paper's iteration as it stands: no acceleration, no warm start
    #[arg(long)]
    plain: bool,
}

impl Entropic {
    /// The lambda that the flags give, or else `default`.
    pub(crate) fn lambda(&self, order: f64, default: Lambda) -> Result<Lambda> {
        let (lambda, origin) = match (self.lambda, self.epsilon, self.blur) {
            (Some(lambda), ..) => (Lambda(lambda), "--lambda"),
            (_, Some(epsilon), _) => (Lambda::from_epsilon(epsilon), "--epsilon"),
            (.., Some(blur)) => (Lambda::from_blur(blur, order), "--blur"),
            _ => (default, "the extent of the points"),
        };
        if !lambda.0.is_normal() {
            refuse!(
                "at order {order}, {origin} puts lambda beyond double precision; rescale the data"
            );
        }
        Ok(lambda)
    }

    /// The solver for so many points in all, limited to the memory that is available now.
    pub(crate) fn solver<'a>(&self, lambda: Lambda, points: usize) -> Sinkhorn<'a> {
        let solver = Sinkhorn::new(lambda)
            .tolerance(self.tolerance)
            .method(self.method.into())
            .plain(self.plain)
            .memory_limit(memory::limit_for(points));
        match self.cap.max_iterations {
            Some(cap) => solver.max_iterations(cap),
            None => solver,
        }
    }
}

/// When to give up.
#[derive(Args)]
#[command(next_help_heading = "Solver")]
pub(crate) struct Cap {
    /// Stop after N iterations, with exit code 3 [default: more than ordinary problems need]
    #[arg(long = "max-iter", value_name = "N", value_parser = count())]
    pub(crate) max_iterations: Option<usize>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// The fastest that is right
    Auto,
    /// The stored kernel matrix (the paper's Algorithm 1)
    Dense,
    /// The stored cost matrix, in the log domain (Algorithm 2)
    DenseLog,
    /// Fast summation by the nonequispaced FFT (Algorithm 3)
    Nfft,
    /// Fast summation in the log domain (Algorithm 4)
    NfftLog,
}

impl From<Method> for sinkhorn::Method {
    fn from(method: Method) -> Self {
        match method {
            Method::Auto => Self::Auto,
            Method::Dense => Self::Dense,
            Method::DenseLog => Self::DenseLog,
            Method::Nfft => Self::Nfft,
            Method::NfftLog => Self::NfftLog,
        }
    }
}

type Parsed<T> = std::result::Result<T, &'static str>;

pub(crate) fn count() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

pub(crate) fn positive(text: &str) -> Parsed<f64> {
    let is_valid = |value: &f64| value.is_finite() && *value > 0.0;
    text.parse().ok().filter(is_valid).ok_or("it must be a finite number above 0")
}

fn order(text: &str) -> Parsed<f64> {
    positive(text).ok().filter(|&order| order >= 1.0).ok_or("it must be a finite number from 1 up")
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
