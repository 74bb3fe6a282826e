"""Least-cost flow: how the time grows with the size, and where iterating beats the complete factor.

python benchmarks/networks.py
"""

import json
import sys
import tempfile

from batch import measure

#: Each run has a process of its own, so that its peak memory can be read.
RUN = """
import json, logging, sys
import numpy as np
import families
from fdipa_cli import Settings, solve

flops = []
logger = logging.getLogger("fdipa_cli")
logger.setLevel(logging.INFO)
logger.addFilter(lambda record: flops.extend(record.args[2:3] if "ordering" in record.msg else ()))
family, sizes, backend = json.loads(sys.argv[1])
result = solve(getattr(families, family)(np.random.default_rng(0), *sizes), Settings(backend=backend))
print(json.dumps({**result.summary(), "flops": sum(flops)}), file=open(sys.argv[2], "w"))
"""


def run(family, sizes, backend):
    with tempfile.NamedTemporaryFile("r") as out:
        script = f"import sys; sys.path.insert(0, {sys.path[0]!r})\n{RUN}"
        megabytes = measure([sys.executable, "-c", script, json.dumps([family, sizes, backend]), out.name])[1]
        result = json.load(out)
    print(
        f"{family}{sizes} --backend {backend}: {result['backend']}, {result['status']}, {result['m']} rows,",
        f"{result['iterations']} iterations, {result['seconds']['solve']:.2f} s, {megabytes:.0f} MB",
        flush=True,
    )
    return result


if __name__ == "__main__":
    for dimensions, sides in (2, (100, 316)), (3, (17, 37)):
        small, large = (run("grid_flow", (side, dimensions), "cholesky") for side in sides)
        time, flops = large["seconds"]["solve"] / small["seconds"]["solve"], large["flops"] / small["flops"]
        print(f"ten times the size in {dimensions} dimensions: {time:.1f} times the time, {flops:.1f} times the flops")
    for family, sizes, backends in (
        ("random_flow", (15_000, 100_000), ("cholesky", "auto")),
        ("grid_flow", (56, 3), ("cholesky", "ic", "amg")),
    ):
        for backend in backends:
            run(family, sizes, backend)
