"""Small simulated tables for tests that need no reference model."""

import numpy as np
import pandas as pd


def unbalanced(rows, seed=0, **sizes):
    """Factors with levels `a0`, `a1`, ..., covariates x and z, and a response. Numbers are exact in binary."""
    generator = np.random.default_rng(seed)
    table = pd.DataFrame({name: np.round(8 * generator.normal(4, 2, rows)) / 8 for name in "xz"})
    response = table.x / 2 + generator.standard_normal(rows)
    for name, size in sizes.items():
        level = np.append(np.arange(size), generator.integers(0, size, rows - size))
        generator.shuffle(level)
        table[name] = np.char.add(name, level.astype(str))
        response += generator.standard_normal(size)[level]
    return table.assign(y=np.round(64 * response) / 64)
