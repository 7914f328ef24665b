//! Seeded damage to files and extreme values: a finite result or a message, never a crash.

use fastrand::Rng;
use image::{ImageFormat, Rgb, RgbImage};
use serde_json::Value;

use crate::support::{Folder, Run, cloud, csv, encoded, gzip, npy, npz, ply, sample};

/// Trials for each kind of file. Set `OT_TRIALS` for a longer search.
fn trials() -> u64 {
    std::env::var("OT_TRIALS").map_or(60, |count| count.parse().unwrap())
}

/// JSON has no NaN: it would stand there as `null`. A relative epsilon is that if the mean cost is 0.
fn has_null(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_null),
        Value::Object(fields) => {
            fields.iter().any(|(key, value)| key != "relative_epsilon" && has_null(value))
        }
        other => other.is_null(),
    }
}

#[track_caller]
fn assert_orderly(run: &Run, case: &str) {
    let is_orderly = match run.code {
        Some(0) => !has_null(&run.json().0),
        // "came out as" is the command's own guard against a NaN from a library.
        Some(2 | 3) => run.stderr.contains("error: ") && !run.stderr.contains("came out as"),
        _ => false,
    };
    assert!(is_orderly && !run.stderr.contains("panicked"), "{case}: {run:?}");
}

fn damage(file: &[u8], random: &mut Rng) -> Vec<u8> {
    const PIECES: [&[u8]; 12] = [
        b",",
        b";",
        b"\"",
        b"\n",
        b"#",
        b"-",
        b"e308",
        b"nan",
        b"99999999999",
        b"\xff\xff",
        b"\0",
        b"(",
    ];
    let mut file = file.to_vec();
    for _ in 0..random.usize(1..4) {
        let start = random.usize(..=file.len());
        let end = file.len().min(start + random.usize(..4));
        match random.u8(..8) {
            0 => file.truncate(start),
            1..=3 => drop(file.splice(start..end, PIECES[random.usize(..PIECES.len())].to_vec())),
            _ => random.fill(&mut file[start..end]),
        }
    }
    file
}

#[test]
fn damaged_files() {
    let array = npy(&[4, 2], cloud(4, 1).as_flattened());
    let picture = RgbImage::from_fn(5, 4, |x, y| Rgb([40 * x as u8, 50 * y as u8, 9]));
    let folder = Folder::new();
    folder.write("plane.csv", "1,2").write("space.csv", "1,2,3");
    for (kind, file) in [
        ("table", b"Title\n\nname;x;y;mass\n\"a;b\";1,5;-2;3\n# note\nc;1.200,5;4e2;1\n".to_vec()),
        ("npz", npz(&[("a", &array)])),
        ("npy", array),
        ("png", encoded(picture.clone(), ImageFormat::Png)),
        ("jpeg", encoded(picture.clone(), ImageFormat::Jpeg)),
        ("tiff", encoded(picture.clone(), ImageFormat::Tiff)),
        (
            "float tiff",
            encoded(image::DynamicImage::from(picture).into_rgb32f(), ImageFormat::Tiff),
        ),
        ("tiled tiff", sample("bands.tif")),
        ("parquet", sample("zstd.parquet")),
        ("xlsx", sample("book.xlsx")),
        ("gzip", gzip("x,y\n1,2\n")),
        ("text ply", ply("ascii", 2, b"0 1.5 2 1\n4 -2 0.5 3\n3 0 1 1\n")),
        ("binary ply", ply("binary_big_endian", 2, &[1; 31])),
    ] {
        let other = if kind.ends_with("ply") { "space.csv" } else { "plane.csv" };
        let flags = if matches!(kind, "parquet" | "xlsx") { "--columns x,y" } else { "" };
        for seed in 0..trials() {
            folder.write("a", damage(&file, &mut Rng::with_seed(seed)));
            let run = folder.run(&format!("exact a {other} --json --threads 1 {flags}"));
            assert_orderly(&run, &format!("{kind}, seed {seed}"));
        }
    }
}

#[test]
fn extreme_values() {
    const SIZES: [f64; 10] = [1.0, 1.0, 1.0, 0.0, 5e-324, 1e-300, 1e-20, 1e9, 1e150, 1.7e308];
    const COMMANDS: [&str; 13] = [
        "distance --divergence --potentials p.npz --plot p.svg",
        "distance --marginal-penalty 1e-3",
        "map -o m.npy --lambda 1e6",
        "barycenter -o m.npy --resolution 4",
        "matrix",
        "exact",
        "wasserstein",
        "map -o m.npy --exact --time 0.5 --plot p.svg",
        "gromov",
        "sliced",
        "mmd --kernel gaussian",
        "test --permutations 9 --weights none --columns x,y",
        "barycenter -o m.npy --free 2",
    ];
    let folder = Folder::new();
    for seed in 0..4 * trials() {
        let mut random = Rng::with_seed(seed);
        let [unit, mass] = [(); 2].map(|()| SIZES[random.usize(..SIZES.len())]);
        let tables = [(); 2].map(|()| {
            let count = random.usize(1..5);
            let row =
                |_| [unit * (2.0 * random.f64() - 1.0), unit * random.f64(), mass * random.f64()];
            csv("x,y,mass", (0..count).map(row))
        });
        let command = COMMANDS[random.usize(..COMMANDS.len())];
        let is_among = |words: &[&str]| words.iter().any(|word| command.contains(word));
        let order = ["--order 1", "--order 2", "--order 3.5"][random.usize(..3)];
        let order = if is_among(&["mmd", "free"]) { "" } else { order };
        let cap = if is_among(&["exact", "sliced", "mmd", "test"]) { "" } else { "--max-iter 200" };
        let words = format!("{command} a.csv b.csv {order} {cap} --json");
        let run = folder.write("a.csv", &tables[0]).write("b.csv", &tables[1]).run(&words);
        assert_orderly(&run, &format!("{words} on {tables:?}"));
    }
}
