"""Writes the files in this folder as pandas, pyarrow, Pillow and tifffile do.

The tests need only the files. Run this to add one; it also needs openpyxl and imagecodecs.
"""

import os
from datetime import timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import tifffile
from PIL import Image


def tables() -> None:
    """The table of `formats.rs`, with row labels, an identifier, text and dates."""
    frame = pd.DataFrame(
        {
            "id": [7, 3, 9],
            "name": ["a, b", 'c "d"', None],
            "x": [1.5, 1200.5, 7],
            "y": [-2.25, 0.125, 8],
            "mass": [3, 1, 4],
            "when": pd.to_datetime(["1970-01-02 06:00", "1970-01-11 00:00", "1969-12-31 12:00"]),
            "holes": [1, None, 3],
        },
        index=[5, 2, 11],
    )
    frame.to_parquet("snappy.parquet")
    frame.astype({"x": "f4", "y": "f2", "mass": "u4"}).to_parquet(
        "zstd.parquet", compression="zstd", data_page_version="2.0", row_group_size=2
    )
    frame.assign(y=frame["y"].map(Decimal)).to_parquet(
        "gzip.parquet", compression="gzip", use_deprecated_int96_timestamps=True
    )
    pd.DataFrame({"e": [[1.0, 2.0]]}).to_parquet("lists.parquet")
    with pd.ExcelWriter("book.xlsx") as book:
        frame.to_excel(book, sheet_name="all")
        pd.DataFrame([[10.5, 21.5]]).to_excel(book, sheet_name="one", startrow=2, startcol=1)


def exports() -> None:
    """The files of `exports.rs` and `labels.rs`. This one needs polars and XlsxWriter too."""
    frame = pd.DataFrame({"x": [5.5, 7.5] * 300, "y": [6.5, 8.5] * 300})
    plain = {"index": False, "use_dictionary": False, "write_statistics": False}
    frame.to_parquet("lz4.parquet", compression="lz4", **plain)
    frame.to_parquet("brotli.parquet", compression="brotli", **plain)
    frame = frame[:2]
    frame.to_parquet("checksum.parquet", compression=None, write_page_checksum=True, **plain)
    times = {unit: pd.to_timedelta([36, 48], unit="h").as_unit(unit) for unit in ("s", "ms", "ns")}
    starts = pd.to_datetime(["1969-12-29", "1971-04-01"])
    times |= {unit: starts.to_period(unit) for unit in ("D", "W", "M", "Q", "Y", "Q-MAR")}
    pd.DataFrame(times).to_parquet("times.parquet")
    pl.DataFrame({"wait": [timedelta(hours=36), timedelta(days=2)]}).write_parquet("polars.parquet")

    costs = pd.DataFrame([[0, 4, 9], [4, 0, 9]], ["north", "south"], ["east", "ID", "Total"])
    costs.to_parquet("costs.parquet")
    supply = pd.DataFrame({"depot": ["south", "north"], "weight": [1, 0]})
    supply.to_parquet("supply.parquet")
    with pd.ExcelWriter("sheets.xlsx", engine="openpyxl") as book:
        pd.DataFrame({"About": ["Two points"]}).to_excel(book, sheet_name="Notes", index=False)
        frame.set_axis(["% fat", "// b"]).to_excel(book, sheet_name="percent")
        frame.assign(z=["=A2+1", "=A3+1"]).to_excel(book, sheet_name="formula", index=False)
        days = pd.to_datetime(["1880-03-01", "1900-01-02", "1900-03-01"])
        pd.DataFrame({"day": days}).to_excel(book, sheet_name="old", index=False)
        pd.DataFrame({"at": [1.0, 0.75, 1.25]}).to_excel(book, sheet_name="clock", index=False)
        for cell in book.sheets["clock"]["A"]:
            cell.number_format = "h:mm"
        costs.to_excel(book, sheet_name="costs", startrow=1, startcol=1)
    frame.assign(z=["=A2+1", "=A3+1"]).to_excel("zeros.xlsx", engine="xlsxwriter", index=False)


def pictures() -> None:
    """The ramp of `pictures.rs`, and stacks of it and its mirror image."""
    row, column = np.indices((8, 12))
    ramp = (10 + 5 * column + 20 * row).astype("u1")
    rgb, stack = np.dstack([ramp] * 3), np.stack([ramp, ramp[:, ::-1]])
    grey = Image.fromarray(ramp)
    grey.convert("P").save("palette.tif", compression="tiff_lzw")
    Image.fromarray(np.dstack([0 * ramp + 255, ramp])).save("grey-alpha.tif")
    grey.convert("CMYK").save("cmyk.tif", compression="packbits")
    grey.convert("YCbCr").save("ycbcr.tif", compression="jpeg", quality=100)
    masks = [Image.fromarray(layer > 100) for layer in stack]
    masks[0].save("masks.tif", save_all=True, append_images=masks[1:], compression="group4")
    grey.save("animated.png", save_all=True, append_images=[grey.rotate(180)])
    noise = Image.fromarray(np.random.default_rng(0).integers(0, 255, (24, 40, 3), dtype="u1"))
    noise.save("progressive.jpg", progressive=True)
    noise.save("restarts.jpg", optimize=True, restart_marker_blocks=2)

    write = tifffile.imwrite
    bands = {"planarconfig": "separate", "tile": (16, 16), "compression": "zlib"}
    write("bands.tif", rgb.transpose(2, 0, 1), photometric="rgb", **bands)
    write("zstd.tif", ramp.astype(">i2"), compression="zstd", predictor=True, rowsperstrip=3)
    write("u32.tif", rgb.astype("u4") << 20, photometric="rgb")
    write("float.tif", rgb.astype("f4"), photometric="rgb")
    write("premultiplied.tif", np.dstack([ramp] * 4), extrasamples=["assocalpha"])
    write("white-is-zero.tif", 255 - ramp, photometric="miniswhite")
    turned = np.rot90(stack, axes=(1, 2)).astype("f2")
    with tifffile.TiffWriter("turned.tif") as file:
        for page in turned:
            file.write(page, extratags=[(274, "H", 1, 6, True)], metadata=None)
    with tifffile.TiffWriter("overview.tif") as file:
        file.write(ramp)
        file.write(ramp[::2, ::2], subfiletype=1)
    write("imagej.tif", stack, imagej=True, truncate=True, metadata={"axes": "ZYX"})
    both = np.stack([stack[::-1], stack])
    write("channels.tif", both.swapaxes(0, 1), imagej=True, metadata={"axes": "ZCYX"})
    write("ome.tif", both, ome=True, metadata={"axes": "CZYX"})
    write("four-axes.tif", both, photometric="minisblack")
    write("lzma.tif", ramp, compression="lzma")


if __name__ == "__main__":
    os.chdir(Path(__file__).parent)
    tables()
    exports()
    pictures()
