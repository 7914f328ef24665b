//! `.npz`: a zip archive of `.npy` files.

use std::io::{BufReader, Read};

use zip::ZipArchive;

use super::{Header, is_exhausted};
use crate::failure::{Failure, Result, counted, excerpt, listed, refuse};
use crate::read::notes::Notes;
use crate::read::source::Seekable;

pub(crate) struct Archive {
    zip: ZipArchive<Seekable>,
    /// The array to read.
    pub(crate) name: String,
    /// Whether `name` is `points`, unasked for, and there are `weights`.
    pub(crate) has_weights: bool,
    pub(crate) notes: Notes,
}

impl Archive {
    /// Chooses the array `wanted`; without that the only one, or else `points` with its `weights`.
    pub(crate) fn new(zip: ZipArchive<Seekable>, wanted: Option<&str>) -> Result<Self> {
        let mut names: Vec<String> = (zip.file_names().flatten())
            .filter_map(|name| name.strip_suffix(".npy").map(str::to_owned))
            .collect();
        names.sort();
        let (all, has) = (listed(names.clone()), |name: &str| names.iter().any(|own| own == name));
        let name = match (wanted, &names[..]) {
            (_, []) => {
                refuse!("this is a zip archive without .npy arrays or .xlsx sheets; unpack it")
            }
            (Some(name), _) if !has(name) => {
                refuse!("there is no array {}; the arrays are {all}", excerpt(name))
            }
            (Some(name), _) => name,
            (None, [name]) => name,
            (None, _) if has("points") => "points",
            (None, _) if has("format") && has("data") => {
                refuse!("this is a sparse matrix of SciPy; save its toarray() with numpy.save")
            }
            (None, _) => refuse!("the archive holds the arrays {all}; choose one as FILE.npz:NAME"),
        };
        let name = name.to_owned();
        let has_weights = wanted.is_none() && name == "points" && has("weights");
        let mut notes = Notes::default();
        names.retain(|own| *own != name && !(has_weights && own == "weights"));
        if wanted.is_none() && !names.is_empty() {
            notes.remark(format!("left out {}: {}", counted(names.len(), "array"), listed(names)));
        }
        Ok(Self { zip, name, has_weights, notes })
    }

    /// Gives the header and the data of the array `name` to `read`.
    pub(crate) fn load<T>(
        &mut self,
        name: &str,
        read: impl FnOnce(Header, &mut dyn Read) -> Result<T>,
    ) -> Result<T> {
        let member = self.zip.by_name(&format!("{name}.npy")).map_err(Failure::from);
        let array = member.and_then(|member| {
            let (length, mut member) = (member.size(), BufReader::new(member));
            let array = read(Header::read(&mut member, Some(length))?, &mut member)?;
            if !is_exhausted(&mut member)? {
                refuse!("there are more bytes than the header announces");
            }
            Ok(array)
        });
        array.map_err(|failure| failure.at(format!("array {}", excerpt(name))))
    }
}

impl From<zip::result::ZipError> for Failure {
    fn from(error: zip::result::ZipError) -> Self {
        Self::bad_input(format!("the archive cannot be read: {error}"))
    }
}
