//! The cost model that chooses a product.

use super::{Method, Product};

/// What the choice depends on.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub(crate) lens: [usize; 2],
    pub(crate) dimension: usize,
    /// Whether both measures are grids.
    pub(crate) grids: bool,
    pub(crate) order: f64,
    /// Lambda times the largest cost: the kernel spans `exp(−stiffness)` to 1.
    pub(crate) stiffness: f64,
}

/// The most pairs that `auto` stores (128 MB), so that its memory stays linear.
const STORED_PAIRS: f64 = (1 << 24) as f64;

/// Up to here, the kernel and scalings that start from 1 stay far from `exp(±708)`.
const DENSE_STIFFNESS: f64 = 300.0;

/// Up to here, the scalings of measures that overlap span less than the NFFT's 13 digits. The
/// product checks this on each sum, and hands over if they do not.
const NFFT_STIFFNESS: f64 = 150.0;

/// Nanoseconds for one product at a tolerance of 1e-7, with its share of the planning, measured on
/// uniform clouds and two cores.
mod nanoseconds {
    pub(super) const STORED_PAIR: f64 = 1.0;
    pub(super) const COMPUTED_PAIR: f64 = 1.5;
    /// For each point, by dimension.
    pub(super) const BOXES: [f64; 3] = [15.0, 30.0, 200.0];
    pub(super) const NFFT: [f64; 3] = [100.0, 1_000.0, 6_000.0];
    pub(super) const SEPARABLE: f64 = 30.0;
    pub(super) const RECURSION: f64 = 15.0;
    /// Whatever the size, for a product that interpolates.
    pub(super) const OVERHEAD: f64 = 300_000.0;
    /// Setting up the coarse correction for a few hundred points.
    pub(super) const CORRECTION: f64 = 2_000_000.0;
}

impl Shape {
    pub(crate) fn product(&self, method: Method) -> Product {
        match method {
            Method::Auto => self.fastest(&[Product::Dense, Product::NfftLog]),
            Method::Dense => Product::Dense,
            Method::DenseLog => Product::DenseLog,
            Method::Nfft => Product::Nfft,
            Method::NfftLog => Product::NfftLog,
        }
    }

    /// The fastest product that has no noise floor.
    pub(crate) fn relative_product(&self) -> Product {
        self.fastest(&[])
    }

    /// The iterations that take as long as setting up the coarse correction. Only those on a
    /// small stored matrix are quick enough to count.
    pub(crate) fn steps_before_correction(&self) -> usize {
        (nanoseconds::CORRECTION / (2.0 * self.time(Product::Dense))) as usize
    }

    fn fastest(&self, absolute: &[Product]) -> Product {
        let relative = [Product::Recursion, Product::Separable, Product::Boxes, Product::Truncated];
        let candidates = relative.iter().chain(absolute).copied();
        let fastest = candidates.min_by(|&a, &b| self.time(a).total_cmp(&self.time(b)));
        fastest.unwrap_or(Product::Truncated)
    }

    /// The estimated time of one product, or infinity where it does not apply.
    fn time(&self, product: Product) -> f64 {
        use nanoseconds::*;
        let [rows, columns] = self.lens.map(|len| len as f64);
        let (pairs, points) = (rows * columns, rows + columns);
        let for_each_point = |times: [f64; 3]| match times.get(self.dimension - 1) {
            Some(time) => OVERHEAD + time * points,
            None => f64::INFINITY,
        };
        match product {
            Product::Recursion if self.order == 1.0 && self.dimension == 1 => RECURSION * points,
            Product::Separable if self.order == 2.0 && self.grids => SEPARABLE * points / 2.0,
            Product::Boxes if self.order == 2.0 => for_each_point(BOXES),
            Product::NfftLog if self.stiffness <= NFFT_STIFFNESS => for_each_point(NFFT),
            Product::Dense if self.stiffness <= DENSE_STIFFNESS && pairs <= STORED_PAIRS => {
                STORED_PAIR * pairs
            }
            Product::Truncated => COMPUTED_PAIR * pairs,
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
            (100, 2, false, 2.0, 4e3, Product::Truncated),
            (1_000_000, 2, false, 2.0, 40.0, Product::Boxes),
            (1_000_000, 3, false, 2.0, 4e4, Product::Boxes),
            (1_000_000, 4, false, 2.0, 40.0, Product::Truncated),
            (65_536, 2, true, 2.0, 4e4, Product::Separable),
            (65_536, 2, true, 1.0, 28.0, Product::NfftLog),
            (1_000_000, 2, false, 1.0, 28.0, Product::NfftLog),
            (1_000_000, 2, false, 1.0, 2e3, Product::Truncated),
            (1_000_000, 1, false, 1.0, 1e6, Product::Recursion),
            (10_000, 5, false, 2.0, 40.0, Product::Truncated),
        ] {
            let shape = Shape { lens: [len; 2], dimension, grids, order, stiffness };
            assert_eq!(shape.product(Method::Auto), expected, "{shape:?}");
            let fallback = shape.relative_product();
            assert!(!matches!(fallback, Product::Dense | Product::NfftLog), "{shape:?}");
            assert!(shape.time(fallback).is_finite(), "{shape:?}");
        }
    }
}
