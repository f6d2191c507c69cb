"""Covariates made fit for arithmetic.

A term's covariate is replaced by what is left of it after regression on the constant and the earlier covariates,
as far as the model holds those for the same factors. The span is unchanged, and a year, its square and a time
stamp in the billions become as well behaved as any other columns.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nonortho.design.cells import Cells
from nonortho.matrices import Array, triangular_root
from nonortho.solve.rank import DEPENDENT_SQUARED

_ROUNDING = 16 * np.finfo(float).eps


@dataclass(frozen=True)
class Transform:
    """A term's working columns, as weights on the constant and the covariate columns."""

    centred: Array  # for covariates less their origin
    raw: Array  # for covariates as they were given
    spread: Array  # each working column's root mean square


def constant_transform(cells: Cells) -> Transform:
    weights = np.eye(len(cells.origin), 1)
    return Transform(weights, weights, np.ones(1))


def condition(cells: Cells, hosts: Sequence[int], own: Sequence[int]) -> Transform:
    """The transform for the slots `own`, where the model also spans the earlier slots `hosts`."""
    slots, origin = (*hosts, *own), cells.origin[:-1]
    for end in range(1, len(slots) + 1):
        if ("covariate", slots[:end]) not in cells.memo:
            cells.memo["covariate", slots[:end]] = _residual(cells, slots[:end])
    centred = np.column_stack([cells.memo["covariate", slots[:end]][0] for end in range(1, len(slots) + 1)])
    centred = centred[:, len(hosts) :]
    raw = centred.copy()
    raw[0] = centred[0] - origin @ centred[1:] if slots[0] == 0 else 0.0
    spread = np.linalg.norm(_root(cells) @ centred, axis=0) / np.sqrt(cells.weight.sum())
    return Transform(centred, raw, np.where(spread > 0, spread, 1.0))


def _root(cells: Cells) -> Array:
    if "root" not in cells.memo:
        cells.memo["root"] = triangular_root(cells.values[:, :-1])
    return np.asarray(cells.memo["root"])


def _residual(cells: Cells, slots: tuple[int, ...]) -> tuple[Array, Array]:
    """The last slot less its regression on the others: the weights, and the column. Zero if nothing is left."""
    root, origin = _root(cells), np.append(0.0, cells.origin[:-1])
    weights = np.zeros(len(origin))
    weights[slots[-1]] = 1.0
    if slots[0] != 0:
        weights[0] = origin[slots[-1]]
    column = root @ weights
    length = np.linalg.norm(column)
    if len(slots) > 1:
        earlier = [cells.memo["covariate", slots[:end]] for end in range(1, len(slots))]
        earlier_weights, earlier_columns = (np.array(part) for part in zip(*earlier, strict=True))
        squares = (earlier_columns**2).sum(axis=1)
        for _ in range(2):
            slopes = earlier_columns @ column / np.where(squares > 0, squares, 1.0)
            weights, column = weights - slopes @ earlier_weights, column - slopes @ earlier_columns
    rounding = _ROUNDING * np.abs(weights[1:]) @ np.linalg.norm(root + root[:, :1] * origin, axis=0)[1:]
    if np.linalg.norm(column) <= max(DEPENDENT_SQUARED * length, rounding):
        return np.zeros_like(weights), np.zeros_like(column)
    return weights, column
