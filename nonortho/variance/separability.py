"""Whether a layout can tell its variance components apart, and which ones it cannot."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nonortho.errors import NotEstimableError
from nonortho.inference.anova import RESIDUAL
from nonortho.matrices import Array
from nonortho.solve.rank import DEPENDENT
from nonortho.variance.likelihood import Point


def inseparable(labels: Sequence[str], matrix: Array, cure: str = "") -> NotEstimableError | None:
    """The error for components that a scaled matrix, with a column for each, cannot tell apart."""
    _, singular, directions = np.linalg.svd(matrix)
    lost = directions[np.count_nonzero(singular > DEPENDENT) :]
    if not len(lost):
        return None
    names = [label for label, weight in zip(labels, np.abs(lost).max(axis=0), strict=True) if weight > 1e-4]
    if len(names) == 1:
        cause = (
            f"The other terms leave nothing from which to estimate the variance of {names[0]}. Drop it, or one of them"
        )
    else:
        cause = f"This layout cannot tell the variances of {' and '.join(names)} apart. Drop one of the terms"
    if RESIDUAL in names:
        cause += ": a term with one observation at each level is the residual itself"
    return NotEstimableError(f"{cause}{cure}.")


def check_information(labels: Sequence[str], point: Point) -> None:
    """The information must not be singular. The cheap average one usually shows that it is not."""
    random = point.likelihood.random
    sizes = np.array([grouping.values @ grouping.values for grouping in random.groupings])
    levels = np.array([grouping.size for grouping in random.groupings])
    # Each information's order of size if nothing were confounded, so that a lost term does not scale up to one.
    typical = np.sqrt(levels) / (levels / sizes + point.fit.theta.max()) @ np.abs(random.mixing)
    lengths = np.append(typical, np.sqrt(point.likelihood.nobs))
    to_ratios = np.eye(len(lengths))  # from the components themselves, so that the right ones are named
    to_ratios[:-1, -1] = -point.ratios

    def problem(curvature: Array) -> Exception | None:
        curvature = to_ratios.T @ curvature @ to_ratios
        own = np.maximum(np.sqrt(np.abs(curvature.diagonal())), 1e-2 * lengths)
        return inseparable(labels, curvature / np.outer(own, own))

    if problem(point.average_curvature(point.best_scale)) and (error := problem(point.expected_curvature())):
        raise error
