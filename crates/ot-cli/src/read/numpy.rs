//! NumPy's `.npy` and `.npz`, in every real type, byte order and memory order.

use std::io::{Read, Seek};

use ndarray::ArrayD;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};
use zip::ZipArchive;

use crate::failure::{Failure, Result, excerpt, listed, refuse};
use crate::memory;

pub(super) const MAGIC: &[u8] = b"\x93NUMPY";

/// Reads an array of 1 to 3 axes into row-major order. `length` is the file's size, if known.
pub(super) fn read(mut source: impl Read, length: Option<u64>) -> Result<ArrayD<f64>> {
    let header = header(&mut source)?;
    let DType::Plain(element) = header.dtype() else {
        refuse!("the array has named fields; save a plain array of numbers");
    };
    let Some(decode) = decoder(element.type_char(), element.size_field()) else {
        refuse!("the array has the type {element}, but must hold real numbers");
    };
    let shape: Vec<usize> =
        header.shape().iter().map(|&side| side.try_into().unwrap_or(usize::MAX)).collect();
    if !(1..=3).contains(&shape.len()) || shape.contains(&0) {
        refuse!("the array has the shape {shape:?}, but must have 1 to 3 axes, none of them empty");
    }
    let size = element.size_field() as usize;
    if let Some(length) = length.filter(|&length| header.len() > length / size as u64) {
        refuse!("the header announces the shape {shape:?}, but the file has only {length} bytes");
    }
    let mut values = memory::zeros(&shape, "the array")?;

    let is_big_endian = element.endianness() == Endianness::Big;
    let is_native_f64 = (element.type_char(), size) == (TypeChar::Float, 8)
        && is_big_endian == cfg!(target_endian = "big");
    if is_native_f64 && header.order() == Order::C {
        source.read_exact(bytemuck::cast_slice_mut(&mut values))?;
        return Ok(super::shaped(&shape, values));
    }
    let mut array = super::shaped(&shape, values);
    let mut in_file_order = array.view_mut();
    if header.order() == Order::Fortran {
        in_file_order = in_file_order.reversed_axes();
    }
    let mut slots = in_file_order.iter_mut();
    let mut block = vec![0; 4096 * size];
    while slots.len() > 0 {
        let block = &mut block[..slots.len().min(4096) * size];
        source.read_exact(block)?;
        for (bytes, slot) in block.chunks_exact_mut(size).zip(&mut slots) {
            if is_big_endian {
                bytes.reverse();
            }
            *slot = decode(bytes);
        }
    }
    Ok(array)
}

/// Parses the header, within bounds that the parser does not set itself: it allocates the length
/// that it is told, backtracks at each bracket, and multiplies the shape unchecked.
fn header(source: &mut impl Read) -> Result<NpyHeader> {
    /// NumPy's own bound.
    const MAX_LENGTH: usize = 10_000;
    /// Numbers with this many digits between them have a product below 2^64.
    const MAX_DIGITS: usize = 19;

    let mut bytes = vec![0; 12];
    source.read_exact(&mut bytes)?;
    let (start, length) = match bytes[MAGIC.len()..] {
        [1, _, a, b, ..] => (10, usize::from(u16::from_le_bytes([a, b]))),
        [_, _, a, b, c, d] => (12, u32::from_le_bytes([a, b, c, d]) as usize),
        _ => unreachable!("six bytes follow the magic"),
    };
    if !bytes.starts_with(MAGIC) || !(2..=MAX_LENGTH).contains(&length) {
        refuse!("the .npy header is damaged");
    }
    bytes.resize(start + length, 0);
    source.read_exact(&mut bytes[12..])?;
    let count = |test: fn(&u8) -> bool| bytes[start..].iter().filter(|byte| test(byte)).count();
    if count(|byte| b"([{".contains(byte)) > 2 {
        refuse!("the array has named fields; save a plain array of numbers");
    }
    if count(u8::is_ascii_digit) > MAX_DIGITS {
        refuse!("the header announces a shape far beyond the limit of {}", memory::MAX_POINTS);
    }
    NpyHeader::from_reader(&bytes[..]).map_err(|_| Failure::bad_input("the .npy header is damaged"))
}

