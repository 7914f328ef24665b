//! Any bytes are a table of finite numbers or an error, and line ends do not change which.
#![no_main]
#![allow(dead_code, unused_imports, reason = "the command's modules are only partly used here")]

#[path = "../src/failure.rs"]
mod failure;
#[path = "../src/memory.rs"]
mod memory;
#[path = "../src/read"]
mod read {
    pub(crate) mod cloud;
    pub(crate) mod table;
}

use read::cloud::Selection;
use read::table::{self, Delimiter, Dialect, Mark};

/// The coordinates and the weights, with the flags that the bits of `flags` choose.
fn numbers(text: &[u8], flags: u8) -> Option<(Vec<f64>, Vec<f64>)> {
    let choice = |shift: u8| usize::from(flags >> shift & 3);
    let dialect = Dialect {
        delimiter: [None, None, Some(Delimiter::Blanks), Some(Delimiter::Byte(b';'))][choice(0)],
        decimal: [None, None, Some(Mark::Point), Some(Mark::Comma)][choice(2)],
        has_header: [None, None, Some(true), Some(false)][choice(4)],
        skip_holes: choice(4) == 1,
    };
    let selection = match choice(6) {
        2 => Selection { columns: vec!["2".into(), "x".into()], weights: None },
        3 => Selection { columns: Vec::new(), weights: Some("1".into()) },
        _ => Selection::default(),
    };
    let cloud = table::read(text, dialect, &selection).ok()?;
    assert!(cloud.len() > 0 && cloud.coordinates.len() == cloud.len() * cloud.dimension());
    assert!(cloud.weights.is_empty() || cloud.weights.len() == cloud.len());
    assert!(cloud.coordinates.iter().all(|value| value.is_finite()));
    assert!(cloud.weights.iter().all(|value| (0.0..f64::INFINITY).contains(value)));
    std::hint::black_box((cloud.describe_choice(), cloud.omissions()));
    Some((cloud.coordinates, cloud.weights))
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&flags, text)) = input.split_first() else { return };
    let found = numbers(text, flags);
    if text.iter().all(|&byte| byte.is_ascii() && byte != b'\r' && byte != 0) {
        let windows = str::from_utf8(text).unwrap().replace('\n', "\r\n");
        assert_eq!(found, numbers(format!("\u{feff}{windows}").as_bytes(), flags));
    }
});
