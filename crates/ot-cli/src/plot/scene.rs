//! What is drawn: a few thousand marks in the plane of the page, however large the measures are.

use std::ops::Range;

use ndarray::{ArrayView1, Axis, Ix2};
use sinkhorn::Measure;

use crate::failure::Result;
use crate::read::{Content, Input, block_sums};

/// More dots than this make an SVG slow and a panel no clearer.
const DOTS: usize = 4000;
/// Pictures are summed down to this many cells a side, and 1-D measures to this many bars.
const CELLS: usize = 96;

/// Across and up.
pub(super) type Place = (f64, f64);

pub(super) enum Marks {
    /// Places, and the share of the mass that each stands for.
    Dots(Vec<(Place, f64)>),
    /// Opposite corners, and a shade from 0 to 1.
    Cells(Vec<([Place; 2], f64)>),
}

/// One axis of a panel.
#[derive(Clone)]
pub(super) struct Ruler {
    pub(super) name: String,
    pub(super) range: Range<f64>,
    /// Subtracted, and `unit` divided out, where the labels would otherwise be unreadable.
    origin: f64,
    unit: f64,
}

impl Ruler {
    fn new(name: String, centre: f64, reach: f64) -> Self {
        let unit =
            if (1e-3..1e5).contains(&reach) { 1.0 } else { 10_f64.powf(reach.log10().floor()) };
        let origin = if centre.abs() > 1e3 * reach { centre } else { 0.0 };
        let name = if origin == 0.0 { name } else { format!("{name} {:+e}", -origin) };
        let name = if unit == 1.0 { name } else { format!("{name}, in units of {unit:.0e}") };
        let (middle, reach) = ((centre - origin) / unit, 1.04 * (reach / unit));
        Self { name, range: middle - reach..middle + reach, origin, unit }
    }

    fn place(&self, value: f64) -> f64 {
        (value - self.origin) / self.unit
    }

    /// Where `place` lies between the ends, from 0 to 1.
    pub(super) fn share(&self, place: f64) -> f64 {
        (place - self.range.start) / (self.range.end - self.range.start)
    }
}

pub(super) struct Scene {
    /// Across and up, at one scale. In 1-D both are the one coordinate.
    pub(super) rulers: [Ruler; 2],
    pub(super) measures: [Marks; 2],
    pub(super) names: [String; 2],
    /// The coordinates that run across and up.
    coordinates: [usize; 2],
    pub(super) dimension: usize,
}

impl Scene {
    /// Projects onto the first two coordinates. Pictures stand upright: rows run downwards.
    pub(super) fn new(inputs: [&Input; 2]) -> Result<Self> {
        let measures = [inputs[0].measure()?, inputs[1].measure()?];
        let dimension = inputs[0].dimension();
        let is_picture =
            dimension > 1 && inputs.iter().any(|i| matches!(i.content, Content::Grid(_)));
        let axes = if is_picture { [1, 0] } else { [0, 1.min(dimension - 1)] };
        let points = measures.each_ref().map(Measure::points);

        let bounds = axes.map(|axis| {
            let values = points.iter().flat_map(|points| points.column(axis));
            let (low, high) = values.fold((f64::MAX, f64::MIN), |(l, h), &v| (l.min(v), h.max(v)));
            let frame = inputs.into_iter().filter_map(frame).fold(0.0, f64::max);
            let (low, high) =
                if is_picture { (low.min(0.0), high.max(frame)) } else { (low, high) };
            (low.midpoint(high), high / 2.0 - low / 2.0)
        });
        let reach =
            Some(bounds[0].1.max(bounds[1].1)).filter(|reach| reach.is_normal()).unwrap_or(1.0);
        let mut rulers = [0, 1].map(|side| {
            let name = match inputs.iter().find_map(|input| input.axes.as_ref()) {
                Some(names) => names[axes[side]].clone(),
                None => format!("coordinate {}", axes[side] + 1),
            };
            Ruler::new(name, bounds[side].0, reach)
        });
        if is_picture {
            rulers[1].range = rulers[1].range.end..rulers[1].range.start;
        }

        let weights = measures.each_ref().map(|measure| measure.weights() / measure.mass());
        let marks = [0, 1].map(|side| {
            let at = |index| place(&rulers, axes, points[side].row(index));
            match &inputs[side].content {
                _ if dimension == 1 => bars(&rulers[0], weights[side].view(), |index| at(index).0),
                Content::Grid(cells) => pixels(cells, &cell_sides(inputs[side], cells), &rulers),
                _ => Marks::Dots(
                    sample(weights[side].view())
                        .into_iter()
                        .map(|(index, mass)| (at(index), mass))
                        .collect(),
                ),
            }
        });

        let names = inputs.map(|input| input.name.clone());
        Ok(Self { rulers, measures: marks, names, coordinates: axes, dimension })
    }

