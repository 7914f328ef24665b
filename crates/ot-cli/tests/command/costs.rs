//! Cost matrices, metrics, unequal masses and the plan as a file.

use crate::support::{Folder, assert_close, cloud, csv, npy, raw_npy};

fn folder() -> Folder {
    let folder = Folder::new();
    for (name, text) in [
        ("costs.csv", "2.5,9000,3.3\n9001,0,8999\n0,9002,5\n"),
        ("forbidding.csv", "1,inf\n0,4\n"),
        ("east.csv", "lat,lon\n60,179\n"),
        ("west.csv", "lon,lat\n-179,60\n"),
        ("across.csv", "x,y\n3,0\n"),
        ("up.csv", "x,y\n0,4\n"),
        ("zero.csv", "x,y\n1,1\n0,0\n"),
        ("one.csv", "x,mass\n0,1\n"),
        ("near-and-far.csv", "x,mass\n1,1\n100,1\n"),
        ("two.csv", "x,mass\n0,2\n"),
        ("three.csv", "x,mass\n1,3\n"),
    ] {
        folder.write(name, text);
    }
    let singles = [-1.0_f32, 0.0, 0.0, -1.0].map(f32::to_le_bytes);
    folder
        .write("p.npy", npy(&[3], &[0.5, 0.5, 0.0]))
        .write("q.npy", npy(&[3], &[0.0, 0.5, 0.5]))
        .write("skewed.npy", npy(&[2], &[3.0, 1.0]))
        .write("even.npy", npy(&[2], &[1.0, 1.0]))
        .write("negative.npy", npy(&[2, 2], &[-1.0, 0.0, 0.0, -1.0]))
        .write("singles.npy", raw_npy("<f4", false, &[2, 2], singles.as_flattened()))
        .write("late.npy", npy(&[2], &[350.0, 355.0]))
        .write("early.npy", npy(&[2], &[5.0, 10.0]));
    folder
}

#[test]
fn each_cost_has_its_value() {
    let (folder, entropic) = (folder(), -((1.0 + 1_f64.exp()) / 2.0).ln());
    for (words, key, expected) in [
        ("exact p.npy q.npy --costs costs.csv", "cost", 1.65),
        ("exact --costs negative.npy", "cost", -1.0),
        ("exact --costs singles.npy", "cost", -1.0),
        ("exact --costs forbidding.csv", "cost", 2.5),
        ("distance --costs forbidding.csv --tol 1e-8", "transport_cost", 2.5),
        ("distance --costs negative.npy --lambda 1", "kl_cost", entropic),
        ("distance --costs singles.npy --lambda 1", "kl_cost", entropic),
        ("distance --costs negative.npy", "lambda", 20.0),
        ("exact late.npy early.npy --order 1 --period 360", "cost", 15.0),
        ("distance late.npy early.npy --order 1 --period 360", "transport_cost", 15.0),
        ("exact east.csv west.csv --order 1 --metric great-circle", "cost", 111.190_846),
        ("distance east.csv west.csv --order 1 --metric great-circle", "kl_cost", 111.190_846),
        ("exact across.csv up.csv --order 1 --metric cosine", "cost", 1.0),
        ("exact across.csv up.csv --order 1 --metric cityblock", "cost", 7.0),
        ("exact across.csv up.csv --order 1 --metric chebyshev", "cost", 4.0),
        ("distance across.csv up.csv --metric chebyshev", "transport_cost", 16.0),
        ("wasserstein across.csv up.csv --metric chebyshev", "upper", 16.0),
        ("distance across.csv up.csv --metric cityblock --period inf,5", "transport_cost", 16.0),
        ("exact skewed.npy even.npy --as grid --spacing 10 --order 1", "cost", 2.5),
        ("exact one.csv near-and-far.csv --order 1 --mass 1", "cost", 1.0),
        ("exact --costs costs.csv --mass 0.5", "cost", 0.0),
        ("distance two.csv three.csv --lambda 1 --marginal-penalty inf,5", "transport_cost", 2.0),
        ("distance two.csv three.csv --lambda 1 --marginal-penalty 5,inf", "transport_cost", 3.0),
    ] {
        println!("{words}");
        assert_close(folder.json(words).get(key), expected, 1e-6);
    }
}

