//! Stage 4: the sums in one target box, by interpolation from its nodes where that pays.

use std::array;

use super::bounds::{Floor, Frame, Pair, SOURCE, TARGET, cover};
use super::chebyshev::{Ellipses, MOST_NODES, Rule, is_allowed, log_lebesgue};
use super::pointwise::{self, Partner};
use super::policy::{LEAF, POINTWISE_PART, Policy, Share, Side, sum_cost, transfer_cost};
use super::strays::{self, Strays};
use super::summarise::{self, Piece};
use super::survey::Visit;
use super::tensor::{self, Factor, Scratch, Tensor};
use super::tiles::{self, Series};
use super::tree::Block;

/// Where so few partners do not fit one focus, it is the size of the box that is at fault.
const SMALLEST_GROUP: usize = 4;

/// A source box that reaches the nodes of a target box through nodes of its own.
struct Link<'a, const D: usize> {
    moments: &'a Tensor<D>,
    pair: Pair<D>,
    /// The nodes that this pair needs on each side.
    shapes: [[usize; D]; 2],
}

/// Sums the pieces of each group of a visit.
pub(super) fn run<const D: usize>(policy: &Policy, visit: Visit<D>, pieces: &[Vec<&Piece<D>>]) {
    let Visit { mut block, groups, .. } = visit;
    let count = pieces.iter().map(Vec::len).sum();
    let budgets = [Share::Targets, Share::Sources].map(|share| policy.budget(share, count));
    for (group, pieces) in groups.iter().zip(pieces).filter(|(_, pieces)| !pieces.is_empty()) {
        let part = pieces.len() as f64 / count as f64;
        add(policy, block.reborrow(), pieces, &group.floor, Budgets { pair: budgets, part });
        block.has_sums = true;
    }
}

/// What some of the pieces of a target box may get wrong.
#[derive(Clone, Copy)]
struct Budgets {
    /// The budget of one pair on each side.
    pair: [f64; 2],
    /// Their part of the other shares.
    part: f64,
}

/// Adds the sum over some pieces, given a lower bound on the sum over all sources.
fn add<const D: usize>(
    policy: &Policy,
    mut block: Block<D>,
    pieces: &[&Piece<D>],
    known: &Floor<D>,
    allowance: Budgets,
) {
    let (frame, budgets) = (block.frame(policy), allowance.pair);
    let floor = summarise::floor(policy, &frame, block.len(), pieces.iter().copied());
    let floor = floor.raised_to(known, &frame);
    let ellipses = frame.half.map(|half| Ellipses::new(policy, half));

    let (mut partners, mut links, mut raw) = (Vec::new(), Vec::new(), Vec::new());
    let mut fits = true;
    for &piece in pieces {
        let pair = Pair::new(policy, &frame, &floor, &piece.summary);
        if pair.is_within(budgets[TARGET]) {
            continue;
        }
        let Some(expansion) = &piece.expansion else {
            partners.push(Partner { piece, nodes: None });
            raw.push((piece.points, pair.cost_penalty));
            continue;
        };
        // All the moments were found to be enough. This pair may do with the first few.
        let all = expansion.moments.shape();
        let sources = (pair.shape(policy, SOURCE, &expansion.ellipses, budgets[SOURCE]))
            .filter(|&needed| cover(needed, all) == all)
            .unwrap_or(all);
        let pays = |targets| {
            sum_cost(targets, Side::Nodes(sources))
                < sum_cost(targets, Side::Points(piece.points.len()))
        };
        let nodes = pays(Side::Points(1)).then_some((&expansion.moments, sources));
        partners.push(Partner { piece, nodes });

        // What is interpolated is the sum over the source nodes, whose weights have both signs.
        let budget = budgets[TARGET] - sources.into_iter().map(log_lebesgue).sum::<f64>();
        match pair.shape(policy, TARGET, &ellipses, budget).filter(is_allowed) {
            Some(targets) if pays(Side::Nodes(targets)) => {
                links.push(Link { moments: &expansion.moments, pair, shapes: [targets, sources] });
            }
            None if piece.points.len() > 2 * LEAF => fits = false,
            _ => raw.push((piece.points, pair.cost_penalty)),
        }
    }

    let by_points = |block: Block<D>| {
        block.add_sums(|block| {
            pointwise::run(policy, block, &partners, Some(known), budgets[TARGET])
        });
    };
    let budget = policy.budget(Share::Strays, 1) + allowance.part.ln();
    let strays = fits.then(|| strays::collect(policy, &frame, &floor, &ellipses, &raw, budget));
    let Some(strays) =
        strays.flatten().filter(|all| all.iter().all(|some| is_allowed(&some.shape)))
    else {
        if block.len() <= LEAF || frame.radius() == 0.0 {
            by_points(block);
        } else if partners.len() >= SMALLEST_GROUP
            && policy.prefers_groups(&frame, block.len(), partners.len())
        {
            let kept = partners.iter().map(|partner| partner.piece).collect();
            for pieces in frame.bisect(kept, |piece| piece.summary.floor_at(&frame.centre).pull) {
                let part = allowance.part * pieces.len() as f64 / partners.len() as f64;
                add(policy, block.reborrow(), &pieces, &floor, Budgets { part, ..allowance });
                block.has_sums = true;
            }
        } else {
            block.in_halves(policy, |child| {
                let known = floor.moved(frame.local(&child.frame(policy).centre));
                add(policy, child, pieces, &known, allowance);
            });
        }
        return;
    };

    let shapes = links.iter().map(|link| link.shapes[TARGET]);
    let shape = shapes.chain(strays.iter().map(|group| group.shape)).fold([1; D], cover);
    let link_cost = |link: &Link<D>| {
        sum_cost(Side::Nodes(link.shapes[TARGET]), Side::Nodes(link.shapes[SOURCE]))
    };
    let by_nodes = transfer_cost(block.len(), shape)
        + links.iter().map(link_cost).sum::<f64>()
        + strays.iter().map(Strays::cost).sum::<f64>();
    let each = POINTWISE_PART * partners.iter().map(Partner::cost).sum::<f64>();
    if block.len() as f64 * each < by_nodes {
        return by_points(block);
    }
    policy.spend(by_nodes);
    let mut grid = Grid::new(policy, frame, floor, shape);
    let mut factors = [[[[0.0; MOST_NODES]; MOST_NODES]; D]; 2];
    links.iter().for_each(|link| grid.add_link(link, &mut factors));
    strays.iter().for_each(|group| grid.add_strays(group));
    let allowed = allowance.part * policy.budget(Share::Trimming, 1).exp();
    block.add_sums(|block| grid.interpolate(block, allowed));
}

