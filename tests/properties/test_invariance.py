"""Changes to the data or the formula that must leave the tables alone."""

import re
from dataclasses import replace

import numpy as np

from tests.layouts import fixed_layout, mixed_layout
from tests.properties.support import TYPES, assert_close, assert_same_table, assert_same_tables, fit, seeds


def _shuffled(layout, seed):
    return replace(layout, data=layout.data.sample(frac=1, random_state=seed))


def _renamed(layout, seed, keep_order=False):
    rng, columns = np.random.default_rng(seed), {}
    for name in layout.factors:
        codes = layout.codes([name])
        ranks = codes if keep_order else rng.permutation(codes.max() + 1)[codes]
        columns[name] = [f"level {rank:03d}" for rank in ranks]
    return layout.with_columns(**columns)


@seeds(10)
def test_order_of_rows(seed):
    layout = fixed_layout(seed)
    assert_same_tables(fit(_shuffled(layout, seed)), fit(layout), layout)


@seeds(10)
def test_coding(seed):
    layout, rng = fixed_layout(seed), np.random.default_rng(seed)
    codings = {name: rng.choice(["Sum", "Helmert", "Poly", "Diff", "Treatment(1)"]) for name in layout.factors}
    formula = re.sub("[a-d]", lambda match: f"C({match[0]}, {codings[match[0]]})", layout.formula)
    coded, plain = fit(replace(layout, formula=formula)), fit(layout)
    for typ in TYPES:
        expected = plain.anova(typ)
        assert_same_table(coded.anova(typ).set_axis(expected.index), expected, (typ, formula))


@seeds(10)
def test_names_of_levels(seed):
    layout = fixed_layout(seed)
    original = fit(layout)
    assert_same_tables(fit(_renamed(layout, seed)), original, layout, types=(1, 2, 3))
    # Type IV compares with the last level, so it is only the names that it ignores, not their order.
    assert_same_tables(fit(_renamed(layout, seed, keep_order=True)), original, layout, types=(4,))


@seeds(10)
def test_unit_of_the_response(seed):
    layout, unit = fixed_layout(seed), 10.0 ** np.random.default_rng(seed).choice([-12, -5, 5, 12])
    scaled, original = fit(layout.with_columns(y=layout.y * unit)), fit(layout)
    for typ in TYPES:
        table = scaled.anova(typ)
        assert_same_table(table.assign(sum_sq=table.sum_sq / unit**2), original.anova(typ), (typ, unit, layout))


@seeds(10)
def test_origin_of_the_response(seed):
    layout = fixed_layout(seed)
    # Subtracting the offset again is exact, so both fits see the very same differences.
    far = layout.y + 1e9
    assert_same_tables(fit(layout.with_columns(y=far)), fit(layout.with_columns(y=far - 1e9)), layout, rtol=1e-6)


@seeds(15)
def test_units_of_covariates(seed):
    layout = next(layout for layout in map(fixed_layout, range(seed, seed + 100)) if layout.covariates)
    x_unit, z_unit = 10.0 ** np.random.default_rng(seed).choice([-9, -3, 4, 9], 2)
    scaled = layout.with_columns(x=layout.data.x * x_unit, z=layout.data.z * z_unit)
    assert_same_tables(fit(scaled), fit(layout), (x_unit, z_unit, layout))


@seeds(8)
def test_mixed_models_ignore_order_names_and_units(seed):
    layout = mixed_layout(seed, restricted=seed % 2 == 1)
    changed = _shuffled(_renamed(layout, seed), seed)
    changed = changed.with_columns(y=1e6 * changed.y + 1e8, x=1e-6 * changed.data.x)
    for vc in ("type3", "reml"):
        one, other = fit(changed, vc=vc), fit(layout, vc=vc)
        assert_close(one.scale / 1e12, other.scale, 1e-5, note=(vc, layout))
        if layout.fixed_terms or vc == "type3":
            columns = ["df", "df_denom", "F"]
            assert_close(one.anova()[columns], other.anova()[columns], 1e-4, note=(vc, layout))
