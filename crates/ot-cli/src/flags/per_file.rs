//! Values of the form `FILE=VALUE`, which concern one file of a run.

use std::ffi::OsStr;
use std::path::Path;

use clap::builder::{PossibleValue, TypedValueParser};

use crate::failure::{Result, excerpt, refuse};

#[derive(Clone)]
pub(super) struct PerFile<T> {
    /// `None` is every file.
    file: Option<String>,
    value: T,
}

/// Parses what another parser does, after an optional `FILE=`.
#[derive(Clone)]
pub(super) struct ForFile<P>(pub(super) P);

impl<P: TypedValueParser> TypedValueParser for ForFile<P> {
    type Value = PerFile<P::Value>;

    fn parse_ref(
        &self,
        command: &clap::Command,
        flag: Option<&clap::Arg>,
        text: &OsStr,
    ) -> std::result::Result<Self::Value, clap::Error> {
        // The last sign, since paths have them too; but `=` is also a delimiter.
        let whole = text.to_string_lossy();
        let sign = whole.strip_suffix('=').unwrap_or(&whole).rfind('=');
        let split = sign.map(|sign| (&whole[..sign], &whole[sign + 1..]));
        let value =
            self.0.parse_ref(command, flag, split.map_or(text, |(_, value)| value.as_ref()))?;
        Ok(PerFile { file: split.map(|(file, _)| file.into()), value })
    }

    fn possible_values(&self) -> Option<Box<dyn Iterator<Item = PossibleValue> + '_>> {
        self.0.possible_values()
    }
}

/// The files of a run, in the order of the command line.
pub(super) struct Files<'a> {
    pub(super) paths: Vec<&'a Path>,
    /// So many of them are the measures. The others hold features or costs.
    pub(super) measures: usize,
}

impl Files<'_> {
    /// Whether `name` is the path of `file`, or else its letter or its number from 1.
    fn is_called(&self, file: usize, name: &str) -> bool {
        let has_name = |path: &&Path| Path::new(&*path.to_string_lossy()) == Path::new(name);
        if self.paths.iter().any(has_name) {
            return has_name(&self.paths[file]);
        }
        ["A", "B"].get(file) == Some(&name) || name.parse() == Ok(file + 1)
    }

    fn contains(&self, name: &str) -> bool {
        (0..self.paths.len()).any(|file| self.is_called(file, name))
    }

    /// Undoes the split where no file stands before the sign: a column's name may hold one.
    pub(super) fn rejoined(&self, given: &[PerFile<String>]) -> Vec<PerFile<String>> {
        let rejoin = |entry: &PerFile<String>| match &entry.file {
            Some(start) if !self.contains(start) => {
                PerFile { file: None, value: format!("{start}={}", entry.value) }
            }
            _ => entry.clone(),
        };
        given.iter().map(rejoin).collect()
    }

    /// `given` without what names no file, unless `file` is a measure. Columns and cells that are
    /// asked of all files are not asked of features.
    pub(super) fn of_measures<T: Clone>(
        &self,
        given: &[PerFile<T>],
        file: usize,
    ) -> Vec<PerFile<T>> {
        given.iter().filter(|entry| file < self.measures || entry.file.is_some()).cloned().collect()
    }

    /// What was `given` with `flag` for `file` alone, or else for every file.
    pub(super) fn values<T: Clone>(
        &self,
        flag: &str,
        given: &[PerFile<T>],
        file: usize,
    ) -> Result<Vec<T>> {
        let (mut own, mut shared) = (Vec::new(), Vec::new());
        for entry in given {
            match &entry.file {
                None => shared.push(entry.value.clone()),
                Some(name) if self.is_called(file, name) => own.push(entry.value.clone()),
                Some(name) if self.contains(name) => {}
                Some(name) => refuse!(
                    "{flag} is given for {}, which is no file of this run; use its path, A, B or \
                     its number",
                    excerpt(name)
                ),
            }
        }
        Ok(if own.is_empty() { shared } else { own })
    }

    /// [`values`](Self::values) for a flag that takes one.
    pub(super) fn value<T: Clone>(
        &self,
        flag: &str,
        given: &[PerFile<T>],
        file: usize,
    ) -> Result<Option<T>> {
        let mut values = self.values(flag, given, file)?;
        if values.len() > 1 {
            refuse!(
                "{flag} is given twice for {}; write FILE=VALUE for one file",
                self.paths[file].display()
            );
        }
        Ok(values.pop())
    }
}
