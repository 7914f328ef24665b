//! Space cut into slots by a grid, any slot of which may hold a finer grid.
//!
//! A finer grid spans only the points that its slot was found to hold. So each pass zooms in by
//! hundreds of times where it must, and outliers and heavy tails take few passes.

/// The slots of a grid along one axis.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Axis {
    pub(super) origin: f64,
    /// Slots in a unit of length.
    pub(super) density: f64,
    pub(super) slots: u32,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Grid {
    /// The slot that the grid lies in. The first grid has none, and says 0.
    pub(super) parent: u32,
    pub(super) first_slot: u32,
}

/// Where a point is counted.
#[derive(Clone, Copy, Default)]
pub(super) struct Home {
    pub(super) grid: u32,
    pub(super) slot: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Partition {
    dimension: usize,
    pub(super) grids: Vec<Grid>,
    /// For each grid and axis.
    pub(super) axes: Vec<Axis>,
    /// For each slot: the grid that it holds, or 0.
    nested: Vec<u32>,
}

impl Partition {
    /// More than any solve can take, and few enough for the error bound of a compensated sum.
    pub(crate) const MOST_SLOTS: usize = 1 << 24;

    /// No slots yet: the first grid is still to be laid.
    pub(crate) fn new(dimension: usize) -> Self {
        Self { dimension, grids: Vec::new(), axes: Vec::new(), nested: Vec::new() }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.dimension
    }

    pub(crate) fn slots(&self) -> usize {
        self.nested.len()
    }

    /// Lays a grid into the slot `parent`, by halving the longest side of a box so many times.
    pub(crate) fn divide(&mut self, parent: usize, low: &[f64], high: &[f64], halvings: u32) {
        let mut axes: Vec<Axis> = (low.iter().zip(high))
            .map(|(&low, high)| Axis { origin: low, density: (high - low).recip(), slots: 1 })
            .collect();
        for _ in 0..halvings {
            let longest = axes.iter_mut().min_by(|a, b| a.density.total_cmp(&b.density));
            if let Some(axis) = longest.filter(|axis| axis.density.is_finite()) {
                axis.density *= 2.0;
                axis.slots *= 2;
            }
        }
        self.push(parent, &axes);
    }

    pub(super) fn push(&mut self, parent: usize, axes: &[Axis]) {
        if !self.grids.is_empty() {
            self.nested[parent] = self.grids.len() as u32;
        }
        self.grids.push(Grid { parent: parent as u32, first_slot: self.slots() as u32 });
        self.axes.extend_from_slice(axes);
        let slots: usize = axes.iter().map(|axis| axis.slots as usize).product();
        self.nested.resize(self.slots() + slots, 0);
    }

    #[inline(always)]
    pub(super) fn axes(&self, grid: u32, dimension: usize) -> &[Axis] {
        &self.axes[grid as usize * dimension..][..dimension]
    }

    /// The grid that a slot is part of.
    pub(super) fn grid_of(&self, slot: usize) -> u32 {
        self.grids.partition_point(|grid| grid.first_slot as usize <= slot) as u32 - 1
    }

    /// The innermost grid and the slot of each of some points.
    /// No bound rests on this arithmetic: each slot records the box of the points that it gets.
    #[inline(always)]
    pub(super) fn locate(&self, dimension: usize, coordinates: &[f64]) -> Vec<Home> {
        let mut homes = vec![Home::default(); coordinates.len() / dimension];
        let mut descending: Vec<usize> = (0..homes.len()).collect();
        let mut inner = Vec::new();
        // All points descend a level together, in short loops whose cache misses overlap.
        while !descending.is_empty() {
            for &row in &descending {
                let (point, grid) = (&coordinates[row * dimension..][..dimension], homes[row].grid);
                let mut offset = 0;
                for (x, axis) in point.iter().zip(self.axes(grid, dimension)) {
                    let index = ((x - axis.origin) * axis.density) as u32;
                    offset = offset * axis.slots + index.min(axis.slots - 1);
                }
                homes[row].slot = self.grids[grid as usize].first_slot + offset;
            }
            if self.grids.len() == 1 {
                break;
            }
            inner.clear();
            inner.extend(descending.iter().map(|&row| self.nested[homes[row].slot as usize]));
            let mut kept = 0;
            for (index, &grid) in inner.iter().enumerate() {
                let row = descending[index];
                homes[row].grid = homes[row].grid.max(grid);
                descending[kept] = row;
                kept += usize::from(grid != 0);
            }
            descending.truncate(kept);
        }
        homes
    }
}
