//! From a solve to an answer: the regularisation, maps, interpolation and figures.

use crate::support::{Folder, assert_close, cloud, csv};

const SHIFT: [f64; 2] = [3.0, -1.0];

/// A cloud, and the same cloud moved by [`SHIFT`] and in reverse order.
fn translates() -> (Folder, Vec<[f64; 2]>) {
    let (folder, points) = (Folder::new(), cloud(40, 1));
    let moved = points.iter().rev().map(|[x, y]| [x + SHIFT[0], y + SHIFT[1]]);
    folder.write("a.csv", csv("x,y", &points)).write("b.csv", csv("x,y", moved));
    (folder, points)
}

#[test]
fn a_relative_epsilon_is_a_share_of_the_mean_cost() {
    let folder = Folder::new();
    // The costs are 1, 9, 0 and 4, and the weights of the rows 3/4 and 1/4.
    folder
        .write("a", "x,mass\n0,3\n1,1")
        .write("b", "x\n1\n3")
        .write("q", "1\n1")
        .write("c", "1,9\n0,4");
    let epsilon = 0.5 * (0.75 * 5.0 + 0.25 * 2.0);
    for words in [
        "distance a b",
        "distance a q --costs c",
        "map a b -o m.npy",
        "matrix a b",
        "barycenter a b --resolution 2 -o m.npy",
    ] {
        let found = folder.json(&format!("{words} --relative-epsilon 0.5"));
        assert_close(found.get("lambda"), 1.0 / epsilon, 1e-12);
        assert_eq!(found.get("relative_epsilon"), 0.5);
        let found = folder.json(&format!("{words} --epsilon {epsilon}"));
        assert_close(found.get("relative_epsilon"), 0.5, 1e-12);
    }
    folder.refusal("distance a b --relative-epsilon 0.5 --blur 1");
    assert!(folder.write("a", "1").json("distance a a").0["relative_epsilon"].is_null());
}

#[test]
fn a_default_epsilon_above_the_mean_cost_is_warned_of() {
    let (folder, _) = translates();
    folder.write("far.csv", "x,y,mass\n0,0,1\n1,1,1\n1000,0,1e-9");
    for command in ["distance", "matrix", "map -o m.npy"] {
        let said = folder.notes(&format!("{command} a.csv far.csv"));
        assert!(said.starts_with("warning: ") && said.contains("--relative-epsilon"), "{said}");
        assert_eq!(folder.notes(&format!("{command} a.csv far.csv --epsilon 1e5")), "");
        assert_eq!(folder.notes(&format!("{command} a.csv b.csv")), "");
    }
}

#[test]
fn the_interpolation_of_a_translate_is_a_translate() {
    let (folder, points) = translates();
    for (plan, tolerance) in [("--exact", 1e-12), ("--epsilon 1e-5 --tol 1e-4", 1e-2)] {
        for (flag, time) in [("", 1.0), ("--time 0.25", 0.25), ("--time 0", 0.0)] {
            let expected =
                points.iter().flat_map(|[x, y]| [x + time * SHIFT[0], y + time * SHIFT[1]]);
            folder.json(&format!("map a.csv b.csv {plan} {flag} -o m.npy"));
            folder.json(&format!("map a.csv b.csv {plan} {flag} -o m.npz"));
            for found in [folder.array("m.npy").1, folder.member("m.npz", "points")] {
                assert_eq!(found.len(), 80);
                found
                    .iter()
                    .zip(expected.clone())
                    .for_each(|(&a, b)| assert_close(a, b, tolerance));
            }
        }
    }
}

