//! A 128-bit digest of a self-transport's input, by which its solution is known again.

use std::ops::Range;

use ndarray::s;

use super::Instance;
use crate::measure::Points;
use crate::support::{Floats, Side, blocks};

/// The multiplier of the 128-bit permuted congruential generator (O'Neill, 2014). It is odd.
const MULTIPLIER: u128 = 0x2360_ed05_1fc6_5da4_4385_df64_9fcc_f645;

/// Each step is one-to-one in the digest and in the word, so inputs that differ in a single number
/// never collide. It is no defence against inputs that are made to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Fingerprint(u128);

impl Fingerprint {
    const EMPTY: Self = Self(MULTIPLIER);

    fn with_word(self, word: u128) -> Self {
        Self((self.0 ^ word).wrapping_mul(MULTIPLIER).rotate_left(64))
    }

    fn with<T: Copy + Into<f64>>(self, number: &T) -> Self {
        self.with_word((*number).into().to_bits().into())
    }

    fn with_blocks(self, len: usize, block: impl Fn(Range<usize>) -> Self + Sync) -> Self {
        let merge = |left: Self, right: Self| left.with_word(0).with_word(right.0);
        self.with_word(len as u128).with_word(blocks::reduce(len, block, merge).0)
    }
}

impl Instance<'_> {
    /// Of all that decides the transport of the measure on `side` to itself, at this lambda.
    pub(crate) fn fingerprint(&self, side: Side, lambda: f64) -> Fingerprint {
        let (measure, empty) = (&self.measures[side], Fingerprint::EMPTY);
        let mut settings = vec![lambda, self.penalties.source, self.penalties.target];
        if let Some(cost) = self.ground().metric() {
            settings.extend(cost.metric().name().bytes().map(f64::from).chain([cost.order()]));
            settings.extend(cost.periods_of(measure.dimension()));
        }
        if let Points::Grid(grid) = &measure.stored {
            settings.extend(grid.shape.iter().map(|&len| len as f64).chain(grid.steps.clone()));
        }
        let mut digest = settings.iter().fold(empty, Fingerprint::with);
        if let Some(points) = measure.stored.listed() {
            digest = digest.with_blocks(measure.len(), |rows| match points {
                Floats::F32(all) => all.slice(s![rows, ..]).iter().fold(empty, Fingerprint::with),
                Floats::F64(all) => all.slice(s![rows, ..]).iter().fold(empty, Fingerprint::with),
            });
        }
        measure.given_weights().map_or(digest, |weights| {
            let block = |range| weights.slice(s![range]).iter().fold(empty, Fingerprint::with);
            digest.with_blocks(weights.len(), block)
        })
    }
}
