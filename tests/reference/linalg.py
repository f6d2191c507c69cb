"""Subspaces, each held as orthonormal columns."""

import numpy as np

# Absolute, because the reference only meets small matrices with entries of order one.
TOLERANCE = 1e-9


def column_basis(matrix):
    left, values, _ = np.linalg.svd(matrix, full_matrices=False)
    return left[:, values > TOLERANCE]


def null_space(matrix):
    _, values, right = np.linalg.svd(matrix)
    return right[np.sum(values > TOLERANCE) :].T


def pseudo_inverse(matrix):
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > TOLERANCE
    return right[kept].T / values[kept] @ left[:, kept].T


def added_space(columns, given):
    """What `columns` span beyond the span of `given`."""
    known = column_basis(given)
    return column_basis(columns - known @ (known.T @ columns))


def vanishing_on(basis, coordinates):
    """The vectors of a subspace that are zero at these coordinates."""
    return basis @ null_space(basis[coordinates])


def independent_columns(matrix):
    """A mask of the columns that do not depend on earlier ones."""
    kept = np.zeros(matrix.shape[1], bool)
    for j in range(len(kept)):
        kept[j] = added_space(matrix[:, [j]], matrix[:, kept]).shape[1] == 1
    return kept


def row_reduce(matrix):
    """The nonzero rows of the reduced row-echelon form."""
    return pseudo_inverse(matrix[:, independent_columns(matrix)]) @ matrix
