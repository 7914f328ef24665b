//! Recovers the pose of a spiral from two samples of it that share no point.

use std::f64::consts::TAU;

use ot_gromov::ndarray::{Array2, array};
use ot_gromov::{Error, Gromov, Problem, Space};

/// Random points near a widening helix.
fn spiral(len: usize, random: &mut fastrand::Rng) -> Array2<f64> {
    let points = (0..len).map(|index| {
        let along = (index as f64 + random.f64()) / len as f64;
        let (sine, cosine) = (2.0 * TAU * along).sin_cos();
        [along * cosine, along * sine, 2.0 * along].map(|x| x + 0.05 * random.f64())
    });
    points.collect::<Vec<_>>().into()
}

fn main() -> Result<(), Error> {
    let random = &mut fastrand::Rng::with_seed(0);
    let turn = array![[0.0, 0.6, 0.8], [0.0, 0.8, -0.6], [-1.0, 0.0, 0.0]];
    let (x, y) = (spiral(1000, random), spiral(1000, random).dot(&turn.t()) + 5.0);

    let problem = Problem::new(Space::points(x.view())?, Space::points(y.view())?)?;
    let solution = Gromov::new().solve(&problem)?;

    println!("the least cost lies between {:.2e} and {:.2e}", solution.lower()?, solution.cost());
    println!("{} of {} starts reached it", solution.starts_at_best(), solution.starts());
    println!("true rotation:\n{turn:5.2}\nfound:\n{:5.2}", solution.rigid_motion()?.rotation());
    Ok(())
}
