//! The header of a PLY file. Names and comments may hold any bytes, as they do in practice.

use std::io::BufRead;

use crate::failure::{Failure, Result, excerpt, refuse};
use crate::read::lines::{Lines, decode};
use crate::read::selection::MAX_COLUMNS;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Encoding {
    Text,
    LittleEndian,
    BigEndian,
}

/// The type of a number, with its size in bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    Signed(usize),
    Unsigned(usize),
    Single,
    Double,
}

pub(super) struct Property {
    pub(super) name: String,
    pub(super) scalar: Scalar,
    /// The type of its length, if the property is a list.
    pub(super) length: Option<Scalar>,
}

pub(super) struct Element {
    pub(super) name: String,
    pub(super) count: usize,
    pub(super) properties: Vec<Property>,
}

pub(super) struct Header {
    pub(super) encoding: Encoding,
    pub(super) elements: Vec<Element>,
}

impl Header {
    pub(super) fn read(lines: &mut Lines<impl BufRead>) -> Result<Self> {
        let (mut encoding, mut elements) = (None, Vec::<Element>::new());
        // The first line is the signature.
        lines.append(&mut Vec::new())?;
        for _ in 0..MAX_COLUMNS {
            let mut line = Vec::new();
            if !lines.append(&mut line)? {
                refuse!("the file is cut short");
            }
            let line = decode(&line);
            let damaged = || {
                let shown = excerpt(&line);
                Failure::bad_input(format!(
                    "line {}: {shown} is no line of a PLY header",
                    lines.count
                ))
            };
            let words: Vec<&str> = line.split_whitespace().collect();
            match words[..] {
                ["format", "ascii", ..] => encoding = Some(Encoding::Text),
                ["format", "binary_little_endian", ..] => encoding = Some(Encoding::LittleEndian),
                ["format", "binary_big_endian", ..] => encoding = Some(Encoding::BigEndian),
                ["element", name, count] => {
                    let count = count.parse().map_err(|_| damaged())?;
                    elements.push(Element { name: name.into(), count, properties: Vec::new() });
                }
                ["property", ref words @ ..] => {
                    let property = Property::parse(words).ok_or_else(damaged)?;
                    elements.last_mut().ok_or_else(damaged)?.properties.push(property);
                }
                ["end_header"] => match encoding {
                    Some(encoding) => return Ok(Self { encoding, elements }),
                    None => {
                        refuse!("the PLY header does not say whether the file is text or binary")
                    }
                },
                [] | ["obj_info", ..] => {}
                [first, ..] if first.starts_with("comment") => {}
                _ => return Err(damaged()),
            }
        }
        refuse!("the PLY header has more than the limit of {MAX_COLUMNS} lines")
    }
}

impl Property {
    fn parse(words: &[&str]) -> Option<Self> {
        let (length, words) = match words {
            ["list", length, rest @ ..] => (Some(Scalar::parse(length)?), rest),
            _ => (None, words),
        };
        let (scalar, name) = words.split_first().filter(|(_, name)| !name.is_empty())?;
        Some(Self { name: name.join(" "), scalar: Scalar::parse(scalar)?, length })
    }
}

impl Scalar {
    fn parse(name: &str) -> Option<Self> {
        Some(match name {
            "char" | "int8" => Self::Signed(1),
            "short" | "int16" => Self::Signed(2),
            "int" | "int32" => Self::Signed(4),
            "int64" => Self::Signed(8),
            "uchar" | "uint8" => Self::Unsigned(1),
            "ushort" | "uint16" => Self::Unsigned(2),
            "uint" | "uint32" => Self::Unsigned(4),
            "uint64" => Self::Unsigned(8),
            "float" | "float32" => Self::Single,
            "double" | "float64" => Self::Double,
            _ => return None,
        })
    }

    pub(super) fn size(self) -> usize {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => size,
            Self::Single => 4,
            Self::Double => 8,
        }
    }

    /// The value whose bytes are the low ones of `bits`.
    pub(super) fn value(self, bits: u64) -> f64 {
        match self {
            Self::Signed(size) => ((bits << (64 - 8 * size)) as i64 >> (64 - 8 * size)) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Single => f32::from_bits(bits as u32).into(),
            Self::Double => f64::from_bits(bits),
        }
    }
}
