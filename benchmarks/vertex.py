"""A solve to a vertex, against HiGHS's ipx with crossover. Reading is on neither clock.

python benchmarks/vertex.py FOLDER [PATTERN]
"""

import re
import sys
import tempfile
import time
from pathlib import Path

import highspy
from families import write_mps

from fdipa_cli import Settings, read, solve
from fdipa_cli.bench.comparison import SHIFT_SECONDS
from fdipa_cli.bench.scoring import geometric_mean

#: The worst ratio is sought among the problems on which ipx needs longer than this.
LONG = 0.1
TIME_LIMIT = 300.0


def ours(model):
    """The seconds, or None without a vertex."""
    start = time.perf_counter()
    result = solve(model, Settings(vertex=True, time_limit=TIME_LIMIT))
    return time.perf_counter() - start if result.vertex else None


def theirs(model):
    highs = highspy.Highs()
    options = {"output_flag": False, "solver": "ipx", "run_crossover": "on", "threads": 1, "time_limit": TIME_LIMIT}
    for name, value in options.items():
        highs.setOptionValue(name, value)
    with tempfile.TemporaryDirectory() as scratch:
        write_mps(model, Path(scratch, "model.mps"))
        highs.readModel(str(Path(scratch, "model.mps")))
    if model.maximize:
        highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    start = time.perf_counter()
    highs.run()
    return time.perf_counter() - start if highs.getModelStatus() == highspy.HighsModelStatus.kOptimal else None


def main(folder, pattern=""):
    paths = [path for path in sorted(Path(folder).glob("*.mps*")) if re.search(pattern, path.name)]
    smallest = read(min(paths, key=lambda path: path.stat().st_size))
    ours(smallest), theirs(smallest)
    pairs = {}
    for path in paths:
        name, model = path.name.partition(".mps")[0], read(path)
        pair = ours(model), theirs(model)
        print(f"{name:30}", *("  failed" if seconds is None else f"{seconds:8.3f}" for seconds in pair), flush=True)
        if None not in pair:
            pairs[name] = pair
    mine, its = (geometric_mean(side, SHIFT_SECONDS) for side in zip(*pairs.values(), strict=True))
    print(f"{len(pairs)} of {len(paths)} solved by both; ratio of the shifted geometric means {mine / its:.2f}")
    if ratios := [(mine / its, name) for name, (mine, its) in pairs.items() if its > LONG]:
        print("worst ratio where ipx needs over {} s: {:.2f}, on {}".format(LONG, *max(ratios)))


if __name__ == "__main__":
    main(*sys.argv[1:])
