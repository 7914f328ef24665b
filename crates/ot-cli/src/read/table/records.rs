//! Bytes to lines, and lines to fields.
//!
//! The work is done on bytes: digits, delimiters and quotes are the same in UTF-8 and in the
//! Windows code pages, so only names and messages are ever decoded.

use std::borrow::Cow;
use std::io::BufRead;
use std::ops::Range;

use crate::failure::{Result, refuse};

/// The longest row in bytes: 65,536 columns of 256 bytes.
pub(super) const MAX_ROW: usize = 1 << 24;

/// The most columns of a table or an array of points.
pub(crate) const MAX_COLUMNS: usize = 1 << 16;

/// Comments of shells, MATLAB and CloudCompare, and the fence around pasted Markdown.
pub(super) const COMMENT_MARKS: [&str; 4] = ["#", "%", "//", "```"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Delimiter {
    Byte(u8),
    /// Any run of spaces and tabs.
    Blanks,
}

/// One row, or one comment line.
#[derive(Default)]
pub(super) struct Record {
    /// Where it starts, from 1.
    pub(super) line: usize,
    pub(super) is_comment: bool,
    pub(super) has_quotes: bool,
    text: Vec<u8>,
    fields: Vec<Range<usize>>,
}

impl Record {
    pub(super) fn len(&self) -> usize {
        self.fields.len()
    }

    /// A field without its quotes and padding; empty past the end of the row.
    pub(super) fn field(&self, column: usize) -> &[u8] {
        self.fields.get(column).map_or(&[], |range| trim(&self.text[range.clone()]))
    }

    fn push(&mut self, field: Range<usize>) -> Result<()> {
        if self.fields.len() == MAX_COLUMNS {
            refuse!("line {}: the row has more than the limit of {MAX_COLUMNS} fields", self.line);
        }
        self.fields.push(field);
        Ok(())
    }
}

/// UTF-8 where it is valid, and else the Western code page of Windows.
pub(super) fn decode(bytes: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => encoding_rs::WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// Spaces, tabs, and control bytes such as the NUL of fixed-width exports and the final Ctrl-Z.
fn is_blank(byte: u8) -> bool {
    byte <= b' '
}

fn trim(mut bytes: &[u8]) -> &[u8] {
    // C2 A0 is the no-break space.
    while let [0..=b' ', rest @ ..]
    | [rest @ .., 0..=b' ']
    | [0xc2, 0xa0, rest @ ..]
    | [rest @ .., 0xc2, 0xa0] = bytes
    {
        bytes = rest;
    }
    bytes
}

pub(super) fn is_comment(line: &[u8]) -> bool {
    let line = trim(line);
    // `#N/A`, `#REF!` and `#NAME?` are a spreadsheet's holes: such a row must not vanish.
    let is_error = || {
        let code = line[1..].iter().take_while(|b| matches!(b, b'A'..=b'Z' | b'/' | b'0')).count();
        line.starts_with(b"#N/A") || (code > 2 && matches!(line.get(1 + code), Some(b'!' | b'?')))
    };
    COMMENT_MARKS.iter().any(|mark| line.starts_with(mark.as_bytes())) && !is_error()
}

/// Lines that end in LF, CR LF or CR, in any mixture.
pub(super) struct Lines<R> {
    source: R,
    count: usize,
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

    /// Reads the next record that has a field which is not empty. False when there is none.
    pub(super) fn read(&mut self, delimiter: Delimiter, record: &mut Record) -> Result<bool> {
        loop {
            record.text.clear();
            record.fields.clear();
            if !self.append(&mut record.text)? {
                return Ok(false);
            }
            record.line = self.count;
            record.is_comment = is_comment(&record.text);
            record.has_quotes = !record.is_comment && memchr::memchr(b'"', &record.text).is_some();
            self.split(delimiter, record)?;
            if (0..record.len()).any(|column| !record.field(column).is_empty()) {
                return Ok(true);
            }
        }
    }

    fn split(&mut self, delimiter: Delimiter, record: &mut Record) -> Result<()> {
        let ends_field = |byte: u8| match delimiter {
            Delimiter::Byte(delimiter) => byte == delimiter,
            Delimiter::Blanks => is_blank(byte),
        };
        let mut start = 0;
        loop {
            let is_padding = |b| is_blank(b) && delimiter != Delimiter::Byte(b);
            start += record.text[start..].iter().take_while(|&&byte| is_padding(byte)).count();
            if delimiter == Delimiter::Blanks {
                let is_remark = !record.is_comment && record.text[start..].starts_with(b"# ");
                if start == record.text.len() || is_remark {
                    return Ok(());
                }
            }
            let line = self.count;
            let is_quoted = record.has_quotes && record.text.get(start) == Some(&b'"');
            let (content_end, resume) =
                if is_quoted { self.unquote(&mut record.text, start)? } else { (start, start) };
            let rest = &record.text[resume..];
            let length = match delimiter {
                Delimiter::Byte(delimiter) => memchr::memchr(delimiter, rest),
                Delimiter::Blanks => rest.iter().position(|&byte| ends_field(byte)),
            };
            let end = resume + length.unwrap_or(rest.len());
            if is_quoted {
                // A stray quote that meets the opening quote of a later row would swallow rows.
                if self.count > line && !trim(&record.text[resume..end]).is_empty() {
                    refuse!("line {line}: a quote is opened and never closed");
                }
                record.text.copy_within(resume..end, content_end);
            }
            record.push(start..content_end + (end - resume))?;
            if end == record.text.len() {
                return Ok(());
            }
            start = end + 1;
        }
    }

    /// Moves the content of the quoted field at `start` down to `start`, reading more lines if it
    /// needs them. Returns where the content ends, and the place after the closing quote.
    fn unquote(&mut self, text: &mut Vec<u8>, start: usize) -> Result<(usize, usize)> {
        let line = self.count;
        let (mut written, mut read) = (start, start + 1);
        loop {
            if read == text.len() {
                text.push(b'\n');
                if text.len() > MAX_ROW || !self.append(text)? {
                    refuse!("line {line}: a quote is opened and never closed");
                }
            }
            if text[read] == b'"' {
                read += 1;
                if text.get(read) != Some(&b'"') {
                    return Ok((written, read));
                }
            }
            text[written] = text[read];
            written += 1;
            read += 1;
        }
    }
}
