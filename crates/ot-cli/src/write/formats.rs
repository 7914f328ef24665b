//! Arrays and pictures as bytes.

use std::io::Write;

use image::codecs::jpeg::JpegEncoder;
use image::{DynamicImage, ImageFormat};
use ndarray::{ArrayView2, ArrayViewD};
use npyz::WriterBuilder;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

use super::{Kind, Writer};
use crate::failure::{Failure, Result};
use crate::report::ensure_finite;

pub(crate) fn npy(writer: impl Write, array: ArrayViewD<f64>) -> Result<()> {
    ensure_finite("an entry", &array)?;
    let shape: Vec<u64> = array.shape().iter().map(|&side| side as u64).collect();
    let options = npyz::WriteOptions::<f64>::new().default_dtype().shape(&shape);
    let mut writer = options.writer(writer).begin_nd()?;
    writer.extend(array.iter().copied())?;
    Ok(writer.finish()?)
}

pub(crate) fn npz(writer: &mut Writer, arrays: &[(&str, ArrayViewD<f64>)]) -> Result<()> {
    let mut archive = ZipWriter::new(writer);
    let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored);
    for (name, array) in arrays {
        let member = format!("{name}.npy");
        archive.start_file(member, options.large_file(true)).map_err(Failure::bad_input)?;
        // The archive updates a checksum at each call.
        let mut buffer = std::io::BufWriter::new(&mut archive);
        npy(&mut buffer, array.view())?;
        buffer.flush()?;
    }
    archive.finish().map(drop).map_err(Failure::bad_input)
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
