//! The kernel `exp(−λc)` as an operator. Only this module knows the back ends of `fastsum`.
//!
//! Each question is asked at the points of one side, given *exponents* `h` on the other:
//!
//! | Question | Answer at point `i` |
//! |---|---|
//! | Log-sums | `L_i = ln Σ_j exp(h_j − λ c_ij)` |
//! | Means | `Σ_j exp(h_j − λ c_ij − L_i) a_j`, of given columns, of the cost or of its gradient |
//! | The c-transform | `min_j (λ c_ij − h_j)` |
//! | Sparse rows | the terms `h_j − λ c_ij` above a threshold |

mod absolute;
mod choice;
mod geometry;
mod gradients;
mod lattice;
mod means;
mod offer;
mod relative;
mod signed;
mod sparse;
mod tiled;
mod traits;

use fastsum::log::Sample;
use ndarray::{Array2, ArrayView2};

use self::absolute::Absolute;
pub(crate) use self::choice::{COMPRESSIBLE_STIFFNESS, Shape};
pub(crate) use self::geometry::{ErrorNorm, FINEST_TOLERANCE, Geometry, LARGEST_EXPONENT};
use self::lattice::LatticeSums;
pub(crate) use self::offer::{Offer, Prices};
use self::relative::Relative;
pub(crate) use self::signed::SignedSums;
use self::sparse::Stored;
use self::tiled::Tiles;
pub(crate) use self::traits::LogSums;
use self::traits::{Pairs, Sums, Term, direction};
use crate::support::{Error, Method, Pair, Product, Side, blocks};

/// For each point of a side: its log-sum, and a row of means.
pub(crate) struct Means {
    pub(crate) log_sums: Vec<f64>,
    pub(crate) rows: Array2<f64>,
}

/// The kernel of one geometry. It plans each back end when a question first needs it.
pub(crate) struct Operator<'c> {
    geometry: Geometry<'c>,
    planned: Planned,
    /// The back ends that borrow their input. They are quick to plan again.
    tiles: Option<Tiles<'c>>,
    stored: Option<Stored<'c>>,
}

/// The part of an operator that borrows nothing, and can be kept for later questions.
pub(crate) struct Planned {
    product: Product,
    /// Whether a product that reaches its noise floor hands over to one that has none.
    may_fall_back: bool,
    sums: Option<Box<dyn Sums>>,
    trees: Option<Box<dyn Pairs>>,
}

impl Planned {
    /// Nothing yet, but `product` will be tried first.
    pub(crate) fn preferring(product: Product) -> Self {
        Self { product, may_fall_back: true, sums: None, trees: None }
    }
}

impl<'c> Operator<'c> {
    /// The operator on the fastest product that is right.
    pub(crate) fn auto(geometry: Geometry<'c>) -> Self {
        Self::resume(geometry, Planned::preferring(geometry.shape().fastest()))
    }

    /// The operator for a few sums of exponents that may span any range.
    pub(crate) fn relative(geometry: Geometry<'c>) -> Self {
        Self::resume(geometry, Planned::preferring(geometry.shape().fastest_relative()))
    }

    /// The operator for a single sum, which repays planning only if the pairs are very many.
    pub(crate) fn once(geometry: Geometry<'c>) -> Self {
        /// They take as long as planning an NFFT on a hundred thousand points.
        const MANY_PAIRS: f64 = 1e8;
        if geometry.shape().pairs() > MANY_PAIRS {
            Self::auto(geometry)
        } else {
            Self::relative(geometry)
        }
    }

    /// The operator whose sums and sparse rows share one back end.
    pub(crate) fn over_pairs(geometry: Geometry<'c>) -> Self {
        Self::resume(geometry, Planned::preferring(geometry.shape().fastest_over_pairs()))
    }

    /// The operator that `method` asks for. A forced one is planned at once, to refuse early.
    pub(crate) fn new(geometry: Geometry<'c>, method: Method) -> Result<Self, Error> {
        let product = geometry.shape().product(method)?;
        let may_fall_back = method == Method::Auto;
        let planned = Planned { may_fall_back, ..Planned::preferring(product) };
        let mut operator = Self::resume(geometry, planned);
        if !may_fall_back {
            operator.sums()?;
        }
        Ok(operator)
    }

