//! A scratch folder to run `ot` in, and writers for its inputs that share no code with it.

use std::fs;
use std::io::{Cursor, Read, Write};
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use image::{DynamicImage, ImageFormat};
use serde_json::Value;
use tempfile::TempDir;

pub(crate) const OT: &str = env!("CARGO_BIN_EXE_ot");

pub(crate) struct Folder(TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    /// The names in the folder, hidden ones too, sorted.
    pub(crate) fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    /// `ot` with `words`, which are split at spaces.
    pub(crate) fn command(&self, words: &str) -> Command {
        let mut command = Command::new(OT);
        command.args(words.split_whitespace()).current_dir(self.0.path());
        command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
        command
    }

    pub(crate) fn run(&self, words: &str) -> Run {
        self.command(words).output().unwrap().into()
    }

    pub(crate) fn run_with_input(&self, words: &str, input: &[u8]) -> Run {
        let mut child = self.command(words).stdin(Stdio::piped()).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        child.wait_with_output().unwrap().into()
    }

    /// The JSON of a run that must succeed.
    #[track_caller]
    pub(crate) fn json(&self, words: &str) -> Json {
        self.run(&format!("{words} --json")).expect(0).json()
    }

    /// The message of a run that must be refused as bad input.
    #[track_caller]
    pub(crate) fn refusal(&self, words: &str) -> String {
        let run = self.run(words).expect(2);
        assert_eq!(run.stdout, "");
        run.stderr
    }

    /// The standard error of a run with a text report that must succeed.
    #[track_caller]
    pub(crate) fn notes(&self, words: &str) -> String {
        self.run(words).expect(0).stderr
    }

    /// The shape and the values of a `.npy` file.
    pub(crate) fn array(&self, name: &str) -> (Vec<u64>, Vec<f64>) {
        let (_, shape, values) = parse_npy(&self.read(name));
        (shape, values)
    }

    pub(crate) fn member(&self, archive: &str, name: &str) -> Vec<f64> {
        let members = unzipped(&self.read(archive));
        let member = members.iter().find(|(own, _)| *own == format!("{name}.npy"));
        parse_npy(&member.unwrap().1).2
    }
}

/// The type, the shape and the values of a row-major `.npy` file of `<f8` or `<i8`.
pub(crate) fn parse_npy(file: &[u8]) -> (String, Vec<u64>, Vec<f64>) {
    assert!(file.starts_with(b"\x93NUMPY\x01\x00"));
    let (header, data) = file[10..].split_at(u16::from_le_bytes([file[8], file[9]]).into());
    let header = str::from_utf8(header).unwrap();
    let between = |start, end| header.split_once(start).unwrap().1.split_once(end).unwrap().0;
    assert_eq!(between("'fortran_order': ", ','), "False");
    let shape: Vec<u64> =
        between("'shape': (", ')').split(',').filter_map(|side| side.trim().parse().ok()).collect();
    assert_eq!(data.len() as u64, 8 * shape.iter().product::<u64>());
    let element = between("'descr': '", '\'');
    let value = |bytes: &[u8; 8]| match element {
        "<f8" => f64::from_le_bytes(*bytes),
        "<i8" => i64::from_le_bytes(*bytes) as f64,
        _ => panic!("the type is {element}"),
    };
    (element.into(), shape, data.as_chunks().0.iter().map(value).collect())
}

/// The name and the content of each member of a zip archive.
pub(crate) fn unzipped(file: &[u8]) -> Vec<(String, Vec<u8>)> {
    let mut archive = zip::ZipArchive::new(Cursor::new(file)).unwrap();
    let names: Vec<String> = archive.file_names().map(|name| name.unwrap().into()).collect();
    let member = |name: String| {
        let mut content = Vec::new();
        archive.by_name(&name).unwrap().read_to_end(&mut content).unwrap();
        (name, content)
    };
    names.into_iter().map(member).collect()
}

#[derive(Debug)]
pub(crate) struct Run {
    /// `None` if a signal ended it.
    pub(crate) code: Option<i32>,
    pub(crate) stdout: String,
    pub(crate) stderr: String,
}

