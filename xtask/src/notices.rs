//! The licences of the crates that are linked into a program, as one text.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use serde_json::Value;

use crate::workspace::{self, cargo, output};

/// How the names of files with terms begin, in lower case.
const STEMS: [&str; 6] = ["licen", "copying", "copyright", "notice", "unlicense", "authors"];

const PREFACE: &str = "This program contains Rust's standard library (MIT OR Apache-2.0, copyright \
    the Rust Project Contributors)\nand the crates below. The texts that they come with follow the list.\n\n";

/// The notices for the wheel on `target`. It holds the command, so they serve for that too.
pub(crate) fn text(target: &str) -> Result<String> {
    let mut tree = cargo();
    tree.current_dir(workspace::root()).args(["tree", "--locked", "--target", target]);
    tree.args(["--package=ot-python", "--features=extension", "--edges=normal,no-proc-macro"]);
    let tree = output(tree.args(["--prefix=none", "--no-dedupe"]))?;
    let linked: BTreeSet<&str> = tree.lines().collect();

    let (mut notices, mut users) = (PREFACE.to_owned(), BTreeMap::<String, Vec<String>>::new());
    for package in workspace::packages(&["--all-features", "--filter-platform", target])? {
        let field = |key: &str| package[key].as_str().unwrap_or_default();
        let name = format!("{} v{}", field("name"), field("version"));
        // The workspace's own crates are listed with their paths, and so do not match.
        if !linked.contains(&*name) {
            continue;
        }
        let licence = package["license"].as_str().context(format!("{name} has no licence"))?;
        let authors = package["authors"].as_array().into_iter().flatten().filter_map(Value::as_str);
        let sources: Vec<_> = authors.chain(package["repository"].as_str()).collect();
        writeln!(notices, "{name}: {licence}; {}", sources.join(", "))?;
        for file in terms_below(&Path::new(field("manifest_path")).with_file_name(""))? {
            let terms = String::from_utf8_lossy(&fs::read(file)?).replace('\r', "");
            users.entry(terms.trim().into()).or_default().push(name.clone());
        }
    }
    for (terms, names) in users {
        write!(notices, "\n{:=<80}\n{}\n\n{terms}\n", "", names.join(", "))?;
    }
    Ok(notices)
}

/// Also those in subfolders, where a crate keeps the terms of a font or of code that it adopted.
fn terms_below(folder: &Path) -> Result<Vec<PathBuf>> {
    let mut found = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().to_lowercase();
        if entry.file_type()?.is_dir() {
            found.extend(terms_below(&entry.path())?);
        } else if STEMS.iter().any(|stem| name.starts_with(stem)) && !name.ends_with(".rs") {
            found.push(entry.path());
        }
    }
    Ok(found)
}
