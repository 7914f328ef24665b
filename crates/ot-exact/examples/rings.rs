//! Moves a disc of 20,000 points onto a ring, and checks the cost against the duals.

use std::f64::consts::PI;

use ndarray::Array2;
use ot_exact::{Error, Exact, Problem};

/// Points spread evenly between two circles, on a sunflower spiral.
fn ring(points: usize, inner: f64, outer: f64) -> Array2<f64> {
    Array2::from_shape_fn((points, 2), |(i, axis)| {
        let share = (i as f64 + 0.5) / points as f64;
        let radius = (inner * inner + share * (outer * outer - inner * inner)).sqrt();
        let angle = i as f64 * PI * (3.0 - 5_f64.sqrt());
        radius * [angle.cos(), angle.sin()][axis]
    })
}

fn main() -> Result<(), Error> {
    let (disc, ring) = (ring(20_000, 0.0, 1.0), ring(15_000, 1.0, 1.5));
    let solution = Exact::new().solve(&Problem::from_points(disc.view(), ring.view())?)?;
    let dual = solution.f().sum() / disc.nrows() as f64 + solution.g().sum() / ring.nrows() as f64;
    println!("cost {:.12}, in {} shipments", solution.cost(), solution.plan().len());
    println!("dual {dual:.12}");
    Ok(())
}
