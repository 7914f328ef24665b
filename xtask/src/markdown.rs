//! A Markdown report that is shown as it grows, and the way that numbers are written in it.

use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::path::Path;

use anyhow::{Context, Result};

/// Writes to a file and to standard output.
pub(crate) struct Markdown(File);

impl Markdown {
    pub(crate) fn create(path: &Path) -> Result<Self> {
        Ok(Self(File::create(path).with_context(|| format!("cannot write {}", path.display()))?))
    }

    pub(crate) fn line(&mut self, text: impl Display) -> Result<()> {
        writeln!(self.0, "{text}")?;
        Ok(writeln!(io::stdout(), "{text}")?)
    }

    pub(crate) fn paragraph(&mut self, text: impl Display) -> Result<()> {
        self.line(format_args!("\n{text}"))
    }

    /// Begins a table.
    pub(crate) fn header(&mut self, names: impl IntoIterator<Item: Display>) -> Result<()> {
        let names: Vec<_> = names.into_iter().collect();
        self.line("")?;
        self.row(&names)?;
        self.line(format_args!("{}|", "|---".repeat(names.len())))
    }

    pub(crate) fn row(&mut self, cells: impl IntoIterator<Item: Display>) -> Result<()> {
        let cells: Vec<_> = cells.into_iter().map(|cell| cell.to_string()).collect();
        self.line(format_args!("| {} |", cells.join(" | ")))
    }
}

/// A number to so many significant digits, with no exponent. Whole digits are all kept.
pub(crate) fn significant(value: f64, digits: i32) -> String {
    let magnitude = if value.is_normal() { value.abs().log10().floor() as i32 } else { digits };
    format!("{value:.*}", (digits - 1 - magnitude).max(0) as usize)
}

/// A count, with an exponent if that is shorter.
pub(crate) fn count(count: usize) -> String {
    let (plain, short) = (count.to_string(), format!("{count:e}"));
    if short.len() < plain.len() { short } else { plain }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn writes_numbers_briefly() {
        let written = [0.001_234, -1.256, 1234.6, 0.0].map(|value| significant(value, 3));
        assert_eq!(written, ["0.00123", "-1.26", "1235", "0"]);
        assert_eq!([100, 3000, 23_412].map(count), ["100", "3e3", "23412"]);
    }
}
