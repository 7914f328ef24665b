//! Stage 4: the sums in one target box, by interpolation from its nodes where that pays.

use super::bounds::{Minorant, Pair, SOURCE, TARGET, cover};
use super::ellipses::{Ellipses, is_allowed};
use super::frame::Frame;
use super::local::{Link, Local};
use super::points::Points;
use super::pointwise::{self, Partner};
use super::policy::{LEAF, POINTWISE_PART, Policy, Share, Side, sum_cost, transfer_cost};
use super::strays::{self, Strays};
use super::summarise::{self, Piece};
use super::traverse::Visit;
use super::tree::Block;
use crate::support::chebyshev::{MOST_NODES, log_lebesgue};

/// Where so few partners do not fit one focus, it is the size of the box that is at fault.
const SMALLEST_GROUP: usize = 4;

/// Sums the pieces of each group of a visit.
pub(super) fn run<const D: usize>(policy: &Policy, visit: Visit<D>, pieces: &[Vec<&Piece<D>>]) {
    let Visit { mut block, groups, .. } = visit;
    let count = pieces.iter().map(Vec::len).sum();
    let [targets, sources] =
        [Share::Targets, Share::Sources].map(|share| policy.budget(share, count));
    for (group, pieces) in groups.iter().zip(pieces).filter(|(_, pieces)| !pieces.is_empty()) {
        let budgets = Budgets { targets, sources, part: pieces.len() as f64 / count as f64 };
        add(policy, block.reborrow(), pieces, &group.minorant, budgets);
        block.has_sums = true;
    }
}

/// What some of the pieces of a target box may get wrong.
#[derive(Clone, Copy)]
struct Budgets {
    /// The budget of one pair for interpolating in the target box, and in the source box.
    targets: f64,
    sources: f64,
    /// The pieces' part of the other shares.
    part: f64,
}

/// Adds the sum over some pieces, given a lower bound on the sum over all sources.
fn add<const D: usize>(
    policy: &Policy,
    block: Block<D>,
    pieces: &[&Piece<D>],
    known: &Minorant<D>,
    budgets: Budgets,
) {
    let routes = Routes::new(policy, &block, pieces, known, budgets);
    let can_divide = block.len() > LEAF && routes.frame.radius() > 0.0;
    match routes.strays() {
        Some(strays) if routes.nodes_pay(&strays, block.len()) => {
            routes.sum_at_nodes(block, &strays)
        }
        None if can_divide && routes.prefers_groups(block.len()) => routes.sum_in_groups(block),
        None if can_divide => routes.sum_in_halves(block, pieces),
        _ => block.add_sums(|block| {
            pointwise::run(policy, block, &routes.partners, Some(known), budgets.targets);
        }),
    }
}

/// The ways in which the pieces that matter can reach a target box.
struct Routes<'a, const D: usize> {
    policy: &'a Policy,
    frame: Frame<D>,
    minorant: Minorant<D>,
    ellipses: [Ellipses; D],
    budgets: Budgets,
    /// To single targets.
    partners: Vec<Partner<'a, D>>,
    /// To the nodes: from nodes, or from single points, which come with their cost penalties.
    links: Vec<Link<'a, D>>,
    points: Vec<(Points<'a, D>, f64)>,
    /// Whether a large piece has no way to the nodes.
    is_blocked: bool,
}

impl<'a, const D: usize> Routes<'a, D> {
    fn new(
        policy: &'a Policy,
        block: &Block<D>,
        pieces: &[&'a Piece<'a, D>],
        known: &Minorant<D>,
        budgets: Budgets,
    ) -> Self {
        let frame = block.frame(policy);
        let own = summarise::minorant(policy, &frame, block.len(), pieces.iter().copied());
        let mut routes = Self {
            policy,
            frame,
            minorant: own.raised_to(known, &frame),
            ellipses: frame.half.map(|half| Ellipses::new(policy, half)),
            budgets,
            partners: Vec::new(),
            links: Vec::new(),
            points: Vec::new(),
            is_blocked: false,
        };
        pieces.iter().for_each(|piece| routes.insert(piece));
        routes
    }

