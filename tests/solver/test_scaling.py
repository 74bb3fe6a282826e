import numpy as np
import pytest

from fdipa_cli import Settings
from fdipa_cli.lp.standard_form import typical_size
from fdipa_cli.scaling import scale_factors
from fdipa_cli.settings import Scaling
from fdipa_cli.sparse import SparseMatrix

MATRIX = np.array([[1.0, -4, 0, 0], [0, 0, 0, 0], [200, 0.5, 30, 0]])
FORMULAS = {
    Scaling.ARITHMETIC: lambda v: len(v) / v.sum(),
    Scaling.BUCHET1: lambda v: ((1 / v).sum() / v.sum()) ** 0.5,
    Scaling.BUCHET2: lambda v: ((v**-2).sum() / (v**2).sum()) ** 0.25,
    Scaling.BUCHETINF: lambda v: (v.max() * v.min()) ** -0.5,
    Scaling.EQUILIBRATION: lambda v: 1 / v.max(),
    Scaling.NONE: lambda v: 1,
}


def by_formula(formula, lines):
    return np.array([formula(np.abs(line[line != 0])) if line.any() else 1 for line in lines])


@pytest.mark.parametrize("scaling", FORMULAS)
def test_rows_first_then_columns_and_1_for_an_empty_line(scaling):
    rows, columns = scale_factors(SparseMatrix.convert(MATRIX), scaling)
    assert rows == pytest.approx(by_formula(FORMULAS[scaling], MATRIX))
    assert columns == pytest.approx(by_formula(FORMULAS[scaling], (rows[:, None] * MATRIX).T))


def test_entropy_brings_every_mean_near_1():
    rows, columns = scale_factors(SparseMatrix.convert(MATRIX), Scaling.ENTROPY)
    scaled = rows[:, None] * MATRIX * columns
    for lines in (scaled, scaled.T):
        assert by_formula(np.mean, lines) == pytest.approx(1, abs=0.06)


def test_the_numbers_are_those_of_table_4_3():
    names = ["arithmetic", "buchet1", "buchet2", "buchetinf", "entropy", "equilibration"]
    assert [Settings(scaling=number).scaling for number in range(1, 7)] == names


@pytest.mark.parametrize("decades", [1, 6, 30])
@pytest.mark.parametrize("meant", [0, 1e-2, 50])
def test_a_typical_size_is_the_mean_with_a_cap(decades, meant):
    rng = np.random.default_rng(decades)
    for count in range(1, 40):
        sizes = rng.choice(10 ** rng.uniform(-decades, decades / 2, 12), count)
        different = np.unique(sizes)
        mean = np.minimum(sizes, max(1e3 * different[(len(different) - 1) // 4], min(meant, 1))).mean()
        values = rng.permutation(np.r_[sizes * rng.choice([-1, 1], count), 0, np.inf, np.nan])
        assert typical_size(values, meant) == 2 ** np.round(np.log2(mean))
    assert typical_size(np.zeros(3), meant) == typical_size(np.zeros(0), meant) == 1
