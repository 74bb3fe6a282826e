import os
import sys
from pathlib import Path

import numpy as np
import pytest


@pytest.fixture(scope="session")
def cycle(tmp_path_factory):
    """The vertex cover of an odd cycle, whose optimum is half the sum of its weights. Presolve leaves it whole."""
    size = 1001
    weights = 2 + np.cos(2 * np.pi * np.arange(size) / size) * 0.001
    lines = ["NAME cycle", "ROWS", " N cost", *(f" G e{i}" for i in range(size)), "COLUMNS"]
    for j, weight in enumerate(weights):
        lines += [f" v{j} cost {weight} e{j} 1", f" v{j} e{(j + 1) % size} 1"]
    lines += ["RHS", *(f" rhs e{i} 1" for i in range(size)), "ENDATA"]
    path = tmp_path_factory.mktemp("limits") / "cycle.mps"
    path.write_text("\n".join(lines) + "\n")
    return path


@pytest.fixture
def customised(tmp_path):
    """The environment in which every new Python first runs some code."""

    def environment(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        return {"PYTHONPATH": os.pathsep.join([str(tmp_path), str(Path(__file__).parent), *sys.path])}

    return environment
