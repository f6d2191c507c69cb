"""Run the property tests on a long range of seeds: `python -m tests.properties.sweep START STOP [PART_OF_NAME]`."""

import importlib
import sys
import warnings
from pathlib import Path

import nonortho as no


def properties(part_of_name):
    for path in sorted(Path(__file__).parent.glob("test_*.py")):
        for name, test in list(vars(importlib.import_module(f"tests.properties.{path.stem}")).items()):
            if hasattr(test, "hypothesis") and part_of_name in f"{path.stem}::{name}":
                yield f"{path.stem}::{name}", test.hypothesis.inner_test


def main(start, stop, part_of_name=""):
    warnings.simplefilter("ignore", no.DesignWarning)
    warnings.simplefilter("error", RuntimeWarning)
    any_failed = False
    for name, test in properties(part_of_name):
        failures = {}
        for seed in range(int(start), int(stop)):
            try:
                test(seed=seed)
            except Exception as error:
                failures[seed] = error
        print(name, f"fails on {list(failures)}" if failures else "passes", flush=True)
        for seed, error in list(failures.items())[:3]:
            print(f"    {seed}: {type(error).__name__}: {' '.join(str(error).split())[:400]}")
        any_failed |= bool(failures)
    return int(any_failed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
