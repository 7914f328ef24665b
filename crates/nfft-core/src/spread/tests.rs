use std::f64::consts::TAU;

use ndarray::Array2;
use num_complex::Complex;

use super::*;
use crate::memory::Buffer;
use crate::nodes::{Frame, Points};
use crate::number::vector_bytes;
use crate::parameters::{Axis, Shape};
use crate::window::{ROUNDINGS, Response};

/// [`dispatch`] widens the scalar one to 128 bits, which are the vectors of NEON.
fn instruction_sets() -> Vec<Arch> {
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    if matches!(sets[1], Arch::V4(_)) {
        sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    }
    sets
}

/// The highest mode on the nodes' region, with the windows divided out: the first number of each
/// cell, and the value there.
fn wave_on_the_grid<T>(nodes: &Nodes<T>, windows: &[Window]) -> Vec<(usize, Complex<f64>)> {
    let mut wave = vec![(0, Complex::ONE)];
    for (index, (axis, window)) in nodes.parameters.axes.iter().zip(windows).enumerate() {
        let (span, stride) = (nodes.region.spans[index], nodes.region.strides[index]);
        let (mode, mut line) = (axis.modes / 2, Vec::new());
        let correction = window.corrections(mode).next().unwrap();
        for cell in 0..span.len {
            let turns =
                (mode * span.wrap(cell, axis.cells) % axis.cells) as f64 / axis.cells as f64;
            line.push((cell * stride, Complex::from_polar(correction, TAU * turns)));
        }
        wave = wave.iter().flat_map(|a| line.iter().map(move |b| (a.0 + b.0, a.1 * b.1))).collect();
    }
    wave
}

/// The highest mode of the spread values, and its interpolant at the nodes, against their formulas.
fn check<T: Lanes>(axes: &[Axis], values: Values, arch: Arch) {
    let lanes = vector_bytes(arch) / size_of::<T>();
    let parameters = Parameters { axes: axes.to_vec(), values, lanes };
    let (channels, len) = (values.channels(), 37);
    let responses = axes.iter().map(|axis| Response::new(axis, (axis.modes / 2) as f64));
    let (growth, gain) = responses.fold((1.0, 1.0), |(growth, gain), response| {
        (growth * (1.0 + response.aliasing), gain * response.gain)
    });
    let bound = growth - 1.0 + ROUNDINGS * T::epsilon().into() * gain;
    let assert_close = |error: Complex<f64>, size: f64| {
        assert!(error.norm() <= bound * size, "{parameters}, {values:?}, {arch:?}: {error:e}");
    };
    let value = |numbers: &[T], first: usize| {
        Complex::new(
            numbers[first].into(),
            if channels == 2 { numbers[first + 1].into() } else { 0.0 },
        )
    };

    let mut random = fastrand::Rng::with_seed(axes[0].width as u64);
    let mut number = || T::from_double(random.f64() - 0.5);
    let points = Array2::from_shape_simple_fn((len, axes.len()), &mut number);
    let mut numbers: Vec<_> = (0..len * channels).map(|_| number()).collect();
    let windows: Vec<_> = axes.iter().map(Window::new).collect();
    let spreader = Spreader::new(&parameters, &windows, arch).unwrap();
    let frames = &[Frame::UNIT; 3][..axes.len()];
    let nodes =
        Nodes::new(&parameters, &Points::new(points.view(), frames).unwrap(), arch).unwrap();
    let on_the_grid = wave_on_the_grid(&nodes, &windows);
    let at_the_nodes = points.outer_iter().map(|point| {
        let turns = point.iter().zip(axes).map(|(&x, axis)| x.into() * (axis.modes / 2) as f64);
        Complex::cis(TAU * turns.sum::<f64>())
    });
    let at_the_nodes: Vec<_> = at_the_nodes.collect();

    let mut buffer = Buffer::<T>::default();
    let grid: &mut [T] = buffer.take(nodes.region.len).unwrap();
    let mut room = Buffer::<T>::default();
    let mut slabs = room.take(nodes.parts.iter().map(|part| part.slab.len()).sum()).unwrap();
    spreader.spread(&nodes, &numbers, slabs);
    for part in &nodes.parts {
        let slab = slabs.split_off_mut(..part.slab.len()).unwrap();
        grid[part.slab.clone()].iter_mut().zip(slab).for_each(|(sum, number)| *sum += *number);
    }
    let found = on_the_grid.iter().map(|&(first, wave)| wave * value(grid, first));
    let expected =
        at_the_nodes.iter().enumerate().map(|(j, wave)| wave * value(&numbers, j * channels));
    assert_close(found.sum::<Complex<f64>>() - expected.sum::<Complex<f64>>(), len as f64 / 2.0);

    for &(first, wave) in &on_the_grid {
        grid[first..first + channels]
            .copy_from_slice(&[wave.re, wave.im].map(T::from_double)[..channels]);
    }
    assert!(spreader.interpolate(&nodes, grid, &mut numbers));
    for (j, wave) in at_the_nodes.into_iter().enumerate() {
        let expected = if channels == 2 { wave } else { wave.re.into() };
        assert_close(value(&numbers, j * channels) - expected, 1.5);
    }
}

#[test]
fn every_width_on_every_instruction_set_gives_the_direct_sums() {
    for width in 2..=MAX_WIDTH {
        for shape in [Shape::Prolate, Shape::Spline] {
            let axes = [(3, 12), (5, 20), (7, 24)].map(|(modes, cells)| Axis {
                modes,
                cells,
                width,
                shape,
            });
            for (first, arch) in
                (0..3).flat_map(|k| instruction_sets().into_iter().map(move |set| (k, set)))
            {
                for values in [Values::Real, Values::Complex] {
                    check::<f64>(&axes[first..], values, arch);
                    check::<f32>(&axes[first..], values, arch);
                }
            }
        }
    }
}
