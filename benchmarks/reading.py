"""Reading the largest MPS files, uncompressed, against HiGHS: the best of five each.

python benchmarks/reading.py DATA_FOLDER
"""

import bz2
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

import highspy

from fdipa_cli import read


def read_with_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for name in ("ken-18", "osa-30", "pds-20"):
            path = Path(scratch, f"{name}.mps")
            path.write_bytes(bz2.decompress(Path(sys.argv[1], "kennington", f"{name}.mps.bz2").read_bytes()))
            ours, peer = (min(timeit.repeat(partial(reader, path), number=1)) for reader in (read, read_with_highs))
            print(f"{name}: {ours:.3f} s against {peer:.3f} s, ratio {ours / peer:.2f}")