impl From<Output> for Run {
    fn from(Output { status, stdout, stderr }: Output) -> Self {
        let [stdout, stderr] = [stdout, stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        Self { code: status.code(), stdout, stderr }
    }
}

impl Run {
    #[track_caller]
    pub(crate) fn expect(self, code: i32) -> Self {
        assert_eq!(self.code, Some(code), "{self:?}");
        self
    }

    pub(crate) fn json(&self) -> Json {
        Json(serde_json::from_str(&self.stdout).unwrap())
    }
}

pub(crate) struct Json(pub(crate) Value);

impl Json {
    #[track_caller]
    pub(crate) fn get(&self, key: &str) -> f64 {
        self.0[key].as_f64().unwrap_or_else(|| panic!("no number {key} in {}", self.0))
    }

    /// Asserts that the three costs are `factor` times those of `other`.
    #[track_caller]
    pub(crate) fn assert_scaled(&self, other: &Self, factor: f64, tolerance: f64) {
        for key in ["entropic", "transport_cost", "kl_cost"] {
            assert_close(self.get(key) / factor, other.get(key), tolerance * other.get("kl_cost"));
        }
    }
}

#[track_caller]
pub(crate) fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "{found} is not {expected} ± {tolerance:e}");
}

/// Seeded points of the unit square.
pub(crate) fn cloud(count: usize, seed: u64) -> Vec<[f64; 2]> {
    let mut random = fastrand::Rng::with_seed(seed);
    (0..count).map(|_| [random.f64(), random.f64()]).collect()
}

pub(crate) fn csv<R: AsRef<[f64]>>(header: &str, rows: impl IntoIterator<Item = R>) -> String {
    let line = |row: R| row.as_ref().iter().map(|v| format!("{v:?}")).collect::<Vec<_>>().join(",");
    rows.into_iter().fold(format!("{header}\n"), |text, row| text + &line(row) + "\n")
}

/// A `.npy` file that says what it is told to, whatever `data` holds.
pub(crate) fn raw_npy(element: &str, is_fortran: bool, shape: &[usize], data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let shape: String = shape.iter().map(|side| format!("{side}, ")).collect();
    let header =
        format!("{{'descr': '{element}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

pub(crate) fn npy(shape: &[usize], values: &[f64]) -> Vec<u8> {
    raw_npy("<f8", false, shape, &values.iter().flat_map(|v| v.to_le_bytes()).collect::<Vec<_>>())
}

/// A compressed archive of `.npy` files.
pub(crate) fn npz(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, bytes) in members {
        archive
            .start_file(format!("{name}.npy"), zip::write::SimpleFileOptions::default())
            .unwrap();
        archive.write_all(bytes).unwrap();
    }
    archive.finish().unwrap().into_inner()
}

pub(crate) fn gzip(content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::default());
    encoder.write_all(content.as_ref()).unwrap();
    encoder.finish().unwrap()
}

/// A file that `samples/make.py` wrote.
pub(crate) fn sample(name: &str) -> Vec<u8> {
    fs::read(format!("{}/tests/command/samples/{name}", env!("CARGO_MANIFEST_DIR"))).unwrap()
}

pub(crate) fn encoded(picture: impl Into<DynamicImage>, format: ImageFormat) -> Vec<u8> {
    let mut bytes = Cursor::new(Vec::new());
    picture.into().write_to(&mut bytes, format).unwrap();
    bytes.into_inner()
}

/// A PLY file of `count` vertices with a colour, and one face.
pub(crate) fn ply(format: &str, count: usize, body: &[u8]) -> Vec<u8> {
    let header = format!(
        "ply\nformat {format} 1.0\ncomment a test\nelement vertex {count}\nproperty float x\n\
         property float y\nproperty float z\nproperty uchar red\nelement face 1\n\
         property list uchar int vertex_indices\nend_header\n"
    );
    [header.as_bytes(), body].concat()
}
