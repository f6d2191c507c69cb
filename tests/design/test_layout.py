"""The report on a layout."""

import numpy as np
import pandas as pd
import pytest

import nonortho as no


def design(counts, formula="y ~ C(a) * C(b)"):
    cells = [(a, b) for (a, b), count in np.ndenumerate(counts) for _ in range(count)]
    return no.lm(formula, pd.DataFrame(cells, columns=["a", "b"]).assign(y=np.arange(len(cells)) % 5)).design


@pytest.mark.parametrize(
    ("counts", "traits", "empty"),
    [
        ([[2, 2], [2, 2]], (True, True, True), []),
        ([[1, 2], [2, 4]], (False, True, True), []),
        ([[1, 2], [2, 3]], (False, False, True), []),
        ([[2, 2], [0, 2]], (False, False, True), [(1, 0)]),
        ([[2, 0], [0, 2]], (False, False, False), [(0, 1), (1, 0)]),
    ],
)
def test_crossed_factors(counts, traits, empty):
    found = design(counts)
    assert (found.balanced, found.orthogonal, found.connected) == traits
    assert found.empty_cells == ({"C(a):C(b)": empty} if empty else {})
    assert found.counts.unstack(fill_value=0).to_numpy().tolist() == counts
    assert ("Empty cells" in repr(found)) == bool(empty)


@pytest.mark.parametrize(("last", "balanced"), [(2, True), (0, False)])
def test_the_gaps_of_a_nested_factor_are_not_empty_cells(last, balanced):
    found = design([[2, 2, 0, 0], [0, 0, 2, last]], "y ~ C(a) / C(b)")
    assert (found.empty_cells, found.balanced, found.connected) == ({}, balanced, True)


def test_no_factors():
    found = design([[2, 3]], "y ~ I(b)")
    assert found.counts.tolist() == [5]
    assert "none" in found._repr_html_()
