//! The objective on whole matrices (Peyré, Cuturi and Solomon, ICML 2016).
//!
//! The moments of a plan are the plan itself. With its marginals `r` and `c`, and entrywise squares,
//! its field for symmetric matrices is `(A² r)_i + (B² c)_j − 2 (Aᵀ π B)_ij`.

use ndarray::{ArcArray2, Array1, Array2, ArrayRef2, Axis, CowArray, Ix2, Zip};

use super::{Objective, State};
use crate::algebra::{add_offsets, add_product, gather, inner};
use crate::error::Error;
use crate::linear::{Costs, Linear, Marginals};
use crate::observer::Watch;
use crate::plan::Plan;
use crate::problem::Problem;
use crate::space::Shape;

/// A matrix with fewer than one entry in this many is multiplied entry by entry.
const SPARSITY: usize = 16;

/// The relative rounding of a field, and of the marginals of a plan that counts as feasible.
const ROUNDING: f64 = 1e-13;

pub(crate) struct Dense {
    /// `[A, B]`, and unless both are symmetric also `[Aᵀ, Bᵀ]`. The field is the mean of theirs.
    terms: Vec<[ArcArray2<f64>; 2]>,
    costs: Option<ArcArray2<f64>>,
    alpha: f64,
    marginals: Marginals,
    is_entropic: bool,
}

impl Dense {
    pub(crate) fn new(problem: &Problem, is_entropic: bool, watch: Watch) -> Result<Self, Error> {
        let [source, target] = &problem.spaces;
        let matrices = [source.matrix(watch)?, target.matrix(watch)?];
        let is_symmetric = |side: usize| {
            matches!(problem.spaces[side].shape, Shape::Cloud(_))
                || matrices[side] == matrices[side].t()
        };
        let transposed = (!(is_symmetric(0) && is_symmetric(1)))
            .then(|| matrices.each_ref().map(|matrix| matrix.t().as_standard_layout().to_shared()));
        let terms = [matrices].into_iter().chain(transposed).collect();
        let (costs, marginals) = (problem.cost_matrix(), problem.marginals());
        Ok(Self { terms, costs, alpha: problem.alpha, marginals, is_entropic })
    }

    /// `(A + Aᵀ)/2` on side 0, and the same of `B` on side 1.
    pub(crate) fn symmetric_part(&self, side: usize) -> ArcArray2<f64> {
        match self.terms.as_slice() {
            [own, transposed] => ((&own[side] + &transposed[side]) / 2.0).into_shared(),
            terms => terms[0][side].clone(),
        }
    }

    /// Adds the field of a plan, or of a change to one. Rows of zeros take no work, so a step that
    /// moves `k` sources takes `O(k n m)`.
    fn add_field(
        &self,
        field: &mut Array2<f64>,
        change: &Array2<f64>,
        watch: Watch,
    ) -> Result<(), Error> {
        let counts = change.map_axis(Axis(1), |row| row.fold(0, |n, &x| n + usize::from(x != 0.0)));
        let rows: Vec<usize> = (0..counts.len()).filter(|&row| counts[row] > 0).collect();
        let share = (self.terms.len() as f64).recip();
        for [a, b] in &self.terms {
            let mut pushed = Array2::zeros((rows.len(), b.ncols()));
            if counts.sum() * SPARSITY < pushed.len() {
                for (mut sum, &row) in pushed.outer_iter_mut().zip(&rows) {
                    let entries = change.row(row).into_iter().enumerate().filter(|e| *e.1 != 0.0);
                    entries.for_each(|(column, &mass)| sum.scaled_add(mass, &b.row(column)));
                }
            } else {
                add_product(&mut pushed, 1.0, (select(change, &rows).view(), b.view()), watch)?;
            }
            add_product(field, -2.0 * share, (select(a, &rows).t(), pushed.view()), watch)?;
        }
        self.add_squares(field, [change.sum_axis(Axis(1)), change.sum_axis(Axis(0))]);
        Ok(())
    }

