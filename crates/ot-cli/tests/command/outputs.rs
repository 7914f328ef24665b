//! The files that commands write: right, whole or absent, and with names that stay text.

use std::fs;

use image::{GrayImage, ImageFormat, Luma, Rgb, RgbImage, Rgba, RgbaImage};

use crate::support::{Folder, assert_close, cloud, csv, encoded};

fn two_clouds() -> Folder {
    let folder = Folder::new();
    folder.write("a.csv", csv("x,y", cloud(60, 1))).write("b.csv", csv("x,y", cloud(50, 2)));
    folder
}

#[test]
fn a_map_keeps_the_order_of_rows_and_columns() {
    let folder = Folder::new();
    folder.write("a.csv", "y,x\n0,2\n0,0\n0,1\n").write("b.csv", "x,y\n0.5,3\n1.5,3\n2.5,3\n");
    folder.json("map a.csv b.csv --lambda 100 -o m.npy");
    folder.json("map a.csv b.csv --lambda 100 -o m.csv");
    let (shape, values) = folder.array("m.npy");
    assert_eq!(shape, [3, 2]);
    for (found, expected) in values.iter().zip([3.0, 2.5, 3.0, 0.5, 3.0, 1.5]) {
        assert_close(*found, expected, 1e-4);
    }
    assert_eq!(folder.text("m.csv"), csv("y,x", values.chunks(2)));
}

#[test]
fn a_barycentre_lies_between_its_pictures() {
    let folder = Folder::new();
    for (name, centre) in [("left.png", 8.0), ("right.png", 24.0)] {
        let bump = |x: u32, y: u32| (f64::from(x) - centre).hypot(f64::from(y) - 10.0) / 3.0;
        let picture =
            GrayImage::from_fn(32, 20, |x, y| Luma([(255.0 * (-bump(x, y).powi(2)).exp()) as u8]));
        folder.write(name, encoded(picture, ImageFormat::Png));
    }
    folder.json("barycenter left.png right.png --shares 3,1 --blur 0.05 -o mean.npy");
    folder.json("barycenter left.png right.png --shares 3,1 --blur 0.05 -o mean.png");
    let (shape, masses) = folder.array("mean.npy");
    assert_eq!(shape, [20, 32]);
    assert_close(masses.iter().sum(), 1.0, 1e-5);
    assert_close(
        masses.iter().zip(0..).map(|(mass, n)| mass * f64::from(n % 32)).sum(),
        12.0,
        0.05,
    );
    let picture = image::open(folder.path("mean.png")).unwrap().into_luma16();
    assert_eq!(picture.get_pixel(12, 10)[0], u16::MAX);
}

#[test]
fn a_barycentre_of_clouds_can_be_read_back() {
    let points = cloud(80, 1);
    let shifted = |shift: f64| csv("x,y", points.iter().map(|[x, y]| [x + shift, *y]));
    let folder = Folder::new();
    folder
        .write("a.csv", shifted(0.0))
        .write("b.csv", shifted(2.0))
        .write("mean.csv", shifted(1.0));
    for (output, flags) in [("o.csv", "--resolution 45"), ("o.npz", "--support mean.csv")] {
        folder.json(&format!("barycenter a.csv b.csv --blur 0.2 --tol 1e-4 -o {output} {flags}"));
        assert_close(folder.json(&format!("exact {output} mean.csv")).get("cost"), 0.0, 0.01);
    }
}

#[test]
fn a_matrix_holds_the_single_distances() {
    let folder = two_clouds();
    folder.write("c.csv", csv("x,y", cloud(40, 3)));
    let all =
        folder.json("matrix a.csv b.csv c.csv --lambda 30 --tol 1e-9 -o m.npy --value kl-cost");
    let one = folder.json("distance b.csv c.csv --lambda 30 --tol 1e-9 --divergence");
    for key in ["divergence", "transport_cost", "kl_cost"] {
        assert_close(all.0[key][2][1].as_f64().unwrap(), one.get(key), 1e-8);
    }
    assert_close(folder.array("m.npy").1[5], one.get("kl_cost"), 1e-8);
}

