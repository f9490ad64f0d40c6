"""R's .rds files. A column is converted by itself, so that an odd one spoils no other."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import rdata

from sims._messages import UserError

_ODD = "<not a plain column>"  # text, so that asking for its numbers is an error


def _labelled(values: Any, attributes: Mapping[str, Any]) -> Any:
    """haven keeps SPSS's missing codes beside the values."""
    absent = np.isin(values, attributes.get("na_values", []))
    if "na_range" in attributes:
        absent |= (values >= attributes["na_range"][0]) & (values <= attributes["na_range"][1])
    return pd.Series(values).mask(absent).to_numpy()


def _integer64(values: Any, _: Any) -> Any:
    whole = np.asarray(values, "=f8").view(np.int64)
    return np.where(whole == np.iinfo(np.int64).min, np.nan, whole)


def _factor(codes: Any, attributes: Mapping[str, Any]) -> Any:
    return np.array([None, *attributes["levels"]], object)[np.ma.filled(codes, 0)]


def _times(counts: Any, unit: str) -> Any:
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
    whole, encoding = parsed.object, parsed.extra.encoding or "utf-8"
    convert = rdata.conversion.SimpleConverter(_CLASSES, default_encoding=encoding).convert
    attributes = rdata.conversion.convert_attrs(whole, convert)
    if "data.frame" in list(attributes.get("class", ())):
        columns = [_column(convert, each) for each in whole.value]
        size = max((len(each) for each in columns if each is not None), default=1)
        names = [str(each or "") for each in attributes.get("names", [""] * len(columns))]
        return pa.table([pa.repeat(_ODD, size) if c is None else c for c in columns], names)
    found = convert(whole)
    found = found.to_pandas() if hasattr(found, "to_pandas") else found  # with dimnames
    if not isinstance(found, pd.DataFrame | pd.Series | np.ndarray):
        raise UserError(f"{name} holds no data frame, matrix or vector")
    frame = pd.DataFrame(found)
    names = [str(each) if isinstance(each, str) else "" for each in frame.columns]
    return pa.table([pa.array(frame.iloc[:, i]) for i in range(len(names))], names)


def _column(convert: Any, column: Any) -> pa.Array | None:
    try:
        values = convert(column)
        values = values.to_numpy() if hasattr(values, "to_numpy") else values
        # `scale` gives a matrix of one column.
        return pa.array(values.reshape(len(values)), from_pandas=True)
    except MemoryError:
        raise
    except Exception:  # such as a list, or a frame within the frame
        return None
