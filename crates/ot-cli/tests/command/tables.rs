//! Tables as people save them give the result of their clean form, or a message.

use crate::support::{Folder, assert_close, cloud, csv, npy, raw_npy};

const CLEAN: &str = "x,y,mass\n1.5,-2.25,3\n1200.5,0.125,1\n7,8,4\n";
/// The mean squared distance of the clean table from the point (10, 20).
const COST: f64 = (3.0 * 567.3125 + 1_417_685.265_625 + 4.0 * 153.0) / 8.0;

fn folder_with(table: impl AsRef<[u8]>) -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", table).write("b.csv", "x,y\n10,20\n");
    folder
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

#[track_caller]
fn assert_reads_clean(table: impl AsRef<[u8]>, flags: &str) {
    // An array has no names and no dialect: of the flags, only a column number concerns it.
    let other = match flags.strip_prefix("--weights ").and_then(|column| column.parse().ok()) {
        Some(3) => npy(&[1, 3], &[10.0, 20.0, 1.0]),
        _ if flags.is_empty() => b"x,y\n10,20\n".to_vec(),
        _ => npy(&[1, 2], &[10.0, 20.0]),
    };
    let run = folder_with(&table).write("b", other).run(&format!("exact a.csv b --json {flags}"));
    let shown = String::from_utf8_lossy(table.as_ref());
    assert_eq!(run.code, Some(0), "{shown:?}: {}", run.stderr);
    assert!((run.json().get("cost") / COST - 1.0).abs() < 1e-12, "{shown:?}: {}", run.stdout);
}

#[test]
fn encodings_and_line_ends() {
    let marked = format!("\u{feff}{CLEAN}");
    for text in [CLEAN, &marked] {
        assert_reads_clean(text, "");
        assert_reads_clean(utf16(text, u16::to_le_bytes), "");
        assert_reads_clean(utf16(text, u16::to_be_bytes), "");
    }
    for ending in ["\r\n", "\r", "\r\r\n", "\n\n", "\n  \n", ",\n", "\n,,\n", "\n\u{a0}\n"] {
        assert_reads_clean(CLEAN.replace('\n', ending), "");
    }
    assert_reads_clean(CLEAN.trim_end(), "");
    assert_reads_clean(format!("{CLEAN}\x1a"), "");
    let code_page =
        b"Stra\xdfe,x,y,Gr\xf6\xdfe\nK\xf6ln,1.5,-2.25,3\n\xc4,1200.5,0.125,1\nc,7,8,4\n";
    assert_reads_clean(code_page, "--weights größe");
}

#[test]
fn delimiters_and_decimal_marks() {
    for delimiter in [";", "\t", "|", " ", "  \t ", ", ", " , ", ",\t", " ; "] {
        assert_reads_clean(CLEAN.replace(',', delimiter), "");
    }
    for delimiter in [";", "\t", " "] {
        assert_reads_clean(CLEAN.replace(',', delimiter).replace('.', ","), "");
    }
    assert_reads_clean(CLEAN.replace(',', ":"), "--delimiter :");
    assert_reads_clean(format!("sep=:\n{}", CLEAN.replace(',', ":")), "");
    for thousands in ["1.200,5", "1 200,5", "1\u{a0}200,5", "1'200,5"] {
        assert_reads_clean(format!("x;y;mass\n1,5;-2,25;3\n{thousands};0,125;1\n7;8;4"), "");
    }
    assert_reads_clean("x,y,mass\n\"1,5\",\"-2,25\",3\n\"1200,5\",\"0,125\",1\n7,8,4", "");
    assert_reads_clean("x,y,mass\n+15e-1,\u{2212}2.25,3.\n\"1,200.5\",.125,1\n0.7D+01,8,4", "");
}

