//! From a file to the reader of its format.

use image::ImageFormat;
use zip::ZipArchive;

use super::cloud::{Cloud, Reader};
use super::format::Format;
use super::guard::guarded;
use super::numpy::{Archive, Header};
use super::request::{Request, name, split_member};
use super::source::{Seekable, Source};
use super::{obj, parquet, ply, table, xlsx};
use crate::failure::Result;

pub(super) enum Opened {
    Picture(Seekable, ImageFormat),
    Array(Header, Source),
    Archive(Archive),
    /// A format with rows that can be read block by block.
    Rows(Reader),
    /// A format with rows that is read at once.
    Cloud(Cloud),
}

/// Opens a file for `read`, and puts its name before any failure.
pub(super) fn with<T>(request: &Request, read: impl FnOnce(Opened) -> Result<T>) -> Result<T> {
    let outcome = guarded(|| read(open(request)?));
    outcome.map_err(|failure| failure.at(name(&split_member(&request.path).0)))
}

pub(super) fn open(request: &Request) -> Result<Opened> {
    let (file, member) = split_member(&request.path);
    let (selection, dialect) = request.for_rows();
    let mut source = Source::open(&file)?;
    Ok(match Format::of(&source.head)? {
        Format::Picture(format) => Opened::Picture(source.seekable()?, format),
        Format::Npy => {
            let length = source.length();
            Opened::Array(Header::read(&mut source, length)?, source)
        }
        Format::Zip => match ZipArchive::new(source.seekable()?)? {
            zip if xlsx::is_workbook(&zip) => {
                Opened::Cloud(xlsx::read(zip, member, dialect, &selection)?)
            }
            zip => Opened::Archive(Archive::new(zip, member)?),
        },
        Format::Parquet => {
            Opened::Rows(parquet::open(source.seekable()?, dialect.skip_holes, &selection)?)
        }
        // Vertices are points, whatever --as says.
        Format::Ply => Opened::Cloud(ply::read(source.buffered(), &request.selection)?),
        Format::Obj => Opened::Cloud(obj::read(source.buffered(), &request.selection)?),
        Format::Table => Opened::Rows(table::open(source.buffered(), dialect, &selection)?),
    })
}
