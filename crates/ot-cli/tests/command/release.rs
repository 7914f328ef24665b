//! What the releases promised to scripts: flags, JSON keys, exit codes and stored arrays. The
//! wording of help and messages, and the product that `auto` picks, are not promised.
//!
//! Additions pass and removals fail. The files in `release/` were written by the `ot` of commit
//! 86a46065, those in `release/7809472/` by the `ot` of that commit, and none is ever regenerated.

use std::fs;
use std::mem::discriminant;
use std::path::Path;

use image::{ImageFormat, Rgb, RgbImage};
use serde_json::Value;

use crate::support::{Folder, assert_close, encoded, parse_npy, unzipped};

const GENERAL: &str = "-h --help --json --threads";
const READING: &str =
    "--columns --weights --as --downsample --delimiter --decimal --header --skip-holes";
const ENTROPIC: &str = "--lambda --epsilon --blur --tol --max-iter --method --plain";
const TRANSPORT: &str = "--order --marginal-penalty --divergence --potentials --plot";

/// Each file, and the command that writes it when the name is appended.
const STORED: [(&str, &str); 21] = [
    ("entropic.npz", "distance a.csv b.csv --lambda 2 --tol 1e-10 --potentials"),
    ("exact.npz", "exact a.csv b.csv --potentials"),
    ("map.npy", "map a.csv b.csv --lambda 2 --tol 1e-10 -o"),
    ("map.csv", "map a.csv b.csv --lambda 2 --tol 1e-10 -o"),
    ("points.npz", "barycenter a.csv b.csv --lambda 4 --tol 1e-9 --support s.csv -o"),
    ("points.npy", "barycenter a.csv b.csv --lambda 4 --tol 1e-9 --support s.csv -o"),
    ("points.csv", "barycenter a.csv b.csv --lambda 4 --tol 1e-9 --support s.csv -o"),
    ("grid.npz", "barycenter u.csv v.csv --as grid --lambda 20 --tol 1e-9 -o"),
    ("grid.npy", "barycenter u.csv v.csv --as grid --lambda 20 --tol 1e-9 -o"),
    ("grid.csv", "barycenter u.csv v.csv --as grid --lambda 20 --tol 1e-9 -o"),
    ("matrix.npy", "matrix a.csv b.csv s.csv --lambda 2 --tol 1e-10 -o"),
    ("matrix.csv", "matrix a.csv b.csv s.csv --lambda 2 --tol 1e-10 -o"),
    ("7809472/exact-plan.npz", "exact a.csv b.csv --plan"),
    ("7809472/exact-plan.csv", "exact a.csv b.csv --plan"),
    ("7809472/partial-plan.csv", "exact a.csv b.csv --mass 4 --plan"),
    ("7809472/costs-plan.csv", "exact a.csv b.csv --costs c.csv --plan"),
    ("7809472/plan.npz", "distance a.csv b.csv --lambda 2 --tol 1e-10 --plan"),
    (
        "7809472/plan.csv",
        "distance a.csv b.csv --lambda 2 --tol 1e-10 --plan-threshold 0.01 --plan",
    ),
    ("7809472/costs.npz", "distance a.csv b.csv --costs c.csv --lambda 2 --tol 1e-10 --potentials"),
    ("7809472/map.csv", "map a.csv b.csv --lambda 2 --tol 1e-10 --period 2.5 -o"),
    ("7809472/matrix.csv", "matrix a.csv b.csv s.csv --value exact -o"),
];

fn folder() -> Folder {
    let picture = RgbImage::from_fn(4, 3, |x, y| Rgb([60 * x as u8, 90 * y as u8, 30]));
    let folder = Folder::new();
    folder
        .write("a.csv", "x,y,mass\n0,0,1\n1,0.25,2\n0.5,2,4\n")
        .write("b.csv", "x,y,mass\n0.25,1,5\n2,1.5,6\n")
        .write("s.csv", "x,y\n0,0.5\n1,0.5\n0.5,1.5\n1.5,1.75\n")
        .write("u.csv", "4,1,1\n2,1,1\n")
        .write("v.csv", "1,1,2\n1,3,5\n")
        .write("c.csv", "1.5,inf\n0.25,3\n2,-1\n")
        .write("p.png", encoded(picture, ImageFormat::Png));
    fs::create_dir(folder.path("7809472")).unwrap();
    folder
}

