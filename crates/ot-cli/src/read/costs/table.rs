//! A table of costs or of weights, with its labels set apart and its totals left out.

use ndarray::{Array2, ArrayView1, Axis};

use crate::failure::{Result, excerpt, refuse};
use crate::read::cloud::Cloud;
use crate::read::labels::Labels;
use crate::read::names::{is_among, is_identifier, is_margin};
use crate::read::notes::Notes;
use crate::read::selection::{Kind, Purpose};

/// Fewer rows than this count up by chance.
const FEWEST_COUNTED: usize = 4;

pub(super) struct Table {
    pub(super) numbers: Array2<f64>,
    /// Of the rows and of the columns.
    pub(super) labels: [Labels; 2],
    pub(super) notes: Notes,
}

/// What is known of the columns of a cost matrix from outside its file.
#[derive(Clone, Copy, Default)]
pub(super) struct Expected {
    pub(super) width: Width,
    /// Whether `--columns` names them.
    pub(super) are_chosen: bool,
}

/// How many columns a matrix must have.
#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Width {
    #[default]
    Unknown,
    Of(usize),
    /// As many as it has rows.
    Square,
}

impl Table {
    pub(super) fn new(cloud: Cloud, expected: Expected) -> Result<Self> {
        let shape = (cloud.len(), cloud.dimension());
        let Cloud { choice, mut coordinates, mut row_labels, mut notes, purpose, .. } = cloud;
        coordinates.shrink_to_fit();
        let mut numbers = Array2::from_shape_vec(shape, coordinates).expect("every row is whole");
        let mut names = choice.names();

        if purpose == Purpose::Costs && !expected.are_chosen {
            if let Some(names) = &names {
                ensure_matrix(names, choice.row_labels.len())?;
            }
            let (is_unlabelled, has_text) =
                (choice.row_labels.is_empty(), choice.columns[0].kind == Kind::Text);
            if let Some(names) = names.as_mut().filter(|_| is_unlabelled)
                && starts_with_labels(&numbers, &names[0], expected, &mut notes)
            {
                row_labels.push(numbers.column(0).iter().map(f64::to_string).collect());
                numbers = without(numbers, Axis(1), |column| column == 0);
                names.remove(0);
            }
            let may_be_header = has_text && !choice.has_header() && numbers.ncols() > 1;
            if may_be_header
                && expected.width == Width::Unknown
                && are_distinct_and_whole(numbers.row(0))
            {
                notes.doubt(
                    "took the first row for costs; if it labels the columns, pass --header yes",
                );
            }
        }

        let mut labels = [Labels::new(row_labels), Labels::new(names.into_iter().collect())];
        for column in choice.columns.iter().filter(|column| column.kind == Kind::Totals) {
            notes.doubts.extend(column.name.as_deref().map(|name| on_margin("column", name)));
        }
        for (axis, noun) in ["row", "column"].into_iter().enumerate() {
            // The only column of a vector may well be called `total`.
            if numbers.len_of(Axis(axis)) > 1 {
                let last = numbers.len_of(Axis(axis)) - 1;
                let is_sum = !expected.are_chosen && ends_with_sums(&numbers, Axis(axis));
                let margins = labels[axis].remove_margins(|place, label| {
                    let says_so = || {
                        label
                            .split([' ', '_', ':'])
                            .any(|word| is_among("total totals sum sums all", word))
                    };
                    is_margin(label) || (is_sum && place == last && says_so())
                });
                if is_sum
                    && margins.is_empty()
                    && !labels[axis].is_empty()
                    && purpose == Purpose::Costs
                {
                    notes.doubt(format!("the last {noun} is the sum of the others; if it holds totals, name it Total"));
                }
                notes.doubts.extend(margins.values().map(|label| on_margin(noun, label)));
                if !margins.is_empty() {
                    numbers = without(numbers, Axis(axis), |place| margins.contains_key(&place));
                }
            }
        }
        if numbers.is_empty() {
            refuse!("the table has nothing but totals");
        }
        Ok(Self { numbers, labels, notes })
    }
}

