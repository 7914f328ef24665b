//! Inputs that are known to break transport libraries, each with its right answer.

use image::{GrayImage, ImageFormat, Luma};

use crate::support::{Folder, Json, assert_close, cloud, csv, encoded, npy, npz, raw_npy};

fn distance(a: &str, b: &str, flags: &str) -> Json {
    Folder::new().write("a.csv", a).write("b.csv", b).json(&format!("distance a.csv b.csv {flags}"))
}

fn moved(points: &[[f64; 2]], motion: impl Fn([f64; 2]) -> [f64; 2]) -> String {
    csv("x,y", points.iter().copied().map(motion))
}

#[test]
fn zero_weights_are_as_good_as_absent() {
    let points = cloud(90, 1);
    let weighted = points.iter().zip(0..).map(|([x, y], n)| [*x, *y, f64::from(n % 3 == 0)]);
    let folder = Folder::new();
    folder.write("holes.csv", csv("x,y,weight", weighted)).write("b.csv", csv("x,y", cloud(50, 2)));
    folder.write("kept.csv", csv("x,y", points.iter().step_by(3)));
    let expected = folder.json("distance kept.csv b.csv --lambda 200 --tol 1e-9");
    let found = folder.json("distance holes.csv b.csv --lambda 200 --tol 1e-9 --potentials p.npz");
    found.assert_scaled(&expected, 1.0, 1e-7);

    let (f, g) = (folder.member("p.npz", "f"), folder.member("p.npz", "g"));
    assert_eq!((f.len(), g.len()), (90, 50));
    assert!(f.iter().all(|value| value.is_finite()));
    let dual = f.iter().step_by(3).sum::<f64>() / 30.0 + g.iter().sum::<f64>() / 50.0;
    assert_close(dual, expected.get("kl_cost"), 1e-8);
}

#[test]
fn weights_are_normalised() {
    let points = npy(&[3, 2], cloud(3, 1).as_flattened());
    let singles = [0.1, 0.2, 0.7_f32.next_down()].map(f32::to_le_bytes).concat();
    let folder = Folder::new();
    folder.write("b.csv", csv("x,y", cloud(5, 2)));
    let [shares, counts, singles] = [
        npy(&[3], &[0.1, 0.2, 0.7]),
        raw_npy("|u1", false, &[3], &[10, 20, 70]),
        raw_npy("<f4", false, &[3], &singles),
    ]
    .map(|weights| {
        folder.write("a.npz", npz(&[("points", &points), ("weights", &weights)]));
        folder.json("distance a.npz b.csv --tol 1e-9")
    });
    counts.assert_scaled(&shares, 1.0, 1e-8);
    singles.assert_scaled(&shares, 1.0, 1e-6);
}

#[test]
fn costs_follow_the_unit_and_ignore_a_shift() {
    let (a, b) = (cloud(200, 1), cloud(150, 2));
    let solve = |unit: f64, shift: f64| {
        let motion = |point: [f64; 2]| point.map(|value| unit * value + shift);
        distance(&moved(&a, motion), &moved(&b, motion), "--tol 1e-9")
    };
    let expected = solve(1.0, 0.0);
    for (unit, shift) in [(512.0, 0.0), (6e6, 0.0), (1e-9, 0.0), (1.0, 1e9)] {
        solve(unit, shift).assert_scaled(&expected, unit * unit, 1e-6);
    }
}

#[test]
fn coincident_points_cost_nothing() {
    for order in ["1", "1.5", "2", "3"] {
        for table in ["3,4\n", "3,4\n3,4\n3,4\n"] {
            let found = distance(table, "3,4\n", &format!("--divergence --order {order}"));
            for key in ["transport_cost", "kl_cost", "divergence"] {
                assert_close(found.get(key), 0.0, 1e-14);
            }
        }
    }
}

#[test]
fn two_single_points_at_a_large_lambda() {
    let found = distance("0,0", "3,4", "--lambda 1e4");
    assert_close(found.get("entropic"), 25.0, 1e-9);
    assert_close(found.get("transport_cost"), 25.0, 1e-9);
}

#[test]
fn the_divergence_of_a_translation_is_its_squared_length() {
    let points = cloud(120, 1);
    let divergence = |[s, t]: [f64; 2], lambda: f64| {
        let b = moved(&points, |[x, y]| [x + s, y + t]);
        distance(&csv("x,y", &points), &b, &format!("--divergence --lambda {lambda}"))
            .get("divergence")
    };
    for shift in [0.0, 1e-7] {
        assert!((0.0..1e-9).contains(&divergence([shift, 0.0], 20.0)));
    }
    for lambda in [0.1, 20.0, 500.0] {
        assert_close(divergence([0.3, -0.4], lambda), 0.25, 1e-6);
    }
}

#[test]
fn a_reference_in_one_dimension_by_every_method_and_spelling_of_lambda() {
    let a = csv("x", (0..9).map(|n| [f64::from(n) / 2.0]));
    let b = csv("x", (0..5).map(|n| [1.0 + f64::from(n) / 4.0]));
    let methods =
        ["dense", "dense-log", "nfft", "nfft-log"].map(|m| format!("--lambda 1 --method {m}"));
    let others = ["--epsilon 1", "--blur 0.7071067811865476", "--lambda 1 --plain --threads 1"];
    for flags in methods.iter().map(String::as_str).chain(others) {
        let found = distance(&a, &b, &format!("--divergence --tol 1e-8 {flags}"));
        assert_close(found.get("kl_cost"), 1.705_519_142, 1e-7);
        assert_close(found.get("divergence"), 1.056_578_670, 1e-7);
    }
}

