//! The spanning tree of a basic plan, with potentials computed on demand.
//!
//! A textbook network simplex shifts the potentials of a whole subtree at each pivot, which on
//! geometric problems is most of its work. This tree has only parent links, and its root follows
//! the pivots. A potential is found by walking towards the root and is kept until the next pivot,
//! so a run of pivots in one region costs about the length of their cycles.

use crate::fixed::{self, Fixed};
use crate::forest::strip_leaves;
use crate::masses::{MAX_NOISE, Mass, share};
use crate::program::Flow;

/// What a walk towards the root reads first.
#[derive(Clone, Copy, Default)]
struct Link {
    parent: u32,
    /// The node's potential is current if this is the tree's epoch.
    epoch: u32,
}

/// The arc from a node to its parent.
#[derive(Clone, Copy, Default)]
struct Edge {
    mass: Mass,
    cost: Fixed,
}

/// Nodes are the sources, then the targets.
pub(crate) struct Basis {
    sources: usize,
    root: usize,
    epoch: u32,
    links: Vec<Link>,
    edges: Vec<Edge>,
    potentials: Vec<Fixed>,
    path: Vec<u32>,
}

impl Basis {
    /// `flows` must form a spanning tree.
    pub(crate) fn new(
        sources: usize,
        flows: &[Flow],
        cost: impl Fn(usize, usize) -> Fixed,
    ) -> Self {
        let nodes = flows.len() + 1;
        let mut links = vec![Link::default(); nodes];
        let mut edges = vec![Edge::default(); nodes];
        let ends = |arc: usize| [flows[arc].source, sources + flows[arc].target];
        strip_leaves(nodes, flows.len(), ends, |arc, node, parent| {
            let Flow { source, target, mass } = flows[arc];
            links[node].parent = parent as u32;
            edges[node] = Edge { mass, cost: cost(source, target) };
        });
        links[0].epoch = 1;
        let potentials = vec![0; nodes];
        Self { sources, root: 0, epoch: 1, links, edges, potentials, path: Vec::new() }
    }

    pub(crate) fn flows(&self) -> Vec<Flow> {
        let children = (0..self.links.len()).filter(|&node| node != self.root);
        children
            .map(|node| {
                let parent = self.links[node].parent as usize;
                let (source, target) = (node.min(parent), node.max(parent) - self.sources);
                Flow { source, target, mass: self.edges[node].mass }
            })
            .collect()
    }

    /// `Σ π |c|`, or nothing if an arc whose cost is cut off carries more than rounding.
    pub(crate) fn size(&self) -> Option<f64> {
        let term = |edge: &Edge| {
            let cost = fixed::to_float(edge.cost);
            (cost < 1.0 || edge.mass <= MAX_NOISE).then(|| share(edge.mass) * cost.abs())
        };
        self.edges.iter().map(term).sum()
    }

    /// The potentials of all sources and all targets.
    pub(crate) fn potentials(&mut self) -> (&[Fixed], &[Fixed]) {
        for node in 0..self.links.len() {
            self.potential(node);
        }
        self.potentials.split_at(self.sources)
    }

    /// The potential of one source.
    pub(crate) fn f(&mut self, source: usize) -> Fixed {
        self.potential(source)
    }

    /// The potential of one target.
    pub(crate) fn g(&mut self, target: usize) -> Fixed {
        self.potential(self.sources + target)
    }

    #[inline]
    fn potential(&mut self, node: usize) -> Fixed {
        if self.links[node].epoch == self.epoch { self.potentials[node] } else { self.climb(node) }
    }

    /// Finds the potentials from `node` up to the first node that has one.
    fn climb(&mut self, mut node: usize) -> Fixed {
        while self.links[node].epoch != self.epoch {
            self.path.push(node as u32);
            node = self.links[node].parent as usize;
        }
        let mut potential = self.potentials[node];
        for &node in self.path.iter().rev() {
            potential = self.edges[node as usize].cost - potential;
            self.potentials[node as usize] = potential;
            self.links[node as usize].epoch = self.epoch;
        }
        self.path.clear();
        potential
    }

    /// Sends as much mass as possible along a new arc and round the cycle that it closes.
    /// Returns the source of the arc that leaves.
    pub(crate) fn pivot(&mut self, source: usize, target: usize, cost: Fixed) -> usize {
        self.reverse_path(source, self.root, source, Edge::default());
        self.root = source;

        // The cycle is the path from the target to the root. Arcs above targets lose mass.
        let target = self.sources + target;
        let (mut leaving, mut mass) = (target, Mass::MAX);
        let mut node = target;
        loop {
            if self.edges[node].mass < mass {
                (leaving, mass) = (node, self.edges[node].mass);
            }
            self.path.push(node as u32);
            node = self.links[node].parent as usize;
            if node == source {
                break;
            }
            self.path.push(node as u32);
            node = self.links[node].parent as usize;
        }
        let mut change = -mass;
        for node in self.path.drain(..) {
            self.edges[node as usize].mass += change;
            change = -change;
        }
        let freed = self.links[leaving].parent as usize;
        self.reverse_path(target, leaving, source, Edge { mass, cost });
        self.forget_potentials();
        freed
    }

    /// Hangs `node` from `parent` by `edge`, and turns round the arcs from `node` up to `top`.
    /// The arc above `top` is dropped.
    fn reverse_path(&mut self, mut node: usize, top: usize, mut parent: usize, mut edge: Edge) {
        loop {
            let next = std::mem::replace(&mut self.links[node].parent, parent as u32);
            std::mem::swap(&mut self.edges[node], &mut edge);
            if node == top {
                return;
            }
            (parent, node) = (node, next as usize);
        }
    }

    fn forget_potentials(&mut self) {
        if self.epoch == u32::MAX {
            self.links.iter_mut().for_each(|link| link.epoch = 0);
            self.epoch = 0;
        }
        self.epoch += 1;
        self.links[self.root].epoch = self.epoch;
        self.potentials[self.root] = 0;
    }
}
