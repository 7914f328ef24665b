//! Pictures as masses.

use std::io::Cursor;

use image::codecs::png::PngEncoder;
use image::{DynamicImage, GrayImage, ImageEncoder, ImageFormat, Luma, Rgba, RgbaImage};
use tiff::encoder::{TiffEncoder, colortype};

use crate::support::{Folder, assert_close, csv, encoded, npy};

fn ramp() -> GrayImage {
    GrayImage::from_fn(12, 8, |x, y| Luma([(10 + 5 * x + 20 * y) as u8]))
}

/// The cost between `file` and the grid of `masses`.
fn gap(file: &[u8], shape: &[usize], masses: &[f64], flags: &str) -> f64 {
    let folder = Folder::new();
    folder.write("a", file).write("b.npy", npy(shape, masses));
    folder.json(&format!("exact a b.npy --as grid {flags}")).get("cost")
}

fn levels(picture: &GrayImage) -> Vec<f64> {
    picture.iter().map(|&level| level.into()).collect()
}

#[test]
fn each_format_depth_and_set_of_channels() {
    let grey = DynamicImage::from(ramp());
    let forms: [DynamicImage; 6] = [
        grey.to_luma16().into(),
        grey.to_rgb8().into(),
        grey.to_rgb16().into(),
        grey.to_rgba8().into(),
        grey.to_rgba16().into(),
        grey.clone(),
    ];
    for form in forms {
        for format in [ImageFormat::Png, ImageFormat::Tiff] {
            assert_close(
                gap(&encoded(form.clone(), format), &[8, 12], &levels(&ramp()), ""),
                0.0,
                1e-14,
            );
        }
    }
    // JPEG changes the levels a little; the ramp is 0.012 away from a flat picture.
    assert_close(gap(&encoded(grey, ImageFormat::Jpeg), &[8, 12], &levels(&ramp()), ""), 0.0, 1e-4);
}

#[test]
fn colour_counts_as_luma_and_transparency_as_no_mass() {
    let pixels = [[200, 0, 0, 255], [0, 200, 0, 255], [0, 0, 200, 255], [200, 200, 200, 51]];
    let picture = RgbaImage::from_fn(4, 1, |x, _| Rgba(pixels[x as usize]));
    let file = encoded(picture, ImageFormat::Png);
    assert_close(gap(&file, &[1, 4], &[0.299, 0.587, 0.114, 0.2], ""), 0.0, 1e-14);
}

#[test]
fn a_picture_is_turned_as_its_exif_says() {
    let turned = image::imageops::rotate180(&ramp());
    let mut file = Vec::new();
    let mut encoder = PngEncoder::new(&mut file);
    // One entry: orientation (0x0112) 3, which is upside down.
    let exif = b"MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0\x03\0\0\0\0\0\0";
    encoder.set_exif_metadata(exif.to_vec()).unwrap();
    encoder.write_image(&turned, 12, 8, image::ExtendedColorType::L8).unwrap();
    assert_close(gap(&file, &[8, 12], &levels(&ramp()), ""), 0.0, 1e-14);
}

#[test]
fn tiff_pages_are_a_volume() {
    let masses: Vec<f32> = (0..12_u8).map(|n| f32::from(n) / 8.0).collect();
    for (pages, shape) in [(1, &[2, 3][..]), (2, &[2, 2, 3])] {
        let mut file = Cursor::new(Vec::new());
        let mut encoder = TiffEncoder::new(&mut file).unwrap();
        for page in masses.chunks(6).take(pages) {
            encoder.write_image::<colortype::Gray32Float>(3, 2, page).unwrap();
        }
        let expected: Vec<f64> = masses[..6 * pages].iter().map(|&mass| mass.into()).collect();
        assert_close(gap(file.get_ref(), shape, &expected, ""), 0.0, 1e-14);
    }
}

#[test]
fn downsampling_sums_blocks_and_keeps_the_edge() {
    let picture = GrayImage::from_fn(3, 2, |x, y| Luma([(1 + x + 3 * y) as u8]));
    let folder = Folder::new();
    folder.write("a.png", encoded(picture, ImageFormat::Png));
    folder.write("b.csv", csv("x,y,mass", [[0.25, 0.25, 12.0], [0.25, 0.75, 9.0]]));
    assert_close(folder.json("exact a.png b.csv --downsample 2").get("cost"), 0.0, 1e-14);
}

#[test]
fn a_picture_that_is_cut_short_is_refused() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = GrayImage::from_fn(64, 64, |_, _| Luma([random.u8(..)]));
    for format in [ImageFormat::Png, ImageFormat::Jpeg, ImageFormat::Tiff] {
        let file = encoded(noise.clone(), format);
        let message = Folder::new().write("a", &file[..file.len() * 3 / 4]).refusal("distance a a");
        assert!(message.starts_with("error: a: "), "{message}");
    }
}
