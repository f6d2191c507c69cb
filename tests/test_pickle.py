"""Results survive pickling, here and in another process."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import nonortho as no
from tests.design.samples import sample

DATA = sample()
FORMULAS = [
    "y ~ C(a, Sum) * center(x) + C(b, Treatment('q'))",
    "log(y) ~ bs(x, df=4) + C(k, Poly([1, 2, 4])) + np.abs(z)",
    "y ~ cr(x, df=3, constraints='center') + standardize(z) + factor(a, levels=['lo', 'mid', 'hi'])",
    "y ~ a + x + (1 | k)",
]


def answers(fit):
    return [fit.params, fit.anova(), fit.resid, fit.predict(DATA[:5])]


@pytest.mark.parametrize("formula", FORMULAS)
def test_before_and_after_use(formula):
    fit = no.lm(formula, DATA).fit()
    fresh, expected = pickle.dumps(fit), answers(fit)
    for restored in (pickle.loads(fresh), pickle.loads(pickle.dumps(fit)), copy.deepcopy(fit)):
        assert all(found.equals(wanted) for found, wanted in zip(answers(restored), expected, strict=True))


def test_in_a_fresh_process():
    fits = [no.lm(formula, DATA).fit() for formula in FORMULAS]
    script = (
        "import pickle, sys; fits, new = pickle.load(sys.stdin.buffer); "
        "pickle.dump([(fit.params, fit.predict(new)) for fit in fits], sys.stdout.buffer)"
    )
    run = subprocess.run([sys.executable, "-c", script], input=pickle.dumps((fits, DATA)), capture_output=True)
    assert run.returncode == 0, run.stderr
    for fit, (params, predicted) in zip(fits, pickle.loads(run.stdout), strict=True):
        pd.testing.assert_series_equal(params, fit.params)
        pd.testing.assert_series_equal(predicted, fit.predict(DATA))


def test_a_local_function_is_missed_only_for_new_values():
    def bent(values):
        return np.sqrt(values)

    fit = no.lm("y ~ a * bent(x)", DATA).fit()
    restored = pickle.loads(pickle.dumps(fit))
    pd.testing.assert_frame_equal(restored.means("a"), fit.means("a"))
    pd.testing.assert_series_equal(copy.deepcopy(fit).predict(DATA), fit.predict(DATA))
    with pytest.raises(no.FormulaError, match="did not survive pickling"):
        restored.predict(DATA)


def test_only_what_the_formula_uses_is_kept():
    large = sample(50_000)
    assert len(pickle.dumps(no.lm("y ~ I(x - large.x.mean())", DATA).fit())) < large.x.nbytes / 10
