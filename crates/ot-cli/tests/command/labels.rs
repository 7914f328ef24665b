//! Labels and names decide what meets what; the order of rows and columns does not.

use crate::support::{Folder, assert_close, cloud, csv, sample};

fn run(costs: impl AsRef<[u8]>, weights: [&str; 2]) -> Folder {
    let folder = Folder::new();
    folder.write("c", costs).write("p", weights[0]).write("q", weights[1]);
    folder
}

#[test]
fn weights_meet_a_matrix_by_label() {
    // All mass goes from the second row to the second column, which alone costs 1.
    let named = ",east,west\nnorth,5,4\nsouth,3,1\n";
    for (costs, p, q) in [
        (named, "depot,weight\nsouth,1\nnorth,0", "shop,weight\neast,0\nwest,1"),
        (named, "south,1\nnorth,0", "west,east\n1,0"),
        (named, ",depot,supply\n0,south,1\n1,north,0", "0\n1"),
        (named, "kind,depot,mass\na,south,1\na,north,0\n,Total,1", ",0\n0,0\n1,1"),
        (",2020,2021\n7,5,4\n9,3,1", "depot,weight\n9.0,1\n7.0,0", ",0\n2021,1\n2020,0"),
        ("depot,2020,2021\n7,5,4\n9,3,1", "id,weight\n9,1\n7,0", "year,mass\n2021,1\n2020,0"),
        ("depot,east,west\n7,5,4\n9,3,1", "id,weight\n9,1\n7,0", "0\n1"),
        (",0,1\n0,5,4\n1,3,1", ",weight\n1,1\n0,0", ",weight\n1,1\n0,0"),
        (",,u,v\na,x,5,4\na,y,3,1", "l,m,mass\na,y,1\na,x,0", "0\n1"),
        ("5,4\n3,1", "south,0\nnorth,1", "x,mass\n1,0\n0,1"),
    ] {
        for (command, key) in [("exact", "cost"), ("distance", "transport_cost")] {
            let run = run(costs, [p, q]).run(&format!("{command} p q --costs c --json"));
            assert!(run.code == Some(0), "{costs:?} {p:?} {q:?}: {run:?}");
            assert_close(run.json().get(key), 1.0, 1e-6);
        }
    }
    let folder = run(sample("costs.parquet"), ["", "ID,1\neast,0"]);
    folder.write("p", sample("supply.parquet")).write("c.xlsx", sample("sheets.xlsx"));
    for costs in ["c", "c.xlsx:costs"] {
        let found = folder.json(&format!("exact p q --costs {costs} --plan plan.csv"));
        assert_eq!(found.get("cost"), 0.0);
        assert_eq!(folder.text("plan.csv"), "source,target,mass\n1,1,1.0\n");
    }
}

#[test]
fn labels_that_do_not_fit_are_named() {
    let (costs, q) = (",east,west\nnorth,5,4\nsouth,3,1\n", "1\n1");
    for (p, cause) in [
        ("south,1\nnord,0", "\"nord\" is not among the rows of c"),
        ("south,1\nsouth,0", "\"north\" of the rows of c is missing"),
        ("west,1\neast,0", "exchange A and B"),
    ] {
        let message = run(costs, [p, q]).refusal("exact p q --costs c");
        assert!(message.contains(cause), "{message}");
    }
    assert!(run(costs, ["up,1\ndown,0", q]).notes("exact p q --costs c").contains("by position"));
}

#[test]
fn labels_and_totals_are_no_costs() {
    for (costs, flags, cost, note) in [
        (",2020,2021\n2020,3,4\n2021,4,3", "", 3.0, ""),
        (",101,102\nnorth,3,4\nsouth,4,3", "", 3.0, ""),
        (",MA,ID,NY\nMA,0,25,2\nID,25,0,24\nNY,2,24,0", "", 0.0, ""),
        ("ID,MA\n3,4\n4,3", "", 3.0, ""),
        ("index,mass\n3,4\n4,3", "--columns index,mass", 3.0, ""),
        ("id,east,west\n17,3,4\n5,4,3", "", 3.0, "--columns"),
        ("depot,east,west\n101,3,4\n102,4,3", "", 3.0, "--columns"),
        ("depot,east,west\n9,3,4\n2,4,3", "--columns east,west", 3.0, ""),
        ("a,b,c\n9,3,4\n2,4,3", "", 17.0 / 6.0, "--columns"),
        (",a,b,Total\np,1,2,3\nq,3,1,4", "", 1.0, "Total"),
        (",a,b,Row total\np,1,2,3\nq,3,1,4", "", 1.0, "Row total"),
        (",a,b,Summe\np,1,2,3\nq,3,1,4", "", 11.0 / 6.0, "Total"),
        (",NA,EU\nNA,3,4\nEU,4,3", "", 3.0, ""),
        (",1,2,All\n1,1,2,3\n2,3,1,4\nAll,4,3,7", "", 1.0, "All"),
        ("depot,7,9\nnorth,3,4\nsouth,4,3", "--header yes", 3.0, ""),
    ] {
        let folder = run(costs, ["", ""]);
        let words = format!("exact --costs c {flags}");
        let said = folder.notes(&words);
        assert!(said.contains(note) && said.is_empty() == note.is_empty(), "{costs:?}: {said}");
        assert_close(folder.json(&words).get("cost"), cost, 1e-12);
    }
    assert!(run("depot,7,9\nnorth,3,4", ["", ""]).notes("exact --costs c").contains("--header"));
    for costs in ["from,to,cost\na,b,1\na,c,2", ",a,b,Supply\np,1,2,30\nq,3,1,40"] {
        run(costs, ["", ""]).refusal("exact --costs c");
    }
}

#[test]
fn the_order_of_rows_and_of_named_columns_changes_nothing() {
    let folder = Folder::new();
    for (name, seed) in [("a", 1), ("b", 2)] {
        let mut rows: Vec<[f64; 3]> =
            cloud(30, seed).into_iter().map(|[u, v]| [u, 3.0 * v, 1.0 + u]).collect();
        folder.write(name, csv("u,v,mass", &rows));
        fastrand::Rng::with_seed(seed).shuffle(&mut rows);
        folder.write(&format!("{name}2"), csv("mass,V,U", rows.iter().map(|&[u, v, m]| [m, v, u])));
    }
    for (command, key, tolerance) in [
        ("exact", "cost", 1e-12),
        ("distance --divergence --tol 1e-10", "divergence", 1e-8),
        ("wasserstein --accuracy 1e-9", "upper", 1e-8),
    ] {
        let expected = folder.json(&format!("{command} a b")).get(key);
        for files in ["a2 b", "a b2", "a2 b2"] {
            assert_close(folder.json(&format!("{command} {files}")).get(key), expected, tolerance);
        }
    }
}
