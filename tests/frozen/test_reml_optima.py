"""Our REML search ends at least as high as lme4's on small, awkward layouts; see reml_optima.R."""

import pytest

from tests.frozen.answers import load, model_of

CASES = load("reml_optima")


@pytest.mark.parametrize("number", CASES)
def test_restricted_likelihood_is_never_below_lme4s(number):
    case = CASES[number]
    assert model_of(case).fit(vc="reml").llf >= case["llf"] - 1e-6, case["formula"]
