//! Metric spaces that share no coordinates, and what relates their points: features or costs.

use ndarray::{Array2, ArrayView2, Axis, Ix2};

use super::account::Account;
use super::costs::{Labelled, Matrix, Width};
use super::input::{Content, Input, spelled};
use super::labels::{Labels, Match};
use super::request::{Request, name};
use super::selection::Purpose;
use super::{agree, each_measure, ensure_one_standard_input, measures};
use crate::failure::{Result, counted, refuse};

#[expect(clippy::large_enum_variant, reason = "a file has one")]
pub(crate) enum Geometry {
    Points(Input),
    Distances(Matrix),
}

pub(crate) struct Spaces {
    pub(crate) geometries: Vec<Geometry>,
    /// For each space a row for each point, or none at all.
    pub(crate) features: Vec<Array2<f64>>,
    /// Between the points of the first space and those of the second.
    pub(crate) costs: Option<Matrix>,
    /// Of the spaces, then of the features or the costs.
    pub(crate) accounts: Vec<Account>,
    labels: Vec<Labels>,
}

impl Spaces {
    /// Reads the `spaces` as points or, if their purpose is costs, as matrices of distances.
    pub(crate) fn read(
        spaces: &[Request],
        features: &[Request],
        costs: Option<&Request>,
    ) -> Result<Self> {
        ensure_one_standard_input(spaces.iter().chain(features).chain(costs))?;
        let (geometries, accounts, labels) = Default::default();
        let mut all = Self { geometries, features: Vec::new(), costs: None, accounts, labels };
        if spaces[0].selection.purpose == Purpose::Costs {
            spaces.iter().try_for_each(|request| all.add_distances(request))?;
        } else {
            let inputs = each_measure(spaces, false)?;
            agree::ensure_flags_apply(&inputs, spaces)?;
            inputs
                .into_iter()
                .zip(spaces)
                .try_for_each(|(input, request)| all.add_points(input, request))?;
        }
        if !features.is_empty() {
            measures(features, false)?.into_iter().try_for_each(|input| all.add_features(input))?;
        }
        costs.into_iter().try_for_each(|request| all.add_costs(request))?;
        Ok(all)
    }

    fn len_of(&self, space: usize) -> usize {
        match &self.geometries[space] {
            Geometry::Points(input) => input.len(),
            Geometry::Distances(matrix) => matrix.dim().0,
        }
    }

    fn add_points(&mut self, mut input: Input, request: &Request) -> Result<()> {
        let numbers = match &input.content {
            Content::Points { coordinates, .. } => Some(coordinates.view()),
            Content::Grid(cells) => cells.view().into_dimensionality::<Ix2>().ok(),
            Content::Stream(_) => None,
        };
        if request.reading.is_none() && numbers.is_some_and(is_distance_matrix) {
            refuse!(
                "{}: these look like distances; pass --matrices, or else --as points or --as grid",
                input.name
            );
        }
        self.accounts.push(input.account());
        self.labels.push(std::mem::take(&mut input.labels));
        self.geometries.push(Geometry::Points(input));
        Ok(())
    }

    fn add_distances(&mut self, request: &Request) -> Result<()> {
        let Labelled { numbers: mut matrix, labels: [rows, columns], mut notes } =
            Labelled::matrix(request, Width::Square)?;
        let (name, (count, width)) = (name(&request.path), matrix.dim());
        if count != width {
            refuse!("{name}: a matrix of distances must be square, but this is {count} x {width}");
        }
        let found = columns.match_to(&rows, "the rows").map_err(|failure| failure.at(&name))?;
        if let Match::Reordered(order) = found {
            matrix.reorder(Axis(1), &order);
            notes.remark("put the columns in the order of the rows");
        }
        let summary = format!("distances between {}", counted(count, "point"));
        self.accounts.push(Account::new(&name, "distances", &[count; 2], &summary, notes));
        self.labels.push(if rows.is_empty() { columns } else { rows });
        self.geometries.push(Geometry::Distances(matrix));
        Ok(())
    }

    fn add_features(&mut self, input: Input) -> Result<()> {
        let (space, Input { name, content, labels, mut notes, .. }) = (self.features.len(), input);
        let Content::Points { coordinates: mut rows, weights: None } = content else {
            refuse!("{name}: features must be a table or an array, with a row for each point");
        };
        let (points, owner) = (self.len_of(space), &self.accounts[space].name);
        if rows.nrows() != points {
            let (rows, points) = (counted(rows.nrows(), "row"), counted(points, "point"));
            refuse!("{name} has {rows} of features, but {owner} has {points}");
        }
        let order =
            labels.order_for(&self.labels[space], &format!("the points of {owner}"), &mut notes);
        if let Some(order) = order.map_err(|failure| failure.at(&name))? {
            rows = rows.select(Axis(0), &order);
        }
        let summary = format!("{} of each point", counted(rows.ncols(), "feature"));
        self.accounts.push(Account::new(&name, "features", rows.shape(), &summary, notes));
        self.features.push(rows);
        Ok(())
    }

    fn add_costs(&mut self, request: &Request) -> Result<()> {
        let (name, needed) = (name(&request.path), [self.len_of(0), self.len_of(1)]);
        let Labelled { numbers: mut matrix, labels, mut notes } =
            Labelled::matrix(request, Width::Of(needed[1]))?;
        let shape = <[usize; 2]>::from(matrix.dim());
        if shape != needed {
            refuse!(
                "{name} has {} costs, but the points need {}",
                spelled(&shape),
                spelled(&needed)
            );
        }
        for (side, labels) in labels.iter().enumerate() {
            let others = format!("the points of {}", self.accounts[side].name);
            let order = labels.order_for(&self.labels[side], &others, &mut notes);
            if let Some(order) = order.map_err(|failure| failure.at(&name))? {
                matrix.reorder(Axis(side), &order);
            }
        }
        let summary = format!("{} costs", spelled(&shape));
        self.accounts.push(Account::new(&name, "costs", &shape, &summary, notes));
        self.costs = Some(matrix);
        Ok(())
    }
}

/// Whether `numbers` are a symmetric square with zeros on its diagonal, and mostly positive entries off it.
fn is_distance_matrix(numbers: ArrayView2<f64>) -> bool {
    numbers.is_square()
        && numbers.nrows() > 2
        && numbers.diag().iter().all(|&entry| entry == 0.0)
        && 2 * numbers.iter().filter(|&&entry| entry > 0.0).count() > numbers.len()
        && numbers.iter().zip(numbers.t()).all(|(a, b)| (a - b).abs() <= 1e-3 * a)
}
