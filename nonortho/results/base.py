"""What all the parts of the results share."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from nonortho.display import Part, Printable
from nonortho.errors import check_option
from nonortho.inference.analysis import Analysis
from nonortho.report.layout import Design
from nonortho.report.summary import description
from nonortho.variance.estimation import SMALL_SAMPLE, Estimation

if TYPE_CHECKING:
    from nonortho.model import LinearModel
    from nonortho.report.plots import Plots
    from nonortho.results import LinearModelResults


class BaseResults(Printable):
    def __init__(self, model: LinearModel, estimation: Estimation) -> None:
        self.model = model
        self._estimation = estimation

    @property
    def design(self) -> Design:
        """The layout: counts, empty cells, balance, orthogonality and connectedness."""
        return self.model.design

    @property
    def method(self) -> str:
        """The least-squares solver: ``"cls"``, ``"bradu"`` or ``"unweighted"``."""
        return self._estimation.solver

    @property
    def n_dropped(self) -> int:
        """The number of rows left out for a missing value or a weight of zero."""
        return self._estimation.experiment.n_dropped

    @property
    def plot(self) -> Plots:
        """The pictures: design, interaction, means, contrasts, components, residuals and spread."""
        from nonortho.report.plots import Plots

        return Plots(cast("LinearModelResults", self), self._estimation.experiment)

    def _analysis(self, ddf: str | None = None) -> Analysis:
        if ddf is not None:
            check_option("ddf", ddf, SMALL_SAMPLE)
        return self._estimation.analysis(ddf)

    def _parts(self) -> list[Part]:
        return description(self._estimation)
