//! What the examples share: a row of square panels, written as a PNG file.

use std::error::Error;
use std::fs::File;
use std::io::BufWriter;

use ndarray::{Array3, Axis, concatenate};

/// Rows × columns × red, green and blue, each from 0 to 1.
pub(crate) type Panel = Array3<f64>;

/// Writes the panels side by side to the path on the command line, or else to `name`.
pub(crate) fn save(panels: &[Panel], name: &str) -> Result<(), Box<dyn Error>> {
    let gap = Panel::ones((panels[0].dim().0, 6, 3));
    let parts: Vec<_> =
        panels.iter().flat_map(|panel| [gap.view(), panel.view()]).skip(1).collect();
    let picture = concatenate(Axis(1), &parts)?;
    let bytes: Vec<u8> = picture.iter().map(|value| (255.0 * value).round() as u8).collect();

    let path = std::env::args().nth(1).unwrap_or_else(|| name.to_owned());
    let (height, width, _) = picture.dim();
    let mut encoder =
        png::Encoder::new(BufWriter::new(File::create(&path)?), width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::High);
    encoder.write_header()?.write_image_data(&bytes)?;
    println!("wrote {path}");
    Ok(())
}
