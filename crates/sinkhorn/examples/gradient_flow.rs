//! A disc of points flows down the gradient of its Sinkhorn divergence from a spiral.

mod picture;

use std::f64::consts::TAU;

use ndarray::{Array2, s};
use picture::Panel;
use sinkhorn::{Lambda, Measure, Problem, Side, Sinkhorn, WarmStart};

const POINTS: usize = 20_000;
const SIDE: usize = 200;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let mut random = fastrand::Rng::with_seed(0);
    let mut x = polar(0.2, || (0.15 * random.f64().sqrt(), TAU * random.f64()));
    let y = polar(0.55, || {
        let turn = random.f64().sqrt();
        (0.36 * turn + 0.04 * random.f64(), 2.0 * TAU * turn)
    });
    let colours = (&x - 0.05) / 0.3;

    let solver = Sinkhorn::new(Lambda::from_blur(0.02, 2.0)).tolerance(1e-3).divergence(true);
    let (mut panels, mut start) = (Vec::new(), WarmStart::default());
    for step in 0..=8 {
        if [0, 1, 3, 8].contains(&step) {
            panels.push(draw(&x, &colours, &y));
        }
        let problem = Problem::new(Measure::uniform(x.view())?, Measure::uniform(y.view())?)?;
        let solution = solver.starting_from(&start).solve(&problem)?;
        start = solution.warm_start();
        println!("step {step}: divergence {:.2e}", solution.divergence().unwrap_or_default());
        // A point's gradient is twice its weight times its way, so this goes half of the way.
        let gradient = solution.divergence_gradient(Side::Source)?;
        x.scaled_add(-0.25 * POINTS as f64, &gradient.positions());
    }
    picture::save(&panels, "gradient-flow.png")
}

/// Points around `(centre, centre)`, from their radii and angles.
fn polar(centre: f64, mut draw: impl FnMut() -> (f64, f64)) -> Array2<f64> {
    let point =
        |(radius, angle): (f64, f64)| [angle.cos(), angle.sin()].map(|t| centre + radius * t);
    Array2::from((0..POINTS).map(|_| point(draw())).collect::<Vec<_>>())
}

/// The target in grey, and the moving points coloured by where they started.
fn draw(x: &Array2<f64>, colours: &Array2<f64>, y: &Array2<f64>) -> Panel {
    let mut panel = Panel::from_elem((SIDE, SIDE, 3), 0.97);
    let grey = y.outer_iter().map(|point| (point, [0.8; 3]));
    let coloured = x.outer_iter().zip(colours.outer_iter().map(|c| [c[0], 0.7 * c[1], 1.0 - c[0]]));
    for (point, colour) in grey.chain(coloured) {
        let [row, column] = [0, 1].map(|k| ((point[k] * SIDE as f64) as usize).min(SIDE - 1));
        panel.slice_mut(s![row, column, ..]).assign(&ndarray::aview1(&colour));
    }
    panel
}
