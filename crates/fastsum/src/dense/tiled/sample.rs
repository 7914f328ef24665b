//! A few terms of each sum that stand for all, by priority sampling (Duffield, Lund and Thorup,
//! J. ACM 54, 2007): each term is divided by a uniform number, and the largest results are kept.

use std::sync::LazyLock;

use ot_core::scan::{Reader, STRIP, vectorised};
use pulp::{Arch, Simd};

use super::survey::View;
use super::{BAND, Pairs};
use crate::Direction;
use crate::support::parallel::{self, Job};

/// `−ln` of as many uniform numbers, one from each equal part of the unit interval. A strip takes
/// a run of them from a random place.
const DRAWS: usize = 1 << 16;
static NOISE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    let mut noise = Vec::from_iter((0..DRAWS).map(|k| (DRAWS as f32 / (k as f32 + 0.5)).ln()));
    fastrand::Rng::with_seed(0).shuffle(&mut noise);
    noise.extend_from_within(..STRIP);
    noise
});

/// Above every one of them.
const MOST_NOISE: f64 = 11.8;

/// Priorities that are compared with the threshold at once.
const LANES: usize = 16;

/// Terms that were drawn from one sum. Each had the chance `min(1, exp(exponent − threshold))`, and
/// their sum over those chances is an unbiased estimate of the whole.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Sample {
    /// The exponent from which on every term was taken.
    pub threshold: f64,
    /// The source of each term, and its exponent less the threshold.
    pub terms: Vec<(u32, f32)>,
}

impl Pairs<'_> {
    /// Draws up to `count` terms of each sum, if a scan can.
    pub(crate) fn samples(
        &self,
        direction: Direction,
        log_weights: &[f64],
        count: usize,
    ) -> Option<Vec<Sample>> {
        let (rows, columns) = self.counts(direction);
        self.scanned_points()
            .filter(|_| rows.min(columns) > 0 && u32::try_from(columns).is_ok())?;
        let (view, mut drawn) = (self.view(direction, log_weights), vec![Sample::default(); rows]);
        let job = Drawing { pairs: self, view: &view, count, seed: direction as u64 };
        parallel::run(self.arch, &job, &mut drawn, BAND, self.nanoseconds(rows, columns));
        let mut samples = vec![Sample::default(); rows];
        drawn.into_iter().zip(view.targets).for_each(|(sample, &row)| samples[row] = sample);
        Some(samples)
    }
}

struct Drawing<'d> {
    pairs: &'d Pairs<'d>,
    view: &'d View<'d>,
    count: usize,
    seed: u64,
}

impl Job for Drawing<'_> {
    type Item = Sample;

    #[inline(always)]
    fn fill<S: Simd>(&self, _: S, first: usize, samples: &mut [Sample]) {
        let Self { pairs, view, count, seed } = *self;
        if pairs.is_interrupted_at(0) {
            return;
        }
        let random = fastrand::Rng::with_seed(2 * first as u64 + seed);
        let empty = Reservoir { threshold: f64::INFINITY, held: Vec::new() };
        let reservoirs = vec![empty; samples.len()];
        let mut band = Band { arch: view.arch, count, noise: &NOISE, random, reservoirs };
        view.pass.run(&Vec::from_iter(first..first + samples.len()), &mut band);
        for ((target, sample), reservoir) in (first..).zip(samples).zip(band.reservoirs) {
            *sample = reservoir.into_sample(view, target, count);
        }
    }
}

/// The sources of the least keys so far. A key is a negated exponent less its noise.
#[derive(Clone)]
struct Reservoir {
    /// The least key that has been turned away.
    threshold: f64,
    held: Vec<(f64, u32)>,
}

impl Reservoir {
    fn trim(&mut self, count: usize) {
        if self.held.len() > count {
            self.threshold =
                self.held.select_nth_unstable_by(count, |a, b| a.0.total_cmp(&b.0)).1.0;
            self.held.truncate(count);
        }
    }

    /// Measures the terms that are held. The scan had only bounds on them.
    fn into_sample(mut self, view: &View, target: usize, count: usize) -> Sample {
        self.trim(count);
        self.held.iter_mut().for_each(|(key, j)| *key = view.value(target, *j as usize));
        if self.threshold == f64::INFINITY {
            self.threshold = self.held.iter().map(|held| held.0).fold(f64::MIN, f64::max);
        }
        // A term that owes its place to a loose bound stands for no others.
        let drawn = self.held.iter().filter(|(value, _)| *value <= self.threshold + MOST_NOISE);
        let term = |&(value, source): &(f64, u32)| {
            (view.sources[source as usize] as u32, (self.threshold - value) as f32)
        };
        Sample { threshold: -self.threshold, terms: drawn.map(term).collect() }
    }
}

struct Band<'b> {
    arch: Arch,
    count: usize,
    noise: &'b [f32],
    random: fastrand::Rng,
    reservoirs: Vec<Reservoir>,
}

impl Reader for Band<'_> {
    fn ceiling(&self, place: usize) -> f64 {
        self.reservoirs[place].threshold + MOST_NOISE
    }

    fn read(&mut self, place: usize, first: usize, bounds: &[f64], _: f64) {
        let noise = &self.noise[self.random.usize(..DRAWS)..][..bounds.len()];
        let (reservoir, count) = (&mut self.reservoirs[place], self.count);
        vectorised(
            self.arch,
            #[inline(always)]
            || {
                let key = |(bound, &noise): (&f64, &f32)| bound - f64::from(noise);
                let mut offer = |start: usize, bounds: &[f64], noise: &[f32]| {
                    let (keys, threshold) =
                        (bounds.iter().zip(noise).map(key), reservoir.threshold);
                    if keys.clone().fold(false, |any, key| any | (key < threshold)) {
                        let keys = keys.zip(start as u32..);
                        reservoir.held.extend(keys.filter(|&(key, _)| key < threshold));
                    }
                };
                let ((runs, rest), (noise, more)) =
                    (bounds.as_chunks::<LANES>(), noise.as_chunks::<LANES>());
                for (start, (run, noise)) in (first..).step_by(LANES).zip(runs.iter().zip(noise)) {
                    offer(start, run, noise);
                }
                offer(first + runs.len() * LANES, rest, more);
            },
        );
        if reservoir.held.len() >= 2 * count {
            reservoir.trim(count);
        }
    }
}
