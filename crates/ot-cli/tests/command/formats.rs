//! Parquet, xlsx, gzip and meshes, and the formats that are only named.

use std::io::{Cursor, Write};

use crate::support::{Folder, assert_close, gzip, npy, npz, raw_npy, sample};

const TABLE: &str = "x,y,mass\n1.5,-2.25,3\n1200.5,0.125,1\n7,8,4\n";
/// The same table from pandas, with row labels and the columns `id`, `name`, `when` and `holes`.
const SAMPLES: [&str; 4] = ["snappy.parquet", "zstd.parquet", "gzip.parquet", "book.xlsx"];

#[test]
fn parquet_and_xlsx_hold_the_table() {
    let folder = Folder::new();
    folder.write("b.csv", TABLE).write("days.csv", "t,mass\n1.25,3\n10,1\n-0.5,4\n");
    folder.write("kept.csv", "h,mass\n1,3\n3,4\n");
    for name in SAMPLES {
        folder.write(name, sample(name));
        for words in [
            "b.csv --columns x,y",
            "days.csv --columns A=when",
            "kept.csv --columns A=holes --skip-holes",
        ] {
            assert_close(folder.json(&format!("exact {name} {words}")).get("cost"), 0.0, 1e-12);
        }
        let input = &folder.json(&format!("exact {name} {name} --skip-holes")).0["inputs"][0];
        assert_eq!(input["columns"], serde_json::json!(["x", "y", "holes"]), "{name}");
        let message = folder.refusal(&format!("exact {name} {name}"));
        assert!(message.contains("column holes") && message.contains("--skip-holes"), "{message}");
    }
}

#[test]
fn a_sheet_is_chosen_by_name() {
    let folder = Folder::new();
    folder.write("a.xlsx", sample("book.xlsx")).write("b.csv", "10.5,20.5");
    assert_close(folder.json("exact a.xlsx:One b.csv").get("cost"), 1.0, 1e-12);
    assert!(folder.notes("exact a.xlsx b.csv --columns x,y").contains("FILE.xlsx:NAME"));
    assert!(folder.refusal("exact a.xlsx:two b.csv").contains("the sheets are all, one"));
}

#[test]
fn gzip_holds_any_format() {
    let folder = Folder::new();
    folder.write("b.csv", TABLE);
    let (start, end) = TABLE.split_at(20);
    for file in [gzip(TABLE), [gzip(start), gzip(end)].concat(), gzip(sample("snappy.parquet"))] {
        folder.write("a.gz", &file);
        assert_close(folder.json("exact a.gz b.csv --columns x,y").get("cost"), 0.0, 1e-12);
        folder.run_with_input("exact - b.csv --columns x,y", &file).expect(0);
    }
    for content in [TABLE.into(), npy(&[1, 2], &[1.0, 2.0])] {
        let mut file = gzip(content);
        assert!(
            folder.write("a", &file[..file.len() - 9]).refusal("exact a a").contains("cut short")
        );
        let checksum = file.len() - 8;
        file[checksum] ^= 1;
        assert!(folder.write("a", file).refusal("exact a a").contains("damaged"));
    }
}

#[test]
fn meshes_give_their_vertices() {
    let ply = |start: &[u8], properties: &str, body: &[u8]| {
        let axes = "property float x\nproperty float y\nproperty double z\n";
        let header = format!("element vertex 2\n{properties}{axes}end_header\n");
        [start, header.as_bytes(), body].concat()
    };
    let vertex = |extra: &[u8], [x, y, z]: [f32; 3]| {
        [extra, &x.to_le_bytes(), &y.to_le_bytes(), &f64::from(z).to_le_bytes()].concat()
    };
    let binary =
        |extra: &[u8]| [vertex(extra, [1.0, 2.0, 3.0]), vertex(extra, [4.0, 5.0, -6.5])].concat();
    let (text, bytes) = (b"ply\nformat ascii 1.0\n", b"ply\nformat binary_little_endian 1.0\n");
    let folder = Folder::new();
    folder.write("b.csv", "1,2,3\n4,5,-6.5");
    for file in [
        b"# a\nmtllib a.mtl\nusemap off\no a\nv 1 2 3\nvn 0 0 1\nvt 0 1\nv 4 5 -6.5 1 0 0\nf 1 2 1\n".to_vec(),
        ply(
            b"\xef\xbb\xbfply\r\nformat ascii 1.0\r\ncomment Cr\xe9\xe9\r\n",
            "",
            b"1 2 3\r\n4 5 -6.5",
        ),
        ply(text, "property float scalar_Dip_(degrees) 2\n", b"nan 1 2 3\n-1.#IND 4 5 -6.5\n"),
        ply(text, "property list uchar int near\n", b"2 7 7 1 2 3\n0 4 5 -6.5\n"),
        ply(bytes, "property short s\nproperty short s\n", &binary(&[9; 4])),
        ply(bytes, "property list uchar short near\n", &binary(&[1, 9, 9])),
        ply(
            &[&bytes[..], b"element camera 1\nproperty uchar on\n"].concat(),
            "",
            &[vec![1], binary(&[])].concat(),
        ),
    ] {
        assert_close(folder.write("a", file).json("exact a b.csv").get("cost"), 0.0, 0.0);
    }
}

