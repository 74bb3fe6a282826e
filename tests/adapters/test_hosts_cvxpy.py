"""CVXPY's own tests of a solver, run from the installed package."""

import pytest

cp = pytest.importorskip("cvxpy")
theirs = pytest.importorskip("cvxpy.tests.solver_test_helpers")

from fdipa_cli.adapters.cvxpy import FDIPA  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore:The problem has an expression with dimension greater than 2")

SUITES = (
    theirs.StandardTestLPs,
    theirs.StandardTestSOCPs,
    theirs.StandardTestSDPs,
    theirs.StandardTestInfeasibleProblems,
)
TESTS = {name: getattr(suite, name) for suite in SUITES for name in vars(suite) if name.startswith("test_")}
#: Integer variables, and the exponential and power cones.
REFUSED = [name for name in TESTS if any(word in name for word in ("_mi_", "_exp_", "_power_"))]
SKIPPED = {"test_lp_7": "it imports SDPA's package, and runs only on that solver's multiple-precision build"}


@pytest.mark.parametrize("name", [name for name in TESTS if name not in REFUSED])
def test_solved(name):
    if name in SKIPPED:
        pytest.skip(SKIPPED[name])
    TESTS[name](solver=FDIPA())


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    with pytest.raises(cp.SolverError, match=r"not MIP-capable|cannot solve this problem"):
        TESTS[name](solver=FDIPA())
