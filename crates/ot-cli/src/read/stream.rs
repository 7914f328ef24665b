//! Points that stay in their file, and are read again for each pass over them.

use std::ops::{ControlFlow, Range};
use std::time::SystemTime;
use std::{env, fs};

use ndarray::{ArrayView1, ArrayView2};

use super::cloud::{MASSLESS, Reader};
use super::numpy;
use super::open::{self, Opened};
use super::request::Request;
use super::source::is_standard_input;
use crate::failure::{Failure, Result, refuse};

/// A file with more bytes of numbers is streamed. Two of this size leave room for a solve in 300 MB.
const HELD_BYTES: usize = 64 << 20;
/// The numbers in a part of an array: milliseconds of reading, so that opening it costs nothing.
const PART: usize = 1 << 21;

/// The length and the time of the last change of a regular file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Stamp(u64, Option<SystemTime>);

impl Stamp {
    /// `None` unless the file can be read again.
    pub(super) fn of(request: &Request) -> Option<Self> {
        let file = fs::metadata(&request.path).ok()?;
        (file.is_file() && !is_standard_input(&request.path))
            .then(|| Self(file.len(), file.modified().ok()))
    }
}

/// The most numbers of one file that are held rather than streamed.
pub(super) fn held_numbers() -> usize {
    let given = env::var("OT_HELD_BYTES").ok().and_then(|bytes| bytes.parse().ok());
    given.unwrap_or(HELD_BYTES) / size_of::<f64>()
}

#[derive(Debug)]
pub(crate) struct Stream {
    pub(super) request: Request,
    pub(super) stamp: Stamp,
    pub(super) count: usize,
    /// The columns of the file that are the coordinates, in their order.
    pub(super) columns: Vec<usize>,
    pub(super) is_weighted: bool,
    /// Whether reading can start at any row.
    pub(super) can_seek: bool,
}

impl Stream {
    /// The number of points.
    pub(crate) fn len(&self) -> usize {
        self.count
    }

    pub(crate) fn dimension(&self) -> usize {
        self.columns.len()
    }

    pub(crate) fn is_weighted(&self) -> bool {
        self.is_weighted
    }

    /// The number of consecutive runs of points that can be read apart.
    pub(crate) fn parts(&self) -> usize {
        self.count.div_ceil(self.part_length())
    }

    /// The number of points in each part but the last.
    pub(crate) fn part_length(&self) -> usize {
        if self.can_seek { PART.div_ceil(self.dimension()) } else { self.count }
    }

    /// Shows `visit` the points of one part and their weights, block by block in the order of the
    /// file, until it breaks. All are finite, and no weight is negative.
    pub(crate) fn read(
        &self,
        part: usize,
        mut visit: impl FnMut(ArrayView2<f64>, Option<ArrayView1<f64>>) -> ControlFlow<()>,
    ) -> Result<()> {
        let start = part * self.part_length();
        let range = start..self.count.min(start + self.part_length());
        let mut reader = open::with(&self.request, |opened| self.reader(opened, range.clone()))?;
        let locate = |failure: Failure| failure.at(super::name(&self.request.path));
        let (mut left, mut has_more) = (range.len(), true);
        while has_more {
            has_more = reader.advance().map_err(locate)?;
            let cloud = &mut reader.cloud;
            left = left.checked_sub(cloud.len()).ok_or_else(|| locate(changed()))?;
            let points =
                ArrayView2::from_shape((cloud.len(), self.dimension()), &cloud.coordinates)
                    .expect("each point has every coordinate");
            let weights = self.is_weighted.then(|| ArrayView1::from(&cloud.weights));
            if !points.is_empty() && visit(points, weights).is_break() {
                return Ok(());
            }
            cloud.truncate(0);
        }
        if left > 0 || Stamp::of(&self.request) != Some(self.stamp) {
            return Err(locate(changed()));
        }
        Ok(())
    }

    fn reader(&self, opened: Opened, range: Range<usize>) -> Result<Reader> {
        let mut reader = match opened {
            _ if Stamp::of(&self.request) != Some(self.stamp) => return Err(changed()),
            Opened::Array(header, source) => {
                numpy::rows(header, source, range, &self.request.selection)?
            }
            Opened::Rows(reader) => reader,
            _ => return Err(changed()),
        };
        reader.cloud.choice.coordinates.clone_from(&self.columns);
        Ok(reader)
    }
}

fn changed() -> Failure {
    Failure::bad_input("the file changed while it was being read")
}

/// Reads until the cloud has more than `most` numbers, and from there on only counts and checks
/// the points. Returns their number, or `None` if all are to be held, and are in the cloud.
pub(super) fn survey(reader: &mut Reader, most: usize) -> Result<Option<usize>> {
    // What is not taller than it is wide may still turn out to be a grid.
    let is_too_large = |reader: &Reader| {
        reader.cloud.coordinates.len() + reader.cloud.weights.len() > most
            && reader.announced.unwrap_or(reader.cloud.len()) > reader.cloud.dimension()
    };
    let mut has_more = true;
    while has_more && !is_too_large(reader) {
        has_more = reader.advance()?;
    }
    if !is_too_large(reader) {
        return Ok(None);
    }
    let has_mass = |weights: &[f64]| weights.iter().any(|&weight| weight > 0.0);
    let kept = reader.cloud.len();
    let mut is_massless = reader.cloud.choice.weight.is_some() && !has_mass(&reader.cloud.weights);
    let mut count = kept;
    while has_more && (is_massless || reader.announced.is_none()) {
        has_more = reader.advance()?;
        count += reader.cloud.len() - kept;
        is_massless = is_massless && !has_mass(&reader.cloud.weights[kept..]);
        reader.cloud.truncate(kept);
    }
    if is_massless {
        refuse!("{MASSLESS}");
    }
    Ok(Some(reader.announced.unwrap_or(count)))
}
