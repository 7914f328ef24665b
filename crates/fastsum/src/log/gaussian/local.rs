//! Gathers sources at the nodes of a target box, and interpolates from there.

use std::array;

use super::bounds::{Minorant, Pair, SOURCE, TARGET};
use super::frame::Frame;
use super::policy::{Policy, Side, sum_cost};
use super::strays::Strays;
use super::tensor::{self, Scratch, Tensor};
use super::tiles::{self, Series};
use super::tree::Block;
use crate::support::chebyshev::{Factor, Rule};

/// A source box that reaches the nodes of a target box through nodes of its own.
pub(super) struct Link<'a, const D: usize> {
    pub(super) moments: &'a Tensor<D>,
    pub(super) pair: Pair<D>,
    /// The nodes that this pair needs on each side.
    pub(super) shapes: [[usize; D]; 2],
}

impl<const D: usize> Link<'_, D> {
    pub(super) fn cost(&self) -> f64 {
        sum_cost(Side::Nodes(self.shapes[TARGET]), Side::Nodes(self.shapes[SOURCE]))
    }
}

/// A local expansion: the Chebyshev coefficients of the sums in
/// a target box, divided by its minorant.
pub(super) struct Local<'a, const D: usize> {
    policy: &'a Policy,
    frame: Frame<D>,
    minorant: Minorant<D>,
    sums: Tensor<D>,
    /// The same with each term multiplied by its squared distance.
    costs: Option<Tensor<D>>,
    scratch: Scratch,
}

impl<'a, const D: usize> Local<'a, D> {
    pub(super) fn new(
        policy: &'a Policy,
        frame: Frame<D>,
        minorant: Minorant<D>,
        shape: [usize; D],
    ) -> Self {
        let sums = Tensor::zeros(policy.arch, shape);
        let costs = policy.with_costs.then(|| Tensor::zeros(policy.arch, shape));
        Self { policy, frame, minorant, sums, costs, scratch: Scratch::default() }
    }

    pub(super) fn add_link(&mut self, link: &Link<D>, [plain, squared]: &mut [[Factor; D]; 2]) {
        let (arch, Link { moments, pair, shapes }) = (self.policy.arch, link);
        let mut couple = |factors: &mut [Factor; D], with_costs: bool| {
            for (axis, factor) in factors.iter_mut().enumerate() {
                let peak = if axis == 0 { pair.peak } else { 0.0 };
                let offset = with_costs.then_some(pair.offset[axis]);
                let counts = shapes.map(|shape| shape[axis]);
                tensor::couple(
                    arch,
                    &pair.axes[axis],
                    peak,
                    offset,
                    counts,
                    factor,
                    &mut self.scratch,
                );
            }
        };
        couple(plain, false);
        if self.costs.is_some() {
            couple(squared, true);
        }
        self.sums.add_product(arch, moments, plain.each_ref(), *shapes, &mut self.scratch);
        let Some(costs) = &mut self.costs else { return };
        for axis in 0..D {
            let factors = array::from_fn(|a| if a == axis { &squared[a] } else { &plain[a] });
            costs.add_product(arch, moments, factors, *shapes, &mut self.scratch);
        }
    }

    pub(super) fn add_strays(&mut self, strays: &Strays<D>) {
        let (arch, shape) = (self.policy.arch, strays.shape);
        let mut add = |passes: &[Option<usize>], coefficients: &mut Tensor<D>| {
            let mut values = Tensor::zeros(arch, shape);
            for &squared in passes {
                tiles::add_strays(arch, strays, &self.frame, &self.minorant, squared, &mut values);
            }
            let factors = shape.map(|count| &Rule::of(count).to_coefficients);
            coefficients.add_product(arch, &values, factors, [shape; 2], &mut self.scratch);
        };
        add(&[None], &mut self.sums);
        if let Some(costs) = &mut self.costs {
            add(&array::from_fn::<_, D, _>(Some), costs);
        }
    }

    pub(super) fn interpolate(self, block: Block<D>, allowed: f64) {
        let sums = Series::trimmed(&self.sums, allowed);
        // Where the kernel is wider than the clouds, all costs are far below 1.
        let costs = self.costs.as_ref().map(|costs| {
            let largest = costs.rows().flatten().fold(0.0, |largest, &cost| cost.max(largest));
            Series::trimmed(costs, allowed * largest.min(1.0))
        });
        tiles::interpolate(
            self.policy.arch,
            &sums,
            costs.as_ref(),
            &self.frame,
            &self.minorant,
            block,
        );
    }
}
