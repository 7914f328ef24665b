//! What pandas and Arrow record about the columns, where Parquet itself has no type for it.

use std::collections::BTreeMap;

use base64::prelude::{BASE64_STANDARD, Engine};
use parquet::file::metadata::FileMetaData;
use serde_json::Value;

use crate::read::ticks::Tick;

#[derive(Default)]
pub(super) struct Annotations {
    pandas: Value,
    /// The unit of each column of durations, by name.
    durations: BTreeMap<String, Tick>,
}

impl Annotations {
    pub(super) fn of(file: &FileMetaData) -> Self {
        let text = |key: &str| {
            file.key_value_metadata()?.iter().find(|pair| pair.key == key)?.value.as_ref()
        };
        let pandas = text("pandas").and_then(|text| serde_json::from_str(text).ok());
        let schema = text("ARROW:schema").and_then(|text| BASE64_STANDARD.decode(text).ok());
        let durations = schema.and_then(|schema| durations(&schema));
        Self { pandas: pandas.unwrap_or_default(), durations: durations.unwrap_or_default() }
    }

    pub(super) fn is_index(&self, name: &str) -> bool {
        self.pandas["index_columns"].as_array().is_some_and(|index| index.contains(&name.into()))
    }

    /// The start and the step of a pandas index that is a range, and so is not stored as a column.
    pub(super) fn range_index(&self) -> Option<(i64, i64)> {
        let range = &self.pandas["index_columns"][0];
        range["start"].as_i64().zip(range["step"].as_i64())
    }

    pub(super) fn duration(&self, name: &str) -> Option<Tick> {
        self.durations.get(name).copied()
    }

    /// The frequency of each column of pandas periods, by name.
    pub(super) fn periods(&self) -> BTreeMap<&str, &str> {
        let columns = self.pandas["columns"].as_array().into_iter().flatten();
        let periods = columns.filter_map(|column| {
            let frequency = column["numpy_type"].as_str()?.strip_prefix("period[")?;
            Some((column["field_name"].as_str()?, frequency.strip_suffix(']')?))
        });
        periods.collect()
    }
}

/// Finds the durations in an Arrow schema. That is an IPC message: 8 bytes, and then a FlatBuffer
/// whose slots are numbered as in Arrow's `Message.fbs` and `Schema.fbs`.
fn durations(message: &[u8]) -> Option<BTreeMap<String, Tick>> {
    const MESSAGE_HEADER: usize = 2;
    const SCHEMA_FIELDS: usize = 1;
    const FIELD_NAME: usize = 0;
    const FIELD_TYPE_TAG: usize = 2;
    const FIELD_TYPE: usize = 3;
    const DURATION_TAG: u8 = 18;
    const DURATION_UNIT: usize = 0;
    const MILLISECONDS: u8 = 1;

    let schema = Place { bytes: message, offset: 8 }.follow()?.slot(MESSAGE_HEADER)?.follow()?;
    let fields = schema.slot(SCHEMA_FIELDS)?.follow()?;
    let mut found = BTreeMap::new();
    for index in 1..=fields.length()? {
        let field = fields.after(4 * index).follow()?;
        if field.slot(FIELD_TYPE_TAG)?.read() == Some([DURATION_TAG]) {
            let name = field.slot(FIELD_NAME)?.follow()?;
            let name = message.get(name.offset + 4..)?.get(..name.length()?)?;
            let unit = field.slot(FIELD_TYPE)?.follow()?.slot(DURATION_UNIT);
            let [unit] = unit.map_or(Some([MILLISECONDS]), Place::read)?;
            let tick = Tick::per_second(1e3_f64.powi(unit.into()));
            found.insert(String::from_utf8_lossy(name).into(), tick);
        }
    }
    Some(found)
}

/// A place in a FlatBuffer.
#[derive(Clone, Copy)]
struct Place<'a> {
    bytes: &'a [u8],
    offset: usize,
}

impl Place<'_> {
    fn read<const N: usize>(self) -> Option<[u8; N]> {
        self.bytes.get(self.offset..)?.first_chunk().copied()
    }

    fn after(self, count: usize) -> Self {
        Self { offset: self.offset + count, ..self }
    }

    /// The length that a vector or a string starts with.
    fn length(self) -> Option<usize> {
        u32::from_le_bytes(self.read()?).try_into().ok()
    }

    /// Where the reference that is stored here leads.
    fn follow(self) -> Option<Self> {
        Some(self.after(self.length()?))
    }

    /// Slot `number` of the table that starts here, unless it has its default value.
    fn slot(self, number: usize) -> Option<Self> {
        let back = isize::try_from(i32::from_le_bytes(self.read()?)).ok()?;
        let slots = Self { offset: self.offset.checked_add_signed(-back)?, ..self };
        let short = |at| slots.after(at).read().map(u16::from_le_bytes).map(usize::from);
        let (size, entry) = (short(0)?, 4 + 2 * number);
        short(entry).filter(|&offset| entry < size && offset > 0).map(|offset| self.after(offset))
    }
}