/// The Chebyshev coefficients of the sums in a target box, divided by its floor.
struct Grid<'a, const D: usize> {
    policy: &'a Policy,
    frame: Frame<D>,
    floor: Floor<D>,
    sums: Tensor<D>,
    /// The same with each term multiplied by its squared distance.
    costs: Option<Tensor<D>>,
    scratch: Scratch,
}

impl<'a, const D: usize> Grid<'a, D> {
    fn new(policy: &'a Policy, frame: Frame<D>, floor: Floor<D>, shape: [usize; D]) -> Self {
        let sums = Tensor::zeros(policy.arch, shape);
        let costs = policy.with_costs.then(|| Tensor::zeros(policy.arch, shape));
        Self { policy, frame, floor, sums, costs, scratch: Scratch::default() }
    }

    fn add_link(&mut self, link: &Link<D>, [plain, squared]: &mut [[Factor; D]; 2]) {
        let (arch, Link { moments, pair, shapes }) = (self.policy.arch, link);
        let mut couple = |factors: &mut [Factor; D], with_costs: bool| {
            for (axis, factor) in factors.iter_mut().enumerate() {
                let peak = if axis == 0 { pair.peak } else { 0.0 };
                let offset = with_costs.then_some(pair.offset[axis]);
                let counts = shapes.map(|shape| shape[axis]);
                tensor::couple(
                    arch,
                    &pair.axes[axis],
                    peak,
                    offset,
                    counts,
                    factor,
                    &mut self.scratch,
                );
            }
        };
        couple(plain, false);
        if self.costs.is_some() {
            couple(squared, true);
        }
        self.sums.add_product(arch, moments, plain.each_ref(), *shapes, &mut self.scratch);
        let Some(costs) = &mut self.costs else { return };
        for axis in 0..D {
            let factors = array::from_fn(|a| if a == axis { &squared[a] } else { &plain[a] });
            costs.add_product(arch, moments, factors, *shapes, &mut self.scratch);
        }
    }

    fn add_strays(&mut self, strays: &Strays<D>) {
        let (arch, shape) = (self.policy.arch, strays.shape);
        let mut add = |passes: &[Option<usize>], coefficients: &mut Tensor<D>| {
            let mut values = Tensor::zeros(arch, shape);
            for &squared in passes {
                tiles::add_strays(arch, strays, &self.frame, &self.floor, squared, &mut values);
            }
            let factors = shape.map(|count| &Rule::of(count).to_coefficients);
            coefficients.add_product(arch, &values, factors, [shape; 2], &mut self.scratch);
        };
        add(&[None], &mut self.sums);
        if let Some(costs) = &mut self.costs {
            add(&array::from_fn::<_, D, _>(Some), costs);
        }
    }

    fn interpolate(self, block: Block<D>, allowed: f64) {
        let sums = Series::trimmed(&self.sums, allowed);
        // Where the kernel is wider than the clouds, all costs are far below 1.
        let costs = self.costs.as_ref().map(|costs| {
            let largest = costs.rows().flatten().fold(0.0, |largest, &cost| cost.max(largest));
            Series::trimmed(costs, allowed * largest.min(1.0))
        });
        tiles::interpolate(
            self.policy.arch,
            &sums,
            costs.as_ref(),
            &self.frame,
            &self.floor,
            block,
        );
    }
}
