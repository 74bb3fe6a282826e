"""The LP files that other programs write."""

import shutil
import subprocess
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from formats.samples import CASES, by_name, highs_model, highs_reading

from fdipa_cli import InputError, read, solve
from fdipa_cli.formats.source import to_text

#: Of: maximise 3x + 2y - z + 10 with x + y ≤ 4, -2 ≤ x - y ≤ 2, z - x ≥ -6, x ≥ 0, y ≤ 3 and z free.
OPTIMUM = 24


def objective(path):
    result = solve(path)
    assert result.status == "optimal"
    return pytest.approx(result.objective, rel=1e-6)


def test_pulp(tmp_path):
    pulp = pytest.importorskip("pulp")
    problem = pulp.LpProblem("plan", pulp.LpMaximize)
    x, y, z = problem.add_variable("x[1]", 0), problem.add_variable("gen", None, 3), problem.add_variable("e1")
    problem += 3 * x + 2 * y - z
    for row in (x + y <= 4, x - y <= 2, x - y >= -2, z - x >= -6, pulp.lpSum([]) >= -1):
        problem += row
    problem.writeLP(tmp_path / "model.lp")
    assert objective(tmp_path / "model.lp") == OPTIMUM - 10


@pytest.mark.parametrize("symbolic", [True, False])
def test_pyomo(symbolic, tmp_path):
    pyomo = pytest.importorskip("pyomo.environ")
    model = pyomo.ConcreteModel()
    model.x, model.end, model.z = pyomo.Var(["a b"], bounds=(0, None)), pyomo.Var(bounds=(None, 3)), pyomo.Var()
    x, y, z = model.x["a b"], model.end, model.z
    model.max = pyomo.Objective(expr=3 * x + 2 * y - z + 10, sense=pyomo.maximize)
    model.rows = pyomo.ConstraintList()
    for row in (x + y <= 4, (-2, x - y, 2), z - x >= -6):
        model.rows.add(row)
    model.write(str(tmp_path / "model.lp"), io_options={"symbolic_solver_labels": symbolic})
    assert objective(tmp_path / "model.lp") == OPTIMUM


@pytest.mark.parametrize("explicit", [True, False])
def test_linopy(explicit, tmp_path):
    model = pytest.importorskip("linopy").Model()
    hours = pytest.importorskip("pandas").date_range("2030-01-01", periods=2, freq="h", name="hour")
    x, y, z = (model.add_variables(*bounds, coords=[hours]) for bounds in ((0, inf), (-inf, 3), (-inf, inf)))
    for row in (x + y <= 4, x - y <= 2, x - y >= -2, z - x >= -6):
        model.add_constraints(row)
    model.add_objective((3 * x + 2 * y - z).sum(), sense="max")
    model.to_file(tmp_path / "model.lp", explicit_coordinate_names=explicit)
    assert objective(tmp_path / "model.lp") == 2 * (OPTIMUM - 10)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="glpsol is not installed")
@pytest.mark.parametrize(
    ("case", "optimum"),
    [("ranges-on-l-row-both-signs", 45), ("bound-mi", -67), ("bound-bv", -10), ("empty-row-satisfied", 16)],
)
def test_glpsol(case, optimum, tmp_path):
    command = ["glpsol", "--freemps", CASES / f"{case}.mps", "--check", "--wlp", tmp_path / "model.lp"]
    subprocess.run(command, check=True, capture_output=True)
    assert objective(tmp_path / "model.lp") == optimum


def test_highs(tmp_path):
    highs_reading(CASES / "written-by-highspy.mps").writeModel(str(tmp_path / "model.lp"))
    assert objective(tmp_path / "model.lp") == 53


def as_highs_writes(model):
    """A row with two sides becomes two rows, and a column that is mentioned nowhere is lost."""
    ranged = np.isfinite(model.row_upper - model.row_lower) & (model.row_lower < model.row_upper)
    rows = np.repeat(np.arange(len(ranged)), 1 + ranged)
    second = np.r_[False, rows[1:] == rows[:-1]]
    first = ranged[rows] & ~second
    split = replace(
        model,
        matrix=model.matrix.take_rows(rows),
        row_lower=np.where(second, -inf, model.row_lower[rows]),
        row_upper=np.where(first, inf, model.row_upper[rows]),
        row_names=range(len(rows)),
    )
    parts = by_name(split)
    for name, count in zip(model.col_names, model.matrix.counts(), strict=True):
        if not count and parts["columns"][name] == (0, 0, inf):
            del parts["columns"][name]
    return parts


def test_netlib_as_highs_writes_it(data_dir, tmp_path):
    paths, refused = sorted((data_dir / "netlib").glob("*.mps*")), []
    assert paths
    for path in paths:
        (tmp_path / "model.mps").write_bytes(to_text(path.read_bytes()).content)
        highs = highs_reading(tmp_path / "model.mps")
        highs.writeModel(str(tmp_path / "model.lp"))
        try:
            ours = read(tmp_path / "model.lp")
        except InputError as error:
            refused.append(error.cause)
            continue
        # Writing makes HiGHS replace the names that it finds illegal.
        original = replace(highs_model(tmp_path / "model.mps"), col_names=highs.getLp().col_names_)
        assert by_name(replace(ours, row_names=range(ours.shape[0]))) == as_highs_writes(original), path.name
    # d6cube gets the bound `1 <= 6184`, and both are names of its columns. HiGHS cannot read that file either.
    assert ["either side" in cause for cause in refused] in ([], [True])
