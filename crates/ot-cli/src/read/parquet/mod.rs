//! Parquet, a few pages of each chosen column at a time.

mod column;
mod pages;
mod store;

use parquet::column::reader::get_column_reader;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};
use serde_json::Value;

use self::column::{Chunk, Meaning};
use self::pages::Pages;
use self::store::Store;
use super::cloud::{Cloud, Reader, Rows};
use super::names::is_saved_index;
use super::selection::{Column, Kind, MAX_COLUMNS, Selection};
use super::source::Seekable;
use crate::failure::{Failure, Result, refuse};

pub(super) fn open(source: Seekable, skip_holes: bool, selection: &Selection) -> Result<Reader> {
    let store = Store::new(source)?;
    let metadata = ParquetMetaDataReader::new().parse_and_finish(&store)?;
    let schema = metadata.file_metadata().schema_descr();
    if schema.num_columns() > MAX_COLUMNS {
        refuse!("{} columns are more than the limit of {MAX_COLUMNS}", schema.num_columns());
    }
    let lists = schema.columns().iter().find(|column| column.max_rep_level() > 0);
    let on_lists = lists.filter(|_| selection.columns.is_empty()).map(|column| {
        let name = &column.path().parts()[0];
        format!("the lists in column {name} are not read: if they are the points, save numpy.stack of them as .npy")
    });
    let mut cloud = Cloud::new(columns(&metadata), selection)
        .map_err(|failure| on_lists.iter().fold(failure, Failure::advise))?;
    cloud.notes.doubts.extend(on_lists);
    if let Some(column) =
        cloud.choice.chosen().find(|&c| Meaning::of(&schema.column(c)) == Meaning::Other)
    {
        refuse!("column {} holds text or lists, but must hold numbers", cloud.choice.label(column));
    }
    let rows = (metadata.row_groups().iter())
        .try_fold(0_usize, |rows, group| rows.checked_add(group.num_rows().try_into().ok()?))
        .ok_or_else(|| Failure::bad_input("the file is damaged: its rows cannot be counted"))?;
    let groups = Groups {
        store,
        metadata,
        skip_holes,
        next: 0,
        chunks: Vec::new(),
        left: 0,
        rows: 0,
        holes: 0,
    };
    Ok(Reader::new(cloud, groups, (!skip_holes).then_some(rows)))
}

fn columns(metadata: &ParquetMetaData) -> Vec<Column> {
    let file = metadata.file_metadata();
    let pandas = file.key_value_metadata().into_iter().flatten().find(|pair| pair.key == "pandas");
    let pandas: Option<Value> =
        pandas.and_then(|pair| serde_json::from_str(pair.value.as_ref()?).ok());
    let index = pandas.as_ref().and_then(|pandas| pandas["index_columns"].as_array());
    let mut numbered = 0;
    let columns = file.schema_descr().columns().iter().map(|column| {
        let path = column.path();
        let name = if column.max_rep_level() > 0 { path.parts()[0].clone() } else { path.string() };
        let is_index = is_saved_index(&name) || index.into_iter().flatten().any(|own| *own == name);
        let kind = match Meaning::of(column).kind(column) {
            Kind::Numbers | Kind::Identifier if is_index => Kind::Index,
            kind => kind,
        };
        // pandas numbers the columns that have no names.
        let is_nameless = name == numbered.to_string() || name.starts_with("__index_level_");
        numbered += usize::from(is_nameless && !is_index);
        Column { name: (!is_nameless).then_some(name), kind }
    });
    columns.collect()
}

/// The row groups of a file.
struct Groups {
    store: Store,
    metadata: ParquetMetaData,
    skip_holes: bool,
    /// The group after the current one.
    next: usize,
    /// The chosen columns of the current group, each after its number.
    chunks: Vec<(usize, Chunk)>,
    /// Rows of the current group that have not been read.
    left: usize,
    rows: usize,
    holes: usize,
}

impl Groups {
    fn enter_next(&mut self, cloud: &Cloud) -> Result<()> {
        let group = self.metadata.row_group(self.next);
        (self.next, self.left) = (self.next + 1, group.num_rows() as usize);
        self.chunks.clear();
        for column in cloud.choice.chosen() {
            let chunk = group.column(column);
            let (pages, about) =
                (Pages::new(&self.store, chunk, self.left)?, chunk.column_descr_ptr());
            let (meaning, present) = (Meaning::of(&about), about.max_def_level());
            let reader = get_column_reader(about, Box::new(pages));
            self.chunks.push((column, Chunk { reader, meaning, present }));
        }
        Ok(())
    }
}

impl Rows for Groups {
    fn read(&mut self, cloud: &mut Cloud, count: usize) -> Result<bool> {
        while self.left == 0 {
            if self.next == self.metadata.num_row_groups() {
                return cloud.conclude(self.rows - self.holes, self.holes).map(|()| false);
            }
            self.enter_next(cloud)?;
        }
        let count = count.min(self.left);
        self.left -= count;
        let mut values = vec![Vec::new(); cloud.choice.columns.len()];
        for (column, chunk) in &mut self.chunks {
            values[*column] = chunk.read(count)?;
        }
        #[expect(clippy::needless_range_loop, reason = "the row is the inner index")]
        for row in 0..count {
            self.rows += 1;
            let has_hole = || self.chunks.iter().any(|(column, _)| values[*column][row].is_nan());
            if self.skip_holes && has_hole() {
                self.holes += 1;
            } else if let Err(failure) = cloud.push(|column| Ok(values[column][row])) {
                return Err(cloud
                    .advise_on_hole(failure, has_hole())
                    .at(format!("row {}", self.rows)));
            }
        }
        Ok(true)
    }
}
