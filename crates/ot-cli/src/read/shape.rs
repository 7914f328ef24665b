//! What numbers without a header are: points or a grid. Where their shape allows both, the guess
//! comes with a doubt that names the flag for the other reading.

use super::guesses::{self, last_column_as_weight, sums_to_one};
use super::request::{Reading, Request};
use crate::failure::{Result, counted, refuse};

/// A bare square of numbers is a grid from this side on; smaller ones are more often points.
const SMALLEST_GRID: usize = 8;
/// Up to this many columns are an ordinary space, and up to this many rows look like its axes.
const MOST_AXES: usize = 3;

/// Whether numbers of this shape could be read as a grid, given the right values.
pub(super) fn allows_grid(shape: &[usize], request: &Request) -> bool {
    match (request.reading, shape) {
        (Some(reading), _) => reading == Reading::Grid,
        (None, &[height, width]) => {
            height == width && width >= SMALLEST_GRID && !request.selection.has_numbers()
        }
        (None, _) => shape.len() == 3,
    }
}

pub(super) fn is_grid(shape: &[usize], values: &[f64], request: &Request) -> Result<bool> {
    Ok(match (request.reading, shape) {
        (None, &[height, width, 3 | 4]) if height.min(width) >= SMALLEST_GRID => refuse!(
            "the shape {shape:?} could be a colour picture (save it as PNG, or average its \
             channels) or a volume (pass --as grid)"
        ),
        (None, [_, _]) => allows_grid(shape, request) && !has_negative(values),
        _ => allows_grid(shape, request),
    })
}

/// What else numbers that were read as a grid could be.
pub(super) fn doubt_grid(shape: &[usize], request: &Request) -> Option<String> {
    match (request.reading, shape) {
        (None, &[height, width]) => Some(format!(
            "read {height} x {width} numbers as a picture; if each row is a point, pass --as \
             points (--as grid confirms the picture)"
        )),
        (None, &[count, height, width]) => Some(format!(
            "read {count} x {height} x {width} numbers as one volume; if they are a batch, save \
             each member to a file for `ot matrix` (--as grid confirms the volume)"
        )),
        _ => None,
    }
}

/// What else `count` rows that were read as points could be. `values` are the first of them.
pub(super) fn doubt_points(
    count: usize,
    width: usize,
    values: &[f64],
    request: &Request,
) -> Option<String> {
    if request.reading.is_some() || request.selection.has_numbers() {
        return None;
    }
    // Few columns are coordinates, and so are many over far more rows: 200 x 20 is the border.
    let has_picture_shape = count.min(width) > MOST_AXES && count <= width * width / 2;
    let column = |column: usize| guesses::column(values, width, column);
    let alternative =
        if (width == 1 || count == 1) && values.len() > MOST_AXES && is_histogram(values) {
            "if they are the bins of a histogram, pass --as grid".into()
        } else if count <= MOST_AXES && width >= SMALLEST_GRID {
            "if each column is a point, save the transpose".into()
        } else if has_picture_shape && !has_negative(values) {
            "if they are a picture, pass --as grid".into()
        } else if let Some(reason) = last_column_as_weight(values, width)
            && request.selection.weights.is_none()
        {
            format!("if the last column is the weight ({reason}), pass --weights {width}")
        } else if (6..=7).contains(&width)
            && count > MOST_AXES
            && !column(0).all(is_level)
            && (width - 3..width).all(|c| column(c).all(is_level))
        {
            "if the last three columns are colours, pass --columns 1,2,3".into()
        } else {
            return None;
        };
    let points = counted(count, "point");
    Some(format!(
        "read {count} x {width} numbers as {points} in {width}-D; {alternative} (--as points \
         confirms the points)"
    ))
}

fn has_negative(values: &[f64]) -> bool {
    values.iter().any(|&value| value < 0.0)
}

/// Whether `value` could be a channel of an 8-bit colour.
fn is_level(value: f64) -> bool {
    f64::from(value as u8) == value
}

/// Whether a vector looks like shares, counts or a density, and not like draws from one.
fn is_histogram(values: &[f64]) -> bool {
    let distance = |lag: usize| {
        let pairs = values.iter().zip(&values[lag..]);
        pairs.map(|(a, b)| (a - b).abs()).sum::<f64>() / (values.len() - lag) as f64
    };
    // Neighbouring draws differ as much as distant ones; neighbouring bins by far less.
    let is_smooth = || 2.0 * distance(1) < distance(values.len() / 4) && !values.is_sorted();
    !has_negative(values)
        && (sums_to_one(values.iter().copied())
            || values.iter().all(|value| value.fract() == 0.0)
            || values.iter().filter(|&&value| value == 0.0).nth(1).is_some()
            || is_smooth())
}
