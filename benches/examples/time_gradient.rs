//! Times a solve, with or without a gradient, for `cargo xtask bench-peers`: `ot` has no gradients.

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use ndarray::Array2;
use sinkhorn::{Lambda, Measure, Problem, Side, Sinkhorn};
use xtask::Clouds;

const USAGE: &str = "usage: time_gradient solve|gradient LAMBDA uniform|blobs DIMENSION COUNT";

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [task, lambda, clouds, dimension, count] = &arguments[..] else { return Err(USAGE.into()) };
    let named =
        [Clouds::Uniform, Clouds::Blobs].into_iter().find(|kind| kind.to_string() == *clouds);
    let (clouds, shape) = (named.ok_or(USAGE)?, (count.parse()?, dimension.parse()?));
    let cloud = |side| {
        Array2::from_shape_vec(
            shape,
            clouds.coordinates(side, shape.1).take(shape.0 * shape.1).collect(),
        )
    };
    let (x, y) = (cloud(0)?, cloud(1)?);

    let start = Instant::now();
    let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
    let solution = Sinkhorn::new(Lambda(lambda.parse()?)).solve(&problem)?;
    match task.as_str() {
        "solve" => {}
        "gradient" => _ = black_box(solution.kl_cost_gradient(Side::Source)?),
        _ => return Err(USAGE.into()),
    }
    let seconds = start.elapsed().as_secs_f64();
    if !solution.converged() {
        return Err("the solve did not converge".into());
    }
    println!(r#"{{"seconds": {seconds}, "kl_cost": {}}}"#, solution.kl_cost());
    Ok(())
}