    /// Adds `(A² r)_i + (B² c)_j`.
    fn add_squares(&self, field: &mut Array2<f64>, marginals: [Array1<f64>; 2]) {
        let [rows, columns] = [0, 1].map(|side| {
            let mut sums = Array1::zeros(marginals[side].len());
            for term in &self.terms {
                let rows = term[side].outer_iter().zip(&marginals[side]);
                for (row, mass) in rows.filter(|(_, mass)| **mass != 0.0) {
                    sums.zip_mut_with(&row, |sum, entry| *sum += mass * entry * entry);
                }
            }
            sums / self.terms.len() as f64
        });
        add_offsets(field, [&rows, &columns]);
    }

    /// Whether going through all pairs of so many entries takes no longer than a few steps.
    fn is_few(&self, entries: usize) -> bool {
        entries <= 8 * (self.shape().0 + self.shape().1)
    }

    /// The product plan `r cᵀ` and its field, which takes no product of matrices.
    fn product(&self) -> [Array2<f64>; 2] {
        let [r, c] = self.marginals.product_factors();
        let outer = |r: &Array1<f64>, c: &Array1<f64>| &r.view().insert_axis(Axis(1)) * c;
        let mut field = Array2::zeros(self.shape());
        for [a, b] in &self.terms {
            field.scaled_add(-2.0 / self.terms.len() as f64, &outer(&a.dot(&r), &b.dot(&c)));
        }
        self.add_squares(&mut field, [&r * c.sum(), &c * r.sum()]);
        [outer(&r, &c), field]
    }

    /// At the product plan of symmetric matrices, the field is `((A p)_i − (B q)_j)²` and offsets.
    /// Sorting solves that, while as a matrix it is the worst case of augmenting paths.
    fn on_line(&self, state: &State) -> Option<Linear> {
        let ([[a, b]], None, false) = (self.terms.as_slice(), &self.costs, self.is_entropic) else {
            return None;
        };
        let [p, q] = self.marginals.product_factors();
        if !state.moments.indexed_iter().all(|((i, j), &mass)| mass == p[i] * q[j]) {
            return None;
        }
        let (x, y, factor) = (a.dot(&p), b.dot(&q), 2.0 * self.alpha);
        let rows = &state.field.column(0) - (&x - y[0]).pow2();
        let columns = &state.field.row(0) - (&y - x[0]).pow2() - rows[0];
        let costs = Costs::Points([x, y].map(|means| (factor.sqrt() * means).insert_axis(Axis(1))));
        Some(Linear {
            costs,
            offsets: [factor * rows, factor * columns],
            marginals: self.marginals.clone(),
        })
    }
}

impl Objective for Dense {
    fn marginals(&self) -> &Marginals {
        &self.marginals
    }

    fn start(&self, plan: Option<&Plan>, watch: Watch) -> Result<State, Error> {
        let [moments, field] = match plan {
            None => self.product(),
            Some(plan) => {
                let (moments, mut field) = (plan.to_dense()?, Array2::zeros(self.shape()));
                self.add_field(&mut field, &moments, watch)?;
                [moments, field]
            }
        };
        let fits = |side: usize| {
            let errors = moments.sum_axis(Axis(1 - side)) - &self.marginals.weights[side];
            errors.fold(0.0, |sum, error| sum + error.abs()) <= ROUNDING
        };
        let rest = match &self.costs {
            _ if self.is_entropic || !(fits(0) && fits(1)) => f64::INFINITY,
            Some(costs) => (1.0 - self.alpha) * inner(costs, &moments),
            None => 0.0,
        };
        Ok(State { moments, field, rest })
    }

    fn state_of(&self, plan: &Plan, near: &State, watch: Watch) -> Result<State, Error> {
        let (moments, mut field) = (plan.to_dense()?, near.field.clone());
        let change = &moments - &near.moments;
        // A sparse plan is nearer to no plan at all than to a dense one, such as the product.
        let changed = || change.fold(0, |count, &mass| count + usize::from(mass != 0.0));
        if plan.entries().is_some_and(|entries| changed() > 2 * entries.len()) {
            field.fill(0.0);
            self.add_field(&mut field, &moments, watch)?;
        } else {
            self.add_field(&mut field, &change, watch)?;
        }
        Ok(State { moments, field, rest: f64::INFINITY })
    }

