//! What earlier scans have shown of each source and each block of targets.
//!
//! If no `c_ij − g_j` of a block was below `m`, and no `g_j` there has since risen by more than `r`,
//! then none is below `m − r`. These are the bounds of Yinyang k-means (Ding et al., ICML 2015).

use std::ops::Range;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard};

use super::STRIP;
use crate::scalar::greater;

/// More blocks would rule out little more, and each takes four bytes for each source.
const MOST_BLOCKS: usize = 256;

pub(super) struct Screen {
    targets: usize,
    /// The targets of a block: whole strips.
    width: usize,
    /// The bits of each `m` plus its block's level at that time, source by source. Empty without room.
    bounds: Vec<AtomicU32>,
    history: Mutex<History>,
}

#[derive(Default)]
struct History {
    /// The potentials of the last scan.
    g: Vec<f64>,
    /// For each block, the sum of its greatest rises.
    levels: Vec<f64>,
}

impl Screen {
    /// A screen that knows nothing yet, and takes up to `bytes`.
    pub(super) fn new((sources, targets): (usize, usize), bytes: u64) -> Self {
        let room = (bytes / (size_of::<f32>() * sources.max(1)) as u64).min(MOST_BLOCKS as u64);
        let blocks = if room == 0 { MOST_BLOCKS } else { room as usize };
        let width = targets.div_ceil(blocks).max(1).next_multiple_of(STRIP);
        let len = if room == 0 { 0 } else { sources * targets.div_ceil(width) };
        let bounds = (0..len).map(|_| AtomicU32::new(f32::NEG_INFINITY.to_bits())).collect();
        Self { targets, width, bounds, history: Mutex::default() }
    }

    pub(super) fn blocks(&self) -> usize {
        self.targets.div_ceil(self.width)
    }

    pub(super) fn targets(&self, block: usize) -> Range<usize> {
        block * self.width..self.targets.min((block + 1) * self.width)
    }

    /// The bounds at the potentials `g`, unless there are none or another scan is using them.
    pub(super) fn at(&self, g: &[f64]) -> Option<Bounds<'_>> {
        let mut history = self.history.try_lock().ok().filter(|_| !self.bounds.is_empty())?;
        let History { g: last, levels } = &mut *history;
        levels.resize(self.blocks(), 0.0);
        for ((level, g), last) in
            levels.iter_mut().zip(g.chunks(self.width)).zip(last.chunks(self.width))
        {
            *level += greatest_rise(g, last, *level);
        }
        if !levels.iter().all(|level| level.abs() < f64::from(f32::MAX)) {
            levels.fill(0.0);
            self.bounds.iter().for_each(|bound| bound.store(f32::NEG_INFINITY.to_bits(), Relaxed));
        }
        g.clone_into(last);
        Some(Bounds { bounds: &self.bounds, history })
    }
}

/// At least every `g_j − last_j`, with room for the roundings of a bound. A target whose potential
/// is `−∞` does not count.
fn greatest_rise(g: &[f64], last: &[f64], level: f64) -> f64 {
    let rises = g.iter().zip(last).map(|(g, last)| g - last + 8.0 * f64::EPSILON * g.abs());
    let rise = rises.fold(f64::NEG_INFINITY, |most, rise| greater(rise, most));
    if rise == f64::NEG_INFINITY {
        0.0
    } else {
        rise + 8.0 * f64::EPSILON * (rise.abs() + level.abs())
    }
}

/// The screen at some potentials.
pub(super) struct Bounds<'s> {
    bounds: &'s [AtomicU32],
    history: MutexGuard<'s, History>,
}

impl Bounds<'_> {
    /// A lower bound on `c − g` in each block.
    pub(super) fn of(&self, source: usize) -> impl Iterator<Item = f64> {
        let levels = &self.history.levels;
        let bounds = self.bounds[source * levels.len()..].iter().zip(levels);
        bounds.map(|(bound, level)| f64::from(f32::from_bits(bound.load(Relaxed))) - level)
    }

    pub(super) fn record(&self, source: usize, block: usize, least: f64) {
        let levels = &self.history.levels;
        let bound = ((least + levels[block]) as f32).next_down();
        self.bounds[source * levels.len() + block].store(bound.to_bits(), Relaxed);
    }
}
