//! Gromov-Wasserstein: spaces from files of either kind, and the true objective of the plan.

use crate::support::{Folder, assert_close, cloud, csv, npy};

fn distances(points: &[[f64; 2]]) -> Vec<Vec<f64>> {
    points.iter().map(|[a, b]| points.iter().map(|[c, d]| (a - c).hypot(b - d)).collect()).collect()
}

fn plan(folder: &Folder) -> Vec<(usize, usize, f64)> {
    let [rows, columns, masses] =
        ["source", "target", "mass"].map(|name| folder.member("p.npz", name));
    (0..masses.len()).map(|k| (rows[k] as usize, columns[k] as usize, masses[k])).collect()
}

#[test]
fn a_turned_copy_in_another_dimension_is_matched() {
    let (folder, points) = (Folder::new(), cloud(40, 1));
    let turned = points.iter().rev().map(|[x, y]| [0.6 * y + 5.0, -x, 0.8 * y]);
    folder.write("a", csv("x,y", &points)).write("b", csv("x,y,z", turned));
    let found = folder.json("gromov a b --plan p.npz");
    assert_close(found.get("cost"), 0.0, 1e-12);
    assert!(found.get("lower") <= found.get("cost") && found.0["converged"] == true);
    assert!(plan(&folder).iter().filter(|entry| entry.2 > 1e-9).all(|&(i, j, _)| i + j == 39));
}

#[test]
fn the_cost_is_the_objective_of_the_written_plan() {
    let (folder, x, y) = (Folder::new(), cloud(12, 1), cloud(9, 2));
    let (u, v, a, b) = (cloud(12, 3), cloud(9, 4), distances(&x), distances(&y));
    let between =
        |[a, b]: &[f64; 2]| v.iter().map(|[c, d]| (a - c).powi(2) + (b - d).powi(2)).collect();
    let costs: Vec<Vec<f64>> = u.iter().map(between).collect();
    folder.write("x", csv("x,y", &x)).write("y", csv("x,y", &y)).write("m", csv("", &costs));
    folder
        .write("u", csv("size,mass", &u))
        .write("v", csv("mass,size", v.iter().map(|[s, m]| [*m, *s])));
    folder.write("a", npy(&[12, 12], &a.concat())).write("b", csv("", &b));
    for (words, order, alpha) in [
        ("x y", 2, 1.0),
        ("x y --order 1 --starts 3 --seed 7", 1, 1.0),
        ("x y --epsilon 0.05 --plan-threshold 1e-300", 2, 1.0),
        ("a b --matrices", 1, 1.0),
        ("x y --columns x,y --features u v --alpha 0.8", 2, 0.8),
        ("a b --matrices --costs m", 1, 0.5),
    ] {
        let found = folder.json(&format!("gromov {words} --plan p.npz"));
        let (plan, mut expected) = (plan(&folder), 0.0);
        for &(i, j, mass) in &plan {
            let gap = |&(k, l, other): &(usize, usize, f64)| {
                other * (a[i][k].powi(order) - b[j][l].powi(order)).powi(2)
            };
            expected +=
                mass * (alpha * plan.iter().map(gap).sum::<f64>() + (1.0 - alpha) * costs[i][j]);
        }
        assert_close(found.get("cost"), expected, 1e-6);
        assert!(found.get("lower") <= expected, "{words}");
    }
    let all = folder.json("matrix a b a --value gromov --matrices -o all.npy");
    assert_close(
        folder.array("all.npy").1[1],
        folder.json("gromov a b --matrices").get("cost"),
        1e-9,
    );
    assert_close(all.0["cost"][0][2].as_f64().unwrap(), 0.0, 1e-12);
    let unbalanced = folder.json("gromov x y --epsilon 0.05 --marginal-penalty 1");
    assert!(unbalanced.get("kl_cost") >= unbalanced.get("cost"));
}

#[test]
fn features_costs_and_distances_meet_by_label() {
    let folder = Folder::new();
    folder.write("a", "cell,x\np,0\nq,1\nr,3").write("b", "cell,x\ns,0\nt,1\nu,3");
    folder.write("fa", "cell,f\nr,30\np,10\nq,20").write("fb", "cell,f\ns,10\nt,20\nu,30");
    folder.write("m", ",u,s,t\nq,9,9,0\np,9,0,9\nr,0,9,9");
    folder.write("d", ",r,p,q\np,3,0,1\nq,2,1,0\nr,0,3,2").write("e", "0,1,3\n1,0,2\n3,2,0");
    for words in ["a b --features fa fb", "a b --costs m", "d e --matrices"] {
        assert_close(folder.json(&format!("gromov {words}")).get("cost"), 0.0, 1e-12);
    }
}

#[test]
fn faults_name_their_file() {
    let folder = Folder::new();
    folder.write("d", "0,1,3\n1,0,2\n3,2,0").write("wide", "0,1,2\n1,0,1").write("x", "x\n0\n1\n3");
    folder.write("pieces", "0,inf\ninf,0").write("hole", "0,nan\n1,0").write("two", "f\n1\n2");
    for (words, cause) in [
        ("gromov d wide --matrices", "wide: a matrix of distances must be square"),
        ("gromov d pieces --matrices", "pieces: "),
        ("gromov hole d --matrices", "hole: line 1"),
        ("gromov d d --matrices --order 2", "as they are"),
        ("gromov x d", "d: these look like distances"),
        ("gromov x x --features x two", "two has 2 rows of features, but x has 3 points"),
        ("gromov x x --costs wide", "wide has 2 x 3 costs"),
        ("gromov x x --costs d --alpha 1.5", "--alpha"),
        ("gromov x x --alpha 0.5", "--features"),
        ("gromov x x --marginal-penalty 1", "--epsilon"),
        ("gromov x x --metric cosine", "x: point 1 is the zero vector"),
        ("matrix d pieces --value gromov --matrices", "pieces: "),
        ("matrix x x --starts 2", "--value gromov"),
    ] {
        let message = folder.refusal(words);
        assert!(message.contains(cause), "{words}: {message}");
    }
}
