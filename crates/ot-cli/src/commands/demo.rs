use std::f64::consts::TAU;
use std::time::Instant;

use clap::Args;
use fastrand::Rng;

use super::transport::Transport;
use super::{shards, wasserstein};
use crate::failure::Result;
use crate::progress::{Meter, Narrowing};
use crate::read::{Input, Operands, Selection, shaped};
use crate::report::Report;
use crate::{flags, memory};

/// The bracket takes a fraction of this, unless the order is extreme. It holds whenever it stops.
const BRACKET_SECONDS: f64 = 10.0;

/// The Wasserstein distance and entropic transport between two generated clouds of a million points
#[derive(Args)]
#[command(
    allow_negative_numbers = true,
    after_help = "\
Examples:
  ot demo
  ot demo --blur 0.02 --plot demo.png"
)]
pub(crate) struct Demo {
    /// Points in each cloud
    #[arg(long, value_name = "N", default_value_t = 1_000_000, value_parser = flags::count())]
    points: usize,
    #[command(flatten)]
    transport: Transport,
}

impl Demo {
    pub(super) fn run(self, report: &mut Report) -> Result<()> {
        self.transport
            .run(report, self.transport.outputs()?, |_| self.clouds().map(Operands::Measures))?;
        // The outputs are written by now, so the run must not fail any more.
        if self.transport.balance.is_balanced()
            && let Err(failure) = self.bracket(report)
        {
            report.note(format!("the exact cost was not bracketed: {failure}"));
        }
        Ok(())
    }

    /// Adds what `ot wasserstein` finds.
    fn bracket(&self, report: &mut Report) -> Result<()> {
        let (clouds, start) = (self.clouds()?, Instant::now());
        let observer = Narrowing::new(Meter::spinner(), Some(BRACKET_SECONDS));
        let solver = ot_bracket::Wasserstein::new(wasserstein::ACCURACY)
            .memory_limit(memory::limit_for(2 * self.points))
            .observer(&observer);
        let bracket = shards::bracket(solver, clouds.each_ref(), &self.transport.cost)?;
        let seconds = start.elapsed().as_secs_f64();
        report.lead_with(|report| {
            wasserstein::describe_bounds(report, &bracket);
            report
                .line("bracket", format!("proven in {seconds:.3} seconds, as by `ot wasserstein`"));
            report.line("", "");
            report.line("Sinkhorn", "entropic transport, as by `ot distance`:");
        });
        Ok(())
    }

    fn clouds(&self) -> Result<[Input; 2]> {
        memory::ensure_count(self.points as f64, "points")?;
        memory::ensure(32.0 * self.points as f64, "the pair of clouds")?;
        let (a, b) = rayon::join(
            || self.cloud("three blobs", 1, in_a_blob),
            || self.cloud("a ring", 2, on_the_ring),
        );
        Ok([a?, b?])
    }

    fn cloud(&self, name: &str, seed: u64, draw: fn(&mut Rng) -> [f64; 2]) -> Result<Input> {
        let shape = [self.points, 2];
        let (mut values, mut random) = (memory::zeros(&shape, name)?, Rng::with_seed(seed));
        values.as_chunks_mut().0.fill_with(|| draw(&mut random));
        let mut input = Input::from_rows(shaped(&shape, values), None, &Selection::default())?;
        input.name = name.into();
        Ok(input)
    }
}

/// Two independent standard normal numbers, by the Box-Muller transform.
fn normal_pair(random: &mut Rng) -> [f64; 2] {
    let radius = (-2.0 * (1.0 - random.f64()).ln()).sqrt();
    let (sine, cosine) = (TAU * random.f64()).sin_cos();
    [radius * cosine, radius * sine]
}

fn in_a_blob(random: &mut Rng) -> [f64; 2] {
    let [x, y] = match random.f64() {
        ..0.5 => [0.2, 0.25],
        ..0.8 => [0.75, 0.3],
        _ => [0.45, 0.8],
    };
    let [across, up] = normal_pair(random);
    [x + 0.05 * across, y + 0.05 * up]
}

fn on_the_ring(random: &mut Rng) -> [f64; 2] {
    let radius = 0.35 + 0.03 * normal_pair(random)[0];
    let (sine, cosine) = (TAU * random.f64()).sin_cos();
    [0.5 + radius * cosine, 0.5 + radius * sine]
}