fn released(name: &str) -> Vec<u8> {
    fs::read(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/command/release").join(name))
        .unwrap()
}

#[test]
fn flags() {
    let commands: [(&str, &[&str]); 10] = [
        ("", &["-V --version"]),
        ("demo", &["--points", TRANSPORT, ENTROPIC]),
        ("distance", &[TRANSPORT, ENTROPIC, READING]),
        ("exact", &["--solver --potentials --order", READING]),
        ("wasserstein", &["--accuracy --order --max-iter", READING]),
        ("map", &["-o --output", TRANSPORT, ENTROPIC, READING]),
        ("barycenter", &["-o --output --shares --support --resolution --order", ENTROPIC, READING]),
        ("matrix", &["-o --output --value --order --marginal-penalty", ENTROPIC, READING]),
        ("recolor", &["-o --output", ENTROPIC]),
        ("completions", &[]),
    ];
    let second = String::from_utf8(released("7809472/flags.txt")).unwrap();
    let second = second.lines().map(|line| line.split_once(": ").unwrap());
    let first = commands.map(|(command, groups)| (command, groups.to_vec()));
    for (command, groups) in second.map(|(command, flags)| (command, vec![flags])).chain(first) {
        let help = Folder::new().run(&format!("{command} -h")).expect(0).stdout;
        let offered: Vec<&str> = (help.lines())
            .flat_map(|line| line.split_whitespace().take_while(|word| word.starts_with('-')))
            .map(|flag| flag.trim_end_matches(','))
            .collect();
        for flag in groups.iter().chain(&[GENERAL]).flat_map(|group| group.split(' ')) {
            assert!(offered.contains(&flag), "ot {command} has lost {flag}");
        }
    }
}

#[test]
fn values_of_flags() {
    let folder = folder();
    for (command, values) in [
        ("distance a.csv b.csv --lambda 1 --method", "auto dense dense-log nfft nfft-log"),
        ("exact a.csv b.csv --solver", "auto simplex"),
        ("matrix a.csv b.csv --value", "divergence transport-cost kl-cost exact wasserstein"),
        ("exact u.csv v.csv --metric", "euclidean cityblock cosine"),
        ("exact a.csv b.csv --columns x,y --metric", "great-circle"),
        ("exact a.csv b.csv --dates", "dmy mdy A=dmy b.csv=mdy 2=mdy"),
        ("exact u.csv v.csv --as", "points grid"),
        ("exact u.csv u.csv --header", "yes no true false 1 0 on off Y N"),
        ("exact u.csv v.csv --decimal", "point comma . ,"),
        ("exact u.csv v.csv --delimiter", "comma ,"),
        ("exact a.csv b.csv --columns x --columns", "y 2"),
        ("exact a.csv b.csv --weights", "none mass 3"),
    ] {
        for value in values.split(' ') {
            folder.run(&format!("{command} {value}")).expect(0);
        }
    }
}

#[test]
fn json_keys_and_their_types() {
    const SOLVE: &str = "transport_cost lambda order method converged iterations marginal_error";
    let commands: [(&str, &[&str]); 8] = [
        ("demo --points 100 --divergence", &["entropic kl_cost divergence", SOLVE]),
        (
            "distance a.csv b.csv --marginal-penalty 1",
            &["entropic kl_cost marginal_penalty", SOLVE],
        ),
        ("map a.csv b.csv -o m.npy --divergence", &["entropic kl_cost divergence", SOLVE]),
        ("exact a.csv b.csv", &["cost distance order solver"]),
        ("wasserstein a.csv b.csv", &["lower upper lambda order converged iterations"]),
        (
            "barycenter u.csv v.csv --as grid -o m.npy",
            &["lambda order converged iterations marginal_error"],
        ),
        ("matrix a.csv b.csv", &["files divergence transport_cost kl_cost lambda order converged"]),
        ("recolor p.png p.png -o q.png", &[SOLVE]),
    ];
    for (words, groups) in commands {
        let object = folder().json(words).0;
        assert!(object["seconds"]["read"].is_number() && object["seconds"]["solve"].is_number());
        for key in groups.iter().flat_map(|group| group.split(' ')) {
            let value = &object[key];
            let is_kept = match key {
                "converged" => value.is_boolean(),
                "iterations" => value.is_u64(),
                "method" | "solver" => value.is_string(),
                "files" => value[1].is_string(),
                "divergence" | "transport_cost" | "kl_cost" if words.starts_with("matrix") => {
                    value[1][1].is_number()
                }
                _ => value.is_number(),
            };
            assert!(is_kept, "ot {words}: {key} is {value}");
        }
    }
}

/// Asserts that `new` has all that `old` has, and the same values if they `are_results`.
fn assert_kept(old: &Value, new: &Value, are_results: bool, place: &str) {
    /// These depend on the method or the clock, or are wording.
    const FREE: &str = "seconds iterations passes marginal_error method solver notes plan_left_out";
    match (old, new) {
        (Value::Object(old), _) => old.iter().for_each(|(key, old)| {
            let is_free = FREE.split(' ').any(|free| free == key);
            // These follow from the width of a bracket, and the demo's is a hundredth.
            let is_loose = (place.starts_with("wasserstein") && key == "lambda")
                || (place.starts_with("demo")
                    && (key.ends_with("lower") || key.ends_with("upper")));
            let are_results = are_results && !is_free && !is_loose;
            assert_kept(old, &new[key], are_results, &format!("{place}: {key}"));
        }),
        (Value::Array(old), Value::Array(new)) if are_results => {
            assert_eq!(old.len(), new.len(), "{place}");
            old.iter().zip(new).for_each(|(old, new)| assert_kept(old, new, true, place));
        }
        (Value::Number(old), Value::Number(new)) => {
            let (old_value, new_value) = (old.as_f64().unwrap(), new.as_f64().unwrap());
            let is_close = (old_value - new_value).abs() <= 1e-6 * old_value.abs().max(1.0);
            assert!(old.is_u64() == new.is_u64() && (is_close || !are_results), "{place}: {new}");
        }
        _ if are_results => assert_eq!(old, new, "{place}"),
        _ => assert_eq!(discriminant(old), discriminant(new), "{place}"),
    }
}

#[test]
fn reports_and_exit_codes_of_the_second_release() {
    let folder = folder();
    for line in str::from_utf8(&released("7809472/runs.jsonl")).unwrap().lines() {
        let old: Value = serde_json::from_str(line).unwrap();
        let (words, code) = (old["words"].as_str().unwrap(), old["code"].as_i64().unwrap());
        let run = folder.run(&format!("{words} --json")).expect(code as i32);
        let new = serde_json::from_str(&run.stdout).unwrap_or_default();
        assert_kept(&old["report"], &new, code == 0, words);
    }
}

#[test]
fn exit_codes() {
    let folder = folder();
    for words in ["exact a.csv", "exact a.csv none.csv", "map a.csv b.csv -o none/m.csv"] {
        folder.run(words).expect(2);
    }
    let capped = folder.run("distance a.csv b.csv --lambda 9 --plain --max-iter 1 --json");
    assert_eq!(capped.expect(3).json().0["converged"], false);
}

/// All that a file holds but its numbers, and the numbers.
fn split(name: &str, bytes: &[u8]) -> (Vec<String>, Vec<f64>) {
    if name.ends_with(".csv") {
        let cells = str::from_utf8(bytes).unwrap().split_inclusive([',', '\n']);
        let number = |cell: &str| cell[..cell.len() - 1].parse::<f64>().ok();
        let frame = |cell: &str| cell[number(cell).map_or(0, |_| cell.len() - 1)..].to_owned();
        return (cells.clone().map(frame).collect(), cells.filter_map(number).collect());
    }
    let (element, shape, values) = parse_npy(bytes);
    (vec![element, format!("{shape:?}")], values)
}

#[test]
fn stored_arrays() {
    let folder = folder();
    for (name, words) in STORED {
        folder.run(&format!("{words} {name}")).expect(0);
        let [old, new] = [released(name), folder.read(name)].map(|bytes| {
            if name.ends_with(".npz") { unzipped(&bytes) } else { vec![(name.into(), bytes)] }
        });
        // Potentials are fixed only up to a constant that f gains and g loses.
        let mut shift = 0.0;
        for (member, old) in &old {
            let new = new.iter().find(|(own, _)| own == member);
            let new = &new.unwrap_or_else(|| panic!("{name} has lost {member}")).1;
            let [(old_frame, old), (new_frame, new)] = [old, new].map(|file| split(member, file));
            assert_eq!(new_frame, old_frame, "{name}");
            shift = if member == "f.npy" { new[0] - old[0] } else { -shift };
            for (new, old) in new.iter().zip(old) {
                assert_close(new - shift, old, 1e-6);
            }
        }
    }
}

#[test]
fn stored_files_still_open() {
    let folder = folder();
    for (name, _) in STORED {
        folder.write(name, released(name));
    }
    // With the cost that the release found.
    for (words, cost) in [
        ("entropic.npz:f entropic.npz:g", 0.46758259115),
        ("exact.npz:f exact.npz:g", 10.98242187500),
        ("map.npy b.csv", 0.40164556642),
        ("map.csv b.csv", 0.40164556642),
        ("points.npz b.csv", 0.57253818679),
        ("points.npy a.csv --weights 3", 0.58073726963),
        ("points.csv b.csv", 0.57253818679),
        ("grid.npz u.csv --as grid", 0.05976120767),
        ("grid.npy u.csv --as grid", 0.05976120767),
        ("grid.csv u.csv --as grid", 0.05976120767),
        ("matrix.npy u.csv", 6.93332641002),
        ("matrix.csv u.csv", 6.93332641002),
        ("7809472/exact-plan.csv 7809472/plan.csv", 0.20781073539),
        ("7809472/exact-plan.npz:mass 7809472/plan.npz:mass", 0.01147763769),
        ("7809472/exact-plan.npz:source 7809472/plan.npz:target", 0.75000000000),
        ("7809472/costs.npz:f 7809472/costs.npz:g --order 1", 0.43337055851),
        ("7809472/map.csv b.csv", 0.49570174470),
        ("7809472/matrix.csv u.csv", 6.10447923035),
    ] {
        assert_close(folder.json(&format!("exact {words}")).get("cost"), cost, 1e-9);
    }
}