    fn linearised_at(&self, state: &State) -> Linear {
        if let Some(linear) = self.on_line(state) {
            return linear;
        }
        let alpha = self.alpha;
        let costs = match &self.costs {
            None => 2.0 * alpha * &state.field,
            Some(costs) => Zip::from(&state.field)
                .and(costs)
                .map_collect(|field, cost| 2.0 * alpha * field + (1.0 - alpha) * cost),
        };
        let offsets = [costs.nrows(), costs.ncols()].map(Array1::zeros);
        Linear { costs: Costs::Matrix(costs), offsets, marginals: self.marginals.clone() }
    }

    fn mass(&self, state: &State) -> f64 {
        state.moments.sum()
    }

    fn plan_of(&self, state: &State) -> Option<Result<Plan, Error>> {
        (!self.is_entropic).then(|| Plan::from_dense(state.moments.view()))
    }

    /// Moving the mass `δ` from `(i, j)` and `(k, l)` to `(i, l)` and `(k, j)` has the curvature
    /// `−2 δ² (A_ii + A_kk − A_ik − A_ki) (B_jj + B_ll − B_jl − B_lj)`, which a linearisation ignores.
    /// It matters where single points are heavy.
    fn exchanged(
        &self,
        state: &State,
        least_fall: f64,
        watch: Watch,
    ) -> Result<Option<State>, Error> {
        let Some(plan) = self.plan_of(state).transpose()? else { return Ok(None) };
        let entries = plan.entries().filter(|entries| self.is_few(entries.len())).unwrap_or(&[]);
        let [a, b] = &self.terms[0];
        let cross = |matrix: &ArrayRef2<f64>, [i, j, k, l]: [usize; 4]| {
            (matrix[[i, l]] - matrix[[i, j]]) + (matrix[[k, j]] - matrix[[k, l]])
        };
        let (mut best, mut most) = (None, least_fall.max(ROUNDING * state.field[[0, 0]].abs()));
        for (index, &(i, j, first)) in entries.iter().enumerate() {
            for &(k, l, second) in &entries[..index] {
                let (mass, ends) = (first.min(second), [i, j, k, l]);
                let bend = mass * cross(a, [i, i, k, k]) * cross(b, [j, j, l, l]);
                let features = self.costs.as_ref().map_or(0.0, |costs| cross(costs, ends));
                let rest = mass * (1.0 - self.alpha) * features;
                let fall = 2.0 * self.alpha * mass * (bend - cross(&state.field, ends)) - rest;
                if fall > most {
                    (best, most) = (Some((ends, mass, rest)), fall);
                }
            }
        }
        let Some(([i, j, k, l], mass, rest)) = best else { return Ok(None) };
        let mut change = Array2::zeros(self.shape());
        (change[[i, j]], change[[k, l]], change[[i, l]], change[[k, j]]) =
            (-mass, -mass, mass, mass);
        let mut field = state.field.clone();
        self.add_field(&mut field, &change, watch)?;
        Ok(Some(State { moments: change + &state.moments, field, rest: state.rest + rest }))
    }

    fn distortion(&self, plan: &Plan, watch: Watch) -> Result<f64, Error> {
        let [a, b] = &self.terms[0];
        let Some(entries) = plan.entries().filter(|entries| self.is_few(entries.len())) else {
            let state = self.start(Some(plan), watch)?;
            return Ok(state.distortion_with(&state).max(0.0));
        };
        let sum = |&(i, j, mass): &(usize, usize, f64)| {
            let (a, b) = (a.row(i), b.row(j));
            mass * entries.iter().map(|&(k, l, mass)| mass * (a[k] - b[l]).powi(2)).sum::<f64>()
        };
        Ok(entries.iter().map(sum).sum())
    }
}

/// Some rows in ascending order, which are borrowed if they are all.
fn select<'a>(matrix: &'a ArrayRef2<f64>, rows: &[usize]) -> CowArray<'a, f64, Ix2> {
    if rows.len() == matrix.nrows() { matrix.view().into() } else { gather(matrix, rows).into() }
}
