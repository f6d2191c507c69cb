"""Run each workload beside its peers: ``python -m benchmarks [PART_OF_A_NAME ...]``."""

from __future__ import annotations

import sys
import warnings
from functools import partial

import nonortho as no
from benchmarks.cases import CASES, Case
from benchmarks.measure import peak_megabytes, timed
from benchmarks.peers import import_seconds

_IMPORTS = "pandas, scipy.linalg, patsy"


def row(name: str, ours: float, peer: str, theirs: float, target: float, memory: str = "", fits: bool = True) -> str:
    verdict = "met" if ours / theirs <= target and fits else "MISSED"
    return (
        f"| {name} | {ours:.3g} | {peer} | {theirs:.3g} | {ours / theirs:.3g} | {target:.3g} | {memory} | {verdict} |"
    )


def run(case: Case) -> str:
    try:
        data = case.data()
        theirs = case.peer(case.formula, data)
    except ImportError as error:
        return f"| {case.name} | | {case.peer_name} | | | | | skipped: {error.name} is not installed |"
    job = partial(case.job, case.formula, data)
    case.agree(job(), theirs.answer)
    ours, peak = timed(job, least_runs=3), peak_megabytes(job)
    fits = case.megabytes is None or peak <= case.megabytes
    memory = f"{peak:.3g}" + ("" if case.megabytes is None else f" ({case.megabytes:g})")
    return row(case.name, ours.seconds, case.peer_name, theirs.seconds, case.target, memory, fits)


def main(wanted: list[str]) -> None:
    def is_wanted(name: str) -> bool:
        return not wanted or any(part in name for part in wanted)

    warnings.simplefilter("ignore", no.DesignWarning)
    print("| Workload | Ours, s | Peer | Peer, s | Ratio | Target | Peak MB (limit) | Verdict |")
    print("|---|--:|---|--:|--:|--:|--:|---|")
    for case in CASES:
        if is_wanted(f"{case.name} {case.peer_name}"):
            print(run(case), flush=True)
    if is_wanted("import"):
        print(row("import", import_seconds("nonortho"), _IMPORTS, import_seconds(_IMPORTS), 1.5))


if __name__ == "__main__":
    main(sys.argv[1:])
