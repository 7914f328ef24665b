//! The objective on low-rank matrices `A = F J Fᵀ` and `B = G K Gᵀ`, in linear memory.
//!
//! With `z_ij = (F_i, G_j)` and `D = diag(J, −K)`, `A_ik − B_jl = z_ijᵀ D z_kl`. So the moments of a
//! plan are the small matrix `Z = Σ π z zᵀ`, its field is `H = D Z D`, and the gradient of the
//! distortion at a pair is `2 zᵀ H z`. A state means the same on any quantisation of the spaces.

use ndarray::{Array1, Array2, ArrayRef2, ArrayView2, Axis, s};

use super::cells::Cells;
use super::factors::{FIRST_AXIS, Factors};
use super::{Dense, Objective, State};
use crate::algebra::{self, gather, inner, scale_rows, side_by_side, squared_norms};
use crate::error::Error;
use crate::linear::{Costs, Linear, Marginals};
use crate::observer::Watch;
use crate::plan::Plan;
use crate::problem::Problem;

/// A direction of the field with less than this share of the strongest is rounding.
const NEGLIGIBLE: f64 = 1e-15;

#[derive(Clone, Debug)]
pub(crate) struct Factored {
    factors: [Factors; 2],
    /// Times `√(1 − α)`. They have no columns unless the problem is fused.
    features: [Array2<f64>; 2],
    alpha: f64,
    marginals: Marginals,
}

impl Factored {
    /// The objective itself, if the distances are squared and no cost matrix is given.
    pub(crate) fn exact(problem: &Problem) -> Option<Self> {
        let [source, target] = &problem.spaces;
        let (x, y) = (source.squared()?, target.squared()?);
        let factors = || [Factors::of_points(source, x), Factors::of_points(target, y)];
        problem.costs.is_none().then(|| Self::new(problem, factors(), problem.features()))
    }

    /// An approximation of the given rank, to the symmetric parts and to a cost matrix.
    pub(crate) fn approximating(problem: &Problem, dense: &Dense, rank: usize) -> Self {
        let factors = |side: usize| {
            Factors::of_matrix(&dense.symmetric_part(side), &problem.spaces[side].shares(), rank)
        };
        let features = problem.costs.as_ref().map(|costs| features_of(costs, rank));
        let factors = rayon::join(|| factors(0), || factors(1)).into();
        Self::new(problem, factors, features.or_else(|| problem.features()))
    }

    fn new(problem: &Problem, factors: [Factors; 2], features: Option<[Array2<f64>; 2]>) -> Self {
        let features = match features {
            Some(features) if problem.alpha < 1.0 => {
                features.map(|u| u * (1.0 - problem.alpha).sqrt())
            }
            _ => problem.lens().map(|len| Array2::zeros((len, 0))),
        };
        Self { factors, features, alpha: problem.alpha, marginals: problem.marginals() }
    }

    /// The axes of each space.
    pub(crate) fn ranks(&self) -> [usize; 2] {
        self.factors.each_ref().map(Factors::rank)
    }

    /// The same with at most `rank` axes in each space.
    pub(crate) fn truncated(&self, rank: usize) -> Self {
        Self { factors: self.factors.each_ref().map(|own| own.truncated(rank)), ..self.clone() }
    }

    /// The objective on at most so many cells of each space, for each of the ascending `counts`.
    /// Up to a constant, it is that of the plans which treat the points of a cell alike.
    pub(crate) fn quantised(&self, counts: &[usize], watch: Watch) -> Result<Vec<Self>, Error> {
        let divide = |side: usize| {
            let coordinates = self.factors[side].coordinates() * self.alpha.sqrt();
            let places = side_by_side(&coordinates, &self.features[side]);
            Cells::nested(&places, &self.marginals.weights[side], counts, watch)
        };
        let (sources, targets) = rayon::join(|| divide(0), || divide(1));
        let level = |cells: [Cells; 2]| Self {
            factors: [0, 1].map(|side| {
                let Factors { columns, core } = &self.factors[side];
                Factors { columns: cells[side].means(columns), core: core.clone() }
            }),
            features: [0, 1].map(|side| cells[side].means(&self.features[side])),
            alpha: self.alpha,
            marginals: Marginals { weights: cells.map(|cells| cells.masses), ..self.marginals },
        };
        Ok(sources?.into_iter().zip(targets?).map(|cells| level(cells.into())).collect())
    }

