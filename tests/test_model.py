"""The model's options, models from cell summaries, and predictions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import nonortho as no
from tests.design.samples import assert_same_fit, sample

DATA = sample()
CELLS = DATA.groupby(["a", "b", "k"]).y.agg(y="mean", n="size", sd="std")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"missing": "none"}, "'drop', 'raise'"),
        ({"restricted": "no"}, "True or False"),
        ({"random": 1}, "factor's name"),
        ({"random": "aa"}, "Did you mean 'a'"),
        ({"random": "a:b"}, r"\(1 \| a:b\)"),
        ({"random": "a"}, "random slope"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(no.NonorthoError, match=words):
        no.lm("y ~ a * x + b", DATA, **options)


@pytest.mark.parametrize("options", [{"method": "qr"}, {"vc": "REML "}])
def test_bad_options_of_the_fit(options):
    with pytest.raises(no.NonorthoError, match="Choose from"):
        no.lm("y ~ a", DATA).fit(**options)


@pytest.mark.parametrize("formula", ["y ~ a * b * C(k)", "y ~ a + b", "y ~ a * log(k)"])
@pytest.mark.parametrize(
    "table", [CELLS, CELLS.reset_index(), [CELLS[:5], CELLS[5:]]], ids=["index", "plain", "pieces"]
)
def test_cells_give_the_fit_of_their_rows(formula, table):
    fit, expected = no.from_cells(formula, table).fit(), no.lm(formula, DATA).fit()
    assert_same_fit(fit, expected)
    pd.testing.assert_frame_equal(fit.anova(2), expected.anova(2))


def test_cells_with_weights_and_random_terms():
    fit = no.from_cells("y ~ a * b", CELLS, weights="k", random="b").fit(vc="reml")
    expected = no.lm("y ~ a * b", DATA, weights="k", random="b").fit(vc="reml")
    assert fit.llf == pytest.approx(expected.llf, rel=1e-9)


def test_a_published_empty_cell_is_not_a_missing_value():
    table = {"a": list("pqr"), "y": [1.0, 3.0, None], "n": [1, 3, 0], "sd": [None, 2.0, None]}
    fit = no.from_cells("y ~ a", table, missing="raise").fit()
    assert (fit.nobs, fit.ssr) == (4, pytest.approx(8.0))


@pytest.mark.parametrize(
    ("formula", "table", "options", "words"),
    [
        ("y ~ a", CELLS.assign(n=2.5), {}, "whole numbers"),
        ("y ~ a", CELLS.assign(n=-1), {}, "negative"),
        ("y ~ a", CELLS.assign(sd=np.nan), {}, "'sd' is missing"),
        ("y ~ a", CELLS, {"sd": "std"}, "Did you mean 'sd'"),
        ("y ~ a", CELLS, {"n": [3] * 18}, "names of columns"),
        ("log(y) ~ a", CELLS, {}, "from cell means"),
        ("y ~ center(k)", CELLS, {}, "summaries of cells"),
        ("y ~ I(k - k.mean())", CELLS, {}, "summaries of cells"),
    ],
)
def test_bad_cells(formula, table, options, words):
    with pytest.raises(no.NonorthoError, match=words):
        no.from_cells(formula, table, **options)


def test_an_unknown_option():
    with pytest.raises(TypeError, match="Did you mean 'random'"):
        no.from_cells("y ~ a", CELLS, randm="a")


def test_predictions():
    formula, new = "y ~ a * center(x) + C(k)", sample(6, seed=5).set_axis(list("uuvwxy"))
    fit, expected = no.lm(formula, DATA).fit(), smf.ols(formula, DATA).fit().predict(new)
    pd.testing.assert_series_equal(fit.predict(new.astype({"k": float, "a": "category"})), expected)
    assert (
        fit.predict(new.iloc[2]).tolist() == fit.predict(dict(new.iloc[2])).tolist() == pytest.approx([expected["v"]])
    )
    assert fit.predict(new.assign(a=[None, *new.a[1:]])).isna().tolist() == [True] + [False] * 5
    assert fit.predict(new[:0]).empty


@pytest.mark.parametrize(
    ("new", "words"),
    [
        ({"a": "high", "x": 1}, "Did you mean 'hi'"),
        ({"a": 1, "x": 1}, "type it had"),
        ({"a": "hi"}, "no column 'x'"),
        ({"a": "hi", "x": "1"}, "Give it numbers"),
        (np.ones((1, 4)), "needs a table"),
    ],
)
def test_bad_new_rows(new, words):
    with pytest.raises(no.DataError, match=words):
        no.lm("y ~ a + x", DATA).fit().predict(new)


@pytest.mark.parametrize("terms", ["I(x - x.mean())", "C(x > x.median())", "x.rank()"])
def test_no_prediction_from_what_depends_on_the_other_rows(terms):
    with pytest.raises(no.FormulaError, match="depends on all the rows"):
        no.lm(f"y ~ {terms}", DATA).fit().predict(DATA[:5])
