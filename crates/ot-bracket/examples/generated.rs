//! Brackets the distance between two clouds that are never in memory: each pass draws them anew.
//!
//!     cargo run --release -p ot-bracket --example generated -- 100000000

use ot_bracket::ndarray::Array2;
use ot_bracket::{
    Observer, Pass, Problem, Progress, Shard, ShardError, Shards, Summary, Wasserstein,
};

const CHUNK_ROWS: usize = 10_000;

/// Uniform points in the square from 0 to `side`.
struct Square {
    side: f64,
    chunks: usize,
}

impl Shards for Square {
    fn run(&self, pass: &Pass, _: &dyn Observer) -> Result<Summary, ShardError> {
        let (mut summary, mut random) = (pass.start(), fastrand::Rng::with_seed(self.side as u64));
        let mut chunk = Array2::zeros((CHUNK_ROWS, 2));
        for _ in 0..self.chunks {
            chunk.mapv_inplace(|_| self.side * random.f64());
            pass.add(&mut summary, &Shard::new(chunk.view()))?;
        }
        Ok(summary)
    }
}

struct Printer;

impl Observer for Printer {
    fn observe(&self, progress: &Progress) {
        println!("{:.6} to {:.6}, next: {:?}", progress.lower, progress.upper, progress.stage);
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let points =
        std::env::args().nth(1).map_or(Ok(10_000_000), |points| points.parse::<usize>())?;
    let [small, large] =
        [1.0, 2.0].map(|side| Square { side, chunks: points.div_ceil(CHUNK_ROWS) });
    let bracket = Wasserstein::new(1e-3).observer(&Printer).solve(&Problem::new(&small, &large))?;
    println!(
        "{:.6} to {:.6}; between the full squares it is 2/3",
        bracket.lower(),
        bracket.upper()
    );
    Ok(())
}