#[test]
fn an_exact_map_averages_and_its_interpolation_splits() {
    let folder = Folder::new();
    folder.write("a", "x,mass\n0,1\n7,0").write("b", "x,mass\n4,1\n8,3");
    assert!(folder.notes("map a b --exact --time 0.5 -o m.npy").contains("without mass"));
    assert_eq!(folder.array("m.npy").1, [3.5, 7.0]);
    assert_close(folder.json("map a b --exact --time 0.5 -o m.npz").get("cost"), 52.0, 1e-12);
    assert_eq!(folder.member("m.npz", "points"), [2.0, 4.0]);
    assert_eq!(folder.member("m.npz", "weights"), [0.25, 0.75]);

    folder
        .write("a", "350")
        .write("b", "30")
        .json("map a b --exact --time 0.5 --period 360 -o m.npy");
    assert_close(folder.array("m.npy").1[0], 10.0, 1e-9);
    for flags in ["--exact --blur 1", "--exact --marginal-penalty 1", "--time 1.5", "--time -1"] {
        folder.refusal(&format!("map a b -o m.npy {flags}"));
    }
}

#[test]
fn plans_and_matrices_are_drawn() {
    let (folder, _) = translates();
    folder.write("line", "1\n2\n4").write("grid", "1,0,2\n0,3,1").write("point", "5,5");
    for (words, shown) in [
        ("exact a.csv b.csv", "40 pairs"),
        ("exact line line", "3 pairs"),
        ("exact grid a.csv --as A=grid", "pairs"),
        ("exact point point", "1 pair"),
        ("map a.csv b.csv --exact -o m.npy", "40 pairs"),
        ("wasserstein a.csv b.csv", "cell"),
        ("wasserstein a.csv a.csv", "A: a.csv"),
        ("matrix a.csv b.csv a.csv --value exact", "\n10\n"),
        ("matrix a.csv a.csv", "divergence"),
    ] {
        folder.json(&format!("{words} --plot p.svg"));
        let svg = folder.text("p.svg");
        assert!(svg.contains(shown) && !svg.contains("NaN"), "{words}");
    }
    folder.refusal("exact --costs grid --plot p.svg");
}

#[test]
fn a_point_without_mass_does_not_stretch_a_lattice() {
    let folder = Folder::new();
    folder
        .write("a", "x,mass\n0,1\n1,1")
        .write("b", "x\n2\n3")
        .write("c", "x,mass\n0,1\n1,1\n1e6,0");
    let [plain, padded] = ["a", "c"].map(|file| {
        folder.json(&format!("barycenter {file} b --resolution 30 -o m.npy"));
        folder.array("m.npy").1
    });
    plain.iter().zip(padded).for_each(|(&a, b)| assert_close(a, b, 1e-4));
}

#[test]
fn the_demo_opens_with_the_distance() {
    let text = Folder::new().run("demo --points 200").expect(0).stdout;
    let labels: Vec<&str> = text.lines().filter_map(|line| line.split(' ').next()).collect();
    assert_eq!(labels[..5], ["A", "B", "distance", "lower", "upper"]);
}

#[test]
fn patterns_are_expanded_where_the_shell_leaves_them() {
    let (folder, _) = translates();
    assert_eq!(folder.json("matrix *.csv").0["files"], serde_json::json!(["a.csv", "b.csv"]));
    assert!(folder.refusal("matrix a*.csv").contains("2 or more"));
    assert!(folder.refusal("matrix a.csv *.npy").contains("*.npy"));
}

#[cfg(target_os = "linux")]
#[test]
fn a_path_need_not_be_utf8() {
    use std::ffi::OsStr;
    use std::os::unix::ffi::OsStrExt;

    use crate::support::{Run, npy, npz};

    let (folder, name) = (Folder::new(), OsStr::from_bytes);
    let archive = npz(&[("u.1", &npy(&[1], &[1.0])), ("v", &npy(&[1], &[4.0]))]);
    std::fs::write(folder.path("").join(name(b"K\xf6ln.npz")), archive).unwrap();
    let words = [
        &b"K\xf6ln.npz:u.1"[..],
        b"K\xf6ln.npz:v",
        b"--as",
        b"K\xf6ln.npz:v=points",
        b"--plan",
        b"\xff.csv",
    ];
    let run = Run::from(folder.command("exact --json").args(words.map(name)).output().unwrap());
    assert_eq!(run.expect(0).json().get("cost"), 9.0);
    assert!(folder.path("").join(name(b"\xff.csv")).exists());
}
