"""R's .rds files. A column is converted by itself, so that an odd one spoils no other."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rdata
from rdata.parser import RObject

from _covlab.arrays import Array
from sims._messages import UserError

Attributes = Mapping[str, Any]
Convert = Callable[[RObject], Any]

_ODD = "<not a plain column>"  # text, so that asking for its numbers is an error


def _labelled(values: Array, attributes: Attributes) -> Array:
    """haven keeps SPSS's missing codes beside the values."""
    absent = np.isin(values, attributes.get("na_values", []))
    if "na_range" in attributes:
        least, most = attributes["na_range"]
        absent |= (least <= values) & (values <= most)
    return pd.Series(values).mask(absent).to_numpy()


def _integer64(values: Array, _: Attributes) -> Array:
    """bit64 keeps its integers in the bits of doubles, with the least for NA."""
    whole = np.asarray(values, "=f8").view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _factor(codes: Array, attributes: Attributes) -> Array:
    return np.array([None, *attributes["levels"]], object)[np.ma.filled(codes, 0)]


def _times(counts: Array, unit: str) -> Array:
    return np.ma.filled(counts.astype(float), np.nan).astype(f"M8[{unit}]")


_CLASSES = rdata.conversion.DEFAULT_CLASS_MAP | {
    "haven_labelled_spss": _labelled,
    "integer64": _integer64,
    "factor": _factor,
    "ordered": _factor,
    "ts": lambda values, _: values,
    "Date": lambda days, _: _times(days, "D"),
    "POSIXct": lambda seconds, _: _times(seconds, "s"),
}


def read_rds(content: bytes, name: str) -> pa.Table:
    parsed = rdata.parser.parse_data(content, extension=".rds")
    encoding = parsed.extra.encoding or "utf-8"
    convert = rdata.conversion.SimpleConverter(_CLASSES, default_encoding=encoding).convert
    attributes = rdata.conversion.convert_attrs(parsed.object, convert)
    if "data.frame" in list(attributes.get("class", ())):
        return _of_data_frame(parsed.object, attributes, convert)
    return _of_matrix_or_vector(convert(parsed.object), name)


def _of_data_frame(frame: RObject, attributes: Attributes, convert: Convert) -> pa.Table:
    columns = [_column(convert, column) for column in frame.value]
    length = max((len(column) for column in columns if column is not None), default=1)
    filled = [pa.repeat(_ODD, length) if column is None else column for column in columns]
    names = [str(name or "") for name in attributes.get("names", [""] * len(columns))]
    return pa.table(filled, names)


def _of_matrix_or_vector(values: object, name: str) -> pa.Table:
    if hasattr(values, "to_pandas"):  # It has dimnames.
        values = values.to_pandas()
    if not isinstance(values, pd.DataFrame | pd.Series | np.ndarray):
        raise UserError(f"{name} holds no data frame, matrix or vector")
    frame = pd.DataFrame(values)
    names = [str(label) if isinstance(label, str) else "" for label in frame.columns]
    return pa.table([pa.array(frame.iloc[:, i]) for i in range(len(names))], names)


def _column(convert: Convert, column: RObject) -> pa.Array | None:
    """None for a list, a frame within the frame, or the like."""
    try:
        values = convert(column)
        if hasattr(values, "to_numpy"):
            values = values.to_numpy()
        flat = values.reshape(len(values))  # `scale` gives a matrix of one column.
        return pa.array(flat, from_pandas=True)
    except MemoryError:
        raise
    except Exception:
        return None
