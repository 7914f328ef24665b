//! Finds the frequency of a noisy signal that was sampled at irregular times.

use std::f64::consts::TAU;

use ndarray::Array2;
use nfft_core::{Complex, Error, RealPlan};

fn main() -> Result<(), Error> {
    let mut random = fastrand::Rng::with_seed(0);
    let times = Array2::from_shape_simple_fn((2000, 1), || random.f64());
    let signal: Vec<_> =
        times.iter().map(|time| (TAU * 4321.0 * time).sin() + 4.0 * (random.f64() - 0.5)).collect();

    // Irregular samples resolve frequencies far above their mean rate.
    let plan = RealPlan::with_node_count(&[20_001], 1e-6, signal.len())?;
    let mut spectrum = vec![Complex::ZERO; plan.coefficient_count()];
    plan.adjoint(&plan.bind(times.view())?, &signal, &mut spectrum, &mut plan.scratch())?;

    println!("{}", plan.parameters());
    let amplitudes = spectrum.iter().map(|entry| 2.0 * entry.norm() / signal.len() as f64);
    if let Some((cycles, amplitude)) = amplitudes.enumerate().max_by(|a, b| a.1.total_cmp(&b.1)) {
        println!("strongest: {cycles} cycles, with amplitude {amplitude:.2}");
    }
    Ok(())
}
