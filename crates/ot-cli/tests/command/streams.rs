//! Files that stay on disk are read by the same rules as those that are held.

use crate::support::{Folder, Run, cloud, csv, gzip, npy, raw_npy, sample};

fn streamed(folder: &Folder, words: &str) -> Run {
    folder.command(words).env("OT_HELD_BYTES", "0").output().unwrap().into()
}

/// More rows than a block holds, and far from square, so that a mix-up of the axes shows.
fn rows() -> Vec<[f64; 3]> {
    cloud(17_000, 1).into_iter().map(|[x, y]| [x, 5.0 + y, (4.0 * x).floor()]).collect()
}

#[test]
fn every_format_gives_the_cost_of_its_points() {
    let rows = rows();
    let plane: Vec<f64> = rows.iter().flat_map(|&[x, y, _]| [x, y]).collect();
    let by_column = (0..2).flat_map(|axis| rows.iter().map(move |row| row[axis] as f32));
    let by_column: Vec<u8> = by_column.flat_map(f32::to_be_bytes).collect();
    let (array, table) = (npy(&[rows.len(), 2], &plane), csv("x,y,mass", &rows));
    let folder = Folder::new();
    folder.write("b.csv", "y,x\n2,-1\n");
    for (file, flags) in [
        (gzip(&array), ""),
        (array, ""),
        (raw_npy(">f4", true, &[rows.len(), 2], &by_column), ""),
        (npy(&[rows.len(), 3], rows.as_flattened()), "--weights B=3"),
        (gzip(table.clone() + "# end\n1,NA,1\n"), "--skip-holes"),
        (table.into(), ""),
        (sample("zstd.parquet"), "--columns x,y"),
    ] {
        folder.write("a", file);
        let held = folder.json(&format!("exact b.csv a {flags}"));
        let found =
            streamed(&folder, &format!("wasserstein b.csv a --json {flags}")).expect(0).json();
        let mut input = found.0["inputs"][1].clone();
        assert_eq!(input.as_object_mut().unwrap().remove("streamed"), Some(true.into()));
        assert_eq!(input, held.0["inputs"][1]);
        let (lower, cost, upper) = (found.get("lower"), held.get("cost"), found.get("upper"));
        assert!(
            lower <= cost * (1.0 + 1e-9) && cost <= upper * (1.0 + 1e-9),
            "{flags}: {}",
            found.0
        );
    }
}

#[test]
fn a_late_fault_gets_the_same_message() {
    let mut rows = rows();
    rows[16_999][1] = f64::NAN;
    let array = npy(&[rows.len(), 3], rows.as_flattened());
    let massless = npy(&[rows.len(), 3], &vec![0.0; 3 * rows.len()]);
    let folder = Folder::new();
    for (file, flags) in [
        (&array[..], ""),
        (&array[..], "--weights 3"),
        (&array[..array.len() - 24], ""),
        (&massless, "--weights 3"),
        (csv("x,y,z", &rows).as_bytes(), ""),
    ] {
        let expected = folder.write("a", file).refusal(&format!("exact a a {flags}"));
        assert_eq!(
            streamed(&folder, &format!("wasserstein a a {flags}")).expect(2).stderr,
            expected
        );
    }
}
