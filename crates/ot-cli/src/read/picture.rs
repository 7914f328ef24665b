//! PNG, JPEG and TIFF, as colours or as masses.

use std::io::{BufRead, Seek};

use image::metadata::Orientation;
use image::{DynamicImage, ImageDecoder, ImageFormat, ImageReader, Limits};
use ndarray::ArrayD;
use tiff::decoder::{Decoder, DecodingResult};

use crate::failure::{Failure, Result, refuse};
use crate::memory;

/// The format that a file's first bytes announce, if it is one of the three.
pub(super) fn format(head: &[u8]) -> Option<ImageFormat> {
    match head {
        [0x89, b'P', b'N', b'G', ..] => Some(ImageFormat::Png),
        [0xff, 0xd8, 0xff, ..] => Some(ImageFormat::Jpeg),
        [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => Some(ImageFormat::Tiff),
        _ => None,
    }
}

fn damaged(error: impl std::fmt::Display) -> Failure {
    Failure::bad_input(format!("the picture cannot be read: {}", error.to_string().trim()))
}

/// Decodes a picture and turns it upright, if `spare` more bytes a pixel fit in memory beside it.
pub(super) fn decode(
    mut source: impl BufRead + Seek,
    format: ImageFormat,
    spare: f64,
) -> Result<DynamicImage> {
    match format {
        ImageFormat::Jpeg => ensure_jpeg_is_whole(&mut source)?,
        ImageFormat::Tiff if Decoder::new(&mut source).map_err(damaged)?.more_images() => {
            refuse!("the TIFF has several pages; only grey pages are read, and as a volume")
        }
        _ => {}
    }
    source.rewind()?;
    let mut limits = Limits::no_limits();
    limits.max_alloc = Some(memory::available());
    let mut reader = ImageReader::with_format(source, format);
    reader.limits(limits);
    let mut decoder = reader.into_decoder().map_err(damaged)?;
    let (width, height) = decoder.dimensions();
    let pixels = f64::from(width) * f64::from(height);
    memory::ensure_count(pixels, "pixels")?;
    // Decoding and turning each take a second copy.
    let bytes = 2.0 * decoder.total_bytes() as f64 + spare * pixels;
    memory::ensure(bytes, &format!("a picture of {height} x {width} pixels"))?;
    let orientation = decoder.orientation().unwrap_or(Orientation::NoTransforms);
    let mut picture = DynamicImage::from_decoder(decoder).map_err(damaged)?;
    picture.apply_orientation(orientation);
    Ok(picture)
}

/// The decoder fills the missing part of a JPEG with grey. A whole one has an end marker after its
/// last scan; neither marker can occur inside a scan.
fn ensure_jpeg_is_whole(source: &mut impl BufRead) -> Result<()> {
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes)?;
    let first = |marker, from: usize| memchr::memmem::find(&bytes[from..], &[0xff, marker]);
    // A thumbnail has scans of its own, inside a segment: step over the segments.
    let mut place = 2;
    while let Some(&[0xff, 0xc0..=0xd9 | 0xdb..=0xfe, high, low]) = bytes.get(place..place + 4) {
        place += 2 + usize::from(u16::from_be_bytes([high, low]));
    }
    if place > bytes.len() || first(0xd9, place).is_none() {
        refuse!("the file is cut short");
    }
    Ok(())
}

/// The grey value of each pixel, on the file's own scale, and remarks on how it was found.
pub(super) fn masses(
    mut source: impl BufRead + Seek,
    format: ImageFormat,
) -> Result<(ArrayD<f64>, Vec<String>)> {
    if format == ImageFormat::Tiff {
        if let Some(pages) = grey_pages(&mut source)? {
            return Ok((pages, Vec::new()));
        }
        source.rewind()?;
    }
    let picture = decode(source, format, 8.0)?;
    let shape = [picture.height() as usize, picture.width() as usize];
    let mut masses = memory::zeros(&shape, "the picture")?;
    let (colour, bytes) = (picture.color(), picture.as_bytes());
    let channels = usize::from(colour.channel_count());
    let remarks = match colour.bytes_per_pixel() / colour.channel_count() {
        1 => to_grey(bytes, channels, u8::MAX, &mut masses),
        2 => to_grey(bytemuck::cast_slice(bytes), channels, u16::MAX, &mut masses),
        _ => to_grey(bytemuck::cast_slice(bytes), channels, 1_f32, &mut masses),
    };
    Ok((super::shaped(&shape, masses), remarks))
}

