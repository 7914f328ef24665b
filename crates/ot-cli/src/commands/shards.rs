//! Inputs as `ot-bracket` reads them, whether they are in memory or stay in their files.

use std::ops::{ControlFlow, Range};

use ndarray::{ArrayView1, ArrayView2};
use ot_bracket::{
    Bracket, Error, Observer, Pass, Problem, Shard, ShardError, Shards, Side, Summary,
};
use rayon::prelude::*;

use crate::failure::{Failure, Result};
use crate::flags::Cost;
use crate::read::{Content, Input, Stream};

/// Brackets the cost between two inputs. A fault in one is reported under its name.
pub(super) fn bracket(
    solver: ot_bracket::Wasserstein,
    [a, b]: [&Input; 2],
    cost: &Cost,
) -> Result<Bracket> {
    let solve = || {
        let problem = Problem::new(a, b).with_order(cost.order())?;
        solver.solve(&problem.with_metric(cost.metric())?.with_periods(&cost.periods)?)
    };
    solve().map_err(|error| match error {
        Error::Measure { cause: ShardError::Other(message), .. } => Failure::bad_input(message),
        Error::Measure { side, cause } => {
            Failure::bad_input(cause).at(if side == Side::Source { &a.name } else { &b.name })
        }
        error if error.is_bad_input() => Failure::bad_input(error),
        error => Failure::unreached(error),
    })
}

/// Messages count points from 1.
const FIRST_ROW: usize = 1;

type Passed<T> = std::result::Result<T, ShardError>;

impl Shards for Input {
    fn run(&self, pass: &Pass, observer: &dyn Observer) -> Passed<Summary> {
        match &self.content {
            Content::Points { coordinates, weights } => {
                shard(coordinates.view(), weights.as_ref().map(|w| w.view()))?
                    .starting_at(FIRST_ROW)
                    .run(pass, observer)
            }
            Content::Grid(cells) => {
                let spacing = self.spacing.as_deref().unwrap_or_default();
                Shard::grid(cells.view(), spacing)?.starting_at(FIRST_ROW).run(pass, observer)
            }
            Content::Stream(stream) => {
                // One summary for each thread, merged in the order of the file so that runs repeat.
                let step = stream.parts().div_ceil(rayon::current_num_threads());
                let summaries: Vec<Passed<Summary>> = ((0..stream.parts()).into_par_iter())
                    .step_by(step)
                    .map(|first| first..stream.parts().min(first + step))
                    .map(|parts| summarise(stream, parts, pass, observer))
                    .collect();
                let mut summaries = summaries.into_iter();
                let mut whole = summaries.next().unwrap_or(Err(ShardError::NoMass))?;
                summaries.try_for_each(|summary| whole.merge(summary?))?;
                Ok(whole)
            }
        }
    }

    fn is_in_memory(&self) -> bool {
        self.stream().is_none()
    }
}

fn shard<'a>(
    points: ArrayView2<'a, f64>,
    weights: Option<ArrayView1<'a, f64>>,
) -> Passed<Shard<'a>> {
    let shard = Shard::new(points);
    match weights {
        Some(weights) => shard.with_weights(weights),
        None => Ok(shard),
    }
}

fn summarise(
    stream: &Stream,
    parts: Range<usize>,
    pass: &Pass,
    observer: &dyn Observer,
) -> Passed<Summary> {
    let (mut summary, mut row) = (pass.start(), FIRST_ROW + parts.start * stream.part_length());
    for part in parts {
        let mut outcome = Ok(());
        let read = stream.read(part, |points, weights| {
            outcome = if observer.is_cancelled() {
                Err(ShardError::Cancelled)
            } else {
                let shard = shard(points.view(), weights.as_ref().map(|weights| weights.view()));
                shard.and_then(|shard| pass.add(&mut summary, &shard.starting_at(row)))
            };
            row += points.nrows();
            if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
        read.map_err(|failure| ShardError::Other(failure.to_string()))?;
        outcome?;
    }
    Ok(summary)
}
