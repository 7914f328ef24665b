//! Takes a forest apart, leaf by leaf.

/// Calls `visit` with each arc, the leaf that it holds by then, and the node that the leaf hangs
/// from. `ends` gives the two nodes of an arc. Node 0 is never a leaf, so it is its tree's root.
pub(crate) fn strip_leaves(
    nodes: usize,
    arcs: usize,
    ends: impl Fn(usize) -> [usize; 2],
    mut visit: impl FnMut(usize, usize, usize),
) {
    // The degree of each node and the XOR of its arcs: for a leaf, that is its only arc.
    let mut incident = vec![(0_usize, 0_usize); nodes];
    for arc in 0..arcs {
        for node in ends(arc) {
            incident[node] = (incident[node].0 + 1, incident[node].1 ^ arc);
        }
    }
    for mut leaf in 1..nodes {
        while let (1.., (1, arc)) = (leaf, incident[leaf]) {
            let [a, b] = ends(arc);
            let parent = a + b - leaf;
            visit(arc, leaf, parent);
            incident[leaf].0 = 0;
            incident[parent] = (incident[parent].0 - 1, incident[parent].1 ^ arc);
            leaf = parent;
        }
    }
}
