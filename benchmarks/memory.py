"""Peak resident memory of a whole process, against HiGHS's hipo and CSDP.

python benchmarks/memory.py DATA_FOLDER
"""

import bz2
import shutil
import sys
import tempfile
from pathlib import Path

from batch import SOLVE, measure

HIPO = """
import sys, highspy
highs = highspy.Highs()
for name, value in {"output_flag": False, "solver": "hipo", "run_crossover": "off"}.items():
    highs.setOptionValue(name, value)
highs.readModel(sys.argv[1])
highs.run()
"""
#: CSDP exits with 3 when it stops just short of its tolerance.
CSDP = ["sh", "-c", 'csdp "$0"; [ $? -le 3 ]']


def compare(name, path, peer):
    ours, theirs = (measure([*command, path])[1] for command in (SOLVE, peer))
    print(f"{name}: {ours:.0f} MB against {theirs:.0f} MB, ratio {ours / theirs:.2f}", flush=True)


if __name__ == "__main__":
    data = Path(sys.argv[1])
    with tempfile.TemporaryDirectory() as scratch:
        for name, suite in {"ken-18": "kennington", "pds-20": "kennington", "qap15": "netlib"}.items():
            plain = Path(scratch, f"{name}.mps")
            # A child's peak starts at this process's, so the file is never held whole.
            with bz2.open(data / suite / f"{name}.mps.bz2") as packed, plain.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            compare(name, plain, [sys.executable, "-c", HIPO])
    for name in ("theta5", "maxG11", "control6"):
        compare(name, data / "sdplib" / f"{name}.dat-s", CSDP)
