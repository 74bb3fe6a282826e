"""Reading against HiGHS, in CPU seconds: the largest MPS files, and an LP file of 100 MB. All are uncompressed.

python benchmarks/reading.py DATA_FOLDER
"""

import bz2
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import highspy
import numpy as np

from fdipa_cli import read

#: These make an LP file of just over 100 MB.
ROWS, COLUMNS, IN_COLUMN = 300_000, 600_000, 6


def quiet_highs():
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def read_with_highs(path):
    assert quiet_highs().readModel(str(path)) != highspy.HighsStatus.kError


def write_large_lp(path):
    """HiGHS writes it. Half of the coefficients are whole numbers and half have 17 digits."""
    rng, highs, count = np.random.default_rng(0), quiet_highs(), COLUMNS * IN_COLUMN
    rows = (rng.integers(ROWS, size=(COLUMNS, 1)) + rng.integers(1, 999, (COLUMNS, IN_COLUMN)).cumsum(axis=1)) % ROWS
    values = np.where(rng.random(count) < 0.5, rng.integers(1, 9, count), rng.uniform(0.1, 9, count))
    highs.addRows(ROWS, rng.random(ROWS), np.full(ROWS, np.inf), 0, [], [], [])
    bounds = np.zeros(COLUMNS), rng.integers(1, 99, COLUMNS)
    highs.addCols(COLUMNS, rng.random(COLUMNS), *bounds, count, np.arange(0, count, IN_COLUMN), rows.ravel(), values)
    highs.writeModel(str(path))


def compare(path, repeat):
    ours, peer = (
        min(timeit.repeat(partial(reader, path), timer=time.process_time, number=1, repeat=repeat))
        for reader in (read, read_with_highs)
    )
    print(
        f"{path.name}, {path.stat().st_size / 1e6:.0f} MB: {ours:.3f} s against {peer:.3f} s, ratio {ours / peer:.2f}"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("ken-18", "osa-30", "pds-20"):
            path = Path(scratch, f"{name}.mps")
            path.write_bytes(bz2.decompress(Path(sys.argv[1], "kennington", f"{name}.mps.bz2").read_bytes()))
            compare(path, repeat=5)
        write_large_lp(path := Path(scratch, "random.lp"))
        compare(path, repeat=2)
