"""The best mix of several least-squares estimates of one quantity (Speed 1969, section 4.2.3)."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from nonortho.display import Part, Printable
from nonortho.errors import NonorthoError
from nonortho.inference.cell_equations import read_stated
from nonortho.inference.tester import Question, independent
from nonortho.inference.user_questions import estimable_functions
from nonortho.solve.rank import ContradictionError, independent_columns
from nonortho.solve.triangles import solve_gram
from nonortho.variance.estimation import Estimation
from nonortho.variance.traces import estimator_rows


@dataclass(frozen=True, repr=False, eq=False)
class Combined(Printable):
    """The mix of least variance of several estimates of one quantity.

    Attributes
    ----------
    estimate, std_err : float
        The mix and its standard error, with the estimated variances taken as known.
    weights : Series
        Each estimate's share. They sum to one.

    Examples
    --------
    >>> import nonortho as no
    >>> fit = no.lm("y ~ C(ration) + (1 | sire)", no.datasets.load("sires")).fit()
    >>> fit.combine(["u[1,1]", "u[1,2]"]).weights.round(2).tolist()
    [0.4, 0.6]
    """

    estimate: float
    std_err: float
    weights: pd.Series

    def _parts(self) -> list[Part]:
        return [
            f"Combined estimate {self.estimate:.6g}, standard error {self.std_err:.6g}",
            self.weights.to_frame("weight"),
        ]


def combine(estimation: Estimation, stated: Any) -> Combined:
    full, expected = estimation.full, estimation.analysis().solution
    read = read_stated(estimation.experiment, stated, as_equations=False)
    functions, texts, constants = estimable_functions(full, read), read.equations.texts, -read.equations.values
    expectations, unit = read.functions(expected.columns), np.eye(len(texts))
    for row in range(1, len(texts)):
        gap = unit[[row]] - unit[[0]]
        try:
            differs = len(independent(Question(expectations.combine(gap), -gap @ constants), expected))
        except ContradictionError:
            differs = True
        if differs:
            raise NonorthoError(
                f"{texts[0]} and {texts[row]} have different expectations, so they cannot be combined. Give estimates "
                "of one quantity, which differ only in the levels of random factors."
            )

    estimators = estimator_rows(full) @ full.fit.form.solve(functions.matrix)
    covariance = estimation.random.covariance_of(estimators, estimation.components.clip(0))
    # W⁻¹1 / 1'W⁻¹1. An estimate that is a mix of the others adds nothing, and gets no weight.
    kept, upper = independent_columns(covariance)
    if not len(kept):
        raise NonorthoError("These functions have no sampling error, so there is nothing to combine.")
    precision = np.zeros(len(texts))
    precision[kept] = solve_gram(upper, np.ones(len(kept)))
    weights = precision / precision.sum()
    estimate = weights @ (full.solution.estimate(functions) + constants)
    return Combined(float(estimate), float(precision.sum() ** -0.5), pd.Series(weights, texts))
