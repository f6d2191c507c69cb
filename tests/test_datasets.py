"""The papers' examples."""

import pytest

import nonortho as no

EXAMPLES = no.datasets.describe()


@pytest.mark.parametrize("name", EXAMPLES.index)
def test_each_fits_its_formula(name):
    data = no.datasets.load(name)
    fit = no.lm(EXAMPLES.formula[name], data, missing="raise").fit()
    assert fit.anova(1).sum_sq.sum() == pytest.approx(data[fit.model.endog_names].var() * (len(data) - 1))


def test_each_load_is_a_fresh_copy():
    no.datasets.load("oven").pop("temp")
    assert "temp" in no.datasets.load("oven")


def test_a_misspelt_name():
    with pytest.raises(no.DataError, match="Did you mean 'oven'"):
        no.datasets.load("ovens")
