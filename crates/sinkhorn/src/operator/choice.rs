//! The cost model that chooses a product.

use crate::cost::MULTIPLIED_AXES;
use crate::support::{Error, Method, Pair, Product};

/// What the choice depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) lens: Pair<usize>,
    pub(crate) dimension: usize,
    /// Whether both measures are grids.
    pub(crate) grids: bool,
    pub(crate) is_matrix: bool,
    /// Whether that matrix stores only some pairs.
    pub(crate) is_sparse: bool,
    /// Whether the kernel depends on the Euclidean distance alone, on axes that may wrap.
    pub(crate) is_radial: bool,
    /// `r`, if the cost is `|x − y|^r`.
    pub(crate) euclidean_power: Option<f64>,
    /// Lambda times the spread of the costs.
    pub(crate) stiffness: f64,
    /// About the share of the pairs whose terms matter.
    pub(crate) near_share: f64,
    /// The most pairs for which the tiled product has room.
    pub(crate) storable_pairs: f64,
}

/// Up to this dimension, boxes, the NFFT and trees are at home.
const FEW_AXES: usize = 3;

/// There, a plain matrix serves up to so many pairs (32 MB) and tiles up to so many (570 MB), so
/// that memory stays linear.
const PLAIN_PAIRS: f64 = (1 << 22) as f64;
const TILED_PAIRS: f64 = (1 << 27) as f64;

/// A stored kernel serves about this many products. After a start by compression it serves fewer,
/// by dimension.
const USES: f64 = 10.0;
const USES_AFTER_COMPRESSION: [f64; 2] = [2.0, 4.0];

/// Up to here, the kernel and scalings that start from 1 stay far from `exp(±708)`.
const DENSE_STIFFNESS: f64 = 300.0;

/// Up to here, the scalings of measures that overlap span less than the NFFT's 13 digits. The
/// product checks this on each sum, and hands over if they do not.
const NFFT_STIFFNESS: f64 = 150.0;

/// Up to here, the scalings on a lattice do not overflow. The start by compression then leaves an
/// iteration or two.
pub(crate) const COMPRESSIBLE_STIFFNESS: f64 = 500.0;

/// From this many points a side, the slower products take a tenth of a second.
const MANY_POINTS: usize = 20_000;

/// Nanoseconds for one product at a tolerance of 1e-7, with its share of the planning, measured on
/// uniform clouds and two cores.
mod nanoseconds {
    pub(super) const STORED_PAIR: f64 = 1.0;
    pub(super) const COMPUTED_PAIR: f64 = 1.5;
    /// What each further coordinate adds to a pair that a tree visits.
    pub(super) const TREE_COORDINATE: f64 = 0.15;
    /// A pair of a tile, and each of its coordinates by multiplication or by differences.
    pub(super) const TILED_PAIR: f64 = 0.6;
    pub(super) const MULTIPLIED_COORDINATE: f64 = 0.033;
    pub(super) const SUBTRACTED_COORDINATE: f64 = 0.05;
    /// A pair of a stored tile: its share of fresh pages, and one reading.
    pub(super) const WRITTEN_PAIR: f64 = 1.5;
    pub(super) const READ_PAIR: f64 = 0.1;
    /// Whatever the size, for a walk over tiles or trees.
    pub(super) const WALK: f64 = 90_000.0;
    /// For each point, by dimension.
    pub(super) const BOXES: [f64; 3] = [15.0, 30.0, 200.0];
    pub(super) const NFFT: [f64; 3] = [100.0, 1_000.0, 6_000.0];
    pub(super) const SEPARABLE: f64 = 30.0;
    pub(super) const RECURSION: f64 = 15.0;
    /// Whatever the size, for a product that interpolates.
    pub(super) const OVERHEAD: f64 = 300_000.0;
    /// What the expansions of boxes add to that in three dimensions.
    pub(super) const BOXES_IN_SPACE: f64 = 3_600_000.0;
    /// Setting up the coarse correction for a few hundred points.
    pub(super) const CORRECTION: f64 = 2_000_000.0;
}

impl Shape {
    pub(crate) fn product(&self, method: Method) -> Result<Product, Error> {
        Ok(match method {
            Method::Auto => self.fastest(),
            Method::Dense | Method::DenseLog if self.is_matrix => self.fastest_over_pairs(),
            Method::Dense => Product::Dense,
            Method::DenseLog => Product::DenseLog,
            Method::Nfft | Method::NfftLog if !self.is_radial => {
                let reason = "it sums over Euclidean distances only; use the method auto";
                return Err(Error::Unsupported { what: "the NFFT", reason });
            }
            Method::Nfft => Product::Nfft,
            Method::NfftLog => Product::NfftLog,
        })
    }

