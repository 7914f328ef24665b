//! Notes for columns whose part was guessed, and may be another. Each names the flag that settles it.

use super::choice::Choice;
use super::names::{self, is_among, is_coordinate};
use super::selection::{Kind, Purpose, Selection, Space};

/// Weights that were normalised and then rounded to single precision or six digits sum to 1 ± this.
const ROUNDING: f64 = 1e-4;
/// Fewer values than this are sorted, or whole, by chance.
const FEWEST_ROWS: usize = 3;

/// The doubts that the names and kinds of the columns raise.
pub(super) fn from_names(choice: &Choice, selection: &Selection, space: Space) -> Vec<String> {
    let guessed = if selection.columns.is_empty() { &choice.coordinates[..] } else { &[] };
    let doubts = [
        selection.weights.is_none().then(|| weight(choice, guessed)).flatten(),
        (space != Space::Globe).then(|| dates(choice, guessed)).flatten(),
        identifiers(choice, guessed),
        attributes(choice, guessed),
        (space == Space::Unstated).then(|| plane(choice)).flatten(),
    ];
    doubts.into_iter().flatten().collect()
}

fn of_kind(choice: &Choice, kind: Kind) -> impl Iterator<Item = usize> {
    (0..choice.columns.len()).filter(move |&column| choice.columns[column].kind == kind)
}

/// A `weight` beside `height` is a measurement, and a `count` beside `x` is a weight.
fn weight(choice: &Choice, guessed: &[usize]) -> Option<String> {
    if let Some(column) = choice.weight {
        let is_place = |&column: &usize| {
            choice.columns[column].kind != Kind::Numbers || is_coordinate(&choice.label(column))
        };
        let label = choice.label(column);
        return (!guessed.iter().all(is_place)).then(|| {
            format!(
                "took column {label} for the mass of each point; if it is a coordinate, pass \
                 --weights none (--weights {label} confirms the mass)"
            )
        });
    }
    let unused = of_kind(choice, Kind::Attribute).filter(|_| !guessed.is_empty());
    let column = *choice.named(names::AMOUNT, guessed.iter().copied().chain(unused)).first()?;
    let label = choice.label(column);
    let part = if guessed.contains(&column) { "is a coordinate" } else { "was left out" };
    Some(if guessed == [column] && choice.columns.len() == 1 {
        format!("column {label} {part}; if it is a histogram, pass --as grid")
    } else if guessed == [column] {
        format!(
            "column {label} {part}; if it is a histogram, pass --as grid, or --weights {label} \
             with the position in --columns"
        )
    } else {
        format!("column {label} {part}; if it is the weight, pass --weights {label}")
    })
}

/// Dates beside numbers are left out, but in a series of amounts they are the position.
fn dates(choice: &Choice, guessed: &[usize]) -> Option<String> {
    let date = of_kind(choice, Kind::Dates).find(|column| !guessed.contains(column))?;
    let date = choice.label(date);
    let weight = match guessed {
        [] => return None,
        _ if choice.weight.is_some() => String::new(),
        &[only] => format!(" --weights {}", choice.label(only)),
        _ => ", and name any weight with --weights".into(),
    };
    Some(format!(
        "left out the dates in column {date}; if they are the position, pass --columns \
         {date}{weight}"
    ))
}

fn identifiers(choice: &Choice, guessed: &[usize]) -> Option<String> {
    of_kind(choice, Kind::Identifier).any(|column| guessed.contains(&column)).then(|| {
        let columns = choice.phrase(guessed);
        format!("took {columns} for the position, for want of other numbers; --columns confirms it")
    })
}

/// Colours, normals and classes among the coordinates.
fn attributes(choice: &Choice, guessed: &[usize]) -> Option<String> {
    let mut extras = choice.named(names::COLOUR_OR_NORMAL, guessed.iter().copied());
    // One such letter alone means something else, and colours alone are a palette.
    let is_letter = |&column: &usize| choice.label(column).len() == 1;
    if extras.len() == guessed.len() || (extras.len() < 3 && extras.iter().all(is_letter)) {
        extras.clear();
    }
    extras.extend(choice.named(names::CATEGORY, guessed.iter().copied()));
    (!extras.is_empty() && guessed.len() > 1).then(|| {
        format!(
            "took {} for part of the position; leave out colours, normals and labels with --columns",
            choice.phrase(&extras)
        )
    })
}

