"""Presolve on Netlib and Kennington problems."""

import numpy as np
import pytest
from presolve.round_trip import check_round_trip

from fdipa_cli.formats import read
from fdipa_cli.lp.presolve import presolve

#: Variables, slacks included, and constraints after presolve in table 4.2 of the thesis.
THESIS_SIZES = {
    "adlittle": (137, 55),
    "afiro": (51, 27),
    "agg": (478, 390),
    "agg2": (755, 514),
    "agg3": (755, 514),
    "blend": (111, 71),
    "degen2": (757, 444),
    "degen3": (2604, 1503),
    "israel": (316, 174),
    "qap8": (1632, 912),
    "qap12": (8856, 3192),
    "sc205": (315, 203),
    "sc50a": (77, 49),
    "sc50b": (76, 48),
    "scagr7": (183, 127),
    "scagr25": (669, 469),
    "scorpion": (412, 346),
    "sctap1": (644, 284),
    "sctap2": (2443, 1033),
    "sctap3": (3268, 1408),
    "share1b": (248, 112),
    "stocfor1": (161, 113),
}
NETLIB = "80bau3b agg beaconfd bore3d capri cycle degen2 finnis ganges greenbea perold scorpion seba shell sierra stair"
KENNINGTON = "cre-a ken-07 osa-07 pds-02"


def public(data_dir, suite, name):
    path = next((data_dir / suite).glob(f"{name}.mps*"), None)
    if path is None:
        pytest.skip(f"{name} is not in {data_dir / suite}")
    return read(path)


@pytest.mark.parametrize("name", THESIS_SIZES)
def test_no_larger_than_in_the_thesis(data_dir, name):
    reduced = presolve(public(data_dir, "netlib", name)).model
    variables, constraints = THESIS_SIZES[name]
    assert reduced.shape[0] <= constraints
    assert reduced.shape[1] + np.count_nonzero(reduced.row_lower < reduced.row_upper) <= variables


@pytest.mark.parametrize("name", ["bore3d", "degen2", "degen3", "scorpion", "shell", "sierra"])
def test_equalities_are_left_independent(data_dir, name):
    reduced = presolve(public(data_dir, "netlib", name)).model
    equalities = reduced.matrix.toarray()[reduced.row_lower == reduced.row_upper]
    assert np.linalg.matrix_rank(equalities) == len(equalities)


@pytest.mark.parametrize(
    ("suite", "name"),
    [("netlib", name) for name in NETLIB.split()] + [("kennington", name) for name in KENNINGTON.split()],
)
def test_round_trip(data_dir, suite, name):
    assert check_round_trip(public(data_dir, suite, name)).removed
