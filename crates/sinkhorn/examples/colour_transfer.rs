//! A daytime landscape takes on the colours of a dusk: every pixel is a point in the colour cube.

mod picture;

use picture::Panel;
use sinkhorn::{Lambda, Measure, Problem, Sinkhorn};

const SIDE: usize = 256;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let day =
        landscape(1.0, [[0.25, 0.5, 0.9], [0.85, 0.93, 1.0], [0.45, 0.65, 0.35], [0.1, 0.3, 0.12]]);
    let dusk =
        landscape(4.0, [[0.35, 0.2, 0.55], [1.0, 0.7, 0.3], [0.5, 0.22, 0.25], [0.08, 0.04, 0.12]]);
    let [x, y] =
        [&day, &dusk].map(|picture| picture.view().into_shape_with_order((SIDE * SIDE, 3)));

    let problem = Problem::new(Measure::uniform(x?)?, Measure::uniform(y?)?)?;
    let solution = Sinkhorn::new(Lambda::from_blur(0.03, 2.0)).tolerance(1e-3).solve(&problem)?;
    println!("{:?} after {} iterations", solution.stop_reason(), solution.iterations());
    let recoloured = solution.plan().barycentric_map()?.into_shape_with_order((SIDE, SIDE, 3))?;
    picture::save(&[day, dusk, recoloured], "colour-transfer.png")
}

/// A sky over four ridges. The palette is the zenith, the horizon, and the far and the near ground.
fn landscape(phase: f64, [zenith, horizon, far, near]: [[f64; 3]; 4]) -> Panel {
    Panel::from_shape_fn((SIDE, SIDE, 3), |(row, column, channel)| {
        let (y, x) = (row as f64 / SIDE as f64, column as f64 / SIDE as f64);
        let mix = |a: [f64; 3], b: [f64; 3], t: f64| {
            a[channel] + t.clamp(0.0, 1.0) * (b[channel] - a[channel])
        };
        let crest = |ridge: f64| {
            let wave = |k: f64| (k * (5.0 * x + phase) + 2.1 * ridge * k).sin() / k;
            0.5 + 0.12 * ridge + 0.04 * (wave(1.0) + wave(2.3) + wave(5.1))
        };
        match [3.0, 2.0, 1.0, 0.0].into_iter().find(|&ridge| y > crest(ridge)) {
            Some(ridge) => mix(far, near, ridge / 3.5 + 1.2 * (y - crest(ridge))),
            None => mix(zenith, horizon, 1.8 * y + 0.15 * (3.0 * x + phase).sin()),
        }
    })
}
