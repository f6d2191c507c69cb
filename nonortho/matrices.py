"""Matrices that are dense while small and sparse once large.

SciPy's sparse arrays cost more than a whole textbook analysis, and dense ones cannot hold a large layout. Code
that sticks to ``@``, ``.T``, ``abs`` and the functions here works on both.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

Array: TypeAlias = NDArray[Any]
Matrix: TypeAlias = Any  # an Array or a SciPy sparse array

DENSE_ENTRIES = 20_000
_BLOCK_ENTRIES = 2_000_000


def assemble(rows: Array, columns: Array, values: Array | float, shape: tuple[int, int]) -> Matrix:
    """Sum entries into a matrix."""
    values = np.broadcast_to(np.asarray(values, float), len(rows))
    size = shape[0] * shape[1]
    if size <= DENSE_ENTRIES or size <= 3 * len(rows):
        flat = rows.astype(np.intp) * shape[1] + columns
        return np.bincount(flat, values, size).astype(float, copy=False).reshape(shape)
    return sparse.csr_array((values, (rows.astype(np.intp), columns.astype(np.intp))), shape=shape)


def indicator(index: Array, size: int, values: Array | float = 1.0) -> Matrix:
    """One row an entry of `index`, with its value in that column."""
    return assemble(np.arange(len(index)), index, values, (len(index), size))


def identity(size: int) -> Matrix:
    return indicator(np.arange(size), size)


def dense(matrix: Matrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def by_rows(matrix: Matrix) -> Matrix:
    """In a layout whose rows are cheap to slice."""
    return matrix if isinstance(matrix, np.ndarray) else sparse.csr_array(matrix)


def compact(matrix: Array) -> Matrix:
    """Make a large matrix sparse if most of it is zero."""
    if matrix.size > DENSE_ENTRIES and np.count_nonzero(matrix) < matrix.size / 10:
        return sparse.csr_array(matrix)
    return matrix


def hstack(parts: Sequence[Matrix]) -> Matrix:
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.hstack(parts)
    return sparse.csr_array(sparse.hstack([sparse.csr_array(part) for part in parts], format="csr"))


def vstack(parts: Sequence[Matrix]) -> Matrix:
    if all(isinstance(part, np.ndarray) for part in parts):
        return np.vstack(parts)
    return sparse.csr_array(sparse.vstack([sparse.csr_array(part) for part in parts], format="csr"))


def scale_rows(matrix: Matrix, factors: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix * factors[:, None]
    scaled = sparse.csr_array(matrix, copy=True)
    scaled.data *= np.repeat(factors, np.diff(scaled.indptr))
    return scaled


def scale_columns(matrix: Matrix, factors: Array) -> Matrix:
    if isinstance(matrix, np.ndarray):
        return matrix * factors
    scaled = sparse.csr_array(matrix, copy=True)
    scaled.data *= factors[scaled.indices]
    return scaled


def row_products(left: Matrix, right: Matrix) -> Array:
    """The dot product of each row of one with the same row of the other."""
    if isinstance(left, np.ndarray) and isinstance(right, np.ndarray):
        return np.einsum("ij,ij->i", left, right)
    product = right.multiply(left) if isinstance(left, np.ndarray) else left.multiply(right)
    return np.asarray(product.sum(axis=1)).ravel()


def row_norms(matrix: Matrix) -> Array:
    return np.sqrt(row_products(matrix, matrix))


def sum_of_squares(matrix: Matrix) -> float:
    entries = matrix.ravel(order="K") if isinstance(matrix, np.ndarray) else sparse.csr_array(matrix).data
    return float(entries @ entries)


def cross(left: Matrix, right: Matrix) -> Array:
    """``left' right`` as a dense matrix. Sparse factors that are quite full go through BLAS, a block at a time."""
    if isinstance(left, np.ndarray) or isinstance(right, np.ndarray):
        return np.asarray(left.T @ right)
    rows, width, height = left.shape[0], right.shape[1], left.shape[1]
    if 150 * left.nnz * right.nnz < rows * rows * width * height:
        return dense(left.T @ right)
    left, right = sparse.csr_array(left), sparse.csr_array(right)
    total = np.zeros((height, width))
    for block in row_blocks(rows, width + height):
        total += dense(left[block]).T @ dense(right[block])
    return total


def triangular_root(matrix: Array) -> Array:
    """R of a QR decomposition: as few rows as columns, and the same cross-products."""
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def row_blocks(rows: int, width: int, least: int = 1) -> Iterator[slice]:
    """Slices of rows that each make a dense block of modest size."""
    step = max(_BLOCK_ENTRIES // max(width, 1), least)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))
