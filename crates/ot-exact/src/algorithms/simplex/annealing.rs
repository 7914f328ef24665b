//! Rough potentials from Sinkhorn's iteration, with an epsilon that falls at every step (Kosowsky and
//! Yuille 1994). They only propose the first arcs, so single precision and a crude exponential do.

use ot_core::scalar::{greater, lesser};
use pulp::Arch;
use rayon::prelude::*;

use crate::costs::{BLOCK, spread};
use crate::error::Error;
use crate::numbers::floats::vectorised;
use crate::numbers::masses::{Mass, share};
use crate::observer::Watch;
use crate::program::Program;

/// The first epsilon, as a share of the costs' spread, and its factor at each step. These and the
/// next two were set by timing 30 to 1,000 weighted points in 2, 50 and 768 dimensions.
const FIRST_EPSILON: f32 = 0.5;
const COOLING: f32 = 0.75;

/// Each change of a potential is this many times Sinkhorn's.
const OVERRELAXATION: f32 = 1.5;

/// A source is decided once its best target takes this share of its mass. Cooling ends when most are.
const DECIDED_SHARE: f32 = 0.5;

/// By then epsilon has fallen below the resolution of the costs.
const MAX_STEPS: usize = 50;

/// The most that a step changes a potential, in epsilons. A target that gets no mass would ask for more.
const MAX_CHANGE: f32 = 4.0;

/// The pairs of a parallel task, at least.
const TASK_PAIRS: usize = 1 << 18;

/// Values that are combined side by side.
const LANES: usize = 16;

/// What some sources send at the current potentials.
struct Shipped {
    /// To each target.
    masses: Vec<f32>,
    /// How many are decided.
    decided: usize,
}

/// Potentials of the targets.
pub(super) fn potentials(program: &Program, watch: Watch) -> Result<Vec<f64>, Error> {
    let shares =
        |masses: &[Mass]| masses.iter().map(|&mass| share(mass) as f32).collect::<Vec<_>>();
    let (supply, demand) = (shares(&program.supply), shares(&program.demand));
    let mut epsilon = spread(&*program.costs, supply.len(), demand.len(), watch)? * FIRST_EPSILON;
    let mut g = vec![0.0; demand.len()];
    let task = (TASK_PAIRS / g.len()).max(1).next_multiple_of(BLOCK);
    for _ in 0..MAX_STEPS {
        let ship = |(number, supply): (usize, &[f32])| {
            watch.check().map(|()| ship(program, number * task, supply, &g, epsilon))
        };
        // Summing in order keeps the result the same on any number of threads.
        let tasks: Result<Vec<Shipped>, Error> =
            supply.par_chunks(task).enumerate().map(ship).collect();
        let tasks = tasks?;
        for (target, (g, demand)) in g.iter_mut().zip(&demand).enumerate() {
            let received: f32 = tasks.iter().map(|task| task.masses[target]).sum();
            *g += epsilon
                * greater(
                    lesser(OVERRELAXATION * (demand / received).log2(), MAX_CHANGE),
                    -MAX_CHANGE,
                );
        }
        if 2 * tasks.iter().map(|task| task.decided).sum::<usize>() > supply.len() {
            break;
        }
        epsilon *= COOLING;
    }
    Ok(g.into_iter().map(f64::from).collect())
}

/// Each source from `first` on shares its supply in proportion to `2^((g − c) / epsilon)`.
fn ship(program: &Program, first: usize, supply: &[f32], g: &[f32], epsilon: f32) -> Shipped {
    let padded = g.len().next_multiple_of(LANES);
    let mut shipped = Shipped { masses: vec![0.0; padded], decided: 0 };
    let (mut row, mut weights) = (vec![0.0; g.len()], vec![0.0; padded]);
    vectorised(
        Arch::new(),
        #[inline(always)]
        || {
            for (source, &supply) in (first..).zip(supply) {
                let costs = program.costs.rough_row(source, &mut row);
                weights[padded - LANES..].fill(f32::MAX);
                weights
                    .iter_mut()
                    .zip(costs)
                    .zip(g)
                    .for_each(|((value, cost), g)| *value = cost - g);
                let least = fold(&weights, f32::MAX, lesser);
                weights
                    .iter_mut()
                    .for_each(|value| *value = rough_exp2((least - *value) * epsilon.recip()));
                let total = fold(&weights, 0.0, |a, b| a + b);
                let scale = supply / total;
                shipped
                    .masses
                    .iter_mut()
                    .zip(&weights)
                    .for_each(|(mass, weight)| *mass += scale * weight);
                shipped.decided += usize::from(DECIDED_SHARE * total < 1.0);
            }
        },
    );
    shipped
}

/// Combines a multiple of [`LANES`] values, in vector lanes.
#[inline(always)]
fn fold(values: &[f32], neutral: f32, combine: impl Fn(f32, f32) -> f32) -> f32 {
    let mut lanes = [neutral; LANES];
    for values in values.as_chunks::<LANES>().0 {
        (0..LANES).for_each(|lane| lanes[lane] = combine(values[lane], lanes[lane]));
    }
    let quarters: [f32; 4] = std::array::from_fn(|k| {
        combine(combine(lanes[k], lanes[k + 8]), combine(lanes[k + 4], lanes[k + 12]))
    });
    combine(combine(quarters[0], quarters[2]), combine(quarters[1], quarters[3]))
}

/// `2^x` for `x ≤ 0`, linear between the integers (Schraudolph 1999), and at least `2^-40` so that
/// no product is subnormal.
#[inline(always)]
fn rough_exp2(x: f32) -> f32 {
    // From 256 to 512, a float holds the sum's integer part in the top 8 bits of its mantissa.
    f32::from_bits((greater(x, -40.0) + (256.0 + 127.0)).to_bits() << 9 >> 1)
}
