//! Prints how far spreading and interpolation are from the processor's limit, on one thread.
//!
//! The limit is the time of the vector operations that cover a window, were it known in advance,
//! aligned and in the first-level cache. Ours is that of a whole real transform with few modes.

use std::hint::black_box;
use std::time::Instant;

use ndarray::Array2;
use nfft_core::{Complex, RealPlan};
use pulp::{Arch, Simd, WithSimd};

const POINTS: usize = 2_000_000;
const MODES: usize = 32;

/// The least nanoseconds of a few runs, for each of `count` items.
#[inline(always)]
fn nanoseconds(count: usize, mut work: impl FnMut()) -> f64 {
    let mut least = f64::INFINITY;
    for _ in 0..7 {
        let start = Instant::now();
        work();
        least = least.min(start.elapsed().as_secs_f64());
    }
    1e9 * least / count as f64
}

/// The lanes of a vector, and the nanoseconds of a multiply-add into memory and of one from it.
struct Limits;

#[repr(align(64))]
struct Cells([f64; 2048]);

impl WithSimd for Limits {
    type Output = (usize, [f64; 2]);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        const SWEEPS: usize = 20_000;
        let (mut cells, weight) = (Cells([0.0; 2048]), simd.splat_f64s(black_box(0.5)));
        let cells = S::as_mut_simd_f64s(&mut cells.0).0;
        let count = SWEEPS * cells.len();
        let spread = nanoseconds(
            count,
            #[inline(always)]
            || {
                for _ in 0..SWEEPS {
                    for group in black_box(&mut *cells).as_chunks_mut::<8>().0 {
                        for cell in group {
                            *cell = simd.mul_add_e_f64s(weight, weight, *cell);
                        }
                    }
                }
            },
        );
        let interpolate = nanoseconds(
            count,
            #[inline(always)]
            || {
                let mut sums = [weight; 8];
                for _ in 0..SWEEPS {
                    for group in black_box(&*cells).as_chunks::<8>().0 {
                        for (sum, &cell) in sums.iter_mut().zip(group) {
                            *sum = simd.mul_add_e_f64s(weight, cell, *sum);
                        }
                    }
                }
                black_box(sums);
            },
        );
        (S::F64_LANES, [spread, interpolate])
    }
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global()?;
    let (lanes, limits) = Arch::new().dispatch(Limits);
    let mut random = fastrand::Rng::with_seed(0);
    println!("| Lanes | Window | Spread, ns | Limit | Ratio | Interpolate, ns | Limit | Ratio |");
    println!("|---|---|---|---|---|---|---|---|");
    for dimension in 1..=3 {
        let points = Array2::from_shape_simple_fn((POINTS, dimension), || random.f64());
        let plan = RealPlan::<f64>::with_node_count(&[MODES; 3][..dimension], 1e-9, POINTS)?;
        let (nodes, mut scratch) = (plan.bind(points.view())?, plan.scratch());
        let mut values = vec![1.0; POINTS];
        let mut modes = vec![Complex::ZERO; plan.coefficient_count()];
        let times = [
            nanoseconds(POINTS, || {
                plan.adjoint(&nodes, &values, &mut modes, &mut scratch).unwrap()
            }),
            nanoseconds(POINTS, || {
                plan.forward(&nodes, &modes, &mut values, &mut scratch).unwrap()
            }),
        ];

        let widths = plan.parameters().widths();
        let rows: usize = widths[..dimension - 1].iter().product();
        let vectors = (rows * widths[dimension - 1].div_ceil(lanes)) as f64;
        let window: Vec<_> = widths.iter().map(usize::to_string).collect();
        print!("| {lanes} | {} |", window.join(" × "));
        for (time, limit) in times.into_iter().zip(limits.map(|limit| vectors * limit)) {
            print!(" {time:.1} | {limit:.1} | {:.1} |", time / limit);
        }
        println!();
    }
    Ok(())
}