    /// The balanced problem of matching the spaces as they lie, if the axes of the source have
    /// these correlations with the axes of the target.
    pub(crate) fn posed(&self, correlations: &ArrayRef2<f64>) -> Linear {
        let split = self.factors[0].core.nrows();
        let mut moments = Array2::zeros(self.signature().dim());
        moments[[0, split]] = 1.0;
        moments.slice_mut(s![FIRST_AXIS..split, split + FIRST_AXIS..]).assign(correlations);
        let weights = self.marginals.weights.each_ref().map(|weights| weights / weights.sum());
        self.linear(&self.state(moments), Marginals { weights, penalties: [f64::INFINITY; 2] })
    }

    /// The correlations between the axes of the two spaces under a plan.
    pub(crate) fn correlations<'s>(&self, state: &'s State) -> ArrayView2<'s, f64> {
        let split = self.factors[0].core.nrows();
        state.moments.slice(s![FIRST_AXIS..split, split + FIRST_AXIS..])
    }

    /// The same, weighted as the distortion weighs them: by the roots of both eigenvalues.
    pub(crate) fn pose(&self, state: &State) -> Array2<f64> {
        let [rows, columns] = self.factors.each_ref().map(|own| own.eigenvalues().abs().sqrt());
        scale_rows(&rows, &self.correlations(state)) * columns
    }

    /// A state near the given one, with `shift` added to the correlations between the axes.
    pub(crate) fn shifted(&self, state: &State, shift: &ArrayRef2<f64>) -> State {
        let (split, mut moments) = (self.factors[0].core.nrows(), state.moments.clone());
        moments.slice_mut(s![FIRST_AXIS..split, split + FIRST_AXIS..]).scaled_add(1.0, shift);
        moments.slice_mut(s![split + FIRST_AXIS.., FIRST_AXIS..split]).scaled_add(1.0, &shift.t());
        self.state(moments)
    }

    /// `D`.
    fn signature(&self) -> Array2<f64> {
        let [j, k] = self.factors.each_ref().map(|factors| &factors.core);
        blocks(j, &Array2::zeros((j.nrows(), k.nrows())), &-k)
    }

    fn state(&self, moments: Array2<f64>) -> State {
        let signature = self.signature();
        State { field: signature.dot(&moments).dot(&signature), moments, rest: f64::INFINITY }
    }

    /// The state of a plan with the marginals `r` and `c`, and with `Fᵀ π G = cross`.
    fn state_with(&self, [r, c]: [Array1<f64>; 2], cross: &Array2<f64>) -> State {
        let [f, g] = self.factors.each_ref().map(|factors| &factors.columns);
        self.state(blocks(&f.t().dot(&scale_rows(&r, f)), cross, &g.t().dot(&scale_rows(&c, g))))
    }

    fn linear(&self, state: &State, marginals: Marginals) -> Linear {
        let field = 2.0 * self.alpha * &state.field;
        let ([x, y], offsets) =
            if marginals.is_balanced() { self.lift_cross_term(&field) } else { self.lift(&field) };
        let [u, v] = &self.features;
        Linear {
            costs: Costs::Points([side_by_side(&x, u), side_by_side(&y, v)]),
            offsets,
            marginals,
        }
    }

    /// Points with `|x_i − y_j|² = zᵀ H z`. With `H = L Lᵀ` that is `|Lᵀ z|²`.
    fn lift(&self, field: &Array2<f64>) -> ([Array2<f64>; 2], [Array1<f64>; 2]) {
        let [f, g] = self.factors.each_ref().map(|factors| &factors.columns);
        let (values, vectors) = algebra::eigen(field);
        let root = root(&vectors, &values);
        let (upper, lower) = root.view().split_at(Axis(0), f.ncols());
        ([f.dot(&upper), -g.dot(&lower)], [f.nrows(), g.nrows()].map(Array1::zeros))
    }

    /// Points and offsets with `|x_i − y_j|² + a_i + b_j = zᵀ H z`, in about half the dimensions.
    /// Only the block of `H` between the columns that vary joins the two sides. Its decomposition
    /// `−U S Vᵀ` gives `x = √S Uᵀ F_i` and `y = √S Vᵀ G_j`.
    fn lift_cross_term(&self, field: &Array2<f64>) -> ([Array2<f64>; 2], [Array1<f64>; 2]) {
        let [f, g] = self.factors.each_ref().map(|factors| &factors.columns);
        let split = f.ncols();
        let cross = field.slice(s![..split, split..]);
        let (u, values, v) = algebra::svd(&-&cross.slice(s![1.., 1..]));
        let x = f.slice(s![.., 1..]).dot(&root(&u, &values));
        let y = g.slice(s![.., 1..]).dot(&root(&v, &values));
        let quadratic =
            |rows: &Array2<f64>, form: ArrayView2<f64>| (rows.dot(&form) * rows).sum_axis(Axis(1));
        let a = quadratic(f, field.slice(s![..split, ..split])) + 2.0 * f.dot(&cross.column(0));
        let b = quadratic(g, field.slice(s![split.., split..])) + 2.0 * g.dot(&cross.row(0));
        let offsets = [a - squared_norms(&x), b - squared_norms(&y) - 2.0 * cross[[0, 0]]];
        ([x, y], offsets)
    }

    fn state_from(&self, plan: &Plan) -> Result<State, Error> {
        let [f, g] = self.factors.each_ref().map(|factors| &factors.columns);
        let pushed = plan.apply(g.view())?;
        Ok(self.state_with([pushed.column(0).to_owned(), plan.marginal(1)?], &f.t().dot(&pushed)))
    }
}