#[test]
fn recolouring_gives_dark_to_dark_and_keeps_transparency() {
    let grey = |x: u32| if x < 4 { 40 } else { 200 };
    let source = RgbaImage::from_fn(8, 3, |x, y| Rgba([grey(x), grey(x), grey(x), 100 * y as u8]));
    let palette = [[90, 10, 30], [250, 220, 120]];
    let folder = Folder::new();
    folder.write("a.png", encoded(source.clone(), ImageFormat::Png));
    let target = RgbImage::from_fn(5, 2, |_, y| Rgb(palette[y as usize]));
    folder.write("b.tif", encoded(target, ImageFormat::Tiff));
    assert!(folder.json("recolor a.png b.tif -o out.png").0["seconds"]["solve"].is_number());
    let result = image::open(folder.path("out.png")).unwrap();
    for (x, y, pixel) in result.as_rgba8().unwrap().enumerate_pixels() {
        assert_eq!((&pixel.0[..3], pixel[3]), (&palette[x as usize / 4][..], source[(x, y)][3]));
    }
}

#[test]
fn plots_are_drawn_at_any_scale_and_dimension() {
    let folder = Folder::new();
    for table in ["1\n2\n4", "5,5\n5,5", "1e9,0\n1000000000.001,0", "0,1e-90,1e-90\n1e-90,0,0"] {
        folder.write("a.csv", table).json("distance a.csv a.csv --plot p.svg");
        let svg = folder.text("p.svg");
        assert!(svg.contains("Convergence") && svg.contains("<circle") && !svg.contains("NaN"));
    }
    folder.json("demo --points 500 --plot p.png");
    let picture = image::open(folder.path("p.png")).unwrap().into_rgb8();
    assert!(picture.pixels().any(|Rgb([red, _, blue])| blue.saturating_sub(*red) > 100));
}

#[test]
fn names_stay_text() {
    let folder = Folder::new();
    folder.write("@a&b.csv", "=1+1,\"<script>\"\"\x1b,\"\n0,0\n1,2\n");
    let words = "map @a&b.csv @a&b.csv -o m.csv --plot p.svg";
    assert!(!folder.run(words).expect(0).stdout.contains('\x1b'));
    assert!(folder.text("m.csv").starts_with("'=1+1,\"<script>\"\"\\u{1b},\"\n"));
    let svg = folder.text("p.svg");
    assert!(
        svg.contains("&lt;script&gt;") && svg.contains("@a&amp;b.csv") && !svg.contains('\x1b')
    );
    assert_eq!(folder.json("matrix @a&b.csv @a&b.csv -o m.csv").0["files"][0], "@a&b.csv");
    assert!(folder.text("m.csv").starts_with(",'@a&b.csv,'@a&b.csv\n'@a&b.csv,"));
}

#[test]
fn an_unwritable_output_is_found_before_the_inputs_are_read() {
    let folder = Folder::new();
    fs::create_dir(folder.path("folder.csv")).unwrap();
    for words in ["map x y -o no/m.csv", "map x y -o folder.csv", "distance x y --plot no/p.svg"] {
        assert!(folder.refusal(words).starts_with("error: cannot write"));
    }
}

#[test]
fn two_outputs_cannot_share_a_file() {
    let folder = two_clouds();
    fs::create_dir(folder.path("out")).unwrap();
    for words in [
        "exact a.csv b.csv --plan r.npz --potentials r.npz",
        "map a.csv b.csv -o r.csv --plan out/../r.csv",
    ] {
        assert!(folder.refusal(words).contains("two outputs"));
    }
    folder.json("map a.csv b.csv -o r.csv --plan out/r.csv");
}

#[cfg(unix)]
#[test]
fn a_limit_on_the_size_of_files_leaves_nothing_behind() {
    let folder = two_clouds();
    let before = folder.write("p.csv", "old").names();
    let script = "ulimit -f 1 && exec \"$0\" distance a.csv b.csv --plan p.csv";
    let mut shell = std::process::Command::new("sh");
    shell.args(["-c", script, crate::support::OT]).current_dir(folder.path(""));
    assert_eq!(shell.output().unwrap().status.code(), Some(2));
    assert_eq!((folder.names(), folder.text("p.csv")), (before, "old".into()));
}

