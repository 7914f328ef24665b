//! The few best targets of one source.

use std::num::NonZero;

use ot_core::scalar::lesser;

/// Entries that are compared with the ceiling at once.
const LANES: usize = 16;

/// The entries of a run, and the runs whose minima a scan holds at once.
const RUN: usize = 8 * LANES;
const RUNS: usize = 16;

/// The most targets that a shortlist can hold.
const MAX_CAPACITY: usize = 16;

/// A float of either precision.
pub(super) trait Float: Copy + Sync + Into<f64> {
    #[inline(always)]
    fn widened(self) -> f64 {
        self.into()
    }
}

impl Float for f32 {}
impl Float for f64 {}

/// Decides whether a target may enter, given the source, the target and its value.
pub(crate) type Test<'a> = &'a (dyn Fn(usize, usize, f64) -> bool + Sync);

/// Keeps the targets of least value below a ceiling, among those that pass a test.
pub(crate) struct Shortlist<'a> {
    source: usize,
    ceiling: f64,
    capacity: usize,
    admits: Option<Test<'a>>,
    len: usize,
    /// In ascending order.
    values: [f64; MAX_CAPACITY],
    targets: [u32; MAX_CAPACITY],
}

impl<'a> Shortlist<'a> {
    /// The best `capacity` of all targets with a finite value.
    pub(crate) fn best(source: usize, capacity: usize) -> Self {
        let (values, targets) = Default::default();
        Self { source, ceiling: f64::INFINITY, capacity, admits: None, len: 0, values, targets }
    }

    /// Leaves out values from `ceiling` up.
    pub(crate) fn below(self, ceiling: f64) -> Self {
        Self { ceiling, ..self }
    }

    pub(crate) fn admitting(self, test: Test<'a>) -> Self {
        Self { admits: Some(test), ..self }
    }

    pub(crate) fn source(&self) -> usize {
        self.source
    }

    /// Whether nothing can enter, so that a search may pass over the source.
    #[inline(always)]
    pub(super) fn is_closed(&self) -> bool {
        self.ceiling == f64::NEG_INFINITY
    }

    /// No value from here up can enter.
    #[inline(always)]
    pub(crate) fn ceiling(&self) -> f64 {
        self.ceiling
    }

    #[inline(always)]
    pub(crate) fn offer(&mut self, target: usize, value: f64) {
        if value < self.ceiling {
            self.insert(target, value);
        }
    }

    fn insert(&mut self, target: usize, value: f64) {
        if self.admits.is_some_and(|admits| !admits(self.source, target, value)) {
            return;
        }
        self.len = self.capacity.min(self.len + 1);
        let mut place = self.len - 1;
        while place > 0 && self.values[place - 1] > value {
            (self.values[place], self.targets[place]) =
                (self.values[place - 1], self.targets[place - 1]);
            place -= 1;
        }
        (self.values[place], self.targets[place]) = (value, target as u32);
        if self.len == self.capacity {
            self.ceiling = self.values[self.len - 1];
        }
    }

    /// The least value, if a target has entered.
    pub(crate) fn least(&self) -> Option<f64> {
        self.values[..self.len].first().copied()
    }

    /// The targets with their values.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (usize, f64)> {
        self.targets().zip(self.values)
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = usize> {
        self.targets[..self.len].iter().map(|&target| target as usize)
    }
}

