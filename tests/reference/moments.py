"""Expected mean squares, and the tests and estimates that follow from them."""

import numpy as np
import pandas as pd
from scipy import stats

from tests.reference.model import RESIDUAL
from tests.reference.squares import anova, projections


def _whiten_both_sides(model, matrix):
    return model.whiten(model.whiten(matrix).T)


def ems(model, typ):
    """The coefficient of each component (columns) in each mean square (rows); NaN where there is no mean square."""
    patterns = {label: _whiten_both_sides(model, pattern) for label, pattern in model.patterns().items()}
    rows = {
        label: [np.trace(q @ pattern) / df if df else np.nan for pattern in patterns.values()]
        for label, (q, df) in projections(model, typ).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index", columns=list(patterns))


def synthesized_tests(model, typ):
    """Each term against the mix of random mean squares that has its expectation less its own part."""
    table, coefficients = anova(model, typ), ems(model, typ)
    random = list(coefficients.columns)
    rows = {}
    for label in table.index.drop(RESIDUAL):
        target = coefficients.loc[label].where(coefficients.columns != label, 0)
        parts = np.linalg.solve(coefficients.loc[random].T, target) * table.mean_sq[random].to_numpy()
        error = parts.sum() if parts.sum() > 0 else np.nan
        fvalue, df_denom = table.mean_sq[label] / error, error**2 / np.sum(parts**2 / table.df[random].to_numpy())
        rows[label] = fvalue, df_denom, stats.f.sf(fvalue, table.df[label], df_denom)
    return pd.DataFrame.from_dict(rows, orient="index", columns=["F", "df_denom", "PR(>F)"])


def ss_moments(model, typ, labels, components, expectation=None):
    """The means and covariances of sums of squares, for a normal response with this expectation (zero if None)."""
    v = _whiten_both_sides(model, model.covariance(components))
    mu = np.zeros(len(v)) if expectation is None else model.whiten(expectation)
    every = projections(model, typ)
    qs = [every[label][0] for label in labels]
    mean = [np.trace(q @ v) + mu @ q @ mu for q in qs]
    cov = [[2 * np.trace(p @ v @ q @ v) + 4 * mu @ p @ v @ q @ mu for q in qs] for p in qs]
    return pd.Series(mean, labels), pd.DataFrame(cov, labels, labels)


def _estimator(model, typ):
    """The model whose table is used, and the matrix that takes its random sums of squares to the components."""
    model = model.fixed_first()
    coefficients = ems(model, typ)
    labels = list(coefficients.columns)
    expected_squares = coefficients.loc[labels].mul(anova(model, typ).df[labels], axis=0)
    return model, pd.DataFrame(np.linalg.inv(expected_squares), labels, labels)


def moment_estimates(model, typ):
    model, estimator = _estimator(model, typ)
    return estimator @ anova(model, typ).sum_sq[estimator.columns]


def moment_covariance(model, typ, components):
    """The covariance of the moment estimates, were these the true components."""
    model, estimator = _estimator(model, typ)
    return estimator @ ss_moments(model, typ, list(estimator.columns), components)[1] @ estimator.T