    /// Finds the cheapest way from a piece to single targets, and to the nodes.
    fn insert(&mut self, piece: &'a Piece<'a, D>) {
        let Self { policy, budgets, .. } = *self;
        let pair = Pair::new(policy, &self.frame, &self.minorant, &piece.summary);
        if pair.is_within(budgets.targets) {
            return;
        }
        let Some(expansion) = &piece.expansion else {
            self.partners.push(Partner { piece, nodes: None });
            self.points.push((piece.points, pair.cost_penalty));
            return;
        };
        // All the moments were found to be enough. This pair may do with the first few.
        let (moments, all) = (&expansion.moments, expansion.moments.shape());
        let sources = (pair.shape(policy, SOURCE, &expansion.ellipses, budgets.sources))
            .filter(|&needed| cover(needed, all) == all)
            .unwrap_or(all);
        let pays = |targets| {
            sum_cost(targets, Side::Nodes(sources))
                < sum_cost(targets, Side::Points(piece.points.len()))
        };
        let nodes = pays(Side::Points(1)).then_some((moments, sources));
        self.partners.push(Partner { piece, nodes });

        // What is interpolated is the sum over the source nodes, whose weights have both signs.
        let budget = budgets.targets - sources.into_iter().map(log_lebesgue).sum::<f64>();
        match pair.shape(policy, TARGET, &self.ellipses, budget).filter(is_allowed) {
            Some(targets) if pays(Side::Nodes(targets)) => {
                self.links.push(Link { moments, pair, shapes: [targets, sources] });
            }
            None if piece.points.len() > 2 * LEAF => self.is_blocked = true,
            _ => self.points.push((piece.points, pair.cost_penalty)),
        }
    }

    /// The single points that matter at the nodes, or `None` if the box cannot be interpolated.
    fn strays(&self) -> Option<Vec<Strays<D>>> {
        if self.is_blocked {
            return None;
        }
        let Self { policy, frame, minorant, ellipses, points, .. } = self;
        let budget = policy.budget(Share::Strays, 1) + self.budgets.part.ln();
        strays::collect(policy, frame, minorant, ellipses, points, budget)
            .filter(|groups| groups.iter().all(|group| is_allowed(&group.shape)))
    }

    /// The nodes that serve every link and stray.
    fn shape(&self, strays: &[Strays<D>]) -> [usize; D] {
        let shapes = self.links.iter().map(|link| link.shapes[TARGET]);
        shapes.chain(strays.iter().map(|group| group.shape)).fold([1; D], cover)
    }

    fn cost_at_nodes(&self, strays: &[Strays<D>], targets: usize) -> f64 {
        transfer_cost(targets, self.shape(strays))
            + self.links.iter().map(Link::cost).sum::<f64>()
            + strays.iter().map(Strays::cost).sum::<f64>()
    }

    fn nodes_pay(&self, strays: &[Strays<D>], targets: usize) -> bool {
        let each = POINTWISE_PART * self.partners.iter().map(Partner::cost).sum::<f64>();
        self.cost_at_nodes(strays, targets) <= targets as f64 * each
    }

    fn prefers_groups(&self, targets: usize) -> bool {
        let partners = self.partners.len();
        partners >= SMALLEST_GROUP && self.policy.prefers_groups(&self.frame, targets, partners)
    }

    fn sum_at_nodes(&self, block: Block<D>, strays: &[Strays<D>]) {
        self.policy.spend(self.cost_at_nodes(strays, block.len()));
        let mut local = Local::new(self.policy, self.frame, self.minorant, self.shape(strays));
        let mut factors = [[[[0.0; MOST_NODES]; MOST_NODES]; D]; 2];
        self.links.iter().for_each(|link| local.add_link(link, &mut factors));
        strays.iter().for_each(|group| local.add_strays(group));
        let allowed = self.budgets.part * self.policy.budget(Share::Trimming, 1).exp();
        block.add_sums(|block| local.interpolate(block, allowed));
    }

    /// Parts the partners in two, and gives each part a focus of its own.
    fn sum_in_groups(&self, mut block: Block<D>) {
        let kept = self.partners.iter().map(|partner| partner.piece).collect();
        let focus = |piece: &&Piece<D>| piece.summary.minorant_at(&self.frame.centre).focus;
        for pieces in self.frame.bisect(kept, focus) {
            let part = self.budgets.part * pieces.len() as f64 / self.partners.len() as f64;
            let budgets = Budgets { part, ..self.budgets };
            add(self.policy, block.reborrow(), &pieces, &self.minorant, budgets);
            block.has_sums = true;
        }
    }

    fn sum_in_halves(&self, block: Block<D>, pieces: &[&Piece<D>]) {
        block.in_halves(self.policy, |child| {
            let known = self.minorant.moved(self.frame.local(&child.frame(self.policy).centre));
            add(self.policy, child, pieces, &known, self.budgets);
        });
    }
}
