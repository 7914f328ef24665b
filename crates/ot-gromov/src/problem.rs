use ndarray::{ArcArray2, Array1, Array2};
use ot_core::Floats;

use crate::algebra::{add_offsets, squared_norms};
use crate::error::{Error, check_length, check_parameter};
use crate::linear::Marginals;
use crate::plan::Plan;
use crate::space::{Space, copy};

/// Two spaces to be aligned.
///
/// With their matrices `A` and `B`, and the costs `M` between their features, the cost of a plan is
/// `α Σ (A_ik − B_jl)² π_ij π_kl + (1 − α) Σ M_ij π_ij`.
///
/// ```
/// use ot_gromov::ndarray::array;
/// use ot_gromov::{Gromov, Problem, Space};
///
/// // Distances cannot tell the two ends of a rod apart, but their colours can.
/// let rod = Space::points(array![[0.0], [1.0]].view())?;
/// let source = rod.clone().with_features(array![[0.9], [0.1]].view())?;
/// let target = rod.with_features(array![[0.0], [1.0]].view())?;
/// let solution = Gromov::new().solve(&Problem::new(source, target)?.with_alpha(0.9)?)?;
/// assert_eq!(solution.plan().partners()?, [Some(1), Some(0)]);
/// # Ok::<(), ot_gromov::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Problem {
    pub(crate) spaces: [Space; 2],
    pub(crate) costs: Option<ArcArray2<f64>>,
    pub(crate) alpha: f64,
    pub(crate) penalties: [f64; 2],
    pub(crate) start: Option<Plan>,
    is_alpha_given: bool,
}

impl Problem {
    /// A balanced problem. It is fused (Vayer and others, ICML 2019) if the spaces have features.
    pub fn new(source: Space, target: Space) -> Result<Self, Error> {
        let alpha = match (&source.features, &target.features) {
            (None, None) => 1.0,
            (Some(u), Some(v)) => {
                check_length("columns of target features", u.ncols(), v.ncols())?;
                0.5
            }
            _ => {
                let reason = "only one of the spaces has features";
                return Err(Error::Unsupported { what: "a fused cost", reason });
            }
        };
        let (spaces, penalties) = ([source, target], [f64::INFINITY; 2]);
        Ok(Self { spaces, costs: None, alpha, penalties, start: None, is_alpha_given: false })
    }

    /// Fuses the problem with finite costs `M` in place of features, one row for each source.
    pub fn with_costs<'a>(self, costs: impl Into<Floats<'a>>) -> Result<Self, Error> {
        if self.features().is_some() {
            let reason = "the features already give the costs between the spaces";
            return Err(Error::Unsupported { what: "a cost matrix", reason });
        }
        let (costs, [rows, columns]) = (copy("costs", costs.into())?, self.lens());
        check_length("rows of costs", rows, costs.nrows())?;
        check_length("columns of costs", columns, costs.ncols())?;
        let alpha = if self.is_alpha_given { self.alpha } else { 0.5 };
        Ok(Self { costs: Some(costs), alpha, ..self })
    }

    /// The weight of the distances against the features. The default is 0.5 if there are features
    /// or costs, and else 1.
    pub fn with_alpha(self, alpha: f64) -> Result<Self, Error> {
        check_parameter("alpha", alpha, (0.0..=1.0).contains(&alpha), "from 0 to 1")?;
        Ok(Self { alpha, is_alpha_given: true, ..self })
    }

    /// Makes the problem unbalanced, which needs an [epsilon](crate::Gromov::epsilon). The weights
    /// are taken as they are, and each marginal pays its penalty times its generalised
    /// Kullback–Leibler divergence from them. Infinity keeps a marginal exact.
    pub fn with_marginal_penalties(self, source: f64, target: f64) -> Result<Self, Error> {
        for penalty in [source, target] {
            check_parameter("the marginal penalty", penalty, penalty > 0.0, "positive")?;
        }
        Ok(Self { penalties: [source, target], ..self })
    }

    /// Descends from this plan in place of the product plan, and from no other start unless
    /// [more are asked for](crate::Gromov::starts). It need not have the problem's marginals.
    pub fn starting_from(self, plan: &Plan) -> Result<Self, Error> {
        let [rows, columns] = self.lens();
        check_length("rows in the starting plan", rows, plan.shape().0)?;
        check_length("columns in the starting plan", columns, plan.shape().1)?;
        Ok(Self { start: Some(plan.clone()), ..self })
    }

    pub(crate) fn lens(&self) -> [usize; 2] {
        self.spaces.each_ref().map(Space::len)
    }

    pub(crate) fn most_points(&self) -> usize {
        self.spaces[0].len().max(self.spaces[1].len())
    }

    /// A bound on the magnitude of the entries of `A` and `B`.
    pub(crate) fn largest(&self) -> f64 {
        self.spaces[0].largest().max(self.spaces[1].largest())
    }

    pub(crate) fn is_balanced(&self) -> bool {
        self.penalties == [f64::INFINITY; 2]
    }

    pub(crate) fn marginals(&self) -> Marginals {
        let weights = |space: &Space| -> Array1<f64> {
            if self.is_balanced() { space.shares() } else { space.weights.to_owned() }
        };
        Marginals { weights: self.spaces.each_ref().map(weights), penalties: self.penalties }
    }

    /// The features of both spaces, about the mean of the source's so that no digit is lost.
    pub(crate) fn features(&self) -> Option<[Array2<f64>; 2]> {
        let [source, target] = &self.spaces;
        let (u, v) = (source.features.as_ref()?, target.features.as_ref()?);
        let mean = source.shares().dot(u);
        Some([u - &mean, v - &mean])
    }

    /// `M`, if the problem is fused.
    pub(crate) fn cost_matrix(&self) -> Option<ArcArray2<f64>> {
        let Some([u, v]) = self.features() else { return self.costs.clone() };
        let mut costs = (-2.0 * &u).dot(&v.t());
        add_offsets(&mut costs, [&squared_norms(&u), &squared_norms(&v)]);
        Some(costs.into_shared())
    }
}
