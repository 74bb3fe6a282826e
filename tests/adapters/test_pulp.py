import pytest
from adapters.hosts import assert_agree, by_pulp, planted

pulp = pytest.importorskip("pulp")

from fdipa_cli.adapters.pulp import FDIPA  # noqa: E402


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("maximize", [False, True])
def test_signs_are_those_of_cbc(maximize):
    cbc, (problem, _) = pulp.PULP_CBC_CMD(msg=False), planted(0, maximize)
    if not cbc.available():
        pytest.skip("PuLP has no CBC for this platform")
    ours, theirs = by_pulp(problem), by_pulp(problem, solver=cbc)
    assert_agree(ours, theirs)
    assert ours.slacks == pytest.approx(theirs.slacks, abs=1e-6)


def test_an_empty_problem():
    assert pulp.LpProblem("empty").solve(FDIPA(msg=False)) == pulp.LpStatusOptimal


def test_a_conflict_is_named_and_leaves_no_old_values():
    problem = pulp.LpProblem("twice")
    x, y = problem.add_variable("x"), problem.add_variable("y")
    problem += x + y
    problem += x + y >= 2, "least"
    problem.solve(FDIPA(msg=False))
    assert problem.objective.value() == pytest.approx(2)
    problem += x + y <= 1, "most"
    assert problem.resolve() == pulp.LpStatusInfeasible
    assert x.value() is None
    assert all(name in problem.solverModel.message for name in ("least", "most"))


def test_options_survive_a_copy_and_an_export():
    solver = FDIPA(msg=False, timeLimit=9, options=["tol=1e-6", "scaling none"], threads=1, gapRel=0.1)
    problem = pulp.LpProblem("options")
    problem += problem.add_variable("x", 1)
    for twin in (solver.copy(), pulp.getSolverFromDict(solver.toDict())):
        problem.solve(twin)
        assert (twin.timeLimit, problem.solverModel.tolerance, problem.solverModel.scaling) == (9, 1e-6, "none")
