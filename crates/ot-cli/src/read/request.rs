//! A file to read, and what the flags say about it.

use std::path::{Path, PathBuf};

use super::names::is_among;
use super::selection::{Purpose, Selection};
use super::source::is_standard_input;
use super::table::Dialect;

/// The two readings of a table or an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Reading {
    /// One point in each row
    Points,
    /// The mass of one pixel in each cell; a vector is a histogram
    Grid,
}

#[derive(Clone, Debug)]
pub(crate) struct Request {
    /// As the user gave it.
    pub(crate) path: PathBuf,
    pub(crate) selection: Selection,
    pub(crate) dialect: Dialect,
    pub(crate) reading: Option<Reading>,
    /// The side of the blocks of pixels that are summed.
    pub(crate) block: usize,
    /// The size of a pixel: one length, or one for each axis.
    pub(crate) spacing: Option<Vec<f64>>,
}

impl Request {
    /// The selection and the dialect for a file with rows. All but points take every row, since a
    /// matrix without one of them would be another matrix.
    pub(super) fn for_rows(&self) -> (Selection, Dialect) {
        let whole = Dialect { skip_holes: false, ..self.dialect };
        match (self.selection.purpose, self.reading) {
            (Purpose::Points(_), Some(Reading::Grid)) => (Selection::all(Purpose::Cells), whole),
            (Purpose::Points(_), _) => (self.selection.clone(), self.dialect),
            // --columns concerns the matrix, and --weights the vectors beside it.
            (Purpose::Weights, _) => {
                (Selection { columns: Vec::new(), ..self.selection.clone() }, whole)
            }
            (_, _) => (Selection { weights: None, ..self.selection.clone() }, whole),
        }
    }
}

/// What messages call the file at `path`.
pub(crate) fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

/// Splits `FILE.npz:NAME`, `FILE.xlsx:SHEET` or `FILE.tif:CHANNEL`, unless a file has that name.
pub(super) fn split_member(path: &Path) -> (PathBuf, Option<&str>) {
    let bytes = path.as_os_str().as_encoded_bytes();
    let split = || {
        let colon = memchr::memrchr(b':', bytes)?;
        let member = str::from_utf8(&bytes[colon + 1..]).ok()?;
        // The name need not be UTF-8, so it is shortened by whole extensions.
        let mut file = path.to_owned();
        for _ in member.matches('.') {
            file.set_extension("");
        }
        let extension = file.extension()?.to_str()?.split_once(':')?.0;
        let has_members = is_among("npz xlsx tif tiff", extension) && !path.exists();
        has_members.then(|| (file.with_extension(extension), Some(member)))
    };
    split().unwrap_or((path.into(), None))
}
