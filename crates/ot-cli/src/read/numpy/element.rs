//! NumPy's types, and their conversion to `f64`.

use std::io::Read;

use crate::failure::{Result, refuse};

/// Converts the little-endian bytes of as many elements as there are values.
type Widen = fn(&[u8], &mut [f64]);

/// The units of `datetime64` and `timedelta64` that have a fixed length, and how many make a day.
const TIME_UNITS: [(&str, f64); 7] = [
    ("D]", 1.0),
    ("h]", 24.0),
    ("m]", 1440.0),
    ("s]", 86_400.0),
    ("ms]", 86_400e3),
    ("us]", 86_400e6),
    ("ns]", 86_400e9),
];

/// The type of an array's entries.
pub(super) struct Element {
    pub(super) size: usize,
    is_float: bool,
    is_big_endian: bool,
    widen: Widen,
    /// For dates and durations, which are read as days.
    ticks_per_day: Option<f64>,
    scratch: Vec<u8>,
}

impl Element {
    /// The type that NumPy calls `name`, such as `<f8`.
    pub(super) fn parse(name: &str) -> Result<Self> {
        macro_rules! widen {
            ($type:ty) => {
                widen!($type, |value| value as f64)
            };
            ($type:ty, $convert:expr) => {
                (size_of::<$type>(), |bytes, values| {
                    for (bytes, value) in bytes.as_chunks().0.iter().zip(values) {
                        *value = $convert(<$type>::from_le_bytes(*bytes));
                    }
                })
            };
        }
        let code = name.trim_start_matches(['<', '>', '|', '=']);
        let unit = code.strip_prefix("M8[").or_else(|| code.strip_prefix("m8["));
        let ticks_per_day = TIME_UNITS.iter().find(|(own, _)| unit == Some(own)).map(|unit| unit.1);
        let (size, widen): (usize, Widen) = match code {
            "b1" | "u1" => widen!(u8),
            "u2" => widen!(u16),
            "u4" => widen!(u32),
            "u8" => widen!(u64),
            "i1" => widen!(i8),
            "i2" => widen!(i16),
            "i4" => widen!(i32),
            "i8" => widen!(i64),
            "f2" => widen!(half::f16, half::f16::to_f64),
            "f4" => widen!(f32),
            "f8" => widen!(f64, std::convert::identity),
            "f16" => widen!(u128, long_double),
            // The least value is NaT, "not a time".
            _ if ticks_per_day.is_some() => {
                widen!(i64, |ticks| if ticks == i64::MIN { f64::NAN } else { ticks as f64 })
            }
            _ => refuse!("the array has the type {name}, but must hold real numbers"),
        };
        let is_big_endian =
            name.starts_with('>') || (cfg!(target_endian = "big") && !name.starts_with('<'));
        let is_float = code.starts_with('f');
        Ok(Self { size, is_float, is_big_endian, widen, ticks_per_day, scratch: Vec::new() })
    }

    /// Whether this is the float of the size of `T`, in any byte order.
    pub(super) fn is<T>(&self) -> bool {
        self.is_float && self.size == size_of::<T>()
    }

    /// Whether the bytes of the file are those of the float `T`.
    pub(super) fn is_native<T>(&self) -> bool {
        self.is::<T>() && self.is_big_endian == cfg!(target_endian = "big")
    }

    /// Fills `values` with the next elements of `source`.
    pub(super) fn read(&mut self, source: &mut dyn Read, values: &mut [f64]) -> Result<()> {
        if self.is_native::<f64>() {
            return Ok(source.read_exact(bytemuck::cast_slice_mut(values))?);
        }
        self.scratch.resize(values.len() * self.size, 0);
        source.read_exact(&mut self.scratch)?;
        if self.is_big_endian {
            self.scratch.chunks_exact_mut(self.size).for_each(<[u8]>::reverse);
        }
        (self.widen)(&self.scratch, values);
        if let Some(ticks) = self.ticks_per_day {
            values.iter_mut().for_each(|value| *value /= ticks);
        }
        Ok(())
    }
}

/// As in NumPy, `longdouble` is this machine's: 80 bits on x86, and else IEEE quadruple precision.
fn long_double(bits: u128) -> f64 {
    let (top, significand) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((bits >> 64) as u16, bits as u64 as f64 / 2_f64.powi(63))
    } else {
        ((bits >> 112) as u16, 1.0 + (bits << 16) as f64 / 2_f64.powi(128))
    };
    let magnitude = significand * f64::from(i32::from(top & 0x7fff) - 16383).exp2();
    if top >> 15 == 1 { -magnitude } else { magnitude }
}
