//! Arrays and pictures as bytes.

use std::io::{BufWriter, Write};

use image::codecs::jpeg::JpegEncoder;
use image::{DynamicImage, ImageFormat};
use ndarray::{ArrayView2, ArrayViewD};
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{Kind, Writer};
use crate::failure::{Failure, Result};
use crate::report::ensure_finite;

pub(crate) fn npy(mut writer: impl Write, array: ArrayViewD<f64>) -> Result<()> {
    ensure_finite("an entry", &array)?;
    npy_of(&mut writer, "<f8", array.shape(), array.iter().map(|value| value.to_le_bytes()))
}

/// A row-major array of NumPy's type `element`, in version 1.0 of the format.
fn npy_of(
    writer: &mut impl Write,
    element: &str,
    shape: &[usize],
    mut entries: impl Iterator<Item = [u8; 8]>,
) -> Result<()> {
    const START: &[u8] = b"\x93NUMPY\x01\x00";
    /// The data start at a multiple of this, so that they can be mapped into memory.
    const ALIGNMENT: usize = 64;
    let sides: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let dictionary =
        format!("{{'descr': '{element}', 'fortran_order': False, 'shape': ({sides}), }}");
    let before = START.len() + size_of::<u16>();
    let width = (before + dictionary.len() + 1).next_multiple_of(ALIGNMENT) - before - 1;
    writer.write_all(START)?;
    writer.write_all(&(width as u16 + 1).to_le_bytes())?;
    writeln!(writer, "{dictionary:width$}")?;
    Ok(entries.try_for_each(|bytes| writer.write_all(&bytes))?)
}

/// A `.npz` file that is being written.
struct Archive<'a>(ZipWriter<&'a mut Writer>);

impl<'a> Archive<'a> {
    fn add(
        &mut self,
        name: &str,
        write: impl FnOnce(&mut BufWriter<&mut ZipWriter<&'a mut Writer>>) -> Result<()>,
    ) -> Result<()> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
        self.0
            .start_file(format!("{name}.npy"), options.large_file(true))
            .map_err(Failure::bad_input)?;
        // The archive updates a checksum at each call.
        let mut buffer = BufWriter::new(&mut self.0);
        write(&mut buffer)?;
        Ok(buffer.flush()?)
    }

    fn finish(self) -> Result<()> {
        self.0.finish().map(drop).map_err(Failure::bad_input)
    }
}

pub(crate) fn npz(writer: &mut Writer, arrays: &[(&str, ArrayViewD<f64>)]) -> Result<()> {
    let mut archive = Archive(ZipWriter::new(writer));
    for (name, array) in arrays {
        archive.add(name, |member| npy(member, array.view()))?;
    }
    archive.finish()
}

/// Writes the `entries` of a sparse plan as `source`, `target` and `mass`: arrays of a `.npz` file,
/// or columns of a `.csv` file.
pub(crate) fn plan(
    writer: &mut Writer,
    kind: Kind,
    entries: impl Iterator<Item = (usize, usize, f64)> + Clone,
) -> Result<()> {
    entries.clone().try_for_each(|(.., mass)| ensure_finite("a mass", [&mass]))?;
    if kind == Kind::Csv {
        writeln!(writer, "source,target,mass")?;
        for (source, target, mass) in entries {
            writeln!(writer, "{source},{target},{mass:?}")?;
        }
        return Ok(());
    }
    let (shape, mut archive) = ([entries.clone().count()], Archive(ZipWriter::new(writer)));
    let sources = entries.clone().map(|(source, ..)| (source as i64).to_le_bytes());
    archive.add("source", |member| npy_of(member, "<i8", &shape, sources))?;
    let targets = entries.clone().map(|(_, target, _)| (target as i64).to_le_bytes());
    archive.add("target", |member| npy_of(member, "<i8", &shape, targets))?;
    let masses = entries.map(|(.., mass)| mass.to_le_bytes());
    archive.add("mass", |member| npy_of(member, "<f8", &shape, masses))?;
    archive.finish()
}

/// Writes `rows` with every digit, under `header` and after `labels` if there are any.
pub(crate) fn csv(
    writer: &mut Writer,
    header: &[String],
    labels: &[String],
    rows: ArrayView2<f64>,
) -> Result<()> {
    ensure_finite("an entry", rows)?;
    if !header.is_empty() {
        writeln!(writer, "{}", header.iter().map(|name| cell(name)).collect::<Vec<_>>().join(","))?;
    }
    for (index, row) in rows.rows().into_iter().enumerate() {
        if let Some(label) = labels.get(index) {
            write!(writer, "{},", cell(label))?;
        }
        for (column, value) in row.iter().enumerate() {
            write!(writer, "{value:?}{}", if column + 1 == row.len() { '\n' } else { ',' })?;
        }
    }
    Ok(())
}

/// `name` as a cell that stays text: an apostrophe keeps a spreadsheet from taking it for a formula.
fn cell(name: &str) -> String {
    let is_formula = name.trim_start().starts_with(['=', '+', '-', '@']);
    let text = format!("{}{}", if is_formula { "'" } else { "" }, crate::failure::printable(name));
    if text.contains([',', ';', '"']) { format!("\"{}\"", text.replace('"', "\"\"")) } else { text }
}

/// Writes `picture` as PNG, JPEG or TIFF. JPEG holds 8 bits and no transparency.
pub(crate) fn picture(writer: &mut Writer, picture: &DynamicImage, kind: Kind) -> Result<()> {
    /// The default, 75, leaves visible blocks in smooth skies.
    const JPEG_QUALITY: u8 = 95;
    let written = match kind {
        Kind::Jpeg => {
            JpegEncoder::new_with_quality(writer, JPEG_QUALITY).encode_image(&picture.to_rgb8())
        }
        Kind::Tiff => picture.write_to(writer, ImageFormat::Tiff),
        _ => picture.write_to(writer, ImageFormat::Png),
    };
    written.map_err(Failure::bad_input)
}
