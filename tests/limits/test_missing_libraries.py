"""The default solve on a platform that has no wheel of pymetis, PyAMG or suitesparse-amd."""

import numpy as np
import pytest
from cli.command import BAKERY, records, run
from solver.generated import grid_flow

from fdipa_cli import Settings, solve
from fdipa_cli.backends import metis, ordering
from fdipa_cli.backends.ordering import Graph

MISSING = """
import sys, threadpoolctl
sys.modules.update(pymetis=None, pyamg=None, suitesparse_amd=None)
threadpoolctl.ThreadpoolController._load_libraries = lambda self: None
"""


def grid_with_hub(side):
    nodes = np.arange(side**3, dtype=np.int32).reshape(side, side, side)
    ends = [(nodes.swapaxes(0, axis)[1:].ravel(), nodes.swapaxes(0, axis)[:-1].ravel()) for axis in range(3)]
    ends.append((nodes.ravel(), np.full(nodes.size, nodes.size, np.int32)))
    return Graph.from_edges(nodes.size + 1, *map(np.concatenate, zip(*ends, strict=True)))


def test_the_command_solves_without_them_and_with_a_blas_that_cannot_be_controlled(customised, cycle):
    result = run("solve", cycle, "--json", "-v", "--threads", 2, env=customised(MISSING))
    assert records(result.stdout)[0]["objective"] == pytest.approx(solve(cycle).objective)
    assert "MMD ordering" in result.stderr


def test_amg_names_what_to_install(customised):
    result = run("solve", BAKERY, "--backend", "amg", env=customised(MISSING))
    assert result.returncode == 1
    assert "needs PyAMG; install it with: pip install pyamg" in result.stderr


def test_the_spare_ordering_is_about_as_good(monkeypatch):
    graph = grid_with_hub(12)
    usual = ordering.minimum_degree(graph)
    monkeypatch.setattr(ordering, "_amd", None)
    spare = ordering.minimum_degree(graph)
    assert sorted(spare.order) == list(range(graph.size))
    assert spare.nonzeros < 1.3 * usual.nonzeros


def test_metis_orders_as_it_would_in_this_process():
    pymetis, graph = pytest.importorskip("pymetis"), grid_with_hub(8)
    expected = pymetis.nested_dissection(pymetis.CSRAdjacency(graph.starts.tolist(), graph.neighbours.tolist()))[0]
    assert metis.nested_dissection(graph.starts, graph.neighbours).tolist() == list(expected)


def test_a_failure_of_metis_costs_only_its_ordering(monkeypatch, caplog):
    pytest.importorskip("pymetis")
    caplog.set_level("INFO", "fdipa_cli")
    monkeypatch.setattr(metis, "_PROGRAM", "raise MemoryError")
    for name in ("_METIS_LEAST_FLOPS", "_METIS_FLOPS_PER_EDGE", "_METIS_FLOPS_PER_NODE"):
        monkeypatch.setattr(ordering, name, 0)
    assert solve(grid_flow(6), Settings(backend="cholesky")).status == "optimal"
    assert "METIS failed" in caplog.text
