//! The observed split of the pooled points into two samples, and random ones.

use fastrand::Rng;

/// Split 0 is the observed one. Each other has a seed, so that any thread can draw it at any time.
pub(super) struct Splits {
    pub(super) sizes: [usize; 2],
    seeds: Vec<u64>,
}

impl Splits {
    pub(super) fn new(sizes: [usize; 2], permutations: usize, seed: u64) -> Self {
        // Inverted, so that directions which are drawn from the same seed are independent.
        let mut random = Rng::with_seed(!seed);
        Self { sizes, seeds: (0..permutations).map(|_| random.u64(..)).collect() }
    }

    pub(super) fn len(&self) -> usize {
        1 + self.seeds.len()
    }

    /// The sample, 0 or 1, of each pooled point.
    pub(super) fn sides(&self, split: usize) -> Vec<u8> {
        let mut sides = [vec![0; self.sizes[0]], vec![1; self.sizes[1]]].concat();
        if split > 0 {
            Rng::with_seed(self.seeds[split - 1]).shuffle(&mut sides);
        }
        sides
    }

    /// The pooled points of each sample.
    pub(super) fn rows(&self, split: usize) -> [Vec<usize>; 2] {
        self.deal(self.sides(split).into_iter().zip(0..))
    }

    /// Gives each item to its sample, in order.
    pub(super) fn deal<T>(&self, items: impl Iterator<Item = (u8, T)>) -> [Vec<T>; 2] {
        let mut samples = self.sizes.map(Vec::with_capacity);
        items.for_each(|(side, item)| samples[usize::from(side)].push(item));
        samples
    }
}
