//! TIFF: a picture, or a stack of them.

mod axes;
mod chunks;
mod page;

use image::{DynamicImage, ImageBuffer};
use tiff::TiffError;
use tiff::tags::Tag;

use self::axes::Axes;
use self::chunks::Chunks;
use self::page::{Model, Page};
use super::{Visit, damaged, ensure_fits, unsupported};
use crate::failure::{Failure, Result, counted, excerpt, refuse};
use crate::read::notes::Notes;
use crate::read::source::Seekable;

type Decoder = tiff::decoder::Decoder<Seekable>;

/// The bits of `NewSubfileType` that mark a smaller copy of a page, and a mask.
const AUXILIARY: u32 = 0b101;
/// Filters leave floating-point colours this far outside 0 to 1.
const OVERSHOOT: f32 = 0.01;

/// The pages of one channel.
pub(super) struct Stack {
    decoder: Decoder,
    /// The directories that hold pages of full size.
    directories: Vec<usize>,
    axes: Axes,
    first: Page,
    /// Which of the channels that have pages of their own is read.
    channel: usize,
    /// The first sample of a pixel that is read.
    band: usize,
}

impl Stack {
    /// `channel` is the number of one, from 1. Without it, channels `may_be_layers` or are refused.
    pub(super) fn open(
        source: Seekable,
        channel: Option<&str>,
        may_be_layers: bool,
        notes: &mut Notes,
    ) -> Result<Self> {
        let mut decoder = Decoder::new(source)?;
        let directories = full_size_directories(&mut decoder, notes)?;
        decoder.seek_to_image(directories[0])?;
        let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
        let first = Page::read(&mut decoder, description.starts_with("ImageJ="))?;
        ensure_fits(&first.size, 0.0)?;
        let samples = first.size[0] * first.size[1] * first.samples;
        let mut axes = Axes::parse(&description, directories.len(), samples)?;
        if may_be_layers && channel.is_none() && axes.channels == axes.pages {
            axes.channels = 1;
        }

        let has_bands =
            matches!(first.model, Model::Grey | Model::WhiteIsZero) && first.alpha.is_none();
        let bands = if has_bands { first.samples } else { 1 };
        let count = axes.channels.saturating_mul(bands);
        let chosen = match channel.map(|text| (text, text.parse::<usize>())) {
            Some((_, Ok(number))) if (1..=count).contains(&number) => number - 1,
            Some((text, _)) => {
                refuse!(
                    "there is no channel {}; the TIFF has {}",
                    excerpt(text),
                    counted(count, "channel")
                )
            }
            None if count == 1 => 0,
            None if axes.channels == axes.pages && bands == 1 => refuse!(
                "the TIFF has {count} channels; choose one as FILE.tif:1, or pass --as grid if they \
                 are the layers of a volume"
            ),
            None => refuse!("the TIFF has {count} channels; choose one as FILE.tif:1"),
        };
        if !has_bands && first.spare_samples() > 0 {
            notes.remark(format!("left out {}", counted(first.spare_samples(), "extra band")));
        }
        if first.model == Model::WhiteIsZero {
            notes.doubt(
                "the file says that 0 is white, so the pixels that hold 0 are the heavy ones; if \
                 it is a mask, save it with the photometric interpretation minisblack",
            );
        }
        Ok(Self {
            decoder,
            directories,
            axes,
            first,
            channel: chosen / bands,
            band: chosen % bands,
        })
    }

    fn layers(&self) -> usize {
        self.axes.pages / self.axes.channels
    }

    /// Of the upright picture or volume.
    pub(super) fn shape(&self) -> Vec<usize> {
        let layers = Some(self.layers()).filter(|&layers| layers > 1);
        layers.into_iter().chain(self.first.upright_size()).collect()
    }

