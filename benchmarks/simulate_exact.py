"""Simulate what hotelling() and spread() promise. Each figure comes with its standard error."""

from __future__ import annotations

import warnings

import numpy as np

import nonortho as no
from benchmarks.simulate_hotelling import print_power, print_size
from benchmarks.simulate_report import read_options
from benchmarks.simulate_spread import print_coverage


def main() -> None:
    options = read_options(__doc__, runs=1000)
    warnings.simplefilter("ignore", no.DesignWarning)
    size, power, coverage = np.random.default_rng(options.seed).spawn(3)
    print_size(options.runs, size)
    print_power(options.runs // 2, power)
    print_coverage(options.runs // 4, coverage)


if __name__ == "__main__":
    main()
