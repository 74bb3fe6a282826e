"""One numeric factorisation of A·A' against CHOLMOD's, in the same ordering: the best of five each.

    python benchmarks/factorisation.py DATA_FOLDER

Our time includes assembling A·A'; CHOLMOD's does not.
"""

import sys
import time
import timeit
from functools import partial
from pathlib import Path

import cvxopt
import cvxopt.cholmod
import numpy as np
import scipy.sparse as sp

from fdipa_cli import read
from fdipa_cli.backends.cholesky import SparseCholesky
from fdipa_cli.backends.plan import improve, make_plan
from fdipa_cli.backends.systems import NormalEquations
from fdipa_cli.backends.threads import available_cores, serial_blas
from fdipa_cli.sparse import SparseMatrix

PROBLEMS = {"dfl001": "netlib", "qap12": "netlib", "pds-20": "kennington"}


def best_seconds(task):
    time.sleep(0.5)  # The other side's BLAS threads spin for a while.
    return min(timeit.repeat(task, number=1))


def compare(model):
    rows = model.shape[0]
    matrix = model.matrix.beside(SparseMatrix.unit_columns(rows, np.arange(rows), 1))
    system = NormalEquations(matrix, np.ones(matrix.width), np.zeros(rows))
    plan = improve(make_plan(system))
    solver = SparseCholesky(system, plan, available_cores())
    with serial_blas():
        ours = best_seconds(solver.factor)

    lower = sp.tril(matrix.to_scipy() @ matrix.to_scipy().T).tocoo()
    q = cvxopt.spmatrix(lower.data, lower.row.astype(int), lower.col.astype(int))
    cvxopt.cholmod.options.update(supernodal=2, nmethods=1)
    factor = cvxopt.cholmod.symbolic(q, p=cvxopt.matrix(plan.elimination.order.astype(int)))
    return ours, best_seconds(partial(cvxopt.cholmod.numeric, q, factor))


if __name__ == "__main__":
    for name, suite in PROBLEMS.items():
        ours, peer = compare(read(next(Path(sys.argv[1], suite).glob(f"{name}.*"))))
        print(f"{name}: {ours:.3f} s against {peer:.3f} s, ratio {ours / peer:.2f}")
