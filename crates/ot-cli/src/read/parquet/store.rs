//! A file or its copy in memory, as the `parquet` crate wants to read it.

use std::io::{self, BufReader, Read, Seek, SeekFrom};
use std::sync::{Arc, Mutex, PoisonError};

use bytes::Bytes;
use parquet::errors::{ParquetError, Result};
use parquet::file::reader::{ChunkReader, Length};

use crate::memory;
use crate::read::source::Seekable;

/// A place in bytes that several readers share.
#[derive(Clone)]
pub(super) struct Store {
    source: Arc<Mutex<Seekable>>,
    length: u64,
    place: u64,
}

impl Store {
    pub(super) fn new(mut source: Seekable) -> io::Result<Self> {
        let length = source.seek(SeekFrom::End(0))?;
        Ok(Self { source: Arc::new(Mutex::new(source)), length, place: 0 })
    }
}

impl Read for Store {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut source = self.source.lock().unwrap_or_else(PoisonError::into_inner);
        source.seek(SeekFrom::Start(self.place))?;
        source.read(buffer).inspect(|&count| self.place += count as u64)
    }
}

impl Length for Store {
    fn len(&self) -> u64 {
        self.length
    }
}

impl ChunkReader for Store {
    type T = BufReader<Self>;

    fn get_read(&self, place: u64) -> Result<Self::T> {
        Ok(BufReader::new(Self { place, ..self.clone() }))
    }

    fn get_bytes(&self, place: u64, length: usize) -> Result<Bytes> {
        if place.saturating_add(length as u64) > self.length {
            return Err(ParquetError::EOF("a page lies past the end".into()));
        }
        let mut bytes = memory::zeroed(&[length], "a page").map_err(super::pages::refusal)?;
        Self { place, ..self.clone() }.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}