#[test]
fn titles_comments_and_headers() {
    for above in [
        "Survey of 2024\n\n",
        "Title,,\n",
        "\u{2003}\n",
        "# it's \"odd\n",
        "Source,lab\nRows,3\n",
        "Place,Place,Size\n",
    ] {
        assert_reads_clean(format!("{above}{CLEAN}"), "");
    }
    for header in [
        "X,Y,Mass",
        " x , y , WEIGHT ",
        "\"x\",\"y\",\"weights\"",
        "# x,y,mass",
        "//X,Y,Mass",
        "x,y,mass\nm,m,kg",
    ] {
        assert_reads_clean(CLEAN.replace("x,y,mass", header), "");
    }
    assert_reads_clean(CLEAN.replace("\n7", "\n#5,5,5\n% note\n7"), "");
    assert_reads_clean("# x y mass\n1.5 -2.25 3 # first\n1200.5 0.125 1\n7 8 4", "");
    assert_reads_clean(
        "Three points in the plane\n1.5 -2.25 3\n1200.5 0.125 1\n7 8 4",
        "--weights 3",
    );
    assert_reads_clean("mass,y,x\n3,-2.25,1.5\n1,0.125,1200.5\n4,8,7", "");
    assert_reads_clean("x,y,2024\n1.5,-2.25,3\n1200.5,0.125,1\n7,8,4", "--weights 3");
    assert_reads_clean(
        "9,y,x,n\n1,-2.25,1.5,3\n,0.125,1200.5,1\n1,8,7,4",
        "--columns x,Y --weights n",
    );
}

#[test]
fn text_columns_and_row_labels() {
    let prefixed = |prefixes: [&str; 4]| -> String {
        CLEAN.lines().zip(prefixes).map(|(line, prefix)| format!("{prefix}{line}\n")).collect()
    };
    for prefixes in [
        ["name,", "Paris 15 FR,", "\"a, \"\"b\"\"\nc\",", "5\" nail,"],
        ["name,", "#1 seed,", "b;c,", ","],
        ["date,", "2024-01-02,", "02.01.2024,", "12:30,"],
        [",", "0,", "1,", "2,"],
        [",Unnamed: 0,", "0,5,", "1,7,", "2,9,"],
        ["\"\",", "\"1\",", "\"2\",", "\"3\","],
        ["", "1,", "2,", "3,"],
    ] {
        assert_reads_clean(prefixed(prefixes), "");
    }
    assert_reads_clean(
        "\"x\" \"y\" \"mass\"\n\"4\" 1.5 -2.25 3\n\"9\" 1200.5 0.125 1\n\"2\" 7 8 4",
        "",
    );
    assert_close(
        folder_with(",0,1\n0,10,21\n1,10,23").json("exact a.csv b.csv").get("cost"),
        5.0,
        1e-9,
    );
}

#[test]
fn faults_and_doubts_are_named() {
    let cases = [
        "",
        "x,y\n",
        "x,y\n1,2\nNaN,4\n",
        "x,y\n1,2\n3,-inf\n",
        "x,y\n1,2\n3,1e999\n",
        "x,y,weight\n1,2,1\n3,4,-1\n",
        "x,y,weight\n1,2,0\n3,4,0\n",
        "x,y,weight,mass\n1,2,1,1\n",
        "1,2,3\n4,5,6\n",
        "x,y,z\n1,2,3\n",
        "x,y\n1,\n3,4\n",
        "x,y\nn/a,n/a\n3,4\n",
        "NA,2\n3,4\n",
        "x,y\n1,2\n#N/A,4\n",
        "x,y\n1,2\n3\n5,6\n",
        "1\n3,4\n5,6\n",
        "x,y\r1,2\r3,4,5\r5,6\r",
        "x,y\n(1.5),2\n(2.5),3\n",
        "x,y\n1,2\n\x1b[31mred,3\n",
        "x\ty\n1,234\t2\n3\t4\n",
        "x;y\n1,5;2\n1.234;4\n",
        "x;y\n1,5;2\n2.5;4\n",
        "x;y\n15;2\n1.200;4\n",
        "x\n1,5\n2,25\n",
        "name,x,y\n\"a,1,2\nb,3,4\n\"c\",5,6\n",
        "name,x,y\na,1,2\nb,3,4\nTotal,4,6\n",
        "east,north\nup,down\n1,2\n",
        "3\nwater\nO 0 0 0\nH 0 1 1\n",
        "0,1\n.1,.2\n.1,.2\n.1,.2\n.1,.2\n.1,.2\n.1,.2\n.1,.2\n.1,.2\n",
        "\0\x01\x02\x03\x04\x05",
    ];
    let messages = cases
        .map(|table| format!("{table:?}\n{}", folder_with(table).refusal("distance a.csv b.csv")));
    insta::assert_snapshot!(messages.join("\n"));
}

