//! Pictures as masses.

use std::io::Cursor;

use image::codecs::png::PngEncoder;
use image::{DynamicImage, GrayImage, ImageEncoder, ImageFormat, Luma, Rgba, RgbaImage};
use tiff::encoder::{TiffEncoder, colortype};

use crate::support::{Folder, assert_close, csv, encoded, npy, sample};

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

#[test]
fn tiffs_of_every_layout_hold_the_ramp() {
    let ramp = levels(&ramp());
    for name in [
        "palette",
        "grey-alpha",
        "cmyk",
        "bands",
        "zstd",
        "u32",
        "float",
        "premultiplied",
        "white-is-zero",
        "overview",
    ] {
        let found = gap(&sample(&format!("{name}.tif")), &[8, 12], &ramp, "");
        assert!(found < 1e-14, "{name}: {found}");
    }
    assert_close(gap(&sample("ycbcr.tif"), &[8, 12], &ramp, ""), 0.0, 1e-4);
}

#[test]
fn stacks_and_their_channels() {
    let stack = [levels(&ramp()), levels(&image::imageops::flip_horizontal(&ramp()))].concat();
    let masks: Vec<f64> = stack.iter().map(|&level| f64::from(level > 100.0)).collect();
    let folder = Folder::new();
    for (name, channel, masses) in [
        ("turned", "", &stack),
        ("imagej", "", &stack),
        ("masks", "", &masks),
        ("channels", ":2", &stack),
        ("ome", ":2", &stack),
    ] {
        folder.write("a.tif", sample(&format!("{name}.tif"))).write("b", npy(&[2, 8, 12], masses));
        let found = folder.json(&format!("exact a.tif{channel} b")).get("cost");
        assert!(found < 1e-14, "{name}: {found}");
    }
    for (name, remedy) in
        [("channels", "FILE.tif:1"), ("four-axes", "save one"), ("lzma", "as PNG")]
    {
        let message = folder.write("a", sample(&format!("{name}.tif"))).refusal("exact a a");
        assert!(message.contains(remedy), "{name}: {message}");
    }
}

#[test]
fn a_black_shape_weighs_by_its_opacity() {
    let shape = RgbaImage::from_fn(12, 8, |x, y| Rgba([0, 0, 0, ramp()[(x, y)][0]]));
    assert_close(
        gap(&encoded(shape, ImageFormat::Png), &[8, 12], &levels(&ramp()), ""),
        0.0,
        1e-14,
    );
}

#[test]
fn an_animation_and_a_white_zero_get_a_note() {
    for (name, word) in [("animated.png", "animation"), ("white-is-zero.tif", "0 is white")] {
        assert!(Folder::new().write("a", sample(name)).notes("exact a a").contains(word));
    }
}

#[test]
fn recolouring_finds_the_white_of_each_depth() {
    let folder = Folder::new();
    folder.write("a.png", encoded(ramp(), ImageFormat::Png));
    let cost = |file: &[u8]| {
        folder.write("b", file).json("recolor a.png b -o c.png").get("transport_cost")
    };
    let unit = encoded(DynamicImage::from(ramp()).into_rgb32f(), ImageFormat::Tiff);
    let expected = cost(&folder.read("a.png"));
    for file in [unit, sample("float.tif"), sample("palette.tif")] {
        assert_close(cost(&file), expected, 1e-9);
    }
    let bright = image::Rgb32FImage::from_pixel(2, 2, image::Rgb([0.5, 1.0, 3.5]));
    folder.write("b", encoded(bright, ImageFormat::Tiff));
    assert!(folder.refusal("recolor a.png b -o c.png").contains("between 0 and 1"));
}

#[test]
fn a_jpeg_with_its_middle_missing_is_refused() {
    let mut random = fastrand::Rng::with_seed(1);
    let noise = GrayImage::from_fn(40, 24, |_, _| Luma([random.u8(..)]));
    let folder = Folder::new();
    for file in
        [encoded(noise, ImageFormat::Jpeg), sample("progressive.jpg"), sample("restarts.jpg")]
    {
        assert_eq!(folder.write("a", &file).notes("exact a a --downsample 8"), "");
        for tenth in 6..9 {
            let [start, end] = [tenth, tenth + 1].map(|tenths| file.len() * tenths / 10);
            folder.write("a", [&file[..start], &file[end..]].concat());
            let run = folder.run("exact a a --downsample 8");
            assert!(run.stderr.contains("damaged") || run.stderr.contains("cut short"), "{run:?}");
        }
    }
}
