//! The files that the programs read. Generated ones are streamed, so that they take no memory here.

use std::f64::consts::TAU;
use std::fs::{self, File};
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};
use std::{fmt, iter};

use anyhow::{Context, Result};
use ndarray::{Array2, Axis, NewAxis, s};
use xtask::Clouds;

use crate::markdown;

/// The ten classes of DOTmark.
pub(crate) const CLASSES: [&str; 10] = [
    "CauchyDensity",
    "ClassicImages",
    "GRFmoderate",
    "GRFrough",
    "GRFsmooth",
    "LogGRF",
    "LogitGRF",
    "MicroscopyImages",
    "Shapes",
    "WhiteNoise",
];

/// Two measures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Pair {
    /// Generated clouds: their kind, their dimension, and their sizes.
    Synthetic(Clouds, usize, [usize; 2]),
    /// The weighted quantiles of the uniform law on `[0, 1]` against a sample of it. The second
    /// column holds the weights.
    Quantiles(usize),
    /// The first two DOTmark images of a class, at a side length.
    Dotmark(&'static str, usize),
    /// DOTmark's first picture of a class against the one with this number, 512 pixels wide.
    Pictures(&'static str, usize),
    /// Generated images of a side length, in the place of a DOTmark class.
    StandIn(usize, usize),
    /// The world's cities against earthquakes, with both axes scaled to `[0, 1]`.
    CitiesAndEarthquakes,
    /// The same places as they are given, in degrees.
    Globe,
    /// Two photographs of the sea.
    Ocean,
    /// Square patches of those photographs: their dimension, which is `3 k²`, and their number.
    Patches(usize, usize),
    /// Two wells of a flow cytometer, in five channels.
    Cytometry,
    /// The squared distances of generated clouds, in `costs.npy`. The two files hold equal weights.
    Costs(Clouds, usize, usize),
    /// The same for random whole costs below the first number.
    WholeCosts(u32, usize),
    /// What a script makes for itself: its name, and a file of the real data if it needs them.
    Scripted(&'static str, Option<&'static str>),
}

impl fmt::Display for Pair {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::Synthetic(clouds, dimension, [n, m]) => {
                write!(f, "{clouds} {dimension}-D {}", markdown::count(n))?;
                if n == m { Ok(()) } else { write!(f, " by {}", markdown::count(m)) }
            }
            Self::Quantiles(n) => write!(f, "quantiles {}", markdown::count(n)),
            Self::Dotmark(class, side) => write!(f, "{class} {side}"),
            Self::Pictures(class, second) => write!(f, "{class} pictures 1001 and {second}"),
            Self::StandIn(class, side) => write!(f, "stand-in {} at {side}", class + 1),
            Self::CitiesAndEarthquakes => f.write_str("cities and earthquakes"),
            Self::Globe => f.write_str("cities and earthquakes, in degrees"),
            Self::Ocean => f.write_str("ocean photographs"),
            Self::Patches(dimension, n) => {
                write!(f, "patches {dimension}-D {}", markdown::count(n))
            }
            Self::Scripted(name, _) => f.write_str(name),
            Self::WholeCosts(end, n) => {
                write!(f, "whole costs below {end}, {}", markdown::count(n))
            }
            Self::Cytometry => f.write_str("cytometry"),
            Self::Costs(clouds, dimension, n) => {
                write!(f, "costs of {}", Self::Synthetic(clouds, dimension, [n; 2]))
            }
        }
    }
}

/// Where real data are found, and where generated files go.
pub(crate) struct Inputs {
    pub(crate) dotmark: Option<PathBuf>,
    pub(crate) clouds: Option<PathBuf>,
    pub(crate) scratch: PathBuf,
}

