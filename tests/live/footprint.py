"""What a lab could leave behind on this machine."""

import os
import socket
from contextlib import suppress
from pathlib import Path

# Mininet's own start-up rewrites some of each.
_SYSCTLS = ("net/*/*", "net/*/conf/*/*", "net/*/neigh/*/*", "net/*/route/*")
_MORE_SYSCTLS = ("fs/file-max", "kernel/pty/max", "kernel/sched_rt_runtime_us")
_COUNTERS = ("nf_conntrack_count",)


def footprint():
    """A snapshot that is the same before `up` and after `down`."""
    return {
        "namespaces": _namespaces(),
        "interfaces": socket.if_nameindex(),
        "routes": Path("/proc/net/route").read_text(),
        "mounts": Path("/proc/self/mountinfo").read_text(),
        "hosts": Path("/etc/hosts").read_text(),
        "state": sorted(Path("/run").glob("mpls-testbed*/**/*")),
        "users' state": sorted(filter(Path.is_dir, Path("/tmp").glob("mpls-testbed-[0-9]*"))),
        "host name": socket.gethostname(),
        "state folder": Path("/run/mpls-testbed").exists(),
        "sysctls": _sysctls(),
    }


def _namespaces():
    """Every network namespace that a process is in, or holds open."""
    found = set()
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            for link in (process / "ns/net", *(process / "fd").iterdir()):
                with suppress(OSError):
                    found.add(os.readlink(link))
    return sorted(target for target in found if target.startswith("net:"))


def _sysctls():
    values = {}
    for pattern in _SYSCTLS + _MORE_SYSCTLS:
        for path in Path("/proc/sys").glob(pattern):
            if path.name not in _COUNTERS:
                with suppress(OSError):
                    values[str(path)] = path.read_text()
    return values
