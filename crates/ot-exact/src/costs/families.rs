//! Which nodes of a program merge into each node of a coarser one.

use crate::numbers::masses::Mass;

/// A partition of the nodes of one side. Families are numbered in the order of their first members.
pub(crate) struct Families {
    /// For each node.
    parents: Vec<u32>,
    /// The nodes, family by family.
    members: Vec<u32>,
    /// Where each family begins in `members`, and where the last ends.
    starts: Vec<u32>,
}

impl Families {
    /// Runs of `run` nodes, and then `singles` nodes that stay alone.
    pub(crate) fn runs(nodes: usize, run: usize, singles: usize) -> Self {
        let merging = nodes - singles;
        let first_single = merging.div_ceil(run);
        let parents =
            (0..merging).map(|node| node / run).chain(first_single..first_single + singles);
        Self::new(parents.map(|parent| parent as u32).collect())
    }

    /// `parents` must number the families in the order of their first members.
    pub(crate) fn new(parents: Vec<u32>) -> Self {
        let mut members: Vec<u32> = (0..parents.len() as u32).collect();
        members.sort_by_key(|&node| parents[node as usize]);
        let mut starts = vec![0];
        for family in members.chunk_by(|&a, &b| parents[a as usize] == parents[b as usize]) {
            starts.push(starts[starts.len() - 1] + family.len() as u32);
        }
        Self { parents, members, starts }
    }

    pub(crate) fn len(&self) -> usize {
        self.starts.len() - 1
    }

    /// The family of each node.
    pub(crate) fn parents(&self) -> impl Iterator<Item = usize> {
        self.parents.iter().map(|&parent| parent as usize)
    }

    pub(crate) fn members(&self, family: usize) -> &[u32] {
        &self.members[self.starts[family] as usize..self.starts[family + 1] as usize]
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len()).map(|family| self.members(family))
    }
}

/// The families of the nodes that have these masses. Later nodes are left out.
#[derive(Clone, Copy)]
pub(crate) struct Merge<'a> {
    pub(crate) families: &'a Families,
    pub(crate) masses: &'a [Mass],
}

impl Merge<'_> {
    pub(crate) fn iter(&self) -> impl Iterator<Item = &[u32]> {
        self.families.iter().take_while(|members| (members[0] as usize) < self.masses.len())
    }

    pub(crate) fn mass(&self, members: &[u32]) -> Mass {
        members.iter().map(|&node| self.masses[node as usize]).sum()
    }

    pub(crate) fn merged_masses(&self) -> Vec<Mass> {
        self.iter().map(|members| self.mass(members)).collect()
    }
}
