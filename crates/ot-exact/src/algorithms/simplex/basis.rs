//! The spanning tree of a basic plan, with potentials computed on demand.
//!
//! A textbook network simplex shifts the potentials of a whole subtree at each pivot, which on
//! geometric problems is most of its work. This tree has only parent links, and its root follows
//! the pivots, so a run of pivots in one region costs about the length of their cycles.
//!
//! The tree is cut into upward paths, like the preferred paths of Sleator and Tarjan (1983): each
//! walk of a pivot becomes one. Potentials are kept relative to their path, so finding one takes a
//! step for each path on the way to the root, not for each node. The paths' offsets are then kept
//! until the next pivot.

use rayon::prelude::*;

use crate::numbers::fixed::Fixed;
use crate::numbers::forest::strip_leaves;
use crate::numbers::masses::Mass;
use crate::program::Flow;

/// The nodes of one parallel task.
const TASK_NODES: usize = 1 << 10;

/// What a walk towards the root reads first.
#[derive(Clone, Copy, Default)]
struct Link {
    parent: u32,
    /// A path is named after its lowest node.
    path: u32,
}

#[derive(Clone, Copy, Default)]
#[repr(Rust, packed(8))]
struct Node {
    /// On the arc to the parent.
    mass: Mass,
    /// `f` for a source and `−g` for a target, less the offset of the path.
    height: i64,
}

#[derive(Clone, Copy, Default)]
struct Path {
    offset: i64,
    /// The height that the anchor would have as a node of this path.
    anchor_height: i64,
    /// The parent of the highest node.
    anchor: u32,
    /// The offset is current if this is the tree's epoch.
    epoch: u64,
}

/// Nodes are the sources, then the targets.
pub(super) struct Basis {
    sources: usize,
    root: usize,
    epoch: u64,
    links: Vec<Link>,
    nodes: Vec<Node>,
    paths: Vec<Path>,
    stack: Vec<u32>,
}

impl Basis {
    /// `flows` must form a spanning tree. Returns the potentials of all nodes at the given costs, and
    /// a basis in which costs are reduced by them: its arcs cost nothing.
    pub(super) fn new(
        sources: usize,
        flows: &[Flow],
        cost: impl Fn(Flow) -> Fixed + Sync,
    ) -> (Self, Vec<Fixed>) {
        let count = flows.len() + 1;
        let (mut links, mut nodes) = (vec![Link::default(); count], vec![Node::default(); count]);
        let mut paths = vec![Path::default(); count];
        let ends = |arc: usize| [flows[arc].source, sources + flows[arc].target];
        let (mut path, mut order) = (0, Vec::with_capacity(count));
        strip_leaves(count, flows.len(), ends, |arc, node, parent| {
            if node != paths[path].anchor as usize {
                path = node;
            }
            links[node] = Link { parent: parent as u32, path: path as u32 };
            nodes[node].mass = flows[arc].mass;
            paths[path].anchor = parent as u32;
            order.push(node);
        });
        paths[0].epoch = 1;
        let basis = Self { sources, root: 0, epoch: 1, links, nodes, paths, stack: Vec::new() };

        let own_cost = |node| if node == basis.root { 0 } else { cost(basis.flow(node)) };
        let mut potentials: Vec<_> =
            (0..count).into_par_iter().with_min_len(TASK_NODES).map(own_cost).collect();
        for &node in order.iter().rev() {
            potentials[node] -= potentials[basis.links[node].parent as usize];
        }
        (basis, potentials)
    }

    fn flow(&self, node: usize) -> Flow {
        let parent = self.links[node].parent as usize;
        let (source, target) = (node.min(parent), node.max(parent) - self.sources);
        Flow { source, target, mass: self.nodes[node].mass }
    }

    pub(super) fn flows(&self) -> Vec<Flow> {
        (0..self.links.len())
            .filter(|&node| node != self.root)
            .map(|node| self.flow(node))
            .collect()
    }

    /// The potential of one source.
    #[inline]
    pub(super) fn f(&mut self, source: usize) -> i64 {
        self.height(source)
    }

    /// The potential of one target.
    #[inline]
    pub(super) fn g(&mut self, target: usize) -> i64 {
        -self.height(self.sources + target)
    }

