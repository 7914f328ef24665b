//! The flags that say which files to read, and how.

use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::BoolishValueParser;

use super::{Parsed, count};
use crate::failure::Result;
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
