"""Seeds, fits and comparisons that the property tests share."""

import numpy as np
import patsy
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

import nonortho as no
from tests.reference import independent_columns

TYPES = (1, 2, 3, 4)


def seeds(count):
    """Run a test on `count` seeds, the same ones every time. A smaller seed is no simpler, so none is shrunk."""
    options = settings(max_examples=count, derandomize=True, deadline=None, database=None, phases=[Phase.generate])
    return lambda test: options(given(seed=st.integers(0, 2**32 - 1))(test))


def fit(layout, **options):
    return no.lm(layout.formula, layout.data, **layout.options).fit(**options)


def fixed_design(layout):
    """Treatment-coded columns for the fixed terms, less any that depend on earlier ones."""
    design = patsy.dmatrices(layout.fixed_formula, layout.data, return_type="dataframe")[1]
    return design.loc[:, independent_columns(design.to_numpy())]


def assert_close(actual, expected, rtol=1e-7, atol=1e-9, note=""):
    actual, expected = np.asarray(actual, float), np.asarray(expected, float)
    assert actual.shape == expected.shape, note
    np.testing.assert_allclose(actual, expected, rtol=rtol, atol=atol, err_msg=str(note))


def assert_same_table(actual, expected, note="", rtol=1e-7):
    assert list(actual.index) == list(expected.index), note
    assert list(actual.df) == list(expected.df), note
    for column in ("sum_sq", "F", "PR(>F)"):
        assert_close(actual[column], expected[column], rtol, note=(column, note))


def assert_same_tables(actual, expected, note="", types=TYPES, rtol=1e-7):
    for typ in types:
        assert_same_table(actual.anova(typ), expected.anova(typ), (typ, note), rtol)
