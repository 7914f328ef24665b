//! The other tests take a kernel's formula on trust. These values were worked out separately.

use fastsum::Kernel;
use fastsum::kernels::*;

#[test]
fn each_kernel_has_its_textbook_value() {
    let d = 0.75;
    let cases = [
        (Gaussian::new(2.0).value(d), 0.324652467358),
        (ExpPower::new(2.0, 1.5).value(d), 0.272794065938),
        (WeightedExpPower::new(2.0, 3.0, 3.0).value(d), 0.181446176520),
        (WeightedExpPower::new(2.0, 1.0, -1.0).value(d), 0.297506880198),
        (Matern32::new(2.0).value(d), 0.861538710193),
        (Matern52::new(2.0).value(d), 0.896213456749),
        (Multiquadric::new(2.0).value(d), 2.136000936329),
        (InverseMultiquadric::new(2.0).value(d), 0.468164588785),
        (Distance.value(d), 0.750000000000),
        (InverseDistance.value(d), 1.333333333333),
        (InverseSquare.value(d), 1.777777777778),
        (Logarithm.value(d), -0.287682072452),
        (ThinPlateSpline.value(d), -0.161821165754),
    ];
    for (index, (found, expected)) in cases.into_iter().enumerate() {
        assert!(f64::abs(found - expected) < 1e-12, "case {index}: {found}, not {expected}");
    }
}
