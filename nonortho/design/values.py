"""A variable's value on some rows, as a factor's codes or a covariate's numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pandas.api import types

from nonortho.design.formula.namespace import MarkedFactor
from nonortho.design.formula.variables import Variable
from nonortho.errors import DataError, FormulaError, listing
from nonortho.matrices import Array

Frame = Mapping[str, pd.Series]

_NUMERIC_OBJECTS = ("integer", "floating", "mixed-integer-float", "decimal")


@dataclass(frozen=True)
class Coded:
    """A factor on some rows. Some of the levels may be unused."""

    codes: Array
    levels: list[Any]
    declared: bool  # the order is the user's, not sorted
    contrast: Any = None


def value_of(variable: Variable, frame: Frame, as_factor: bool = False, learn: bool = False) -> Coded | Array:
    """Evaluate a variable. A covariate has a column for each of its components."""
    rows = len(frame[next(iter(variable.columns.values()))])
    value = _evaluate(variable, frame, as_factor, learn)
    marked = value if isinstance(value, MarkedFactor) else None
    value = marked.data if marked else value
    if not hasattr(value, "shape"):
        try:
            value = pd.Series(value) if isinstance(value, list) else np.asarray(value)
        except (TypeError, ValueError):
            value = np.zeros(())
    shape = np.shape(value) if not isinstance(value, type) else ()
    if shape[:1] != (rows,) or len(shape) > 2 or 0 in shape[1:] or (len(shape) == 2 and (marked or as_factor)):
        raise FormulaError(f"{variable.label} must give one value for each of the {rows:,} rows, not shape {shape}.")
    if len(shape) == 2:
        return _numbers(variable, value)
    series = value if isinstance(value, pd.Series) else pd.Series(value)
    if marked or as_factor or not is_numeric(series):
        return _coded(variable, series, marked or MarkedFactor(series))
    return _numbers(variable, series)[:, None]


def _evaluate(variable: Variable, frame: Frame, as_factor: bool, learn: bool) -> Any:
    whole = [] if variable.bare else [c for c in variable.columns.values() if types.is_integer_dtype(frame[c].dtype)]
    if whole and not (variable.marked or as_factor):
        # Whole numbers overflow in silence, so arithmetic is done on floats wherever it gives a covariate.
        try:
            value = variable.evaluate({**frame, **{column: frame[column].astype(float) for column in whole}}, learn)
            if np.asarray(value).dtype.kind == "f":
                return value
        except (FormulaError, ValueError):
            pass
    return variable.evaluate(frame, learn)


def is_numeric(series: pd.Series) -> bool:
    if series.dtype == object:
        return types.infer_dtype(series, skipna=True) in _NUMERIC_OBJECTS
    return bool(types.is_numeric_dtype(series.dtype)) and not types.is_bool_dtype(series.dtype)


def _numbers(variable: Variable, value: Any) -> Array:
    try:
        if np.iscomplexobj(value):
            raise TypeError("they are complex")
        return np.asarray(value, float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DataError(f"The values of {variable.label} are not real numbers ({error}). Convert them.") from None


def _coded(variable: Variable, series: pd.Series, marked: MarkedFactor) -> Coded:
    declared = isinstance(series.dtype, pd.CategoricalDtype)
    try:
        codes, found = (series.array.codes, series.array.categories) if declared else pd.factorize(series)
        levels = found.tolist()
        wanted = levels if declared else in_order(levels)
        if marked.levels is not None:
            wanted, declared = list(dict.fromkeys(marked.levels)), True
        if wanted is not levels:
            codes = recode(codes, levels, wanted)
    except TypeError as error:
        raise DataError(f"The values of {variable.label} cannot be levels ({error}). Use text or numbers.") from None
    if marked.levels is not None and (strays := series[(codes < 0) & series.notna().to_numpy()]).size:
        raise DataError(f"{variable.label} does not list the levels {listing(map(repr, strays.unique()))}. Add them.")
    return Coded(codes, wanted, declared, marked.contrast)


def recode(codes: Array, levels: Sequence[Any], wanted: Sequence[Any]) -> Array:
    """Codes into `levels` as codes into `wanted`, with -1 where there is none."""
    if levels == wanted:
        return codes
    position = {level: number for number, level in enumerate(wanted)}
    return np.array([*(position.get(level, -1) for level in levels), -1])[codes]


def in_order(levels: Sequence[Any]) -> list[Any]:
    try:
        return sorted(levels)
    except TypeError:
        return sorted(levels, key=lambda level: (type(level).__name__, str(level)))


def is_rowwise(variable: Variable, frame: Frame, value: Coded | Array) -> bool:
    """Whether a row's value depends on that row alone, unlike ``x - x.mean()``. A few rows are tried singly."""
    if variable.bare or (variable.marked and variable.name != variable.label):
        return True
    order = value.codes if isinstance(value, Coded) else value[:, 0]
    spread = np.linspace(0, len(order) - 1, 4).astype(int)
    for row in {int(order.argmin()), int(order.argmax()), *spread.tolist()}:
        single = {column: frame[column].iloc[[row]] for column in variable.columns.values()}
        try:
            alone = value_of(variable, single, isinstance(value, Coded))
        except (FormulaError, DataError):
            return False
        if isinstance(value, Coded):
            assert isinstance(alone, Coded)
            same = alone.codes[0] >= 0 and alone.levels[alone.codes[0]] == value.levels[value.codes[row]]
        else:
            tiny = 1e-12 * np.abs(value).max()
            same = np.shape(alone) == value[[row]].shape and np.allclose(np.asarray(alone), value[row], 1e-9, tiny)
        if not same:
            return False
    return True
