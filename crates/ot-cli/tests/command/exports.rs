//! Files from the programs of other fields: the right value, or a refusal that says why.

use crate::support::{Folder, assert_close, gzip, npy, raw_npy, sample};

const TWO: &str = "x,y\n5.5,6.5\n7.5,8.5\n";
const CORNERS: &str = "1 0 0\n0 1 0\n0 0 1\n";

/// Asserts that the `file`, read with `words` after its name, holds the points of `expected`.
#[track_caller]
fn assert_holds(file: impl AsRef<[u8]>, words: &str, expected: &str) {
    let folder = Folder::new();
    folder.write("a.xlsx", file).write("b", expected);
    let (member, flags) = words.split_once(' ').unwrap_or((words, ""));
    let found = folder.json(&format!("exact a.xlsx{member} b --order 1 {flags}"));
    assert_close(found.get("cost"), 0.0, 1e-9);
}

#[test]
fn what_is_no_plain_table_is_refused() {
    let arcs = "a 1 3 0 1 1\na 1 4 0 1 2\na 2 3 0 1 2\na 2 4 0 1 1\n";
    let faces = "3 0 1 2\n".repeat(5);
    for file in [
        format!("# a triangle\nOFF\n3 0 0\n{CORNERS}"),
        format!("COFF\n3 5 0\n{CORNERS}{faces}"),
        format!("OFF 3 0 0\n{CORNERS}"),
        format!(
            "# vtk DataFile Version 2.0\nA mesh\nASCII\nDATASET POLYDATA\nPOINTS 3 float\n{CORNERS}"
        ),
        format!("# .PCD v.7\nVERSION .7\nFIELDS x y z\nWIDTH 3\nPOINTS 3\nDATA ascii\n{CORNERS}"),
        format!("MeshVersionFormatted 1\nDimension 3\nVertices\n3\n{CORNERS}"),
        format!("P2\n3 3\n255\n{CORNERS}"),
        format!("ncols 3\nnrows 3\nxllcorner 0\nNODATA_value -9999\n{CORNERS}"),
        format!("NAME : three\nEDGE_WEIGHT_TYPE : EUC_2D\nNODE_COORD_SECTION\n{CORNERS}"),
        format!("c two jobs\np min 4 4\nn 1 1\nn 2 1\nn 3 -1\nn 4 -1\n{arcs}"),
        "p edge 3 2\ne 1 2\ne 2 3\n".into(),
        "Name: x\nNum Peaks: 2\n41 30\n50 70\n".into(),
        "Name: caffeine\nNum Peaks: 2\n41\t30\n50\t70\n".into(),
        "NAME: x\nNUM PEAKS:2\n41 30\n50 70\n".into(),
        format!("*Heading\n*Node\n{CORNERS}"),
        format!("4 3 0 0\n{}", "1 0.5 0.5 0.5\n".repeat(4)),
        "BEGIN IONS\nPEPMASS=195.1\nRTINSECONDS=60\n41 30\n50 70\n".into(),
        "##TITLE=x\n##XYDATA=(X++(Y..Y))\n400 1 2\n402 3 4\n##END=\n".into(),
        "1,2,3\n4,5,6\nx,y\n1,2\n3,4\n5,6\n".into(),
    ] {
        let folder = Folder::new();
        for words in ["exact a a", "exact --costs a"] {
            let run = folder.write("a", &file).run(words);
            assert_eq!(run.code, Some(2), "{file:?}: {run:?}");
        }
    }
}

#[test]
fn titles_and_counts_are_skipped() {
    for above in [
        "Survey of May 2024\n",
        "Run 7\nby the second team\n",
        "3 points from the survey\n",
        "THE THREE CORNERS\n",
        "3\n",
        "3 3\n",
    ] {
        assert_holds(format!("{above}{CORNERS}"), "", CORNERS);
    }
    let spectrum = "Name: x\nNum Peaks: 2\n41 30\n50 70\n";
    assert_holds(spectrum, " --weights A=2", "x,mass\n41,3\n50,7");
    assert_holds(spectrum, " --header A=no", "41 30\n50 70");
}

#[test]
fn any_word_may_label_a_vector() {
    for word in ["of", "\"", "\"a", "#", "%", "//", ",", "1st", "null"] {
        for (count, blank) in [("", " "), ("3 3\n", " "), ("", "\t")] {
            let rows = format!("the 1 0 0\n{word} 0 1 0\nand 0 0 1\n").replace(' ', blank);
            assert_holds(format!("{count}{rows}"), "", CORNERS);
        }
    }
}

