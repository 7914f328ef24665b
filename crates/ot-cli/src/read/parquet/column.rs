//! One column of a Parquet file, as `f64`.

use parquet::basic::{ConvertedType, LogicalType, TimeUnit, Type};
use parquet::column::reader::{ColumnReader, ColumnReaderImpl};
use parquet::data_type::{ByteArray, DataType};
use parquet::schema::types::ColumnDescriptor;

use crate::failure::{Result, refuse};
use crate::read::lines::decode;
use crate::read::names::is_identifier;
use crate::read::selection::Kind;
use crate::read::table::spelled_date;
use crate::read::ticks::Tick;

/// What the stored numbers of a column mean.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Meaning {
    Plain,
    Unsigned,
    Half,
    /// Whole numbers, to be divided by this.
    Decimal(f64),
    /// Dates, or times of the day.
    Time(Tick),
    Duration(Tick),
    /// Text, lists and the like.
    Other,
}

impl Meaning {
    pub(super) fn of(column: &ColumnDescriptor) -> Self {
        use ConvertedType::*;
        let ticks = |per_second: f64| Self::Time(Tick::per_second(per_second));
        let unit = match column.logical_type_ref() {
            _ if column.max_rep_level() > 0 => return Self::Other,
            Some(LogicalType::Float16) => return Self::Half,
            Some(LogicalType::Unknown) => return Self::Other,
            Some(LogicalType::Time(time)) => Some(&time.unit),
            Some(LogicalType::Timestamp(time)) => Some(&time.unit),
            _ => None,
        };
        match (unit, column.converted_type(), column.physical_type()) {
            (Some(TimeUnit::MILLIS), ..) | (_, TIME_MILLIS | TIMESTAMP_MILLIS, _) => ticks(1e3),
            (Some(TimeUnit::MICROS), ..) | (_, TIME_MICROS | TIMESTAMP_MICROS, _) => ticks(1e6),
            (Some(TimeUnit::NANOS), ..) => ticks(1e9),
            (.., Type::INT96) => ticks(1e6),
            (_, DATE, _) => Self::Time(Tick::PerDay(1.0)),
            (_, DECIMAL, _) => Self::Decimal(10_f64.powi(column.type_scale())),
            (_, UINT_32 | UINT_64, _) => Self::Unsigned,
            (.., Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY) => Self::Other,
            _ => Self::Plain,
        }
    }

    pub(super) fn kind(self, column: &ColumnDescriptor) -> Kind {
        match (self, column.physical_type()) {
            (Self::Other, _) => Kind::Text,
            (Self::Time(_), _) => Kind::Dates,
            (_, Type::BOOLEAN) => Kind::Attribute,
            (_, Type::INT32 | Type::INT64) if is_identifier(column.name()) => Kind::Identifier,
            _ => Kind::Numbers,
        }
    }
}

/// A column within one row group.
pub(super) struct Chunk {
    pub(super) reader: ColumnReader,
    pub(super) meaning: Meaning,
    /// The definition level of a value that is not null.
    pub(super) present: i16,
}

impl Chunk {
    /// The next `count` values, with NaN for a null.
    pub(super) fn read(&mut self, count: usize) -> Result<Vec<f64>> {
        let (meaning, present) = (self.meaning, self.present);
        let is_unsigned = meaning == Meaning::Unsigned;
        let from_bytes = |bytes: &[u8]| match (meaning, bytes) {
            (Meaning::Half, &[low, high]) => half::f16::from_le_bytes([low, high]).to_f64(),
            _ => twos_complement(bytes),
        };
        macro_rules! widen {
            ($reader:expr, $widen:expr) => {
                read($reader, count, present, &$widen, f64::NAN)?
            };
        }
        let mut values = match &mut self.reader {
            ColumnReader::BoolColumnReader(r) => widen!(r, |&value| u8::from(value).into()),
            ColumnReader::Int32ColumnReader(r) if is_unsigned => widen!(r, |&v| (v as u32).into()),
            ColumnReader::Int32ColumnReader(r) => widen!(r, |&value| value.into()),
            ColumnReader::Int64ColumnReader(r) if is_unsigned => widen!(r, |&v| v as u64 as f64),
            ColumnReader::Int64ColumnReader(r) => widen!(r, |&value| value as f64),
            ColumnReader::Int96ColumnReader(r) => widen!(r, |time| time.to_micros() as f64),
            ColumnReader::FloatColumnReader(r) => widen!(r, |&value| value.into()),
            ColumnReader::DoubleColumnReader(r) => widen!(r, |&value| value),
            ColumnReader::ByteArrayColumnReader(r) => widen!(r, |bytes| from_bytes(bytes.data())),
            ColumnReader::FixedLenByteArrayColumnReader(r) => widen!(r, |b| from_bytes(b.data())),
        };
        match meaning {
            Meaning::Decimal(divisor) => values.iter_mut().for_each(|value| *value /= divisor),
            Meaning::Time(tick) | Meaning::Duration(tick) => {
                values.iter_mut().for_each(|value| *value = tick.days(*value));
            }
            _ => {}
        }
        Ok(values)
    }

    /// The next `count` values as labels. Dates are spelled as pandas spells them in a header.
    pub(super) fn read_labels(&mut self, count: usize) -> Result<Vec<String>> {
        if let ColumnReader::ByteArrayColumnReader(reader) = &mut self.reader {
            let text = |bytes: &ByteArray| decode(bytes.data()).trim().to_owned();
            return read(reader, count, self.present, &text, String::new());
        }
        let is_time = matches!(self.meaning, Meaning::Time(_));
        let date = |value| is_time.then(|| spelled_date(value)).flatten();
        let label = |value: f64| date(value).unwrap_or_else(|| value.to_string());
        Ok(self.read(count)?.into_iter().map(label).collect())
    }
}

/// The next `count` values of a column, with `null` for those that are missing.
fn read<T: DataType, V: Clone>(
    reader: &mut ColumnReaderImpl<T>,
    count: usize,
    present: i16,
    widen: &dyn Fn(&T::T) -> V,
    null: V,
) -> Result<Vec<V>> {
    let (mut levels, mut stored) = (Vec::new(), Vec::new());
    if reader.read_records(count, Some(&mut levels), None, &mut stored)?.0 < count {
        refuse!("the file is damaged: a column has fewer rows than it announces");
    }
    let mut values = stored.iter().map(widen);
    if stored.len() == count {
        return Ok(values.collect());
    }
    let value = |&level: &i16| (level == present).then(|| values.next()).flatten();
    Ok(levels.iter().map(value).map(|value| value.unwrap_or_else(|| null.clone())).collect())
}

/// A big-endian integer of any length.
fn twos_complement(bytes: &[u8]) -> f64 {
    let sign = if bytes.first().is_some_and(|&byte| byte >= 0x80) { -1.0 } else { 0.0 };
    bytes.iter().fold(sign, |high, &byte| 256.0 * high + f64::from(byte))
}
