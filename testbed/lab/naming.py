"""The files in /etc by which programs in a node find the lab's names, and no others."""

from __future__ import annotations

import ctypes
import re
from pathlib import Path

from testbed.errors import TestbedError
from testbed.lab.processes.entering import MOUNTS, checked, libc
from testbed.lab.processes.state import Folder
from testbed.plan import Plan

_MS_BIND, _MS_REC, _MS_PRIVATE = 1 << 12, 1 << 14, 1 << 18
_ETC = Path("/etc")


def mount_names(plan: Plan, folder: Folder) -> None:
    """Give this thread a mount namespace of its own, with our files over the machine's."""
    # That file shows each reader the name of its own node.
    sources = {"hostname": Path("/proc/sys/kernel/hostname")}
    for name, text in _texts(plan).items():
        sources[name] = folder.write(name, text + "\n")
        sources[name].chmod(0o644)
    try:
        checked(libc.unshare(MOUNTS))
        _mount(Path("none"), Path("/"), _MS_REC | _MS_PRIVATE)
        for name, source in sources.items():
            if (_ETC / name).exists():
                _mount(source, _ETC / name, _MS_BIND)
    except OSError as error:
        raise TestbedError(f"nodes cannot have their own /etc/hosts: {error.strerror}") from None


def _texts(plan: Plan) -> dict[str, str]:
    lines = ["127.0.0.1 localhost", "::1 localhost"]
    for name, host in plan.hosts.items():
        lines += [f"{host.address} {name}", f"{host.address_v6} {name}"]
        gateway = f"{host.router}-{name}"
        lines += [f"{host.gateway} {gateway}", f"{host.gateway_v6} {gateway}"]
    for name, ports in plan.ports.items():
        lines.append(f"{plan.addresses[name]} {name}")
        lines += [f"{port.address} {name}-{neighbour}" for neighbour, port in ports.items()]
    switch = _ETC / "nsswitch.conf"
    others = switch.read_text(errors="ignore") if switch.exists() else ""
    return {
        "hosts": "\n".join(lines),
        "gai.conf": "precedence ::ffff:0:0/96 100",  # so that `ping h2` means IPv4
        # The machine's own server is out of reach, and each look-up would wait for it.
        "resolv.conf": "nameserver 127.0.0.1",
        # Nor must a daemon of the machine's, such as systemd-resolved, answer for a node.
        "nsswitch.conf": re.sub(r"(?m)^\s*hosts:.*|[^\0-\x7f]", "", others) + "\nhosts: files dns",
    }


def _mount(source: Path, target: Path, flags: int) -> None:
    checked(libc.mount(bytes(source), bytes(target), None, ctypes.c_ulong(flags), None))
