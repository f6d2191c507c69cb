"""Expected mean squares and what follows from them. Odd seeds use the restricted model."""

import numpy as np

from tests import reference
from tests.layouts import mixed_layout
from tests.properties.support import TYPES, assert_close, fit, seeds


def _layout(seed):
    return mixed_layout(seed, restricted=seed % 2 == 1)


@seeds(25)
def test_expected_mean_squares(seed):
    layout = _layout(seed)
    result = fit(layout)
    for typ in TYPES:
        ours, expected = result.ems(typ).drop(columns="fixed"), reference.ems(layout, typ)
        assert (list(ours.index), list(ours.columns)) == (list(expected.index), list(expected.columns)), layout
        assert_close(ours, expected, note=(typ, layout))


@seeds(20)
def test_synthesized_tests(seed):
    layout = _layout(seed)
    result = fit(layout)
    # A sequential mean square that holds a later fixed term is not a random one, so it defines no error.
    for typ in TYPES if layout.terms == layout.fixed_first().terms else (2, 3, 4):
        expected = reference.synthesized_tests(layout, typ)
        ours, valid = result.anova(typ).loc[expected.index], expected.F.notna()
        assert_close(ours.F, expected.F, note=(typ, layout))
        assert_close(ours.loc[valid, expected.columns], expected[valid], note=(typ, layout))


@seeds(15)
def test_components_and_their_standard_errors(seed):
    layout = _layout(seed)
    for typ in (1, 2, 3):
        ours, expected = fit(layout, vc=f"type{typ}").variance_components(), reference.moment_estimates(layout, typ)
        assert list(ours.index) == list(expected.index), layout
        assert_close(ours.estimate, expected, note=(typ, layout))
        # Negative estimates can make the formula give a negative variance, which has no root.
        variances = np.diag(reference.moment_covariance(layout, typ, expected))
        assert_close(ours.std_err**2, np.where(variances < 0, np.nan, variances), note=(typ, layout))


@seeds(15)
def test_moments_of_the_random_sums_of_squares(seed):
    layout, rng = _layout(seed), np.random.default_rng(seed)
    result, labels = fit(layout), [term.label for term in layout.random_terms]
    components = {label: rng.uniform(0.1, 3) for label in [*labels, "Residual"]}
    for typ in (2, 3):
        ours = result.ss_moments(labels, typ=typ, components=components)
        mean, cov = reference.ss_moments(layout, typ, labels, components)
        assert_close(ours.mean[labels], mean, note=(typ, layout))
        assert_close(ours.cov.loc[labels, labels], cov, note=(typ, layout))
