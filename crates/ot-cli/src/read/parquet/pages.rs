//! The pages of a column, unpacked here rather than by the `parquet` crate: its zstd needs a C
//! compiler, and it allocates whatever size a page announces.

use std::io::Read;
use std::sync::Arc;

use bytes::Bytes;
use lz4_flex::block::DecompressError::OutputTooSmall;
use parquet::basic::Compression;
use parquet::column::page::{Page, PageMetadata, PageReader};
use parquet::errors::{ParquetError, Result};
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::serialized_reader::SerializedPageReader;

use super::store::Store;
use crate::failure::Failure;
use crate::memory;

/// Unpacked bytes between two checks of the memory.
const STEP: usize = 1 << 20;

pub(super) struct Pages {
    /// Told that nothing is packed, so that it hands over the bytes of the file.
    packed: SerializedPageReader<Store>,
    compression: Compression,
    /// The unpacked size of the whole column chunk, which no page can exceed.
    most: usize,
}

impl Pages {
    pub(super) fn new(store: &Store, chunk: &ColumnChunkMetaData, rows: usize) -> Result<Self> {
        let as_it_is = chunk.clone().into_builder().set_compression(Compression::UNCOMPRESSED);
        Ok(Self {
            packed: SerializedPageReader::new(
                Arc::new(store.clone()),
                &as_it_is.build()?,
                rows,
                None,
            )?,
            compression: chunk.compression(),
            most: chunk.uncompressed_size().try_into()?,
        })
    }

    /// `page` with all but its first `plain` bytes unpacked.
    fn unpack(&self, page: &Bytes, plain: usize) -> Result<Bytes> {
        let (levels, packed) = page.split_at_checked(plain).ok_or_else(oversized)?;
        let mut bytes = levels.to_vec();
        match self.compression {
            Compression::UNCOMPRESSED => return Ok(page.clone()),
            _ if packed.is_empty() => {}
            Compression::SNAPPY => {
                let size = snap::raw::decompress_len(packed).map_err(std::io::Error::from)?;
                self.grow(&mut bytes, size)?;
                bytes.resize(plain + size, 0);
                let unpacked = snap::raw::Decoder::new().decompress(packed, &mut bytes[plain..]);
                unpacked.map_err(std::io::Error::from)?;
            }
            Compression::GZIP(_) => {
                self.drain(flate2::bufread::MultiGzDecoder::new(packed), &mut bytes)?
            }
            Compression::ZSTD(_) => {
                let decoder = ruzstd::decoding::StreamingDecoder::new(packed);
                self.drain(
                    decoder.map_err(|error| ParquetError::General(error.to_string()))?,
                    &mut bytes,
                )?;
            }
            Compression::BROTLI(_) => {
                self.drain(brotli_decompressor::Decompressor::new(packed, 1 << 12), &mut bytes)?
            }
            Compression::LZ4 | Compression::LZ4_RAW => self.unpack_lz4(packed, &mut bytes)?,
            _ => {
                return Err(refusal(Failure::bad_input(
                    "LZO is not read; save it with snappy, gzip or zstd compression",
                )));
            }
        }
        Ok(bytes.into())
    }

    /// Hadoop writes the two sizes before each block. A bare block does not say what it unpacks to,
    /// so it is tried with more and more room.
    fn unpack_lz4(&self, packed: &[u8], bytes: &mut Vec<u8>) -> Result<()> {
        let is_framed = self.compression == Compression::LZ4;
        for block in is_framed.then(|| hadoop_blocks(packed)).flatten().unwrap_or(vec![packed]) {
            let (start, mut room) = (bytes.len(), 4 * block.len());
            loop {
                room = room.min(self.most.saturating_sub(start));
                self.grow(bytes, room)?;
                bytes.resize(start + room, 0);
                let unpacked = lz4_flex::block::decompress_into(block, &mut bytes[start..]);
                bytes.truncate(start + unpacked.as_ref().map_or(0, |&size| size));
                match unpacked {
                    Ok(_) => break,
                    Err(OutputTooSmall { .. }) if start + room < self.most => room = 4 * room + 1,
                    Err(error) => return Err(ParquetError::General(error.to_string())),
                }
            }
        }
        Ok(())
    }

    fn drain(&self, mut decoder: impl Read, bytes: &mut Vec<u8>) -> Result<()> {
        loop {
            memory::reserve(bytes, STEP).map_err(refusal)?;
            let count = (&mut decoder).take(STEP as u64).read_to_end(bytes)?;
            self.grow(bytes, 0)?;
            if count < STEP {
                return Ok(());
            }
        }
    }

    fn grow(&self, bytes: &mut Vec<u8>, count: usize) -> Result<()> {
        if bytes.len().saturating_add(count) > self.most {
            return Err(oversized());
        }
        memory::reserve(bytes, count).map_err(refusal)
    }
}

impl PageReader for Pages {
    fn get_next_page(&mut self) -> Result<Option<Page>> {
        let mut page = self.packed.get_next_page()?;
        match &mut page {
            None | Some(Page::DataPageV2 { is_compressed: false, .. }) => {}
            Some(Page::DataPage { buf, .. }) => *buf = self.unpack(buf, 0)?,
            Some(Page::DataPageV2 { buf, def_levels_byte_len, rep_levels_byte_len, .. }) => {
                *buf = self
                    .unpack(buf, *def_levels_byte_len as usize + *rep_levels_byte_len as usize)?;
            }
            Some(Page::DictionaryPage { buf, num_values, .. }) => {
                *buf = self.unpack(buf, 0)?;
                if *num_values as usize > buf.len() {
                    return Err(oversized());
                }
            }
        }
        Ok(page)
    }

    fn peek_next_page(&mut self) -> Result<Option<PageMetadata>> {
        self.packed.peek_next_page()
    }

    fn skip_next_page(&mut self) -> Result<()> {
        self.packed.skip_next_page()
    }
}

impl Iterator for Pages {
    type Item = Result<Page>;

    fn next(&mut self) -> Option<Self::Item> {
        self.get_next_page().transpose()
    }
}

/// The blocks of a page, if it is a sequence of big-endian sizes, unpacked and packed, and blocks.
fn hadoop_blocks(mut page: &[u8]) -> Option<Vec<&[u8]>> {
    let mut blocks = Vec::new();
    while !page.is_empty() {
        let size = u32::from_be_bytes(*page.split_off(..8)?.last_chunk()?);
        blocks.push(page.split_off(..size as usize)?);
    }
    Some(blocks)
}

fn oversized() -> ParquetError {
    ParquetError::General("a page has another size than it announces".into())
}

/// Carries `failure` through the crate's code.
pub(super) fn refusal(failure: Failure) -> ParquetError {
    ParquetError::NYI(failure.to_string())
}

impl From<ParquetError> for Failure {
    fn from(error: ParquetError) -> Self {
        match error {
            ParquetError::NYI(message) => Self::bad_input(message),
            _ => Self::bad_input(format!("the file is damaged or cut short ({error})")),
        }
    }
}
