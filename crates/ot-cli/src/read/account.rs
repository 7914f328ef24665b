//! How a file was read, in words and as JSON.

use serde_json::{Value, json};

use super::input::{Content, Input};
use super::notes::Notes;

pub(crate) struct Account {
    /// The path as the user gave it.
    pub(crate) name: String,
    /// One line, with the remarks.
    pub(crate) description: String,
    pub(crate) notes: Notes,
    /// An entry of `inputs`.
    pub(crate) facts: Value,
}

impl Account {
    /// For a file whose numbers have `shape` and were read as `kind`.
    pub(super) fn new(
        name: &str,
        kind: &str,
        shape: &[usize],
        summary: &str,
        notes: Notes,
    ) -> Self {
        let all = [&notes.remarks[..], &notes.doubts].concat();
        Self {
            name: name.into(),
            description: [&[summary.into()], &notes.remarks[..]].concat().join("; "),
            facts: json!({ "file": name, "kind": kind, "shape": shape, "notes": all }),
            notes,
        }
    }
}

impl Input {
    pub(crate) fn account(&self) -> Account {
        let (kind, shape) = match &self.content {
            Content::Grid(cells) => ("grid", cells.shape()),
            _ => ("points", &[self.len(), self.dimension()][..]),
        };
        let mut account = Account::new(&self.name, kind, shape, &self.summary, self.notes.clone());
        let details = [
            ("count", json!(self.len())),
            ("dimension", json!(self.dimension())),
            ("columns", json!(self.axes)),
            ("weights", json!(self.weight_name)),
            ("spacing", json!(self.spacing)),
            ("streamed", json!(self.stream().map(|_| true))),
        ];
        for (key, value) in details.into_iter().filter(|(_, value)| !value.is_null()) {
            account.facts[key] = value;
        }
        account
    }
}
