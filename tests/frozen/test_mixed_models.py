"""Mixed models against lme4, lmerTest, pbkrtest and emmeans; see mixed_models.R."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

from tests.frozen.answers import aligned, assert_columns, assert_estimates, load, model_of, questions

CASES = load("mixed_models")
# lme4 searches without derivatives, which fixes the components to about six digits.
TOLERANCE = 1e-5

each_case = pytest.mark.parametrize("name", CASES)
each_criterion = pytest.mark.parametrize("vc", ["reml", "ml"])


@cache
def fitted(name, vc="reml"):
    return model_of(CASES[name]).fit(vc=vc)


@cache
def components(name, vc):
    return fitted(name, vc).variance_components()


@each_case
@each_criterion
def test_components(name, vc):
    assert_columns(*aligned(components(name, vc), CASES[name][vc]["components"]), ["estimate"], TOLERANCE, 1e-9)


@each_case
@each_criterion
def test_likelihood_and_information_criteria(name, vc):
    for measure in ("llf", "aic", "bic"):
        assert getattr(fitted(name, vc), measure) == pytest.approx(CASES[name][vc][measure], abs=1e-7), measure


@each_case
@each_criterion
def test_fixed_effects(name, vc):
    fit = fitted(name, vc)
    # lme4 leaves out the column of an empty cell, where we report NaN.
    table = pd.DataFrame({"params": fit.params, "bse": fit.bse}).dropna()
    table.index = [re.sub(r"\[T\.(\w+)\]", r"\1", label).replace("Intercept", "(Intercept)") for label in table.index]
    assert_columns(*aligned(table, CASES[name][vc]["fixed"]), ["params", "bse"], TOLERANCE, 1e-6)


@each_case
@each_criterion
def test_random_effects(name, vc):
    ours, frozen = fitted(name, vc).random_effects, CASES[name][vc]["random_effects"]
    assert set(ours) == set(frozen)
    for term in frozen:
        assert_columns(*aligned(ours[term].to_frame("effect"), frozen[term]), ["effect"], TOLERANCE, TOLERANCE)


@each_case
def test_profile_intervals(name):
    assert_columns(*aligned(components(name, "ml"), CASES[name]["ml_intervals"]), ["lower", "upper"], TOLERANCE, 1e-9)


@pytest.mark.parametrize(("name", "arguments", "frozen"), questions(CASES, "anova"))
def test_tables(name, arguments, frozen):
    ours, theirs = aligned(fitted(name).anova(**arguments), frozen)
    assert_columns(ours, theirs, ["df", "F"], TOLERANCE)
    # No df are frozen for a hypothesis that has no agreed basis.
    known = theirs.df_denom.notna()
    assert_columns(ours[known], theirs[known], ["df_denom"], 10 * TOLERANCE)
    assert_columns(np.log(ours[known][["PR(>F)"]]), np.log(theirs[known][["PR(>F)"]]), ["PR(>F)"], 10 * TOLERANCE)


@pytest.mark.parametrize(("name", "arguments", "frozen"), questions(CASES, "means"))
def test_means(name, arguments, frozen):
    assert_estimates(fitted(name).means(**arguments), frozen, tolerance=TOLERANCE)


@pytest.mark.parametrize(("name", "arguments", "frozen"), questions(CASES, "contrasts"))
def test_contrasts(name, arguments, frozen):
    searched = arguments["adjust"] == "tukey"
    assert_estimates(fitted(name).contrasts(**arguments), frozen, tolerance=TOLERANCE, searched_quantile=searched)