#[test]
fn flags_settle_doubts() {
    let cost = |table: &str, flags: &str| {
        folder_with(table).json(&format!("exact a.csv b.csv {flags}")).get("cost")
    };
    assert_close(cost("x\ty\n1,010\t20\n", "--decimal point"), 1e6, 1e-6);
    assert_close(cost("x\ty\n1,010\t20\n", "--decimal comma"), 8.99 * 8.99, 1e-9);
    assert_close(cost("10 20.125\n10 19.875\n", ""), 1.0 / 64.0, 1e-9);
    assert_close(cost("x,y\nNA,0\n10,22\n0,\nnan,0\n", "--skip-holes"), 4.0, 1e-9);
    assert_close(cost("0,1\n10,21\n", "--header yes"), 1.0, 1e-9);
    assert_close(cost("0,1\n10,21\n", "--header no"), 231.0, 1e-9);
    assert_close(cost("x,y,mass\n10,21,1\n10,23,0\n", "--weights none --columns x,y"), 5.0, 1e-9);
}

#[test]
fn what_follows_the_sample_is_checked_too() {
    let rows = "10;20;\n".repeat(9999);
    let folder = folder_with(format!("{rows}10;120,5;\n"));
    assert_close(folder.json("exact a.csv b.csv").get("cost"), 100.5 * 100.5 / 1e4, 1e-9);
    let message = folder_with(format!("{rows}10;20;30\n")).refusal("exact a.csv b.csv");
    assert!(message.contains("a.csv: line 10000: column 3"), "{message}");
}

#[test]
fn xyz_files_may_count_their_rows() {
    let folder = Folder::new();
    folder
        .write("a.xyz", "2\nenergy -76.4 at step 3\nO 0 0 0\nH 0 3 4\n")
        .write("b.xyz", "0 0 0\n");
    assert_close(folder.json("exact a.xyz b.xyz").get("cost"), 12.5, 1e-12);
}

#[test]
fn a_bare_square_is_a_grid() {
    let values = cloud(32, 1).into_flattened();
    let grid = csv("", values.chunks(8));
    let numbered: String =
        grid.trim().lines().zip(0..).map(|(row, n)| format!("{n},{row}\n")).collect();
    let folder = Folder::new();
    folder.write("clean.csv", &grid);
    for table in [
        grid.replace(',', ";").replace('.', ","),
        grid.replace('\n', ",\r\n"),
        format!("A scan{}", grid.replace(',', " ")),
        format!(",0,1,2,3,4,5,6,7\n{numbered}"),
        format!("0,1,2,3,4,5,6,7{grid}"),
    ] {
        let text = folder.write("a.csv", table).run("exact a.csv clean.csv").expect(0).stdout;
        assert!(text.contains("a.csv: grid of 8 x 8"), "{text}");
        assert_close(folder.json("exact a.csv clean.csv").get("cost"), 0.0, 1e-15);
    }
    folder.write("a.csv", format!("a,b,c,d,e,f,g,mass{grid}"));
    assert_close(folder.json("exact a.csv clean.csv --as grid").get("cost"), 0.0, 1e-15);
    folder.write("a.csv", grid.replacen("0.", "-0.", 1));
    for words in ["exact a.csv a.csv", "exact clean.csv clean.csv --as points"] {
        assert!(folder.run(words).expect(0).stdout.contains("8 points in 8-D"));
    }
}