fn to_grey<T: Copy + Into<f64>>(
    samples: &[T],
    channels: usize,
    opaque: T,
    masses: &mut [f64],
) -> Vec<String> {
    let (mut has_colour, mut has_transparency) = (false, false);
    for (pixel, mass) in samples.chunks_exact(channels).zip(masses) {
        let channel = |index: usize| pixel[index].into();
        *mass = channel(0);
        if channels >= 3 && (channel(1) != *mass || channel(2) != *mass) {
            // The luma of ITU-R BT.601, as in JPEG, Pillow and OpenCV.
            *mass = 0.299 * channel(0) + 0.587 * channel(1) + 0.114 * channel(2);
            has_colour = true;
        }
        if channels.is_multiple_of(2) && channel(channels - 1) != opaque.into() {
            *mass *= channel(channels - 1) / opaque.into();
            has_transparency = true;
        }
    }
    let remarks = [(has_colour, "colour taken as grey"), (has_transparency, "grey times opacity")];
    remarks.into_iter().filter(|&(applies, _)| applies).map(|(_, text)| text.into()).collect()
}

/// The grey TIFFs that `image` does not decode: stacks, and signed or floating-point samples.
fn grey_pages(source: impl BufRead + Seek) -> Result<Option<ArrayD<f64>>> {
    let mut decoder = Decoder::new(source).map_err(damaged)?;
    let tiff::ColorType::Gray(bits @ (8 | 16 | 32 | 64)) = decoder.colortype().map_err(damaged)?
    else {
        return Ok(None);
    };
    let sample_format = decoder.find_tag_unsigned::<u16>(tiff::tags::Tag::SampleFormat);
    let is_unsigned = matches!(sample_format, Ok(None | Some(1)));
    if bits <= 16 && is_unsigned && !decoder.more_images() {
        return Ok(None);
    }
    let (width, height) = decoder.dimensions().map_err(damaged)?;
    let mut pages = 1;
    while decoder.more_images() {
        decoder.next_image().map_err(damaged)?;
        pages += 1;
        let page = (decoder.dimensions().map_err(damaged)?, decoder.colortype().map_err(damaged)?);
        if page != ((width, height), tiff::ColorType::Gray(bits)) {
            refuse!("page {pages} differs from the first in size or depth, so this is no volume");
        }
    }
    let shape = [pages, height as usize, width as usize];
    let pixels = f64::from(width) * f64::from(height);
    memory::ensure_count(pages as f64 * pixels, "pixels")?;
    memory::ensure((8.0 * pages as f64 + f64::from(bits / 4)) * pixels, "the picture")?;
    let mut masses = memory::zeros(&shape, "the picture")?;
    let mut limits = tiff::decoder::Limits::default();
    limits.decoding_buffer_size = 8 * shape[1] * shape[2];
    limits.intermediate_buffer_size = limits.intermediate_buffer_size.max(16 * shape[1] * shape[2]);
    let mut decoder = decoder.with_limits(limits);
    for (index, page) in masses.chunks_exact_mut(shape[1] * shape[2]).enumerate() {
        decoder.seek_to_image(index).map_err(damaged)?;
        macro_rules! widen {
            ($($variant:ident),*) => {
                match decoder.read_image().map_err(damaged)? {
                    DecodingResult::F16(samples) => fill(page, samples, half::f16::to_f64),
                    $(DecodingResult::$variant(samples) => fill(page, samples, |s| s as f64),)*
                }
            };
        }
        widen!(U8, U16, U32, U64, I8, I16, I32, I64, F32, F64);
    }
    Ok(Some(super::shaped(&shape[usize::from(pages == 1)..], masses)))
}

fn fill<T>(page: &mut [f64], samples: Vec<T>, widen: impl Fn(T) -> f64) {
    for (mass, sample) in page.iter_mut().zip(samples) {
        *mass = widen(sample);
    }
}
