"""One solve of a tiny model in a loop, from the model in memory to the result, against the peers' set-up and solve.

python benchmarks/small.py DATA_FOLDER
"""

import statistics
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from fdipa_cli import QuadraticProgram, read, solve
from fdipa_cli.bench.conic_libraries import clarabel, piqp

REPEATS = 500


def portfolio(assets):
    """Markowitz's problem with a dense covariance, a budget and a least return."""
    rng = np.random.default_rng(0)
    factors, returns = rng.normal(size=(assets, assets)), rng.uniform(0, 0.1, assets)
    rows = np.stack([np.ones(assets), returns])
    return QuadraticProgram.from_arrays(
        np.zeros(assets), rows, factors @ factors.T / assets, row_lower=[1, 0.06], row_upper=[1, np.inf], col_upper=0.2
    )


def median_milliseconds(run):
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return 1e3 * statistics.median(times)


if __name__ == "__main__":
    data = Path(sys.argv[1])
    models = {
        "afiro": read(next((data / "netlib").glob("afiro.*"))),
        "a QP of 20 variables": portfolio(20),
        "the exponential cone program bss1": read(next((data / "cblib-exp").glob("bss1.*"))),
    }
    for name, model in models.items():
        if (status := solve(model).status) != "optimal":
            sys.exit(f"{name} is {status}")
        runs = {"fdipa": partial(solve, model)} | {peer.__name__: peer(model, 1, 10) for peer in (clarabel, piqp)}
        print(f"{name}:", ", ".join(f"{who} {median_milliseconds(run):.2f} ms" for who, run in runs.items() if run))
