//! Which format the first bytes of a file announce.

use image::ImageFormat;

use super::lines::{number, without_mark, words};
use super::obj;
use super::source::NPY_MAGIC;
use crate::failure::{Result, refuse};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Format {
    Picture(ImageFormat),
    Npy,
    /// `.npz` or `.xlsx`.
    Zip,
    Parquet,
    Ply,
    Obj,
    Table,
}

const AS_PNG: &str = "save it as PNG";
const UNPACK: &str = "unpack it, or pipe it to standard input";
const AS_PLY: &str = "save it as PLY, with MeshLab or CloudCompare";
const FROM_NIFTI: &str = "save nibabel.load(FILE).get_fdata() with numpy.save";
const FROM_R: &str = "load it in R and save it with write.csv";

/// The formats that are not read: where the signature stands, the signature, the name, the remedy.
const FOREIGN: &[(usize, &[u8], &str, &str)] = &[
    (0, b"MATLAB 7.3", "a MAT file", "save the matrix with MATLAB's writematrix"),
    (0, b"MATLAB ", "a MAT file", "save scipy.io.loadmat(FILE)[NAME] with numpy.save"),
    (0, b"\x89HDF", "an HDF5 file", "save h5py.File(FILE)[NAME][()] with numpy.save"),
    (0, b"CDF\x01", "a NetCDF file", "save xarray.open_dataset(FILE)[NAME] with numpy.save"),
    (0, b"CDF\x02", "a NetCDF file", "save xarray.open_dataset(FILE)[NAME] with numpy.save"),
    (344, b"n+1\0", "a NIfTI file", FROM_NIFTI),
    (344, b"ni1\0", "a NIfTI file", FROM_NIFTI),
    (4, b"n+2\0", "a NIfTI file", FROM_NIFTI),
    (0, b"LASF", "a LAS or LAZ file", "save laspy.read(FILE).xyz with numpy.save"),
    (0, b"FCS2.", "an FCS file", "save fcsparser.parse(FILE)[1] with to_csv"),
    (0, b"FCS3.", "an FCS file", "save fcsparser.parse(FILE)[1] with to_csv"),
    (
        0,
        b"%%MatrixMarket",
        "a Matrix Market file",
        "save scipy.io.mmread(FILE), made dense, with numpy.save",
    ),
    (0, b"SIMPLE  =", "a FITS file", "save astropy.io.fits.getdata(FILE) with numpy.save"),
    (128, b"DICM", "a DICOM file", "save pydicom.dcmread(FILE).pixel_array with numpy.save"),
    (0, b"ARROW1\0", "an Arrow or Feather file", "save pandas.read_feather(FILE) with to_parquet"),
    (0, b"\x80\x04\x95", "a Python pickle", "save its contents with numpy.save or to_parquet"),
    (0, b"\x80\x05\x95", "a Python pickle", "save its contents with numpy.save or to_parquet"),
    (0, b"X\n\0\0\0", "an RDS file", FROM_R),
    (0, b"RDX3\n", "an RData file", FROM_R),
    (0, b"SQLite format 3", "an SQLite database", "export a table as CSV"),
    (
        0,
        b"\xd0\xcf\x11\xe0",
        "an old or encrypted Excel file",
        "save it as .xlsx without a password",
    ),
    (30, b"mimetypeapplication/vnd.oasis", "an OpenDocument file", "save it as .xlsx or CSV"),
    (0, b"OFF\n", "an OFF mesh", AS_PLY),
    (0, b"OFF\r", "an OFF mesh", AS_PLY),
    (0, b"##TITLE=", "a JCAMP-DX spectrum", "save its positions and intensities as CSV"),
    (0, b"glTF", "a glTF scene", AS_PLY),
    (0, b"<table", "HTML", "save pandas.read_html(FILE)[0] with to_csv"),
    (0, b"GIF8", "a GIF picture", AS_PNG),
    (8, b"WEBPVP8", "a WebP picture", AS_PNG),
    (4, b"ftypheic", "a HEIC picture", AS_PNG),
    (0, b"\x1f\x8b", "packed twice with gzip", UNPACK),
    (4, b"1AY&SY", "packed with bzip2", UNPACK),
    (0, b"\xfd7zXZ", "packed with xz", UNPACK),
    (0, b"\x28\xb5\x2f\xfd", "packed with zstd", UNPACK),
    (257, b"ustar\0", "a tar archive", UNPACK),
];

impl Format {
    pub(super) fn of(head: &[u8]) -> Result<Self> {
        let foreign = || {
            FOREIGN.iter().find(|(place, signature, ..)| {
                head.get(*place..).is_some_and(|rest| rest.starts_with(signature))
            })
        };
        Ok(match without_mark(head) {
            [0x89, b'P', b'N', b'G', ..] => Self::Picture(ImageFormat::Png),
            [0xff, 0xd8, 0xff, ..] => Self::Picture(ImageFormat::Jpeg),
            [b'I', b'I', 42 | 43, 0, ..] | [b'M', b'M', 0, 42 | 43, ..] => {
                Self::Picture(ImageFormat::Tiff)
            }
            start if start.starts_with(NPY_MAGIC) => Self::Npy,
            [b'p', b'l', b'y', b'\n' | b'\r', ..] => Self::Ply,
            // PAR1 is also a gene, and may head a table: here a Thrift field follows it.
            [b'P', b'A', b'R', b'1', 0x15, ..] => Self::Parquet,
            _ if let Some((.., name, remedy)) = foreign() => {
                refuse!("this is {name}, which is not read; {remedy}")
            }
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            [b'B', b'M', _, _, _, _, 0, 0, 0, 0, ..] => {
                refuse!("this is a BMP picture, which is not read; {AS_PNG}")
            }
            text if is_json(text) => {
                refuse!("this is JSON, which is not read; save pandas.read_json(FILE) with to_csv")
            }
            text if is_sparse(text) => refuse!(
                "this is a LIBSVM file, which is not read; save sklearn's load_svmlight_file(FILE)[0], made dense, with numpy.save"
            ),
            text if obj::is_obj(text) => Self::Obj,
            _ => Self::Table,
        })
    }
}

/// Whether `text` starts with an object, or with a list that does not give each row a line.
fn is_json(text: &[u8]) -> bool {
    let first_line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let signs: Vec<u8> =
        text.iter().copied().filter(|byte| !byte.is_ascii_whitespace()).take(2).collect();
    matches!(&signs[..], b"{\"" | b"[{")
        || (signs == b"[[" && first_line.iter().filter(|&&byte| byte == b'[').count() > 2)
}

/// Whether `text` starts with a number and then only entries such as `3:0.5`, which are no times.
fn is_sparse(text: &[u8]) -> bool {
    let line = text.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let value = |word: &[u8]| {
        let (index, value) = str::from_utf8(word).ok()?.split_once(':')?;
        let is_minutes = value.len() == 2 && value.parse::<u8>().is_ok();
        (index.parse::<usize>().is_ok() && value.parse::<f64>().is_ok()).then_some(!is_minutes)
    };
    let entries: Option<Vec<bool>> = words(line).skip(1).map(value).collect();
    words(line).next().is_some_and(|label| number(label).is_ok())
        && entries.is_some_and(|entries| entries.contains(&true))
}
