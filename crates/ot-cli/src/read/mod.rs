//! Files to measures. A format is known by its first bytes, never by its name.
//!
//! [`source`] gives the bytes, [`mod@format`] names them, and [`open`] starts the format's reader.
//! Formats with columns share one [`choice`] among them, and fill a [`cloud`] block by block.
//! [`measure`] makes an [`Input`] of the result, or leaves it in its file as a [`Stream`], and
//! [`agree`] matches the inputs of a run. [`costs`](mod@costs) and [`spaces`] read matrices and
//! features, which meet their weights or points by [`labels`]. Where a reading is only a guess,
//! [`guesses`] and [`shape`] say so.

mod account;
mod agree;
mod choice;
mod cloud;
mod costs;
mod format;
mod guard;
mod guesses;
mod input;
mod labels;
mod lines;
mod measure;
mod names;
mod notes;
mod numpy;
mod obj;
mod open;
mod parquet;
mod picture;
mod ply;
mod request;
mod selection;
mod shape;
mod source;
mod spaces;
mod stream;
mod table;
mod ticks;
mod xlsx;

use std::path::Path;

use image::DynamicImage;
use ot_core::Batch;

pub(crate) use self::account::Account;
pub(crate) use self::costs::Costs;
use self::format::Format;
pub(crate) use self::input::{Content, Input, block_sums, shaped};
pub(crate) use self::notes::Notes;
pub(crate) use self::request::{Reading, Request, name};
pub(crate) use self::selection::{Purpose, Selection, Space};
use self::source::{Source, is_standard_input};
pub(crate) use self::spaces::{Geometry, Spaces};
pub(crate) use self::stream::Stream;
pub(crate) use self::table::{DateOrder, Delimiter, Dialect, Mark};
use crate::failure::{Result, refuse};

/// What the files of a command that also takes a cost matrix turned out to be.
#[expect(clippy::large_enum_variant, reason = "a run has one")]
pub(crate) enum Operands {
    Measures([Input; 2]),
    Costs(Costs),
}

/// Reads measures that lie in one space, with their coordinates in one order. If they `may_stream`,
/// large files of points stay on disk.
pub(crate) fn measures(requests: &[Request], may_stream: bool) -> Result<Vec<Input>> {
    ensure_one_standard_input(requests)?;
    let mut inputs = each_measure(requests, may_stream)?;
    agree::ensure_flags_apply(&inputs, requests)?;
    agree::align(&mut inputs, requests)?;
    Ok(inputs)
}

fn each_measure(requests: &[Request], may_stream: bool) -> Result<Vec<Input>> {
    let read = |file| measure::read(&requests[file], may_stream);
    Batch::new(requests.len()).run(read).map_err(|(_, failure)| failure)
}

/// Reads none or two vectors of weights, and the cost matrix that the last request names.
pub(crate) fn costs(requests: &[Request]) -> Result<Costs> {
    ensure_one_standard_input(requests)?;
    let is_for_measures = |request: &Request| {
        let Request { reading, block, spacing, .. } = request;
        reading.is_some() || *block > 1 || spacing.is_some()
    };
    if requests.iter().any(is_for_measures) {
        refuse!("--as, --downsample and --spacing place points, and --costs has none");
    }
    let (costs, weights) = requests.split_last().expect("the matrix is always requested");
    Costs::read(weights, costs)
}

/// Reads a photograph, if `spare` more bytes a pixel fit in memory beside it.
pub(crate) fn photograph(path: &Path, spare: f64) -> Result<(DynamicImage, Notes)> {
    let (file, channel) = request::split_member(path);
    let picture = guard::guarded(|| {
        let source = Source::open(&file)?;
        match Format::of(&source.head)? {
            Format::Picture(format) => picture::colours(source.seekable()?, format, channel, spare),
            _ => refuse!("this is not a PNG, JPEG or TIFF picture"),
        }
    });
    picture.map_err(|failure| failure.at(name(&file)))
}

fn ensure_one_standard_input<'a>(requests: impl IntoIterator<Item = &'a Request>) -> Result<()> {
    if requests.into_iter().filter(|request| is_standard_input(&request.path)).count() > 1 {
        refuse!("only one file can be standard input");
    }
    Ok(())
}
