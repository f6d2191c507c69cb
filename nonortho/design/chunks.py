"""One table of rows, checked and reduced to a summary; and the merging of summaries."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nonortho.design.cells import Batch, Cells, summarize
from nonortho.design.formula.namespace import Captured
from nonortho.design.formula.parsing import Formula
from nonortho.design.formula.variables import Variable
from nonortho.design.screening import Screened
from nonortho.design.slips import FEW_VALUES, explain_text_response
from nonortho.design.terms import Structure, build_structure
from nonortho.design.values import Coded, Frame, in_order, is_numeric, is_rowwise, recode, value_of
from nonortho.errors import DataError, FormulaError
from nonortho.matrices import Array


@dataclass(frozen=True)
class Rows:
    """The rows that were used, kept for residuals and robust tests."""

    index: pd.Index
    cell: Array
    numbers: Array  # the covariate columns, then the response
    weight: Array | None


@dataclass(frozen=True)
class Summary:
    """What is kept of some rows. Its size does not depend on their number."""

    widths: dict[int, int]
    cells: Cells
    levels: list[list[Any]]
    orders: list[list[Any] | None]  # each factor's declared order, unused levels included
    contrasts: dict[int, Any]
    weighted: bool
    log_weight: float
    totals: Counter[str] = field(default_factory=Counter)  # of the columns under the covariates
    product_totals: dict[int, Array] = field(default_factory=dict)  # of the covariates themselves
    settable: frozenset[int] = frozenset()  # covariates that can be computed at chosen values of their columns
    whole_values: dict[int, frozenset[float]] = field(default_factory=dict)  # of bare integer covariates, while few


def reduce_chunk(formula: Formula, random: set[int], chunk: Screened, partial: bool) -> tuple[Summary, Rows]:
    """Evaluate the formula on complete rows and reduce them. `partial` says that other chunks exist."""
    frame, rows = chunk.frame, len(chunk.index)
    response = _response(formula.response, chunk, partial)
    values = {
        position: _checked(variable, chunk, variable.grouping or position in random, partial)
        for position, variable in enumerate(formula.variables)
    }
    covariates = {position: value for position, value in values.items() if not isinstance(value, Coded)}
    structure = build_structure(formula, {position: v.shape[1] for position, v in covariates.items()}, random)
    coded = {position: value for position, value in values.items() if isinstance(value, Coded)}
    factors = _one_for_each_factor(structure, coded)

    numbers = np.empty((rows, max(slot.stop for slot in structure.slots.values())), order="F")
    np.concatenate([*structure.products(covariates, rows), response], axis=1, out=numbers)
    origin = _origin(numbers)
    batch = chunk.batch([factor.codes for factor in factors], numbers - origin)
    cells, cell_of_row = summarize(batch, [len(f.levels) for f in factors], structure.slope_factors, origin)
    cells, levels = _without_unused_levels(cells, [factor.levels for factor in factors])

    settable = frozenset(p for p, value in covariates.items() if _is_settable(formula.variables[p], frame, value))
    columns = {column for position in settable for column in formula.variables[position].columns.values()}
    summary = Summary(
        structure.widths,
        cells,
        levels,
        [factor.levels if factor.declared else None for factor in factors],
        Captured({position: value.contrast for position, value in coded.items()}),
        chunk.weight is not None,
        chunk.log_weight,
        Counter({column: chunk.total(np.asarray(frame[column], float)) for column in columns}),
        {position: chunk.total(value) for position, value in covariates.items()},
        settable,
        {
            position: frozenset(pd.unique(value[:, 0])[: FEW_VALUES + 1].tolist())
            for position, value in covariates.items()
            if formula.variables[position].bare and chunk.is_whole(formula.variables[position].name)
        },
    )
    return summary, Rows(chunk.index, cell_of_row, numbers, chunk.weight)


def _origin(numbers: Array) -> Array:
    """A central value of each column that the data hold exactly, so that subtracting it rounds little or nothing."""
    sample = np.sort(numbers[:: max(1, len(numbers) // 101)], axis=0)
    return sample[len(sample) // 2]


def _is_settable(variable: Variable, frame: Frame, value: Array) -> bool:
    numeric = all(is_numeric(frame[column]) for column in variable.columns.values())
    return numeric and is_rowwise(variable, frame, value)


def _response(variable: Variable, chunk: Screened, partial: bool) -> Array:
    value = _checked(variable, chunk, False, partial)
    if isinstance(value, Coded):
        if not all(isinstance(level, bool) for level in value.levels):
            raise explain_text_response(variable.label, value.levels)
        value = np.array(value.levels, float)[value.codes, None]
    if value.shape[1] != 1:
        raise FormulaError(f"The response {variable.label} has {value.shape[1]} columns. Fit one at a time.")
    return value


def _checked(variable: Variable, chunk: Screened, as_factor: bool, partial: bool) -> Coded | Array:
    value = value_of(variable, chunk.frame, as_factor, learn=True)
    bad = value.codes < 0 if isinstance(value, Coded) else ~np.isfinite(value).all(axis=1)
    if bad.any():
        raise DataError(
            f"{variable.label} is infinite or undefined in {bad.sum():,} of the rows, first in row "
            f"{chunk.index[bad.argmax()]!r}. Correct those rows, change the transform, or leave them out with subset=."
        )
    if not isinstance(value, Coded):
        largest = max(value.max(), -value.min())
        if largest > 1e100 or 0 < largest < 1e-100:
            raise DataError(f"{variable.label} is of size {largest:.3g}, too extreme to be squared. Change its unit.")
    if partial and (variable.stateful or not is_rowwise(variable, chunk.frame, value)):
        raise FormulaError(
            f"{variable.label} needs all the rows at once, but these data come in pieces. Compute it beforehand "
            "with fixed numbers, as in I(x - 5), or pass one table."
        )
    return value


def _one_for_each_factor(structure: Structure, coded: dict[int, Coded]) -> list[Coded]:
    """Where ``a`` and ``C(a, levels=...)`` are one factor, a declared order wins."""
    chosen: dict[int, Coded] = {}
    for position, value in sorted(coded.items(), key=lambda item: not item[1].declared):
        chosen.setdefault(structure.factor_of[position], value)
    return [chosen[factor] for factor in range(len(chosen))]


def _without_unused_levels(cells: Cells, levels: Sequence[list[Any]]) -> tuple[Cells, list[list[Any]]]:
    codes, kept = [], []
    for factor, names in zip(cells.codes, levels, strict=True):
        used = np.zeros(len(names), bool)
        used[factor] = True
        codes.append(factor if used.all() else (np.cumsum(used) - 1).astype(factor.dtype)[factor])
        kept.append(names if used.all() else [name for name, is_used in zip(names, used, strict=True) if is_used])
    return replace(cells, codes=tuple(codes), sizes=tuple(map(len, kept))), kept


def merge(formula: Formula, summaries: Sequence[Summary]) -> Summary:
    """One summary of all the rows behind several. Levels may first appear in any of them."""
    first = summaries[0]
    if len(summaries) == 1:
        return first
    for other in summaries:
        for position, _ in first.widths.items() ^ other.widths.items():
            label = formula.variables[position].label
            raise DataError(f"{label} holds numbers in some chunks and text in others. Give its column one type.")
    orders = [_merged_order([s.orders[f] for s in summaries]) for f in range(len(first.levels))]
    levels = []
    for f, order in enumerate(orders):
        used = dict.fromkeys(level for summary in summaries for level in summary.levels[f])
        levels.append(in_order(list(used)) if order is None else [level for level in order if level in used])
    batches = [summary.cells.as_batch() for summary in summaries]
    origin = first.cells.origin

    def joined(name: str) -> Array:
        return np.concatenate([getattr(batch, name) for batch in batches])

    def recoded(name: str) -> list[Array]:
        pairs = list(zip(batches, summaries, strict=True))
        return [
            np.concatenate([recode(getattr(batch, name)[f], summary.levels[f], wanted) for batch, summary in pairs])
            for f, wanted in enumerate(levels)
        ]

    means = np.vstack([summary.cells.means + (summary.cells.origin - origin) for summary in summaries])
    batch = Batch(
        recoded("codes"),
        means,
        joined("weight"),
        joined("count"),
        joined("squares"),
        recoded("within_codes"),
        joined("within"),
    )
    totals: Counter[str] = Counter()
    for summary in summaries:
        totals.update(summary.totals)
    whole = {
        position: frozenset(sorted(set().union(*(s.whole_values[position] for s in summaries)))[: FEW_VALUES + 1])
        for position in first.whole_values
        if all(position in summary.whole_values for summary in summaries)
    }
    return Summary(
        first.widths,
        summarize(batch, [len(names) for names in levels], first.cells.slope_factors, origin)[0],
        levels,
        orders,
        first.contrasts,
        first.weighted,
        sum(summary.log_weight for summary in summaries),
        totals,
        {position: np.sum([s.product_totals[position] for s in summaries], axis=0) for position in first.widths},
        frozenset.intersection(*(summary.settable for summary in summaries)),
        whole,
    )


def _merged_order(orders: Sequence[list[Any] | None]) -> list[Any] | None:
    declared = [order for order in orders if order is not None]
    if len(declared) < len(orders):
        return None
    union = list(dict.fromkeys(level for order in declared for level in order))
    # Chunks that each inferred their own categories have sorted them.
    inferred = any(order != declared[0] for order in declared) and all(order == in_order(order) for order in declared)
    return in_order(union) if inferred else union
