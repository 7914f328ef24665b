//! The few best targets of one source.

/// Entries that are compared with the ceiling at once.
const LANES: usize = 16;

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

    /// An empty list with the same room and ceiling, and no test.
    pub(super) fn draft(&self) -> Self {
        Self::best(self.source, self.capacity).below(self.ceiling)
    }

    pub(crate) fn source(&self) -> usize {
        self.source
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

/// Calls `offer` with each place and value at which `cost(entry) − g` is below the ceiling.
#[inline(always)]
pub(super) fn scan<T: Float>(
    entries: &[T],
    g: &[f64],
    shortlist: &mut Shortlist,
    cost: impl Fn(f64) -> f64,
    mut offer: impl FnMut(&mut Shortlist, usize, f64),
) {
    let (chunks, rest) = entries.as_chunks::<LANES>();
    for (chunk, (entries, g)) in chunks.iter().zip(g.as_chunks::<LANES>().0).enumerate() {
        let mut any_enters = false;
        for lane in 0..LANES {
            any_enters |= cost(entries[lane].widened()) - g[lane] < shortlist.ceiling;
        }
        if any_enters {
            for lane in 0..LANES {
                let value = cost(entries[lane].widened()) - g[lane];
                if value < shortlist.ceiling {
                    offer(shortlist, chunk * LANES + lane, value);
                }
            }
        }
    }
    for place in entries.len() - rest.len()..entries.len() {
        let value = cost(entries[place].widened()) - g[place];
        if value < shortlist.ceiling {
            offer(shortlist, place, value);
        }
    }
}
