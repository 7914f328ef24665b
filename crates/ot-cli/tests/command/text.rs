//! What people read: help, reports and usage errors. Values are tested elsewhere.

use crate::support::Folder;

const COMMANDS: [&str; 13] = [
    "demo",
    "distance",
    "exact",
    "wasserstein",
    "gromov",
    "sliced",
    "mmd",
    "test",
    "map",
    "barycenter",
    "matrix",
    "recolor",
    "completions",
];

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", "Towns\n\nname,x,y,mass\nAlby,0,0,1\nBode,1,0,3\n");
    folder.write("b.csv", "Y,X\n1,0\n1,2\n2,1\n");
    folder
}

/// `text` with `N` for each value that the solver or the clock decides.
fn masked(text: &str) -> String {
    let line = |line: &str| {
        let (label, rest) = line.split_at(17);
        let is_given = ["A", "B", "order", "wrote"].contains(&label.trim_end());
        let is_value = |word: &str| label.trim() == "method" || word.parse::<f64>().is_ok();
        let words = rest
            .split_whitespace()
            .map(|word| if !is_given && is_value(word) { "N" } else { word });
        format!("{label}{}\n", words.collect::<Vec<_>>().join(" "))
    };
    text.lines().map(line).collect()
}

#[test]
fn help() {
    let pages = [""].iter().chain(&COMMANDS).map(|command| {
        let page = Folder::new().run(&format!("{command} -h")).expect(0).stdout;
        format!("$ ot {command} -h\n{}", page.replace("ot.exe", "ot"))
    });
    insta::assert_snapshot!(pages.collect::<Vec<_>>().join("\n"));
}

#[test]
fn reports() {
    let reports = [
        "distance a.csv b.csv --divergence --potentials p.npz",
        "exact a.csv b.csv",
        "wasserstein a.csv b.csv",
        "matrix a.csv b.csv",
    ]
    .map(|words| format!("$ ot {words}\n{}", masked(&folder().run(words).expect(0).stdout)));
    insta::assert_snapshot!(reports.join("\n"));
}

#[test]
fn json_keys() {
    let keys = [
        "demo --points 100",
        "distance a.csv b.csv --divergence",
        "exact a.csv b.csv",
        "wasserstein a.csv b.csv",
    ]
    .map(|words| {
        let object = folder().json(words);
        assert!(
            object.0["seconds"]["read"].is_number() && object.0["seconds"]["solve"].is_number()
        );
        let keys: Vec<&str> = object.0.as_object().unwrap().keys().map(String::as_str).collect();
        format!("{words}: {}", keys.join(" "))
    });
    insta::assert_snapshot!(keys.join("\n"));
}

#[test]
fn usage_errors() {
    let messages = [
        "distance a.csv b.csv --lambda -1",
        "distance a.csv b.csv --lambda 1 --blur 1",
        "distance a.csv b.csv --order 0.5",
        "distance a.csv b.csv --blur 1e-200",
        "distance a.csv b.csv --columns x,height",
        "distance a.csv b.csv --downsample 2",
        "distance a.csv b.csv --plot figure.pdf",
        "distance - -",
        "barycenter a.csv b.csv -o mean.png",
        "barycenter a.csv b.csv -o mean.csv --shares 1",
        "recolor a.csv b.csv -o out.png",
    ]
    .map(|words| format!("$ ot {words}\n{}", folder().refusal(words).lines().next().unwrap()));
    insta::assert_snapshot!(messages.join("\n\n"));
}

#[test]
fn highs_solves_or_says_how_to_get_it() {
    let words = "exact a.csv b.csv --solver highs";
    if cfg!(feature = "highs") {
        let expected = folder().json("exact a.csv b.csv").get("cost");
        crate::support::assert_close(folder().json(words).get("cost"), expected, 1e-9);
    } else {
        assert!(folder().refusal(words).contains("--features highs"));
    }
}

#[test]
fn completions_know_the_commands_and_flags() {
    for shell in ["bash", "zsh", "fish", "powershell", "elvish"] {
        let script = Folder::new().run(&format!("completions {shell}")).expect(0).stdout;
        assert!(COMMANDS.iter().chain(&["marginal-penalty"]).all(|word| script.contains(word)));
    }
}
