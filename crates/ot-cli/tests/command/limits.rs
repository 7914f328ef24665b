//! Oversized requests and lying headers, under an address space of 2 GB.
#![cfg(target_os = "linux")]

use std::process::Command;

use image::{GrayImage, ImageFormat};

use crate::support::{Folder, OT, Run, cloud, encoded, gzip, npy, npz, ply, raw_npy, sample};

fn confined(folder: &Folder, words: &str) -> Run {
    let script = format!("ulimit -v 2000000; \"$0\" {words} --threads 2");
    Command::new("sh")
        .args(["-c", &script, OT])
        .current_dir(folder.path(""))
        .output()
        .unwrap()
        .into()
}

#[track_caller]
fn assert_refused(run: Run, code: i32, cause: &str) {
    assert!(run.code == Some(code) && run.stderr.contains(cause), "no {cause:?} in {run:?}");
}

/// A tiny picture whose header claims 40,000 x 40,000 pixels.
fn inflated(format: ImageFormat) -> Vec<u8> {
    let mut file = encoded(GrayImage::new(77, 77), format);
    let mut replace = |old: &[u8], new: &[u8]| {
        while let Some(start) = memchr::memmem::find(&file, old) {
            file[start..start + new.len()].copy_from_slice(new);
        }
    };
    match format {
        // The width, the height, five bytes of settings, and the checksum of the new header.
        ImageFormat::Png => {
            replace(b"IHDR\0\0\0M", b"IHDR\0\0\x9c\x40\0\0\x9c\x40\x08\0\0\0\0\x74\x67\x51\xd9")
        }
        ImageFormat::Jpeg => replace(b"\0M\0M", b"\x9c\x40\x9c\x40"),
        _ => replace(b"\x01\0\0\0M\0", b"\x01\0\0\0\x40\x9c"),
    }
    file
}

#[test]
fn headers_that_claim_a_huge_size() {
    let huge = raw_npy("<f8", false, &[1_000_000_000, 2], &[0; 64]);
    let folder = Folder::new();
    for (file, cause) in [
        (npz(&[("a", &huge)]), "announces the shape"),
        (huge.clone(), "announces the shape"),
        (raw_npy("<f8", false, &[1 << 32, 1 << 32], &[0; 64]), "beyond the limit"),
        (b"\x93NUMPY\x02\x00\xff\xff\xff\xff{".to_vec(), "damaged"),
        (ply("binary_little_endian", 1_000_000_000, &[0; 64]), "needs 24.0 GB"),
        (ply("ascii", 1 << 60, b"0 0 0 0\n"), "more than the limit"),
        (inflated(ImageFormat::Png), "needs 16.0 GB"),
        (inflated(ImageFormat::Jpeg), "needs 16.0 GB"),
        (inflated(ImageFormat::Tiff), "error: a: "),
    ] {
        assert_refused(confined(folder.write("a", file), "distance a a"), 2, cause);
    }
    assert_refused(confined(folder.write("a", huge), "distance - a < a"), 2, "needs 16.0 GB");
}

#[test]
fn endless_lines_and_rows() {
    let folder = Folder::new();
    assert_refused(
        confined(folder.write("a", "7".repeat(17 << 20)), "distance a a"),
        2,
        "longer than the limit",
    );
    assert_refused(
        confined(folder.write("a", "7,".repeat(70_000)), "distance a a"),
        2,
        "65536 fields",
    );
}

#[test]
fn requests_that_cannot_fit() {
    let folder = Folder::new();
    folder.write("a.npy", npy(&[70_000, 2], cloud(70_000, 1).as_flattened()));
    for method in ["dense", "dense-log"] {
        let run = confined(&folder, &format!("distance a.npy a.npy --method {method}"));
        assert_refused(run, 3, "GB of memory");
    }
    assert_refused(confined(&folder, "demo --points 1000000000"), 2, "needs 32.0 GB");
    assert_refused(
        confined(&folder, "barycenter a.npy a.npy --resolution 30000 -o o.csv"),
        2,
        "needs 14.4 GB",
    );
}

#[test]
fn an_exact_solve_of_over_four_billion_pairs() {
    let line: Vec<f64> = (0..70_000).map(f64::from).collect();
    let shifted: Vec<f64> = line.iter().rev().map(|x| x + 3.0).collect();
    let folder = Folder::new();
    folder.write("a.npy", npy(&[70_000], &line)).write("b.npy", npy(&[70_000], &shifted));
    let found = confined(&folder, "exact a.npy b.npy --json").expect(0).json();
    crate::support::assert_close(found.get("cost"), 9.0, 1e-9);
}

#[test]
fn files_that_unpack_past_the_memory() {
    // Each member unpacks to a megabyte, and the file to four gigabytes.
    let bomb = |row: &str| {
        [gzip("x,y\n1,2\n"), gzip(row.repeat((1 << 20) / row.len())).repeat(4000)].concat()
    };
    let mut workbook = sample("book.xlsx");
    // The unpacked size, in the first entry of the central directory.
    let entry = memchr::memmem::find(&workbook, b"PK\x01\x02").unwrap();
    workbook[entry + 24..entry + 28].copy_from_slice(&1_000_000_000_u32.to_le_bytes());
    let mut understated = workbook.clone();
    understated[entry + 24..entry + 28].copy_from_slice(&10_u32.to_le_bytes());
    let array = gzip(raw_npy("<f8", false, &[1_000_000_000, 2], &[0; 64]));
    let folder = Folder::new();
    for (file, cause) in [
        (bomb(&format!("{:4095}\n", "1,2")), "unpacking it to"),
        (array, "needs 16.0 GB"),
        (workbook, "unpacking the workbook needs"),
        (understated, "error: a: "),
    ] {
        assert_refused(confined(folder.write("a", file).write("b", "1,2"), "exact a b"), 2, cause);
    }
}
