//! For each parser: any bytes give sound numbers or an error.

use std::io::Cursor;

use image::ImageFormat;

use super::cloud::Cloud;
use super::format::Format;
use super::selection::Selection;
use super::table::{self, DateOrder, Delimiter, Dialect, Mark};
use super::{numpy, obj, picture, ply};

pub(crate) fn named(name: &str) -> fn(&[u8]) {
    match name {
        "table" => table,
        "npy" => npy,
        "ply" => |file| drop(ply::read(file, &Selection::default()).map(checked)),
        "obj" => {
            |file| drop((Format::of(file), obj::read(file, &Selection::default()).map(checked)))
        }
        "jpeg" => |file| masses(file, ImageFormat::Jpeg),
        "tiff" => |file| masses(file, ImageFormat::Tiff),
        _ => panic!("there is no parser {name}"),
    }
}

fn checked(cloud: Cloud) -> (Vec<f64>, Vec<f64>) {
    assert!(cloud.len() > 0 && cloud.coordinates.len() == cloud.len() * cloud.dimension());
    assert!(cloud.weights.is_empty() || cloud.weights.len() == cloud.len());
    assert!(cloud.coordinates.iter().all(|value| value.is_finite()));
    assert!(cloud.weights.iter().all(|value| (0.0..f64::INFINITY).contains(value)));
    std::hint::black_box(cloud.choice.description());
    (cloud.coordinates, cloud.weights)
}

/// The coordinates and the weights, with the flags that the bits of `flags` choose.
fn numbers(text: &[u8], flags: u8) -> Option<(Vec<f64>, Vec<f64>)> {
    let choice = |shift: u8| usize::from(flags >> shift & 3);
    let dialect = Dialect {
        delimiter: [None, None, Some(Delimiter::Blanks), Some(Delimiter::Byte(b';'))][choice(0)],
        decimal: [None, None, Some(Mark::Point), Some(Mark::Comma)][choice(2)],
        has_header: [None, None, Some(true), Some(false)][choice(4)],
        dates: [None, Some(DateOrder::Dmy), None, None][choice(2)],
        skip_holes: choice(4) == 1,
    };
    let selection = match choice(6) {
        2 => Selection { columns: vec!["2".into(), "x".into()], ..Selection::default() },
        3 => Selection { weights: Some("1".into()), ..Selection::default() },
        _ => Selection::default(),
    };
    let reader = table::open(Box::new(Cursor::new(text.to_vec())), dialect, &selection).ok()?;
    reader.finish().ok().map(checked)
}

/// Line ends do not change the outcome either.
fn table(input: &[u8]) {
    let Some((&flags, text)) = input.split_first() else { return };
    let found = numbers(text, flags);
    if text.iter().all(|&byte| byte.is_ascii() && byte != b'\r' && byte != 0) {
        let windows = str::from_utf8(text).unwrap().replace('\n', "\r\n");
        assert_eq!(found, numbers(format!("\u{feff}{windows}").as_bytes(), flags));
    }
}

fn npy(mut file: &[u8]) {
    let length = Some(file.len() as u64);
    let Ok(header) = numpy::Header::read(&mut file, length) else { return };
    let shape = header.shape.clone();
    if let Ok(array) = header.doubles(&mut file) {
        assert!(array.shape() == shape && !array.is_empty());
    }
}

fn masses(file: &[u8], format: ImageFormat) {
    let channel = file.len().is_multiple_of(4).then_some("2");
    let read = || picture::masses(Box::new(Cursor::new(file.to_vec())), format, channel, true);
    if let Ok(Ok((masses, _))) = std::panic::catch_unwind(read) {
        assert!((2..=3).contains(&masses.ndim()));
    }
}