    pub(super) fn place(&self, point: ArrayView1<f64>) -> Place {
        place(&self.rulers, self.coordinates, point)
    }

    /// The name and the range of the axis across, and of the one up.
    pub(super) fn axes(&self) -> [(&str, Range<f64>); 2] {
        self.rulers.each_ref().map(|ruler| (ruler.name.as_str(), ruler.range.clone()))
    }
}

fn place([across, up]: &[Ruler; 2], coordinates: [usize; 2], point: ArrayView1<f64>) -> Place {
    (across.place(point[coordinates[0]]), up.place(point[coordinates[1]]))
}

/// Indices and their shares of the mass: all that have any, or [`DOTS`] drawn by weight.
pub(super) fn sample(weights: ArrayView1<f64>) -> Vec<(usize, f64)> {
    let weights = &weights / weights.sum();
    let mut random = fastrand::Rng::with_seed(0);
    let mut chosen: Vec<(usize, f64)> = if weights.len() <= DOTS {
        weights.iter().copied().enumerate().filter(|&(_, weight)| weight > 0.0).collect()
    } else {
        let count = |weight: f64| (weight * DOTS as f64 + random.f64()).floor() / DOTS as f64;
        weights.iter().copied().map(count).enumerate().filter(|&(_, mass)| mass > 0.0).collect()
    };
    // A figure may take only the first few, which the order of the file must not choose.
    random.shuffle(&mut chosen);
    chosen
}

/// A histogram whose tallest bar has the height 1.
fn bars(ruler: &Ruler, weights: ArrayView1<f64>, place: impl Fn(usize) -> f64) -> Marks {
    let mut masses = [0.0; CELLS];
    for (index, weight) in weights.iter().enumerate() {
        masses[((ruler.share(place(index)) * CELLS as f64) as usize).min(CELLS - 1)] += weight;
    }
    let tallest = masses.into_iter().fold(0.0, f64::max);
    let Range { start, end } = ruler.range;
    let edge = |bar: usize| start + (end - start) * bar as f64 / CELLS as f64;
    let bar =
        |(bar, mass): (usize, f64)| ([(edge(bar), 0.0), (edge(bar + 1), mass / tallest)], 0.8);
    Marks::Cells(masses.into_iter().enumerate().filter(|&(_, mass)| mass > 0.0).map(bar).collect())
}

fn cell_sides(input: &Input, cells: &ndarray::ArrayD<f64>) -> Vec<f64> {
    let longest = cells.shape().iter().copied().max().unwrap_or(1) as f64;
    input.spacing.clone().unwrap_or_else(|| vec![longest.recip(); cells.ndim()])
}

/// The longest side of a grid.
fn frame(input: &Input) -> Option<f64> {
    let Content::Grid(cells) = &input.content else { return None };
    let sides = cell_sides(input, cells).into_iter().zip(cells.shape());
    sides.map(|(side, &count)| side * count as f64).reduce(f64::max)
}

/// A picture with cells of these `sides`, or a volume seen along its last axis.
fn pixels(cells: &ndarray::ArrayD<f64>, sides: &[f64], [across, up]: &[Ruler; 2]) -> Marks {
    let (height, width) = (cells.shape()[0], cells.shape()[1]);
    let block = height.max(width).div_ceil(CELLS);
    let sums = block_sums(cells, block);
    let sums = if sums.ndim() == 3 { sums.sum_axis(Axis(2)) } else { sums };
    let sums = sums.into_dimensionality::<Ix2>().expect("a grid has at most 3 axes");

    let edge =
        |index: usize, axis: usize| (index * block).min(cells.shape()[axis]) as f64 * sides[axis];
    let corner = |row, column| (across.place(edge(column, 1)), up.place(edge(row, 0)));
    // The last blocks may be smaller, so shade by density.
    let area =
        |row, column| (edge(row + 1, 0) - edge(row, 0)) * (edge(column + 1, 1) - edge(column, 1));
    let mut cells: Vec<([Place; 2], f64)> = (sums.indexed_iter())
        .filter(|&(_, &mass)| mass > 0.0)
        .map(|((row, column), mass)| {
            ([corner(row, column), corner(row + 1, column + 1)], mass / area(row, column))
        })
        .collect();
    let densest = cells.iter().fold(0.0, |most: f64, cell| most.max(cell.1));
    cells.iter_mut().for_each(|cell| cell.1 /= densest);
    Marks::Cells(cells)
}
