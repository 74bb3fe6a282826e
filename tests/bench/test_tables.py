import csv
import shutil

import pytest
from cli.command import BAKERY, MAXCUT, invoke, records

from fdipa_cli.bench.experiments import EXPERIMENTS
from fdipa_cli.settings import Settings

REPAIRED = {"method": "thesis", "floor": "gap"}


def test_tables_run_the_thesis_method_on_the_printed_problems():
    sizes = {name: len(experiment.problems().problems) for name, experiment in EXPERIMENTS.items()}
    assert sizes == {"4.1": 5, "4.2": 22, "4.4": 51, "4.5": 51, "4.6": 13, "5.1": 7, "scalings": 51}
    assert EXPERIMENTS["4.1"].settings({}) == {
        "spcg": Settings(**REPAIRED, backend="ic"),
        "spcg-t": Settings(**REPAIRED, backend="ic", cg_steps=1),
    }
    assert EXPERIMENTS["5.1"].settings({}) == {"fdipa": Settings(**REPAIRED)}


def test_options_override_a_table_and_displace_what_no_longer_applies():
    assert EXPERIMENTS["4.4"].settings({"method": "centered", "backend": "auto"}) == {"fdipa": Settings()}
    assert EXPERIMENTS["5.1"].settings({"mu": 0.1}) == {"fdipa": Settings(method="thesis", mu=0.1)}
    assert [each.cg_steps for each in EXPERIMENTS["4.1"].settings({"cg_steps": 3}).values()] == [None, 3]
    assert EXPERIMENTS["4.6"].settings({"xi": 0.5, "backend": "cholesky"}) == {
        "fdipa": Settings(**REPAIRED, xi=0.5, backend="cholesky"),
        "affine": Settings(method="affine", floor="gap", backend="cholesky"),
    }


@pytest.fixture
def impostors(tmp_path):
    """A data folder in which our own examples stand for afiro and truss1, so that their answers are wrong."""
    for example, path in ((BAKERY, tmp_path / "netlib/afiro.mps"), (MAXCUT, tmp_path / "sdplib/truss1.dat-s")):
        path.parent.mkdir()
        shutil.copy(example, path)
    return tmp_path


def rerun(table, data, *options):
    return invoke(
        "bench", "--table", table, "--only", "truss1" if table == "5.1" else "afiro", "--data-dir", data, *options
    )


@pytest.mark.parametrize(
    ("table", "printed"),
    [
        ("4.1", "thesis 38 0.083 20 0.061"),
        ("4.4", "thesis -464.7531429 -464.7531429 6e-12 11 22 1"),
        ("4.6", "thesis 13 0.00e+00 88 2.27e-04"),
        ("5.1", "thesis 6 13 -8.999996 -8.999987 9e-07 11 4"),
        ("scalings", ") 11 "),
    ],
)
def test_a_table_shows_the_printed_figures_and_fails_on_a_wrong_answer(impostors, table, printed):
    figure = ["--plot", impostors / "figure.png"] if EXPERIMENTS[table].figure else []
    result = rerun(table, impostors, *figure)
    assert printed in " ".join(result.stdout.split())
    assert "--method thesis" in result.stdout
    assert result.exit_code == 5
    assert (impostors / "figure.png").exists() == bool(figure)


def test_a_table_does_not_fail_on_a_run_that_claims_nothing(impostors):
    result = rerun("4.6", impostors, "--max-iter", 1, "--csv")
    (row,) = csv.DictReader(result.stdout.splitlines())
    assert (row["thesis_affine_iterations"], row["runs_affine_status"]) == ("88", "iteration_limit")
    assert result.exit_code == 0


def test_table_4_2_counts_slacks_as_the_thesis_does(data_dir):
    result = invoke("bench", "--table", "4.2", "--only", "a*,sc*", "--data-dir", data_dir, "--json")
    assert len(records(result.stdout)) == 14
    for record in records(result.stdout):
        ours, printed = record["sizes"], record["thesis"]
        assert (ours["variables"], ours["constraints"]) == (printed["variables"], printed["constraints"])
        assert ours["presolved_constraints"] <= printed["presolved_constraints"]


@pytest.mark.parametrize("table", ["4.1", "4.4", "4.6", "5.1", "scalings"])
def test_the_smallest_problem_of_each_table_is_reproduced(data_dir, table):
    (record,) = records(rerun(table, data_dir, "--json").stdout)
    first = next(iter(record["runs"].values()))
    assert (first["method"], first["verdict"]) == ("thesis", "right")
