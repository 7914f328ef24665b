//! The kernel product: the one operation that Sinkhorn's iteration needs of the geometry.

mod absolute;
mod choose;

use std::fmt;

use fastsum::Direction;
use fastsum::log::{self, LogSum};

pub(crate) use self::absolute::Watch;
pub(crate) use self::choose::Shape;
use crate::cloud::Cloud;
use crate::{Error, Side, memory};

/// How to compute the kernel products.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest product that is right. It solves at any lambda, in linear memory.
    #[default]
    Auto,
    /// The paper's Algorithm 1: [`Product::Dense`].
    Dense,
    /// The paper's Algorithm 2: [`Product::DenseLog`].
    DenseLog,
    /// The paper's Algorithm 3: [`Product::Nfft`].
    Nfft,
    /// The paper's Algorithm 4: [`Product::NfftLog`].
    NfftLog,
}

/// A way to compute the kernel products.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Product {
    /// The stored kernel matrix times the scalings. It fails where they underflow.
    Dense,
    /// Log-sum-exp over the stored cost matrix.
    DenseLog,
    /// Fast summation of the scalings. It fails below its noise floor.
    Nfft,
    /// Fast summation of the scalings divided by their largest. It cannot overflow, but has the
    /// same noise floor.
    NfftLog,
    /// Chebyshev interpolation on boxes, in the log domain: order 2, 1 to 3 dimensions.
    Boxes,
    /// One log-domain pass for each axis: order 2, between two grids.
    Separable,
    /// An exact recursion along the line: order 1, one dimension.
    Recursion,
    /// Log-sum-exp over the pairs that matter: any order and dimension.
    Truncated,
}

impl fmt::Display for Product {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.pad(match self {
            Self::Dense => "dense",
            Self::DenseLog => "dense-log",
            Self::Nfft => "nfft",
            Self::NfftLog => "nfft-log",
            Self::Boxes => "boxes",
            Self::Separable => "separable",
            Self::Recursion => "recursion",
            Self::Truncated => "truncated",
        })
    }
}

/// The kernel product, in the log domain.
pub(crate) trait Kernel: Send {
    /// Writes `ln Σ exp(exponent − λ c)` at each point of `side`, summed over the other side.
    /// Returns a bound on its error.
    fn log_sums(&mut self, side: Side, exponents: &[f64], sums: &mut [f64]) -> Result<f64, Error>;
}

/// A kernel that can also average the cost over each row of the plan.
trait CostKernel: Kernel {
    /// Writes the mean cost at each source point, given that its log-sum is in `sums`, which may
    /// be overwritten.
    fn mean_costs(
        &mut self,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error>;
}

/// No product is asked for less: it is the least that all of them accept.
pub(crate) const FINEST_TOLERANCE: f64 = 1e-12;

/// Above this lambda times the largest cost, an exponent has no digit after the point.
pub(crate) const MOST_STIFFNESS: f64 = 1e15;

/// What a kernel product is built from.
#[derive(Clone, Copy)]
pub(crate) struct Geometry<'c> {
    /// The source and the target.
    pub(crate) clouds: [&'c Cloud<'c>; 2],
    pub(crate) order: f64,
    pub(crate) lambda: f64,
    /// The error allowed in a log-sum.
    pub(crate) tolerance: f64,
    pub(crate) watch: Watch,
    pub(crate) memory_limit: Option<u64>,
}

impl<'c> Geometry<'c> {
    /// A geometry for the solver's own use, where every sum must meet the tolerance.
    pub(crate) fn new(clouds: [&'c Cloud<'c>; 2], order: f64, lambda: f64, tolerance: f64) -> Self {
        let tolerance = tolerance.max(FINEST_TOLERANCE);
        Self { clouds, order, lambda, tolerance, watch: Watch::Worst, memory_limit: None }
    }

    pub(crate) fn shape(&self) -> Shape {
        let [source, target] = self.clouds;
        Shape {
            lens: [source.len(), target.len()],
            dimension: source.dimension(),
            grids: source.grid().is_some() && target.grid().is_some(),
            order: self.order,
            stiffness: self.lambda * source.extent.join(&target.extent).diameter().powf(self.order),
        }
    }

    pub(crate) fn check_scale(&self) -> Result<(), Error> {
        let stiffness = self.shape().stiffness;
        let error = Error::Scale { lambda: self.lambda, largest_cost: stiffness / self.lambda };
        if stiffness <= MOST_STIFFNESS { Ok(()) } else { Err(error) }
    }

    /// The distance at which the kernel has fallen to `1/e`.
    pub(crate) fn reach(&self) -> f64 {
        self.lambda.powf(-self.order.recip())
    }

    pub(crate) fn truncated(&self) -> Result<log::Truncated, Error> {
        let [x, y] = self.clouds.map(Cloud::points);
        Ok(log::Truncated::new(x.view(), y.view(), self.order, self.lambda, self.tolerance)?)
    }

    /// Between two grids, at order 2.
    pub(crate) fn separable(&self) -> Result<log::Separable, Error> {
        let [x, y] = self.clouds.map(|cloud| {
            let grid = cloud.grid().expect("the separable product is chosen for grids only");
            let axis = |&len| log::Axis::new(grid.step() / 2.0, grid.step(), len);
            grid.0.iter().map(axis).collect::<Vec<_>>()
        });
        Ok(log::Separable::new(&x, &y, self.lambda, self.tolerance)?)
    }

