"""How many of our cores other processes leave free. Only Linux says; elsewhere all of them count as free."""

import os
import time
from dataclasses import dataclass

from fdipa_cli.system import forks

#: Linux counts in hundredths of a second, so the load is measured over at least this many seconds.
_WINDOW = 0.1
#: The mean load over more seconds than this says little about the present.
_STALE = 2.0
#: A core counts as taken if others use this fraction of it.
_TAKEN = 0.4
#: The places of user, nice, system, irq and softirq time in a line of /proc/stat.
_BUSY_FIELDS = (1, 2, 3, 6, 7)
#: That of the time that a virtual machine's host gave to others. Its mean over the cores counts for two of them.
_STOLEN_FIELD = 8


@dataclass(frozen=True)
class Reading:
    """Seconds: of the clock, of work on our cores by anyone, and of this process's work."""

    clock: float
    busy: float
    own: float
    cores: int
    #: The threads of the whole machine that want a core at this moment, for each of its cores.
    crowding: float


def read() -> Reading | None:
    try:
        with open("/proc/stat") as file:
            lines = {fields[0]: fields for line in file if (fields := line.split(maxsplit=9))}
        ours = [lines[f"cpu{core}"] for core in os.sched_getaffinity(0)]
        stolen = 2 * sum(int(line[_STOLEN_FIELD]) for line in ours) / len(ours)
        busy = (stolen + sum(int(line[field]) for line in ours for field in _BUSY_FIELDS)) / os.sysconf("SC_CLK_TCK")
        crowding = (int(lines["procs_running"][1]) - 1) / (sum(name.startswith("cpu") for name in lines) - 1)
    except (OSError, AttributeError, LookupError, ValueError):
        return None
    return Reading(time.monotonic(), busy, time.process_time(), len(ours), crowding)


def free_between(earlier: Reading, later: Reading) -> int:
    """At least 1."""
    seconds = later.clock - earlier.clock
    busy, own = (later.busy - earlier.busy) / seconds, (later.own - earlier.own) / seconds
    others = busy - own
    if seconds > _STALE and own < _TAKEN:
        others = later.crowding * later.cores
    elif others > _TAKEN and later.cores - busy < _TAKEN:
        return 1  # With no core idle, what others got is less than what they want. One thread will show how much.
    return max(1, later.cores - int(max(others, 0) + 1 - _TAKEN))


class _Gauge:
    def __init__(self) -> None:
        self.restart()
        forks.in_child(self.restart)  # A child's own time starts again from 0.

    def restart(self) -> None:
        self._last, self._free = read(), 1

    def free_cores(self, most: int) -> int:
        """Up to `most`; 1 until the load is known."""
        last = self._last
        if last and time.monotonic() - last.clock >= _WINDOW and (now := read()):
            self._last, self._free = now, free_between(last, now)
        return most if last is None or self._free == last.cores else min(most, self._free)


free_cores = _Gauge().free_cores
