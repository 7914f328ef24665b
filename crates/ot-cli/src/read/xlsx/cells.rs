//! The cells of a sheet as fields of a CSV file.

use std::collections::{BTreeMap, BTreeSet};

use calamine::{DataRef, ExcelDateTime};

use crate::read::table::{Mark, spelled_date};

/// The serial numbers of 1 January 1970 in Excel's two calendars.
const UNIX_EPOCH_FROM_1900: f64 = 25_569.0;
const UNIX_EPOCH_FROM_1904: f64 = 24_107.0;
/// The serial number that Excel gives to 29 February 1900, a day that never was.
const FALSE_LEAP_DAY: f64 = 60.0;

/// Spells cells. Excel stores dates and times alike as days from its day 0, so 25:00 is also
/// 1 January 1900 at 01:00: only the whole column tells which is meant.
pub(super) struct Speller {
    mark: Mark,
    is_from_1904: bool,
    /// The columns that are spelled as times.
    times: BTreeSet<usize>,
    /// For each column seen so far: whether all its dates lie in the first 60 days, and whether one
    /// has a time of the day.
    evidence: BTreeMap<usize, (bool, bool)>,
}

impl Speller {
    pub(super) fn new(mark: Mark, is_from_1904: bool) -> Self {
        Self { mark, is_from_1904, times: BTreeSet::new(), evidence: BTreeMap::new() }
    }

    /// Whether some columns have turned out to hold times, so that the sheet must be spelled again.
    pub(super) fn has_found_times(&mut self) -> bool {
        let times = self.evidence.iter().filter(|&(_, &(is_early, has_time))| is_early && has_time);
        self.times = times.map(|(&column, _)| column).collect();
        !self.times.is_empty()
    }

    pub(super) fn field(&mut self, value: &DataRef, column: usize) -> String {
        let text = match value {
            DataRef::Int(value) => value.to_string(),
            DataRef::Float(value) => self.number(*value),
            DataRef::Bool(value) => value.to_string(),
            DataRef::DateTime(time) => self.time(time, column),
            DataRef::SharedString(text) => (*text).into(),
            DataRef::String(text) | DataRef::DateTimeIso(text) | DataRef::DurationIso(text) => {
                text.clone()
            }
            DataRef::Error(error) => error.to_string(),
            DataRef::Empty => String::new(),
        };
        let text = text.replace(char::is_control, " ");
        // In a sheet, only `#` starts a comment.
        if text.contains([',', '"']) || text.trim_start().starts_with(['%', '/', '`']) {
            return format!("\"{}\"", text.replace('"', "\"\""));
        }
        text
    }

    fn number(&self, value: f64) -> String {
        match self.mark {
            Mark::Point => value.to_string(),
            Mark::Comma => value.to_string().replace('.', ","),
        }
    }

    fn time(&mut self, time: &ExcelDateTime, column: usize) -> String {
        let serial = time.as_f64();
        if self.times.contains(&column) && serial >= 0.0 {
            let millis = (serial * 86_400e3).round() as u64;
            let (hours, minutes) = (millis / 3_600_000, millis / 60_000 % 60);
            return format!("{hours:02}:{minutes:02}:{:06.3}", (millis % 60_000) as f64 / 1e3);
        }
        if time.is_duration() {
            return self.number(serial);
        }
        let (is_early, has_time) = self.evidence.entry(column).or_insert((true, false));
        *is_early &= (0.0..FALSE_LEAP_DAY).contains(&serial);
        *has_time |= serial < 1.0 || serial.fract() != 0.0;
        // Excel has no earlier dates. Other programs count back from 30 December 1899.
        let days = match serial {
            _ if self.is_from_1904 => serial - UNIX_EPOCH_FROM_1904,
            1.0..FALSE_LEAP_DAY => serial + 1.0 - UNIX_EPOCH_FROM_1900,
            _ => serial - UNIX_EPOCH_FROM_1900,
        };
        spelled_date(days).unwrap_or_else(|| "#VALUE!".into())
    }
}
