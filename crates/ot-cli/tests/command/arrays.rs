//! NumPy files, PLY and standard input.

use crate::support::{Folder, assert_close, csv, npy, npz, ply, raw_npy};

/// The points (0, 1), (2, 3) and (5, 8) are at this mean squared distance from (10, 20).
const COST: f64 = (461.0 + 353.0 + 169.0) / 3.0;
const ROWS: [u8; 6] = [0, 1, 2, 3, 5, 8];

fn cost(bytes: &[u8], name: &str) -> f64 {
    let folder = Folder::new();
    folder.write("a.npz", bytes).write("b.csv", "10,20");
    folder.json(&format!("exact {name} b.csv")).get("cost")
}

/// A whole number as this machine's `long double`.
fn long_double(value: u8) -> Vec<u8> {
    let Some(power) = value.checked_ilog2() else { return vec![0; 16] };
    let (exponent, value) = (u128::from(16383 + power), u128::from(value));
    let bits = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        exponent << 64 | value << (63 - power)
    } else {
        exponent << 112 | (value - (1 << power)) << (112 - power)
    };
    bits.to_le_bytes().into()
}

#[test]
fn every_real_type_and_order() {
    macro_rules! encoders {
        ($($code:literal $type:ty),*) => {
            [$(($code, (|v| <$type>::try_from(v).unwrap().to_le_bytes().into()) as fn(u8) -> Vec<u8>)),*]
        };
    }
    let usual = encoders!("u1" u8, "u2" u16, "u4" u32, "u8" u64, "i1" i8, "i2" i16, "i4" i32, "i8" i64,
        "f2" half::f16, "f4" f32, "f8" f64);
    for (code, encode) in usual.into_iter().chain([("f16", long_double as fn(u8) -> Vec<u8>)]) {
        for (is_big, is_fortran) in [(false, false), (false, true), (true, false), (true, true)] {
            let values = if is_fortran { [0, 2, 4, 1, 3, 5].map(|i| ROWS[i]) } else { ROWS };
            let mut elements = values.map(encode);
            elements.iter_mut().filter(|_| is_big).for_each(|bytes| bytes.reverse());
            let element = format!("{}{code}", if is_big { '>' } else { '<' });
            let file = raw_npy(&element, is_fortran, &[3, 2], &elements.concat());
            assert_close(cost(&file, "a.npz"), COST, 1e-9);
        }
    }
    assert_close(cost(&raw_npy("|b1", false, &[1, 2], &[0, 1]), "a.npz"), 461.0, 1e-9);
    assert_close(cost(&raw_npy("|i1", false, &[1, 2], &[0, 255]), "a.npz"), 541.0, 1e-9);
}

#[test]
fn archives() {
    let (points, weights) = (npy(&[3, 2], &ROWS.map(f64::from)), npy(&[3], &[1.0, 0.0, 3.0]));
    assert_close(cost(&npz(&[("arr_0", &points)]), "a.npz"), COST, 1e-9);
    assert_close(cost(&npz(&[("u", &weights), ("v", &points)]), "a.npz:v"), COST, 1e-9);
    assert_close(cost(&npz(&[("weights", &weights), ("points", &points)]), "a.npz"), 242.0, 1e-9);
    let (column, labels) = (npy(&[3, 1], &[1.0, 0.0, 3.0]), raw_npy("<U1", false, &[1], &[0; 4]));
    let members = [("points", &points[..]), ("weights", &column), ("labels", &labels)];
    assert_close(cost(&npz(&members), "a.npz"), 242.0, 1e-9);
}

#[test]
fn a_volume_is_its_voxels_in_either_memory_order() {
    let cells = || (0..30).map(|n| [n / 15, n / 5 % 3, n % 5]);
    let mass = |[i, j, k]: [usize; 3]| (1 + i + j * j + 7 * k) as u8;
    let voxel = |cell: [usize; 3]| {
        let [x, y, z] = cell.map(|index| (index as f64 + 0.5) / 5.0);
        [x, y, z, mass(cell).into()]
    };
    let row_major: Vec<u8> = cells().map(mass).collect();
    let column_major: Vec<u8> = (0..30).map(|n| mass([n % 2, n / 2 % 3, n / 6])).collect();
    let folder = Folder::new();
    folder.write("voxels.csv", csv("x,y,z,mass", cells().map(voxel)));
    for (is_fortran, data) in [(false, row_major), (true, column_major)] {
        folder.write("a.npy", raw_npy("|u1", is_fortran, &[2, 3, 5], &data));
        assert_close(folder.json("exact a.npy voxels.csv").get("cost"), 0.0, 1e-14);
    }
}

#[test]
fn ply_vertices_in_each_encoding() {
    let vertices = [([0.0, 1.5, 2.0], 1), ([4.0, -2.0, 0.5], 3)];
    let binary = |encode: fn(f32) -> [u8; 4]| -> Vec<u8> {
        let vertex =
            |(place, red): ([f32; 3], u8)| [place.map(encode).concat(), vec![red]].concat();
        [vertices.map(vertex).concat(), vec![0]].concat()
    };
    let folder = Folder::new();
    folder.write("b.csv", "z,y,x\n0,0,1\n");
    for file in [
        ply("ascii", 2, b"0 1.5 2 1\n4 -2 0.5 3\n3 0 1 1\n"),
        ply("binary_little_endian", 2, &binary(f32::to_le_bytes)),
        ply("binary_big_endian", 2, &binary(f32::to_be_bytes)),
    ] {
        folder.write("a.ply", file);
        assert_close(folder.json("exact a.ply b.csv").get("cost"), (7.25 + 13.25) / 2.0, 1e-12);
    }
    folder.write("b.npy", npy(&[1, 3], &[1.0, 0.0, 0.0]));
    assert_close(folder.json("exact a.ply b.npy --weights red").get("cost"), 11.75, 1e-12);
}

#[test]
fn standard_input_takes_any_format() {
    let array = npy(&[3, 2], &ROWS.map(f64::from));
    let folder = Folder::new();
    folder.write("b.csv", "10,20");
    for bytes in [b"0,1\n2,3\n5,8".to_vec(), npz(&[("a", &array)]), array] {
        let run = folder.run_with_input("exact - b.csv --json", &bytes).expect(0);
        assert_close(run.json().get("cost"), COST, 1e-9);
    }
}

#[test]
fn faults_are_named() {
    let pair = npy(&[1, 2], &[1.0, 2.0]);
    let cases = [
        ("NaN", npy(&[2, 2], &[0.0, 1.0, 2.0, f64::NAN])),
        ("negative voxel", npy(&[1, 1, 2], &[1.0, -1.0])),
        ("no rows", npy(&[0, 2], &[])),
        ("cut short", npy(&[2, 2], &[0.0; 3])),
        ("colour channels", npy(&[8, 8, 3], &[1.0; 192])),
        ("complex", raw_npy("<c16", false, &[1], &[0; 16])),
        ("pickled", raw_npy("|O", false, &[1], &[0; 16])),
        ("two arrays", npz(&[("u", &pair), ("v", &pair)])),
        ("too many weights", npz(&[("points", &pair), ("weights", &npy(&[2], &[1.0; 2]))])),
        ("too few vertices", ply("ascii", 2, b"0 1 2 3\n")),
        ("a word for a vertex", ply("ascii", 1, b"0 one 2 3\n")),
    ];
    let folder = Folder::new();
    let messages = cases
        .map(|(case, bytes)| format!("{case}\n{}", folder.write("a", bytes).refusal("exact a a")));
    insta::assert_snapshot!(messages.join("\n"));
}