#[test]
fn degenerate_shapes_give_the_dense_result() {
    let mut with_outlier = cloud(100_000, 1);
    with_outlier[7] = [1e3, -1e3];
    let (a, b) = (cloud(2000, 1), cloud(40, 2));
    let (on_a_line, in_a_strip) =
        (|[x, _]: [f64; 2]| [x, 2.0 * x], |[x, y]: [f64; 2]| [x, y / 1e3]);
    for (a, b) in [
        (moved(&a, on_a_line), moved(&b, on_a_line)),
        (moved(&a, in_a_strip), moved(&b, in_a_strip)),
        (csv("x,y", with_outlier), csv("x,y", &b)),
    ] {
        let expected = distance(&a, &b, "--tol 1e-8 --method dense-log");
        distance(&a, &b, "--tol 1e-8").assert_scaled(&expected, 1.0, 1e-6);
    }
}

#[test]
fn shared_points_at_order_one() {
    // The plan is [[1, e], [e, 1]] / (2 + 2e), with e = exp(-lambda).
    let found = distance("0,0\n1,0", "0,0\n1,0", "--order 1 --lambda 2 --tol 1e-10 --divergence");
    assert_close(found.get("transport_cost"), 1.0 / (1.0 + 2_f64.exp()), 1e-9);
    assert_close(found.get("divergence"), 0.0, 1e-9);
}

#[test]
fn equal_costs_do_not_stall_the_exact_solver() {
    let around = (0..300).map(|n| [0.6 * f64::from(n).cos(), 0.6 * f64::from(n).sin(), 0.0]);
    let folder = Folder::new();
    folder.write("a.csv", csv("x,y,z", around)).write("b.csv", "0,0,0.8\n0,0,-0.8");
    assert_close(folder.json("exact a.csv b.csv --solver simplex").get("cost"), 1.0, 1e-12);
}

#[test]
fn a_picture_is_its_pixels_as_weighted_points() {
    let folder = Folder::new();
    for (name, width, height) in [("tall", 45, 60), ("wide", 60, 45)] {
        let picture = GrayImage::from_fn(width, height, |x, y| Luma([(x * y % 200) as u8]));
        let centre = |index: u32| (f64::from(index) + 0.5) / 60.0;
        let pixels =
            picture.enumerate_pixels().map(|(x, y, grey)| [centre(y), centre(x), grey[0].into()]);
        folder.write(&format!("{name}.csv"), csv("x,y,mass", pixels));
        folder.write(&format!("{name}.png"), encoded(picture, ImageFormat::Png));
    }
    let solve = |files: &str| folder.json(&format!("distance {files} --lambda 50 --tol 1e-8"));
    let expected = solve("tall.csv wide.csv");
    solve("tall.png wide.png").assert_scaled(&expected, 1.0, 1e-6);
    solve("tall.png wide.csv").assert_scaled(&expected, 1.0, 1e-6);
}

/// The plan between two measures on the points 0 and 1, rebuilt from the written potentials.
fn plan(p: [f64; 2], q: [f64; 2], lambda: f64, flags: &str, code: i32) -> ([f64; 4], Json) {
    let folder = Folder::new();
    folder.write("a.csv", csv("x,mass", [[0.0, p[0]], [1.0, p[1]]]));
    folder.write("b.csv", csv("x,mass", [[0.0, q[0]], [1.0, q[1]]]));
    let words = format!("distance a.csv b.csv --lambda {lambda} --potentials p.npz --json {flags}");
    let found = folder.run(&words).expect(code).json();
    let (f, g) = (folder.member("p.npz", "f"), folder.member("p.npz", "g"));
    let entry =
        |(i, j): (usize, usize)| p[i] * q[j] * (lambda * (f[i] + g[j] - f64::from(i != j))).exp();
    ([(0, 0), (0, 1), (1, 0), (1, 1)].map(entry), found)
}

#[test]
fn the_iteration_cap_gives_the_true_error_and_exit_code_three() {
    let ([a, b, c, d], found) = plan([0.2, 0.8], [0.6, 0.4], 30.0, "--plain --max-iter 2", 3);
    assert_eq!((&found.0["converged"], found.get("iterations")), (&false.into(), 2.0));
    let error = [a + b - 0.2, c + d - 0.8, a + c - 0.6, b + d - 0.4].map(f64::abs).iter().sum();
    assert!(error > 0.1);
    assert_close(found.get("marginal_error"), error, 1e-9);
}

#[test]
fn unbalanced_plans() {
    let (found, _) = plan([1.0, 2.0], [0.5, 0.5], 2.0, "--marginal-penalty 1 --tol 1e-9", 0);
    for (found, expected) in
        found.into_iter().zip([0.567_775_68, 0.048_776_54, 0.193_245_52, 0.906_403_39])
    {
        assert_close(found, expected, 1e-7);
    }
    let (found, json) = plan([0.2, 0.8], [0.6, 0.4], 100.0, "--marginal-penalty 100 --tol 1e-9", 0);
    for (found, expected) in found.into_iter().zip([0.201_191_4, 0.0, 0.395_224_8, 0.401_589_9]) {
        assert_close(found, expected, 1e-6);
    }
    assert!(json.get("iterations") < 200.0);
}
