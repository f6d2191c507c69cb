"""A small unbalanced table with columns of many kinds, and comparisons of fits."""

import numpy as np
import pandas as pd


def sample(rows=80, seed=0):
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(
        {
            "a": rng.choice(["lo", "mid", "hi"], rows),
            "b": rng.choice(["p", "q"], rows),
            "k": rng.choice([10, 20, 40], rows),
            "flag": rng.random(rows) < 0.5,
            "day": pd.to_datetime("2024-03-01") + pd.to_timedelta(rng.integers(3, size=rows), unit="D"),
            "x": rng.uniform(1, 9, rows),
            "z": rng.normal(size=rows),
            "w": rng.uniform(0.5, 2, rows),
        }
    )
    return data.assign(y=20 + data.x + 2 * (data.a == "hi") + rng.normal(size=rows))


def with_gaps(data):
    place = np.arange(len(data))
    return data.assign(y=data.y.mask(place % 11 == 3), b=data.b.mask(place % 17 == 5))


def pieces(data, size=17):
    return (data.iloc[start : start + size] for start in range(0, len(data), size))


def assert_same_fit(found, expected, names=True):
    if names:
        assert list(found.params.index) == list(expected.params.index)
    assert (found.nobs, found.df_resid) == (expected.nobs, expected.df_resid)
    np.testing.assert_allclose(found.params, expected.params, rtol=1e-8, atol=1e-9)
    np.testing.assert_allclose(found.bse, expected.bse, rtol=1e-8)
    np.testing.assert_allclose(found.llf, expected.llf, rtol=1e-10)
