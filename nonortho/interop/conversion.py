"""Fitted statsmodels models as ours."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from nonortho.design.formula.namespace import caller_namespace
from nonortho.errors import DataError, NonorthoError
from nonortho.model import model_with
from nonortho.results import LinearModelResults

_ROUNDING = 1e-6


def from_statsmodels(result: Any, **options: Any) -> LinearModelResults:
    """Our results for a model that statsmodels fitted from a formula.

    Parameters
    ----------
    result : statsmodels results
        From ``smf.ols(...).fit()`` or ``smf.wls(...).fit()``. Its rows and weights carry over.
    **options
        ``random``, ``restricted`` and ``constraints`` as for `lm`; ``method`` and ``vc`` as for `LinearModel.fit`.

    Returns
    -------
    LinearModelResults
        The same model, fitted again.

    Examples
    --------
    >>> import statsmodels.formula.api as smf
    >>> import nonortho as no
    >>> theirs = smf.ols("strength ~ C(oven) * C(temp)", no.datasets.load("oven")).fit()
    >>> round(float(no.from_statsmodels(theirs, random="oven").ems().iloc[0, 0]), 2)
    8.8
    """
    model = getattr(result, "model", None)
    formula, frame = getattr(model, "formula", None), getattr(getattr(model, "data", None), "frame", None)
    if model is None or type(model).__name__ not in ("OLS", "WLS") or not isinstance(formula, str) or frame is None:
        raise NonorthoError(
            f"{type(result).__name__} is not the result of a statsmodels OLS or WLS model made from a formula. Pass "
            "smf.ols(formula, data).fit(), or fit with nonortho.lm."
        )
    if getattr(result, "cov_type", "") != "nonrobust":
        raise NonorthoError(
            "This statsmodels fit is regularized or has a robust covariance, which would be lost. Pass a plain fit, "
            "and ask for anova(robust='hc3')."
        )
    for name in set(options) & {"weights", "subset", "missing"}:
        raise TypeError(f"{name} comes from the statsmodels model, and cannot be given again.")
    fitting = {name: options.pop(name) for name in ("method", "vc") if name in options}
    frame, caller = pd.DataFrame(frame), ChainMap(dict(_formula_namespace(model)), dict(caller_namespace()))
    rows = _row_options(model, frame)
    plain = model_with(formula, frame, caller, rows)
    refitted = plain.fit()
    same = refitted.nobs == np.count_nonzero(model.weights * np.ones(len(model.endog)))
    if not same or not np.allclose(plain.endog, model.endog[model.weights * np.ones(len(model.endog)) > 0]):
        raise DataError("The data have changed since statsmodels fitted them. Fit the model again.")
    # statsmodels' own fit of a deficient design can be inexact, but it can never be the better of the two.
    slack = _ROUNDING * (refitted.ssr + _ROUNDING * abs(refitted.ess))
    if refitted.ssr > result.ssr + slack or refitted.df_resid < result.df_resid - len(model.endog) + refitted.nobs:
        _refuse_unless_ill_conditioned(result, refitted, slack)
    model_again = model_with(formula, frame, caller, rows | options) if options else plain
    return model_again.fit(**fitting) if options or fitting else refitted


def _refuse_unless_ill_conditioned(result: Any, refitted: LinearModelResults, slack: float) -> None:
    """statsmodels loses rank on badly scaled columns, and ours is then the right fit of the same formula."""
    fewer_columns = len(result.model.exog_names) < len(refitted.model.exog_names)
    if refitted.ssr > result.ssr + slack or fewer_columns:
        raise DataError(
            "The formula no longer gives the fit that statsmodels made: the data have changed, or columns were "
            "dropped from its design. Fit it with nonortho.lm."
        )


def _formula_namespace(model: Any) -> Mapping[str, Any]:
    """The functions and variables that the formula used where it was written."""
    specification = getattr(model.data, "model_spec", None) or getattr(model.data, "design_info", None)
    found = {}
    for info in getattr(specification, "factor_infos", {}).values():
        environment = info.state.get("eval_env")
        for namespace in reversed(getattr(environment, "_namespaces", [])):
            found.update(namespace)
    return found


def _row_options(model: Any, frame: pd.DataFrame) -> dict[str, Any]:
    """The rows that statsmodels kept, and their weights."""
    kept = np.ones(len(frame), bool)
    if len(model.endog) < len(frame):
        if frame.index.is_unique:
            kept = frame.index.isin(model.data.row_labels)
        else:
            kept[list(getattr(model.data, "missing_row_idx", []))] = False
    if kept.sum() != len(model.endog):
        raise DataError("The rows that statsmodels used cannot be found. Give the data a unique index, and fit again.")
    options: dict[str, Any] = {}
    if type(model).__name__ == "WLS" or not kept.all():
        # A missing weight drops its row with a count, whatever made statsmodels drop it.
        options["weights"] = np.full(len(frame), np.nan)
        options["weights"][kept] = model.weights
    return options