/// Whether the last row or column is the sum of two or more others, to the digits that are printed.
fn ends_with_sums(numbers: &Array2<f64>, axis: Axis) -> bool {
    let is_summed = |lane: ArrayView1<f64>| {
        let (others, last) = lane.split_at(Axis(0), lane.len() - 1);
        (others.sum() / last[0] - 1.0).abs() < 1e-3
    };
    numbers.len_of(axis) > 2 && numbers.lanes(axis).into_iter().all(is_summed)
}

fn on_margin(noun: &str, label: &str) -> String {
    format!("left out {noun} {} as totals; if it is not, rename it", excerpt(label))
}

/// Refuses the two other ways to write down a transport problem, given the `names` of the numeric
/// columns and the number of those with `labels`.
fn ensure_matrix(names: &[String], labels: usize) -> Result<()> {
    let last = &names[names.len() - 1];
    if is_among("cost costs distance", last) && names.len() <= 3 && names.len() + labels >= 3 {
        refuse!(
            "this lists pairs with their {last}, but must be a matrix; make one with pandas' pivot"
        );
    }
    if is_among("supply capacity", last) {
        refuse!(
            "column {last} holds weights, not costs; save the weights as two files of their own, \
             or confirm the costs with --columns"
        );
    }
    Ok(())
}

/// Whether the first column, called `name`, numbers the sources. Notes what is only a guess.
fn starts_with_labels(
    numbers: &Array2<f64>,
    name: &str,
    expected: Expected,
    notes: &mut Notes,
) -> bool {
    let ((rows, columns), first) = (numbers.dim(), numbers.column(0));
    if columns == 1 || !are_distinct_and_whole(first) {
        return false;
    }
    let counts_up = first.iter().zip(first.iter().skip(1)).all(|(a, b)| a + 1.0 == *b);
    let exceeds_all =
        || numbers.rows().into_iter().all(|row| row.iter().skip(1).all(|&c| c < first[0]));
    let width = match expected.width {
        Width::Unknown => None,
        Width::Of(count) => Some(count),
        Width::Square => Some(rows),
    };
    let is_labels = match width {
        Some(count) => count + 1 == columns,
        None if rows == columns && (name == "ID" || !is_identifier(name)) => return false,
        None => {
            is_identifier(name)
                || (counts_up && rows > 1 && (rows >= FEWEST_COUNTED || exceeds_all()))
        }
    };
    match (is_labels, width) {
        (true, Some(_)) => notes.remark(format!("took column {name} for row labels")),
        (true, None) => notes.doubt(format!(
            "took column {name} for row labels; if it holds costs, list it in --columns"
        )),
        (false, None) => notes.doubt(format!(
            "took column {name} for costs; if it labels the rows, delete its name or leave it out \
             with --columns"
        )),
        (false, Some(_)) => {}
    }
    is_labels
}

fn are_distinct_and_whole(values: ArrayView1<f64>) -> bool {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted.is_sorted_by(|a, b| a < b) && sorted.iter().all(|&v| v >= 0.0 && v.fract() == 0.0)
}

/// `numbers` without some rows or columns, in the same memory.
fn without(numbers: Array2<f64>, axis: Axis, is_left_out: impl Fn(usize) -> bool) -> Array2<f64> {
    let (mut shape, columns) = (numbers.raw_dim(), numbers.ncols());
    shape[axis.index()] = (0..numbers.len_of(axis)).filter(|&place| !is_left_out(place)).count();
    let (mut values, mut entries) = (numbers.into_raw_vec_and_offset().0, 0..);
    let place = |entry: usize| [entry / columns, entry % columns][axis.index()];
    values.retain(|_| entries.next().is_some_and(|entry| !is_left_out(place(entry))));
    Array2::from_shape_vec(shape, values).expect("whole rows or columns were removed")
}
