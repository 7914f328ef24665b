//! Parquet, a few pages of each chosen column at a time.

mod annotations;
mod column;
mod pages;
mod store;

use parquet::column::reader::get_column_reader;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader};

use self::annotations::Annotations;
use self::column::{Chunk, Meaning};
use self::pages::Pages;
use self::store::Store;
use super::cloud::{Cloud, Reader, Rows};
use super::names::is_saved_index;
use super::selection::{Column, Kind, MAX_COLUMNS, Purpose, Selection};
use super::source::Seekable;
use super::ticks::Tick;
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
    let annotations = Annotations::of(metadata.file_metadata());
    let (columns, meanings) = columns(&metadata, &annotations, selection.purpose);
    let mut cloud = Cloud::new(columns, selection)
        .map_err(|failure| on_lists.iter().fold(failure, Failure::advise))?;
    cloud.notes.doubts.extend(on_lists);
    for column in cloud.choice.chosen() {
        let label = cloud.choice.label(column);
        match meanings[column] {
            Meaning::Other => refuse!(
                "column {label} holds text, lists or unusual periods, but must hold numbers"
            ),
            Meaning::Duration(_) => cloud.notes.remark(format!("counted column {label} in days")),
            _ => {}
        }
    }
    cloud.choice.row_labels.retain(|&column| schema.column(column).max_rep_level() == 0);
    cloud.row_labels.truncate(cloud.choice.row_labels.len());
    let rows = (metadata.row_groups().iter())
        .try_fold(0_usize, |rows, group| rows.checked_add(group.num_rows().try_into().ok()?))
        .ok_or_else(|| Failure::bad_input("the file is damaged: its rows cannot be counted"))?;
    let groups = Groups {
        store,
        metadata,
        meanings,
        range_index: annotations
            .range_index()
            .filter(|_| selection.purpose.has_labels() || selection.keeps_labels),
        skip_holes,
        next: 0,
        chunks: Vec::new(),
        left: 0,
        rows: 0,
        holes: 0,
    };
    Ok(Reader::new(cloud, groups, (!skip_holes).then_some(rows)))
}

fn columns(
    metadata: &ParquetMetaData,
    annotations: &Annotations,
    purpose: Purpose,
) -> (Vec<Column>, Vec<Meaning>) {
    let (periods, mut numbered) = (annotations.periods(), 0);
    let columns = metadata.file_metadata().schema_descr().columns().iter().map(|column| {
        let path = column.path();
        let name = if column.max_rep_level() > 0 { path.parts()[0].clone() } else { path.string() };
        let meaning = match Meaning::of(column) {
            Meaning::Plain if let Some(tick) = annotations.duration(&name) => {
                Meaning::Duration(tick)
            }
            Meaning::Plain if let Some(frequency) = periods.get(name.as_str()) => {
                Tick::of_period(frequency).map_or(Meaning::Other, Meaning::Time)
            }
            meaning => meaning,
        };
        let is_index = is_saved_index(&name) || annotations.is_index(&name);
        let kind = match meaning.kind(column) {
            Kind::Numbers | Kind::Identifier if is_index => Kind::Index,
            kind => kind,
        };
        // pandas numbers the columns that have no names. Over costs, those numbers are labels.
        let is_numbered = name == numbered.to_string() && purpose != Purpose::Costs;
        let is_nameless = is_numbered || name.starts_with("__index_level_");
        numbered += usize::from(is_nameless && !is_index);
        (Column { name: (!is_nameless).then_some(name), kind }, meaning)
    });
    columns.unzip()
}

/// The row groups of a file.
struct Groups {
    store: Store,
    metadata: ParquetMetaData,
    /// Of each column.
    meanings: Vec<Meaning>,
    /// The start and the step of the row labels, if they are wanted and are not stored.
    range_index: Option<(i64, i64)>,
    skip_holes: bool,
    /// The group after the current one.
    next: usize,
    /// The chosen columns of the current group and then its labels, each after its number.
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
        for column in cloud.choice.chosen().chain(cloud.choice.row_labels.iter().copied()) {
            let chunk = group.column(column);
            let (pages, about) =
                (Pages::new(&self.store, chunk, self.left)?, chunk.column_descr_ptr());
            let (meaning, present) = (self.meanings[column], about.max_def_level());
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
                if let Some((start, step)) = self.range_index {
                    let label =
                        |row| (i128::from(start) + i128::from(step) * row as i128).to_string();
                    cloud.row_labels.push((0..self.rows).map(label).collect());
                }
                return cloud.conclude(self.rows - self.holes, self.holes).map(|()| false);
            }
            self.enter_next(cloud)?;
        }
        let count = count.min(self.left);
        self.left -= count;
        let mut values = vec![Vec::new(); cloud.choice.columns.len()];
        let (chosen, labels) = self.chunks.split_at_mut(cloud.choice.chosen().count());
        for (column, chunk) in &mut *chosen {
            values[*column] = chunk.read(count)?;
        }
        for ((_, chunk), labels) in labels.iter_mut().zip(&mut cloud.row_labels) {
            labels.extend(chunk.read_labels(count)?);
        }
        #[expect(clippy::needless_range_loop, reason = "the row is the inner index")]
        for row in 0..count {
            self.rows += 1;
            let has_hole = || chosen.iter().any(|(column, _)| values[*column][row].is_nan());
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
