//! Files to measures. A format is known by its first bytes, never by its name.

mod cloud;
mod input;
mod numpy;
mod picture;
mod ply;
mod table;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read, Seek};
use std::path::{Path, PathBuf};

use image::DynamicImage;
use ndarray::ArrayD;
use rayon::prelude::*;

pub(crate) use self::cloud::Selection;
pub(crate) use self::input::{Content, Input, block_sums};
pub(crate) use self::table::{Delimiter, Dialect, Mark};
use crate::failure::{Failure, Result, refuse};
use crate::memory;

/// A bare square of numbers is a grid from this side on; smaller ones are more often points.
const SMALLEST_GRID: usize = 8;

/// The two readings of a table or an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(crate) enum Reading {
    /// One point in each row
    Points,
    /// The mass of one pixel in each cell
    Grid,
}

/// What the flags say about every input file.
#[derive(Clone, Debug)]
pub(crate) struct Options {
    pub(crate) selection: Selection,
    pub(crate) dialect: Dialect,
    pub(crate) reading: Option<Reading>,
    /// The side of the blocks of pixels that are summed.
    pub(crate) block: usize,
}

/// Reads measures that lie in one space, with their coordinates in one order.
pub(crate) fn measures(paths: &[&Path], options: &Options) -> Result<Vec<Input>> {
    if paths.iter().filter(|path| is_standard_input(path)).count() > 1 {
        refuse!("only one file can be standard input");
    }
    // Collected in two steps, so that the failure shown is always that of the first file.
    let inputs: Vec<Result<Input>> = paths.par_iter().map(|path| measure(path, options)).collect();
    let mut inputs = inputs.into_iter().collect::<Result<Vec<Input>>>()?;

    let Options { selection, block, .. } = options;
    let is_grid = |input: &Input| matches!(input.content, Content::Grid(_));
    let takes_selection =
        |input: &Input| input.axes.is_some() || (selection.has_numbers() && !is_grid(input));
    if !selection.is_empty() && !inputs.iter().any(takes_selection) {
        refuse!("no file has the columns that --columns or --weights asks for");
    }
    if *block > 1 && !inputs.iter().any(is_grid) {
        refuse!("--downsample sums pixels, but every file was read as points; pass --as grid");
    }
    // Columns chosen by number are in the order that the user wants.
    if selection.columns.is_empty()
        && let Some(first) = inputs.iter().position(|input| input.axes.is_some())
        && let [first, others @ ..] = &mut inputs[first..]
    {
        others.iter_mut().try_for_each(|other| other.align_with(first))?;
    }
    if let Some(other) = inputs.iter().find(|other| other.dimension() != inputs[0].dimension()) {
        let [first, other] = [&inputs[0], other].map(|input| {
            format!("{} is {}-D ({})", input.name, input.dimension(), input.description())
        });
        refuse!("{first}, but {other}; choose with --columns or --as");
    }
    Ok(inputs)
}

/// Reads a photograph, if `spare` more bytes a pixel fit in memory beside it.
pub(crate) fn photograph(path: &Path, spare: f64) -> Result<DynamicImage> {
    let picture = Source::open(path).and_then(|source| match picture::format(&source.head) {
        Some(format) => picture::decode(source.seekable()?, format, spare),
        None => refuse!("this is not a PNG, JPEG or TIFF picture"),
    });
    picture.map_err(|failure| failure.at(name(path)))
}

/// What messages call the file at `path`.
pub(crate) fn name(path: &Path) -> String {
    if is_standard_input(path) { "standard input".into() } else { path.display().to_string() }
}

fn is_standard_input(path: &Path) -> bool {
    path.as_os_str() == "-"
}

fn measure(path: &Path, options: &Options) -> Result<Input> {
    let (file, member) = split_member(path);
    match Source::open(&file).and_then(|source| parse(source, member, options)) {
        Ok(input) => Ok(Input { name: name(path), ..input }),
        Err(failure) => Err(failure.at(name(&file))),
    }
}

/// Splits `FILE.npz:NAME`, unless a file has that very name.
fn split_member(path: &Path) -> (PathBuf, Option<&str>) {
    match path.to_str().and_then(|text| text.rsplit_once(':')) {
        Some((file, member)) if file.to_lowercase().ends_with(".npz") && !path.exists() => {
            (file.into(), Some(member))
        }
        _ => (path.into(), None),
    }
}

