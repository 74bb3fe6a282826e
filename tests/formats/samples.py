"""Small files and comparisons that the format tests share."""

import csv
import tracemalloc
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest

from fdipa_cli.errors import InputError
from fdipa_cli.formats import read_bytes

CASES = Path(__file__).parents[1] / "cases"
with open(CASES / "expected.csv", newline="") as _table:
    EXPECTED = list(csv.DictReader(_table))
MPS = (CASES / "plain.mps").read_text()
SDPA = (CASES / "plain.dat-s").read_text()


def parse(text, **options):
    return read_bytes(text.encode() if isinstance(text, str) else text, "model", **options)


def refusal(text, **options):
    with pytest.raises(InputError) as caught:
        parse(text, **options)
    assert caught.value.file == "model"
    return caught.value


def edited(text, old, new):
    assert old in text
    return text.replace(old, new)


def with_section(section):
    """The plain MPS file with more lines before ENDATA."""
    return edited(MPS, "ENDATA", f"{section}\nENDATA")


def numbers(model):
    """Everything but the names and warnings, in a form that == compares."""
    values = {field.name: getattr(model, field.name) for field in fields(model)}
    values = {key: value for key, value in values.items() if key not in ("name", "row_names", "col_names", "warnings")}
    if model.kind == "lp":
        values |= vars(values.pop("matrix"))
    return {key: np.asarray(value).tolist() for key, value in values.items()}


def highs_reading(path):
    highs = pytest.importorskip("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    return highs


def with_peak_memory(text):
    """The model, and the most bytes that reading it held at once."""
    tracemalloc.start()
    try:
        return parse(text), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
