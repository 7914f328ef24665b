//! The logarithmic potential of 100,000 charges in the plane, checked at one of them.

use fastsum::kernels::Logarithm;
use fastsum::{Direction, Error, FastSum};
use ndarray::Array2;

const COUNT: usize = 100_000;

fn main() -> Result<(), Error> {
    let mut random = fastrand::Rng::with_seed(1);
    let points = Array2::from_shape_simple_fn((COUNT, 2), || random.f64());
    let charges = vec![1.0 / COUNT as f64; COUNT];

    let mut sum = FastSum::new(Logarithm, points.view(), points.view(), 1e-9)?;
    let mut potentials = vec![0.0; COUNT];
    sum.apply(Direction::Forward, &charges, &mut potentials)?;
    println!("{}", sum.parameters());

    let distance = |j| f64::hypot(points[[j, 0]] - points[[0, 0]], points[[j, 1]] - points[[0, 1]]);
    let direct: f64 = (1..COUNT).map(|j| charges[j] * distance(j).ln()).sum();
    println!("first potential {:.12}, by direct summation {direct:.12}", potentials[0]);
    Ok(())
}
