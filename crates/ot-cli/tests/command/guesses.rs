//! What `ot` says where a shape or a column could mean something else, and the flags that settle it.

use serde_json::json;

use crate::support::{Folder, assert_close, cloud, csv, npy};

fn draws(count: usize) -> Vec<f64> {
    cloud(count.div_ceil(2), 1).into_flattened()[..count].to_vec()
}

fn array(shape: &[usize]) -> Vec<u8> {
    npy(shape, &draws(shape.iter().product()))
}

#[test]
fn each_doubt_names_its_flag_and_the_flag_ends_it() {
    let bump: Vec<f64> = (0..40).map(|bin| (-(f64::from(bin) / 9.0 - 2.0).powi(2)).exp()).collect();
    let coloured = cloud(40, 1).into_iter().map(|[x, y]| [x, y, x, 255.0, 0.0, 7.0]);
    let cases: [(Vec<u8>, &str); 24] = [
        (array(&[12, 10]), "--as grid"),
        (array(&[8, 8]), "--as points"),
        (array(&[2, 5, 6]), "--as grid"),
        (array(&[2, 30]), "--as points"),
        (npy(&[4], &[0.1, 0.2, 0.3, 0.4]), "--as grid"),
        (npy(&[40], &bump), "--as grid"),
        (npy(&[4, 2], &[5.0, 0.1, 6.0, 0.2, 9.0, 0.3, 7.0, 0.4]), "--weights 2"),
        ("3\n9\n4\n1\n".into(), "--as grid"),
        (csv("", coloured).into(), "--columns 1,2,3"),
        ("x,count\n0,1\n2,7\n".into(), "--weights count"),
        ("40 0.75\n44 0.25\n".into(), "--weights 2"),
        ("41 30\n50 999\n77 12\n".into(), "--weights 2"),
        ("mz,int\n41,30\n50,999\n77,12\n".into(), "--weights int"),
        ("0.5,0.1,3\n0.2,0.7,1\n0.3,0.4,8\n".into(), "--weights 3"),
        ("height,weight\n160,50\n180,80\n".into(), "--weights none"),
        ("date,sales\n2024-03-01,3\n".into(), "--weights sales --columns date"),
        ("x,y,day\n1,2,2024-03-01\n".into(), "--columns x,y"),
        ("x,y,depth\n1,2,3.5\n".into(), "--columns x,y"),
        ("inside,row,col,across\n1,5,9,2.5\n0,7,3,4\n".into(), "--columns row,col"),
        ("x,y,r,g,b\n0,1,9,9,9\n".into(), "--columns x,y"),
        ("u,v,label\n0.5,1,3\n".into(), "--columns u,v"),
        ("0,0.5\n1,-0.7\n2,0.2\n3,0.9\n".into(), "--columns 2"),
        ("0,1\n70,80\n50,60\n".into(), "--header yes"),
        ("x;y\n1.200;2.500\n".into(), "--decimal comma"),
    ];
    let folder = Folder::new();
    for (file, remedy) in cases {
        let flag = remedy.split(' ').next().unwrap();
        for mode in ["", "--json"] {
            let said = folder.write("a", &file).run(&format!("exact a a {mode}")).expect(0).stderr;
            let doubts = said.lines().filter(|line| line.contains("--"));
            assert!(doubts.count() == 1 && said.contains(flag), "{remedy}: {said}");
        }
        assert_eq!(folder.notes(&format!("exact a a {remedy}")), "", "{remedy}");
    }
}

#[test]
fn ordinary_files_raise_no_doubt() {
    let mut sorted = draws(100);
    sorted.sort_by(f64::total_cmp);
    let signed: Vec<f64> = draws(144).iter().map(|value| value - 0.5).collect();
    let folder = Folder::new();
    for file in [
        array(&[100]),
        array(&[2, 2]),
        array(&[100, 2]),
        array(&[9, 3]),
        array(&[100, 10]),
        npy(&[100], &sorted),
        npy(&[12, 12], &signed),
        csv("", cloud(50, 1)).into(),
        csv("x,y", (0..9).map(|x| [x.into(), 0.5])).into(),
        "r,g,b\n1,2,3\n".into(),
        "a,b\n1,2\n".into(),
    ] {
        assert_eq!(folder.write("a", &file).run("exact a a --json").expect(0).stderr, "");
    }
}

#[test]
fn the_json_says_how_each_file_was_read() {
    let folder = Folder::new();
    folder.write("a.csv", "id,x,y,mass\n7,1,2,3\n").write("b.npy", array(&[2, 3]));
    let found = folder.json("exact a.csv b.npy --as B=grid --spacing 2");
    let expected = json!([
        {
            "file": "a.csv", "kind": "points", "shape": [1, 2], "count": 1, "dimension": 2,
            "columns": ["x", "y"], "weights": "mass",
            "notes": ["left out 1 column: id (identifiers)"],
        },
        {
            "file": "b.npy", "kind": "grid", "shape": [2, 3], "count": 6, "dimension": 2,
            "spacing": [2.0, 2.0], "notes": [],
        },
    ]);
    assert_eq!(found.0["inputs"], expected);
}

#[test]
fn a_flag_can_name_one_file() {
    let folder = Folder::new();
    folder.write("y=1.csv", "2020,2021\n1,2\n").write("b.csv", "4,6\n");
    folder.write("c.csv", "p=u=v\n9=4=6\n").write("d.csv", "a=1,b,c\n1,2,0\n");
    for words in [
        "y=1.csv b.csv --header A=yes",
        "y=1.csv b.csv --header 1=yes",
        "y=1.csv b.csv --header y=1.csv=yes",
        "y=1.csv b.csv --header yes --header B=no",
        "d.csv c.csv --delimiter B== --columns B=u,v --columns a=1,b",
    ] {
        assert_close(folder.json(&format!("exact {words}")).get("cost"), 25.0, 1e-12);
    }
    assert!(folder.refusal("exact b.csv b.csv --as e.csv=grid").contains("no file of this run"));
    assert!(folder.refusal("exact b.csv b.csv --as grid --as points").contains("twice"));
}

#[test]
fn a_spacing_places_bins_and_pixels() {
    let folder = Folder::new();
    folder.write("a.npy", npy(&[4], &[0.0, 0.0, 0.0, 1.0])).write("zero.csv", "0");
    folder.write("column.csv", "count\n1\n0\n").write("row.csv", "0,0,1\n");
    folder.write("grid.csv", "0,0,0\n0,0,1\n").write("origin.csv", "0,0");
    for (words, cost) in [
        ("a.npy zero.csv --as A=grid --spacing 10", 35.0 * 35.0),
        ("a.npy zero.csv --as A=grid --spacing 10 --downsample 2", 30.0 * 30.0),
        ("a.npy column.csv --as grid --spacing 10", 30.0 * 30.0),
        ("a.npy column.csv --as grid --spacing A=10 --spacing B=2", 34.0 * 34.0),
        ("a.npy column.csv --as grid", 0.625 * 0.625),
        ("row.csv column.csv --as grid --spacing 10", 20.0 * 20.0),
        ("grid.csv origin.csv --as A=grid --spacing 2,4", 3.0 * 3.0 + 10.0 * 10.0),
    ] {
        assert_close(folder.json(&format!("exact {words}")).get("cost"), cost, 1e-9);
    }
    assert!(folder.refusal("exact a.npy a.npy --spacing 2").contains("--as grid"));
    assert!(folder.refusal("exact a.npy a.npy --as grid --spacing 2,2").contains("1-D"));
}