    pub(crate) fn fastest(&self) -> Product {
        self.fastest_of([self.fastest_relative(), Product::Dense, Product::NfftLog])
    }

    /// The fastest product that has no noise floor.
    pub(super) fn fastest_relative(&self) -> Product {
        use Product::{Boxes, Recursion, Separable};
        self.fastest_of([Recursion, Separable, Boxes, self.fastest_over_pairs()])
    }

    /// The fastest product that meets the pairs one by one. Every problem has one.
    pub(super) fn fastest_over_pairs(&self) -> Product {
        if self.is_sparse {
            return Product::Sparse;
        }
        let pruned = self.near_share * self.time(Product::Truncated);
        if pruned < self.time(Product::Tiled) { Product::Truncated } else { Product::Tiled }
    }

    /// Whether computing every entry of the plan takes less than so many products.
    pub(crate) fn is_quicker_by_entries(&self, products: usize) -> bool {
        let product = self.fastest_relative();
        let share = if product == Product::Truncated { self.near_share } else { 1.0 };
        product == Product::Tiled
            || self.streaming_time() + nanoseconds::COMPUTED_PAIR * self.pairs()
                <= products as f64 * share * self.time(product)
    }

    /// Whether the plan between cells is so sparse that a Hessian costs only a few iterations.
    pub(super) fn has_cheap_hessian(&self) -> bool {
        self.dimension < FEW_AXES && self.euclidean_power.is_some_and(|power| power >= 2.0)
    }

    /// Whether the product is slow, and at least twice as fast with five digits fewer. That holds
    /// for the windows of grids in space, and for the beams of order 1 in the plane.
    pub(crate) fn pays_for_digits(&self) -> bool {
        let is_wide = match self.fastest() {
            Product::Boxes => self.dimension == 3 && self.stiffness > COMPRESSIBLE_STIFFNESS,
            Product::Truncated => self.dimension == 2 && self.euclidean_power == Some(1.0),
            Product::NfftLog => self.dimension == 3,
            _ => false,
        };
        is_wide && self.is_large()
    }

    /// The time of both products of an iteration on tiles.
    pub(super) fn tiled_iteration_time(&self) -> f64 {
        if self.is_storable() {
            2.0 * nanoseconds::READ_PAIR * self.pairs()
        } else {
            self.streaming_time()
        }
    }

    pub(super) fn is_storable(&self) -> bool {
        self.pairs() <= self.storable_pairs
    }

    pub(crate) fn multiplies_matrices(&self) -> bool {
        self.euclidean_power.is_some() && self.dimension > MULTIPLIED_AXES
    }

    pub(super) fn pairs(&self) -> f64 {
        self.lens.source as f64 * self.lens.target as f64
    }

    /// The time that computing every tile takes.
    pub(super) fn streaming_time(&self) -> f64 {
        use nanoseconds::*;
        let each =
            if self.multiplies_matrices() { MULTIPLIED_COORDINATE } else { SUBTRACTED_COORDINATE };
        (TILED_PAIR + each * self.dimension as f64) * self.pairs()
    }

    /// Whether the kernel factors along the axes of two grids.
    pub(crate) fn is_separable(&self) -> bool {
        self.grids && self.euclidean_power == Some(2.0)
    }

    /// The iterations that take as long as setting up the coarse correction. Only those on a
    /// small stored matrix are quick enough to count.
    pub(crate) fn steps_before_correction(&self) -> usize {
        let product = match self.fastest() {
            Product::Dense => self.time(Product::Dense),
            Product::Tiled if self.has_cheap_hessian() => self.time(Product::Tiled),
            _ => return 0,
        };
        (nanoseconds::CORRECTION / (2.0 * product)) as usize
    }

    /// Whether one iteration takes longer than setting up the coarse correction, as on a large NFFT.
    pub(crate) fn corrects_at_once(&self) -> bool {
        self.fastest() == Product::NfftLog && self.is_large() || self.pays_for_digits()
    }

    fn is_large(&self) -> bool {
        self.lens.source.min(self.lens.target) >= MANY_POINTS
    }

    fn fastest_of<const N: usize>(&self, candidates: [Product; N]) -> Product {
        let time = |product: &Product| match product {
            Product::Tiled | Product::Truncated => nanoseconds::WALK + self.time(*product),
            _ => self.time(*product),
        };
        let fastest = candidates.into_iter().min_by(|a, b| time(a).total_cmp(&time(b)));
        fastest.expect("there is a candidate")
    }

