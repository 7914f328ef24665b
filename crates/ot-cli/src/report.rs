//! What a command found, kept once and printed as text or as JSON.

use std::fmt::{Display, Write};
use std::time::Instant;

use serde_json::{Map, Value, json};

use crate::console;
use crate::failure::{Failure, Result, Status, listed, printable};
use crate::read::{Account, Costs, Input, Spaces};

pub(crate) struct Report {
    object: Map<String, Value>,
    /// Labels and their texts.
    lines: Vec<(String, String)>,
    /// How many of the lines describe the files.
    files: usize,
    /// For standard error, each after its level.
    notes: Vec<(&'static str, String)>,
    /// What the text says about the files: beside JSON it goes to standard error.
    remarks: Vec<String>,
    /// Why the result misses its tolerance, if it does.
    shortfall: Option<String>,
    lap_start: Instant,
    read_seconds: f64,
}

impl Report {
    /// Starts the clock for reading.
    pub(crate) fn start() -> Self {
        Self {
            object: Map::new(),
            lines: Vec::new(),
            files: 0,
            notes: Vec::new(),
            remarks: Vec::new(),
            shortfall: None,
            lap_start: Instant::now(),
            read_seconds: 0.0,
        }
    }

    /// What the text calls one of `count` files.
    pub(crate) fn label(index: usize, count: usize) -> String {
        if count == 2 { ["A", "B"][index].into() } else { (index + 1).to_string() }
    }

    /// Says how each file was read, and starts the clock for solving.
    pub(crate) fn finish_reading(&mut self, inputs: &[Input]) {
        let accounts: Vec<Account> = inputs.iter().map(Input::account).collect();
        self.describe_files(&accounts, |index| Self::label(index, inputs.len()));
    }

    /// [`finish_reading`](Self::finish_reading) for a cost matrix and its weights.
    pub(crate) fn finish_reading_costs(&mut self, Costs { accounts, .. }: &Costs) {
        let is_last = |index| index + 1 == accounts.len();
        self.describe_files(accounts, |index| {
            if is_last(index) { "costs".into() } else { Self::label(index, 2) }
        });
    }

    /// [`finish_reading`](Self::finish_reading) for spaces, with their features or costs.
    pub(crate) fn finish_reading_spaces(&mut self, spaces: &Spaces) {
        let count = spaces.geometries.len();
        self.describe_files(&spaces.accounts, |index| match index.checked_sub(count) {
            None => Self::label(index, count),
            Some(_) if spaces.costs.is_some() => "costs".into(),
            Some(side) => format!("features of {}", Self::label(side, count)),
        });
    }

    fn describe_files(&mut self, accounts: &[Account], label: impl Fn(usize) -> String) {
        // A doubt that several files share is said once.
        let mut doubts: Vec<(&String, Vec<String>)> = Vec::new();
        for (index, Account { name, description, notes, .. }) in accounts.iter().enumerate() {
            self.line(&label(index), format!("{name}: {description}"));
            self.remarks.extend(notes.remarks.iter().map(|text| format!("{name}: {text}")));
            for doubt in &notes.doubts {
                match doubts.iter_mut().find(|(text, _)| *text == doubt) {
                    Some((_, names)) => names.push(name.clone()),
                    None => doubts.push((doubt, vec![name.clone()])),
                }
            }
        }
        for (text, mut names) in doubts {
            names.dedup();
            self.note(format!("{}: {text}", listed(names)));
        }
        self.files = self.lines.len();
        self.field("inputs", Value::from_iter(accounts.iter().map(|file| file.facts.clone())));
        self.read_seconds = self.lap_start.elapsed().as_secs_f64();
        self.lap_start = Instant::now();
    }

    /// Stops the clock for solving.
    pub(crate) fn finish_solving(&mut self) {
        let (read, solve) = (self.read_seconds, self.lap_start.elapsed().as_secs_f64());
        self.field("seconds", json!({ "read": read, "solve": solve }));
        self.line("seconds", format!("{read:.3} to read, {solve:.3} to solve"));
    }

    /// Adds to the JSON only.
    pub(crate) fn field(&mut self, key: &str, value: impl Into<Value>) {
        self.object.insert(key.into(), value.into());
    }

    /// Adds to the text only.
    pub(crate) fn line(&mut self, label: &str, text: impl Display) {
        self.lines.push((label.into(), text.to_string()));
    }

    pub(crate) fn word(&mut self, key: &str, word: impl Display) {
        self.field(key, word.to_string());
        self.line(key, word);
    }

    pub(crate) fn integer(&mut self, key: &str, value: impl Into<Value> + Display + Copy) {
        self.field(key, value);
        self.line(&key.replace('_', " "), value);
    }

    /// Adds a number, with what it means if the key does not say so.
    pub(crate) fn number(&mut self, key: &str, value: f64, meaning: &str) -> Result<()> {
        ensure_finite(key, [&value])?;
        self.field(key, value);
        self.line(&key.replace('_', " "), format!("{:<16} {meaning}", significant(value)));
        Ok(())
    }

    pub(crate) fn note(&mut self, note: String) {
        self.notes.push(("note", note));
    }

    /// For a result that is right, but is unlikely to be what was wanted.
    pub(crate) fn warn(&mut self, warning: String) {
        self.notes.push(("warning", warning));
    }

    /// Puts the lines that `describe` adds first, after those about the files.
    pub(crate) fn lead_with<T>(&mut self, describe: impl FnOnce(&mut Self) -> T) -> T {
        let others = self.lines.split_off(self.files);
        let outcome = describe(self);
        self.lines.extend(others);
        outcome
    }

    /// Records whether the result met its tolerance, after what, and the remedy if it did not.
    pub(crate) fn outcome(&mut self, converged: bool, ending: &str, remedy: &str) {
        self.field("converged", converged);
        self.line("converged", format!("{}, after {ending}", if converged { "yes" } else { "NO" }));
        self.shortfall = (!converged).then(|| format!("not converged after {ending}; {remedy}"));
    }

    pub(crate) fn is_converged(&self) -> bool {
        self.shortfall.is_none()
    }

    pub(crate) fn print(self, as_json: bool) -> Result<Status> {
        let mut text = String::new();
        if as_json {
            self.remarks.iter().for_each(|remark| console::tell("note", remark));
            text = format!("{:#}\n", Value::Object(self.object));
        } else {
            for (label, line) in &self.lines {
                let _ = writeln!(text, "{}", printable(&format!("{label:<16} {line}")).trim_end());
            }
        }
        console::print(text.as_bytes())?;
        self.notes.iter().for_each(|(level, note)| console::tell(level, note));
        self.shortfall.map_or(Ok(Status::Success), |shortfall| Err(Failure::unreached(shortfall)))
    }
}

/// The last check before a number is shown or saved.
pub(crate) fn ensure_finite<'a>(
    what: &str,
    values: impl IntoIterator<Item = &'a f64>,
) -> Result<()> {
    match values.into_iter().find(|value| !value.is_finite()) {
        Some(value) => {
            Err(Failure::unreached(format!("{what} came out as {value}; rescale the data")))
        }
        None => Ok(()),
    }
}

/// `value` to ten significant digits, with an exponent only where it is needed.
pub(crate) fn significant(value: f64) -> String {
    let rounded: f64 = format!("{value:.9e}").parse().unwrap_or(value);
    match rounded.abs() {
        0.0 => "0".into(),
        1e-4..1e10 => format!("{rounded}"),
        _ => format!("{rounded:e}"),
    }
}
