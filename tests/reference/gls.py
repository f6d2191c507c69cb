"""Generalized least squares at given components, with Satterthwaite's degrees of freedom."""

import numpy as np
import pandas as pd

from tests.reference.linalg import column_basis, pseudo_inverse
from tests.reference.squares import bases


class GeneralizedFit:
    """`exog` is any full-rank coding of the fixed terms."""

    def __init__(self, model, exog, components):
        self.model, self.exog, self.components = model, exog, components
        self.patterns = model.patterns()
        self.precision = np.linalg.inv(sum(components[label] * g for label, g in self.patterns.items()))
        self.cov_params = np.linalg.inv(exog.T @ self.precision @ exog)
        self.estimator = self.cov_params @ exog.T @ self.precision
        self.params = self.estimator @ model.y
        self.residual_precision = self.precision - self.precision @ exog @ self.estimator

    def random_effects(self, term):
        """The best linear unbiased predictions, indexed by the term's levels."""
        by_row = self.components[term.label] * self.patterns[term.label] @ self.residual_precision @ self.model.y
        return pd.Series(by_row, self.model.data.index).groupby([self.model.data[f] for f in term.factors]).first()

    def satterthwaite(self, function, component_cov):
        """The degrees of freedom of one function of the coefficients; only the components in `component_cov` vary."""
        on_rows = function @ self.estimator
        gradient = np.array([on_rows @ self.patterns[label] @ on_rows for label in component_cov.index])
        return 2 * (function @ self.cov_params @ function) ** 2 / (gradient @ component_cov.to_numpy() @ gradient)

    def hypotheses(self, typ):
        """What each row of the fixed terms' own table tests, as functions of the coefficients."""
        fixed = self.model.fixed_part()
        spaces = bases(fixed, typ)
        return {term.label: spaces[term.label].T @ fixed.whiten(self.exog) for term in fixed.terms}

    def wald(self, functions):
        estimates = functions @ self.params
        return estimates @ np.linalg.solve(functions @ self.cov_params @ functions.T, estimates) / len(functions)

    def joint_satterthwaite(self, functions, component_cov):
        """Fai and Cornelius' degrees of freedom, from a basis orthonormal over the fixed cells (no covariates)."""
        fixed = self.model.fixed_part()
        cells = self.exog[np.unique(fixed.codes(fixed.factors), return_index=True)[1]]
        functions = column_basis((functions @ pseudo_inverse(cells)).T).T @ cells
        directions = np.linalg.eigh(functions @ self.cov_params @ functions.T)[1]
        each = np.array([self.satterthwaite(function, component_cov) for function in directions.T @ functions])
        if np.ptp(each) < 1e-8:
            return each.mean()
        # The method matches the mean of F, which is infinite from two degrees of freedom down.
        if each.min() <= 2:
            return 2.0
        mean = np.sum(each / (each - 2))
        return 2 * mean / (mean - len(each))
