"""What each departure from the thesis buys: the default with one thing taken away, and the thesis's own variants.

    python benchmarks/departures.py DATA_FOLDER

The three slowest Netlib problems and the SDPs of order 500 and up are left out.
"""

import csv
import statistics
import sys
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

from fdipa_cli import Settings, read, solve

ROOT = Path(__file__).parents[1]
NO_CORRECTIONS = {"lp.centered._CORRECTIONS": -9}
NO_REFINEMENT = {"backends.interface.LinearSolver.most_refinements": 0, "backends.extended._MOST_WORK": 0}
LINEAR = {
    "default": ({}, {}),
    "no centrality corrections": ({}, NO_CORRECTIONS),
    "no presolve": ({"presolve": False}, {}),
    "no presolve, no refinement": ({"presolve": False}, NO_REFINEMENT),
    "no scaling": ({"scaling": "none"}, {}),
    "xi = 0.7": ({"xi": 0.7}, {}),
    "thesis, floor gap": ({"method": "thesis", "floor": "gap"}, {}),
    "affine, floor gap": ({"method": "affine", "floor": "gap"}, {}),
    "thesis": ({"method": "thesis"}, {}),
}
SEMIDEFINITE = {
    "default": ({}, {}),
    "no change of basis": ({}, {"sdp.presolve.basis._LEAST_LENGTH": 10**9}),
    "no refinement": ({}, {"sdp.problem._MOST_REFINEMENTS": 0}),
    "xi = 0.7": ({"xi": 0.7}, {}),
}


def rows_of(table):
    with (ROOT / table).open() as file:
        return list(csv.DictReader(file))


def report(label, problems, options, changes, loose=None):
    """With a `loose` tolerance, the objective alone decides, as in the thesis. Returns the names solved."""
    with ExitStack() as stack:
        for name, value in changes.items():
            stack.enter_context(patch(f"fdipa_cli.{name}", value))
        results = [(row, solve(model, Settings(threads=1, **options))) for row, model in problems]
    right = {row["name"]: result for row, result in results if is_right(row, result, loose)}
    mean = statistics.geometric_mean(max(result.iterations, 1) for result in right.values())
    if label.endswith("default"):
        cut = [step.rho < 1 for _, result in results for step in result.history]
        print(f"the descent rule shortens the corrector in {sum(cut)} of {len(cut)} iterations")
    print(f"{label}: {len(right)} of {len(results)} right, {mean:.1f} iterations", flush=True)
    return set(right)


def is_right(row, result, loose):
    excused = result.status == "inaccurate" and (loose or row["may_be_inaccurate"] == "yes")
    if result.status != row["status"] and not excused:
        return False
    reference = float(row["objective"] or 0)
    return abs((result.objective or 0) - reference) <= (loose or float(row["tolerance"] or 0)) * (1 + abs(reference))


def main(data):
    rows = [row for row in rows_of("netlib_data/netlib.csv") if row["name"] not in ("dfl001", "qap12", "qap15")]
    netlib = [(row, read(data / "netlib" / row["file"])) for row in rows]
    for label, (options, changes) in LINEAR.items():
        report(f"LP, {label}", netlib, options, changes, 1e-6 if "method" in options else None)

    sdplib = [
        (row, read(data / "sdplib" / row["file"])) for row in rows_of("sdplib_data/sdplib.csv") if row["tier"] == "core"
    ]
    for label, (options, changes) in SEMIDEFINITE.items():
        report(f"SDP, {label}", [problem for problem in sdplib if problem[1].shape[1] < 500], options, changes)

    names = {row["name"] for row in rows_of("netlib_data/thesis-4.4.csv")}
    printed = [problem for problem in netlib if problem[0]["name"] in names]
    solved = set()
    for scaling in range(1, 7):
        for start in (0.01, 1.0, 100.0):
            options, changes = {"method": "thesis", "scaling": scaling}, {"method.thesis._START": start}
            solved |= report(f"to the letter, scaling {scaling}, x0 = {start:g}", printed, options, changes, 1e-6)
    print(f"to the letter, the best of these for each problem: {len(solved)} of {len(printed)} right")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
