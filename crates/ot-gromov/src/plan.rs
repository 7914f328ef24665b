use std::sync::Arc;

use ndarray::{Array1, Array2, ArrayView2, Axis};
use ot_core::Floats;
use ot_exact::SparsePlan;

use crate::error::{Error, check_entries, check_length, check_parameter, check_positive};
use crate::linear::Coupling;

type Entry = (usize, usize, f64);

/// A plan, with a row for each source and a column for each target. An exact one is sparse, and an
/// entropic one is an operator. Clones share it.
#[derive(Clone, Debug)]
pub struct Plan(Arc<Inner>);

#[derive(Debug)]
struct Inner {
    shape: (usize, usize),
    coupling: Coupling,
    /// Those of a sparse plan.
    entries: Option<Vec<Entry>>,
}

impl Plan {
    /// The plan with these masses, [to start from](crate::Problem::starting_from).
    pub fn from_dense<'a>(masses: impl Into<Floats<'a>>) -> Result<Self, Error> {
        let masses = masses.into();
        check_entries("plan's masses", masses)?;
        if let Some((.., mass)) = masses.find(|mass| mass < 0.0) {
            check_parameter("a mass in the plan", mass, false, "at least 0")?;
        }
        let masses = masses.to_f64();
        let entries = masses.outer_iter().enumerate().flat_map(|(i, row)| {
            row.into_iter().enumerate().filter(|entry| *entry.1 > 0.0).map(move |(j, &m)| (i, j, m))
        });
        Self::from_entries(masses.dim(), entries)
    }

    /// The plan with these `(row, column, mass)`.
    pub fn from_entries(
        shape: (usize, usize),
        entries: impl IntoIterator<Item = Entry>,
    ) -> Result<Self, Error> {
        Ok(Self::new(shape, Coupling::Sparse(SparsePlan::new(shape, entries)?)))
    }

    pub(crate) fn new(shape: (usize, usize), coupling: Coupling) -> Self {
        let entries = match &coupling {
            Coupling::Sparse(plan) => {
                Some(plan.shipments().iter().map(|s| (s.source, s.target, s.mass)).collect())
            }
            Coupling::Entropic(_) => None,
        };
        Self(Arc::new(Inner { shape, coupling, entries }))
    }

    /// The numbers of sources and of targets.
    pub fn shape(&self) -> (usize, usize) {
        self.0.shape
    }

    /// The positive `(row, column, mass)` in ascending order, unless the plan is entropic.
    pub fn entries(&self) -> Option<&[Entry]> {
        self.0.entries.as_deref()
    }

    /// The whole matrix, if memory holds it.
    pub fn to_dense(&self) -> Result<Array2<f64>, Error> {
        match &self.0.coupling {
            Coupling::Sparse(plan) => {
                let (rows, columns) = self.shape();
                let bytes = size_of::<f64>() as u64 * rows as u64 * columns as u64;
                if !ot_core::memory::can_reserve(bytes) {
                    return Err(Error::Memory { bytes });
                }
                let mut masses = Array2::zeros(self.shape());
                plan.shipments().iter().for_each(|s| masses[[s.source, s.target]] += s.mass);
                Ok(masses)
            }
            Coupling::Entropic(entropic) => Ok(entropic.borrow_dependent().plan().to_dense()?),
        }
    }

    /// The `(row, column, mass)` of at least a positive `threshold`, in ascending order.
    pub fn to_sparse(&self, threshold: f64) -> Result<Vec<Entry>, Error> {
        check_positive("the threshold", threshold)?;
        Ok(match &self.0.coupling {
            Coupling::Sparse(_) => self
                .0
                .entries
                .iter()
                .flatten()
                .filter(|entry| entry.2 >= threshold)
                .copied()
                .collect(),
            Coupling::Entropic(entropic) => {
                entropic.borrow_dependent().plan().to_sparse(threshold)?
            }
        })
    }

    /// `π values`, for a row of values on each target.
    pub fn apply(&self, values: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        self.apply_towards(0, values)
    }

    /// `πᵀ values`, for a row of values on each source.
    pub fn apply_transposed(&self, values: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        self.apply_towards(1, values)
    }

    /// Each source's mean of the values of its targets. A source without mass may get NaN.
    pub fn transfer(&self, values: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        Ok(match &self.0.coupling {
            Coupling::Sparse(plan) => plan.transfer(values)?,
            Coupling::Entropic(entropic) => entropic.borrow_dependent().plan().transfer(values)?,
        })
    }

    /// For each source, the label of targets that gets most of its mass.
    pub fn transfer_labels(&self, labels: &[usize]) -> Result<Vec<Option<usize>>, Error> {
        Ok(match &self.0.coupling {
            Coupling::Sparse(plan) => plan.transfer_labels(labels)?,
            Coupling::Entropic(entropic) => {
                entropic.borrow_dependent().plan().transfer_labels(labels)?
            }
        })
    }

    /// For each source, the target that gets most of its mass.
    pub fn partners(&self) -> Result<Vec<Option<usize>>, Error> {
        Ok(match &self.0.coupling {
            Coupling::Sparse(plan) => plan.partners(),
            Coupling::Entropic(entropic) => entropic.borrow_dependent().plan().partners()?,
        })
    }

    /// `π values` on side 0, and `πᵀ values` on side 1.
    pub(crate) fn apply_towards(
        &self,
        side: usize,
        values: ArrayView2<f64>,
    ) -> Result<Array2<f64>, Error> {
        let lens: [usize; 2] = self.shape().into();
        check_length("rows of values", lens[1 - side], values.nrows())?;
        Ok(match &self.0.coupling {
            Coupling::Sparse(plan) => {
                let mut sums = Array2::zeros((lens[side], values.ncols()));
                for shipment in plan.shipments() {
                    let ends = [shipment.source, shipment.target];
                    sums.row_mut(ends[side]).scaled_add(shipment.mass, &values.row(ends[1 - side]));
                }
                sums
            }
            Coupling::Entropic(entropic) => {
                let plan = entropic.borrow_dependent().plan();
                if side == 0 { plan.apply(values)? } else { plan.apply_transposed(values)? }
            }
        })
    }

    /// The mass at each point of a side.
    pub(crate) fn marginal(&self, side: usize) -> Result<Array1<f64>, Error> {
        let lens: [usize; 2] = self.shape().into();
        let ones = Array2::ones((lens[1 - side], 1));
        Ok(self.apply_towards(side, ones.view())?.remove_axis(Axis(1)))
    }
}

/// The north-west corner rule: couples two lists of items with masses in their order.
pub(crate) fn north_west<T: Copy>(
    mut sources: Vec<(T, f64)>,
    mut targets: Vec<(T, f64)>,
) -> impl Iterator<Item = (T, T, f64)> {
    std::iter::from_fn(move || {
        let (source, target) = (sources.last_mut()?, targets.last_mut()?);
        let entry = (source.0, target.0, source.1.min(target.1));
        (source.1, target.1) = (source.1 - entry.2, target.1 - entry.2);
        sources.pop_if(|source| source.1 == 0.0);
        targets.pop_if(|target| target.1 == 0.0);
        Some(entry)
    })
}
