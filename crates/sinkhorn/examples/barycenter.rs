//! Debiased barycentres between a ring and a cross, on a grid.

mod picture;

use ndarray::Array2;
use picture::Panel;
use sinkhorn::{Lambda, Measure, Sinkhorn};

const SIDE: usize = 160;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Each shape is given by its signed distance, and gets a soft edge.
    let shape = |distance: fn(f64, f64) -> f64| {
        let place = |k: usize| (k as f64 + 0.5) / SIDE as f64 - 0.5;
        let mass = |(i, j)| 1.0 / (1.0 + (100.0 * distance(place(i), place(j))).exp());
        Array2::from_shape_fn((SIDE, SIDE), mass).into_dyn()
    };
    let ring = shape(|y, x| (x.hypot(y) - 0.33).abs() - 0.05);
    let cross = shape(|y, x| (x.abs().min(y.abs()) - 0.05).max(x.abs().max(y.abs()) - 0.35));
    let measures = [Measure::grid(ring.view())?, Measure::grid(cross.view())?];

    let solver = Sinkhorn::new(Lambda::from_blur(0.015, 2.0)).tolerance(1e-4);
    let mut panels = Vec::new();
    for share in [0.0, 0.25, 0.5, 0.75, 1.0] {
        let found = solver.barycenter(&measures, &[1.0 - share, share], &measures[0], 2.0)?;
        println!(
            "share {share}: {:?} after {} iterations",
            found.stop_reason(),
            found.iterations()
        );
        let weights = found.weights();
        let heaviest = weights.fold(0.0, |a: f64, &b| a.max(b));
        let ink = |(i, j, k): (usize, usize, usize)| {
            0.97 - [0.9, 0.7, 0.4][k] * weights[i * SIDE + j] / heaviest
        };
        panels.push(Panel::from_shape_fn((SIDE, SIDE, 3), ink));
    }
    picture::save(&panels, "barycenter.png")
}
