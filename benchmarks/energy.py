"""Energy models: time and peak memory against HiGHS's hipo on GenX, and how they grow with an hourly model's size.

python benchmarks/energy.py genx DATA_FOLDER
python benchmarks/energy.py growth [HOURS]
"""

import gzip
import json
import os
import resource
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ZONES, PLANTS = 12, 6
PEER_SECONDS = 150.0


def capacity_expansion(hours, seed=0):
    """What to build in a ring of zones, and how to run it each hour: plants, one battery a zone, and lines."""
    import numpy as np
    import scipy.sparse as sp

    from fdipa_cli import LinearProgram

    rng, costs, entries, sides = np.random.default_rng(seed), [], [], []

    def columns(cost, *shape):
        first = sum(map(len, costs))
        costs.append(np.broadcast_to(cost, shape).ravel())
        return first + np.arange(len(costs[-1])).reshape(shape)

    def rows(lower, upper, *terms):
        shape = np.broadcast_shapes(*(np.shape(part) for term in terms for part in term))
        numbers = sum(len(side) for side, _ in sides) + np.arange(np.prod(shape))
        entries.extend((numbers, *(np.broadcast_to(part, shape).ravel() for part in term)) for term in terms)
        sides.append([np.broadcast_to(side, shape).ravel() for side in (lower, upper)])

    hour, year = np.arange(hours), hours / 8760
    sun = np.maximum(np.sin((hour % 24 - 6) * np.pi / 12), 0) * rng.uniform(0.3, 1, (ZONES, hours))
    wind = np.clip(0.4 + 0.3 * np.sin(hour / rng.uniform(8, 30, (ZONES, 1))) + rng.normal(0, 0.1, sun.shape), 0, 1)
    demand = rng.uniform(500, 3000, (ZONES, 1)) * (1 + 0.3 * np.sin(hour * np.pi / 12) + rng.normal(0, 0.03, sun.shape))
    available = np.stack([sun, wind, *np.ones((PLANTS - 2, ZONES, hours))])
    building = np.array([6e4, 1.2e5, 4e5, 2e5, 9e4, 5e4])[:, None, None] * rng.uniform(0.8, 1.2, (PLANTS, ZONES, 1))
    running = np.array([0, 0, 10, 35, 60, 120])[:, None, None] * rng.uniform(0.8, 1.2, (PLANTS, ZONES, 1))

    plants, output = columns(year * building, PLANTS, ZONES, 1), columns(running, PLANTS, ZONES, hours)
    power, energy, line = (columns(year * cost, ZONES, 1) for cost in (2e4, 1e4, 1.5e4))
    charge, discharge, stored, out, back, unserved = (columns(cost, ZONES, hours) for cost in (1, 1, 0, 0.1, 0.1, 1e4))
    flows = (out, -1), (np.roll(out, 1, 0), 0.97), (back, 0.97), (np.roll(back, 1, 0), -1)
    rows(demand, demand, *((plant, 1) for plant in output), (discharge, 1), (charge, -1), (unserved, 1), *flows)
    rows(0, 0, (stored, 1), (np.roll(stored, 1, 1), -1), (charge, -0.92), (discharge, 1 / 0.92))
    rows(-np.inf, 0, (output, 1), (plants, -available))
    for used, built in ((charge, power), (discharge, power), (stored, energy), (out, line), (back, line)):
        rows(-np.inf, 0, (used, 1), (built, -1))
    for sign in (1, -1):
        rows(-np.inf, 0, (output[2:5], sign), (np.roll(output[2:5], 1, 2), -sign), (plants[2:5], -0.3))

    numbers, places, values = map(np.concatenate, zip(*entries, strict=True))
    lower, upper = map(np.concatenate, zip(*sides, strict=True))
    matrix = sp.coo_array((values, (numbers, places)))
    return LinearProgram.from_arrays(np.concatenate(costs), matrix, row_lower=lower, row_upper=upper)


def run(solver, problem):
    """In a process of its own. A number of hours stands for the generated model."""
    if solver == "hipo":
        import highspy

        highs = highspy.Highs()
        # Not the bench command's `run_highs`: importing our package would add to hipo's peak memory.
        # GenX has integer variables. We relax them, and HiGHS does so only when asked.
        settings = {"output_flag": False, "solver": "hipo", "run_crossover": "off", "solve_relaxation": True}
        for name, value in (settings | {"threads": os.cpu_count(), "time_limit": PEER_SECONDS}).items():
            highs.setOptionValue(name, value)
        highs.readModel(problem)
        start = time.perf_counter()
        highs.run()
        facts = {"status": highs.getModelStatus().name, "seconds": time.perf_counter() - start}
    else:
        from fdipa_cli import solve

        result = solve(capacity_expansion(int(problem)) if problem.isdecimal() else problem)
        facts = {key: getattr(result, key) for key in ("status", "m", "iterations")}
        facts["seconds"] = result.seconds["solve"]
    print(json.dumps(facts | {"megabytes": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}))


def measure(solver, problem):
    done = subprocess.run([sys.executable, __file__, "run", solver, str(problem)], capture_output=True, check=True)
    facts = json.loads(done.stdout.splitlines()[-1])
    print(solver, Path(str(problem)).name, facts, flush=True)
    return facts


def genx(data):
    for packed in sorted(Path(data, "energy").glob("genx-*.mps.gz")):
        with tempfile.TemporaryDirectory() as scratch:
            plain = Path(scratch, packed.stem)
            with gzip.open(packed) as source, plain.open("wb") as target:
                shutil.copyfileobj(source, target)
            ours, theirs = measure("fdipa", plain), measure("hipo", plain)
        print(*(f"{key}: ratio {ours[key] / theirs[key]:.2f}" for key in ("seconds", "megabytes")), flush=True)


def growth(hours="8784"):
    small, large = measure("fdipa", int(hours) // 10), measure("fdipa", hours)
    pace = large["seconds"] / large["iterations"] / (small["seconds"] / small["iterations"])
    print(f"{pace:.1f} times the time an iteration, {large['megabytes'] / small['megabytes']:.1f} times the memory")


if __name__ == "__main__":
    {"run": run, "genx": genx, "growth": growth}[sys.argv[1]](*sys.argv[2:])
