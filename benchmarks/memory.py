"""Peak resident memory of a whole process, against HiGHS's hipo and CSDP.

python benchmarks/memory.py DATA_FOLDER
"""

import bz2
import shutil
import sys
import tempfile
from pathlib import Path

from batch import NUMPY, SOLVE, measure

HIPO = """
import sys, highspy
highs = highspy.Highs()
for name, value in {"output_flag": False, "solver": "hipo", "run_crossover": "off"}.items():
    highs.setOptionValue(name, value)
highs.readModel(sys.argv[1])
highs.run()
"""
#: CSDP exits with 4 at its limit of iterations.
CSDP = ["sh", "-c", 'cd "$0" && csdp "$1"; [ $? -le 4 ]']
#: Both solvers reach their peaks within three iterations. CSDP reads its parameters in this order.
CSDP_PARAMETERS = "axtol=1e-8\natytol=1e-8\nobjtol=1e-8\npinftol=1e8\ndinftol=1e8\nmaxiter=3\n"
STOPPED = ["sh", "-c", '"$@" --max-iter 3; true', "sh", *SOLVE]
LARGE_SDPS = (
    *("control7", "control8", "maxG32", "maxG51", "maxG55", "maxG60"),
    *("qpG11", "qpG51", "theta5", "theta6", "thetaG11", "thetaG51"),
)


def compare(name, path, solver, peer):
    ours, theirs = (measure([*command, path])[1] for command in (solver, peer))
    print(f"{name}: {ours:.0f} MB against {theirs:.0f} MB, ratio {ours / theirs:.2f}", flush=True)


if __name__ == "__main__":
    data = Path(sys.argv[1]).resolve()
    print(f"Python with NumPy alone: {measure(NUMPY)[1]:.0f} MB")
    with tempfile.TemporaryDirectory() as scratch:
        for name, suite in {"ken-18": "kennington", "pds-20": "kennington", "qap15": "netlib"}.items():
            plain = Path(scratch, f"{name}.mps")
            # A child's peak starts at this process's, so the file is never held whole.
            with bz2.open(data / suite / f"{name}.mps.bz2") as packed, plain.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            compare(name, plain, SOLVE, [sys.executable, "-c", HIPO])
        Path(scratch, "param.csdp").write_text(CSDP_PARAMETERS)
        for name in LARGE_SDPS:
            compare(name, data / "sdplib" / f"{name}.dat-s", STOPPED, [*CSDP, scratch])