    /// `planned` must come from the same geometry.
    pub(crate) fn resume(geometry: Geometry<'c>, planned: Planned) -> Self {
        let stored = geometry.cost.sparse().map(|costs| Stored { costs, lambda: geometry.lambda });
        Self { geometry, planned, tiles: None, stored }
    }

    pub(crate) fn into_planned(self) -> Planned {
        self.planned
    }

    pub(crate) fn geometry(&self) -> Geometry<'c> {
        self.geometry
    }

    pub(crate) fn product(&self) -> Product {
        self.planned.product
    }

    /// The log-sums at each point of `side`, as a new vector.
    pub(crate) fn new_log_sums(
        &mut self,
        side: Side,
        exponents: &[f64],
    ) -> Result<Vec<f64>, Error> {
        let mut sums = vec![0.0; self.geometry.lens()[side]];
        self.log_sums(side, exponents, &mut sums)?;
        Ok(sums)
    }

    /// The mean cost over each row of the plan, given the rows' log-sums.
    pub(crate) fn mean_costs(
        &mut self,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<Vec<f64>, Error> {
        let mut means = vec![0.0; sums.len()];
        self.ask(|backend, geometry| backend.mean_costs(geometry, exponents, sums, &mut means))?;
        Ok(means)
    }

    /// `Σ exp(a_i + h_j − λ c_ij) c_ij`, if the last two questions were the log-sums of `h` at the
    /// source and of `a` at the target, and the product can tell without another pass.
    pub(crate) fn last_cost(&self) -> Option<f64> {
        self.planned.sums.as_ref()?.last_cost()
    }

    /// The means of the columns of `values`, which belong to the other side. Log-sums that are
    /// `known` may save a product.
    pub(crate) fn means(
        &mut self,
        side: Side,
        exponents: &[f64],
        known: Option<Vec<f64>>,
        values: ArrayView2<f64>,
    ) -> Result<Means, Error> {
        let (len, is_known) = (self.geometry.lens()[side], known.is_some());
        let mut log_sums = known.unwrap_or_else(|| vec![0.0; len]);
        let mut rows = Array2::zeros((len, values.ncols()));
        let flat = rows.as_slice_mut().expect("it is new");
        if !self.ask(|backend, _| backend.means(side, exponents, values, &mut log_sums, flat))? {
            if !is_known {
                self.log_sums(side, exponents, &mut log_sums)?;
            }
            self.means_by_majorants(side, exponents, &log_sums, values, &mut rows)?;
        }
        Ok(Means { log_sums, rows })
    }

    /// The c-transform of `exponents` at each point of `side`, exact but for rounding.
    pub(crate) fn c_transform(&mut self, side: Side, exponents: &[f64]) -> Result<Vec<f64>, Error> {
        let (geometry, way) = (self.geometry, direction(side));
        let mut maxima = vec![0.0; geometry.lens()[side]];
        match geometry.shape().fastest_relative() {
            Product::Separable => {
                relative::separable(&geometry)?.apply_max(way, exponents, &mut maxima)?
            }
            Product::Recursion => {
                relative::recursion(&geometry)?.apply_max(way, exponents, &mut maxima)?
            }
            _ => self.pairs()?.maxima(side, exponents, &mut maxima)?,
        }
        blocks::map(&mut maxima, |maximum| -maximum);
        Ok(maxima)
    }

    /// For each source point, the target of its largest term, up to the tolerance.
    pub(crate) fn largest_terms(&mut self, exponents: &[f64]) -> Result<Vec<Option<usize>>, Error> {
        let mut floors = self.c_transform(Side::Source, exponents)?;
        // The two passes may round a term differently.
        let largest_cost = self.geometry.lambda * self.geometry.cost_range().magnitude();
        let tolerance = self.geometry.tolerance;
        blocks::map(&mut floors, |least| -least - tolerance - 1e-13 * (least.abs() + largest_cost));
        let mut targets = vec![None; floors.len()];
        self.for_each_row(exponents, &floors, |row, terms| {
            let best = terms.iter().min_by(|a, b| b.1.total_cmp(&a.1).then(a.0.cmp(&b.0)));
            targets[row] = best.map(|&(target, _)| target);
        })?;
        Ok(targets)
    }

    /// Calls `visit` for each source point, in no set order, with its terms above its threshold.
    pub(crate) fn for_each_row(
        &mut self,
        exponents: &[f64],
        thresholds: &[f64],
        mut visit: impl FnMut(usize, &[Term]),
    ) -> Result<(), Error> {
        self.pairs()?.for_each_row(exponents, thresholds, &mut visit)
    }

    /// Asks the product. Only one with a noise floor is ever given up, and only for reaching it
    /// or for the memory that staying above it would take.
    fn ask<T>(
        &mut self,
        mut question: impl FnMut(&mut dyn Sums, &Geometry) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let geometry = self.geometry;
        let can_hand_over = self.planned.may_fall_back && self.product().has_noise_floor();
        match self.sums().and_then(|backend| question(backend, &geometry)) {
            Err(error) if can_hand_over && absolute::is_limit(&error) => {
                self.planned.sums = None;
                self.planned.product = geometry.shape().fastest_relative();
                question(self.sums()?, &geometry)
            }
            answer => answer,
        }
    }

    fn sums(&mut self) -> Result<&mut (dyn Sums + 'c), Error> {
        if matches!(self.product(), Product::Truncated | Product::Tiled | Product::Sparse) {
            return Ok(self.pairs()?);
        }
        let plan = || plan_sums(&self.geometry, self.planned.product);
        let sums = self.planned.sums.take().map_or_else(plan, Ok)?;
        Ok(&mut **self.planned.sums.insert(sums))
    }

    fn pairs(&mut self) -> Result<&mut (dyn Pairs + 'c), Error> {
        let product = match self.product() {
            product @ (Product::Truncated | Product::Tiled) => product,
            _ => self.geometry.shape().fastest_over_pairs(),
        };
        match product {
            Product::Tiled => Ok(self.tiles()?),
            Product::Sparse => Ok(self.stored.as_mut().expect("only a sparse matrix has it")),
            _ => self.trees(),
        }
    }

    fn tiles(&mut self) -> Result<&mut Tiles<'c>, Error> {
        match &mut self.tiles {
            Some(tiles) => Ok(tiles),
            empty => Ok(empty.insert(Tiles::new(&self.geometry)?)),
        }
    }

    fn trees(&mut self) -> Result<&mut (dyn Pairs + 'c), Error> {
        let plan = || relative::trees(&self.geometry);
        let trees = self.planned.trees.take().map_or_else(plan, Ok)?;
        Ok(&mut **self.planned.trees.insert(trees))
    }
}

