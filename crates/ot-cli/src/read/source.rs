//! The bytes of a file or a pipe, unpacked if they are in gzip.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek, SeekFrom};
use std::path::Path;

use flate2::bufread::GzDecoder;

use crate::failure::{Result, refuse};
use crate::memory;

/// So many bytes tell the format. They reach past the comments at the top of an OBJ file.
const HEAD: u64 = 1 << 14;

pub(super) const NPY_MAGIC: &[u8] = b"\x93NUMPY";

pub(super) trait BufSeek: BufRead + Seek + Send {}
impl<T: BufRead + Seek + Send> BufSeek for T {}

pub(super) type Seekable = Box<dyn BufSeek>;

/// An open file or pipe whose first bytes have been looked at.
pub(super) struct Source {
    pub(super) head: Vec<u8>,
    bytes: Bytes,
}

enum Bytes {
    /// A regular file, and its length.
    File(BufReader<File>, u64),
    Pipe(BufReader<Box<dyn Read>>),
}

pub(super) fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

impl Source {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let packed = Self::open_as_it_is(path)?;
        if !packed.head.starts_with(b"\x1f\x8b") {
            return Ok(packed);
        }
        let length = packed.length();
        let packed = BufReader::new(Counted { source: packed, count: 0 });
        let mut gzip = Gzip {
            decoder: Members(Some(GzDecoder::new(packed))),
            length,
            count: 0,
            next_check: CHECK_INTERVAL,
        };
        let head = head(&mut gzip)?;
        // An array announces its size, and is refused for that.
        if head.starts_with(NPY_MAGIC) {
            gzip.next_check = u64::MAX;
        }
        Ok(Self::piped(head, gzip))
    }

    fn open_as_it_is(path: &Path) -> Result<Self> {
        if is_standard_input(path) {
            return Ok(Self::piped(head(io::stdin())?, io::stdin()));
        }
        let mut file = File::open(path)?;
        let (metadata, head) = (file.metadata()?, head(&file)?);
        // The files of /proc are regular, but do not know their length.
        if !metadata.is_file() || metadata.len() < head.len() as u64 {
            return Ok(Self::piped(head, file));
        }
        file.rewind()?;
        Ok(Self { head, bytes: Bytes::File(BufReader::new(file), metadata.len()) })
    }

    fn piped(head: Vec<u8>, rest: impl Read + 'static) -> Self {
        let all: Box<dyn Read> = Box::new(Cursor::new(head.clone()).chain(rest));
        Self { head, bytes: Bytes::Pipe(BufReader::new(all)) }
    }

    /// Known for regular files that are not packed, which are also the ones that can seek.
    pub(super) fn length(&self) -> Option<u64> {
        match self.bytes {
            Bytes::File(_, length) => Some(length),
            Bytes::Pipe(_) => None,
        }
    }

    /// Moves to `place`. A pipe must be there already.
    pub(super) fn skip_to(&mut self, place: u64) -> Result<()> {
        if let Bytes::File(file, _) = &mut self.bytes {
            file.seek(SeekFrom::Start(place))?;
        }
        Ok(())
    }

    pub(super) fn buffered(self) -> Box<dyn BufRead> {
        match self.bytes {
            Bytes::File(file, _) => Box::new(file),
            Bytes::Pipe(pipe) => Box::new(pipe),
        }
    }

    /// The file, or all that a pipe holds.
    pub(super) fn seekable(self) -> Result<Seekable> {
        let pipe = match self.bytes {
            Bytes::File(file, _) => return Ok(Box::new(file)),
            Bytes::Pipe(pipe) => pipe,
        };
        // A third, because the buffer doubles as it grows.
        let (mut bytes, most) = (Vec::new(), memory::available() / 3);
        if pipe.take(most).read_to_end(&mut bytes)? as u64 == most {
            refuse!("the stream does not fit in memory; save it to a file, unpacked");
        }
        Ok(Box::new(Cursor::new(bytes)))
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.bytes {
            Bytes::File(file, _) => file.read(buffer),
            Bytes::Pipe(pipe) => pipe.read(buffer),
        }
    }
}

fn head(source: impl Read) -> io::Result<Vec<u8>> {
    let mut head = Vec::new();
    source.take(HEAD).read_to_end(&mut head).map(|_| head)
}

struct Counted {
    source: Source,
    count: u64,
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.source.read(buffer).inspect(|&count| self.count += count as u64)
    }
}

/// The members of a gzip file, one after another. Tapes and `dd` pad the last one with zeros.
struct Members(Option<GzDecoder<BufReader<Counted>>>);

impl Members {
    /// The packed bytes that have been read, while more may follow.
    fn taken(&self) -> u64 {
        self.0.as_ref().map_or(u64::MAX, |member| member.get_ref().get_ref().count)
    }
}

impl Read for Members {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.0 {
            let count = member.read(buffer)?;
            if count > 0 || buffer.is_empty() {
                return Ok(count);
            }
            let packed = member.get_mut();
            while packed.fill_buf()?.first() == Some(&0) {
                packed.consume(1);
            }
            let has_more = !packed.fill_buf()?.is_empty();
            self.0 = self.0.take().filter(|_| has_more).map(|m| GzDecoder::new(m.into_inner()));
        }
        Ok(0)
    }
}

/// Unpacked bytes between two looks at the ratio: a fraction of a second of parsing.
const CHECK_INTERVAL: u64 = 8 << 20;
/// Tables of measurements pack by 2 to 20. Only endless repetition comes near gzip's 1,032.
const SUSPECT_RATIO: f64 = 100.0;
/// Two bytes of text can become a number of eight.
const WORST_GROWTH: f64 = 4.0;

/// Unpacks gzip, and stops early where the whole would only fill the memory or waste minutes.
struct Gzip {
    decoder: Members,
    /// Of the packed file, if known.
    length: Option<u64>,
    /// Unpacked bytes so far.
    count: u64,
    next_check: u64,
}

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.decoder.read(buffer).map_err(|error| match error.kind() {
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData => {
                io::Error::other("the gzip file is damaged")
            }
            _ => error,
        })?;
        self.count += count as u64;
        if self.count > self.next_check {
            self.next_check = self.count + CHECK_INTERVAL;
            let taken = self.decoder.taken();
            let ratio = self.count as f64 / taken as f64;
            if ratio > SUSPECT_RATIO {
                let whole = ratio * self.length.unwrap_or(taken) as f64;
                let what = format!("unpacking it to {ratio:.0} times its size");
                memory::ensure(WORST_GROWTH * whole, &what)
                    .map_err(|failure| io::Error::other(failure.to_string()))?;
            }
        }
        Ok(count)
    }
}
