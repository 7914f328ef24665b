//! The few best targets of one source.

/// Keeps the targets of least value below a ceiling, among those that pass a test.
pub(crate) struct Shortlist<'a> {
    ceiling: f64,
    capacity: usize,
    admits: &'a dyn Fn(usize) -> bool,
    /// Values and their targets, in ascending order.
    entries: Vec<(f64, usize)>,
}

impl<'a> Shortlist<'a> {
    pub(crate) fn new(capacity: usize, ceiling: f64, admits: &'a dyn Fn(usize) -> bool) -> Self {
        Self { ceiling, capacity, admits, entries: Vec::new() }
    }

    /// The best `capacity` of all targets with a finite value.
    pub(crate) fn best(capacity: usize) -> Self {
        Self {
            entries: Vec::with_capacity(capacity),
            ..Self::new(capacity, f64::INFINITY, &|_| true)
        }
    }

    /// No value from here up can enter.
    pub(crate) fn ceiling(&self) -> f64 {
        self.ceiling
    }

    #[inline]
    pub(crate) fn offer(&mut self, target: usize, value: f64) {
        if value < self.ceiling {
            self.insert(target, value);
        }
    }

    fn insert(&mut self, target: usize, value: f64) {
        if !(self.admits)(target) {
            return;
        }
        if self.entries.len() < self.capacity {
            self.entries.push((value, target));
        }
        let mut place = self.entries.len() - 1;
        while place > 0 && self.entries[place - 1].0 > value {
            self.entries[place] = self.entries[place - 1];
            place -= 1;
        }
        self.entries[place] = (value, target);
        if self.entries.len() == self.capacity {
            self.ceiling = self.entries[self.capacity - 1].0;
        }
    }

    pub(crate) fn targets(&self) -> impl Iterator<Item = usize> {
        self.entries.iter().map(|&(_, target)| target)
    }
}
