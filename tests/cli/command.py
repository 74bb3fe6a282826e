"""Running the installed `fdipa` command, as a process or through click's runner."""

import json
import os
import pty
import select
import subprocess
import sys
import termios
import time
from contextlib import suppress
from pathlib import Path

from click.testing import CliRunner

from fdipa_cli.cli import main

BIN = Path(sys.executable).parent
EXAMPLES = Path(__file__).parents[2] / "examples"
BAKERY, OVERBOOKED, MAXCUT = (EXAMPLES / name for name in ("bakery.mps", "overbooked.mps", "maxcut.dat-s"))
BAKERY_PROFIT = 6018 / 7
UNBOUNDED = "NAME free\nROWS\n N cost\n G least\nCOLUMNS\n output cost -1 least 1\nRHS\n rhs least 1\nENDATA\n"
#: Only a guard against a hang; no test measures time.
PATIENCE = 120

ENVIRONMENT = {key: value for key, value in os.environ.items() if key != "NO_COLOR"} | {
    "PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}",
    "OPENBLAS_NUM_THREADS": "1",
    "TERM": "xterm",
}


def invoke(*arguments, input=None):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], input, catch_exceptions=False)


def start(*arguments, env=None, **options):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    command = [BIN / "fdipa", *map(str, arguments)]
    return subprocess.Popen(command, env=ENVIRONMENT | (env or {}), start_new_session=True, **pipes | options)


def run(*arguments, input=None, **options):
    with start(*arguments, **options) as process:
        out, err = process.communicate(input, timeout=PATIENCE)
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)


def records(text):
    """Lines of strict JSON."""

    def refuse(constant):
        raise AssertionError(f"{constant} is not JSON")

    return [json.loads(line, parse_constant=refuse) for line in text.splitlines()]


def statuses(text):
    return [record["status"] for record in records(text)]


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return value


def read_until(stream, text):
    """Consume a pipe or terminal, bypassing Python's buffer, until `text` has appeared."""
    seen = b""
    while text.encode() not in seen:
        assert select.select([stream], [], [], PATIENCE)[0], seen
        chunk = os.read(stream if isinstance(stream, int) else stream.fileno(), 4096)
        assert chunk, seen
        seen += chunk
    return seen.decode(errors="replace")


def on_terminal(*arguments, wait_for=None, **options):
    """All that an 80-column terminal receives. Standard input gets the bakery once `wait_for` has appeared."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 80))
    with start(*arguments, stdout=theirs, stderr=theirs, **options) as process:
        os.close(theirs)
        seen = read_until(ours, wait_for).encode() if wait_for else b""
        process.stdin.write(BAKERY.read_text() if "-" in arguments else "")
        process.stdin.close()
        with suppress(OSError):
            while chunk := os.read(ours, 4096):
                seen += chunk
    os.close(ours)
    return seen.decode()


def write_slow_problem(path, order=900):
    """The max-cut relaxation of a bipartite graph with no small cliques, whose optimum is `order`.

    It takes long enough to be interrupted.
    """
    lines, steps = [order, 1, order, "1 " * order], [1, *(2 * (order * k // 97) + 1 for k in (5, 13, 22))]
    for i in range(order):
        lines += [f"0 1 {i + 1} {i + 1} 0.5", f"{i + 1} 1 {i + 1} {i + 1} 1"]
        lines += [f"0 1 {i + 1} {(i + step) % order + 1} -0.0625" for step in steps]
    path.write_text("\n".join(map(str, lines)) + "\n")
    return order
