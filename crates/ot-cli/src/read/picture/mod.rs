//! PNG, JPEG and TIFF, as colours or as masses.

mod flat;
mod jpeg;
mod tiff;

use image::{DynamicImage, ImageFormat};
use ndarray::ArrayD;

use self::tiff::Stack;
use super::notes::Notes;
use super::source::Seekable;
use crate::failure::{Failure, Result};
use crate::memory;

/// Red, green and blue on the file's own scale, and the opacity from 0 to 1.
type Pixel = [f64; 4];

/// Is shown each pixel, after its row-major place in the upright picture.
type Visit<'a> = &'a mut dyn FnMut(usize, Pixel);

/// Decodes a picture and turns it upright, if `spare` more bytes a pixel fit in memory beside it.
pub(super) fn colours(
    source: Seekable,
    format: ImageFormat,
    channel: Option<&str>,
    spare: f64,
) -> Result<(DynamicImage, Notes)> {
    let mut notes = Notes::default();
    let picture = match format {
        ImageFormat::Tiff => Stack::open(source, channel, false, &mut notes)?.photograph(spare)?,
        _ => flat::decode(source, format, spare, &mut notes)?,
    };
    Ok((picture, notes))
}

/// The grey value of each pixel, on the file's own scale. `channel` picks one of a TIFF, and
/// `is_declared_grid` allows its channels to be the layers of a volume.
pub(super) fn masses(
    source: Seekable,
    format: ImageFormat,
    channel: Option<&str>,
    is_declared_grid: bool,
) -> Result<(ArrayD<f64>, Notes)> {
    let mut notes = Notes::default();
    let masses = if format == ImageFormat::Tiff {
        let mut stack = Stack::open(source, channel, is_declared_grid, &mut notes)?;
        weigh(stack.shape(), |visit| stack.for_each_pixel(visit), &mut notes)?
    } else {
        let picture = flat::decode(source, format, 8.0, &mut notes)?;
        let pixels = |visit: Visit| {
            flat::for_each_pixel(&picture, visit);
            Ok(())
        };
        weigh(vec![picture.height() as usize, picture.width() as usize], pixels, &mut notes)?
    };
    Ok((masses, notes))
}

fn weigh(
    shape: Vec<usize>,
    mut for_each_pixel: impl FnMut(Visit) -> Result<()>,
    notes: &mut Notes,
) -> Result<ArrayD<f64>> {
    let mut masses = memory::zeros(&shape, "the picture")?;
    let (mut has_colour, mut has_transparency, mut has_mass) = (false, false, false);
    for_each_pixel(&mut |place, [red, green, blue, opacity]| {
        let is_grey = red.total_cmp(&green).is_eq() && red.total_cmp(&blue).is_eq();
        // The luma of ITU-R BT.601, as in JPEG, Pillow and OpenCV.
        let grey = if is_grey { red } else { 0.299 * red + 0.587 * green + 0.114 * blue };
        masses[place] = grey * opacity;
        has_colour |= !is_grey;
        has_transparency |= opacity != 1.0;
        has_mass |= masses[place] != 0.0;
    })?;
    if has_transparency && !has_mass {
        for_each_pixel(&mut |place, [.., opacity]| masses[place] = f64::from(u8::MAX) * opacity)?;
        notes.remark("all that shows is black, so the opacity is the mass");
    } else {
        notes.remarks.extend(has_colour.then(|| "colour taken as grey".into()));
        notes.remarks.extend(has_transparency.then(|| "grey times opacity".into()));
    }
    Ok(ArrayD::from_shape_vec(shape, masses).expect("the shape sized them"))
}

/// Refuses a picture of `shape` unless it is within the limits at `bytes` a pixel.
fn ensure_fits(shape: &[usize], bytes: f64) -> Result<()> {
    let pixels = shape.iter().map(|&side| side as f64).product();
    memory::ensure_count(pixels, "pixels")?;
    let sides: Vec<String> = shape.iter().map(usize::to_string).collect();
    memory::ensure(bytes * pixels, &format!("a picture of {} pixels", sides.join(" x ")))
}

/// For a picture with a `feature` that is not read.
fn unsupported(feature: impl std::fmt::Display) -> Failure {
    Failure::bad_input(format!("a picture with {feature} is not read"))
        .advise("save it as PNG, or as a plain grey or RGB TIFF")
}

fn damaged() -> Failure {
    Failure::bad_input("the picture is damaged or cut short; get a new copy, or save it again")
}
