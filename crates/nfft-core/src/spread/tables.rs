//! The windows' panels, laid out for Horner's rule in vector lanes.

use crate::memory::Buffer;
use crate::number::Number;
use crate::window::Window;
use crate::{Error, Parameters};

/// The panels of a leading axis, which are evaluated with one node in each lane.
pub(super) struct Leading<T> {
    /// The even and the odd part of each panel up to the middle one, as polynomials in `t²` from
    /// the highest power down. The other panels are their mirror images.
    pub(super) panels: Vec<Vec<[T; 2]>>,
    pub(super) width: usize,
}

pub(super) struct Tables<T> {
    pub(super) leading: Vec<Leading<T>>,
    /// The panels of the last axis, one to a lane (two for complex values), indexed by strip, by the
    /// power from the highest down, by the lane in which the window starts, and by lane.
    pub(super) last: Buffer<T>,
    /// The coefficients of a panel of the last axis.
    pub(super) terms: usize,
    pub(super) strips: usize,
    pub(super) strip_vectors: usize,
}

impl<T: Number> Tables<T> {
    pub(super) fn new(parameters: &Parameters, windows: &[Window]) -> Result<Self, Error> {
        let (window, leading) = windows.split_last().expect("a plan has an axis");
        let split = |panel: &Vec<f64>| {
            let pairs = panel.chunks(2).rev();
            pairs
                .map(|pair| [pair[0], pair.get(1).copied().unwrap_or(0.0)].map(T::from_double))
                .collect()
        };
        let leading = leading.iter().map(|Window { panels, .. }| Leading {
            panels: panels[..panels.len().div_ceil(2)].iter().map(split).collect(),
            width: panels.len(),
        });

        let (lanes, channels) = (parameters.lanes, parameters.values.channels());
        let (strips, strip_vectors) = parameters.strips();
        let (terms, strip_len) = (window.panels[0].len(), strip_vectors * lanes);
        let mut last = Buffer::default();
        let table: &mut [T] = last.take(strips * lanes * terms * strip_len)?;
        for shift in (0..lanes).step_by(channels) {
            for lane in 0..window.panels.len() * channels {
                let (strip, place) = ((shift + lane) / strip_len, (shift + lane) % strip_len);
                for (step, &term) in window.panels[lane / channels].iter().rev().enumerate() {
                    let row = (strip * terms + step) * lanes + shift;
                    table[row * strip_len + place] = T::from_double(term);
                }
            }
        }
        Ok(Self { leading: leading.collect(), last, terms, strips, strip_vectors })
    }
}
