//! A sheet of an Excel workbook. It is turned into CSV, so that the rules for tables apply.

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader as _, SheetType, SheetVisible, Xlsx, XlsxError};
use zip::ZipArchive;

use super::cloud::Cloud;
use super::names::same_name;
use super::selection::{MAX_COLUMNS, Selection};
use super::source::Seekable;
use super::table::{self, Delimiter, Dialect, Mark};
use crate::failure::{Failure, Result, excerpt, listed, refuse};
use crate::memory;

/// The most rows that Excel has.
const MAX_ROWS: usize = 1 << 20;
/// The memory that a byte of XML can take once parsed: an empty string is `<si/>`, and 24 bytes.
const WORST_GROWTH: f64 = 5.0;

pub(super) fn is_workbook(zip: &ZipArchive<Seekable>) -> bool {
    zip.index_for_name("xl/workbook.xml").is_some()
}

/// Reads the sheet `wanted`, or else the first that is visible.
pub(super) fn read(
    mut zip: ZipArchive<Seekable>,
    wanted: Option<&str>,
    dialect: Dialect,
    selection: &Selection,
) -> Result<Cloud> {
    ensure_unpacks(&mut zip)?;
    let mut workbook = Xlsx::new(zip.into_inner()).map_err(damaged)?;
    let sheets: Vec<String> = (workbook.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .filter(|sheet| sheet.visible == SheetVisible::Visible || wanted.is_some())
        .map(|sheet| sheet.name.clone())
        .collect();
    let all = listed(sheets.clone());
    let Some(sheet) = sheets.iter().find(|own| wanted.is_none_or(|name| same_name(name, own)))
    else {
        refuse!("there is no sheet {}; the sheets are {all}", excerpt(wanted.unwrap_or_default()));
    };
    let text = as_csv(&mut workbook, sheet, dialect.decimal.unwrap_or(Mark::Point))?;
    let dialect = Dialect { delimiter: Some(Delimiter::Byte(b',')), ..dialect };
    let cloud = table::open(Box::new(Cursor::new(text)), dialect, selection);
    let mut cloud = cloud
        .and_then(|reader| reader.finish())
        .map_err(|failure| failure.at(format!("sheet {}", excerpt(sheet))))?;
    if wanted.is_none() && sheets.len() > 1 {
        cloud
            .notes
            .doubt(format!("read the first of the sheets {all}; choose one as FILE.xlsx:NAME"));
    }
    Ok(cloud)
}

/// Holds the XML to the sizes that it announces, and those to the memory: the parser does neither.
fn ensure_unpacks(zip: &mut ZipArchive<Seekable>) -> Result<()> {
    let mut total = 0.0;
    for index in 0..zip.len() {
        let member = zip.by_index(index)?;
        let size = member.size();
        total += size as f64;
        memory::ensure(WORST_GROWTH * total, "unpacking the workbook")?;
        if io::copy(&mut member.take(size + 1), &mut io::sink())? > size {
            refuse!("the workbook unpacks to more bytes than it announces");
        }
    }
    Ok(())
}

/// One line for each row of the sheet, so that messages give its row numbers.
fn as_csv(workbook: &mut Xlsx<Seekable>, sheet: &str, mark: Mark) -> Result<Vec<u8>> {
    let mut cells = workbook.worksheet_cells_reader(sheet).map_err(damaged)?;
    // The rows without the commas that pad them, and for each its end and its last column.
    let (mut text, mut rows) = (Vec::new(), Vec::<(usize, usize)>::new());
    while let Some(cell) = cells.next_cell().map_err(damaged)? {
        let (field, (row, column)) = (field(cell.get_value(), mark), cell.get_position());
        let (row, column) = (row as usize, column as usize);
        if field.is_empty() {
            continue;
        }
        let is_late =
            row + 1 < rows.len() || rows.get(row).is_some_and(|&(_, last)| column <= last);
        if is_late || row >= MAX_ROWS || column >= MAX_COLUMNS {
            refuse!("the workbook is damaged: a cell is out of place");
        }
        rows.resize(row + 1, (text.len(), 0));
        append(&mut text, column - rows[row].1, field.as_bytes())?;
        rows[row] = (text.len(), column);
    }
    let last_column = rows.iter().map(|&(_, last)| last).max().unwrap_or(0);
    let (mut padded, mut start) = (Vec::new(), 0);
    for (end, last) in rows {
        append(&mut padded, 0, &text[start..end])?;
        append(&mut padded, if end > start { last_column - last } else { 0 }, b"\n")?;
        start = end;
    }
    Ok(padded)
}

fn append(text: &mut Vec<u8>, commas: usize, more: &[u8]) -> Result<()> {
    memory::reserve(text, commas + more.len())?;
    text.resize(text.len() + commas, b',');
    text.extend_from_slice(more);
    Ok(())
}

fn field(value: &DataRef, mark: Mark) -> String {
    let number = |value: f64| match mark {
        Mark::Point => value.to_string(),
        Mark::Comma => value.to_string().replace('.', ","),
    };
    let text = match value {
        DataRef::Int(value) => value.to_string(),
        DataRef::Float(value) => number(*value),
        DataRef::Bool(value) => value.to_string(),
        DataRef::DateTime(time) if time.is_duration() => number(time.as_f64()),
        DataRef::DateTime(time) => {
            let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
            let clock = format!("{hour:02}:{minute:02}:{second:02}.{milli:03}");
            // A time without a date lies on Excel's day 0.
            if time.as_f64() < 1.0 { clock } else { format!("{year}-{month:02}-{day:02} {clock}") }
        }
        DataRef::SharedString(text) => (*text).into(),
        DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
            text.clone()
        }
        DataRef::Error(error) => error.to_string(),
        DataRef::Empty => String::new(),
    };
    let text = text.replace(char::is_control, " ");
    if text.contains([',', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

fn damaged(error: XlsxError) -> Failure {
    Failure::bad_input(format!("the workbook is damaged ({error}); save it again, or as CSV"))
}
