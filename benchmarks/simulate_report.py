"""What the simulations share: their options, and rates with standard errors in Markdown tables."""

from __future__ import annotations

import argparse
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

ALPHA = 0.05


def read_options(description: str | None, runs: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=runs, help="samples for each figure; the dear ones get a share")
    parser.add_argument("--seed", type=int, default=1960)
    options = parser.parse_args()
    if options.runs < 10 or options.seed < 0:
        parser.error("--runs must be at least 10, and --seed at least 0")
    return options


def percent(outcomes: ArrayLike) -> str:
    """The mean in percent, and its standard error."""
    values = 100 * np.asarray(outcomes, float)
    return f"{values.mean():.1f} ± {values.std() / np.sqrt(values.size):.1f}" if values.size else "none"


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
