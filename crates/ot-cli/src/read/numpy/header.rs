//! The header of a `.npy` file: a Python dictionary with three keys, as in `numpy.lib.format`.

use std::io::Read;

use super::element::Element;
use crate::failure::{Failure, Result, refuse};
use crate::memory;
use crate::read::source::NPY_MAGIC;

/// NumPy's own bound on the dictionary, in bytes.
const MAX_LENGTH: usize = 10_000;

pub(crate) struct Header {
    pub(super) element: Element,
    pub(crate) is_column_major: bool,
    /// 1 to 3 sides, none of them zero.
    pub(crate) shape: Vec<usize>,
    /// Where the data start.
    pub(super) offset: u64,
}

impl Header {
    /// Reads up to the data. `length` is the size of the file, if that is known.
    pub(crate) fn read(source: &mut dyn Read, length: Option<u64>) -> Result<Self> {
        let (text, offset) = dictionary(source)?;
        let text = String::from_utf8_lossy(&text).replace('"', "'");
        let value = |key: &str| {
            let (_, rest) = text.split_once(&format!("'{key}'")).ok_or_else(damaged)?;
            Ok::<_, Failure>(rest.trim_start().strip_prefix(':').ok_or_else(damaged)?.trim_start())
        };
        if value("descr")?.starts_with('[') {
            refuse!("the array has named fields; save a plain array of numbers");
        }
        let element = Element::parse(enclosed(value("descr")?, '\'', '\'')?)?;
        let is_column_major = value("fortran_order")?.starts_with("True");
        if !is_column_major && !value("fortran_order")?.starts_with("False") {
            return Err(damaged());
        }
        // Python 2 wrote an L after a long integer.
        let side = |side: &str| side.trim().trim_end_matches('L').parse().map_err(|_| damaged());
        let sides = enclosed(value("shape")?, '(', ')')?.trim().split_terminator(',');
        let shape: Vec<usize> = sides.map(side).collect::<Result<_>>()?;

        if !(1..=3).contains(&shape.len()) || shape.contains(&0) {
            refuse!(
                "the array has the shape {shape:?}, but must have 1 to 3 axes, none of them empty"
            );
        }
        let bytes = shape.iter().try_fold(element.size, |bytes, &side| bytes.checked_mul(side));
        let Some(bytes) = bytes else {
            refuse!("the header announces a shape far beyond the limit of {}", memory::MAX_POINTS);
        };
        if let Some(length) = length.filter(|&length| bytes as u64 > length) {
            refuse!(
                "the header announces the shape {shape:?}, but the file has only {length} bytes"
            );
        }
        Ok(Self { element, is_column_major, shape, offset })
    }
}

/// The text of the dictionary, and the place after it.
fn dictionary(source: &mut dyn Read) -> Result<(Vec<u8>, u64)> {
    let (mut start, mut length) = ([0; NPY_MAGIC.len() + 2], [0; 4]);
    source.read_exact(&mut start)?;
    let width = match start.strip_prefix(NPY_MAGIC) {
        Some([1, _]) => 2,
        Some([2 | 3, _]) => 4,
        _ => return Err(damaged()),
    };
    source.read_exact(&mut length[..width])?;
    let length = u32::from_le_bytes(length) as usize;
    if length > MAX_LENGTH {
        return Err(damaged());
    }
    let mut text = vec![0; length];
    source.read_exact(&mut text)?;
    Ok((text, (start.len() + width + length) as u64))
}

/// What stands between the `open` that starts `text` and the next `close`.
fn enclosed(text: &str, open: char, close: char) -> Result<&str> {
    let inside = text.strip_prefix(open).and_then(|rest| rest.split_once(close));
    inside.map(|(inside, _)| inside).ok_or_else(damaged)
}

fn damaged() -> Failure {
    Failure::bad_input("the .npy header is damaged")
}
