//! Discrepancies, sliced distances, permutation tests and free barycentres, against direct sums.

use crate::support::{Folder, assert_close, cloud, csv};

fn shifted(points: &[[f64; 2]], shift: f64) -> String {
    csv("x,y", points.iter().map(|[x, y]| [x + shift, *y]))
}

#[test]
fn a_discrepancy_is_its_direct_sum() {
    let (folder, x, y) = (Folder::new(), cloud(30, 1), cloud(20, 2));
    folder.write("a", csv("x,y", &x)).write("b", csv("x,y", &y));
    type Kernel = fn(f64) -> f64;
    let kernels: [(&str, Kernel); 3] = [
        ("", |r| -r),
        ("--kernel gaussian --blur 0.5", |r| (-2.0 * r * r).exp()),
        ("--kernel laplacian --blur 0.5", |r| (-2.0 * r).exp()),
    ];
    for (flags, kernel) in kernels {
        let mean = |x: &[[f64; 2]], y: &[[f64; 2]]| {
            let terms = x
                .iter()
                .flat_map(|[a, b]| y.iter().map(move |[c, d]| kernel((a - c).hypot(b - d))));
            terms.sum::<f64>() / (x.len() * y.len()) as f64
        };
        let expected = mean(&x, &x) + mean(&y, &y) - 2.0 * mean(&x, &y);
        assert_close(folder.json(&format!("mmd a b {flags}")).get("value"), expected, 1e-6);
    }
    let found = folder.json("mmd a b --kernel gaussian");
    let again = folder.json(&format!("mmd a b --kernel gaussian --blur {}", found.get("blur")));
    assert_close(found.get("value"), again.get("value"), 1e-12);
}

#[test]
fn a_sliced_translate_costs_half_its_square_in_the_plane() {
    let (folder, points) = (Folder::new(), cloud(30, 1));
    folder.write("a", shifted(&points, 0.0)).write("b", shifted(&points, 2.0));
    let found = folder.json("sliced a b --projections 400 --seed 3");
    assert_close(found.get("cost"), 2.0, 4.0 * found.get("standard_error") + 1e-9);
    assert!(found.get("standard_error") < 0.1);
    assert_close(found.get("distance").powi(2), found.get("cost"), 1e-12);
    let one = |seed| folder.json(&format!("sliced a b --projections 1 --seed {seed}"));
    assert!(one(1).get("cost") == one(1).get("cost") && one(1).get("cost") != one(2).get("cost"));
    assert!(one(1).0["standard_error"].is_null());
    folder.write("a", "0\n1").write("b", "x,mass\n2,1\n5,3");
    assert_close(folder.json("sliced a b --order 1").get("cost"), 3.75, 1e-12);
}

#[test]
fn a_test_has_the_statistic_of_its_command_and_tells_laws_apart() {
    let folder = Folder::new();
    folder.write("a", shifted(&cloud(25, 1), 0.0)).write("far", shifted(&cloud(20, 2), 2.0));
    for (value, command, flags, key) in [
        ("exact", "exact", "--order 1 --metric cityblock", "cost"),
        ("divergence", "distance --divergence", "--blur 0.5", "divergence"),
        ("mmd", "mmd", "--kernel laplacian --blur 0.5", "value"),
        ("sliced", "sliced", "--projections 7 --seed 5", "cost"),
    ] {
        let test = |other| {
            folder.json(&format!("test a {other} --value {value} {flags} --permutations 39"))
        };
        let (found, expected) =
            (test("far"), folder.json(&format!("{command} a far {flags}")).get(key));
        assert_close(found.get("statistic"), expected, 1e-4 * expected);
        assert_eq!((found.get("p_value"), found.get("permutations")), (1.0 / 40.0, 39.0));
        assert_eq!(found.0["null"].as_array().unwrap().len(), 39);
        assert_eq!(test("a").get("p_value"), 1.0);
    }
    folder.write("weighted", "x,y,mass\n0,0,1\n1,1,2");
    assert!(folder.refusal("test a weighted").starts_with("error: weighted: "));
    assert!(folder.refusal("test a far --kernel gaussian").contains("--value mmd"));
}

#[test]
fn free_points_find_the_mean_of_translates_and_the_centres_of_clusters() {
    let (folder, points) = (Folder::new(), cloud(30, 1));
    folder.write("a", shifted(&points, 0.0)).write("b", shifted(&points, 4.0));
    folder.write("mean", shifted(&points, 1.0));
    let found = folder.json("barycenter a b --shares 3,1 --free 30 --seed 2 -o m.csv");
    assert_close(found.get("cost"), 0.75 * 1.0 + 0.25 * 9.0, 1e-2);
    assert_close(folder.json("exact m.csv mean").get("cost"), 0.0, 1e-2);
    let found = folder.json("barycenter a b --free 10 --relative-epsilon 0.01 -o m.npz");
    assert_eq!((found.get("relative_epsilon"), folder.member("m.npz", "points").len()), (0.01, 20));

    folder.write("pairs", "x\n0\n2\n100\n102").write("centres", "x\n1\n101");
    assert_close(folder.json("barycenter pairs --free 2 -o m.csv").get("cost"), 1.0, 1e-9);
    assert_close(folder.json("exact m.csv centres").get("cost"), 0.0, 1e-9);
    for words in [
        "a -o m.csv",
        "a b --free 3 -o m.png",
        "a b --seed 1 -o m.csv",
        "a b --free 3 --order 1 -o m.csv",
    ] {
        folder.refusal(&format!("barycenter {words}"));
    }
}
