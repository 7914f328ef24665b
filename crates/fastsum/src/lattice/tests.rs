use ndarray::{Array2, Dimension};

use super::*;
use crate::support::simd::instruction_sets;

/// A single weight is the worst case for the bound, and many weights test the passes.
#[test]
fn sums_are_the_direct_ones_within_the_bound() {
    let (mut random, lambda) = (fastrand::Rng::with_seed(2), 1.7);
    for (arch, dimension) in instruction_sets().into_iter().flat_map(|a| [(a, 1), (a, 2), (a, 3)]) {
        let points = Array2::from_shape_fn((101, dimension), |_| 1.2 * random.f64());
        let singles = points.mapv(|x| x as f32);
        // A line longer than a block, and an axis with fewer pixels than cells.
        let shape: &[usize] = [&[521][..], &[13, 9], &[7, 2, 11]][dimension - 1];
        let steps = &[1.0 / shape[0] as f64, 0.13, 0.1][..dimension];
        let pixels: Vec<_> = ndarray::indices(shape).into_iter().collect();
        let pixels = Array2::from_shape_fn((pixels.len(), dimension), |(pixel, axis)| {
            (pixels[pixel].slice()[axis] as f64 + 0.5) * steps[axis]
        });
        for (sites, listed, tolerance) in [
            (Sites::Points(points.view().into()), points.clone(), 1e-10),
            (Sites::Points(singles.view().into()), singles.mapv(f64::from), 1e-6),
            (Sites::Pixels { shape, steps }, pixels, 1e-8),
        ] {
            let bounds = vec![[0.0, 1.2]; dimension];
            let lattice =
                LatticeSum { arch, ..LatticeSum::new(&bounds, lambda, tolerance).unwrap() };
            assert!(lattice.error_bound() <= tolerance);
            let signed = listed.rows().into_iter().map(|_| random.f64() - 0.3).collect();
            let single = (0..listed.nrows()).map(|row| f64::from(row == 7)).collect();
            check(&lattice, sites, &listed, signed);
            check(&lattice, sites, &listed, single);
        }
    }
}

fn check(lattice: &LatticeSum, sites: Sites, points: &Array2<f64>, weights: Vec<f64>) {
    let mut table = lattice.compress(sites, &|rows, part| part.copy_from_slice(&weights[rows]));
    let [mut sums, mut costs] = [(); 2].map(|()| vec![0.0; weights.len()]);
    lattice.interpolate(lattice.convolve_with_costs(&table), sites, &mut costs);
    lattice.convolve(&mut table, &mut Vec::new());
    lattice.interpolate(table, sites, &mut sums);
    let bound = lattice.error_bound() * weights.iter().map(|weight| weight.abs()).sum::<f64>();
    for ((x, mut sum), mut cost) in points.outer_iter().zip(sums).zip(costs) {
        for (y, weight) in points.outer_iter().zip(&weights) {
            let square: f64 = x.iter().zip(y).map(|(x, y)| (x - y).powi(2)).sum();
            let term = weight * (-lattice.lambda * square).exp();
            (sum, cost) = (sum - term, cost - term * square);
        }
        assert!(sum.abs() <= bound && lattice.lambda * cost.abs() <= 6.0 * bound, "{sum}, {cost}");
    }
}

/// With cells so small that interpolation is exact, all that is left is rounding.
#[test]
fn rounding_stays_within_its_allowance() {
    let mut random = fastrand::Rng::with_seed(3);
    for dimension in 1..=3 {
        let lattice = LatticeSum::with_side(&vec![[7.0, 7.1]; dimension], 1.0, 0.04).unwrap();
        assert!(lattice.error_bound() < [4e-12, 2e-11, 5e-11][dimension - 1]);
        // The monomials are largest at the corners of the cells.
        let corner = |_| 7.0 + 0.1 * (f64::from(random.u8(..3)) + 0.9999) / 3.0;
        let points = Array2::from_shape_fn((40, dimension), corner);
        for heavy in 0..40 {
            let weights = (0..40).map(|row| f64::from(row == heavy)).collect();
            check(&lattice, Sites::Points(points.view().into()), &points, weights);
        }
    }
}

#[test]
fn what_cannot_be_met_is_refused() {
    let cube = [[0.0, 1.0]; 3];
    let Err(Error::Tolerance { reachable, .. }) = LatticeSum::new(&cube, 1.0, 1e-12) else {
        panic!("rounding exceeds the tolerance");
    };
    assert!(LatticeSum::new(&cube, 1.0, reachable).is_ok());
    assert!(matches!(LatticeSum::new(&cube, 1e9, 1e-6), Err(Error::Memory { .. })));
    for bounds in [&[][..], &[[1.0, 0.0]], &[[0.0, f64::NAN]], &[[0.0, f64::INFINITY]]] {
        assert!(matches!(LatticeSum::new(bounds, 1.0, 1e-6), Err(Error::Parameter { .. })));
    }
}
