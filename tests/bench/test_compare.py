import math
import os
import sys

import numpy as np
import pytest
from cli.command import BAKERY, BAKERY_PROFIT, OVERBOOKED, PATIENCE, invoke, records, run, start, wait_until
from formats.cone_samples import MATRICES, PLAIN, by_clarabel, mat

from fdipa_cli import solve
from fdipa_cli.batch import warm_up
from fdipa_cli.bench.comparison import profile, race, standings
from fdipa_cli.bench.conic_libraries import LIBRARIES
from fdipa_cli.bench.libraries import run_conic
from fdipa_cli.bench.peers import PEERS, Answer, Limits
from fdipa_cli.bench.scoring import Outcome
from fdipa_cli.bench.suites import Problem
from fdipa_cli.formats import read_bytes
from fdipa_cli.model import ConeProgram, QuadraticProgram
from fdipa_cli.result import Result
from fdipa_cli.settings import Status

LIMITS = Limits(seconds=60, threads=1)
#: The least x with xI ⪰ [[2, 1], [1, 2]] and x ≥ 1; x ≥ 1 with x ≤ 0; the greatest x, which nothing bounds.
EIGENVALUE = b"1\n2\n2 -1\n1\n0 1 1 1 2\n0 1 1 2 1\n0 1 2 2 2\n0 2 1 1 1\n1 1 1 1 1\n1 1 2 2 1\n1 2 1 1 1\n"
INFEASIBLE = b"1\n1\n2\n1\n0 1 1 1 1\n1 1 1 1 1\n1 1 2 2 -1\n"
UNBOUNDED = b"1\n1\n2\n-1\n0 1 1 1 2\n0 1 1 2 1\n1 1 1 1 1\n1 1 2 2 2\n"
#: The least x² + y² with x + y ≥ 2.
QUADRATIC = b"Minimize\n [ 2 x^2 + 2 y^2 ] / 2\nSubject To\n x + y >= 2\nEnd\n"
CASES = {
    "lp": [(BAKERY.read_bytes(), "optimal", BAKERY_PROFIT), (OVERBOOKED.read_bytes(), "infeasible", None)],
    "sdp": [(EIGENVALUE, "optimal", 3), (INFEASIBLE, "infeasible", None), (UNBOUNDED, "unbounded", None)],
    "qp": [(QUADRATIC, "optimal", 2)],
    "cone": [(PLAIN.encode(), "optimal", 12), (mat(A=[[0, 1]], b=-2, c=[1, 0], K={"q": 2}), "optimal", 2)],
}


@pytest.mark.parametrize(("name", "kind"), [(peer.name, kind) for peer in PEERS.values() for kind in peer.kinds])
def test_each_peer_is_understood(name, kind, tmp_path):
    """A library's process is slow to start, so most of its cases run in this one."""
    if not PEERS[name].available():
        pytest.skip(f"{name} is not installed: {PEERS[name].install}")
    for content, status, objective in CASES[kind]:
        if name in LIBRARIES and (kind, objective) != (PEERS[name].kinds[-1], 2):
            (tmp_path / "problem").write_bytes(content)
            answer = Answer(*run_conic(name, str(tmp_path / "problem"), 1, 60))
        else:
            answer = PEERS[name].run(content, kind, LIMITS)
        assert answer.status == status
        assert objective is None or answer.objective == pytest.approx(objective, rel=1e-6)


def curved_models():
    """Each with its optimum, and the libraries that cannot express it."""
    rng = np.random.default_rng(0)
    cones = [("exponential", 3), ("rotated", 3), ("zero", 1), ("second-order", 2), ("nonnegative", 1)]
    inside, more = [-1, 1, 2, 1, 2, 1, 0, 2, 1, 1], [("power", 0.3), ("semidefinite", 3)]
    cost, matrix, square = rng.normal(size=4), rng.normal(size=(19, 4)), rng.normal(size=(2, 4))
    common = {"col_lower": -3, "col_upper": [3, 3, 3, 0.1], "maximize": True, "offset": 2}
    plain = ConeProgram.from_arrays(cost, matrix[:10], inside, cones, **common)
    yield plain, by_clarabel(plain)[0], {"piqp"}
    mixed = ConeProgram.from_arrays(cost, matrix, [*inside, 1, 1, 0, 1, 0, 1, 0, 0, 1], cones + more, **common)
    yield mixed, by_clarabel(mixed)[0], {"piqp", "ecos"}
    quadratic = -square.T @ square
    rows = {"row_lower": [0, -0.1, -np.inf, -np.inf], "row_upper": [0, 0.2, 1, np.inf]}
    kinds = [("zero", 1), ("nonnegative", 3)]
    twin = ConeProgram.from_arrays(cost, [*matrix[:3], -matrix[1]], [0, 0.2, 1, 0.1], kinds, quadratic, **common)
    yield QuadraticProgram.from_arrays(cost, matrix[:4], quadratic, **rows, **common), by_clarabel(twin)[0], {"ecos"}


@pytest.mark.parametrize("name", LIBRARIES)
def test_each_library_gets_the_same_model(name):
    pytest.importorskip(name)
    for model, optimum, unable in curved_models():
        if run := LIBRARIES[name](model, 1, 60):
            assert run() == ("optimal", pytest.approx(model.offset - optimum, abs=1e-5))
        else:
            assert name in unable


def test_a_peer_sits_out_a_cone_that_it_lacks():
    pytest.importorskip("ecos")
    assert PEERS["ecos"].run(MATRICES.encode(), "cone", LIMITS) is None


