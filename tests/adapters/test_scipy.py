import inspect

import numpy as np
import pytest
from scipy import optimize

from fdipa_cli.adapters.scipy import linprog

DIET = {"c": [3, 2], "A_ub": [[-2, -1], [-1, -3]], "b_ub": [-8, -9]}


def test_the_signature_is_scipys():
    ours, theirs = (inspect.signature(function).parameters.values() for function in (linprog, optimize.linprog))
    assert [(one.name, one.default) for one in ours] == [(one.name, one.default) for one in theirs]


@pytest.mark.parametrize("method", ["highs", "fdipa"])
def test_integers_are_refused(method):
    with pytest.raises(ValueError, match="does not solve integer programs"):
        linprog(**DIET, method=method, integrality=[0, 1])
    assert linprog(**DIET, method=method, integrality=[0, 0]).fun == pytest.approx(13)


def test_an_answer_without_optimum_has_the_same_keys():
    solved, infeasible = linprog(**DIET), linprog(**DIET, bounds=(0, 1))
    assert infeasible.keys() == solved.keys()
    assert infeasible.x is infeasible.fun is infeasible.ineqlin.marginals is None
    assert infeasible.fdipa.certificate.rows.any()
    assert "Result(" not in str(solved)


def test_the_callback_sees_every_iteration_and_the_end():
    calls = []
    answer = linprog(**DIET, callback=calls.append)
    assert [call.nit for call in calls] == [*range(1, answer.nit + 1), answer.nit]
    assert [call.complete for call in calls] == [False] * answer.nit + [True]
    assert np.isnan(calls[0].x).all()
