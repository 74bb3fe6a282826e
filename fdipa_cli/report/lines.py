"""Results for programs: JSON and CSV, one flushed line each."""

import csv
import io
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

from fdipa_cli.report import console


def print_json(record: Mapping[str, Any]) -> None:
    """Print one line of strict JSON, with null for a number that is not finite."""
    console.out(json.dumps(_finite(record), allow_nan=False))


class CsvPrinter:
    """Prints records as rows, under a header taken from the first.

    A nested key becomes `outer_inner`, and a list is joined with "; ".
    """

    def __init__(self) -> None:
        self._keys: list[str] = []

    def __call__(self, record: Mapping[str, Any]) -> None:
        flat: dict[str, Any] = {}
        for key, value in _finite(record).items():
            flat |= {f"{key}_{inner}": v for inner, v in value.items()} if isinstance(value, dict) else {key: value}
        if not self._keys:
            self._keys = list(flat)
            _print_row(self._keys)
        _print_row(_cell(flat.get(key)) for key in self._keys)


def _finite(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _finite(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(inner) for inner in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _cell(value: Any) -> str:
    from fdipa_cli.formats.text import csv_text  # It loads NumPy, which JSON does not need.

    if isinstance(value, list):
        value = "; ".join(map(str, value))
    if isinstance(value, str):
        return csv_text(value)
    return "" if value is None else json.dumps(value)


def _print_row(cells: Iterable[str]) -> None:
    line = io.StringIO()
    csv.writer(line).writerow(cells)
    console.out(line.getvalue().removesuffix("\r\n"))
