//! The far field: a Fourier series summed by a nonequispaced FFT and its adjoint.

use ndarray::{ArrayView2, s};
use nfft_core::{Convolution, Nodes, Scratch};

use crate::fourier::model::series::Series;
use crate::fourier::points::geometry::Bounds;
use crate::support::sides::Sides;
use crate::{Direction, Error};

pub(crate) struct FarField {
    convolution: Convolution<f64>,
    nodes: Sides<Nodes<f64>>,
    scratch: Scratch<f64>,
}

impl FarField {
    /// `bounds` holds both the targets and the sources.
    pub(crate) fn new(
        series: &Series,
        Sides { targets, sources }: Sides<ArrayView2<f64>>,
        bounds: Bounds,
    ) -> Result<Self, Error> {
        let axes = &series.design.axes;
        let used: Vec<_> = (0..3).filter(|&axis| !axes[axis].is_flat()).collect();
        let modes: Vec<_> = used.iter().map(|&axis| axes[axis].modes() as usize).collect();
        let periods: Vec<_> = used.iter().map(|&axis| axes[axis].period).collect();
        let centre = |&axis: &usize| bounds.low[axis].midpoint(bounds.high[axis]);
        let origin: Vec<_> = used.iter().map(centre).collect();

        let nodes = targets.nrows().midpoint(sources.nrows());
        let convolution = Convolution::new(&modes, series.transform_tolerance, nodes, |mode| {
            let mut index = [0; 3];
            used.iter().zip(mode).for_each(|(&axis, k)| index[axis] = k.unsigned_abs() as usize);
            series.coefficients[index]
        })
        .map_err(translate)?;
        // Any of three columns are evenly spaced, so a view can skip the flat ones.
        let columns = s![.., used[0]..=used[used.len() - 1]; if used == [0, 2] { 2 } else { 1 }];
        let targets =
            convolution.bind(targets.slice(columns), &origin, &periods).map_err(translate)?;
        let sources =
            convolution.bind(sources.slice(columns), &origin, &periods).map_err(translate)?;
        Ok(Self { scratch: convolution.scratch(), convolution, nodes: Sides { targets, sources } })
    }

    pub(crate) fn apply(
        &mut self,
        direction: Direction,
        weights: &[f64],
        sums: &mut [f64],
    ) -> Result<(), Error> {
        let Sides { targets: receivers, sources: givers } =
            self.nodes.each_ref().oriented(direction);
        self.convolution
            .apply(givers, weights, receivers, sums, &mut self.scratch)
            .map_err(translate)
    }
}

/// The transforms' errors in this crate's terms. All input has been checked by then.
fn translate(error: nfft_core::Error) -> Error {
    match error {
        nfft_core::Error::Tolerance { requested, reachable } => {
            Error::Tolerance { requested, reachable }
        }
        nfft_core::Error::Memory { bytes } => Error::Memory { bytes },
        nfft_core::Error::Limit { found, .. } => Error::Memory { bytes: (8.0 * found) as u64 },
        _ => Error::Overflow,
    }
}
