"""The space that each row of an ANOVA table projects the whitened response on."""

from functools import reduce
from itertools import product

import numpy as np
import pandas as pd
from scipy import stats

from tests.reference.linalg import (
    TOLERANCE,
    added_space,
    column_basis,
    independent_columns,
    null_space,
    pseudo_inverse,
    row_reduce,
    vanishing_on,
)
from tests.reference.model import RESIDUAL, Term


def bases(model, typ):
    """Orthonormal columns for each term and the residual: as many as the row has degrees of freedom."""
    builders = {1: _sequential, 2: _hierarchical, 3: _third, 4: _fourth, "fraction": _fraction}
    residual = null_space(model.whiten(model.design(model.terms)).T)
    return dict(builders[typ](model)) | {RESIDUAL: residual}


def projections(model, typ):
    """Each row's Q and degrees of freedom."""
    return {label: (basis @ basis.T, basis.shape[1]) for label, basis in bases(model, typ).items()}


def anova(model, typ):
    """The table with every term tested against the residual."""
    y = model.whiten(model.y)
    rows = {label: (basis.shape[1], np.sum((basis.T @ y) ** 2)) for label, basis in bases(model, typ).items()}
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["df", "sum_sq"])
    table["mean_sq"] = table.sum_sq / table.df.where(table.df > 0)
    table["F"] = table.mean_sq.drop(RESIDUAL) / table.mean_sq[RESIDUAL]
    table["PR(>F)"] = stats.f.sf(table.F, table.df, table.df[RESIDUAL])
    return table


def _added(model, term, given):
    return added_space(model.whiten(model.columns(term)), model.whiten(model.design(given)))


def _sequential(model):
    for position, term in enumerate(model.terms):
        yield term.label, _added(model, term, model.terms[:position])


def _hierarchical(model):
    for term in model.terms:
        given = [other for other in model.terms if other != term and not other.contains(term)]
        yield term.label, _added(model, term, given)


class _Parameters:
    """Linear functions of the coefficients of all the indicator columns."""

    def __init__(self, model):
        self.model = model
        design = model.whiten(model.design(model.terms))
        self.estimable = column_basis(design.T)
        self.estimator = pseudo_inverse(design)
        self.owners = [term for term in (Term(), *model.terms) for _ in model.columns(term).T]

    def of(self, terms):
        return np.array([owner in terms for owner in self.owners])

    def containing(self, term):
        same = [other for other in self.model.terms if set(other.covariates) == set(term.covariates)]
        return [other for other in same if other.contains(term)]

    def spaces(self, term):
        """The functions confined to the term and those containing it, and those of them that omit the term."""
        confined = vanishing_on(self.estimable, ~self.of([term, *self.containing(term)]))
        return confined, vanishing_on(confined, self.of([term]))

    def row_space(self, functions):
        """The combinations of the rows that estimate these functions."""
        return np.linalg.qr(self.estimator.T @ functions)[0]


def _third(model):
    parameters = _Parameters(model)
    for term in model.terms:
        yield term.label, parameters.row_space(added_space(*parameters.spaces(term)))


def _fourth(model):
    parameters = _Parameters(model)
    for term in model.terms:
        functions, free = parameters.spaces(term)
        if free.shape[1]:
            rows = row_reduce(column_basis(functions[parameters.of([term])]).T)
            spread = [_spread(parameters, term, functions, row) for row in rows]
            functions = np.reshape(spread, (len(rows), len(functions))).T
        yield term.label, parameters.row_space(functions)


def _spread(parameters, term, confined, row):
    """The Type IV function that has these coefficients on the term's own columns."""
    model, own, containing = parameters.model, parameters.of([term]), parameters.containing(term)
    unused_rows = np.abs(row[model.codes(term.factors)]) < TOLERANCE
    zeroed = np.zeros(len(own), bool)
    for other in containing:
        zeroed[parameters.of([other])] = model.indicators(other.factors)[unused_rows].any(axis=0)
    for space in (vanishing_on(confined, zeroed), confined):
        function = space @ pseudo_inverse(space[own]) @ row
        if np.allclose(function[own], row):
            break
    highest = parameters.of([t for t in containing if not any(other.contains(t) for other in containing)])
    free = vanishing_on(space, own)
    return function - free @ pseudo_inverse(free[highest]) @ function[highest]


def _polynomial_columns(model, term):
    codings = []
    for factor in term.factors:
        codes = model.codes([factor])
        powers = np.vander(np.linspace(-1, 1, codes.max() + 1), increasing=True)
        codings.append(np.linalg.qr(powers)[0][codes, 1:].T)
    slope = model.columns(Term(covariates=term.covariates))[:, 0]
    return [reduce(np.multiply, parts, slope) for parts in product(*codings)]


def _fraction(model):
    pairs = [(term, column) for term in (Term(), *model.terms) for column in _polynomial_columns(model, term)]
    design = model.whiten(np.column_stack([column for _, column in pairs]))
    kept = independent_columns(design)
    for term in model.terms:
        own = np.array([owner == term for owner, _ in pairs])
        yield term.label, added_space(design[:, kept & own], design[:, kept & ~own])