#[test]
fn what_is_left_out_is_said_also_beside_json() {
    let run =
        folder_with("Title\n\nname,lon,lat\na,1,2\n").run("exact a.csv b.csv --json").expect(0);
    insta::assert_snapshot!(run.stderr, @r"
    note: a.csv: left out 1 column: name (text)
    note: a.csv: skipped line 1 above the data
    note: b.csv: no name is shared with a.csv: matched by position
    note: a.csv: took columns lat, lon for a plane; for distances on the globe, pass --metric great-circle
    ");
}

#[test]
fn labels_and_brackets_are_no_coordinates() {
    let folder = Folder::new();
    folder.write("b.npy", npy(&[2, 2], &[5.5, 6.5, 7.5, 8.5]));
    for table in [
        "0,1,label\n5.5,6.5,a\n7.5,8.5,b\n",
        ",0,1,label\n0,5.5,6.5,a\n1,7.5,8.5,b\n",
        "cell,0,1\nc0,5.5,6.5\nc1,7.5,8.5\n",
        "cell,0,1\n17,5.5,6.5\n4,7.5,8.5\n",
        ",,east,north\n0,0,5.5,6.5\n0,1,7.5,8.5\n",
        "  east north\n0 0 5.5 6.5\n0 1 7.5 8.5\n",
        " 0 1\n0 5.5 6.5\n1 7.5 8.5\n",
        "   Unnamed: 0  east  north\n0  4  5.5  6.5\n1  9  7.5  8.5\n",
        "\tUnnamed: 0\teast\tnorth\n0\t4\t5.5\t6.5\n1\t9\t7.5\t8.5\n",
        "V1 V2\n3 5.5 6.5\n17 7.5 8.5\n",
        "east north\n3 5.5 6.5\n17 7.5 8.5\n",
        "\"\",\"X\",\"u\",\"v\"\n\"1\",3,5.5,6.5\n\"2\",17,7.5,8.5\n",
        "\"X\",\"Y\"\n5.5,6.5\n7.5,8.5\n",
        ",index,x,y\n0,3,5.5,6.5\n1,17,7.5,8.5\n",
        "PointID,x,y,scan_id\n101,5.5,6.5,1\n102,7.5,8.5,1\n",
        "index,y\n5.5,6.5\n7.5,8.5\n",
        "[5.5, 6.5]\n[7.5, 8.5]\n",
        "(5.5, 6.5),\n(7.5, 8.5)\n",
        "[[5.5 6.5]\n [7.5 8.5]]\n",
        "array([[5.5, 6.5],\n       [7.5, 8.5]])\n",
        "[\n  [5.5, 6.5],\n  [7.5, 8.5]\n]\n",
        "5.5 6.5d+00\n0.75D1 8.5d0\n",
    ] {
        let run = folder.write("a", table).run("exact a b.npy --json");
        assert!(run.code == Some(0) && run.json().get("cost") == 0.0, "{table:?}: {run:?}");
    }
    folder.write("a", "id,x\n5,6.5\n7,8.5\n");
    assert_close(folder.json("exact a b.npy --columns id,x").get("cost"), 0.25, 1e-12);
    for (table, cause) in [
        ("[[1 2\n  3 4]]\n", "is not a number"),
        ("x;y\n1.200;950\n3.400;800\n", "--decimal"),
        (&format!("{}1.200\t5\n", "950\t5\n".repeat(600)), "--decimal"),
        (",x\n1,5\n2,6\nTotal,11\n", "totals"),
    ] {
        assert!(folder.write("a", table).refusal("exact a a").contains(cause), "{table:?}");
    }
}

#[test]
fn dates_and_times_count_in_days() {
    /// 13 February 2024.
    const DAY: f64 = 19_766.0;
    let folder = Folder::new();
    for (date, flags, days) in [
        ("2024-02-13", "", DAY),
        ("2024/2/13 18:00", "", DAY + 0.75),
        ("2024-02-13T06:00:43.2Z", "", DAY + 0.2505),
        ("2024-02-13 06:00:00+06:00", "", DAY),
        ("2024-02-13 06:00:00-06", "", DAY + 0.5),
        ("13.02.2024", "", DAY),
        ("13/02/2024", "", DAY),
        ("2/13/2024 6:00 PM", "", DAY + 0.75),
        ("13 Feb 2024", "", DAY),
        ("\"February 13, 2024\"", "", DAY),
        ("2024-02", "", DAY - 12.0),
        ("01/02/2024", "--dates dmy", DAY - 12.0),
        ("01/02/2024", "--dates mdy", DAY - 42.0),
        ("06:00", "", 0.25),
    ] {
        folder.write("b.npy", npy(&[1], &[days]));
        for (table, columns) in
            [(format!("day,n\n{date},5\n"), "--columns day"), (format!("day\n{date}\n"), "")]
        {
            let run =
                folder.write("a", &table).run(&format!("exact a b.npy --json {columns} {flags}"));
            assert!(run.code == Some(0) && run.json().get("distance") < 1e-9, "{table:?}: {run:?}");
        }
    }
    for (dates, cause) in [
        ("01/02/2024\n03/02/2024", "--dates"),
        ("13/02/2024\n02/13/2024", "other order"),
        ("2024-02-28\n2024-02-29\n2024-02-30", "no date"),
    ] {
        assert!(folder.write("a", dates).refusal("exact a a").contains(cause), "{dates:?}");
    }
    let noon = raw_npy("<M8[h]", false, &[1], &36_i64.to_le_bytes());
    assert_close(folder.write("a", noon).write("b", "1.5").json("exact a b").get("cost"), 0.0, 0.0);
}
