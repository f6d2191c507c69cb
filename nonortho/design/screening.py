"""Which rows of a table are used: the subset, missing values, weights, and the counts of published cells."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from nonortho.design.cells import Batch
from nonortho.design.frames import aligned, subset_mask, take_columns
from nonortho.design.values import is_numeric
from nonortho.errors import DataError
from nonortho.matrices import Array


@dataclass(frozen=True)
class Screen:
    """The caller's choices about rows."""

    columns: Sequence[str]
    weights: Any = None
    subset: Any = None
    missing: str = "drop"
    summary_columns: tuple[str, str] | None = None  # the counts and standard deviations, for from_cells
    outside: dict[str, Any] = field(default_factory=dict)  # the caller's arrays that the formula uses as columns


@dataclass
class Losses:
    """The rows that were dropped, and why."""

    rows: int = 0
    weightless: int = 0
    missing: Counter[str] = field(default_factory=Counter)

    def add(self, other: Losses) -> None:
        self.rows += other.rows
        self.weightless += other.weightless
        self.missing.update(other.missing)


@dataclass(frozen=True)
class Screened:
    """Complete rows."""

    frame: dict[str, pd.Series]
    index: pd.Index
    weight: Array | None
    count: Array | None
    sd: Array | None
    losses: Losses

    @property
    def log_weight(self) -> float:
        return 0.0 if self.weight is None else float(self.total(np.log(self.weight)))

    def total(self, values: Array) -> Any:
        """The sum over the observations."""
        return values.sum(axis=0) if self.count is None else self.count @ values

    def is_whole(self, column: str) -> bool:
        """Whether this is an integer column, or was one until a missing value turned it to floats."""
        series = self.frame[column]
        if pd.api.types.is_integer_dtype(series.dtype):
            return True
        return column in self.losses.missing and bool((np.asarray(series, float) % 1 == 0).all())

    def batch(self, codes: Sequence[Array], numbers: Array) -> Batch:
        if self.count is None or self.sd is None:
            return Batch(codes, numbers, self.weight)
        each = 1.0 if self.weight is None else self.weight
        squares = each * (self.count - 1) * self.sd**2
        within = np.zeros((1, numbers.shape[1]))
        within[0, -1] = np.sqrt(squares.sum())
        return Batch(codes, numbers, each * self.count, self.count, squares, [c[:1] for c in codes], within)


def screen(table: Any, choices: Screen) -> Screened:
    """Take the used columns of a table, and drop or refuse its incomplete rows."""
    named_weights = [choices.weights] if isinstance(choices.weights, str) else []
    wanted = [c for c in choices.columns if c not in choices.outside] + named_weights
    taken = take_columns(table, list(dict.fromkeys([*wanted, *(choices.summary_columns or ())])))
    index = next(iter(taken.values())).index if taken else getattr(table, "index", pd.RangeIndex(len(table)))
    taken |= {name: aligned(values, index, name) for name, values in choices.outside.items()}
    frame = {name: taken[name] for name in choices.columns}
    gaps = {name: _is_missing(series) for name, series in frame.items()}
    kept = np.ones(len(index), bool) if choices.subset is None else subset_mask(choices.subset, index)

    weight = count = sd = None
    weightless = np.zeros(len(index), bool)
    if choices.weights is not None:
        name = named_weights[0] if named_weights else "weights"
        weight = _not_negative(taken[name] if named_weights else aligned(choices.weights, index, name), name, kept)
        gaps[name], weightless = gaps.get(name, False) | np.isnan(weight), weight == 0
    if choices.summary_columns is not None:
        count_name, sd_name = choices.summary_columns
        count, sd = (_not_negative(taken[name], name, kept) for name in choices.summary_columns)
        if (count[kept] % 1 > 0).any():
            raise DataError(f"The counts in {count_name!r} must be whole numbers. Name the right column with n=.")
        sd = np.where(count == 1, 0.0, sd)
        weightless |= count == 0
        for name, values in ((count_name, count), (sd_name, sd)):
            if (unknown := np.isnan(values) & kept & ~weightless & ~np.any(list(gaps.values()), axis=0)).any():
                raise DataError(f"{name!r} is missing in row {index[unknown.argmax()]!r}. Fill it in, or drop the row.")

    losses, before = Losses(), int(np.count_nonzero(kept))
    gaps = {name: gap & kept for name, gap in gaps.items() if gap.any()}
    for name, gap in gaps.items():
        if gap.any():
            if choices.missing == "raise":
                raise DataError(
                    f"{name!r} is missing in {gap.sum():,} of the rows, first in row {index[gap.argmax()]!r}. Fill "
                    "them in, or pass missing='drop'."
                )
            losses.missing[name] = int(gap.sum())
            kept &= ~gap
    losses.weightless = int(np.count_nonzero(kept & weightless))
    kept &= ~weightless
    losses.rows = before - int(np.count_nonzero(kept))
    if not kept.all():
        frame, index = {name: series[kept] for name, series in frame.items()}, index[kept]
        weight, count, sd = (None if values is None else values[kept] for values in (weight, count, sd))
    return Screened(frame, index, weight, count, sd, losses)


def _is_missing(series: pd.Series) -> Array:
    if pd.api.types.is_float_dtype(series.dtype):
        # A nullable column can hold NaN as well as its own missing value.
        return np.isnan(series.to_numpy(float, na_value=np.nan))
    return np.asarray(pd.isna(series.array))


def _not_negative(series: pd.Series, name: str, kept: Array) -> Array:
    if not is_numeric(series) and series.notna().any():
        raise DataError(f"{name!r} must hold numbers, not {series.dtype}. Convert it with pandas.to_numeric.")
    values = np.array(series.to_numpy(float, na_value=np.nan))
    if (bad := ((values < 0) | np.isinf(values)) & kept).any():
        raise DataError(
            f"{name!r} is {values[bad.argmax()]:g} in row {series.index[bad.argmax()]!r}, but a weight, count or "
            "standard deviation cannot be negative or infinite. Correct or drop the row."
        )
    return values