    /// The estimated time of one product, or infinity where it does not apply.
    pub(super) fn time(&self, product: Product) -> f64 {
        use nanoseconds::*;
        let Pair { source: rows, target: columns } = self.lens.map(|len| len as f64);
        let (pairs, points) = (rows * columns, rows + columns);
        let for_each_point = |times: [f64; 3]| match times.get(self.dimension.wrapping_sub(1)) {
            Some(time) => OVERHEAD + time * points,
            None => f64::INFINITY,
        };
        let power = self.euclidean_power;
        let has_few_axes = !self.is_matrix && self.dimension <= FEW_AXES;
        match product {
            // A sparse matrix has no other product.
            Product::Sparse => 0.0,
            Product::Tiled if has_few_axes && !(self.is_storable() && pairs <= TILED_PAIRS) => {
                f64::INFINITY
            }
            Product::Tiled if self.is_storable() => {
                let compresses = power == Some(2.0) && self.stiffness <= COMPRESSIBLE_STIFFNESS;
                let fewer = USES_AFTER_COMPRESSION
                    .get(self.dimension.wrapping_sub(1))
                    .filter(|_| compresses);
                READ_PAIR * pairs
                    + (self.streaming_time() + WRITTEN_PAIR * pairs) / fewer.unwrap_or(&USES)
            }
            Product::Tiled => self.streaming_time(),
            _ if self.is_matrix => f64::INFINITY,
            Product::Recursion if power == Some(1.0) && self.dimension == 1 => RECURSION * points,
            Product::Separable if self.is_separable() => SEPARABLE * points / 2.0,
            Product::Boxes if power == Some(2.0) => {
                for_each_point(BOXES) + if self.dimension == 3 { BOXES_IN_SPACE } else { 0.0 }
            }
            Product::NfftLog if self.is_radial && self.stiffness <= NFFT_STIFFNESS => {
                for_each_point(NFFT)
            }
            Product::Dense
                if has_few_axes && self.stiffness <= DENSE_STIFFNESS && pairs <= PLAIN_PAIRS =>
            {
                STORED_PAIR * pairs
            }
            Product::Truncated => {
                let further = self.dimension.saturating_sub(FEW_AXES) as f64;
                (COMPUTED_PAIR + TREE_COORDINATE * further) * pairs
            }
            _ => f64::INFINITY,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_kind_of_problem_gets_its_product() {
        for (len, dimension, grids, order, stiffness, expected) in [
            (100, 2, false, 2.0, 40.0, Product::Dense),
            (100, 2, false, 2.0, 4e3, Product::Tiled),
            (1_000_000, 2, false, 2.0, 40.0, Product::Boxes),
            (1_000_000, 3, false, 2.0, 4e4, Product::Boxes),
            (1_000_000, 4, false, 2.0, 40.0, Product::Tiled),
            (65_536, 2, true, 2.0, 4e4, Product::Separable),
            (65_536, 2, true, 1.0, 28.0, Product::NfftLog),
            (1_000_000, 2, false, 1.0, 28.0, Product::NfftLog),
            (1_000_000, 2, false, 1.0, 2e3, Product::Truncated),
            (1_000_000, 1, false, 1.0, 1e6, Product::Recursion),
            (10_000, 3, false, 1.0, 2e3, Product::Tiled),
            (1_000, 3, false, 2.0, 40.0, Product::Tiled),
            (100_000, 2, false, 2.0, 4e9, Product::Boxes),
            (10_000, 5, false, 2.0, 40.0, Product::Tiled),
            (100_000, 50, false, 2.0, 4e3, Product::Tiled),
            (100_000, 5, false, 2.0, 4e4, Product::Truncated),
        ] {
            let shape = Shape {
                lens: Pair::both(len),
                dimension,
                grids,
                is_matrix: false,
                is_sparse: false,
                is_radial: true,
                euclidean_power: Some(order),
                stiffness,
                near_share: if stiffness > 1e4 { 1.0 / stiffness } else { 1.0 },
                storable_pairs: 1e9,
            };
            assert_eq!(shape.fastest(), expected, "{shape:?}");
            let fallback = shape.fastest_relative();
            assert!(!fallback.has_noise_floor(), "{shape:?}");
            assert!(shape.time(fallback).is_finite(), "{shape:?}");
        }
    }
}
