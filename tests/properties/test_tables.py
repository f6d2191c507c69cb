"""Tables of fixed models, and the hypotheses behind their rows."""

import numpy as np
import pytest

import nonortho as no
from tests import reference
from tests.layouts import fixed_layout
from tests.properties.support import TYPES, assert_close, assert_same_table, assert_same_tables, fit, seeds


@seeds(60)
def test_every_type_equals_the_reference(seed):
    layout = fixed_layout(seed)
    result = fit(layout)
    for typ in TYPES:
        assert_same_table(result.anova(typ), reference.anova(layout, typ), (typ, layout))


@seeds(20)
def test_fraction_equals_the_reference(seed):
    layout = fixed_layout(seed, structures=("additive", "factorial", "hierarchical"), covariates=False)
    assert_same_table(fit(layout).anova("fraction"), reference.anova(layout, "fraction"), layout)


@seeds(25)
def test_both_solvers_agree(seed):
    layout = fixed_layout(seed)
    stepwise, constrained = fit(layout, method="bradu"), fit(layout, method="cls")
    assert_same_tables(stepwise, constrained, layout)
    assert_close(stepwise.fittedvalues, constrained.fittedvalues, note=layout)
    assert_close(stepwise.params, constrained.params, atol=1e-7, note=layout)
    assert_close(stepwise.bse, constrained.bse, note=layout)


@seeds(15)
def test_chunks_agree_with_the_whole(seed):
    layout = fixed_layout(seed)
    # In this order the first levels come in the last chunks.
    rows = layout.data.sort_values(list(layout.factors), ascending=False)
    size = np.random.default_rng(seed).integers(len(rows) // 6, len(rows)) + 1
    chunks = (rows.iloc[start : start + size] for start in range(0, len(rows), size))
    assert_same_tables(no.lm(layout.formula, chunks, **layout.options).fit(), fit(layout), layout)


def _assert_rows_are_reproduced(layout, question):
    result = fit(layout)
    for typ in TYPES:
        table = result.anova(typ).drop("Residual")
        for label, row in table[table.df > 0].iterrows():
            tested = result.test(question(result.hypothesis(label, typ)))
            found = [tested.df_num, tested.sum_sq, tested.fvalue, tested.pvalue]
            assert_close(found, row[["df", "sum_sq", "F", "PR(>F)"]], note=(label, typ, layout))


@seeds(15)
def test_a_rows_hypothesis_gives_the_row(seed):
    _assert_rows_are_reproduced(fixed_layout(seed), lambda hypothesis: hypothesis)


@seeds(15)
def test_a_rows_matrix_gives_the_row(seed):
    _assert_rows_are_reproduced(fixed_layout(seed, covariates=False), lambda hypothesis: hypothesis.matrix)


@pytest.mark.parametrize("seed", [1018, 2666])
def test_layouts_with_rare_patterns(seed):
    """A leading term that follows in the next submodel; and a Type IV row with no weight on an observed level."""
    test_every_type_equals_the_reference.hypothesis.inner_test(seed=seed)
    test_both_solvers_agree.hypothesis.inner_test(seed=seed)
