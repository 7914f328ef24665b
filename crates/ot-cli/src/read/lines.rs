//! Bytes to lines, for every format that is text.
//!
//! The work is done on bytes: digits, delimiters and quotes are the same in UTF-8 and in the
//! Windows code pages, so only names and messages are ever decoded.

use std::borrow::Cow;
use std::io::BufRead;

use crate::failure::{Result, excerpt, refuse};

/// The longest row in bytes: 65,536 columns of 256 bytes.
pub(super) const MAX_ROW: usize = 1 << 24;

/// UTF-8's byte-order mark.
const MARK: &[u8] = b"\xef\xbb\xbf";

pub(super) fn without_mark(text: &[u8]) -> &[u8] {
    text.strip_prefix(MARK).unwrap_or(text)
}

/// The runs of `line` between blanks.
pub(super) fn words(line: &[u8]) -> impl Iterator<Item = &[u8]> {
    line.split(u8::is_ascii_whitespace).filter(|word| !word.is_empty())
}

/// A number as programs write it.
pub(super) fn number(word: &[u8]) -> Result<f64> {
    match fast_float2::parse(word) {
        Ok(value) => Ok(value),
        Err(_) if word.is_empty() => refuse!("the value is missing"),
        Err(_) => refuse!("{} is not a number", excerpt(&decode(word))),
    }
}

/// UTF-8 where it is valid, and else the Western code page of Windows.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Lines that end in LF, CR LF or CR, in any mixture.
pub(super) struct Lines<R> {
    pub(super) source: R,
    /// The number of the last line, from 1.
    pub(super) count: usize,
}

impl<R: BufRead> Lines<R> {
    pub(super) fn new(source: R) -> Self {
        Self { source, count: 0 }
    }

    /// Appends the next line to `text`, without its end. False when there is none.
    pub(super) fn append(&mut self, text: &mut Vec<u8>) -> Result<bool> {
        let start = text.len();
        self.count += 1;
        loop {
            let buffer = self.source.fill_buf()?;
            if buffer.is_empty() {
                return Ok(text.len() > start);
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let length = end.unwrap_or(buffer.len());
            if text.len() - start + length > MAX_ROW {
                refuse!("line {}: it is longer than the limit of {MAX_ROW} bytes", self.count);
            }
            text.extend_from_slice(&buffer[..length]);
            let ending = end.map(|end| buffer[end]);
            self.source.consume(length + usize::from(ending.is_some()));
            if ending == Some(b'\r') && self.source.fill_buf()?.first() == Some(&b'\n') {
                self.source.consume(1);
            }
            if ending.is_some() {
                return Ok(true);
            }
        }
    }
}
