//! Iterative Bregman projections (Benamou and others, 2015) with debiasing, in the log domain.
//!
//! The unknowns are a scaling `b_k` on the support for each measure, and the scaling `d` of the
//! barycentre's transport to itself. With `a_k = p_k / K b_k`, the barycentre is
//! `α = d Π (Kᵀ a_k)^(share_k)`, and at the solution `b_k Kᵀ a_k = α = d K d`.

use crate::engine::{Evaluation, FixedPoint};
use crate::measure::{Cloud, Weights};
use crate::operator::{LogSums, Operator};
use crate::support::{Error, Side, blocks};

/// One round of projections, as a map on `ln b_1, …, ln b_k, ln d`.
pub(super) struct Projections<'c> {
    clouds: &'c [Cloud<'c>],
    shares: &'c [f64],
    /// From each cloud to the support, and last from the support to itself.
    kernels: Vec<Operator<'c>>,
    pub(super) log_barycenter: Vec<f64>,
    metric: Weights,
    /// Two vectors as long as any cloud or the point.
    buffers: [Vec<f64>; 2],
}

impl<'c> Projections<'c> {
    pub(super) fn new(
        clouds: &'c [Cloud<'c>],
        shares: &'c [f64],
        kernels: Vec<Operator<'c>>,
        len: usize,
    ) -> Self {
        let longest = clouds.iter().map(Cloud::len).fold(kernels.len() * len, usize::max);
        let (log_barycenter, buffers) = (vec![0.0; len], [(); 2].map(|()| vec![0.0; longest]));
        Self { clouds, shares, kernels, log_barycenter, metric: Weights::uniform(1), buffers }
    }
}

impl FixedPoint for Projections<'_> {
    fn evaluate(&mut self, point: &mut [f64], step: &mut [f64]) -> Result<Evaluation, Error> {
        let (len, count) = (self.log_barycenter.len(), self.clouds.len());
        let [first, second] = &mut self.buffers;
        let mut noise: f64 = 0.0;
        self.log_barycenter.copy_from_slice(&point[count * len..]);
        let parts = self.kernels.iter_mut().zip(point.chunks(len)).zip(step.chunks_mut(len));
        for (k, ((kernel, scaling), sums)) in parts.enumerate() {
            let Some(cloud) = self.clouds.get(k) else {
                noise += kernel.log_sums(Side::Source, scaling, sums)?;
                break;
            };
            let (rows, exponents) = (&mut first[..cloud.len()], &mut second[..cloud.len()]);
            let row_noise = kernel.log_sums(Side::Source, scaling, rows)?;
            cloud.weights.tilt(-1.0, rows, exponents);
            let rounding = 8.0 * f64::EPSILON * cloud.weights.mean_size(rows);
            noise += self.shares[k]
                * (row_noise + rounding + kernel.log_sums(Side::Target, exponents, sums)?);
            self.log_barycenter
                .iter_mut()
                .zip(&*sums)
                .for_each(|(log, sum)| *log += self.shares[k] * sum);
        }

        let (barycenter, logs) = (&mut first[..len], &self.log_barycenter);
        barycenter.copy_from_slice(logs);
        fastsum::elementwise::exp(barycenter);
        let mut error = 0.0;
        for (k, (scaling, step)) in point.chunks(len).zip(step.chunks_mut(len)).enumerate() {
            let (share, length) = self.shares.get(k).map_or((1.0, 0.5), |&share| (share, 1.0));
            let block = |range: std::ops::Range<usize>, step: &mut [f64]| {
                step.iter_mut()
                    .zip(&scaling[range.clone()])
                    .for_each(|(sum, scaling)| *sum += scaling);
                let mut buffer = [0.0; blocks::BLOCK];
                let marginal = blocks::exponentials(&mut buffer, step.iter().copied());
                step.iter_mut()
                    .zip(&logs[range.clone()])
                    .for_each(|(step, log)| *step = length * (log - *step));
                [blocks::sum_of(marginal, &barycenter[range], |a, b| (a - b).abs())]
            };
            error += share * blocks::fold(step, block, blocks::add)[0];
        }
        // There is no objective to raise, since the self term is subtracted: the error stands in.
        Ok(Evaluation { error, noise, merit: -error, slack: error })
    }

    fn metric(&self) -> &Weights {
        &self.metric
    }

    fn keep(&mut self, point: &[f64], _: &[f64], _: f64) -> Result<(), Error> {
        let logs = &mut self.buffers[0][..point.len()];
        logs.chunks_mut(self.log_barycenter.len())
            .for_each(|part| part.copy_from_slice(&self.log_barycenter));
        self.metric.set_reweighted(&Weights::uniform(point.len()), 1.0, logs);
        Ok(())
    }
}
