"""Starting a lab's processes, and finding exactly those again however the lab ended.

Each carries the lab's random token in its environment. Namespaces, interfaces and mounts have no
name outside, so they go with the last process that holds them.
"""

from __future__ import annotations

import ctypes
import errno
import os
import select
import signal
import subprocess
import sys
import time
from collections.abc import Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from testbed.errors import TestbedError
from testbed.lab.processes.entering import NEW, checked, libc, within

TOKEN_VARIABLE = "MPLS_TESTBED_TOKEN"
PATIENCE_S = 300.0
"""How long a step that cannot hang may take. Software emulation is 15 times slower than metal."""

# By number, which is the same on every processor: conda's Pythons are built without them.
_PIDFD_SEND_SIGNAL, _PIDFD_OPEN = 424, 434


def environment(token: str, base: dict[str, str] | None = None) -> dict[str, str]:
    """The environment for a process that belongs to a lab."""
    variables = dict(os.environ if base is None else base)
    return {**variables, "PATH": search_path(variables.get("PATH")), TOKEN_VARIABLE: token}


def search_path(path: str | None = None) -> str:
    """PATH with the folders of `ip` and `tc`, which `su` and cron leave out."""
    folders = (path or os.environ.get("PATH") or os.defpath).split(os.pathsep)
    return os.pathsep.join(dict.fromkeys([*folders, "/usr/sbin", "/sbin"]))


def powers() -> list[str]:
    """What goes before a command that needs root's powers over namespaces of its own."""
    return [] if os.geteuid() == 0 else within(NEW)


def module_command(module: str) -> list[str]:
    """As `python -m`, but it finds just what we would, and nothing for lying in this folder."""
    path = list(dict.fromkeys(map(os.path.abspath, sys.path)))
    run = f"runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    return [sys.executable, "-c", f"import sys; sys.path[:] = {path!a}; import runpy; {run}"]


def start_module(
    module: str, token: str, fds: list[int], *words: str, prefix: Sequence[str] = (), **options: Any
) -> subprocess.Popen[bytes]:
    """Run a module of ours, with `fds` and then `words` as its arguments."""
    argv = [*prefix, *module_command(module), *map(str, fds), *words]
    variables = environment(token)
    return subprocess.Popen(argv, env=variables, pass_fds=fds, stdin=subprocess.DEVNULL, **options)


def namespace_id(pid: int) -> int:
    return os.stat(f"/proc/{pid}/ns/net").st_ino


def kill_all(token: str, namespaces: Collection[int] = ()) -> None:
    """Kill every other process that has `token`, or lives in a namespace labelled with it."""
    give_up = time.monotonic() + PATIENCE_S
    clean_scans = 0
    # Twice, because a process shows no environment for a moment while it execs.
    while clean_scans < 2:
        killed = [pid for pid in _pids() if _kill_if_ours(pid, token, namespaces)]
        clean_scans = 0 if killed else clean_scans + 1
        wait_for_exit(killed, give_up - time.monotonic())
        if time.monotonic() > give_up:
            raise TestbedError(f"processes {killed} of the lab will not die; try `down` again")
        time.sleep(0.01)


def wait_for_exit(pids: Iterable[int], timeout_s: float = PATIENCE_S) -> None:
    """Wait until processes that were killed have let go of everything."""
    give_up = time.monotonic() + timeout_s
    for pid in pids:
        with suppress(ProcessLookupError), open_pid(pid) as fd:
            poller = select.poll()
            poller.register(fd, select.POLLIN)
            poller.poll(max(0.0, give_up - time.monotonic()) * 1e3)


@contextmanager
def open_pid(pid: int) -> Iterator[int]:
    """A handle on a process, which unlike its number cannot come to mean another."""
    try:
        fd = _system_call(_PIDFD_OPEN, pid, 0)
    except OSError as error:
        # Linux 6.1 says this of an ended process whose number still names a session or a group.
        if error.errno == errno.EINVAL:
            raise ProcessLookupError(errno.ESRCH, os.strerror(errno.ESRCH)) from None
        raise
    try:
        yield fd
    finally:
        os.close(fd)


def _system_call(*numbers: int) -> int:
    return checked(libc.syscall(*map(ctypes.c_long, numbers)))


def _pids() -> list[int]:
    return [
        int(name) for name in os.listdir("/proc") if name.isdigit() and int(name) != os.getpid()
    ]


def _kill_if_ours(pid: int, token: str, namespaces: Collection[int]) -> bool:
    try:
        with open_pid(pid) as fd:
            variables = Path(f"/proc/{pid}/environ").read_bytes().split(b"\0")
            ours = f"{TOKEN_VARIABLE}={token}".encode() in variables or (
                namespace_id(pid) in namespaces and _labelled(pid, token)
            )
            if ours:
                _system_call(_PIDFD_SEND_SIGNAL, fd, signal.SIGKILL, 0, 0)
            return ours
    except OSError:  # it has ended, or is the kernel's
        return False


def _labelled(pid: int, token: str) -> bool:
    """The kernel reuses a namespace's number, so only the label on its loopback is proof."""
    argv = [*within(pid), "ip", "link", "show", "lo"]
    shown = subprocess.run(argv, capture_output=True, env=environment(""), cwd="/")
    return token.encode() in shown.stdout
