//! A sparse plan, and what users do with it.

use ndarray::{Array1, Array2, Axis};
use ot_core::Floats;

use crate::costs::input::Points;
use crate::error::{Error, Side};
use crate::problem::Problem;

/// One positive entry of a plan.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shipment {
    /// The row of the source.
    pub source: usize,
    /// The row of the target, or its column in a cost matrix.
    pub target: usize,
    /// The share of the total mass that moves; in partial transport, the weight.
    pub mass: f64,
}

/// The positive entries of a plan between so many sources and targets.
///
/// A [`Solution`](crate::Solution) has the same methods. This type serves a plan that was stored, or
/// found in another way. A source that ships nothing gets `None`, or a row of NaN.
///
/// ```
/// # use ndarray::array;
/// # use ot_exact::SparsePlan;
/// let plan = SparsePlan::new((2, 2), [(0, 0, 0.125), (0, 1, 0.375), (1, 0, 0.5)])?;
/// assert_eq!(plan.partners(), [Some(1), Some(0)]);
/// assert_eq!(plan.transfer(array![[0.0], [8.0]].view())?, array![[6.0], [0.0]]);
/// assert_eq!(plan.transfer_labels(&[7, 3])?, [Some(3), Some(7)]);
/// # Ok::<(), ot_exact::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SparsePlan {
    shape: (usize, usize),
    /// Sorted by source and then target.
    shipments: Vec<Shipment>,
}

impl SparsePlan {
    /// A plan from its entries `(source, target, mass)`, in any order. Repeated ones add up.
    pub fn new(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, Error> {
        let mut shipments = Vec::new();
        for (source, target, mass) in entries {
            if source >= shape.0 || target >= shape.1 || !(0.0..f64::INFINITY).contains(&mass) {
                return Err(Error::Shipment { row: source, column: target, mass });
            }
            shipments.extend((mass > 0.0).then_some(Shipment { source, target, mass }));
        }
        let mut plan = Self::sorted(shape, shipments);
        plan.shipments.dedup_by(|next, kept| {
            let is_repeated = (next.source, next.target) == (kept.source, kept.target);
            kept.mass += if is_repeated { next.mass } else { 0.0 };
            is_repeated
        });
        Ok(plan)
    }

    pub(crate) fn sorted(shape: (usize, usize), mut shipments: Vec<Shipment>) -> Self {
        shipments.sort_unstable_by_key(|shipment| (shipment.source, shipment.target));
        Self { shape, shipments }
    }

    /// The entries, sorted by source and then target.
    pub fn shipments(&self) -> &[Shipment] {
        &self.shipments
    }

    /// For each source, the mean of its targets. `problem` gives the points and their metric.
    ///
    /// On a sphere or a periodic axis this is the mean of unit vectors, projected back: a unit
    /// vector for the cosine, and a coordinate from 0 to the period.
    ///
    /// # Errors
    /// The problem is a matrix or has another shape, or a source's targets cancel out.
    pub fn barycentric_map(&self, problem: &Problem) -> Result<Array2<f64>, Error> {
        let Points { targets, space, .. } = self.points(problem)?;
        let rows: Vec<usize> = self.rows().map(|shipments| shipments[0].source).collect();
        let means = self.transfer(space.lift(targets).view())?.select(Axis(0), &rows);
        let means =
            space.project(means).map_err(|error| match Error::in_space(error, Side::Source) {
                Error::NoMean { index } => Error::NoMean { index: rows[index] },
                error => error,
            })?;
        let mut map = Array2::from_elem((self.shape.0, space.dimension()), f64::NAN);
        rows.iter().zip(means.rows()).for_each(|(&row, mean)| map.row_mut(row).assign(&mean));
        Ok(map)
    }

    /// McCann's displacement interpolation: the place and the mass of each shipment, when it has
    /// gone the share `time` of its shortest way. `problem` gives the points and their metric.
    ///
    /// # Errors
    /// The problem is a matrix or has another shape, the time is not between 0 and 1, or a shipment
    /// joins antipodes.
    pub fn interpolate(
        &self,
        problem: &Problem,
        time: f64,
    ) -> Result<(Array2<f64>, Array1<f64>), Error> {
        let Points { sources, targets, space, .. } = self.points(problem)?;
        if !(0.0..=1.0).contains(&time) {
            return Err(Error::Time { value: time });
        }
        let mut places = Array2::zeros((self.shipments.len(), space.dimension()));
        let [mut x, mut y] = [(); 2].map(|()| vec![0.0; space.dimension()]);
        for (shipment, place) in self.shipments.iter().zip(places.rows_mut()) {
            sources.read(shipment.source, 0, &mut x);
            targets.read(shipment.target, 0, &mut y);
            let place = place.into_slice().expect("rows are contiguous");
            let result = space.interpolate(&x, &y, time, place);
            result.map_err(|_| Error::NoMean { index: shipment.source })?;
        }
        Ok((places, self.shipments.iter().map(|shipment| shipment.mass).collect()))
    }

    /// For each source, the mean of the targets' values under its shipments:
    /// `Σ_j π_ij v_j / Σ_j π_ij`. `values` has a row for each target.
    pub fn transfer<'v>(&self, values: impl Into<Floats<'v>>) -> Result<Array2<f64>, Error> {
        let values = values.into();
        let (rows, columns) = values.dim();
        self.check_targets(rows)?;
        let mut means = Array2::from_elem((self.shape.0, columns), f64::NAN);
        for shipments in self.rows() {
            let total: f64 = shipments.iter().map(|shipment| shipment.mass).sum();
            for (column, mean) in means.row_mut(shipments[0].source).iter_mut().enumerate() {
                let term = |arc: &Shipment| arc.mass / total * values.get(arc.target, column);
                *mean = shipments.iter().map(term).sum();
            }
        }
        Ok(means)
    }

