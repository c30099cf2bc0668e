"""Keeping processors from sleeping while flows run, as waking one adds to a packet's delay."""

from __future__ import annotations

import os
import signal
import time
from collections.abc import Iterable
from contextlib import suppress

from agents.linux.process import cpu_s, die_with_parent, set_name

# Linux owes a process that is kept waiting 50 ms in each second, and stops real-time work to pay
# them all at once. A nap ends that payment, and is too short for the processor to fall asleep.
_SPIN_S, _NAP_S = 0.0003, 0.000001


class Awake:
    """A busy loop on each processor, which gives way to any other work at once."""

    def __init__(self, cpus: Iterable[int]) -> None:
        self._pids = [_spin_on(cpu) for cpu in cpus]
        self._ended: list[int] = []

    def spent_s(self) -> float:
        """The processor time that the loops have taken, which would have been idle."""
        return sum(map(cpu_s, self._pids))

    def end(self) -> None:
        """They are not waited for, since on a busy machine they are the last to run."""
        pids, self._pids = self._pids, []
        for pid in pids:
            os.kill(pid, signal.SIGKILL)
        self._ended += pids

    def close(self) -> None:
        self.end()
        for pid in self._ended:
            with suppress(OSError):
                os.sched_setscheduler(pid, os.SCHED_OTHER, os.sched_param(0))
            os.waitpid(pid, 0)


def _spin_on(cpu: int) -> int:
    if pid := os.fork():
        return pid
    try:
        die_with_parent()
        set_name("keep-awake")
        os.closerange(0, os.sysconf("SC_OPEN_MAX"))  # or it would hold the lab's channels open
        os.sched_setaffinity(0, {cpu})
        os.sched_setscheduler(0, os.SCHED_IDLE, os.sched_param(0))
        while True:
            until_s = time.monotonic() + _SPIN_S
            while time.monotonic() < until_s:
                pass
            time.sleep(_NAP_S)
    finally:
        os._exit(0)
