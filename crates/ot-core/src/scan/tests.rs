use super::*;
use crate::clusters;
use crate::scalar::sum_over_axes;

const DIMENSION: usize = 20;

/// Keeps every bound below a fixed ceiling.
struct Below {
    ceiling: f64,
    bounds: Vec<Vec<(usize, f64)>>,
}

impl Reader for Below {
    fn ceiling(&self, _: usize) -> f64 {
        self.ceiling
    }

    fn read(&mut self, place: usize, first: usize, bounds: &[f64], least: f64) {
        assert_eq!(least, bounds.iter().copied().fold(f64::INFINITY, f64::min));
        let low = (first..).zip(bounds.iter().copied()).filter(|&(_, bound)| bound < self.ceiling);
        self.bounds[place].extend(low);
    }
}

/// Points around five centres, in the order of their clusters.
fn cloud(count: usize, offset: f64, random: &mut fastrand::Rng) -> Vec<f64> {
    let centre = |k: usize| if k % DIMENSION == k / DIMENSION % 5 { offset + 3.0 } else { offset };
    let points = Vec::from_iter((0..count * DIMENSION).map(|k| centre(k) + random.f64()));
    let rows = clusters::order(&points, DIMENSION, 16).into_iter();
    rows.flat_map(|row| &points[row * DIMENSION..][..DIMENSION]).copied().collect()
}

fn square([x, y]: [&[f64]; 2], i: usize, j: usize) -> f64 {
    let (x, y) = (&x[i * DIMENSION..][..DIMENSION], &y[j * DIMENSION..][..DIMENSION]);
    sum_over_axes(x, y, |x, y| (x - y) * (x - y))
}

#[test]
fn no_low_value_is_missed_however_the_potentials_move() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut sets = vec![Arch::Scalar, Arch::new()];
    #[cfg(target_arch = "x86_64")]
    sets.extend(pulp::x86::V3::try_new().map(Arch::V3));
    let root = &|_, _, squares: &mut [f64]| squares.iter_mut().for_each(|x| *x = 3.0 * x.sqrt());
    for (case, arch) in sets.into_iter().cycle().take(6).enumerate() {
        let (offset, bytes) = ([0.0, 1e7][case % 2], [1 << 20, 0, 500][case / 2]);
        let (x, y) = (cloud(40, offset, &mut random), cloud(1900, offset, &mut random));
        for (law, cost) in [
            (Law::Multiple(2.0), (|x| 2.0 * x) as fn(f64) -> f64),
            (Law::Other(root), |x| 3.0 * x.sqrt()),
        ] {
            let scan = Scan { arch, ..Scan::new([&x, &y], DIMENSION, bytes) };
            let mut g = vec![0.0; 1900];
            for round in 0..8 {
                g.iter_mut().for_each(|g| *g += random.f64() - 0.5);
                // One target comes from afar, and another goes and returns.
                g[random.usize(..1900)] += 40.0;
                g[1000] = if round == 4 { f64::NEG_INFINITY } else { 30.0 };
                let sources = Vec::from_iter((0..40).filter(|_| random.bool()));
                let mut below = Below { ceiling: 5.0, bounds: vec![Vec::new(); sources.len()] };
                scan.against(&g, law).run(&sources, &mut below);
                for (&i, mut found) in sources.iter().zip(below.bounds) {
                    let value = |j: usize| cost(square([&x, &y], i, j)) - g[j];
                    assert!(
                        found.iter().all(|&(j, bound)| (0.0..1e-3).contains(&(value(j) - bound)))
                    );
                    found.retain(|&(j, _)| value(j) < 5.0);
                    found.sort_by_key(|&(j, _)| j);
                    assert!(
                        found.iter().map(|&(j, _)| j).eq((0..1900).filter(|&j| value(j) < 5.0))
                    );
                }
            }
        }
    }
}

#[test]
fn a_second_scan_passes_over_the_other_clusters() {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    let mut random = fastrand::Rng::with_seed(4);
    let (x, y) = (cloud(30, 0.0, &mut random), cloud(5120, 0.0, &mut random));
    let (scan, pairs) = (Scan::without_points((30, 5120), u64::MAX), AtomicUsize::new(0));
    let write = &|i, first, costs: &mut [f64]| {
        pairs.fetch_add(costs.len(), Relaxed);
        (first..).zip(costs).for_each(|(j, cost)| *cost = square([&x, &y], i, j));
    };
    let visited = [0.0, 0.1].map(|g| {
        let mut below = Below { ceiling: 4.0, bounds: vec![Vec::new(); 30] };
        scan.against(&[g; 5120], Law::Other(write)).run(&Vec::from_iter(0..30), &mut below);
        pairs.swap(0, Relaxed)
    });
    assert!(visited[0] == 30 * 5120 && 3 * visited[1] < visited[0], "{visited:?}");
}
