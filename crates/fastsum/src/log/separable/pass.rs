//! One pass over a grid: the sums along every line of one axis.

use pulp::Simd;

use super::line::{Line, Output, Settings, Sources};
use super::stencil::NODES;
use crate::support::parallel::Job;

/// The lines in one piece of work. Neighbours are read together, two cache lines at a time.
pub(super) const PIECE_LINES: usize = 16;

/// How a grid lies in memory. Missing axes have the length 1.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    /// The axes, from the slowest to the fastest.
    order: [usize; 3],
    lengths: [usize; 3],
    /// The numbers at each point: a value, and perhaps a mean cost.
    pub(super) channels: usize,
}

impl Layout {
    pub(super) fn row_major(lengths: [usize; 3]) -> Self {
        Self { order: [0, 1, 2], lengths, channels: 1 }
    }

    pub(super) fn size(&self) -> usize {
        self.lengths.iter().product::<usize>() * self.channels
    }

    pub(super) fn stride(&self, axis: usize) -> usize {
        let faster = self.order.iter().rev().take_while(|&&other| other != axis);
        faster.map(|&other| self.lengths[other]).product::<usize>() * self.channels
    }

    /// The layout after a pass, which makes its axis the fastest.
    pub(super) fn after(mut self, axis: usize, length: usize, output: Output) -> Self {
        self.order.sort_by_key(|&other| other == axis);
        self.lengths[axis] = length;
        self.channels = if output == Output::SumAndCost { 2 } else { 1 };
        self
    }

    pub(super) fn is_row_major(&self) -> bool {
        self.channels == 1 && self.order.iter().filter(|&&axis| self.lengths[axis] > 1).is_sorted()
    }

    /// Copies one channel of `grid` to `out`, in row-major order.
    pub(super) fn copy_channel(&self, grid: &[f64], channel: usize, out: &mut [f64]) {
        let strides = [0, 1, 2].map(|axis| self.stride(axis));
        for (line, out) in out.chunks_mut(self.lengths[2]).enumerate() {
            let start = line / self.lengths[1] * strides[0] + line % self.lengths[1] * strides[1];
            let values = grid[start + channel..].iter().step_by(strides[2]);
            out.iter_mut().zip(values).for_each(|(out, value)| *out = *value);
        }
    }
}

pub(super) struct Pass<'a> {
    pub(super) settings: Settings<'a>,
    pub(super) grid: &'a [f64],
    pub(super) from: Layout,
    pub(super) to: Layout,
}

impl Job for Pass<'_> {
    type Item = f64;

    #[inline(always)]
    fn fill<S: Simd>(&self, simd: S, start: usize, results: &mut [f64]) {
        let Self { grid, from, to, .. } = *self;
        let [outer, inner, axis] = to.order;
        let line_size = to.lengths[axis] * to.channels;
        let mut starts = [0; PIECE_LINES];
        let starts = &mut starts[..results.len() / line_size];
        for (line, start) in (start / line_size..).zip(&mut *starts) {
            let across = to.lengths[inner];
            *start = line / across * from.stride(outer) + line % across * from.stride(inner);
        }

        // Without earlier costs, one line of zeros at the end stands in for them.
        let (padded, stride) = (from.lengths[axis] + NODES, from.stride(axis));
        let mut lines = vec![0.0; (starts.len() * from.channels + 1) * padded];
        for channel in 0..from.channels {
            let lines = &mut lines[channel * starts.len() * padded..];
            for j in 0..from.lengths[axis] {
                for (line, start) in starts.iter().enumerate() {
                    lines[line * padded + j] = grid[start + j * stride + channel];
                }
            }
        }
        let (log_weights, costs) = lines.split_at(starts.len() * padded);

        let mut line = Line::new(simd, &self.settings);
        for (index, results) in results.chunks_mut(line_size).enumerate() {
            let costs = &costs[index * padded * (from.channels - 1)..];
            line.solve(Sources { log_weights: &log_weights[index * padded..], costs });
            let (values, means) = (line.values.as_flattened(), line.mean_costs.as_flattened());
            if to.channels == 1 {
                results.copy_from_slice(&values[..line_size]);
            } else {
                for (i, result) in results.as_chunks_mut().0.iter_mut().enumerate() {
                    *result = [values[i], means[i]];
                }
            }
        }
    }
}
