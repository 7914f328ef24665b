"""The columns of any dataframe, as numbers: pandas, polars, Arrow, and what imitates them.

Columns are addressed by their place, since names may repeat.
"""

import datetime
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

#: NumPy's kinds of booleans, integers and floats.
REAL = "biuf"

#: Objects that NumPy would turn into floats, though they are none.
NO_NUMBERS = (str, bytes, np.datetime64, np.timedelta64)

_DAY = np.timedelta64(1, "D")


class Labelled:
    """A vector with a label for each entry, as a series of pandas has."""

    def __init__(self, values: NDArray[Any], index: Sequence[Any]) -> None:
        self._values, self.index = values, index

    def __array__(self, *_: Any, **__: Any) -> NDArray[Any]:
        return self._values


def is_lazy(value: object) -> bool:
    return hasattr(type(value), "__dask_graph__") and hasattr(type(value), "npartitions")


def is_frame(value: object) -> bool:
    kind = type(value)
    if kind is np.ndarray:
        return False
    has_columns = hasattr(kind, "columns") or hasattr(kind, "column_names")
    return has_columns and getattr(value, "ndim", 2) == 2


def opened(frame: Any, name: str) -> Any:
    """A frame that the functions below can read. Its columns are not copied."""
    kind = type(frame)
    if is_lazy(frame):
        raise TypeError(f"{name} is a Dask collection, which only wasserstein takes; compute it")
    if hasattr(kind, "iloc") or hasattr(kind, "to_series"):
        return frame
    if hasattr(kind, "column_names") and hasattr(kind, "schema"):
        # pandas saves its row labels as columns, and lists them here.
        saved = (frame.schema.pandas_metadata or {}).get("index_columns", [])
        has_labels = any(column in frame.column_names for column in saved)
        return frame.to_pandas() if has_labels else frame
    if hasattr(kind, "__arrow_c_stream__"):
        import pyarrow

        return opened(pyarrow.table(frame), name)
    raise TypeError(f"{name} is a {kind.__name__}, whose values are not at hand; collect it")


def column_names(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)


def row_labels(values: Any) -> Any:
    """The index of a pandas frame or series. Other libraries have none."""
    return values.index if hasattr(type(values), "iloc") or type(values) is Labelled else None


def column(frame: Any, place: int) -> NDArray[Any]:
    """One column, in whichever of NumPy's types holds it. A missing number becomes NaN."""
    if not hasattr(type(frame), "iloc"):
        is_polars = hasattr(type(frame), "to_series")
        return np.asarray(frame.to_series(place) if is_polars else frame.column(place))
    series = frame.iloc[:, place]
    dtype = series.dtype
    if isinstance(dtype, np.dtype):
        return np.asarray(series)
    if dtype.kind in REAL:
        return np.asarray(series.to_numpy(dtype=float, na_value=np.nan))
    if dtype.kind in "Mm":
        return np.asarray(series.to_numpy(dtype=f"{dtype.kind}8[us]", na_value="NaT"))
    # The codes of categories are no quantities, even if they are numbers.
    return np.asarray(series, str if dtype.name == "category" else object)


def as_numbers(values: NDArray[Any], counts_days: bool) -> NDArray[Any] | None:
    """A column as real numbers, if it holds them or vectors of them."""
    if values.dtype.kind == "O":
        first = next((item for item in values if item is not None), None)
        try:
            if isinstance(first, datetime.date | np.datetime64):
                values = values.astype("M8[us]")
            elif isinstance(first, np.ndarray | list):
                values = np.stack(list(values))
            elif not any(isinstance(item, NO_NUMBERS) for item in values):
                values = values.astype(float)
        except (TypeError, ValueError):
            return None
    if counts_days and values.dtype.kind in "Mm":
        spans = values - np.datetime64(0, "D") if values.dtype.kind == "M" else values
        return np.asarray(spans / _DAY)
    return values if values.dtype.kind in REAL else None


def numbers(
    frame: Any, places: Sequence[int], name: str, counts_days: bool = False
) -> NDArray[Any]:
    """Some columns as a matrix. If `counts_days`, dates are days since 1970 began in UTC."""
    if not places:
        raise ValueError(f"{name} has no column of numbers")
    if hasattr(type(frame), "iloc"):
        # A frame of one type is one array, which is read in place.
        is_whole = list(places) == list(range(frame.shape[1]))
        chosen = frame if is_whole else frame.iloc[:, list(places)]
        if all(isinstance(dtype, np.dtype) and dtype.kind in "iuf" for dtype in chosen.dtypes):
            return np.asarray(chosen.to_numpy())
    columns = []
    for place in places:
        values = column(frame, place)
        converted = as_numbers(values, counts_days)
        if converted is None:
            is_timed = as_numbers(values, True) is not None
            cause = (
                "dates or durations, which count in days if chosen" if is_timed else "no numbers"
            )
            label = column_names(frame)[place]
            raise TypeError(f"the column {label!r} of {name} holds {cause}; choose with columns=")
        columns.append(converted)
    return np.column_stack(columns)
