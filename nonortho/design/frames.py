"""Tables of any library, as pandas columns."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from nonortho.errors import DataError, suggestion


def library(data: object) -> str:
    """The top package of the first class, among the object's own and its bases, that we know."""
    packages = (kind.__module__.split(".")[0] for kind in type(data).__mro__)
    return next((name for name in packages if name in ("pandas", "polars", "pyarrow", "dask", "dask_expr")), "")


def is_dask(data: object) -> bool:
    return library(data).startswith("dask") and hasattr(data, "columns")


def as_table(data: Any) -> Any:
    """A pandas, Polars or Arrow table, or None if `data` is not one table."""
    if isinstance(data, pd.DataFrame) or (library(data) == "polars" and hasattr(data, "collect_schema")):
        return data
    if library(data) == "pyarrow" and hasattr(data, "column_names"):
        return data
    records = isinstance(data, list) and data and isinstance(data[0], Mapping)
    if records and all(np.ndim(value) == 0 for value in data[0].values()):
        return pd.DataFrame(data)
    if isinstance(data, Mapping) or (isinstance(data, np.ndarray) and data.dtype.names):
        try:
            return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
        except (ValueError, TypeError) as error:
            raise DataError(f"The columns do not make a table ({error}). Give each one value a row.") from None
    return None


def column_names(table: Any) -> list[str]:
    if library(table) == "polars":
        return list(table.collect_schema().names())
    return [str(name) for name in (table.column_names if library(table) == "pyarrow" else table.columns)]


def take_columns(table: Any, wanted: Sequence[str]) -> dict[str, pd.Series]:
    """The wanted columns only, so that the others cost nothing and may hold anything."""
    names = column_names(table)
    copies = Counter(names)
    for name in wanted:
        if copies[name] == 0:
            raise DataError(f"The data have no column {name!r}. {suggestion(name, names)}")
        if copies[name] > 1:
            raise DataError(f"The data have {copies[name]} columns called {name!r}. Rename or drop all but one.")
    if library(table) == "polars":
        chosen = table.lazy().select(list(wanted)).collect()
        return {name: _from_polars(chosen[name]) for name in wanted}
    if library(table) == "pyarrow":
        return {name: table.column(name).to_pandas() for name in wanted}
    return {name: table[table.columns[names.index(name)]] for name in wanted}


def _from_polars(column: Any) -> pd.Series:
    """Convert without pyarrow. Only an Enum declares an order; a Categorical's would follow the rows."""
    kind = type(column.dtype).__name__
    if kind == "Enum":
        codes = column.to_physical().cast(int).fill_null(-1).to_numpy()
        return pd.Series(pd.Categorical.from_codes(codes, column.dtype.categories.to_list()))
    if column.dtype.is_integer() and column.null_count():
        return pd.Series(pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), column.is_null().to_numpy()))
    return pd.Series(column.to_numpy())


def is_column_like(value: object, rows: int) -> bool:
    return isinstance(value, pd.Series | np.ndarray | list | pd.Categorical) and len(value) == rows


def aligned(values: Any, index: pd.Index, what: str) -> pd.Series:
    """One value a row. A Series with labels of its own is matched by label, anything else by position."""
    if isinstance(values, pd.Series) and not values.index.equals(index):
        if values.index.is_unique and index.isin(values.index).all():
            return values.reindex(index)
        if not values.index.equals(pd.RangeIndex(len(index))):
            raise DataError(f"The index of {what} does not match the data's. Align them, or pass an array.")
    values = values.array if isinstance(values, pd.Series) else values
    if not hasattr(values, "dtype") or library(values) == "polars":
        values = np.asarray(values)
    if np.shape(values) != (len(index),):
        raise DataError(f"{what} must hold one value for each of the {len(index):,} rows, not {np.shape(values)}.")
    return pd.Series(values, index=index)


def subset_mask(subset: Any, index: pd.Index) -> np.ndarray:
    """The rows that a boolean mask or a list of index labels keeps."""
    if isinstance(subset, str) or not hasattr(subset, "__len__"):
        raise DataError("subset must be a boolean mask or a list of index labels, such as data.x > 3.")
    if pd.api.types.infer_dtype(list(subset) if library(subset) == "polars" else subset, skipna=True) == "boolean":
        return np.array(aligned(subset, index, "subset").astype("boolean").fillna(False), bool)
    labels = subset if isinstance(subset, pd.Index) else pd.Index(list(subset))
    if not (known := labels.isin(index)).all():
        raise DataError(f"subset holds {labels[~known][0]!r}, which is not in the data's index. Pass labels or a mask.")
    if index.is_unique and not labels.is_unique:
        raise DataError(f"subset repeats the label {labels[labels.duplicated()][0]!r}. For a mask, pass booleans.")
    return np.array(index.isin(labels))