    #[inline(always)]
    fn height(&mut self, node: usize) -> i64 {
        let path = self.links[node].path;
        let Path { offset, epoch, .. } = self.paths[path as usize];
        self.nodes[node].height + if epoch == self.epoch { offset } else { self.climb(path) }
    }

    /// Finds the offsets from `path` up to the first path that has one.
    fn climb(&mut self, mut path: u32) -> i64 {
        while self.paths[path as usize].epoch != self.epoch {
            self.stack.push(path);
            path = self.links[self.paths[path as usize].anchor as usize].path;
        }
        let mut offset = self.paths[path as usize].offset;
        while let Some(path) = self.stack.pop() {
            let path = &mut self.paths[path as usize];
            offset += self.nodes[path.anchor as usize].height - path.anchor_height;
            (path.offset, path.epoch) = (offset, self.epoch);
        }
        offset
    }

    /// Sends as much mass as possible along a new arc and round the cycle that it closes.
    /// Returns the source of the arc that leaves.
    pub(super) fn pivot(&mut self, source: usize, target: usize, cost: i64) -> usize {
        let target = self.sources + target;
        let (source_height, target_height) = (self.height(source), self.height(target));
        self.move_root(source);

        // The cycle is the way from the target to the root. Arcs above targets lose mass.
        let mut cycle = std::mem::take(&mut self.stack);
        self.take_way_up(target, |node, _, _| cycle.push(node as u32));
        let (mut leaving, mut mass) = (0, Mass::MAX);
        for (pair, nodes) in cycle.as_chunks::<2>().0.iter().enumerate() {
            if self.nodes[nodes[0] as usize].mass < mass {
                (leaving, mass) = (2 * pair, self.nodes[nodes[0] as usize].mass);
            }
        }
        // What was below the leaving arc is turned round, and hangs from the source.
        let (below, above) = cycle.split_at(leaving + 1);
        let (last, freed) = (below[leaving], above[0]);
        let (mut parent, mut carried, mut change) = (source as u32, mass, -mass);
        for &node in below {
            self.links[node as usize] = Link { parent, path: last };
            let node_mass = self.nodes[node as usize].mass;
            (self.nodes[node as usize].mass, carried) = (carried, node_mass + change);
            (parent, change) = (node, -change);
        }
        for &node in above {
            self.links[node as usize].path = freed;
            self.nodes[node as usize].mass += change;
            change = -change;
        }
        self.nodes[source].mass = 0;
        self.epoch += 1;
        self.paths[last as usize] =
            Path { anchor: source as u32, anchor_height: target_height + cost, ..Path::default() };
        self.paths[freed as usize] =
            Path { offset: -source_height, epoch: self.epoch, ..Path::default() };
        cycle.clear();
        self.stack = cycle;
        freed as usize
    }

    /// Turns round the arcs from `root` up, which become one path.
    fn move_root(&mut self, root: usize) {
        let (path, mut parent, mut mass) = (self.root as u32, root as u32, 0);
        self.take_way_up(root, |number, link, node| {
            *link = Link { parent, path };
            (node.mass, mass) = (mass, node.mass);
            parent = number as u32;
        });
        self.paths[self.root] = Path { epoch: self.epoch, ..Path::default() };
        self.root = root;
    }

    /// Takes the nodes from `node` to the root out of their paths, whose offsets must be current,
    /// and visits them. Their heights become absolute, and what is left of each path hangs from them.
    #[inline(always)]
    fn take_way_up(&mut self, mut node: usize, mut visit: impl FnMut(usize, &mut Link, &mut Node)) {
        let (mut current, mut offset) = (u32::MAX, 0);
        loop {
            let (link, data) = (&mut self.links[node], &mut self.nodes[node]);
            let Link { parent, path } = *link;
            if path != current {
                let rest = &mut self.paths[path as usize];
                (rest.anchor, rest.anchor_height) = (node as u32, data.height);
                (current, offset) = (path, rest.offset);
            }
            data.height += offset;
            visit(node, link, data);
            if node == self.root {
                return;
            }
            node = parent as usize;
        }
    }
}
