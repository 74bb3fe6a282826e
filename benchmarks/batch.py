"""Start-up time, memory over many files, and the speed-up of --jobs, through the installed command.

    python benchmarks/batch.py NETLIB_FOLDER

Run it on a quiet machine with two or more cores and the `peers` extra. NETLIB_FOLDER holds the .mps.gz files that
`fdipa fetch` leaves.
"""

import gzip
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SOLVE = [Path(sys.executable).with_name("fdipa"), "solve"]
NUMPY = [sys.executable, "-c", "import numpy"]
HIGHS = [sys.executable, "-c", "import sys, highspy; h = highspy.Highs(); h.readModel(sys.argv[1]); h.run()"]
#: Mid-sized problems, so that no single one decides the batch's time.
LONG_BATCH = ["25fv47", "bnl2", "d2q06c", "degen3", "greenbeb", "pilotnov", "stocfor2", "woodw"] * 20


def measure(command):
    """Wall seconds, and the peak resident megabytes of the largest process."""
    start = time.perf_counter()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        sys.exit(f"{' '.join(map(str, command[:4]))} ... ended with exit code {process.returncode}")
    return time.perf_counter() - start, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def median_seconds(commands, rounds):
    """The commands take turns, so that a change in the machine's load falls on all of them."""
    times = [[measure(command)[0] for command in commands] for _ in range(rounds)]
    return map(statistics.median, zip(*times, strict=True))


def unpack(source, folder):
    for name in {"afiro", *LONG_BATCH}:
        (folder / f"{name}.mps").write_bytes(gzip.decompress((source / f"{name}.mps.gz").read_bytes()))


def main(folder):
    afiro = folder / "afiro.mps"
    ours, numpy, highs = median_seconds([[*SOLVE, afiro], NUMPY, [*HIGHS, afiro]], 21)
    print(f"start-up: {ours:.3f} s for afiro; importing NumPy takes {numpy:.3f} s, ratio {ours / numpy:.2f}")
    print(f"          a script that solves it with highspy takes {highs:.3f} s, ratio {ours / highs:.2f}")

    few, many = (measure([*SOLVE, "--json", *[afiro] * count])[1] for count in (10, 1000))
    print(f"memory: {many:.1f} MB for 1,000 files against {few:.1f} MB for 10, ratio {many / few:.2f} (target: flat)")

    batch = [*SOLVE, "--json", *(folder / f"{name}.mps" for name in LONG_BATCH)]
    one, two = median_seconds([[*batch, "--jobs", "1", "--threads", "1"], [*batch, "--jobs", "2"]], 3)
    print(f"--jobs 2: {two:.1f} s against {one:.1f} s, speed-up {one / two:.2f} (target: 1.6 or more)")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        unpack(Path(sys.argv[1]), Path(scratch))
        main(Path(scratch))
