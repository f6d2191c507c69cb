"""Fixed models against car and emmeans; see fixed_models.R."""

from functools import cache

import pytest

from tests.frozen.answers import aligned, assert_columns, assert_estimates, load, model_of, questions

CASES = load("fixed_models")


@cache
def fitted(name):
    return model_of(CASES[name]).fit()


@pytest.mark.parametrize(("name", "arguments", "frozen"), questions(CASES, "anova"))
def test_tables_equal_cars(name, arguments, frozen):
    ours, theirs = aligned(fitted(name).anova(**arguments), frozen)
    assert_columns(ours, theirs, theirs.columns, rtol=1e-8)


@pytest.mark.parametrize(("name", "arguments", "frozen"), questions(CASES, "means"))
def test_means_equal_emmeans(name, arguments, frozen):
    assert_estimates(fitted(name).means(**arguments), frozen, tolerance=1e-9)


@pytest.mark.parametrize(("name", "arguments", "frozen"), questions(CASES, "contrasts"))
def test_contrasts_equal_emmeans(name, arguments, frozen):
    searched = arguments["adjust"] in ("tukey", "dunnett")
    assert_estimates(fitted(name).contrasts(**arguments), frozen, tolerance=1e-9, searched_quantile=searched)
