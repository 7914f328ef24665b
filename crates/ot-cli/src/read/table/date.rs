//! Dates and times, as days since 1970 began in UTC. A time alone counts from midnight.

use chrono::{DateTime, Datelike, FixedOffset, NaiveDate, NaiveTime, Timelike};

use super::number::is_hole;
use crate::failure::{Result, excerpt, refuse};
use crate::read::lines::decode;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// What `01/02/2024` starts with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum DateOrder {
    /// The day comes first
    Dmy,
    /// The month comes first
    Mdy,
}

impl DateOrder {
    fn formats(self) -> [&'static str; 2] {
        match self {
            Self::Dmy => ["%d/%m/%Y", "%d-%m-%Y"],
            Self::Mdy => ["%m/%d/%Y", "%m-%d-%Y"],
        }
    }
}

/// The forms that mean the same everywhere. `%B` takes the name of a month in full or in short.
const DATE_FORMATS: [&str; 7] =
    ["%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y", "%d %B %Y", "%d-%B-%Y", "%B %d, %Y"];
const TIME_FORMATS: [&str; 4] = ["%I:%M:%S%.f %p", "%I:%M %p", "%H:%M:%S%.f", "%H:%M"];

/// The value of `text` if it starts with a date in one of the `formats`.
fn dated(text: &str, formats: &[&str]) -> Option<f64> {
    formats.iter().find_map(|format| {
        let (date, rest) = NaiveDate::parse_and_remainder(text, format).ok()?;
        let time = if rest.is_empty() { 0.0 } else { time(rest.strip_prefix(['T', ' '])?)? };
        // A year of two digits could be in any century, and could be the day.
        let days = (date - NaiveDate::default()).num_days();
        (1000..=9999).contains(&date.year()).then_some(days as f64 + time)
    })
}

/// The first day of a month, both counted from January 1970. NaN beyond the calendar.
pub(crate) fn start_of_month(month: f64) -> f64 {
    let (year, month) = (1970.0 + month.div_euclid(12.0), month.rem_euclid(12.0));
    let start =
        NaiveDate::from_ymd_opt(year as i32, month as u32 + 1, 1).filter(|_| !year.is_nan());
    start.map_or(f64::NAN, |date| (date - NaiveDate::default()).num_days() as f64)
}

/// `2024-02-13 18:30:00.000` for a number of `days`, if its year has four digits.
pub(crate) fn spelled_date(days: f64) -> Option<String> {
    let time = DateTime::from_timestamp_millis((days * SECONDS_PER_DAY * 1e3).round() as i64)?;
    let (date, (hour, minute, second)) =
        (time.date_naive(), (time.hour(), time.minute(), time.second()));
    let milli = time.timestamp_subsec_millis();
    (days.is_finite() && (1000..=9999).contains(&date.year()))
        .then(|| format!("{date} {hour:02}:{minute:02}:{second:02}.{milli:03}"))
}

/// A time such as `25:30:00`, as timetables and spreadsheets write one past midnight.
fn long_time(text: &str) -> Option<f64> {
    let (hours, rest) = text.split_once(':').filter(|(_, rest)| rest.contains(':'))?;
    Some(f64::from(hours.parse::<u16>().ok()?) / 24.0 + time(&format!("00:{rest}"))?)
}

fn time(text: &str) -> Option<f64> {
    let (time, zone) =
        TIME_FORMATS.iter().find_map(|format| NaiveTime::parse_and_remainder(text, format).ok())?;
    let offset = match zone.trim() {
        "" | "Z" | "UTC" | "GMT" => 0,
        hours if hours.len() == "+01".len() => 3600 * hours.parse::<i32>().ok()?,
        zone => zone.parse::<FixedOffset>().ok()?.local_minus_utc(),
    };
    let seconds = f64::from(time.num_seconds_from_midnight()) - f64::from(offset);
    Some((seconds + 1e-9 * f64::from(time.nanosecond())) / SECONDS_PER_DAY)
}

/// The value of `text` with the day first, and with the month first.
fn readings(text: &str) -> [Option<f64>; 2] {
    let text = text.trim();
    let month = || dated(&format!("{text}-01"), &DATE_FORMATS[..1]);
    match dated(text, &DATE_FORMATS)
        .or_else(|| time(text))
        .or_else(|| long_time(text))
        .or_else(month)
    {
        None => [DateOrder::Dmy, DateOrder::Mdy].map(|order| dated(text, &order.formats())),
        certain => [certain; 2],
    }
}

pub(super) fn is_date(text: &str) -> bool {
    readings(text) != [None; 2]
}

/// Reads the dates of one table, which must agree on the order of day and month.
pub(super) struct Dates {
    order: Option<DateOrder>,
}

impl Dates {
    /// Takes the order from `declared`, or else from the first value in the sampled `columns` that
    /// allows only one.
    pub(super) fn new(declared: Option<DateOrder>, columns: &[Vec<&str>]) -> Self {
        let evidence = |text: &&str| match readings(text) {
            [Some(_), None] => Some(DateOrder::Dmy),
            [None, Some(_)] => Some(DateOrder::Mdy),
            _ => None,
        };
        Self { order: declared.or_else(|| columns.iter().flatten().find_map(evidence)) }
    }

    pub(super) fn read(&self, field: &[u8]) -> Result<f64> {
        let text = decode(field);
        let shown = || excerpt(&text);
        match (readings(&text), self.order) {
            ([Some(days), _], Some(DateOrder::Dmy)) | ([_, Some(days)], Some(DateOrder::Mdy)) => {
                Ok(days)
            }
            ([Some(one), Some(other)], None) if one == other => Ok(one),
            ([None, None], _) if is_hole(&text) => refuse!("the date is missing"),
            ([None, None], _) => {
                refuse!("{} is no date or time; write it like 2024-12-31 23:59:59", shown())
            }
            (_, None) => refuse!(
                "dates like {} may start with the day or the month; pass --dates dmy or --dates mdy",
                shown()
            ),
            _ => refuse!("{} has its day and its month in the other order", shown()),
        }
    }
}
