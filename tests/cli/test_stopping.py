"""Wherever a run stops, its bound does not pass the optimum."""

import pytest
from cli.command import BAKERY, EXAMPLES, MAXCUT, invoke, records

PUBLIC = {
    "netlib": ["adlittle", "agg", "bandm", "boeing2", "bore3d", "e226", "israel", "kb2", "sc205", "share2b", "stair"],
    "sdplib": ["control1", "mcp100", "qap5", "theta1", "truss1", "truss4"],
}


def solved(file, *flags):
    return records(invoke("solve", file, "--json", *flags).stdout)[0]


def count_valid_bounds(file, *flags):
    """Stop after each iteration in turn. The optimum is that of the full run, whose residuals were verified."""
    full = solved(file, *flags)
    if full["status"] != "optimal":
        return 0
    side = 1 if (full["kind"] == "lp") != full["maximize"] else -1
    slack = 10 * full["tolerance"] * (1 + abs(full["objective"]))
    stops = [solved(file, *flags, "--max-iter", limit) for limit in range(full["iterations"])]
    bounds = [stop["bound"] for stop in stops if stop["bound"] is not None]
    assert all(side * (bound - full["objective"]) <= slack for bound in bounds), file
    return len(bounds)


@pytest.mark.parametrize(
    "arguments", [[BAKERY], [BAKERY, "--min"], [BAKERY, "--no-presolve"], [MAXCUT], [EXAMPLES / "lyapunov.dat-s"]]
)
def test_examples(arguments):
    assert count_valid_bounds(*arguments)


@pytest.mark.parametrize("suite", PUBLIC)
def test_public_problems(data_dir, suite):
    files = [file for name in PUBLIC[suite] for file in (data_dir / suite).glob(f"{name}.*")]
    if not files:
        pytest.skip(f"{suite} has not been fetched")
    assert sum(map(count_valid_bounds, files)) > len(files)
