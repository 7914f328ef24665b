//! Dates and durations that are stored as counts of a unit, converted to days.

use super::table::start_of_month;

const SECONDS_PER_DAY: f64 = 86_400.0;

/// The unit of a count.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Tick {
    /// So many make a day.
    PerDay(f64),
    /// Weeks, of which number 0 starts on this day.
    Weeks(f64),
    /// So many calendar months, from January 1970.
    Months(f64),
}

impl Tick {
    pub(super) fn per_second(count: f64) -> Self {
        Self::PerDay(count * SECONDS_PER_DAY)
    }

    /// A unit of NumPy's `datetime64`.
    pub(super) fn of_numpy(unit: &str) -> Option<Self> {
        Some(match unit {
            "Y" => Self::Months(12.0),
            "M" => Self::Months(1.0),
            "W" => Self::Weeks(0.0),
            "D" => Self::PerDay(1.0),
            "h" => Self::PerDay(24.0),
            "m" => Self::PerDay(1440.0),
            "s" => Self::per_second(1.0),
            "ms" => Self::per_second(1e3),
            "us" => Self::per_second(1e6),
            "ns" => Self::per_second(1e9),
            _ => return None,
        })
    }

    /// The frequency of a pandas `Period`, which counts from its start. `2M` still counts months.
    pub(super) fn of_period(frequency: &str) -> Option<Self> {
        match frequency.trim_start_matches(|c: char| c.is_ascii_digit()) {
            "Y-DEC" | "A-DEC" => Some(Self::Months(12.0)),
            "Q-DEC" => Some(Self::Months(3.0)),
            // Week 1 holds 1 January 1970, and starts on the Monday three days before.
            "W-SUN" => Some(Self::Weeks(-10.0)),
            "H" => Self::of_numpy("h"),
            "min" | "T" => Self::of_numpy("m"),
            "S" => Self::of_numpy("s"),
            unit => Self::of_numpy(unit),
        }
    }

    pub(super) fn days(self, count: f64) -> f64 {
        match self {
            Self::PerDay(ticks) => count / ticks,
            Self::Weeks(start) => start + 7.0 * count,
            Self::Months(months) => start_of_month(months * count),
        }
    }
}
