"""Checks an installed wheel: solves the examples through the command, alone and in worker processes."""

import json
import subprocess
import sysconfig
from pathlib import Path

COMMAND = Path(sysconfig.get_path("scripts"), "fdipa")
EXAMPLES = Path(__file__).resolve().parents[1] / "examples"
EXPECTED = {"bakery.mps": "optimal", "maxcut.dat-s": "optimal", "overbooked.mps": "infeasible"}

for names in (["bakery.mps"], list(EXPECTED)):
    command = [COMMAND, "solve", "--json", "--jobs", "2", *names]
    output = subprocess.run(command, cwd=EXAMPLES, stdout=subprocess.PIPE, timeout=300).stdout
    statuses = [json.loads(line)["status"] for line in output.splitlines()]
    if statuses != [EXPECTED[name] for name in names]:
        raise SystemExit(f"{names} ended as {statuses}")
print("The installed command solves the examples.")