impl Inputs {
    /// The two files, or nothing if they are real data that are not there.
    /// Generated files are overwritten by the next pair.
    pub(crate) fn files(&self, pair: Pair) -> Result<Option<[PathBuf; 2]>> {
        let generated = ["a.npy", "b.npy"].map(|name| self.scratch.join(name));
        match pair {
            Pair::Dotmark(class, side) => {
                let names = [1001, 1002].map(|id| format!("data{side}_{id}.csv"));
                return Ok(self.in_dotmark("Data", class, names));
            }
            Pair::Pictures(class, second) => {
                let names = [1001, second].map(|id| format!("picture32_{id}.png"));
                return Ok(self.in_dotmark("Pictures", class, names));
            }
            Pair::Scripted(..) => return Ok(None),
            Pair::Ocean => return Ok(self.in_clouds(["ocean_day.jpg", "ocean_sunset.jpg"])),
            Pair::Globe => return Ok(self.in_clouds(["world_cities_2d.csv", "earthquakes_2d.csv"])),
            Pair::CitiesAndEarthquakes => {
                let Some(tables) = self.files(Pair::Globe)? else {
                    return Ok(None);
                };
                write_unit_square(&tables, &generated)?;
            }
            Pair::Cytometry => {
                let wells = ["cytometry_CFP_Well_A4.csv", "cytometry_RFP_Well_A3.csv"];
                let Some(tables) = self.in_clouds(wells) else { return Ok(None) };
                for (table, path) in iter::zip(&tables, &generated) {
                    let cells = read_columns(table, 5)?;
                    write_npy(path, [cells.len() / 5, 5], cells.into_iter())?;
                }
            }
            Pair::Patches(dimension, count) => {
                let Some(photographs) = self.files(Pair::Ocean)? else { return Ok(None) };
                for (seed, (photograph, path)) in
                    iter::zip(0.., iter::zip(&photographs, &generated))
                {
                    write_npy(path, [count, dimension], patches(photograph, dimension, seed)?)?;
                }
            }
            Pair::Costs(clouds, dimension, count) => {
                self.write_costs(&generated, count, costs(clouds, dimension, count))?;
            }
            Pair::WholeCosts(end, count) => {
                let mut random = fastrand::Rng::with_seed(0);
                self.write_costs(
                    &generated,
                    count,
                    iter::repeat_with(|| random.u32(..end).into()),
                )?;
            }
            Pair::Synthetic(clouds, dimension, counts) => {
                for (side, (path, count)) in iter::zip(&generated, counts).enumerate() {
                    write_npy(path, [count, dimension], clouds.coordinates(side, dimension))?;
                }
            }
            Pair::Quantiles(n) => {
                write_npy(&generated[0], [n, 2], (1..=n).flat_map(|i| quantile(i, n)))?;
                let sample = Clouds::Uniform.coordinates(1, 1).flat_map(|x| [x, 1.0]);
                write_npy(&generated[1], [n, 2], sample)?;
            }
            Pair::StandIn(class, side) => {
                for (index, path) in generated.iter().enumerate() {
                    write_npy(path, [side, side], stand_in(class, index, side))?;
                }
            }
        }
        Ok(Some(generated))
    }

    /// Writes `costs.npy`, and equal weights to the two files.
    fn write_costs(
        &self,
        files: &[PathBuf; 2],
        count: usize,
        costs: impl Iterator<Item = f64>,
    ) -> Result<()> {
        write_npy(&self.scratch.join("costs.npy"), [count; 2], costs)?;
        files.iter().try_for_each(|path| write_npy(path, [count, 1], iter::repeat(1.0)))
    }

    /// Looks among the classes themselves, and in the `part` of the original archive.
    fn in_dotmark(&self, part: &str, class: &str, names: [String; 2]) -> Option<[PathBuf; 2]> {
        let root = self.dotmark.as_ref()?;
        let folders = [root.clone(), root.join(part), root.join("DOTmark_1.0").join(part)];
        folders.iter().find_map(|folder| both(&folder.join(class), [&names[0], &names[1]]))
    }

    fn in_clouds(&self, names: [&str; 2]) -> Option<[PathBuf; 2]> {
        both(self.clouds.as_ref()?, names)
    }
}

/// The generated files can take gigabytes.
impl Drop for Inputs {
    fn drop(&mut self) {
        _ = fs::remove_dir_all(&self.scratch);
    }
}

fn both(folder: &Path, names: [&str; 2]) -> Option<[PathBuf; 2]> {
    Some(names.map(|name| folder.join(name))).filter(|paths| paths.iter().all(|p| p.is_file()))
}

/// Quantile `i` of `n`, and the mass that is nearer to it than to the others.
fn quantile(i: usize, n: usize) -> [f64; 2] {
    let ends = f64::from(u8::from(i == 1) + u8::from(i == n));
    [i as f64, 1.0 + ends / 2.0].map(|value| value / (n + 1) as f64)
}

/// A random field of plane waves. Classes differ in roughness, and every other has empty pixels.
fn stand_in(class: usize, index: usize, side: usize) -> impl Iterator<Item = f64> {
    let mut random = fastrand::Rng::with_seed((2 * class + index) as u64);
    let highest = f64::from(2 << (class / 2));
    let waves: [[f64; 3]; 16] = std::array::from_fn(|_| {
        [highest, highest, 1.0].map(|range| TAU * range * (random.f64() - 0.5))
    });
    (0..side * side).map(move |pixel| {
        let [x, y] = [pixel / side, pixel % side].map(|k| (k as f64 + 0.5) / side as f64);
        let field = waves.iter().map(|[k, l, phase]| (k * x + l * y + phase).cos() / 3.0).sum();
        if class.is_multiple_of(2) { f64::exp(field) } else { f64::max(field + 0.5, 0.0) }
    })
}

