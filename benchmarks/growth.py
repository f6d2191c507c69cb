"""How the cost grows with rows, cells, levels and factors: ``python -m benchmarks.growth``."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import partial

import pandas as pd

import nonortho as no
from benchmarks import workloads
from benchmarks.cases import TALL, reml, table
from benchmarks.measure import peak_megabytes, timed


def layouts() -> Iterator[tuple[str, str, pd.DataFrame]]:
    for rows in (10**5, 10**6, 10**7):
        yield f"{rows:,} rows in 120 cells", TALL, workloads.tall(rows)
    for cells in (25_000, 100_000, 400_000):
        yield (
            f"{cells:,} cells of 10 factors",
            "y ~ " + " + ".join(f"f{n}" for n in range(10)),
            workloads.wide(cells, 10),
        )
    for factors in (20, 40, 80):
        formula = "y ~ " + " + ".join(f"f{n}" for n in range(factors))
        yield f"{factors} factors in 100,000 cells", formula, workloads.wide(factors=factors)
    for varieties in (200, 800, 3200):
        yield f"{varieties:,} varieties by 30 sites", "y ~ variety * site", workloads.trial(varieties)
    for count in (10**4, 10**5, 10**6):
        yield f"{count:,} random groups, REML", "y ~ arm + (1 | g)", workloads.groups(count)


def main() -> None:
    warnings.simplefilter("ignore", no.DesignWarning)
    print("| Layout | Seconds | Peak MB |\n|---|--:|--:|")
    for name, formula, data in layouts():
        job = partial(reml if "|" in formula else table, formula, data)
        print(f"| {name} | {timed(job).seconds:.3g} | {peak_megabytes(job):.0f} |", flush=True)


if __name__ == "__main__":
    main()
