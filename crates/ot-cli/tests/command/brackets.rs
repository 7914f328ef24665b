//! `ot wasserstein`, and the matrices of exact costs and of brackets.

use crate::support::{Folder, Json, Run, assert_close, cloud, csv, npy};

/// Two clouds that are large enough for cells. `b` is `a` moved by (0.3, 0.4).
fn translates() -> Folder {
    let a = cloud(6000, 1);
    let b: Vec<[f64; 2]> = a.iter().map(|[x, y]| [x + 0.3, y + 0.4]).collect();
    let folder = Folder::new();
    folder.write("a.npy", npy(&[a.len(), 2], a.as_flattened())).write("b.csv", csv("x,y", b));
    folder
}

#[track_caller]
fn assert_holds(bracket: &Json, cost: f64) {
    let order = bracket.get("order");
    assert!((bracket.get("lower")..=bracket.get("upper")).contains(&cost), "{}", bracket.0);
    let distances = bracket.get("distance_lower")..=bracket.get("distance_upper");
    assert!(distances.contains(&cost.powf(order.recip())), "{}", bracket.0);
}

#[test]
fn streamed_files_give_the_bracket_of_held_ones() {
    let folder = translates();
    for order in [1, 2] {
        let words = format!("wasserstein a.npy b.csv --order {order} --json");
        let held = folder.run(&words).expect(0).json();
        let streamed = folder.command(&words).env("OT_HELD_BYTES", "0").output().unwrap();
        let streamed = Run::from(streamed).expect(0).json();
        assert_holds(&held, 0.5_f64.powi(order));
        assert!(held.get("lower") >= 0.99 * held.get("upper"));
        assert!(held.get("lower") < 0.9999 * held.get("upper"), "the bounds came from cells");
        for key in ["lower", "upper"] {
            assert_close(streamed.get(key), held.get(key), 1e-9);
        }
    }
}

#[test]
fn a_run_that_stops_early_prints_true_bounds_and_the_reason() {
    let folder = translates();
    for (flags, cost, reason) in [
        ("--accuracy 1e-4 --max-iter 1", 0.25, "max-iter"),
        ("--accuracy 1e-15 --order 3 --columns 1", 0.027, "rounding"),
    ] {
        let run = folder.run(&format!("wasserstein a.npy b.csv {flags} --json")).expect(3);
        let bracket = run.json();
        assert_holds(&bracket, cost);
        assert!(bracket.0["stop_reason"] == reason && bracket.0["converged"] == false);
        assert!(run.stderr.contains(reason), "{}", run.stderr);
    }
    // The time is up before there are any bounds.
    let run = folder.run("wasserstein a.npy b.csv --max-seconds 1e-12").expect(3);
    assert!(run.stderr.contains("before the points had been read"), "{}", run.stderr);
}

#[test]
fn each_metric_and_spacing_agrees_with_the_exact_cost() {
    let folder = Folder::new();
    folder
        .write("a.csv", "lat,lon,mass\n60,179,1\n-20,30,2\n5,-170,3\n")
        .write("b.csv", "lat,lon\n61,-179\n10,175\n")
        .write("u.csv", "4,1,1\n2,0,1\n")
        .write("v.csv", "1,1,2\n1,3,5\n");
    for problem in [
        "a.csv b.csv --metric great-circle --order 1",
        "a.csv b.csv --metric cosine",
        "a.csv b.csv --metric cityblock --period inf,360 --order 1.5",
        "u.csv v.csv --as grid",
        "u.csv v.csv --as grid --spacing 2,0.5",
    ] {
        let [exact, bracket] =
            ["exact", "wasserstein"].map(|c| folder.json(&format!("{c} {problem}")));
        assert_holds(&bracket, exact.get("cost"));
        assert_close(bracket.get("lower") / bracket.get("upper"), 1.0, 1e-9);
        assert_eq!(bracket.0["normalised_from"], exact.0["normalised_from"]);
    }
    folder.write("zero.csv", "lat,lon\n1,2\n0,0\n");
    let message = folder.refusal("wasserstein b.csv zero.csv --metric cosine");
    assert!(message.contains("zero.csv: point 2 is the zero vector"), "{message}");
}

#[test]
fn matrices_hold_the_exact_cost_of_each_pair() {
    let folder = Folder::new();
    let shifts = [0.0, 1.0, 3.0, 7.0];
    for (file, shift) in shifts.iter().enumerate() {
        folder.write(
            &format!("{file}.csv"),
            csv("x,y", cloud(40, 1).iter().map(|[x, y]| [x + shift, *y])),
        );
    }
    let words = "matrix 0.csv 1.csv 2.csv 3.csv --value";
    let exact = folder.json(&format!("{words} exact -o exact.npy"));
    let brackets = folder.json(&format!("{words} wasserstein --accuracy 1e-6 -o upper.npy"));
    for (a, b) in (0..4).flat_map(|a| (0..4).map(move |b| (a, b))) {
        let entry = |matrices: &Json, key: &str| matrices.0[key][a][b].as_f64().unwrap();
        let bounds = |lower, upper| entry(&brackets, lower)..=entry(&brackets, upper);
        let distance = f64::abs(shifts[a] - shifts[b]);
        assert!((entry(&exact, "distance") - distance).abs() < 1e-9);
        assert!(bounds("distance_lower", "distance_upper").contains(&distance));
        assert!(bounds("lower", "upper").contains(&entry(&exact, "cost")));
        for file in ["exact.npy", "upper.npy"] {
            assert!((folder.array(file).1[4 * a + b] - distance * distance).abs() < 1e-7);
        }
    }
    assert!(folder.refusal(&format!("{words} exact --marginal-penalty 1")).contains("goes with"));
    assert!(
        folder.refusal(&format!("{words} exact --accuracy 0.1")).contains("--value wasserstein")
    );
}

#[test]
fn the_demo_brackets_the_exact_cost_between_its_entropic_bounds() {
    let demo = Folder::new().json("demo --points 5000");
    let bounds = ["entropic", "lower", "upper", "transport_cost"].map(|key| demo.get(key));
    assert!(bounds.is_sorted() && bounds[1] >= 0.99 * bounds[2], "{bounds:?}");
}