    /// In one dimension, at order 1.
    pub(crate) fn recursion(&self) -> Result<log::Exponential, Error> {
        let [x, y] = self.clouds.map(Cloud::points);
        Ok(log::Exponential::new(x.column(0), y.column(0), self.lambda)?)
    }

    fn build(self, product: Product) -> Result<Box<dyn CostKernel + 'c>, Error> {
        let Self { order, lambda, tolerance, .. } = self;
        let points = || self.clouds.map(Cloud::points);
        Ok(match product {
            Product::Dense | Product::Nfft | Product::NfftLog => {
                Box::new(absolute::Absolute::new(self, product)?)
            }
            Product::DenseLog => {
                self.check_matrix_fits()?;
                let [x, y] = points();
                Box::new(Relative(log::Dense::new(x.view(), y.view(), order, lambda)?, 0.0))
            }
            Product::Boxes => {
                let [x, y] = points();
                let sum = log::Gaussian::new(x.view(), y.view(), lambda, tolerance)?;
                Box::new(Relative(sum, tolerance))
            }
            Product::Separable => Box::new(Relative(self.separable()?, tolerance)),
            Product::Recursion => Box::new(Relative(self.recursion()?, 0.0)),
            Product::Truncated => Box::new(Relative(self.truncated()?, tolerance)),
        })
    }

    fn check_matrix_fits(&self) -> Result<(), Error> {
        let [rows, columns] = self.clouds.map(|cloud| cloud.len() as u64);
        memory::check_matrix(rows, columns, self.memory_limit, "use the method auto")
    }
}

/// The plan's rows are the targets of `fastsum`'s forward sum.
pub(crate) fn direction(side: Side) -> Direction {
    side.of([Direction::Forward, Direction::Transposed])
}

/// A product with relative accuracy, and its tolerance.
struct Relative<S>(S, f64);

impl<S: LogSum> Kernel for Relative<S> {
    fn log_sums(&mut self, side: Side, exponents: &[f64], sums: &mut [f64]) -> Result<f64, Error> {
        self.0.apply(direction(side), exponents, sums)?;
        Ok(self.1)
    }
}

impl<S: LogSum> CostKernel for Relative<S> {
    fn mean_costs(
        &mut self,
        exponents: &[f64],
        sums: &mut [f64],
        means: &mut [f64],
    ) -> Result<(), Error> {
        Ok(self.0.apply_with_costs(Direction::Forward, exponents, sums, means)?)
    }
}

/// The product that a method chose. Under [`Method::Auto`], one that reaches its noise floor
/// hands over to one that has none.
pub(crate) struct Chosen<'c> {
    geometry: Geometry<'c>,
    method: Method,
    product: Product,
    kernel: Box<dyn CostKernel + 'c>,
}

impl<'c> Chosen<'c> {
    pub(crate) fn new(geometry: Geometry<'c>, method: Method) -> Result<Self, Error> {
        Self::starting_with(geometry, method, geometry.shape().product(method))
    }

    pub(crate) fn starting_with(
        geometry: Geometry<'c>,
        method: Method,
        product: Product,
    ) -> Result<Self, Error> {
        let (product, kernel) = match geometry.build(product) {
            Err(_) if method == Method::Auto => Self::fallback(geometry)?,
            built => (product, built?),
        };
        Ok(Self { geometry, method, product, kernel })
    }

    fn fallback(geometry: Geometry<'c>) -> Result<(Product, Box<dyn CostKernel + 'c>), Error> {
        let product = geometry.shape().relative_product();
        Ok((product, geometry.build(product)?))
    }

    fn run<T>(
        &mut self,
        mut work: impl FnMut(&mut dyn CostKernel) -> Result<T, Error>,
    ) -> Result<T, Error> {
        match work(&mut *self.kernel) {
            Err(Error::NoiseFloor { .. } | Error::Memory { .. }) if self.method == Method::Auto => {
                (self.product, self.kernel) = Self::fallback(self.geometry)?;
                work(&mut *self.kernel)
            }
            result => result,
        }
    }

    pub(crate) fn product(&self) -> Product {
        self.product
    }

    /// The mean cost over each row of the plan, given the rows' log-sums.
    pub(crate) fn mean_costs(
        mut self,
        exponents: &[f64],
        sums: &mut [f64],
    ) -> Result<Vec<f64>, Error> {
        let mut means = vec![0.0; sums.len()];
        self.run(|kernel| kernel.mean_costs(exponents, sums, &mut means))?;
        Ok(means)
    }
}

impl Kernel for Chosen<'_> {
    fn log_sums(&mut self, side: Side, exponents: &[f64], sums: &mut [f64]) -> Result<f64, Error> {
        self.run(|kernel| kernel.log_sums(side, exponents, sums))
    }
}

/// One log-sum at each point of `geometry`'s source, by a product with relative accuracy.
pub(crate) fn log_sums_once(geometry: Geometry, exponents: &[f64]) -> Result<Vec<f64>, Error> {
    let mut sums = vec![0.0; geometry.clouds[0].len()];
    let mut kernel = geometry.build(geometry.shape().relative_product())?;
    kernel.log_sums(Side::Source, exponents, &mut sums)?;
    Ok(sums)
}
