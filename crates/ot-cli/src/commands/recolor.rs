use std::path::{Path, PathBuf};

use clap::Args;
use image::{ColorType, DynamicImage, ImageBuffer, Rgba};
use ndarray::ArrayView2;
use rayon::prelude::*;
use sinkhorn::{Lambda, Problem};

use super::describe;
use crate::failure::{Result, counted};
use crate::flags::Entropic;
use crate::progress::Meter;
use crate::read::{self, Input, Selection, shaped};
use crate::report::{Report, ensure_finite};
use crate::write::{Batch, Kind, Output, formats};

/// Colours are compared by their squared distance in the unit cube.
const ORDER: f64 = 2.0;
/// About 8 of 255 levels: the palette is met closely, and noise is not stretched into bands.
const DEFAULT_BLUR: f64 = 0.03;
/// The value of a full channel.
const FULL: f64 = u16::MAX as f64;
/// Per pixel: the 16-bit picture, its sorted copy, and at worst a colour with its weight.
const WORKING_BYTES: f64 = 8.0 + 8.0 + 38.0;

/// Give photograph A the colours of photograph B
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Every pixel counts: equal colours are merged into weighted points of the unit RGB cube, and each
colour of A is replaced by its barycentric image.

Example:
  ot recolor day.jpg sunset.jpg -o evening.png"
)]
#[command(mut_arg("lambda", |flag| flag.help("Larger is sharper and slower [default: from a blur of 0.03]")))]
pub(crate) struct Recolor {
    /// The picture to change: PNG, JPEG or TIFF
    a: PathBuf,
    /// The picture whose colours it takes
    b: PathBuf,
    /// The new picture (.png, .jpg or .tif)
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    entropic: Entropic,
}

impl Recolor {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        let output = Output::prepare(&self.output, &[Kind::Png, Kind::Jpeg, Kind::Tiff])?;
        let meter = Meter::towards(self.entropic.tolerance());
        let (mut photograph, source) = Photograph::read(&self.a)?;
        let inputs = [source, Photograph::read(&self.b)?.1];
        report.finish_reading(&inputs);

        let problem = Problem::new(inputs[0].measure()?, inputs[1].measure()?)?;
        let default = Lambda::from_blur(DEFAULT_BLUR, ORDER);
        let solver = self.entropic.solver(ORDER, default, inputs.iter().map(Input::len).sum())?;
        let solution = solver.observer(&meter).solve(&problem)?;
        let images = solution.plan().barycentric_map()?;
        ensure_finite("a colour", &images)?;
        photograph.repaint(images.view());

        report.number("transport_cost", solution.transport_cost(), "")?;
        self.entropic.regularisation.describe(
            report,
            solution.lambda(),
            solution.relative_epsilon(),
        )?;
        report.number("order", ORDER, "")?;
        describe::solve(report, &solution);
        report.finish_solving();

        if output.kind == Kind::Jpeg && photograph.pixels.pixels().any(|pixel| pixel[3] < u16::MAX)
        {
            report.note(format!("{} is opaque, because JPEG has no transparency", output.name));
        }
        let mut batch = Batch::new(report);
        batch.add_result(&output, |file| {
            formats::picture(file, &photograph.finish(), output.kind)
        })?;
        batch.commit()
    }
}

struct Photograph {
    pixels: ImageBuffer<Rgba<u16>, Vec<u16>>,
    /// The distinct colours, in ascending order.
    palette: Vec<[u16; 3]>,
    /// The depth and the channels of the file.
    original: ColorType,
}

impl Photograph {
    /// The picture, and its palette as a measure. A pixel weighs as much as it is opaque.
    fn read(path: &Path) -> Result<(Self, Input)> {
        let (picture, notes) = read::photograph(path, WORKING_BYTES)?;
        let (original, pixels) = (picture.color(), picture.into_rgba16());
        let mut sorted = pixels.as_chunks::<4>().0.to_vec();
        sorted.par_sort_unstable();
        let (palette, weights): (Vec<[u16; 3]>, Vec<f64>) = (sorted
            .chunk_by(|a, b| a[..3] == b[..3]))
        .map(|run| (colour(&run[0]), run.iter().map(|p| f64::from(p[3]) / FULL).sum::<f64>()))
        .unzip();

        let points = palette.as_flattened().iter().map(|&level| f64::from(level) / FULL).collect();
        let (points, weights) =
            (shaped(&[palette.len(), 3], points), shaped(&[palette.len()], weights));
        let mut input = Input::from_rows(points, Some(weights), &Selection::default())
            .map_err(|failure| failure.at(read::name(path)))?;
        (input.name, input.notes) = (read::name(path), notes);
        let (width, height) = pixels.dimensions();
        input.summary = format!("{height} x {width} pixels, {}", counted(palette.len(), "colour"));
        Ok((Self { pixels, palette, original }, input))
    }

    /// Replaces each colour of the palette by its row of `images`.
    fn repaint(&mut self, images: ArrayView2<f64>) {
        self.pixels.as_chunks_mut::<4>().0.par_iter_mut().for_each(|pixel| {
            let row = self.palette.partition_point(|entry| *entry < colour(pixel));
            for (level, value) in pixel.iter_mut().zip(images.row(row)) {
                *level = (value * FULL).round() as u16;
            }
        });
    }

    /// The picture in colour, with the depth and the transparency of its file.
    fn finish(self) -> DynamicImage {
        let is_deep = self.original.bytes_per_pixel() > self.original.channel_count();
        let picture = DynamicImage::ImageRgba16(self.pixels);
        match (is_deep, self.original.has_alpha()) {
            (true, true) => picture,
            (true, false) => picture.into_rgb16().into(),
            (false, true) => picture.into_rgba8().into(),
            (false, false) => picture.into_rgb8().into(),
        }
    }
}

fn colour(&[red, green, blue, _]: &[u16; 4]) -> [u16; 3] {
    [red, green, blue]
}