    pub(super) fn for_each_pixel(&mut self, visit: Visit) -> Result<()> {
        let (size, full) = (self.first.upright_size(), self.first.full());
        for layer in 0..self.layers() {
            let number = self.axes.page(self.channel, layer);
            let listed = number.min(self.directories.len() - 1);
            self.decoder.seek_to_image(self.directories[listed])?;
            let page = Page::read(&mut self.decoder, self.axes.is_imagej)?;
            if (page.upright_size(), page.full(), page.samples) != (size, full, self.first.samples)
                || (self.band > 0 && (page.model != self.first.model || page.alpha.is_some()))
            {
                refuse!(
                    "page {} differs from the first in size or depth, so this is no volume",
                    number + 1
                );
            }
            let mut chunks = Chunks::new(&mut self.decoder, &page)?;
            chunks.skip(number - listed)?;
            chunks.for_each_pixel(&mut self.decoder, |row, column, samples| {
                let place = layer * size[0] * size[1] + page.upright_place(row, column);
                visit(place, page.pixel(&samples[self.band..], full));
            })?;
        }
        Ok(())
    }

    /// The only page, in 8 or 16 bits, if `spare` more bytes a pixel fit in memory beside it.
    pub(super) fn photograph(mut self, spare: f64) -> Result<DynamicImage> {
        let [height, width] = self.shape()[..] else {
            refuse!("the TIFF has several pages; save the one that is meant");
        };
        ensure_fits(&[height, width], size_of::<[f32; 4]>() as f64 + spare)?;
        let mut pixels = vec![[0.0; 4]; height * width];
        self.for_each_pixel(&mut |place, pixel| pixels[place] = pixel.map(|level| level as f32))?;
        let white = self.white(pixels.iter().flat_map(|pixel| &pixel[..3]))?;
        let quantised = |&[red, green, blue, opacity]: &[f32; 4]| {
            [red / white, green / white, blue / white, opacity]
                .map(|share| (share * f32::from(u16::MAX)).round() as u16)
        };
        let levels = pixels.iter().flat_map(quantised).collect();
        let buffer = ImageBuffer::from_raw(width as u32, height as u32, levels);
        let picture = DynamicImage::ImageRgba16(buffer.expect("each pixel has four levels"));
        Ok(match (self.first.bits > 8, self.first.alpha.is_some()) {
            (true, true) => picture,
            (true, false) => picture.into_rgb16().into(),
            (false, true) => picture.into_rgba8().into(),
            (false, false) => picture.into_rgb8().into(),
        })
    }

    /// The level that stands for white. Signed and floating-point samples do not say.
    fn white<'a>(&self, mut levels: impl Iterator<Item = &'a f32> + Clone) -> Result<f32> {
        if matches!(self.first.model, Model::Palette(_)) || self.first.bits < 8 {
            return Ok(u8::MAX.into());
        }
        if self.first.sample_format == 1 {
            return Ok(self.first.full() as f32);
        }
        let lie_within = |white: &f32| {
            levels.clone().all(|level| (-OVERSHOOT..=white + OVERSHOOT).contains(level))
        };
        match [1.0, u8::MAX.into(), u16::MAX.into()].into_iter().find(lie_within) {
            Some(white) if white == 1.0 || levels.all(|level| level.fract() == 0.0) => Ok(white),
            _ => {
                refuse!("the colours do not lie between 0 and 1, so white is not known; scale them")
            }
        }
    }
}

/// Leaves out overviews, thumbnails and masks, unless there is nothing else.
fn full_size_directories(decoder: &mut Decoder, notes: &mut Notes) -> Result<Vec<usize>> {
    let (mut kept, mut count) = (Vec::new(), 0);
    loop {
        let kind: u32 = decoder.find_tag_unsigned(Tag::NewSubfileType)?.unwrap_or(0);
        kept.extend((kind & AUXILIARY == 0).then_some(count));
        count += 1;
        if !decoder.more_images() {
            break;
        }
        decoder.next_image()?;
    }
    kept.extend(kept.is_empty().then_some(0));
    if kept.len() < count {
        notes.remark(format!(
            "left out {} with overviews or masks",
            counted(count - kept.len(), "page")
        ));
    }
    Ok(kept)
}

impl From<TiffError> for Failure {
    fn from(error: TiffError) -> Self {
        match error {
            TiffError::UnsupportedError(_) => unsupported("this layout of its samples"),
            _ => damaged(),
        }
    }
}