/// Calls `offer` with each place at which `cost(entry) − g` is below the ceiling, and that value.
///
/// A pass without branches deals the entries of each run into lanes, and finds the least of each.
/// Only lanes that hold a low value are read again: first those that are likely to fill the
/// shortlist, after which hardly any other is below the ceiling.
///
/// Each source begins at a place of its own, or among ties all would choose the same targets.
#[inline(always)]
pub(super) fn scan<T: Float>(
    entries: &[T],
    g: &[f64],
    shortlist: &mut Shortlist,
    cost: impl Fn(f64) -> f64,
    mut offer: impl FnMut(&mut Shortlist, usize, f64),
) {
    let value = |place: usize| cost(entries[place].widened()) - g[place];
    let mut minima = [[f64::INFINITY; LANES]; RUNS];
    let turn = first_place(shortlist.source, g, entries.len());
    for first in
        rotated(entries.len().div_ceil(RUNS * RUN), turn / (RUNS * RUN)).map(|k| k * RUNS * RUN)
    {
        let (mut least, mut runs) = ([f64::INFINITY; LANES], 0);
        for (entries, g) in entries[first..].chunks(RUN).zip(g[first..].chunks(RUN)).take(RUNS) {
            let own = lane_minima(entries, g, &cost);
            (0..LANES).for_each(|lane| least[lane] = lesser(own[lane], least[lane]));
            (minima[runs], runs) = (own, runs + 1);
        }
        if !least.iter().fold(false, |any, &least| any | (least < shortlist.ceiling)) {
            continue;
        }
        let mut low = f64::NEG_INFINITY;
        for high in [at_rank(&least, shortlist.capacity).next_up(), f64::INFINITY] {
            for run in rotated(runs, turn / RUN % RUNS) {
                let (start, high) = (first + run * RUN, lesser(high, shortlist.ceiling));
                let lanes = (0..LANES).map(|lane| u16::from(minima[run][lane] < high) << lane);
                let lanes = lanes.fold(0, |bits, bit| bits | bit).rotate_right(turn as u32);
                for lane in set_bits(lanes.into()).map(|lane| (lane + turn) % LANES) {
                    if minima[run][lane] >= shortlist.ceiling {
                        continue;
                    }
                    let place = |step: usize| start + lane + step * LANES;
                    let steps = (entries.len() - start - lane).div_ceil(LANES).min(RUN / LANES);
                    let mut entering = 0;
                    for step in 0..steps {
                        let value = value(place(step));
                        entering |= u32::from((low <= value) & (value < high)) << step;
                    }
                    for step in set_bits(entering) {
                        offer(shortlist, place(step), value(place(step)));
                    }
                }
            }
            if shortlist.ceiling <= high {
                break;
            }
            low = high;
        }
    }
}

/// A place that differs between sources, evenly, and between the searches of one (Fibonacci hashing).
#[inline(always)]
fn first_place(source: usize, g: &[f64], places: usize) -> usize {
    let salt = g.first().map_or(0, |g| g.to_bits() >> 32);
    let fraction = (source as u64 + salt).wrapping_mul(0x9E37_79B9_7F4A_7C15) >> 32;
    ((fraction * places as u64) >> 32) as usize
}

/// The numbers below `count`, from the one that `turn` picks.
#[inline(always)]
fn rotated(count: usize, turn: usize) -> impl Iterator<Item = usize> {
    let first = turn % count.max(1);
    (0..count).map(move |k| if first + k < count { first + k } else { first + k - count })
}

#[inline(always)]
fn lane_minima<T: Float>(entries: &[T], g: &[f64], cost: impl Fn(f64) -> f64) -> [f64; LANES] {
    let ((chunks, rest), (g, g_rest)) = (entries.as_chunks::<LANES>(), g.as_chunks::<LANES>());
    let mut last = [f64::INFINITY; LANES];
    for ((value, entry), g) in last.iter_mut().zip(rest).zip(g_rest) {
        *value = cost(entry.widened()) - g;
    }
    let mut least = last;
    for (entries, g) in chunks.iter().zip(g) {
        for lane in 0..LANES {
            least[lane] = lesser(cost(entries[lane].widened()) - g[lane], least[lane]);
        }
    }
    least
}

#[inline(always)]
fn set_bits(mut bits: u32) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let place = NonZero::new(bits)?.trailing_zeros();
        bits &= bits - 1;
        Some(place as usize)
    })
}

/// The least value that `rank` of the values do not exceed. Counting needs no branch.
#[inline(always)]
fn at_rank(values: &[f64; LANES], rank: usize) -> f64 {
    let mut counts = [0.0; LANES];
    for &other in values {
        (0..LANES).for_each(|lane| counts[lane] += if other <= values[lane] { 1.0 } else { 0.0 });
    }
    let reaching =
        |lane: usize| if counts[lane] >= rank as f64 { values[lane] } else { f64::INFINITY };
    (0..LANES).map(reaching).fold(f64::INFINITY, lesser)
}
