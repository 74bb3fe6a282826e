"""Operations on the records that the compiled parsers return."""

from typing import TypeAlias

import numpy as np

from fdipa_cli.errors import InputError

#: An array of formats.scan.RECORD, in the order of the file.
Table: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.void]]
Positions: TypeAlias = np.ndarray[tuple[int, ...], np.dtype[np.intp]]

#: An odd multiplier with well-mixed bits: 2^64 over the golden ratio, as a signed integer.
_MIXER = np.int64(-0x61C8864680B583EB)


def repeats(table: Table, *fields: str) -> tuple[Positions, Positions]:
    """The pairs of records that agree in `fields`: the earlier and the later of each, ordered by the later."""
    # Sorting one hash is many times faster than sorting by several keys, and nearly always shows there are no repeats.
    hashes = table[fields[0]].astype(np.int64)
    for field in fields[1:]:
        hashes *= _MIXER
        hashes += table[field]
    hashes.sort()
    if not (hashes[1:] == hashes[:-1]).any():
        return np.empty(0, np.intp), np.empty(0, np.intp)
    keys = np.stack([table[field] for field in fields])
    order = np.lexsort(keys)
    equal = (keys[:, order[1:]] == keys[:, order[:-1]]).all(axis=0)
    earlier, later = order[:-1][equal], order[1:][equal]
    by_line = np.argsort(later)
    return earlier[by_line], later[by_line]


def conflict(subject: str, earlier: np.void, later: np.void) -> InputError:
    """The error for one thing given two values."""
    return InputError(
        f"{subject} is {float(later['value'])} on line {later['line']} "
        f"but {float(earlier['value'])} on line {earlier['line']}",
        line=int(later["line"]),
    )
