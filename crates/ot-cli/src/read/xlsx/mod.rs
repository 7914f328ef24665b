//! A sheet of an Excel workbook. It is turned into CSV, so that the rules for tables apply.

mod cells;

use std::io::{self, Cursor, Read};

use calamine::{DataRef, Reader as _, SheetType, SheetVisible, Xlsx, XlsxError};
use zip::ZipArchive;

use self::cells::Speller;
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

/// Reads the sheet `wanted`, or else the first visible one that has numbers or dates.
pub(super) fn read(
    mut zip: ZipArchive<Seekable>,
    wanted: Option<&str>,
    dialect: Dialect,
    selection: &Selection,
) -> Result<Cloud> {
    ensure_unpacks(&mut zip)?;
    let mut settings = Vec::new();
    zip.by_name("xl/workbook.xml")?.read_to_end(&mut settings)?;
    let mut book = Book {
        cells: Xlsx::new(zip.into_inner()).map_err(damaged)?,
        is_uncalculated: memchr::memmem::find(&settings, b"fullCalcOnLoad=\"1\"").is_some(),
        mark: dialect.decimal.unwrap_or(Mark::Point),
    };
    let sheets: Vec<String> = (book.cells.sheets_metadata().iter())
        .filter(|sheet| sheet.typ == SheetType::WorkSheet)
        .filter(|sheet| sheet.visible == SheetVisible::Visible || wanted.is_some())
        .map(|sheet| sheet.name.clone())
        .collect();
    let all = listed(sheets.clone());
    let mut found: Option<(&String, Sheet)> = None;
    for name in sheets.iter().filter(|own| wanted.is_none_or(|name| same_name(name, own))) {
        let sheet = book.sheet(name)?;
        if sheet.has_values {
            found = Some((name, sheet));
            break;
        }
        found.get_or_insert((name, sheet));
    }
    let Some((name, sheet)) = found else {
        refuse!("there is no sheet {}; the sheets are {all}", excerpt(wanted.unwrap_or_default()));
    };
    let others = (wanted.is_none() && sheets.len() > 1)
        .then(|| format!("choose among the sheets {all} as FILE.xlsx:NAME"));
    let mut cloud = sheet.read(dialect, selection).map_err(|failure| {
        others.iter().fold(failure.at(format!("sheet {}", excerpt(name))), Failure::advise)
    })?;
    cloud
        .notes
        .doubts
        .extend(others.map(|advice| format!("read sheet {}; {advice}", excerpt(name))));
    Ok(cloud)
}

struct Book {
    cells: Xlsx<Seekable>,
    /// Whether a program wrote the formulas without computing them. XlsxWriter stores 0 for each.
    is_uncalculated: bool,
    mark: Mark,
}

#[derive(Default)]
struct Sheet {
    /// One line for each row, so that messages give its row numbers.
    csv: Vec<u8>,
    /// Whether a cell holds a number, a date or a formula.
    has_values: bool,
    /// The row and the column, from 1, of the first formula without a result.
    uncalculated: Option<(usize, usize)>,
}

impl Sheet {
    fn read(self, dialect: Dialect, selection: &Selection) -> Result<Cloud> {
        if let Some((row, column)) = self.uncalculated.filter(|_| selection.columns.is_empty()) {
            refuse!(
                "row {row}, column {column}: the result of this formula is not in the file; open \
                 and save it in a spreadsheet, or leave the column out with --columns"
            );
        }
        let dialect = Dialect { delimiter: Some(Delimiter::Byte(b',')), ..dialect };
        table::open(Box::new(Cursor::new(self.csv)), dialect, selection)?.finish()
    }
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

impl Book {
    fn sheet(&mut self, name: &str) -> Result<Sheet> {
        let mut speller = Speller::new(self.mark, self.cells.has_1904_epoch());
        let sheet = self.spell(name, &mut speller)?;
        if speller.has_found_times() { self.spell(name, &mut speller) } else { Ok(sheet) }
    }

    fn spell(&mut self, name: &str, speller: &mut Speller) -> Result<Sheet> {
        let mut cells = self.cells.worksheet_cells_reader(name).map_err(damaged)?;
        let mut sheet = Sheet::default();
        // The rows without the commas that pad them, and for each its end and its last column.
        let (mut text, mut rows) = (Vec::new(), Vec::<(usize, usize)>::new());
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            let (row, column) = (cell.pos.0 as usize, cell.pos.1 as usize);
            let is_zero = matches!(cell.value, DataRef::Int(0) | DataRef::Float(0.0));
            let has_no_result = cell.value == DataRef::Empty || (is_zero && self.is_uncalculated);
            let field = if cell.formula.is_some() && has_no_result {
                sheet.uncalculated.get_or_insert((row + 1, column + 1));
                "=formula without a result".into()
            } else {
                speller.field(&cell.value, column)
            };
            sheet.has_values = sheet.has_values
                || cell.formula.is_some()
                || table::is_value(field.trim_matches('"'));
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
        let mut start = 0;
        for (end, last) in rows {
            append(&mut sheet.csv, 0, &text[start..end])?;
            append(&mut sheet.csv, if end > start { last_column - last } else { 0 }, b"\n")?;
            start = end;
        }
        Ok(sheet)
    }
}

fn append(text: &mut Vec<u8>, commas: usize, more: &[u8]) -> Result<()> {
    memory::reserve(text, commas + more.len())?;
    text.resize(text.len() + commas, b',');
    text.extend_from_slice(more);
    Ok(())
}

fn damaged(error: XlsxError) -> Failure {
    Failure::bad_input(format!("the workbook is damaged ({error}); save it again, or as CSV"))
}
