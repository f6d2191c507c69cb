"""Balanced data give the answers of the textbooks."""

from dataclasses import replace

import numpy as np

from tests.layouts import fixed_layout, mixed_layout
from tests.properties.support import TYPES, assert_close, fit, seeds


def _swept_squares(layout):
    """The sums of squares that come from taking each term's group means out of the response in turn."""
    left, squares = layout.data.y - layout.data.y.mean(), []
    for term in layout.terms:
        means = left.groupby(layout.codes(term.factors)).transform("mean")
        squares.append(np.sum(means**2))
        left = left - means
    return [*squares, np.sum(left**2)]


def _layout_with_positive_components(seed):
    for other in range(seed, seed + 1000):
        layout = mixed_layout(other, restricted=seed % 2 == 1, balanced=True)
        if layout.fixed_terms and (fit(layout).variance_components().percent > 1).all():
            return layout
    raise AssertionError("no layout has positive components")


@seeds(10)
def test_every_type_is_the_sweep_of_means(seed):
    structures = ("additive", "factorial", "hierarchical", "nested")
    layout = fixed_layout(seed, structures=structures, fills=("balanced",), covariates=False)
    result = fit(replace(layout, weighted=False))
    for typ in TYPES:
        assert_close(result.anova(typ).sum_sq, _swept_squares(layout), note=(typ, layout))


@seeds(10)
def test_a_component_enters_the_rows_it_contains_with_its_replication(seed):
    layout = mixed_layout(seed, balanced=True)
    ems = fit(layout).ems()
    for random in layout.random_terms:
        replication = len(layout.data) / layout.indicators(random.factors).shape[1]
        expected = [replication * (random == term or random.contains(term)) for term in layout.terms]
        assert_close(ems[random.label], [*expected, 0], note=(random, layout))


@seeds(6)
def test_reml_and_its_small_sample_tests_are_the_classical_ones(seed):
    layout = _layout_with_positive_components(seed)
    moments, reml = fit(layout), fit(layout, vc="reml")
    assert_close(reml.variance_components().estimate, moments.variance_components().estimate, 1e-5, note=layout)
    classical = moments.anova().loc[[term.label for term in layout.fixed_terms]]
    columns = ["df", "df_denom", "F"]
    for result in (moments, reml):
        assert_close(result.anova(ddf="satterthwaite")[columns], classical[columns], 1e-5, note=layout)
    # Kenward and Roger match the exact test, which exists where the error is a single mean square.
    exact = classical.error_term.str.count("MS") <= 1
    assert_close(reml.anova(ddf="kenward-roger").loc[exact, columns], classical.loc[exact, columns], 1e-5, note=layout)
