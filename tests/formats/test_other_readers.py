"""Second opinions on the native readers: pysmps, HiGHS and plain NumPy."""

import re

import numpy as np
import pytest
from formats.samples import CASES, MPS, SDPA, edited, highs_model, numbers, parse, refusal, with_section

from fdipa_cli.formats import read
from fdipa_cli.formats.source import to_text


@pytest.mark.parametrize(
    "case",
    [
        *("plain", "free-long-names", "bound-fr", "bound-fx", "infinity-as-1e30", "infinity-as-words", "tabs", "utf16"),
        *("several-rhs-sets", "column-reappears", "no-rhs-section", "no-objective-row", "no-constraints"),
        *("empty-column", "integer-markers"),
    ],
)
def test_pysmps_agrees(case):
    ours, theirs = read(CASES / f"{case}.mps"), read(CASES / f"{case}.mps", reader="pysmps")
    assert numbers(theirs) == numbers(ours)
    assert (theirs.name, theirs.col_names, theirs.warnings) == (ours.name, ours.col_names, ours.warnings)


@pytest.mark.parametrize(
    ("case", "reason"),
    [
        ("ranges-on-e-row-positive", "RANGES"),
        ("objsense-max-next-line", "OBJSENSE"),
        ("sense-comment-maximize", "SENSE"),
        ("bound-mi", "MI bounds"),
        ("bound-bv", "BV bounds"),
        ("rhs-on-objective-row", "objective constant"),
        ("several-n-rows", "several N rows"),
        ("duplicate-entry", "repeated"),
        ("fixed-names-with-spaces", "spaces"),
        ("rhs-no-set-name", "set name"),
        ("bound-negative-up-no-lo", "negative upper bound"),
        ("integer-markers-no-bounds", "misreads the bounds"),
        ("fortran-d-exponent", "0.3D+01"),
        ("lower-case-sections", "misreads"),
    ],
)
def test_pysmps_is_refused_with_the_reason(case, reason):
    assert reason in refusal((CASES / f"{case}.mps").read_bytes(), reader="pysmps").cause


def test_pysmps_is_refused_other_files_too():
    assert "only MPS" in refusal(SDPA, reader="pysmps").cause
    assert "QUADOBJ" in refusal(with_section("QUADOBJ\n ASH ASH 1"), reader="pysmps").cause
    wide = edited(MPS, "RHS\n", "".join(f" x{k} CAP 1\n" for k in range(10**4)) + "RHS\n")
    tall = edited(wide, "COLUMNS", "".join(f" L r{k}\n" for k in range(10**4)) + "COLUMNS")
    assert "dense matrix" in refusal(tall, reader="pysmps").cause


@pytest.mark.parametrize("name", ["afiro", "adlittle", "kb2", "sc105", "share2b", "recipe"])
def test_pysmps_agrees_on_netlib(name, data_dir):
    (path,) = (data_dir / "netlib").glob(f"{name}.mps*")
    assert numbers(read(path, reader="pysmps")) == numbers(read(path))


@pytest.mark.parametrize("suite", ["netlib", "infeasible", "kennington"])
def test_highs_agrees_on_public_problems(suite, data_dir, tmp_path):
    paths = sorted((data_dir / suite).glob("*.mps*"))
    assert paths
    for path in paths:
        content = to_text(path.read_bytes()).content
        ours = parse(content)
        # HiGHS merges the sets that we skip, as in the infeasible greenbea, so it gets the file without them.
        for skipped in re.findall(r"and '(\w+)' is skipped", " ".join(ours.warnings)):
            content = re.sub(rf"(?m)^ .. {skipped} .*\n".encode(), b"", content)
        (tmp_path / "plain.mps").write_bytes(content)
        theirs = highs_model(tmp_path / "plain.mps")
        assert (ours.row_names, ours.col_names) == (theirs.row_names, theirs.col_names), path.name
        reference = numbers(theirs)
        assert not [key for key, value in numbers(ours).items() if value != reference[key]], path.name


def test_numpy_agrees_on_sdplib(data_dir):
    paths = sorted((data_dir / "sdplib").glob("*.dat-s*"))
    assert paths
    for path in paths:
        text = re.sub(r"[,(){}]", " ", to_text(path.read_bytes()).content.decode())
        lines = [line for line in text.splitlines() if line.strip() and line[0] not in '"*']
        table, model = np.loadtxt(lines[4:]), read(path)
        table = table[table[:, 4] != 0]
        table[:, 2:4].sort()
        ours = np.c_[model.matrices, model.blocks + 1, model.rows + 1, model.columns + 1, model.values]
        assert np.array_equal(ours, table), path.name
        assert model.cost.tolist() == list(map(float, lines[3].split())), path.name
