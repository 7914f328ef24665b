//! One scan: the order of its blocks, and the work on each.

use pulp::{Simd, WithSimd};

use super::screen::Bounds;
use super::{Law, Reader, STRIP, Scan};
use crate::scalar::lesser;
use crate::tiles::{Precision, Rows};

/// The excess keeps the rows of a tile from sharing a set of the cache.
const STRIDE: usize = STRIP + f32::GROUP;

/// Values are worked on in whole runs of so many: four of the widest vectors.
const PADDING: usize = 32;

/// A scan at given potentials. Threads may [`run`](Self::run) it side by side, on different sources.
pub struct Pass<'a> {
    scan: &'a Scan,
    law: Law<'a>,
    /// What each target adds to its values, and `+∞` in the padding.
    offsets: Vec<f64>,
    bounds: Option<Bounds<'a>>,
}

impl<'a> Pass<'a> {
    pub(super) fn new(scan: &'a Scan, g: &[f64], law: Law<'a>) -> Self {
        let mut offsets: Vec<f64> = match (law, &scan.squares) {
            // A value is then affine in the product, so the targets' own terms can join `g`.
            (Law::Multiple(factor), Some(squares)) => {
                let rounding = |g: f64| lesser(4.0 * f64::EPSILON * g.abs(), f64::MAX);
                let offset = |(&g, term): (&f64, &f64)| factor * term - (g + rounding(g));
                g.iter().zip(&squares.target_terms).map(offset).collect()
            }
            _ => g.iter().map(|g| -g).collect(),
        };
        offsets.resize(g.len().next_multiple_of(PADDING), f64::INFINITY);
        Self { scan, law, offsets, bounds: scan.screen.at(g) }
    }

    /// Shows the reader every strip in which one of the `sources` may have a value below its ceiling.
    /// The product is near its peak from fifty sources up, and a tile leaves the cache at about 500.
    pub fn run(&self, sources: &[usize], reader: &mut dyn Reader) {
        let (count, blocks) = (sources.len(), self.scan.screen.blocks());
        let (mut floors, mut best) = (vec![f64::NEG_INFINITY; blocks * count], vec![(0, 0); count]);
        for (place, &source) in sources.iter().enumerate() {
            let mut least = (f64::INFINITY, 0);
            for (block, floor) in self.bounds.iter().flat_map(|all| all.of(source)).enumerate() {
                floors[block * count + place] = floor;
                least = if floor < least.0 { (floor, block) } else { least };
            }
            best[place] = (least.1, place);
        }
        let mut tile = Tile::default();
        let mut visit = |block: usize, places: &mut dyn Iterator<Item = usize>| {
            let floors = &mut floors[block * count..];
            tile.places.clear();
            tile.places.extend(places.filter(|&place| floors[place] < reader.ceiling(place)));
            tile.places.iter().for_each(|&place| floors[place] = f64::INFINITY);
            if !tile.places.is_empty() {
                let visit = Visit { pass: self, block, sources, reader, tile: &mut tile };
                self.scan.arch.dispatch(visit);
            }
        };
        // The best block brings a ceiling down at once. The others come in scattered order, since
        // along their own each might beat all before it.
        best.sort_unstable();
        for group in best.chunk_by(|a, b| a.0 == b.0).filter(|_| blocks > 0) {
            visit(group[0].0, &mut group.iter().map(|&(_, place)| place));
        }
        let bits = blocks.next_power_of_two().ilog2();
        let scattered = (0..1_usize << bits).map(|k| k.reverse_bits().rotate_left(bits));
        scattered.filter(|&block| block < blocks).for_each(|block| visit(block, &mut (0..count)));
    }
}

/// The work space of a run.
#[derive(Default)]
struct Tile {
    /// The sources that visit a block, and those that are packed in `rows`.
    places: Vec<usize>,
    packed: Vec<usize>,
    rows: Rows<f32>,
    products: Vec<f32>,
    /// The least value of each of `places` in the block.
    least: Vec<f64>,
}

struct Visit<'v> {
    pass: &'v Pass<'v>,
    block: usize,
    sources: &'v [usize],
    reader: &'v mut dyn Reader,
    tile: &'v mut Tile,
}

impl WithSimd for Visit<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { pass: Pass { scan, law, offsets, bounds }, block, sources, reader, tile } = self;
        let Tile { places, packed, rows, products, least } = tile;
        if let Some(squares) = scan.squares.as_ref().filter(|_| packed != places) {
            squares.pack(places.iter().map(|&place| sources[place]), rows);
            packed.clone_from(places);
        }
        products.resize(products.len().max(places.len() * STRIDE), 0.0);
        least.clear();
        least.resize(places.len(), f64::INFINITY);
        let (targets, mut values) = (scan.screen.targets(block), [0.0; STRIP]);
        for first in targets.clone().step_by(STRIP) {
            let len = STRIP.min(targets.end - first);
            if let Some(squares) = &scan.squares {
                squares.multiply(rows, first..first + len, products, STRIDE);
            }
            let values = &mut values[..len.next_multiple_of(PADDING)];
            for ((&place, products), least) in
                places.iter().zip(products.chunks(STRIDE)).zip(&mut *least)
            {
                let source = sources[place];
                let line = match (*law, &scan.squares) {
                    (Law::Multiple(factor), Some(squares)) => {
                        values.iter_mut().zip(products).for_each(|(x, &from)| *x = from.into());
                        (-factor * squares.scale, factor * squares.source_terms[source])
                    }
                    (Law::Other(law), squares) => {
                        if let Some(squares) = squares {
                            squares.finish(source, first, products, &mut values[..len]);
                        }
                        law.convert(source, first, &mut values[..len]);
                        values[len..].fill(0.0);
                        (1.0, 0.0)
                    }
                    (Law::Multiple(_), None) => panic!("a scan without points has no distances"),
                };
                let own = add_offsets(simd, line, &offsets[first..], values);
                *least = lesser(own, *least);
                if own < reader.ceiling(place) {
                    reader.read(place, first, &values[..len], own);
                }
            }
        }
        if let Some(bounds) = bounds {
            for (&place, &least) in places.iter().zip(&*least) {
                bounds.record(sources[place], block, least);
            }
        }
    }
}

/// Turns each `x` into `slope × x + intercept + offset`, and returns the least.
#[inline(always)]
fn add_offsets<S: Simd>(
    simd: S,
    (slope, intercept): (f64, f64),
    offsets: &[f64],
    values: &mut [f64],
) -> f64 {
    let (slope, intercept) = (simd.splat_f64s(slope), simd.splat_f64s(intercept));
    let (values, offsets) = (S::as_mut_simd_f64s(values).0, S::as_simd_f64s(offsets).0);
    let mut least = [simd.splat_f64s(f64::INFINITY); 4];
    for (values, offsets) in
        values.as_chunks_mut::<4>().0.iter_mut().zip(offsets.as_chunks::<4>().0)
    {
        for k in 0..4 {
            values[k] = simd.add_f64s(simd.mul_add_e_f64s(slope, values[k], intercept), offsets[k]);
            least[k] = simd.min_f64s(least[k], values[k]);
        }
    }
    let pairs = [simd.min_f64s(least[0], least[1]), simd.min_f64s(least[2], least[3])];
    simd.reduce_min_f64s(simd.min_f64s(pairs[0], pairs[1]))
}