impl LogSums for Operator<'_> {
    fn log_sums(&mut self, side: Side, exponents: &[f64], sums: &mut [f64]) -> Result<f64, Error> {
        self.ask(|backend, geometry| backend.log_sums(geometry, side, exponents, sums))
    }

    fn both_log_sums(
        &mut self,
        exponents: &[f64],
        damping: f64,
        sums: Pair<&mut [f64]>,
    ) -> Result<Option<f64>, Error> {
        let geometry = self.geometry;
        // Where pairs are forbidden a sum may have no term, and its potential is then not `−L`.
        if self.product() != Product::Tiled || geometry.cost.forbids_pairs() {
            return Ok(None);
        }
        self.tiles()?.both_log_sums(&geometry, exponents, damping, sums).map(Some)
    }

    fn samples(
        &mut self,
        side: Side,
        exponents: &[f64],
        count: usize,
    ) -> Result<Option<Vec<Sample>>, Error> {
        Ok(self.tiles()?.sum.samples(direction(side), exponents, count)?)
    }
}

fn plan_sums(geometry: &Geometry, product: Product) -> Result<Box<dyn Sums>, Error> {
    Ok(match product {
        Product::Dense | Product::Nfft | Product::NfftLog => {
            Box::new(Absolute::new(geometry, product)?)
        }
        Product::DenseLog => relative::dense(geometry)?,
        Product::Boxes | Product::Separable => match LatticeSums::new(geometry) {
            Some(sums) => Box::new(sums),
            None => relative::gaussian(geometry)?,
        },
        Product::Recursion => {
            Box::new(Relative { sum: relative::recursion(geometry)?, error: 0.0 })
        }
        Product::Truncated | Product::Tiled | Product::Sparse => {
            unreachable!("the operator plans them as pairs")
        }
    })
}
