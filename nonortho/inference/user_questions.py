"""`test`, `estimate`, `conf_region` and `cell_means`: the user's own questions about the cell means."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from nonortho.display import Part, Printable
from nonortho.errors import NonorthoError, NotEstimableError, check_alpha, warn
from nonortho.inference.analysis import Analysis
from nonortho.inference.cell_equations import Stated, read_stated, why_not_estimable
from nonortho.inference.estimates import estimates_of
from nonortho.inference.hypothesis import Hypothesis
from nonortho.inference.tester import Question, f_quantile, independent, wald_test
from nonortho.matrices import Array
from nonortho.solve.functions import LinearFunctions
from nonortho.solve.rank import ContradictionError
from nonortho.solve.solution import Solution


def stated_question(analysis: Analysis, stated: Any, value: Any = 0) -> Question:
    """Independent equations, from text, a matrix or a row's hypothesis."""
    if isinstance(stated, Hypothesis):
        question = stated._question(analysis)
        texts = [f"row {row + 1} of the hypothesis of {stated.term}" for row in range(len(question))]
        if not len(question):
            return question
    else:
        read = read_stated(analysis.experiment, stated, as_equations=True)
        question = Question(estimable_functions(analysis, read), read.equations.values)
        texts = read.equations.texts
    values = question.values + _numbers(value, len(question), "value")
    return testable(Question(question.functions, values), analysis.solution, texts)


def estimable_functions(analysis: Analysis, read: Stated) -> LinearFunctions:
    functions = read.functions(analysis.solution.columns)
    for row in np.flatnonzero(~analysis.solution.estimable(functions)).tolist():
        raise NotEstimableError(why_not_estimable(analysis.experiment, read.equations, analysis.solution, row))
    return functions


def testable(question: Question, solution: Solution, texts: Sequence[str]) -> Question:
    for row in np.flatnonzero(~solution.estimable(question.functions)).tolist():
        raise NotEstimableError(f"{texts[row]} is not estimable: the data do not determine it. Leave it out.")
    try:
        kept = independent(question, solution)
    except ContradictionError as error:
        raise NonorthoError(
            f"{texts[error.position]} contradicts the equations before it, the constraints or the model itself. "
            "Drop or correct it."
        ) from None
    if not len(kept):
        raise NonorthoError(
            f"There is nothing to test: {texts[0]} holds already, by the model or its constraints. To test an "
            "interaction, put it in the formula; to test a random term, use anova()."
        )
    return kept


def estimate_of(analysis: Analysis, stated: Any, adjust: str, alpha: float) -> pd.DataFrame:
    read = read_stated(analysis.experiment, stated.matrix if isinstance(stated, Hypothesis) else stated, False)
    found = estimates_of(analysis.solution, read.functions(analysis.solution.columns))
    for row in np.flatnonzero(~found.known)[:1]:
        warn(why_not_estimable(analysis.experiment, read.equations, analysis.solution, row))
    found = replace(found, value=found.value - read.equations.values)
    return found.table(pd.Index(read.equations.texts), adjust, alpha, compared=read.named)


def cell_means(analysis: Analysis) -> pd.DataFrame:
    experiment, cells = analysis.experiment, analysis.experiment.cells
    functions = analysis.solution.columns.at(experiment.cell_levels, experiment.centre, cells.size)
    found = estimates_of(analysis.solution, functions, with_df=False)
    observed = cells.means[:, -1] + cells.origin[-1]
    columns = {"n": cells.count, "observed": observed, "estimate": found.value, "std_err": found.std_err}
    return pd.DataFrame(columns, index=experiment.labels(experiment.cell_levels))


@dataclass(frozen=True, repr=False, eq=False)
class ConfidenceRegion(Printable):
    """The joint confidence ellipsoid of some functions of the cell means (Speed 1969, section 2.4).

    Attributes
    ----------
    center : Series
        The estimates.
    intervals : DataFrame
        The ellipsoid's shadow on each axis, ``lower`` and ``upper``: Scheffé's intervals.
    alpha : float
        One less the confidence.

    Examples
    --------
    >>> import nonortho as no
    >>> fit = no.lm("y ~ C(condition)", no.datasets.load("storage")).fit()
    >>> fit.conf_region(["u[1] - u[2]", "u[1] - u[3]"]).contains([0, 0])
    True
    """

    center: pd.Series
    intervals: pd.DataFrame
    alpha: float
    _question: Question = field(repr=False)
    _solution: Solution = field(repr=False)

    def contains(self, point: Any) -> bool:
        """Whether the functions could have these values: the F test of that does not reject."""
        values = self._question.values + _numbers(point, len(self.center), "point")
        try:
            question = independent(Question(self._question.functions, values), self._solution)
        except ContradictionError:
            return False
        return bool(wald_test(question, self._solution).pvalue > self.alpha)

    def _parts(self) -> list[Part]:
        return [
            f"{100 * (1 - self.alpha):g}% joint confidence region",
            self.intervals.assign(center=self.center.to_numpy()),
        ]


def region_of(analysis: Analysis, stated: Any, alpha: float) -> ConfidenceRegion:
    check_alpha(alpha)
    solution = analysis.solution
    read = read_stated(analysis.experiment, stated.matrix if isinstance(stated, Hypothesis) else stated, False)
    functions = estimable_functions(analysis, read)
    found = estimates_of(solution, functions, with_df=False)
    free = independent(Question(functions, found.value), solution, check=False).functions
    if not len(free) or not solution.scale > 0:
        raise NotEstimableError("These functions have no sampling error that the data can estimate, so no region.")
    df_denom, multiplier = solution.freedom.joint(free)
    margins = found.std_err * np.sqrt(len(free) * f_quantile(alpha, len(free), df_denom) / multiplier)
    center = pd.Series(found.value - read.equations.values, read.equations.texts)
    intervals = pd.DataFrame({"lower": center - margins, "upper": center + margins})
    return ConfidenceRegion(center, intervals, alpha, Question(functions, read.equations.values), solution)


def _numbers(value: Any, count: int, name: str) -> Array:
    try:
        numbers = np.broadcast_to(np.asarray(value, float).ravel(), count)
    except (TypeError, ValueError):
        numbers = np.array([np.nan])
    if not np.isfinite(numbers).all():
        raise NonorthoError(f"{name} must be one finite number, or one for each of the {count} rows.")
    return numbers
