//! Times what `ot` cannot do, for `cargo xtask bench-peers`: gradients and batches.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use ndarray::{Array2, ArrayView2, Axis};
use ot_exact::Exact;
use sinkhorn::{Lambda, Measure, Problem, Side, Sinkhorn, Solution};
use xtask::Clouds;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

/// The two clouds of one problem of a batch.
type Part<'a> = (ArrayView2<'a, f64>, ArrayView2<'a, f64>);

const USAGE: &str = "usage: time_library TASK uniform|blobs|mixture DIMENSION COUNT
tasks: solve LAMBDA, gradient LAMBDA, batch LAMBDA PROBLEMS, exact-batch PROBLEMS";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    let [task @ .., clouds, dimension, count] = &arguments[..] else { return Err(USAGE.into()) };
    let kinds = [Clouds::Uniform, Clouds::Blobs, Clouds::Mixture];
    let clouds = kinds.into_iter().find(|kind| kind.to_string() == *clouds).ok_or(USAGE)?;
    let shape = (count.parse()?, dimension.parse()?);
    let cloud = |side| {
        let coordinates = clouds.coordinates(side, shape.1).take(shape.0 * shape.1);
        Array2::from_shape_vec(shape, coordinates.collect())
    };
    let (x, y) = (cloud(0)?, cloud(1)?);
    let parts = |problems: usize| {
        let [x, y] = [&x, &y].map(|cloud| cloud.axis_chunks_iter(Axis(0), shape.0 / problems));
        x.zip(y)
    };

    let start = Instant::now();
    let (name, value) = match task {
        ["solve", lambda] => ("kl_cost", solve(x.view(), y.view(), lambda.parse()?, false)?),
        ["gradient", lambda] => ("kl_cost", solve(x.view(), y.view(), lambda.parse()?, true)?),
        ["batch", lambda, problems] => {
            ("kl_cost", batch(parts(problems.parse()?), lambda.parse()?)?)
        }
        ["exact-batch", problems] => ("cost", exact_batch(parts(problems.parse()?))?),
        _ => return Err(USAGE.into()),
    };
    println!(r#"{{"seconds": {}, "{name}": {value}}}"#, start.elapsed().as_secs_f64());
    Ok(())
}

fn solve(x: ArrayView2<f64>, y: ArrayView2<f64>, lambda: f64, with_gradient: bool) -> Result<f64> {
    let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
    let solution = Sinkhorn::new(Lambda(lambda)).solve(&problem)?;
    if with_gradient {
        black_box(solution.kl_cost_gradient(Side::Source)?);
    }
    kl_cost(&solution)
}

/// The mean of the entropic costs.
fn batch<'a>(parts: impl Iterator<Item = Part<'a>>, lambda: f64) -> Result<f64> {
    let problems =
        parts.map(|(x, y)| Ok(Problem::new(Measure::uniform(x)?, Measure::uniform(y)?)?));
    let solutions =
        Sinkhorn::new(Lambda(lambda)).solve_batch(&problems.collect::<Result<Vec<_>>>()?)?;
    Ok(solutions.iter().map(kl_cost).sum::<Result<f64>>()? / solutions.len() as f64)
}

fn kl_cost(solution: &Solution) -> Result<f64> {
    Ok(solution.converged().then(|| solution.kl_cost()).ok_or("a solve did not converge")?)
}

/// The mean of the exact costs.
fn exact_batch<'a>(parts: impl Iterator<Item = Part<'a>>) -> Result<f64> {
    let problems = parts.map(|(x, y)| Ok(ot_exact::Problem::from_points(x, y)?));
    let solutions = Exact::new().solve_batch(&problems.collect::<Result<Vec<_>>>()?, &())?;
    Ok(solutions.iter().map(ot_exact::Solution::cost).sum::<f64>() / solutions.len() as f64)
}
