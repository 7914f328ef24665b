//! Lines to fields.

use std::io::BufRead;
use std::ops::Range;

use crate::failure::{Result, refuse};
use crate::read::lines::{Lines, MAX_ROW};
use crate::read::selection::MAX_COLUMNS;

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
    /// The number of spaces that it starts with.
    pub(super) fn indent(&self) -> usize {
        self.text.iter().take_while(|&&byte| byte == b' ').count()
    }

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

/// `line` without the brackets around it, if it is a row of a printed list: `[1, 2],` or `(1, 2)`.
fn unbracketed(line: &[u8]) -> Option<&[u8]> {
    let line = trim(line);
    let line =
        [&b"array"[..], b"tensor"].iter().find_map(|f| line.strip_prefix(*f)).unwrap_or(line);
    let start = line.iter().position(|byte| !b"[({ ".contains(byte)).filter(|&start| start > 0)?;
    let end = line.iter().rposition(|byte| !b"])},; ".contains(byte))? + 1;
    let inside = line.get(start..end)?;
    let has = |bytes: &[u8], wanted: &[u8]| bytes.iter().any(|byte| wanted.contains(byte));
    // Accountants write -1.5 as (1.5), and a title or a unit may stand in brackets too.
    let is_list = has(inside, b",;") || (line[0] == b'[' && has(inside, b"0123456789"));
    (is_list && has(&line[end..], b"])}") && !has(inside, b"[](){}")).then_some(inside)
}

/// Whether a quote is a word of its own or part of one, as in a file of word vectors: the `rest` of
/// its line does not close it, and ends in a number. Only writers of commas quote reliably.
fn is_bare_quote(rest: &[u8], delimiter: Delimiter) -> bool {
    let last_field = match delimiter {
        Delimiter::Blanks => trim(rest).iter().rposition(|&byte| is_blank(byte)),
        Delimiter::Byte(b'\t') => memchr::memrchr(b'\t', trim(rest)),
        Delimiter::Byte(_) => return false,
    };
    let last_field = &trim(rest)[last_field.map_or(0, |before| before + 1)..];
    !rest.contains(&b'"') && fast_float2::parse::<f64, _>(last_field).is_ok()
}

/// The records of a table.
pub(super) struct Records<R> {
    lines: Lines<R>,
    /// Whether the last row stood in brackets.
    is_in_list: bool,
}

impl<R: BufRead> Records<R> {
    pub(super) fn new(source: R) -> Self {
        Self { lines: Lines::new(source), is_in_list: false }
    }

    /// Removes the brackets around a row, and the one on a line of its own that ends their list.
    fn remove_brackets(&mut self, text: &mut Vec<u8>) {
        if self.is_in_list && trim(text) == b"]" {
            text.clear();
        }
        let may_open = matches!(trim(text), [b'[' | b'(' | b'{' | b'a' | b't', ..]);
        let inside = may_open.then(|| unbracketed(text)).flatten().map(<[u8]>::to_vec);
        self.is_in_list = inside.is_some();
        if let Some(inside) = inside {
            *text = inside;
        }
    }

    /// Reads the next record that has a field which is not empty. False when there is none.
    pub(super) fn read(&mut self, delimiter: Delimiter, record: &mut Record) -> Result<bool> {
        loop {
            record.text.clear();
            record.fields.clear();
            if !self.lines.append(&mut record.text)? {
                return Ok(false);
            }
            self.remove_brackets(&mut record.text);
            record.line = self.lines.count;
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
            let line = self.lines.count;
            let is_quoted = record.has_quotes
                && record.text.get(start) == Some(&b'"')
                && !is_bare_quote(&record.text[start + 1..], delimiter);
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
                if self.lines.count > line && !trim(&record.text[resume..end]).is_empty() {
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
        let line = self.lines.count;
        let (mut written, mut read) = (start, start + 1);
        loop {
            if read == text.len() {
                text.push(b'\n');
                if text.len() > MAX_ROW || !self.lines.append(text)? {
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