#[test]
fn packed_tables_are_read_and_checked() {
    assert_holds([gzip(TWO), vec![0; 20_000]].concat(), "", TWO);
    for name in ["lz4.parquet", "brotli.parquet", "checksum.parquet"] {
        assert_holds(sample(name), "", TWO);
    }
    let mut damaged = sample("checksum.parquet");
    let place = damaged.windows(8).position(|bytes| bytes == 7.5_f64.to_le_bytes()).unwrap();
    damaged[place] ^= 1;
    assert!(Folder::new().write("a", damaged).refusal("exact a a").contains("checksum"));
    let garbage = [gzip(TWO), b"\0\0 and something else".to_vec()].concat();
    assert!(Folder::new().write("a", garbage).refusal("exact a a").contains("damaged"));
}

#[test]
fn every_unit_of_time_counts_in_days() {
    for (column, expected) in [
        ("s", "1.5\n2"),
        ("ms", "1.5\n2"),
        ("ns", "1.5\n2"),
        ("D", "1969-12-29\n1971-04-01"),
        ("W", "1969-12-29\n1971-03-29"),
        ("M", "1969-12-01\n1971-04-01"),
        ("Q", "1969-10-01\n1971-04-01"),
        ("Y", "1969-01-01\n1971-01-01"),
    ] {
        assert_holds(sample("times.parquet"), &format!(" --columns A={column}"), expected);
    }
    Folder::new().write("a", sample("times.parquet")).refusal("exact a a --columns Q-MAR");
    assert_holds(sample("polars.parquet"), "", "1.5\n2");
    let counts = [-1_i64, 2].map(i64::to_le_bytes).concat();
    for (unit, expected) in [("M", "-31\n59"), ("Y", "-365\n730"), ("W", "-7\n14")] {
        assert_holds(raw_npy(&format!("<M8[{unit}]"), false, &[2], &counts), "", expected);
    }
    Folder::new().write("a", raw_npy("<m8[M]", false, &[2], &counts)).refusal("exact a a");
    assert_holds("at\n18:00:00\n30:00:00\n", "", "0.75\n1.25");
}

#[test]
fn workbooks_give_what_they_show() {
    let book = sample("sheets.xlsx");
    assert_holds(&book, "", TWO);
    assert_holds(&book, ":old", "1880-03-01\n1900-01-02\n1900-03-01");
    assert_holds(&book, ":clock", "1\n0.75\n1.25");
    for (file, name) in [(book, "a.xlsx:formula"), (sample("zeros.xlsx"), "a.xlsx")] {
        let folder = Folder::new();
        folder.write("a.xlsx", file).write("b", TWO);
        for flags in ["", "--skip-holes", "--columns A=x,z --skip-holes"] {
            assert!(folder.refusal(&format!("exact {name} b {flags}")).contains("formula"));
        }
        assert_eq!(folder.json(&format!("exact {name} b --columns x,y")).get("cost"), 0.0);
    }
}

#[test]
fn long_doubles_are_read_from_either_kind_of_machine() {
    // 1.5, -4 and 0. The padding of x86 is whatever the memory held.
    let padding = 0x7ffd_1234_u128 << 80;
    let x86 = [0x3fff << 64 | 3 << 62, 0xc001 << 64 | 1 << 63, 0].map(|bits: u128| bits | padding);
    let quadruple: [u128; 3] = [0x3fff << 112 | 1 << 111, 0xc001 << 112, 0];
    for numbers in [x86, quadruple] {
        let file = raw_npy("<f16", false, &[3], &numbers.map(u128::to_le_bytes).concat());
        let folder = Folder::new();
        folder.write("a", file).write("b", npy(&[3], &[1.5, -4.0, 0.0]));
        assert_eq!(folder.json("exact a b").get("cost"), 0.0);
    }
}

#[test]
fn a_jpeg_without_its_last_scans_is_refused() {
    let file = sample("progressive.jpg");
    let scans = (0..file.len()).filter(|&place| file[place..].starts_with(b"\xff\xda"));
    assert!(scans.clone().count() > 5);
    for start in scans {
        let cut = [&file[..start], b"\xff\xd9"].concat();
        assert!(Folder::new().write("a", cut).refusal("exact a a").contains("damaged"));
    }
}