/// The conversion from the little-endian bytes of one element.
fn decoder(kind: TypeChar, size: u64) -> Option<fn(&[u8]) -> f64> {
    macro_rules! widen {
        ($type:ty) => {
            |bytes| <$type>::from_le_bytes(bytemuck::pod_read_unaligned(bytes)) as f64
        };
    }
    Some(match (kind, size) {
        (TypeChar::Bool | TypeChar::Uint, 1) => widen!(u8),
        (TypeChar::Uint, 2) => widen!(u16),
        (TypeChar::Uint, 4) => widen!(u32),
        (TypeChar::Uint, 8) => widen!(u64),
        (TypeChar::Int, 1) => widen!(i8),
        (TypeChar::Int, 2) => widen!(i16),
        (TypeChar::Int, 4) => widen!(i32),
        (TypeChar::Int, 8) => widen!(i64),
        (TypeChar::Float, 2) => |bytes| half::f16::from_le_bytes([bytes[0], bytes[1]]).to_f64(),
        (TypeChar::Float, 4) => widen!(f32),
        (TypeChar::Float, 8) => widen!(f64),
        (TypeChar::Float, 16) => long_double,
        _ => return None,
    })
}

/// As in NumPy, `longdouble` is this machine's: 80 bits on x86, and else IEEE quadruple precision.
fn long_double(bytes: &[u8]) -> f64 {
    let bits = u128::from_le_bytes(bytemuck::pod_read_unaligned(bytes));
    let (top, significand) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((bits >> 64) as u16, bits as u64 as f64 / 2_f64.powi(63))
    } else {
        ((bits >> 112) as u16, 1.0 + (bits << 16) as f64 / 2_f64.powi(128))
    };
    let magnitude = significand * f64::from(i32::from(top & 0x7fff) - 16383).exp2();
    if top >> 15 == 1 { -magnitude } else { magnitude }
}

/// An array of an archive, and the weights that go with it.
pub(super) struct Member {
    pub(super) values: ArrayD<f64>,
    pub(super) weights: Option<ArrayD<f64>>,
}

/// Reads the array `name`; without a name the only one, or else `points` with its `weights`.
pub(super) fn read_archive(source: impl Read + Seek, name: Option<&str>) -> Result<Member> {
    let damaged = |error| Failure::bad_input(format!("the archive cannot be read: {error}"));
    let mut archive = ZipArchive::new(source).map_err(damaged)?;
    let mut names: Vec<String> = (archive.file_names().flatten())
        .filter_map(|name| name.strip_suffix(".npy").map(str::to_owned))
        .collect();
    names.sort();
    let mut load = |name: &str| {
        let member = archive.by_name(&format!("{name}.npy")).map_err(damaged);
        let array = member.and_then(|mut member| {
            let length = member.size();
            let array = read(&mut member, Some(length))?;
            // The checksum is compared at the end of the member.
            if member.read(&mut [0])? > 0 {
                refuse!("there are more bytes than the header announces");
            }
            Ok(array)
        });
        array.map_err(|failure| failure.at(format!("array {}", excerpt(name))))
    };
    let all = listed(names.iter().cloned());
    match (name, &names.iter().map(String::as_str).collect::<Vec<_>>()[..]) {
        (_, []) => refuse!("this is a zip archive without .npy arrays; save a spreadsheet as CSV"),
        (Some(name), names) if !names.contains(&name) => {
            refuse!("there is no array {}; the arrays are {all}", excerpt(name))
        }
        (Some(name), _) | (None, &[name]) => Ok(Member { values: load(name)?, weights: None }),
        (None, ["points", "weights"]) => {
            Ok(Member { values: load("points")?, weights: Some(load("weights")?) })
        }
        (None, _) => refuse!("the archive holds the arrays {all}; choose one as FILE.npz:NAME"),
    }
}
