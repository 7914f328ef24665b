//! Times the transforms for `benches/peers/transforms.py`.
//!
//! `time_transforms DIRECTORY MODES...` reads `points`, `values` and `coefficients` from the
//! directory, as native `f64`. Each line of standard input is `OPERATION TOLERANCE THREADS REPEATS`.
//! The operation's result goes to the file `result`, and the answer is a line with the least
//! seconds to bind, the least seconds to apply, and the plan's parameters.

use std::error::Error;
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;
use std::{env, fs, io};

use bytemuck::{cast_slice, cast_slice_mut};
use ndarray::ArrayView2;
use nfft_core::{Convolution, Nodes, Plan, RealPlan};

type Outcome<T> = Result<T, Box<dyn Error + Send + Sync>>;

struct Inputs<'a> {
    modes: &'a [usize],
    points: ArrayView2<'a, f64>,
    /// Complex. The real operations take the first half as their values.
    values: &'a [f64],
    /// Complex. The real transform takes as many as it needs.
    coefficients: &'a [f64],
}

fn main() -> Outcome<()> {
    let arguments: Vec<_> = env::args().skip(1).collect();
    let (directory, modes) = arguments.split_first().ok_or("usage: DIRECTORY MODES...")?;
    let directory = Path::new(directory);
    let modes = modes.iter().map(|modes| modes.parse()).collect::<Result<Vec<usize>, _>>()?;
    let read =
        |name| fs::read(directory.join(name)).map(|bytes| bytemuck::pod_collect_to_vec(&bytes));
    let (points, values, coefficients) = (read("points")?, read("values")?, read("coefficients")?);
    let points = ArrayView2::from_shape((values.len() / 2, modes.len()), &points)?;
    let inputs = Inputs { modes: &modes, points, values: &values, coefficients: &coefficients };

    for line in io::stdin().lines() {
        let line = line?;
        let [operation, tolerance, threads, repeats] = line.split(' ').collect::<Vec<_>>()[..]
        else {
            return Err("expected OPERATION TOLERANCE THREADS REPEATS".into());
        };
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.parse()?).build()?;
        let (tolerance, repeats) = (tolerance.parse()?, repeats.parse()?);
        let (result, answer) = pool.install(|| inputs.run(operation, tolerance, repeats))?;
        fs::write(directory.join("result"), cast_slice(&result))?;
        println!("{answer}");
    }
    Ok(())
}

impl Inputs<'_> {
    fn run(&self, operation: &str, tolerance: f64, repeats: usize) -> Outcome<(Vec<f64>, String)> {
        let Self { modes, points, values, coefficients } = *self;
        let count = points.nrows();
        macro_rules! transform {
            ($plan:ident, $numbers:expr) => {{
                let plan = $plan::with_node_count(modes, tolerance, count)?;
                let coefficients = &coefficients[..2 * plan.coefficient_count()];
                let (forward, mut scratch) = (operation.ends_with("forward"), plan.scratch());
                let mut result = if forward { $numbers } else { coefficients }.to_vec();
                let apply = |nodes: &Nodes| match forward {
                    true => plan.forward(
                        nodes,
                        cast_slice(coefficients),
                        cast_slice_mut(&mut result),
                        &mut scratch,
                    ),
                    false => plan.adjoint(
                        nodes,
                        cast_slice($numbers),
                        cast_slice_mut(&mut result),
                        &mut scratch,
                    ),
                };
                let times = least_times(repeats, || plan.bind(points), apply)?;
                Ok((result, format!("{times} {}", plan.parameters())))
            }};
        }
        match operation {
            "forward" | "adjoint" => transform!(Plan, values),
            "real-forward" | "real-adjoint" => transform!(RealPlan, &values[..count]),
            "convolution" => {
                let multiplier = |k: &[i64]| {
                    let index = k
                        .iter()
                        .zip(modes)
                        .fold(0, |index, (&k, modes)| index * modes + modes / 2 + k as usize);
                    coefficients[2 * index]
                };
                let plan = Convolution::new(modes, tolerance, count, multiplier)?;
                let (mut result, mut scratch) = (values[..count].to_vec(), plan.scratch());
                let bind = || plan.bind(points, &[0.0; 3][..modes.len()], &[1.0; 3][..modes.len()]);
                let times = least_times(repeats, bind, |nodes| {
                    plan.apply(nodes, &values[..count], nodes, &mut result, &mut scratch)
                })?;
                Ok((result, format!("{times} {}", plan.parameters())))
            }
            _ => Err(format!("unknown operation {operation}").into()),
        }
    }
}

fn least_times(
    repeats: usize,
    bind: impl Fn() -> Result<Nodes, nfft_core::Error>,
    mut apply: impl FnMut(&Nodes) -> Result<(), nfft_core::Error>,
) -> Outcome<String> {
    let (mut binding, mut applying) = (f64::INFINITY, f64::INFINITY);
    for _ in 0..repeats {
        let start = Instant::now();
        let nodes = black_box(bind()?);
        let bound = Instant::now();
        apply(&nodes)?;
        applying = applying.min(bound.elapsed().as_secs_f64());
        binding = binding.min((bound - start).as_secs_f64());
    }
    Ok(format!("{binding} {applying}"))
}
