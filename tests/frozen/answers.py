"""Reading the answers that the R scripts in this folder froze."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import nonortho as no


def load(name):
    return json.loads(Path(__file__).with_name(f"{name}.json").read_text())["cases"]


def model_of(case):
    data = pd.DataFrame(case["data"])
    return no.lm(case["formula"], data, weights="w" if "w" in data else None)


def questions(cases, method):
    """A pytest parameter for each frozen call of this method: the case's name, the arguments and R's table."""
    return [
        pytest.param(name, call["arguments"], call["table"], id="-".join([name, *map(str, call["arguments"].values())]))
        for name, case in cases.items()
        for call in case[method]
    ]


def aligned(ours, frozen):
    """Our table and R's, with the same rows in the same order."""
    theirs = pd.DataFrame(frozen).set_index("key").astype(float)
    keys = [":".join(key) if isinstance(key, tuple) else key for key in ours.index]
    assert sorted(keys) == sorted(theirs.index)
    return ours.set_axis(keys).loc[theirs.index], theirs


def assert_columns(ours, theirs, columns, rtol, atol=0):
    for column in columns:
        np.testing.assert_allclose(ours[column].astype(float), theirs[column], rtol=rtol, atol=atol, err_msg=column)


def assert_estimates(table, frozen, *, tolerance, searched_quantile=False):
    """Means or contrasts. Where R finds none estimable, ours must be NaN."""
    ours, theirs = aligned(table, frozen)
    assert_columns(ours, theirs, ["estimate"], tolerance, tolerance)
    assert_columns(ours, theirs, ["std_err"], tolerance)
    known = theirs.estimate.notna()
    assert_columns(ours[known], theirs[known], ["df"], 10 * tolerance)
    if "pvalue" in theirs:
        assert_columns(ours, theirs, ["t"], tolerance, tolerance)
        # R documents eight decimals for ptukey.
        assert_columns(ours, theirs, ["pvalue"], 10 * tolerance, 1e-7 if searched_quantile else 1e-12)
    if "lower" in theirs:
        # R's qtukey stops at four decimals.
        for bound in ("lower", "upper"):
            reach = [(side[bound] - side.estimate).to_numpy(float) for side in (ours, theirs)]
            np.testing.assert_allclose(*reach, rtol=1e-4 if searched_quantile else 10 * tolerance, err_msg=bound)
