"""Numbering the combinations of factor levels that occur."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from nonortho.matrices import Array

_LARGEST_KEY = 2**62


@dataclass(frozen=True)
class Groups:
    """The combinations that occur, numbered in the order of their levels."""

    index: Array  # each row's combination
    member: Array  # a row of each combination

    @property
    def size(self) -> int:
        return len(self.member)


def group(codes: Sequence[Array], sizes: Sequence[int], rows: int) -> Groups:
    """Number the rows' combinations. The key is renumbered whenever one more factor would overflow it."""
    key, span = np.zeros(rows, np.int64), 1
    for factor, size in zip(codes, sizes, strict=True):
        if span * size > _LARGEST_KEY:
            key, span = _renumber(key, span)
            if span == rows:
                break
        key *= size
        key += factor
        span *= size
    key, span = _renumber(key, span)
    member = np.empty(span, np.intp)
    member[key] = np.arange(rows)
    return Groups(key, member)


def _renumber(key: Array, span: int) -> tuple[Array, int]:
    if span > 4 * len(key) + 1024:
        distinct, key = np.unique(key, return_inverse=True)
        return key, len(distinct)
    seen = np.zeros(span, bool)
    seen[key] = True
    count = int(np.count_nonzero(seen))
    return (key if count == span else (np.cumsum(seen) - 1)[key]), count


def narrow(codes: Array, size: int) -> Array:
    """Codes in the smallest signed type that holds them. Widen them before any arithmetic."""
    return codes.astype(np.min_scalar_type(-size - 1), copy=False)