fn plane(choice: &Choice) -> Option<String> {
    let places = [names::LATITUDE, names::LONGITUDE]
        .map(|list| choice.named(list, choice.coordinates.iter().copied()));
    places.iter().all(|columns| !columns.is_empty()).then(|| {
        format!(
            "took {} for a plane; for distances on the globe, pass --metric great-circle",
            choice.phrase(&places.concat())
        )
    })
}

/// The doubt that the values under a header raise. `rows` are the coordinates of the first points.
pub(super) fn from_values(choice: &Choice, rows: &[f64], selection: &Selection) -> Option<String> {
    let is_open = matches!(selection.purpose, Purpose::Points(_)) && selection.columns.is_empty();
    if !is_open {
        return None;
    }
    let width = choice.coordinates.len();
    let labels: Vec<String> = choice.coordinates.iter().map(|&c| choice.label(c)).collect();
    if labels.iter().all(|label| is_coordinate(label)) {
        return None;
    }
    let last = &labels[width - 1];
    if selection.weights.is_none()
        && choice.weight.is_none()
        && !is_coordinate(last)
        && let Some(reason) = last_column_as_weight(rows, width)
    {
        return Some(format!(
            "column {last} is a coordinate, but {reason}: if it is the weight, pass --weights \
             {last} (--weights none confirms the coordinate)"
        ));
    }
    // A table of records has a position among other numbers: `x, y, depth`, or flags of 0 and 1.
    let is_flag = |c| column(rows, width, c).all(|value| value == 0.0 || value == 1.0);
    let has_position = labels.iter().filter(|label| is_among(names::COORDINATE, label)).count() > 1;
    let has_flags = width > 3 && (1..width).contains(&(0..width).filter(|&c| is_flag(c)).count());
    (has_position || has_flags).then(|| {
        let columns = choice.phrase(&choice.coordinates);
        format!("took all of the {columns} for the position; choose among them with --columns")
    })
}

pub(super) fn column(rows: &[f64], width: usize, column: usize) -> impl Iterator<Item = f64> {
    rows.iter().copied().skip(column).step_by(width)
}

/// Why the last column of `rows` looks like masses, if it does.
pub(super) fn last_column_as_weight(rows: &[f64], width: usize) -> Option<&'static str> {
    let (count, last) = (rows.len() / width, || column(rows, width, width - 1));
    let is_whole = |c| column(rows, width, c).all(|value| value.fract() == 0.0);
    let is_sorted = |sign: f64| column(rows, width, 0).is_sorted_by(|a, b| sign * a < sign * b);
    if width < 2 || count < 2 || last().any(|value| value < 0.0) {
        None
    } else if sums_to_one(last()) {
        Some("it sums to 1")
    } else if sums_to_one(last().map(|value| value / 100.0)) {
        Some("it sums to 100")
    } else if count < FEWEST_ROWS {
        None
    } else if width == 2 && (is_sorted(1.0) || is_sorted(-1.0)) {
        Some("it follows a sorted column, as in a spectrum")
    } else if width <= 4 && is_whole(width - 1) && !(0..width - 1).any(is_whole) {
        last().any(|value| value > 0.0).then_some("it alone holds whole numbers")
    } else {
        None
    }
}

/// Whether `values` are shares. Coordinates give themselves away within the first few.
pub(super) fn sums_to_one(mut values: impl Iterator<Item = f64>) -> bool {
    let add = |sum: f64, value: f64| (value >= 0.0 && sum <= 1.0 + ROUNDING).then_some(sum + value);
    values.try_fold(0.0, add).is_some_and(|sum| (sum - 1.0).abs() <= ROUNDING)
}
