//! Output files, written whole or not at all.
//!
//! Each file is written under a temporary name in its own folder. When all of a run's files are
//! complete they are renamed into place; a failure or a signal before that removes them.

pub(crate) mod formats;
mod pending;

use std::collections::BTreeSet;
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use tempfile::NamedTempFile;

use self::pending::pending;
pub(crate) use self::pending::{clean_up_on_signals, spare_first_interrupt};
use crate::failure::{Failure, Result, refuse};
use crate::report::Report;

/// Linux follows no more links than this, so a longer chain is a loop.
const MOST_LINKS: usize = 40;

/// The format of an output, which its extension names.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Csv,
    Npy,
    Npz,
    Png,
    Jpeg,
    Tiff,
    Svg,
}

impl Kind {
    fn extensions(self) -> &'static [&'static str] {
        match self {
            Self::Csv => &["csv"],
            Self::Npy => &["npy"],
            Self::Npz => &["npz"],
            Self::Png => &["png"],
            Self::Jpeg => &["jpg", "jpeg"],
            Self::Tiff => &["tif", "tiff"],
            Self::Svg => &["svg"],
        }
    }
}

/// A place that has been found to be writable.
pub(crate) struct Output {
    pub(crate) kind: Kind,
    /// As the user gave it.
    pub(crate) name: String,
    /// With symbolic links followed, so that a link stays a link.
    path: PathBuf,
}

pub(crate) type Writer = BufWriter<File>;

impl Output {
    /// Checks, before any work is done, that `path` has one of the `kinds` and can be written.
    pub(crate) fn prepare(path: &Path, kinds: &[Kind]) -> Result<Self> {
        let name = path.display().to_string();
        let extension = path.extension().unwrap_or_default();
        let matches =
            |kind: &&Kind| kind.extensions().iter().any(|e| extension.eq_ignore_ascii_case(e));
        let Some(&kind) = kinds.iter().find(matches) else {
            let endings: Vec<String> =
                kinds.iter().map(|k| format!(".{}", k.extensions()[0])).collect();
            refuse!("{name}: the name of this output must end in {}", endings.join(" or "));
        };
        let output = Self { kind, name, path: destination(path) };
        output.probe().map_err(|error| output.unwritable(error.into()))?;
        output.claim()?;
        Ok(output)
    }

    /// [`prepare`](Self::prepare) for a flag that may be absent.
    pub(crate) fn optional(path: Option<&Path>, kinds: &[Kind]) -> Result<Option<Self>> {
        path.map(|path| Self::prepare(path, kinds)).transpose()
    }

    /// Refuses a file that another output of the run names too, by whatever path.
    fn claim(&self) -> Result<()> {
        static CLAIMED: Mutex<BTreeSet<(PathBuf, OsString)>> = Mutex::new(BTreeSet::new());
        let mut name = self.path.file_name().unwrap_or_default().to_owned();
        if cfg!(any(windows, target_os = "macos")) {
            name.make_ascii_lowercase();
        }
        let folder = self.folder().canonicalize().unwrap_or_else(|_| self.folder().into());
        if !CLAIMED.lock().unwrap_or_else(PoisonError::into_inner).insert((folder, name)) {
            refuse!("{}: two outputs cannot be written to one file", self.name);
        }
        Ok(())
    }

    fn folder(&self) -> &Path {
        self.path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(".".as_ref())
    }

    fn probe(&self) -> io::Result<()> {
        match fs::metadata(&self.path) {
            Ok(existing) if !existing.is_file() => {
                return Err(io::Error::other("it is not a file"));
            }
            // Renaming would replace a file that is protected from writing.
            Ok(_) => drop(File::options().append(true).open(&self.path)?),
            Err(error) if error.kind() == io::ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        let _no_signal_meanwhile = pending();
        self.temporary().map(drop)
    }

    fn temporary(&self) -> io::Result<NamedTempFile> {
        // Made like any other file, and so with the usual permissions, not with private ones.
        let create = |path: &Path| File::create_new(path);
        tempfile::Builder::new().prefix(".ot-").make_in(self.folder(), create)
    }

    fn unwritable(&self, failure: Failure) -> Failure {
        failure.at(format!("cannot write {}", self.name))
    }
}

/// Where `path` leads, also through a link to a file that does not exist yet.
fn destination(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(link.parent()?.join(fs::read_link(link).ok()?));
    std::iter::successors(Some(path.into()), follow).take(MOST_LINKS).last().unwrap_or_default()
}

/// The files of one run, which appear together. A run has one batch.
pub(crate) struct Batch<'a> {
    report: &'a mut Report,
    /// In the order of the [`pending()`] files.
    outputs: Vec<&'a Output>,
}

impl<'a> Batch<'a> {
    pub(crate) fn new(report: &'a mut Report) -> Self {
        Self { report, outputs: Vec::new() }
    }

    /// Adds the result of the run, unless that missed its tolerance.
    pub(crate) fn add_result(
        &mut self,
        output: &'a Output,
        write: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        self.add(output, self.report.is_converged(), write)
    }

    /// Adds a file that also helps to understand a run that missed its tolerance. Such a run
    /// writes it only where it replaces nothing.
    pub(crate) fn add_diagnostic(
        &mut self,
        output: &'a Output,
        write: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        self.add(output, self.report.is_converged() || !output.path.exists(), write)
    }

    fn add(
        &mut self,
        output: &'a Output,
        is_wanted: bool,
        write: impl FnOnce(&mut Writer) -> Result<()>,
    ) -> Result<()> {
        if !is_wanted {
            self.report.note(format!("{} was not written", output.name));
            return Ok(());
        }
        self.outputs.push(output);
        stage(output, write).map_err(|failure| output.unwritable(failure))
    }

    /// Renames every file into place.
    pub(crate) fn commit(self) -> Result<()> {
        let mut pending = pending();
        for (temporary, output) in pending.drain(..).zip(&self.outputs) {
            temporary
                .persist(&output.path)
                .map_err(|fault| output.unwritable(fault.error.into()))?;
            self.report.line("wrote", &output.name);
        }
        Ok(())
    }
}

impl Drop for Batch<'_> {
    fn drop(&mut self) {
        pending().clear();
    }
}

fn stage(output: &Output, write: impl FnOnce(&mut Writer) -> Result<()>) -> Result<()> {
    let file = {
        let mut pending = pending();
        let (file, path) = output.temporary()?.into_parts();
        pending.push(path);
        file
    };
    if let Ok(existing) = fs::metadata(&output.path) {
        file.set_permissions(existing.permissions())?;
    }
    let mut writer = BufWriter::with_capacity(1 << 16, file);
    write(&mut writer)?;
    Ok(synchronise(&writer.into_inner().map_err(io::IntoInnerError::into_error)?)?)
}

/// Waits until `file` is on its disk. Network shares may not offer that, and their files are still
/// whole; a full disk or a failed write is reported.
fn synchronise(file: &File) -> io::Result<()> {
    let is_not_offered = |error: &io::Error| {
        // macOS answers `F_FULLFSYNC` on SMB and NFS with these.
        #[cfg(unix)]
        if matches!(error.raw_os_error(), Some(libc::ENOTSUP | libc::ENOTTY)) {
            return true;
        }
        matches!(error.kind(), io::ErrorKind::Unsupported | io::ErrorKind::InvalidInput)
    };
    file.sync_all().or_else(|error| if is_not_offered(&error) { Ok(()) } else { Err(error) })
}
