"""SciPy's own tests of `linprog`, run from the installed package on ours."""

import pytest

from fdipa_cli.adapters.scipy import linprog

theirs = pytest.importorskip("scipy.optimize.tests.test_linprog")


@pytest.fixture(autouse=True)
def ours(monkeypatch):
    monkeypatch.setattr(theirs, "linprog", linprog)


class TestCommon(theirs.LinprogCommonTests):
    method = "highs"
    options = {}  # noqa: RUF012

    # These three belong to HiGHS's tests, since SciPy's other methods have no marginals.
    test_marginals = theirs.LinprogHiGHSTests.test_marginals
    test_dual_feasibility = theirs.LinprogHiGHSTests.test_dual_feasibility
    test_complementary_slackness = theirs.LinprogHiGHSTests.test_complementary_slackness

    def test_integrality_without_highs(self):
        self.method = "highs-ipm"
        super().test_integrality_without_highs()
