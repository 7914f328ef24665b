//! PNG and JPEG, which hold one picture of 8 or 16 bits.

use std::io::{BufRead, Cursor, Read, Seek};

use image::codecs::png::PngDecoder;
use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageError, ImageFormat, ImageReader, Limits};

use super::{Visit, damaged, ensure_fits, jpeg, unsupported};
use crate::failure::{Failure, Result};
use crate::memory;
use crate::read::notes::Notes;
use crate::read::source::Seekable;

/// Decodes a picture and turns it upright, if `spare` more bytes a pixel fit in memory beside it.
pub(super) fn decode(
    mut source: Seekable,
    format: ImageFormat,
    spare: f64,
    notes: &mut Notes,
) -> Result<DynamicImage> {
    if format == ImageFormat::Png {
        if PngDecoder::new(&mut source).is_ok_and(|png| png.is_apng().unwrap_or(false)) {
            notes.doubt("read one frame of an animation; for a volume, save the frames as a TIFF");
        }
        source.rewind()?;
        return upright(source, format, spare);
    }
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes)?;
    jpeg::ensure_whole(&bytes, notes)?;
    upright(Cursor::new(bytes), format, spare)
}

fn upright(source: impl BufRead + Seek, format: ImageFormat, spare: f64) -> Result<DynamicImage> {
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(memory::available());
    let mut reader = ImageReader::with_format(source, format);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(explain)?;
    let (width, height) = decoder.dimensions();
    // Decoding and turning each take a second copy.
    let bytes = 2.0 * f64::from(decoder.color_type().bytes_per_pixel()) + spare;
    ensure_fits(&[height as usize, width as usize], bytes)?;
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let mut picture = DynamicImage::from_decoder(decoder).map_err(explain)?;
    picture.apply_orientation(orientation);
    Ok(picture)
}

fn explain(error: ImageError) -> Failure {
    match error {
        ImageError::Unsupported(_) => unsupported("this rare coding"),
        ImageError::Limits(_) => Failure::bad_input("the picture does not fit in memory"),
        _ => damaged(),
    }
}

pub(super) fn for_each_pixel(picture: &DynamicImage, visit: Visit) {
    fn widen<T: Copy + Into<f64>>(samples: &[T], channels: usize, opaque: T, visit: Visit) {
        for (place, pixel) in samples.chunks_exact(channels).enumerate() {
            let colour = |channel: usize| pixel[if channels < 3 { 0 } else { channel }].into();
            let alpha = if channels.is_multiple_of(2) { pixel[channels - 1] } else { opaque };
            visit(place, [colour(0), colour(1), colour(2), alpha.into() / opaque.into()]);
        }
    }
    let (colour, bytes) = (picture.color(), picture.as_bytes());
    let channels = usize::from(colour.channel_count());
    match colour.bytes_per_pixel() / colour.channel_count() {
        1 => widen(bytes, channels, u8::MAX, visit),
        _ => widen(bytemuck::cast_slice(bytes), channels, u16::MAX, visit),
    }
}
