"""What a lab process asks of the kernel for itself: a namespace, a priority, an end."""

from __future__ import annotations

import ctypes
import os
import signal
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

HOST_PRIORITY, ROUTER_PRIORITY, WIRE_PRIORITY = 1, 1, 2
"""A wire does not wait for a router. Routers and senders take turns."""
ORDINARY_PRIORITY, EVENT_PRIORITY = 0, WIRE_PRIORITY
"""Nor does a failure or the IGP's news, or the reaction to one would hold up the next."""

JOINS_NEXT, FORK = b"+", b"!"
"""What the spawner is told of an agent: it shares the next one's process, or ends the group."""

_CLONE_NEWNET = 0x40000000
_CPUCLOCK_SCHED = 2
_PR_SET_PDEATHSIG = 1
_PR_SET_NAME = 15
_PR_SET_TIMERSLACK = 29
_PR_SET_CHILD_SUBREAPER = 36

_libc = ctypes.CDLL(None, use_errno=True)


def enter_namespace(fd: int) -> None:
    """Move this thread to a network namespace. `os.setns` came only with Python 3.12."""
    if _libc.setns(fd, _CLONE_NEWNET):
        raise OSError(ctypes.get_errno(), os.strerror(ctypes.get_errno()))


@contextmanager
def namespace_of(pid: int) -> Iterator[None]:
    """Visit the network namespace of `pid`. Sockets and children made meanwhile stay there."""
    with (
        Path("/proc/thread-self/ns/net").open("rb", 0) as home,
        Path(f"/proc/{pid}/ns/net").open("rb", 0) as away,
    ):
        enter_namespace(away.fileno())
        try:
            yield
        finally:
            enter_namespace(home.fileno())


def die_with_parent() -> None:
    """Have the kernel kill this process when its parent ends, even if it is stuck."""
    _prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)


def adopt_orphans() -> None:
    """Inherit descendants whose parent dies: a container's first process may never reap them."""
    _prctl(_PR_SET_CHILD_SUBREAPER, 1)


def set_name(name: str) -> None:
    """What `top` shows. Forked agents all have the same command line."""
    _libc.prctl(_PR_SET_NAME, name.encode(), 0, 0, 0)


def raise_priority(level: int) -> bool:
    """Run ahead of ordinary processes, as a router would. Returns whether that is real time."""
    try:
        os.sched_setscheduler(0, os.SCHED_RR | os.SCHED_RESET_ON_FORK, os.sched_param(level))
    except OSError:
        _prctl(_PR_SET_TIMERSLACK, 1)
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, 0, -15)
        return False
    return True


def lower_priority(pid: int) -> None:
    """Undo `raise_priority` for that process."""
    with suppress(OSError):
        os.sched_setscheduler(pid, os.SCHED_OTHER | os.SCHED_RESET_ON_FORK, os.sched_param(0))
        os.setpriority(os.PRIO_PROCESS, pid, 0)


def may_be_real_time() -> bool:
    """Found by trying, in a thread that then ends."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(raise_priority, ROUTER_PRIORITY).result()


@contextmanager
def at_priority(level: int) -> Iterator[None]:
    """For a while, and if real time is to be had. Children made meanwhile inherit it."""
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    with suppress(OSError):
        os.sched_setscheduler(0, os.SCHED_RR if level else os.SCHED_OTHER, os.sched_param(level))
    try:
        yield
    finally:
        with suppress(OSError):
            os.sched_setscheduler(0, *before)


def cpu_s(pid: int) -> float:
    """Processor time to the nanosecond, by the clock that clock_getcpuclockid(3) would give."""
    return time.clock_gettime(~pid << 3 | _CPUCLOCK_SCHED)


def _prctl(option: int, value: int) -> None:
    _libc.prctl(option, ctypes.c_ulong(value), 0, 0, 0)
