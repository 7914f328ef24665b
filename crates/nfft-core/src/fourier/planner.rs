//! Short FFTs, from `rustfft`.

#[cfg(not(target_arch = "x86_64"))]
pub(super) use rustfft::FftPlanner;
#[cfg(target_arch = "x86_64")]
pub(super) use x86::FftPlanner;

/// `rustfft`'s own planner also compiles its SSE and scalar families for every length, which
/// doubles this crate's build time for the sake of processors without AVX.
#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::sync::Arc;

    use rustfft::algorithm::MixedRadix;
    use rustfft::algorithm::butterflies::{Butterfly2, Butterfly3, Butterfly4, Butterfly5};
    use rustfft::{Fft, FftDirection, FftNum, FftPlannerAvx};

    pub(crate) struct FftPlanner<T: FftNum>(Option<FftPlannerAvx<T>>);

    impl<T: FftNum> FftPlanner<T> {
        pub(crate) fn new() -> Self {
            Self(FftPlannerAvx::new().ok())
        }

        pub(crate) fn plan_fft(&mut self, len: usize, direction: FftDirection) -> Arc<dyn Fft<T>> {
            match &mut self.0 {
                Some(planner) => planner.plan_fft(len, direction),
                None => portable(len, direction),
            }
        }
    }

    /// For a length above 1 that has no prime factor above 5.
    fn portable<T: FftNum>(len: usize, direction: FftDirection) -> Arc<dyn Fft<T>> {
        match len {
            2 => Arc::new(Butterfly2::new(direction)),
            3 => Arc::new(Butterfly3::new(direction)),
            4 => Arc::new(Butterfly4::new(direction)),
            5 => Arc::new(Butterfly5::new(direction)),
            _ => {
                let factor = (2..=len.isqrt()).rfind(|&factor| len.is_multiple_of(factor));
                let factor = factor.expect("the length is composite");
                let [first, second] = [factor, len / factor].map(|len| portable(len, direction));
                Arc::new(MixedRadix::new(first, second))
            }
        }
    }

    #[test]
    fn the_portable_fft_turns_an_impulse_into_a_wave() {
        use num_complex::Complex;

        for len in [2, 4, 6, 10, 16, 60, 360, 1000] {
            let mut line = vec![Complex::<f64>::ZERO; len];
            line[1] = Complex::ONE;
            portable(len, FftDirection::Inverse).process(&mut line);
            for (k, entry) in line.iter().enumerate() {
                let wave = Complex::cis(std::f64::consts::TAU * k as f64 / len as f64);
                assert!((entry - wave).norm() < 1e-14, "entry {k} of {len}");
            }
        }
    }
}