impl Objective for Factored {
    fn marginals(&self) -> &Marginals {
        &self.marginals
    }

    fn start(&self, plan: Option<&Plan>, _: Watch) -> Result<State, Error> {
        if let Some(plan) = plan {
            return self.state_from(plan);
        }
        let ([r, c], [f, g]) = (self.marginals.product_factors(), &self.factors);
        let cross = &r.dot(&f.columns).insert_axis(Axis(1)) * &c.dot(&g.columns);
        Ok(self.state_with([&r * c.sum(), &c * r.sum()], &cross))
    }

    fn state_of(&self, plan: &Plan, _: &State, _: Watch) -> Result<State, Error> {
        self.state_from(plan)
    }

    fn linearised_at(&self, state: &State) -> Linear {
        self.linear(state, self.marginals.clone())
    }

    fn mass(&self, state: &State) -> f64 {
        state.moments[[0, 0]]
    }

    /// With `Z = Rᵀ R` from a QR decomposition, the distortion is the sum of squares `|R D Rᵀ|²`.
    fn distortion(&self, plan: &Plan, _: Watch) -> Result<f64, Error> {
        let Some(entries) = plan.entries() else {
            let state = self.state_from(plan)?;
            return Ok(state.distortion_with(&state).max(0.0));
        };
        let (rows, columns): (Vec<_>, Vec<_>) = entries.iter().map(|&(i, j, _)| (i, j)).unzip();
        let [f, g] = &self.factors;
        let pairs = side_by_side(&gather(&f.columns, &rows), &gather(&g.columns, &columns));
        let roots: Array1<f64> = entries.iter().map(|entry| entry.2.sqrt()).collect();
        let triangle = algebra::triangular(&scale_rows(&roots, &pairs));
        let differences = triangle.dot(&self.signature()).dot(&triangle.t());
        Ok(inner(&differences, &differences))
    }
}

/// The symmetric matrix `[a b; bᵀ c]`.
fn blocks(a: &Array2<f64>, b: &Array2<f64>, c: &Array2<f64>) -> Array2<f64> {
    ndarray::concatenate![Axis(0), side_by_side(a, b), side_by_side(&b.t(), c)]
}

/// `vectors diag(√values)`, with the first column and those others whose value is not rounding.
fn root(vectors: &Array2<f64>, values: &Array1<f64>) -> Array2<f64> {
    let rank = values.iter().take_while(|&&value| value > NEGLIGIBLE * values[0]).count().max(1);
    &vectors.slice(s![.., ..rank]) * &values.slice(s![..rank]).abs().sqrt()
}

/// Features whose squared distances are nearly the costs, up to a term for each row and column.
fn features_of(costs: &ArrayRef2<f64>, rank: usize) -> [Array2<f64>; 2] {
    let [rows, columns] =
        [1, 0].map(|axis| costs.sum_axis(Axis(axis)) / costs.shape()[axis] as f64);
    let mut products = -0.5 * costs;
    let mean = rows.sum() / rows.len() as f64;
    algebra::add_offsets(&mut products, [&(0.5 * rows), &(0.5 * (columns - mean))]);
    let range = algebra::leading_range(&products, rank);
    let (u, values, v) = algebra::svd(&range.t().dot(&products));
    [range.dot(&root(&u, &values)), root(&v, &values)]
}