#[test]
fn a_failed_run_leaves_files_as_they_were() {
    let folder = two_clouds();
    folder.write("m.csv", "old").write("p.npz", "old").write("bad.csv", "x,y\n1,NaN");
    let before = folder.names();
    folder.run("map a.csv bad.csv -o m.csv --potentials p.npz --plot new.svg").expect(2);
    folder
        .run("map a.csv b.csv -o m.csv --potentials p.npz --lambda 1e3 --plain --max-iter 1")
        .expect(3);
    folder.run("map a.csv b.csv -o new.csv --lambda 1e3 --plain --max-iter 1").expect(3);
    assert_eq!(
        (folder.names(), folder.text("m.csv"), folder.text("p.npz")),
        (before, "old".into(), "old".into())
    );
}

#[test]
fn a_closed_pipe_ends_quietly() {
    for words in ["distance a.csv b.csv", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let run = two_clouds().command(words).stdout(writer).output().unwrap();
        assert!(run.status.success() && run.stderr.is_empty(), "{run:?}");
    }
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link_and_permissions_are_kept() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let folder = two_clouds();
    folder.write("real.csv", "old");
    fs::set_permissions(folder.path("real.csv"), fs::Permissions::from_mode(0o640)).unwrap();
    symlink("real.csv", folder.path("link.csv")).unwrap();
    folder.json("map a.csv b.csv -o link.csv");
    assert!(folder.path("link.csv").is_symlink() && folder.text("real.csv").starts_with("x,y\n"));
    assert_eq!(fs::metadata(folder.path("real.csv")).unwrap().permissions().mode() & 0o777, 0o640);
}

#[cfg(unix)]
#[test]
fn a_link_to_nothing_stays_a_link() {
    let folder = two_clouds();
    fs::create_dir(folder.path("out")).unwrap();
    std::os::unix::fs::symlink("real.csv", folder.path("out/link.csv")).unwrap();
    folder.json("map a.csv b.csv -o out/link.csv");
    assert!(
        folder.path("out/link.csv").is_symlink() && folder.text("out/real.csv").starts_with("x,y")
    );
}

/// Sends `signal` to a run that has two temporary files, and that inherits `action` for it.
#[cfg(unix)]
fn signalled(folder: &Folder, signal: i32, action: libc::sighandler_t) -> std::process::ExitStatus {
    use std::os::unix::process::CommandExt;
    let mut command = folder.command("demo --points 3000 --potentials p.npz --plot p.png");
    // SAFETY: `signal` may be called between fork and exec.
    unsafe {
        command.pre_exec(move || {
            libc::signal(signal, action);
            Ok(())
        });
    }
    let mut child = command.spawn().unwrap();
    // With two temporary files, the potentials are written and the figure is being drawn.
    while folder.names().len() < 3 {
        assert!(child.try_wait().unwrap().is_none());
        std::thread::sleep(std::time::Duration::from_millis(1));
    }
    // SAFETY: the child has not been waited for, so the number is still its own.
    unsafe { libc::kill(child.id() as i32, signal) };
    child.wait().unwrap()
}

#[cfg(unix)]
#[test]
fn a_signal_while_writing_leaves_nothing_behind() {
    use std::os::unix::process::ExitStatusExt;
    let folder = Folder::new();
    folder.write("p.npz", "old");
    for signal in [libc::SIGINT, libc::SIGHUP, libc::SIGTERM] {
        assert_eq!(signalled(&folder, signal, libc::SIG_DFL).signal(), Some(signal));
        assert_eq!((folder.names(), folder.text("p.npz")), (vec!["p.npz".into()], "old".into()));
    }
}

#[cfg(unix)]
#[test]
fn an_ignored_signal_stays_ignored() {
    let folder = Folder::new();
    assert!(signalled(folder.write("p.npz", "old"), libc::SIGINT, libc::SIG_IGN).success());
    assert_eq!(folder.names(), ["p.npz", "p.png"]);
}
