//! NumPy's types, and their conversion to `f64`.

use std::io::Read;

use crate::failure::{Result, refuse};
use crate::read::ticks::Tick;

/// Converts the little-endian bytes of as many elements as there are values.
type Widen = fn(&[u8], &mut [f64]);

/// The type of an array's entries.
pub(super) struct Element {
    pub(super) size: usize,
    is_float: bool,
    is_big_endian: bool,
    widen: Widen,
    /// For dates and durations, which are read as days.
    tick: Option<Tick>,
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
        let unit = |start| Tick::of_numpy(code.strip_prefix(start)?.strip_suffix(']')?);
        // A duration in months has no length in days.
        let duration = || unit("m8[").filter(|tick| !matches!(tick, Tick::Months(_)));
        let tick = unit("M8[").or_else(duration);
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
            "f16" => (16, long_doubles),
            // The least value is NaT, "not a time".
            _ if tick.is_some() => {
                widen!(i64, |ticks| if ticks == i64::MIN { f64::NAN } else { ticks as f64 })
            }
            _ => refuse!("the array has the type {name}, but must hold real numbers"),
        };
        let is_big_endian =
            name.starts_with('>') || (cfg!(target_endian = "big") && !name.starts_with('<'));
        let is_float = code.starts_with('f');
        Ok(Self { size, is_float, is_big_endian, widen, tick, scratch: Vec::new() })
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
        if let Some(tick) = self.tick {
            values.iter_mut().for_each(|value| *value = tick.days(*value));
        }
        Ok(())
    }
}

/// NumPy writes `longdouble` as `f16` whatever it is: x86's 80 bits before 6 bytes of arbitrary
/// padding, or IEEE quadruple precision, as on ARM. A block is read in the format under which all
/// its entries are ordinary numbers, and in this machine's if that does not decide.
fn long_doubles(bytes: &[u8], values: &mut [f64]) {
    let numbers = || bytes.as_chunks().0.iter().map(|bytes| u128::from_le_bytes(*bytes));
    let fits_x86 = |bits: u128| match ((bits >> 64) as u16 & 0x7fff, bits as u64) {
        // Zero; or a short quadruple, whose exponent stands where x86 has padding.
        (0, 0) => !is_moderate((bits >> 112) as u16),
        (exponent, significand) => {
            significand >> 63 == 1 && (is_moderate(exponent) || exponent == 0x7fff)
        }
    };
    let fits_quadruple = |bits: u128| {
        bits << 1 == 0
            || is_moderate((bits >> 112) as u16)
            || (bits >> 112) as u16 & 0x7fff == 0x7fff
    };
    let is_x86 = match (numbers().all(fits_x86), numbers().all(fits_quadruple)) {
        (true, false) => true,
        (false, true) => false,
        _ => cfg!(any(target_arch = "x86", target_arch = "x86_64")),
    };
    values.iter_mut().zip(numbers()).for_each(|(value, bits)| *value = long_double(bits, is_x86));
}

/// Whether a sign and a 15-bit exponent lie within the range of double precision.
fn is_moderate(top: u16) -> bool {
    (16383 - 1074..=16383 + 1023).contains(&(top & 0x7fff))
}

fn long_double(bits: u128, is_x86: bool) -> f64 {
    let (top, significand) = if is_x86 {
        ((bits >> 64) as u16, bits as u64 as f64 / 2_f64.powi(63))
    } else {
        ((bits >> 112) as u16, 1.0 + (bits << 16) as f64 / 2_f64.powi(128))
    };
    let magnitude = significand * f64::from(i32::from(top & 0x7fff) - 16383).exp2();
    if top >> 15 == 1 { -magnitude } else { magnitude }
}