fn parse(source: Source, member: Option<&str>, options: &Options) -> Result<Input> {
    if let Some(format) = picture::format(&source.head) {
        let (cells, remarks) = picture::masses(source.seekable()?, format)?;
        let mut input = Input::from_grid(cells, options.block)?;
        input.remarks.extend(remarks);
        Ok(input)
    } else if source.head.starts_with(numpy::MAGIC) {
        let length = source.length;
        from_array(numpy::read(source.stream(), length)?, options)
    } else if source.head.starts_with(b"PK\x03\x04") {
        match numpy::read_archive(source.seekable()?, member)? {
            numpy::Member { values, weights: None } => from_array(values, options),
            numpy::Member { values, weights } => {
                Input::from_rows(values, weights, &options.selection)
            }
        }
    } else if source.head.starts_with(b"ply\n") || source.head.starts_with(b"ply\r") {
        Input::from_cloud(ply::read(source.stream(), &options.selection)?)
    } else {
        from_table(source.stream(), options)
    }
}

/// Whether numbers without a header are a grid.
fn is_grid(shape: &[usize], values: &[f64], options: &Options) -> Result<bool> {
    Ok(match (options.reading, shape) {
        (Some(reading), _) => reading == Reading::Grid,
        (None, &[height, width, 3 | 4]) if height.min(width) >= SMALLEST_GRID => refuse!(
            "the shape {shape:?} could be a colour picture (save it as PNG, or average its \
             channels) or a volume (pass --as grid)"
        ),
        (None, [_, _, _]) => true,
        (None, &[height, width]) => {
            height == width
                && width >= SMALLEST_GRID
                && !options.selection.has_numbers()
                && !values.iter().any(|&value| value < 0.0)
        }
        (None, _) => false,
    })
}

fn from_array(array: ArrayD<f64>, options: &Options) -> Result<Input> {
    let values = array.as_slice().expect("arrays are read into row-major order");
    if is_grid(array.shape(), values, options)? {
        Input::from_grid(array, options.block)
    } else {
        Input::from_rows(array, None, &options.selection)
    }
}

fn from_table(source: impl BufRead, options: &Options) -> Result<Input> {
    let is_forced = options.reading == Some(Reading::Grid);
    let selection = if is_forced { &Selection::unweighted() } else { &options.selection };
    // A grid without one of its rows would be another picture.
    let dialect =
        Dialect { skip_holes: options.dialect.skip_holes && !is_forced, ..options.dialect };
    let cloud = table::read(source, dialect, selection)?;
    let shape = [cloud.len(), cloud.dimension()];
    if !is_forced && (cloud.has_header() || !is_grid(&shape, &cloud.coordinates, options)?) {
        return Input::from_cloud(cloud);
    }
    let (omissions, mut cells) = (cloud.omissions(), cloud.coordinates);
    cells.shrink_to_fit();
    let mut input = Input::from_grid(shaped(&shape, cells), options.block)?;
    input.remarks.extend(omissions);
    Ok(input)
}

pub(crate) fn shaped(shape: &[usize], values: Vec<f64>) -> ArrayD<f64> {
    ArrayD::from_shape_vec(shape, values).expect("there is one value for each cell")
}

/// An open file or pipe whose first bytes have been looked at.
struct Source {
    head: Vec<u8>,
    /// `None` is standard input.
    file: Option<File>,
    /// Known for regular files, which are also the ones that can seek.
    length: Option<u64>,
}

trait Seekable: BufRead + Seek {}
impl<T: BufRead + Seek> Seekable for T {}

impl Source {
    fn open(path: &Path) -> Result<Self> {
        let mut source = Self { head: Vec::new(), file: None, length: None };
        if !is_standard_input(path) {
            let file = File::open(path)?;
            let metadata = file.metadata()?;
            source.length = metadata.is_file().then_some(metadata.len());
            source.file = Some(file);
        }
        let mut head = Vec::new();
        match &source.file {
            Some(file) => file.take(8).read_to_end(&mut head)?,
            None => io::stdin().take(8).read_to_end(&mut head)?,
        };
        Ok(Self { head, ..source })
    }

    fn stream(self) -> impl BufRead {
        let rest: Box<dyn Read> = match self.file {
            Some(file) => Box::new(file),
            None => Box::new(io::stdin()),
        };
        BufReader::new(Cursor::new(self.head).chain(rest))
    }

    /// The file from its start, or all that a pipe holds.
    fn seekable(self) -> Result<Box<dyn Seekable>> {
        if let Self { file: Some(mut file), length: Some(_), .. } = self {
            file.rewind()?;
            return Ok(Box::new(BufReader::new(file)));
        }
        // A third, because the buffer doubles as it grows.
        let (mut bytes, most) = (Vec::new(), memory::available() / 3);
        if self.stream().take(most).read_to_end(&mut bytes)? as u64 == most {
            return Err(Failure::bad_input("the stream does not fit in memory; save it to a file"));
        }
        Ok(Box::new(Cursor::new(bytes)))
    }
}
