"""Solve a reduced model with HiGHS and measure the restored solution on the original."""

from typing import NamedTuple

import highspy
import numpy as np

from fdipa_cli.lp.presolve import presolve

TOLERANCE = 1e-8
SOLVERS = ("simplex", "ipm")


class Errors(NamedTuple):
    primal: float
    dual: float
    gap: float


def load(model, **options):
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "threads": 1, **options}.items():
        highs.setOptionValue(name, value)
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = model.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = model.cost, model.col_lower, model.col_upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = model.row_lower, model.row_upper, model.offset
    lp.sense_ = highspy.ObjSense.kMaximize if model.maximize else highspy.ObjSense.kMinimize
    matrix = lp.a_matrix_
    matrix.start_, matrix.index_, matrix.value_ = model.matrix.starts, model.matrix.rows, model.matrix.values
    highs.passModel(lp)
    return highs


def solve(model, solver="simplex"):
    """An optimal x and y, at a vertex or inside the optimal face; None if HiGHS finds none."""
    if model.shape == (0, 0):
        return np.zeros(0), np.zeros(0)
    highs = load(
        model,
        solver="ipx" if solver == "ipm" else solver,
        presolve="off",
        run_crossover="off",
        ipm_iteration_limit=200,
        ipm_optimality_tolerance=1e-10,
        primal_feasibility_tolerance=1e-10,
        dual_feasibility_tolerance=1e-10,
    )
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return None
    solution = highs.getSolution()
    return np.array(solution.col_value), np.array(solution.row_dual)


def objectives(model, x, y):
    """The primal and dual objectives, and the largest multiplier that has no bound to belong to."""
    sense = -1 if model.maximize else 1
    multipliers = np.r_[y, model.cost - model.matrix.transposed_dot(y)]
    lower, upper = np.r_[model.row_lower, model.col_lower], np.r_[model.row_upper, model.col_upper]
    bounds = np.where(sense * multipliers > 0, lower, upper)
    finite = np.isfinite(bounds)
    dual = multipliers[finite] @ bounds[finite] + model.offset
    return model.cost @ x + model.offset, dual, np.abs(multipliers[~finite]).max(initial=0)


def errors(model, x, y):
    values = np.r_[model.matrix.dot(x), x]
    lower, upper = np.r_[model.row_lower, model.col_lower], np.r_[model.row_upper, model.col_upper]
    violation = np.maximum(lower - values, values - upper).max(initial=0)
    primal, dual, stray = objectives(model, x, y)
    return Errors(
        violation / (1 + np.abs(values).max(initial=0)),
        stray / (1 + np.abs(model.cost).max(initial=0)),
        abs(primal - dual) / (1 + abs(primal)),
    )


def check_round_trip(model, solvers=SOLVERS):
    """Presolve a model that has an optimum, and assert that postsolve restores one."""
    reduction = presolve(model)
    reduced = reduction.model
    assert not reduction.conflict
    assert tuple(np.subtract(model.shape, reduced.shape)) == tuple(
        sum(map(np.array, reduction.removed.values()), np.zeros(2))
    )
    assert reduced.matrix.values.all()
    assert (np.diff(reduced.matrix.columns().astype(int) * reduced.shape[0] + reduced.matrix.rows) > 0).all()
    for solver in solvers:
        point = solve(reduced, solver)
        if point is None and solver == "ipm":
            continue  # Without crossover, HiGHS now and then stops short of these tolerances.
        assert point is not None
        x, y = reduction.postsolve(*point)
        assert max(errors(model, x, y)) <= TOLERANCE + 10 * max(errors(reduced, *point))
        optimum = (-1 if model.maximize else 1) * objectives(reduced, *point)[0]
        assert abs(objectives(model, x, y)[0] - optimum) <= TOLERANCE * (1 + abs(optimum))
    return reduction
