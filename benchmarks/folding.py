"""What folding removes from LPs, what the search for symmetry costs, and the solve with and without it.

python benchmarks/folding.py FILE...
"""

import sys
import timeit
from pathlib import Path
from unittest.mock import patch

from fdipa_cli import Settings, read, solve
from fdipa_cli.lp import folding, presolve, stages
from fdipa_cli.method.stage import Chain


def seconds(action):
    first = timeit.timeit(action, number=1)
    return min([first, *timeit.repeat(action, number=1, repeat=min(int(0.3 / first), 20))])


def measure(model, settings):
    reduced, left = presolve.presolve(model).model, Chain(model, stages.PRESOLVE, settings).model
    total = seconds(lambda: solve(model, settings))
    if left.shape == reduced.shape:
        search = seconds(lambda: (folding.before_presolve(model, settings), folding.after_presolve(reduced, settings)))
        return f"{total:8.3f} s; the search takes {search / total:.2%}"
    with patch.object(folding, "_fold", return_value=None):
        plain = seconds(lambda: solve(model, settings))
    return f"{total:8.3f} s, from {plain:.3f} s; {reduced.shape} folds to {left.shape}"


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:]):
        print(f"{path.name.partition('.')[0]:28}{measure(read(path), Settings())}", flush=True)