#[test]
fn the_report_says_when_totals_that_differ_are_normalised() {
    let folder = folder();
    for command in ["exact", "distance"] {
        let totals =
            |files| folder.json(&format!("{command} {files}")).0["normalised_from"].clone();
        assert_eq!(totals("two.csv three.csv"), serde_json::json!([2.0, 3.0]));
        assert_eq!(
            totals("skewed.npy even.npy --costs negative.npy"),
            serde_json::json!([4.0, 2.0])
        );
        assert!(totals("two.csv near-and-far.csv").is_null());
    }
    assert!(folder.json("exact two.csv three.csv --mass 1").0["normalised_from"].is_null());
}

#[test]
fn a_written_plan_has_the_marginals_and_the_cost() {
    let (folder, x, y) = (Folder::new(), cloud(40, 1), cloud(30, 2));
    folder.write("x.csv", csv("x,y", &x)).write("y.csv", csv("x,y", &y));
    for (words, key) in [
        ("exact", "cost"),
        ("distance --lambda 300", "transport_cost"),
        ("map --lambda 300 -o moved.npy", "transport_cost"),
    ] {
        let report = folder.json(&format!("{words} x.csv y.csv --plan plan.npz"));
        let [rows, columns, masses] =
            ["source", "target", "mass"].map(|name| folder.member("plan.npz", name));
        assert!(masses.len() < 600);
        let (mut sent, mut cost) = ([0.0; 40], 0.0);
        for ((&i, &j), mass) in rows.iter().zip(&columns).zip(&masses) {
            let ([a, b], [c, d]) = (x[i as usize], y[j as usize]);
            sent[i as usize] += mass;
            cost += mass * ((a - c).powi(2) + (b - d).powi(2));
        }
        sent.iter().for_each(|&mass| assert_close(mass, 1.0 / 40.0, 1e-6));
        assert_close(cost, report.get(key), 1e-6);
    }

    let report = folder.json("distance x.csv y.csv --plan plan.csv --plan-threshold 1e-3");
    let text = folder.text("plan.csv");
    let masses =
        text.lines().skip(1).map(|line| line.rsplit(',').next().unwrap().parse::<f64>().unwrap());
    assert!(text.starts_with("source,target,mass\n") && masses.clone().all(|mass| mass >= 1e-3));
    assert_eq!(report.get("plan_threshold"), 1e-3);
    assert_close(report.get("plan_left_out"), 1.0 - masses.sum::<f64>(), 1e-9);
}

#[test]
fn a_plan_that_is_too_large_is_refused_and_nothing_is_written() {
    let folder = Folder::new();
    let run = folder.run("demo --points 300000 --plan plan.npz").expect(3);
    assert!(run.stderr.contains("--plan-threshold") && folder.names().is_empty(), "{run:?}");
}

#[test]
fn maps_matrices_and_barycentres_follow_the_metric() {
    let folder = folder();
    folder.json("map east.csv west.csv --metric great-circle -o moved.npy");
    let image = folder.array("moved.npy").1;
    assert_close((image[0] - 60.0).hypot(image[1] + 179.0), 0.0, 1e-6);
    let all = folder.json("matrix late.npy early.npy --period 360");
    assert_close(all.0["divergence"][0][1].as_f64().unwrap(), 225.0, 1e-3);

    folder.json("barycenter late.npy early.npy --period 360 --resolution 360 -o mean.npy");
    let rows = folder.array("mean.npy").1;
    let near_zero = rows.chunks(2).filter(|row| !(10.0..350.0).contains(&row[0]));
    assert_close(near_zero.map(|row| row[1]).sum(), 1.0, 1e-3);
}

#[test]
fn what_has_no_meaning_is_refused_with_its_cause() {
    let folder = folder();
    for (words, expected) in [
        ("exact skewed.npy even.npy --costs forbidding.csv", "feasible"),
        ("distance skewed.npy even.npy --costs forbidding.csv", "no plan is feasible"),
        ("exact --costs costs.csv --order 1", "cannot be used with"),
        ("distance --costs costs.csv --divergence", "cannot be used with"),
        ("exact up.csv zero.csv --metric cosine", "zero.csv: point 2 is the zero vector"),
        ("distance zero.csv up.csv --metric cosine", "zero.csv: point 2 is the zero vector"),
        ("distance up.csv up.csv --metric cosine --period 1", "no axes that can wrap"),
        ("distance up.csv up.csv --period 1,2,3", "3 periods for 2 axes"),
        ("exact one.csv near-and-far.csv --mass 1.5", "1.5"),
        ("matrix two.csv three.csv --marginal-penalty 1,2", "takes one price"),
        ("barycenter east.csv west.csv --metric great-circle -o mean.csv", "--support"),
    ] {
        let message = folder.refusal(words);
        assert!(message.contains(expected), "{words}: {message}");
    }
}
