"""Each job, its peer, how their answers must agree, and the target for the ratio of their times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

import nonortho as no
from benchmarks import peers, workloads
from benchmarks.measure import Timed, timed


@dataclass(frozen=True)
class Case:
    name: str
    data: Callable[[], pd.DataFrame]
    formula: str
    job: Callable[[str, pd.DataFrame], Any]
    peer_name: str
    peer: Callable[[str, pd.DataFrame], Timed]
    agree: Callable[[Any, Any], None]
    target: float
    megabytes: float | None = None


def table(formula: str, data: pd.DataFrame) -> Any:
    return no.lm(formula, data).fit().anova()["sum_sq"].to_numpy()


def pairs(formula: str, data: pd.DataFrame) -> Any:
    return no.lm(formula, data).fit().contrasts("variety")["pvalue"].to_numpy()


def moments(formula: str, data: pd.DataFrame) -> Any:
    fit = no.lm(formula, data).fit()
    fit.anova()
    return fit.variance_components()["estimate"].iloc[-1]


def reml(formula: str, data: pd.DataFrame) -> Any:
    fit = no.lm(formula, data).fit(vc="reml")
    assert np.isfinite(fit.bse).all()
    return fit


def reml_table(formula: str, data: pd.DataFrame) -> Any:
    fit = reml(formula, data)
    assert np.isfinite(fit.anova()["df_denom"]).all()
    return fit


def same(ours: Any, theirs: Any) -> None:
    assert_allclose(ours, theirs, rtol=1e-6)


def same_residual(ours: Any, theirs: Any) -> None:
    same(ours[-1], theirs)


def same_lack_of_fit(ours: Any, theirs: Any) -> None:
    """The additive model's residual is our interaction and residual together."""
    same(ours[-2:].sum(), theirs[-1])


def same_pvalues(ours: Any, theirs: Any) -> None:
    # R's ptukey promises fewer digits for 200 means than for a few.
    assert_allclose(ours, theirs, atol=1e-5)


def near_residual_variance(ours: Any, theirs: Any) -> None:
    """Moments and REML are different estimators, so they can only be close."""
    assert_allclose(ours, theirs[1], rtol=0.01)


def as_likely(ours: Any, theirs: Any) -> None:
    assert -1e-6 < ours.llf - theirs[0] < 1e-3, (ours.llf, theirs[0])
    assert_allclose(ours.scale, theirs[1], rtol=1e-4)


def same_fit(ours: Any, theirs: Any) -> None:
    same(ours.bse, theirs.bse)


def same_model(ours: Any, theirs: Any) -> None:
    """Ten times the rows of unit variance give ten times the residual."""
    assert_allclose(ours[-1], 10 * theirs[-1], rtol=0.01)


def _additive(formula: str, data: pd.DataFrame) -> Timed:
    return peers.statsmodels_table(formula.replace("*", "+"), data)


def _a_tenth(formula: str, data: pd.DataFrame) -> Timed:
    fewer = workloads.tall(len(data) // 10)
    return timed(lambda: table(formula, fewer), least_runs=3)


def _fit_alone(formula: str, data: pd.DataFrame) -> Timed:
    return timed(lambda: reml(formula, data), least_runs=3)


LMER, EMMEANS, STATSMODELS = partial(peers.in_r, "lme4"), partial(peers.in_r, "emmeans"), peers.statsmodels_table
TALL, WIDE = "y ~ a * b * c", "y ~ " + " + ".join(f"f{number}" for number in range(40))
MIXED = {
    "groups": (workloads.groups, "y ~ arm + (1 | g)"),
    "trial": (workloads.trial, "y ~ variety + (1 | site) + (1 | variety:site)"),
    "ratings": (workloads.ratings, "y ~ service + (1 | s) + (1 | d)"),
}

CASES = [
    Case("classroom", workloads.classroom, "y ~ a * b", table, "statsmodels", STATSMODELS, same, 1),
    Case("tall", workloads.tall, TALL, table, "statsmodels", STATSMODELS, same, 1 / 50, 100),
    Case("tall", workloads.tall, TALL, table, "pandas groupby", peers.pandas_cells, same_residual, 1, 100),
    Case("tall, ten times", partial(workloads.tall, 10**7), TALL, table, "our tall", _a_tenth, same_model, 12),
    Case("wide", workloads.wide, WIDE, table, "statsmodels", STATSMODELS, same, 1 / 40, 200),
    Case(
        "trial",
        workloads.trial,
        "y ~ variety * site",
        table,
        "statsmodels, additive",
        _additive,
        same_lack_of_fit,
        1,
        100,
    ),
    Case(
        "ratings",
        workloads.ratings,
        "y ~ service + s + d",
        table,
        "four pyfixest fits",
        peers.pyfixest_table,
        same,
        1,
        300,
    ),
    Case(
        "trial, Tukey pairs",
        workloads.trial,
        "y ~ variety + site",
        pairs,
        "emmeans",
        EMMEANS,
        same_pvalues,
        1 / 20,
        300,
    ),
    *(
        Case(f"{name}, moments", *MIXED[name], moments, "lmer", LMER, near_residual_variance, target, 1000)
        for name, target in {"trial": 1 / 4, "ratings": 1}.items()
    ),
    *(
        Case(f"{name}, REML", *MIXED[name], reml, "lmer", LMER, as_likely, target, 1000)
        for name, target in {"groups": 1 / 10, "trial": 1 / 4, "ratings": 1 / 2}.items()
    ),
    *(
        Case(f"{name}, REML and table", *MIXED[name], reml_table, "our REML", _fit_alone, same_fit, 2, 1000)
        for name in MIXED
    ),
]
