"""The compiled passes of an LP's check against their formulas, and a check that builds on an earlier one."""

from dataclasses import asdict, is_dataclass, replace

import numpy as np
import pytest

from fdipa_cli import LinearProgram
from fdipa_cli.model import changes
from fdipa_cli.verify import linear_passes as passes
from fdipa_cli.verify.linear import LinearCheck
from fdipa_cli.verify.measures import line_units, negligible, own_size, typical


def test_the_passes_use_the_sizes_that_the_other_checks_do():
    terms, units = 10.0 ** np.arange(-12, 12), np.full(24, 0.3)
    np.testing.assert_allclose(passes.sum_sizes(terms, units, 1e30), own_size(terms, units), 1e-15)
    for value in (1e-5, 7.0):
        entries = np.append(terms, 0)
        np.testing.assert_allclose(passes.line_units(entries, value), line_units(entries, value), 1e-15)


@pytest.mark.parametrize("dual", [1e-3, 1.0, 1e6])
def test_a_reduced_cost_on_a_missing_bound_must_be_negligible_for_a_bound(dual):
    model = LinearProgram.from_arrays([dual], [[1]], row_lower=1, col_lower=-np.inf)
    check = LinearCheck(model)
    limit = negligible(np.r_[2 * dual], check.costs.column_units)
    assert check.bound(np.ones(1), dual + 0.9 * limit) == pytest.approx(dual)
    assert check.bound(np.ones(1), dual + 1.1 * limit) is None


@pytest.mark.parametrize("count", [0, 1, 2, 7, 300])
def test_the_median_is_the_typical_value(count):
    rng = np.random.default_rng(count)
    one, other = rng.normal(size=(2, count)) * rng.choice([0, 1, 1, np.inf], (2, count))
    divisors = rng.choice([0.0, 2, 5], count // 2)
    with np.errstate(all="ignore"):
        expected = typical(np.stack([one, other]) / np.append(divisors, np.ones(count - len(divisors))))
    assert (passes.median_size((one, other), divisors) or 1) == expected


def sample(rng):
    return LinearProgram.from_arrays(
        rng.normal(size=5), rng.normal(size=(3, 5)), row_upper=[1, 2, np.inf], col_lower=[0, 0, -np.inf, 1, -np.inf]
    )


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
def test_a_number_that_is_not_finite_fails_wherever_it_is(bad):
    check = LinearCheck(sample(np.random.default_rng(0)))
    for place in range(8):
        numbers = np.ones(8)
        numbers[place] = bad
        with np.errstate(all="ignore"):
            assert check.errors(numbers[:5], numbers[5:]).worst == np.inf
            assert place >= 5 or not check.primal_residual(numbers[:5]) < np.inf


def measures(check):
    found = {name: value for name, value in vars(check).items() if name != "model"}
    return {name: asdict(value) if is_dataclass(value) else value for name, value in found.items()}


@pytest.mark.parametrize("field", ["cost", "row_lower", "row_upper", "col_lower", "col_upper", "matrix"])
def test_a_check_built_on_an_earlier_one_is_the_same_as_a_new_one(field):
    model = sample(rng := np.random.default_rng(1))
    new = changes.updated(model, {field: 1e-5 * rng.random((3, 5)) if field == "matrix" else 1e-5})
    earlier = LinearCheck(model)
    np.testing.assert_equal(measures(LinearCheck(new, earlier)), measures(LinearCheck(new)))
    np.testing.assert_equal(measures(earlier), measures(LinearCheck(model)))
    assert LinearCheck(replace(model, maximize=True), earlier).sense == -1
