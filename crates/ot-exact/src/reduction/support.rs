//! The points of a measure that carry mass, as the nodes of a program.

use std::ops::Range;

use crate::costs::geometry::Geometry;
use crate::numbers::masses::Mass;
use crate::start::RESERVOIR;

/// An assignment stays one, with a node for each point, if no more than this many points coincide.
const MAX_TIES: usize = 4;

/// The nodes that a solver would like.
#[derive(Clone, Copy)]
pub(crate) struct Layout {
    /// One for each point.
    pub(crate) single: bool,
    /// With neighbours side by side.
    pub(crate) ordered: bool,
}

/// Coincident points form one node, since they would tie in every pricing.
#[derive(Clone)]
pub(crate) struct Support {
    /// The mass of each point, in input order.
    masses: Vec<Mass>,
    /// The points with mass, those of one node side by side.
    members: Vec<usize>,
    /// Each node, as a range of `members`.
    nodes: Vec<Range<usize>>,
}

impl Support {
    /// The support of the sources, whose masses these are.
    pub(crate) fn new(geometry: &Geometry, masses: Vec<Mass>, layout: Layout) -> Self {
        let mut members: Vec<usize> = (0..masses.len()).filter(|&i| masses[i] > 0).collect();
        let mut nodes = geometry.group_sources(&mut members);
        let is_single = layout.single && nodes.iter().all(|node| node.len() <= MAX_TIES);
        if is_single {
            nodes = (0..members.len()).map(|member| member..member + 1).collect();
        }
        if layout.ordered || layout.single && !is_single {
            nodes = geometry.arrange_sources(&members, nodes);
        }
        Self { masses, members, nodes }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.nodes.is_empty()
    }

    fn nodes(&self) -> impl Iterator<Item = &[usize]> {
        self.nodes.iter().map(|node| &self.members[node.clone()])
    }

    pub(crate) fn node_masses(&self) -> Vec<Mass> {
        self.nodes().map(|points| points.iter().map(|&i| self.masses[i]).sum()).collect()
    }

    /// One point of each node.
    pub(crate) fn representatives(&self) -> Vec<usize> {
        self.nodes().map(|points| points[0]).collect()
    }

    /// The points without mass.
    pub(crate) fn empty_points(&self) -> Vec<usize> {
        (0..self.masses.len()).filter(|&i| self.masses[i] == 0).collect()
    }

    /// Gives each point the value of its node, and 0 if it has none.
    pub(crate) fn spread(&self, node_values: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; self.masses.len()];
        for (points, &value) in self.nodes().zip(node_values) {
            points.iter().for_each(|&i| values[i] = value);
        }
        values
    }

    /// The first point of a node that has mass left, and that mass. A reservoir has any.
    pub(crate) fn front(&self, node: usize) -> Option<(usize, Mass)> {
        let Some(members) = self.nodes.get(node) else { return Some((RESERVOIR, Mass::MAX)) };
        self.members[members.clone()].first().map(|&i| (i, self.masses[i]))
    }

    /// Takes mass from the point that [`Self::front`] names.
    pub(crate) fn take(&mut self, node: usize, mass: Mass) {
        if let Some(members) = self.nodes.get_mut(node) {
            let left = &mut self.masses[self.members[members.start]];
            *left -= mass;
            members.start += usize::from(*left == 0);
        }
    }
}