/// The pixels of random square patches, one patch after another, without end.
fn patches(photograph: &Path, dimension: usize, seed: u64) -> Result<impl Iterator<Item = f64>> {
    let (pixels, side) = (image::open(photograph)?.into_rgb8(), (dimension as u32 / 3).isqrt());
    let mut random = fastrand::Rng::with_seed(seed);
    let patch = move || {
        let [x, y] = [pixels.width(), pixels.height()].map(|len| random.u32(..=len - side));
        let channels = (0..side * side).flat_map(|k| pixels[(x + k % side, y + k / side)].0);
        channels.map(|channel| f64::from(channel) / 255.0).collect::<Vec<_>>()
    };
    Ok(iter::repeat_with(patch).flatten())
}

/// The squared distances between two clouds, row by row.
fn costs(clouds: Clouds, dimension: usize, count: usize) -> impl Iterator<Item = f64> {
    const BAND: usize = 256;
    let [x, y] = [0, 1].map(|side| {
        let mut coordinates = clouds.coordinates(side, dimension);
        Array2::from_shape_simple_fn((count, dimension), || coordinates.next().unwrap_or(0.0))
    });
    let [x_squares, y_squares] = [&x, &y].map(|cloud| cloud.pow2().sum_axis(Axis(1)));
    (0..count).step_by(BAND).flat_map(move |first| {
        let rows = first..count.min(first + BAND);
        let products = x.slice(s![rows.clone(), ..]).dot(&y.t());
        -2.0 * products + x_squares.slice(s![rows, NewAxis]) + &y_squares
    })
}

/// The first columns of a table with a header, row by row.
fn read_columns(path: &Path, columns: usize) -> Result<Vec<f64>> {
    let text = fs::read_to_string(path)?;
    let fields = text.lines().skip(1).flat_map(|line| line.split(',').take(columns));
    let numbers: Result<Vec<f64>, _> = fields.map(str::parse).collect();
    numbers.with_context(|| format!("{} must begin with {columns} coordinates", path.display()))
}

/// Writes the first two columns of two tables, scaled together to the unit square.
fn write_unit_square(tables: &[PathBuf; 2], outputs: &[PathBuf; 2]) -> Result<()> {
    let clouds = [read_columns(&tables[0], 2)?, read_columns(&tables[1], 2)?];
    let ranges = [0, 1].map(|axis| {
        let values = clouds.iter().flatten().skip(axis).step_by(2);
        values.fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)))
    });
    for (cloud, path) in iter::zip(clouds, outputs) {
        let scaled = iter::zip(&cloud, ranges.iter().cycle());
        write_npy(
            path,
            [cloud.len() / 2, 2],
            scaled.map(|(x, (low, high))| (x - low) / (high - low)),
        )?;
    }
    Ok(())
}

fn write_npy(
    path: &Path,
    [rows, columns]: [usize; 2],
    values: impl Iterator<Item = f64>,
) -> Result<()> {
    let write = || {
        let mut file = BufWriter::new(File::create(path)?);
        let header =
            format!("{{'descr': '<f8', 'fortran_order': False, 'shape': ({rows}, {columns})}}");
        // Version 1.0, and 0x76 more bytes of header, so that the data begin at byte 128.
        file.write_all(b"\x93NUMPY\x01\x00\x76\x00")?;
        writeln!(file, "{header:117}")?;
        values.take(rows * columns).try_for_each(|value| file.write_all(&value.to_le_bytes()))?;
        // Otherwise the system would write the file out during the measurement.
        file.into_inner()?.sync_all()
    };
    write().with_context(|| format!("cannot write {}", path.display()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::workspace;

    #[test]
    fn the_quantiles_share_all_the_mass() {
        for n in [1, 2, 7] {
            assert!(((1..=n).map(|i| quantile(i, n)[1]).sum::<f64>() - 1.0).abs() < 1e-15);
        }
    }

    #[test]
    fn finds_dotmark_in_each_layout() {
        for layout in ["", "Data", "DOTmark_1.0/Data"] {
            let scratch = workspace::target().unwrap().join("layout");
            let class = workspace::folder(scratch.join(layout).join("Shapes")).unwrap();
            let files = [1001, 1002].map(|id| class.join(format!("data32_{id}.csv")));
            files.iter().for_each(|file| fs::write(file, "1").unwrap());
            let inputs = Inputs { dotmark: Some(scratch.clone()), clouds: None, scratch };
            assert_eq!(inputs.files(Pair::Dotmark("Shapes", 32)).unwrap(), Some(files));
            assert_eq!(inputs.files(Pair::Dotmark("Shapes", 64)).unwrap(), None);
        }
    }
}