#[test]
fn what_is_not_read_is_named_with_a_remedy() {
    let mut zip = zip::ZipWriter::new(Cursor::new(Vec::new()));
    zip.start_file("a.csv", zip::write::SimpleFileOptions::default()).unwrap();
    zip.write_all(b"1,2").unwrap();
    let parquet = sample("snappy.parquet");
    let cases = [
        (b"\x89HDF\r\n\x1a\n".to_vec(), "HDF5", "h5py"),
        (b"MATLAB 5.0 MAT-file".to_vec(), "MAT", "loadmat"),
        (gzip([&[0; 344][..], b"n+1\0"].concat()), "NIfTI", "nibabel"),
        (b"LASF\0\0".to_vec(), "LAS", "laspy"),
        (b"FCS3.1    58".to_vec(), "FCS", "fcsparser"),
        (b"%%MatrixMarket matrix coordinate\n2 2 1\n1 1 5\n".to_vec(), "Matrix Market", "mmread"),
        (b"OFF\n3 1 0\n0 0 0\n".to_vec(), "OFF", "PLY"),
        (b"1 1:0.5 7:12\n0 2:1\n".to_vec(), "LIBSVM", "svmlight"),
        (b"[[1, 2], [3, 4]]".to_vec(), "JSON", "read_json"),
        (zip.finish().unwrap().into_inner(), "zip", "unpack"),
        (sample("lists.parquet"), "lists", "numpy.stack"),
        (parquet[..parquet.len() / 2].to_vec(), "damaged", "cut short"),
    ];
    for (file, name, remedy) in cases {
        let message = Folder::new().write("a", file).refusal("exact a a");
        assert!(message.contains(name) && message.contains(remedy), "{name}: {message}");
    }
}

#[test]
fn costs_and_weights_come_in_any_form() {
    // With the weights (1, 3) and (2, 2), the forbidden pair leaves one plan, which costs 2.
    let entries = [-4.0, f64::INFINITY, 2.0, 5.0];
    let by_column = [0, 2, 1, 3].map(|entry| (entries[entry] as f32).to_be_bytes()).concat();
    let folder = Folder::new();
    folder.write("q.npy", npy(&[2], &[2.0, 2.0]));
    for (costs, weights, flags) in [
        (npy(&[2, 2], &entries), npy(&[2, 1], &[1.0, 3.0]), ""),
        (raw_npy(">f4", true, &[2, 2], &by_column), "1,3".into(), ""),
        (npz(&[("c", &npy(&[2, 2], &entries))]), "1\n3\n".into(), ""),
        (",mass,y\nu,-4,Inf\nv,2,5\n".into(), "name,x,mass\nu,7,1\nv,8,3\n".into(), ""),
        (gzip("-4;inf\n2;5\n"), "x,n\n7,1\n8,3\n".into(), "--weights n"),
    ] {
        folder.write("c", costs).write("p", weights);
        let found = folder.json(&format!("exact p q.npy --costs c {flags}"));
        assert_close(found.get("cost"), 2.0, 1e-12);
        assert_eq!(found.0["inputs"][2]["kind"], "costs");
    }
    assert_eq!(
        folder.write("c", "0,1,2,3\n1,0,1,2\n2,1,0,1\n3,2,1,0\n").notes("exact --costs c"),
        ""
    );
    for (costs, weights, cause) in [
        ("1,2\n3,nan\n", "1\n1\n", "line 2: column 2: the cost is NaN"),
        ("1,2\n3,-inf\n", "1\n1\n", "the cost is -inf"),
        ("1,2\n3,4\n", "1\n1\n1\n", "p has 3 weights"),
        ("1,2\n3,4\n", "1\n-1\n", "not negative"),
        ("1,2\n3,4\n", "1,2\n3,4\n", "--weights"),
    ] {
        let message =
            folder.write("c", costs).write("p", weights).refusal("exact p q.npy --costs c");
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn latitude_and_longitude_are_found_by_name() {
    let quarter = 6371.0088 * std::f64::consts::FRAC_PI_2;
    let folder = Folder::new();
    folder.write("pole.csv", "90,0");
    let words = "exact a pole.csv --order 1 --metric great-circle";
    for (table, flags) in [
        ("Lng,depth,Latitude\n60,5,0\n", ""),
        ("lon,lat\n60,0\n", "--columns lon,lat"),
        ("x,y\n60,0\n", "--columns y,x"),
    ] {
        assert_close(
            folder.write("a", table).json(&format!("{words} {flags}")).get("cost"),
            quarter,
            1e-6,
        );
    }
    assert!(folder.refusal(words).contains("--columns LAT,LON"));
    assert_eq!(folder.write("a", "lon,lat\n60,0\n").notes("exact a a --metric euclidean"), "");
}
