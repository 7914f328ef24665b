//! A test that no import cycle joins the modules of any one folder of a crate.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::{Path, PathBuf};

use crate::workspace;

/// For each top-level module, the others that it names.
type Imports = BTreeMap<String, BTreeSet<String>>;

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !(c.is_alphanumeric() || c == '_')).filter(|word| !word.is_empty())
}

/// The code of a file, without its comments and its tests.
fn code(path: &Path) -> String {
    let text = fs::read_to_string(path).unwrap();
    let text = text.split("#[cfg(test)]\nmod tests {").next().unwrap_or_default();
    text.lines()
        .map(|line| line.split("//").next().unwrap_or_default())
        .collect::<Vec<_>>()
        .join(" ")
}

/// The first name of each path that follows `prefix`, also within braces.
fn names_after<'t>(code: &'t str, prefix: &str) -> Vec<&'t str> {
    let mut names = Vec::new();
    for rest in code.split(prefix).skip(1) {
        names.extend(words(rest).next());
        let mut depth = 0;
        for (place, sign) in rest.char_indices() {
            depth += i32::from(sign == '{') - i32::from(sign == '}');
            match (depth, sign) {
                (..=0, _) => break,
                (1, ',') if !rest[place + 1..].trim_start().starts_with('}') => {
                    names.extend(words(&rest[place..]).next());
                }
                _ => {}
            }
        }
    }
    names
}

fn entries(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

fn sources(path: PathBuf) -> Vec<PathBuf> {
    match path.is_dir() {
        true => entries(&path).flat_map(sources).collect(),
        false => Vec::from_iter(Some(path).filter(|path| path.extension() == Some("rs".as_ref()))),
    }
}

fn stem(path: &Path) -> String {
    path.file_stem().unwrap().to_string_lossy().into_owned()
}

/// The imports among the modules in `folder`, whose own path is `module`, such as `crate::a::`.
fn imports(folder: &Path, module: &str) -> Imports {
    let is_root = |path: &PathBuf| ["lib", "main", "mod"].contains(&&*stem(path));
    let (roots, modules): (Vec<_>, Vec<_>) = entries(folder).partition(is_root);
    // The root's `use` items give further names to what the modules hold.
    let mut homes: BTreeMap<String, String> = BTreeMap::new();
    for root in roots.iter().map(|root| code(root)) {
        for item in root.split("use ").skip(1).filter_map(|rest| rest.split(';').next()) {
            let path: Vec<&str> = words(item).filter(|&word| word != "self").collect();
            homes.extend(path.iter().map(|name| (name.to_string(), path[0].to_string())));
        }
    }
    homes.extend(modules.iter().map(|path| (stem(path), stem(path))));

    let mut imports = Imports::new();
    for child in modules {
        let name = stem(&child);
        for file in sources(child).iter().filter(|file| stem(file) != "tests") {
            let depth = file.strip_prefix(folder).unwrap().iter().count();
            let upwards = "super::".repeat(depth - usize::from(stem(file) == "mod"));
            let code = code(file).replace(&format!(" {upwards}"), &format!(" {module}"));
            let named = names_after(&code, module).into_iter().filter_map(|name| homes.get(name));
            let others = named.filter(|&home| *home != name).cloned();
            imports.entry(name.clone()).or_default().extend(others);
        }
    }
    imports
}

/// The cycles in a folder and in all below it.
fn tangles(folder: &Path, module: &str) -> Vec<(PathBuf, Imports)> {
    let below = entries(folder).filter(|path| path.is_dir());
    let below = below.flat_map(|path| tangles(&path, &format!("{module}{}::", stem(&path))));
    let own = (folder.to_owned(), cycles(imports(folder, module)));
    below.chain([own]).filter(|(_, cycles)| !cycles.is_empty()).collect()
}

/// What is left once every module that imports nothing else has been taken out in turn.
fn cycles(mut imports: Imports) -> Imports {
    while let Some((free, _)) =
        imports.iter().find(|(_, used)| !used.iter().any(|u| imports.contains_key(u)))
    {
        imports.remove(&free.clone());
    }
    imports
}

#[test]
fn each_crate_is_layered() {
    let crates = workspace::root().join("crates");
    let nested = imports(&crates.join("fastsum/src/log/gaussian"), "crate::log::gaussian::");
    assert!(nested["gridding"].contains("matrix") && nested["bounds"].contains("frame"));
    let found: Vec<_> =
        entries(&crates).flat_map(|folder| tangles(&folder.join("src"), "crate::")).collect();
    assert!(found.is_empty(), "{found:#?}");
}

#[test]
fn a_cycle_is_found() {
    let code = "use crate::{a::{x, y}, B, c::z,}; crate::d::f(e, g)";
    assert_eq!(names_after(code, "crate::"), ["a", "B", "c", "d"]);
    let imports =
        [("a", "b"), ("b", "a"), ("c", "d")].map(|(from, to)| (from.into(), [to.into()].into()));
    assert!(cycles(imports.into()).keys().eq(["a", "b"]));
}