    /// For each source, the label that gets most of its mass, or the least of several that tie.
    /// There is one label for each target.
    pub fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>, Error> {
        self.check_targets(labels.len())?;
        Ok(self.heaviest(|target| labels[target]))
    }

    /// For each source, the target that gets most of its mass, or the first of several that tie.
    pub fn partners(&self) -> Vec<Option<usize>> {
        self.heaviest(|target| target)
    }

    fn heaviest(&self, label: impl Fn(usize) -> usize) -> Vec<Option<usize>> {
        let (mut winners, mut votes) = (vec![None; self.shape.0], Vec::new());
        for shipments in self.rows() {
            votes.clear();
            votes.extend(shipments.iter().map(|arc| (label(arc.target), arc.mass)));
            votes.sort_by_key(|&(label, _)| label);
            let totals = (votes.chunk_by(|a, b| a.0 == b.0))
                .map(|votes| (votes[0].0, votes.iter().map(|vote| vote.1).sum::<f64>()));
            let winner = totals.reduce(|best, next| if next.1 > best.1 { next } else { best });
            winners[shipments[0].source] = winner.map(|(label, _)| label);
        }
        winners
    }

    /// The shipments of each source that has some.
    fn rows(&self) -> impl Iterator<Item = &[Shipment]> {
        self.shipments.chunk_by(|a, b| a.source == b.source)
    }

    fn points<'p>(&self, problem: &'p Problem) -> Result<Points<'p>, Error> {
        let geometry = problem.geometry();
        if geometry.shape() != self.shape {
            return Err(Error::PlanShape { plan: self.shape, points: geometry.shape() });
        }
        geometry.points().ok_or(Error::NoPoints)
    }

    fn check_targets(&self, found: usize) -> Result<(), Error> {
        let needed = self.shape.1;
        if found == needed { Ok(()) } else { Err(Error::ValueCount { found, needed }) }
    }
}