def outcome(name, seconds, kind="lp", reference=1.0):
    known = {"status": Status.OPTIMAL, "objective": reference, "tolerance": 1e-8} if reference else {}
    times = {"read": 1.0, "solve": seconds, "total": seconds + 1}
    result = Result(name=name, kind=kind, status=Status.OPTIMAL, objective=1.0, seconds=times)
    return Outcome(Problem(name=name, file=name, **known), result)


def test_standings_by_hand():
    right, wrong = (lambda seconds: Answer(Status.OPTIMAL, 1.0, seconds)), Answer(Status.OPTIMAL, 2.0, 0.001)
    races = [
        race(outcome("p", 0.09), {"a": right(0.03), "b": right(0.39)}, 9.99),
        race(outcome("q", 0.39), {"a": wrong, "b": right(0.24)}, 9.99),
    ]
    ours, a, b, fastest = standings(races)
    assert (ours.mean, ours.total, ours.right) == pytest.approx((math.sqrt(0.1 * 0.4) - 0.01, 0.48, 2))
    assert (a.right, a.total, a.ratio) == pytest.approx((1, 10.02, 0.19 / (math.sqrt(0.04 * 10) - 0.01)))
    assert (a.both_right, a.ratio_both_right) == pytest.approx((1, 3))
    assert b.worst == fastest.worst == (0.39 / 0.24, "q")
    assert fastest.ratio == pytest.approx(0.19 / (math.sqrt(0.04 * 0.25) - 0.01))
    assert profile(races)["a"] == [1, math.inf]


def test_an_sdp_is_charged_for_reading_too():
    assert [race(outcome("p", 2, kind), {}, 10).entries["fdipa"].charged for kind in ("lp", "sdp")] == [2, 3]


@pytest.mark.parametrize("reference", [1.0, None])
@pytest.mark.parametrize(
    ("answer", "right"),
    [
        (Answer(Status.INACCURATE, 1 + 1e-6, 1), True),
        (Answer(Status.OPTIMAL, 1 + 1e-5, 1), False),
        (Answer(Status.INFEASIBLE, 1, 1), False),
        (Answer(Status.OPTIMAL, 1, 11), False),
    ],
)
def test_a_peer_is_judged_by_its_objective(reference, answer, right):
    entry = race(outcome("p", 1, reference=reference), {"peer": answer}, 10).entries["peer"]
    assert (entry.right, entry.charged) == (right, 1 if right else 10)


def fake_peer(path, body):
    path.write_text(f"#!{sys.executable}\nimport os, time\n{body}\n")
    path.chmod(0o755)


def test_sigterm_ends_the_peer_too(folder, tmp_path):
    fake_peer(tmp_path / "csdp", f"os.mkdir(f'{tmp_path}/pid-{{os.getpid()}}'); time.sleep(600)")
    with start("bench", "--suite", folder, "--only", "maxcut", "--compare", "csdp", env={"PATH": str(tmp_path)}) as run:
        (mark,) = wait_until(lambda: list(tmp_path.glob("pid-*")))
        run.terminate()
        assert run.wait(PATIENCE) == 143
    with pytest.raises(ProcessLookupError):
        os.kill(int(mark.name.removeprefix("pid-")), 0)


def test_a_crash_a_hang_and_a_missing_peer_are_reported(folder, tmp_path, monkeypatch):
    fake_peer(tmp_path / "csdp", "os.kill(os.getpid(), 9)")
    fake_peer(tmp_path / "sdpa", "time.sleep(600)")
    monkeypatch.setenv("PATH", str(tmp_path))
    peers = "--compare", "csdp,sdpa,dsdp,highs-ipx"
    result = invoke("bench", "--suite", folder, "--only", "maxcut", *peers, "--time-limit", 2, "--json")
    (record,) = records(result.stdout)
    failures = {name: (e["status"], e["charged_seconds"]) for name, e in record["solvers"].items() if not e["right"]}
    assert failures == {"csdp": ("error", 2), "sdpa": ("time_limit", 2)}
    assert "dsdp was left out: it is not installed" in result.stderr
    assert "highs-ipx was left out: it solves only LPs" in result.stderr
    assert result.exit_code == 0


def test_a_mixed_folder_gives_a_summary_and_a_profile(folder, tmp_path, monkeypatch):
    pytest.importorskip("highspy")
    pytest.importorskip("clarabel")
    monkeypatch.chdir(tmp_path)
    peers = "--compare", "highs-simplex,clarabel"
    result = invoke("bench", "--suite", folder, "--only", "bakery,maxcut", *peers, "--plot", "profile.svg")
    standing = [line.split()[:2] for line in result.stdout.splitlines() if "/" in line]
    assert standing == [["fdipa", "2/2"], ["highs-simplex", "1/1"], ["clarabel", "2/2"], ["fastest", "2/2"]]
    assert sorted(os.listdir()) == ["mine", "profile.svg"]


def test_the_warm_up_iterates_on_each_kind_of_model():
    results = [solve(read_bytes(text, "tiny")) for text in warm_up.MODELS]
    assert [(result.kind, result.status) for result in results] == [
        (kind, "optimal") for kind in ("lp", "qp", "cone", "sdp")
    ]
    assert all(result.iterations for result in results)


def test_a_comparison_loads_our_code_before_the_clock_starts(folder):
    """A single problem is solved in the command's own process, whose imports are listed among its log."""
    arguments = "--suite", folder, "--only", "maxcut", "--compare", "piqp", "-v"
    log = run("bench", *arguments, env={"PYTHONPROFILEIMPORTTIME": "1"}).stderr
    before, _, after = log.partition("\nsolving ")
    assert "fdipa_cli.sdp.driver" in before
    assert "maxcut: " in after
    assert "fdipa_cli." not in after
    assert "iter " not in before
