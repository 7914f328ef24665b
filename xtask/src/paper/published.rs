//! The paper's figures. Each list begins at the smallest size and ends where the paper gave up.

/// One algorithm on problems of growing size.
#[derive(Clone, Copy)]
pub(super) struct Figures {
    pub(super) seconds: &'static [f64],
    pub(super) megabytes: &'static [f64],
    pub(super) values: &'static [f64],
}

pub(super) const NONE: Figures = Figures { seconds: &[], megabytes: &[], values: &[] };

const fn seconds(seconds: &'static [f64]) -> Figures {
    Figures { seconds, ..NONE }
}

const fn megabytes(megabytes: &'static [f64]) -> Figures {
    Figures { megabytes, ..NONE }
}

const fn usage(seconds: &'static [f64], megabytes: &'static [f64]) -> Figures {
    Figures { seconds, megabytes, ..NONE }
}

/// Dense and NFFT, from 1e3 points on. Of the two columns headed 1e4, this is the first.
pub(super) const LINE: [Figures; 2] =
    [seconds(&[0.49, 23.72]), seconds(&[0.28, 0.39, 2.31, 9.38, 62.4])];

/// Dense and NFFT, from 1e3 points on.
pub(super) const SQUARE: [Figures; 2] =
    [seconds(&[0.39, 22.9]), seconds(&[0.31, 0.42, 2.0, 7.2, 59.4])];

/// Dense and NFFT for each class, from the side 32 on.
pub(super) const DOTMARK: [[Figures; 2]; 10] = [
    [
        usage(&[0.79, 3.91, 75.0], &[363.63, 924.74, 9032.14]),
        usage(&[0.32, 0.34, 1.08, 1.11, 3.7], &[37.11, 51.94, 105.99, 289.99, 321.23]),
    ],
    [
        usage(&[0.75, 3.53, 69.0], &[353.14, 913.16, 9000.11]),
        usage(&[0.29, 0.36, 1.11, 1.34, 3.69], &[35.31, 49.14, 104.19, 274.29, 311.29]),
    ],
    [
        usage(&[1.51, 4.15, 93.16], &[412.12, 941.23, 9420.35]),
        usage(&[0.41, 0.53, 1.26, 1.11, 3.36], &[41.21, 65.54, 135.17, 301.15, 333.52]),
    ],
    [
        usage(&[0.89, 3.72, 79.0], &[341.34, 912.13, 8909.13]),
        usage(&[0.39, 0.46, 1.31, 1.64, 3.81], &[33.11, 43.12, 99.12, 263.21, 301.21]),
    ],
    [
        usage(&[1.92, 5.15, 102.13], &[442.13, 981.41, 9740.31]),
        usage(&[0.43, 0.61, 1.46, 1.81, 3.52], &[51.21, 85.34, 149.19, 331.19, 373.12]),
    ],
    [
        usage(&[2.19, 5.31, 105.1], &[463.63, 1124.14, 9831.34]),
        usage(&[0.52, 0.69, 1.78, 2.11, 4.71], &[57.11, 91.94, 155.99, 359.19, 391.95]),
    ],
    [
        usage(&[2.01, 5.22, 104.2], &[451.23, 1023.11, 9800.54]),
        usage(&[0.49, 0.63, 1.58, 2.01, 4.62], &[52.41, 89.14, 151.49, 349.29, 384.13]),
    ],
    [
        usage(&[0.53, 3.34, 67.9], &[250.11, 912.17, 8611.39]),
        usage(&[0.21, 0.23, 0.72, 0.91, 1.86], &[19.41, 35.17, 55.12, 221.74, 243.21]),
    ],
    [
        usage(&[0.61, 3.64, 72.4], &[311.17, 922.12, 8751.27]),
        usage(&[0.26, 0.29, 0.92, 1.01, 2.56], &[29.41, 41.13, 95.13, 241.21, 283.61]),
    ],
    [
        usage(&[0.63, 3.82, 73.0], &[321.12, 932.13, 8800.12]),
        usage(&[0.29, 0.31, 1.02, 1.07, 2.7], &[31.41, 42.11, 97.11, 253.22, 299.31]),
    ],
];

/// For each class: the picture that is compared with number 1001, the exact value, and the value of
/// both Sinkhorn algorithms. The paper does not name the pictures; these give its exact values.
pub(super) const ACCURACY: [(usize, f64, f64); 10] = [
    (1002, 0.1204981, 0.1204992),
    (1005, 0.0629847, 0.0629848),
    (1002, 0.0600861, 0.0609624),
    (1002, 0.0324286, 0.0327149),
    (1002, 0.1422346, 0.1456118),
    (1002, 0.1260294, 0.1267356),
    (1002, 0.1075698, 0.1077784),
    (1002, 0.0920382, 0.0924179),
    (1002, 0.1435847, 0.1447279),
    (1003, 0.0206093, 0.02069),
];

/// The linear program, dense and NFFT on GRFrough, from the side 32 on.
pub(super) const RESOLUTIONS: [Figures; 3] = [
    Figures { values: &[0.0324286], ..seconds(&[72.34]) },
    Figures { values: &[0.0327149, 0.0872946, 0.1249751], ..seconds(&[0.89, 3.72, 79.0]) },
    Figures {
        values: &[0.0327149, 0.0872946, 0.1249751, 0.7432192, 0.9117436],
        ..seconds(&[0.39, 0.46, 1.31, 1.64, 3.81])
    },
];

// The comparison of all algorithms on GRFrough, from the side 32 on. Its times are only drawn, so
// those of dense and NFFT come from the table above.
pub(super) const DENSE: Figures = usage(RESOLUTIONS[1].seconds, &[27.44, 381.1, 6644.1]);
pub(super) const DENSE_LOG: Figures = megabytes(&[103.1, 487.48, 6943.12]);
pub(super) const DENSE_DIVERGENCE: Figures = megabytes(&[51.34, 391.49, 7139.12]);
pub(super) const MULTISCALE: Figures = megabytes(&[1.9, 19.49, 32.13]);
pub(super) const NFFT: Figures = usage(RESOLUTIONS[2].seconds, &[1.7, 2.06, 8.98, 37.5, 132.0]);
pub(super) const NFFT_LOG: Figures = megabytes(&[1.79, 2.1, 9.31, 43.1, 142.7]);
pub(super) const NFFT_DIVERGENCE: Figures = megabytes(&[2.3, 3.19, 12.78, 45.29, 162.0]);
pub(super) const LINEAR_PROGRAM: Figures = seconds(RESOLUTIONS[0].seconds);
