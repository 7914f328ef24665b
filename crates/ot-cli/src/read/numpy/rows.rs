//! A range of the rows of a `.npy` file, block by block.

use std::ops::Range;

use super::{Header, is_exhausted};
use crate::failure::Result;
use crate::read::cloud::{self, Cloud, Reader, Rows};
use crate::read::selection::{Column, Kind, Selection};
use crate::read::source::Source;

/// Reads `range` from an array of 1 or 2 axes. Only a file that can seek may be column-major or
/// start after its first row.
pub(crate) fn rows(
    header: Header,
    source: Source,
    range: Range<usize>,
    selection: &Selection,
) -> Result<Reader> {
    let width = header.shape.get(1).copied().unwrap_or(1);
    let cloud = Cloud::new(vec![Column { name: None, kind: Kind::Numbers }; width], selection)?;
    let (announced, is_selected) = (Some(range.len()), selection.has_numbers());
    let (block, column) = (Vec::new(), Vec::new());
    let rows = ArrayRows { header, source, range, width, is_selected, block, column };
    Ok(Reader::new(cloud, rows, announced))
}

struct ArrayRows {
    header: Header,
    source: Source,
    /// What remains to be read.
    range: Range<usize>,
    width: usize,
    /// Whether flags pick among the columns.
    is_selected: bool,
    /// Row-major.
    block: Vec<f64>,
    column: Vec<f64>,
}

impl ArrayRows {
    /// Reads all columns of `count` rows into the block.
    fn fill(&mut self, count: usize) -> Result<()> {
        let Header { element, is_column_major, shape, offset } = &mut self.header;
        let size = element.size;
        let place = |entry: usize| *offset + (entry * size) as u64;
        self.block.resize(count * self.width, 0.0);
        if !*is_column_major {
            self.source.skip_to(place(self.range.start * self.width))?;
            return element.read(&mut self.source, &mut self.block);
        }
        self.column.resize(count, 0.0);
        for column in 0..self.width {
            self.source.skip_to(place(column * shape[0] + self.range.start))?;
            element.read(&mut self.source, &mut self.column)?;
            for (row, &value) in self.block.chunks_exact_mut(self.width).zip(&self.column) {
                row[column] = value;
            }
        }
        Ok(())
    }
}

impl Rows for ArrayRows {
    fn read(&mut self, cloud: &mut Cloud, count: usize) -> Result<bool> {
        // With few columns chosen of many, fewer rows make a block.
        let count = (count * cloud.dimension()).div_ceil(self.width).min(self.range.len());
        self.fill(count)?;
        if self.is_selected {
            for (index, row) in self.range.clone().zip(self.block.chunks_exact(self.width)) {
                let place = || format!("row {}", index + 1);
                cloud.push(|column| Ok(row[column])).map_err(|failure| failure.at(place()))?;
            }
        } else {
            let shape = [count, self.width];
            cloud::check_entries(&self.block, &shape, self.range.start, cloud::coordinate)?;
            // A stream empties its cloud after each block, and a copy took a quarter of a pass.
            if cloud.coordinates.is_empty() && cloud.coordinates.capacity() <= self.block.capacity()
            {
                std::mem::swap(&mut cloud.coordinates, &mut self.block);
            } else {
                crate::memory::reserve(&mut cloud.coordinates, self.block.len())?;
                cloud.coordinates.extend_from_slice(&self.block);
            }
        }
        self.range.start += count;
        if self.range.is_empty() {
            is_exhausted(&mut self.source)?;
        }
        Ok(!self.range.is_empty())
    }
}
