"""Generalized least squares under moments, REML and ML. Odd seeds use the restricted model."""

import numpy as np

from tests import reference
from tests.layouts import mixed_layout
from tests.properties.support import assert_close, fit, fixed_design, seeds


def _layout(seed):
    return mixed_layout(seed, restricted=seed % 2 == 1)


def _assert_coefficients(result, expected, names):
    # With aliased columns some coefficients are not estimable; any that is has one value under every solution.
    known = result.params.dropna().index
    assert len(known) == len(names) or len(result.params) > len(names)
    positions = [names.index(name) for name in known]
    assert_close(result.params[known], expected.params[positions], 1e-6, 1e-8, expected.model)
    assert_close(result.bse[known] ** 2, np.diag(expected.cov_params)[positions], 1e-6, note=expected.model)


def _assert_random_effects(result, expected):
    for term in expected.model.random_terms:
        effects = expected.random_effects(term)
        assert_close(result.random_effects[term.label].loc[effects.index], effects, 1e-6, 1e-8, (term, expected.model))


def _assert_wald_tables(result, expected, component_cov):
    layout = expected.model
    for typ in (1, 2, 3) if layout.fixed_terms else ():
        table, hypotheses = result.anova(typ, ddf="satterthwaite"), expected.hypotheses(typ)
        assert list(table.index) == list(hypotheses), layout
        for label, functions in hypotheses.items():
            row, note = table.loc[label], (typ, label, layout)
            assert_close(row[["df", "F"]], [len(functions), expected.wald(functions)], 1e-6, note=note)
            if len(functions) == 1:
                assert_close(row.df_denom, expected.satterthwaite(functions[0], component_cov), 1e-5, note=note)
            elif not layout.covariates:
                assert_close(row.df_denom, expected.joint_satterthwaite(functions, component_cov), 1e-5, note=note)


def _assert_inference(layout, result, components, component_cov):
    design = fixed_design(layout)
    expected = reference.GeneralizedFit(layout, design.to_numpy(), components)
    _assert_coefficients(result, expected, list(design))
    _assert_random_effects(result, expected)
    _assert_wald_tables(result, expected, component_cov)


@seeds(15)
def test_inference_at_the_moment_estimates(seed):
    layout = _layout(seed)
    components = reference.moment_estimates(layout, 3).clip(lower=0)
    _assert_inference(layout, fit(layout), components, reference.moment_covariance(layout, 3, components))


def _assert_likelihood_fit(layout, vc):
    result, exog, reml = fit(layout, vc=vc), fixed_design(layout).to_numpy(), vc == "reml"
    components = result.variance_components().estimate
    assert_close(result.llf, reference.log_likelihood(layout, exog, components, reml), 1e-9, note=layout)
    rival = reference.maximize_likelihood(layout, exog, reml)
    assert result.llf >= reference.log_likelihood(layout, exog, rival, reml) - 1e-6, layout
    _assert_inference(layout, result, components, reference.component_covariance(layout, exog, components, reml))


@seeds(12)
def test_reml(seed):
    _assert_likelihood_fit(_layout(seed), "reml")


@seeds(8)
def test_ml(seed):
    _assert_likelihood_fit(_layout(seed), "ml")
