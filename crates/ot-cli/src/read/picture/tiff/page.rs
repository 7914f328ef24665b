//! The tags of one page of a TIFF (TIFF 6.0), and what they say about its pixels.

use tiff::tags::Tag;

use super::Decoder;
use crate::failure::Result;
use crate::read::picture::{Pixel, damaged, unsupported};

/// SGI's tag for a volume in one page.
const IMAGE_DEPTH: Tag = Tag::Unknown(32_997);

/// How the first samples of a pixel give its colour.
#[derive(PartialEq)]
pub(super) enum Model {
    Grey,
    WhiteIsZero,
    Rgb,
    /// All reds, all greens, then all blues, from 0 to 255.
    Palette(Vec<f64>),
    Cmyk,
    YCbCr,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Alpha {
    Straight,
    /// The colours have been multiplied by it.
    Premultiplied,
}

pub(super) struct Page {
    /// The height and the width, as stored.
    pub(super) size: [usize; 2],
    pub(super) samples: usize,
    pub(super) bits: u16,
    /// TIFF's code: 1 is unsigned, 2 signed, 3 floating-point.
    pub(super) sample_format: u16,
    pub(super) model: Model,
    /// The sample after those of the colour.
    pub(super) alpha: Option<Alpha>,
    /// EXIF's code, from 1 to 8.
    orientation: u16,
}

/// The value of a tag that holds one number, or one for each sample.
pub(super) fn number(decoder: &mut Decoder, tag: Tag, default: u16) -> Result<u16> {
    let values = decoder.find_tag_unsigned_vec(tag)?;
    Ok(values.and_then(|values| values.first().copied()).unwrap_or(default))
}

impl Page {
    /// Describes the current page. If its palette `is_display_only`, the values are the data.
    pub(super) fn read(decoder: &mut Decoder, is_display_only: bool) -> Result<Self> {
        let (width, height) = decoder.dimensions()?;
        let samples = usize::from(number(decoder, Tag::SamplesPerPixel, 1)?);
        let bits = number(decoder, Tag::BitsPerSample, 1)?;
        let sample_format = number(decoder, Tag::SampleFormat, 1)?;
        match (sample_format, bits) {
            (1, 1 | 2 | 4) | (1 | 2, 8) | (1..=3, 16 | 32 | 64) => {}
            (1..=3, _) => return Err(unsupported(format_args!("{bits}-bit samples"))),
            _ => return Err(unsupported("complex samples")),
        }
        if number(decoder, IMAGE_DEPTH, 1)? > 1 {
            return Err(unsupported("tiles of several layers"));
        }
        let model = match number(decoder, Tag::PhotometricInterpretation, 1)? {
            0 if sample_format != 2 => Model::WhiteIsZero,
            0 => return Err(unsupported("signed samples whose zero is white")),
            1 | 4 => Model::Grey,
            2 => Model::Rgb,
            3 if is_display_only => Model::Grey,
            3 => Model::Palette(palette(decoder)?),
            5 if sample_format != 2 => Model::Cmyk,
            6 if bits == 8 => Model::YCbCr,
            8..=10 => return Err(unsupported("Lab colours")),
            _ => return Err(unsupported("raw or unusual colours")),
        };
        if samples < model.samples() {
            return Err(damaged());
        }
        let alpha = match (number(decoder, Tag::ExtraSamples, u16::MAX)?, &model) {
            _ if samples == model.samples() => None,
            (1, _) => Some(Alpha::Premultiplied),
            // Some writers leave the tag out, and mean transparency.
            (2, _) | (u16::MAX, Model::Rgb) => Some(Alpha::Straight),
            _ => None,
        };
        let orientation = number(decoder, Tag::Orientation, 1)?;
        let size = [height as usize, width as usize];
        Ok(Self { size, samples, bits, sample_format, model, alpha, orientation })
    }

    /// The samples of a pixel that are neither its colour nor its opacity.
    pub(super) fn spare_samples(&self) -> usize {
        self.samples - self.model.samples() - usize::from(self.alpha.is_some())
    }

    /// The sample that stands for white, or for opaque.
    pub(super) fn full(&self) -> f64 {
        match self.sample_format {
            3 => 1.0,
            format => 2_f64.powi(i32::from(self.bits) - i32::from(format == 2)) - 1.0,
        }
    }

    /// The height and the width once the page is upright.
    pub(super) fn upright_size(&self) -> [usize; 2] {
        let [height, width] = self.size;
        if (5..=8).contains(&self.orientation) { [width, height] } else { [height, width] }
    }

    /// The row-major place, in the upright page, of the pixel stored at `row` and `column`.
    pub(super) fn upright_place(&self, row: usize, column: usize) -> usize {
        let [height, width] = self.size;
        let row = if matches!(self.orientation, 3 | 4 | 6 | 7) { height - 1 - row } else { row };
        let column =
            if matches!(self.orientation, 2 | 3 | 7 | 8) { width - 1 - column } else { column };
        if (5..=8).contains(&self.orientation) {
            column * height + row
        } else {
            row * width + column
        }
    }

    /// The pixel with these `samples`, where `full` is [`full`](Self::full).
    pub(super) fn pixel(&self, samples: &[f64], full: f64) -> Pixel {
        let colour = match &self.model {
            Model::Grey => [samples[0]; 3],
            Model::WhiteIsZero => [full - samples[0]; 3],
            Model::Rgb => [samples[0], samples[1], samples[2]],
            Model::Palette(levels) => {
                let (entries, entry) = (levels.len() / 3, samples[0] as usize);
                [0, 1, 2].map(|channel| levels[channel * entries + entry.min(entries - 1)])
            }
            Model::Cmyk => [0, 1, 2].map(|ink| (full - samples[ink]) * (full - samples[3]) / full),
            // ITU-T T.871, which is also the default of TIFF.
            Model::YCbCr => {
                let [luma, blue, red] = [samples[0], samples[1] - 128.0, samples[2] - 128.0];
                [1.402 * red, -0.344136 * blue - 0.714136 * red, 1.772 * blue]
                    .map(|offset| (luma + offset).round().clamp(0.0, full))
            }
        };
        let opacity = self.alpha.map_or(1.0, |_| samples[self.model.samples()] / full);
        let is_shallow = self.bits < 8 && !matches!(self.model, Model::Palette(_));
        let mut scale = if is_shallow { f64::from(u8::MAX) / full } else { 1.0 };
        if self.alpha == Some(Alpha::Premultiplied) && opacity > 0.0 {
            scale /= opacity;
        }
        [scale * colour[0], scale * colour[1], scale * colour[2], opacity]
    }
}

impl Model {
    fn samples(&self) -> usize {
        match self {
            Self::Grey | Self::WhiteIsZero | Self::Palette(_) => 1,
            Self::Rgb | Self::YCbCr => 3,
            Self::Cmyk => 4,
        }
    }
}

fn palette(decoder: &mut Decoder) -> Result<Vec<f64>> {
    let levels: Vec<u16> = decoder.find_tag_unsigned_vec(Tag::ColorMap)?.unwrap_or_default();
    if levels.len() < 3 {
        return Err(damaged());
    }
    // The entries have 16 bits, but writers also multiply 8 bits by 256, or by nothing.
    let divisor = match levels.iter().fold(0, |bits, level| bits | level) {
        ..256 => 1.0,
        bits if bits % 256 == 0 => 256.0,
        _ => 257.0,
    };
    Ok(levels.iter().map(|&level| f64::from(level) / divisor).collect())
}
