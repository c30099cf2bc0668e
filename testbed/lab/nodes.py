"""Mininet hosts: one for each router and host, and one that holds the middle of every link."""

from __future__ import annotations

import resource
import shlex
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from testbed.errors import TestbedError
from testbed.lab.processes.parallel import for_each
from testbed.lab.processes.state import Folder
from testbed.plan import Plan

MIDDLE = "link-middles"  # no node of a scenario can have a hyphen in its name


def new_mininet(node_count: int) -> Any:
    """An empty Mininet that has changed nothing on this machine."""
    if "mininet.node" not in sys.modules:
        _import_mininet()
    from mininet.net import Mininet

    # Mininet.init would rewrite machine-wide sysctls. All that we need of it is descriptors, and
    # no more than we need, since mnexec closes every possible one in turn.
    Mininet.inited = True
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024 + 5 * node_count, most), most))
    return Mininet(controller=None, build=False)


def start_nodes(plan: Plan, folder: Folder) -> Any:
    """A Mininet with the scenario's nodes, in each of which the others' names resolve."""
    names = [*plan.scenario.routers, *plan.hosts]
    net = new_mininet(len(names))
    net.addHost(MIDDLE)
    mounts = " && ".join(
        shlex.join(["mount", "--no-mtab", "--bind", str(ours), str(theirs)])
        for ours, theirs in _write_resolver_files(plan, folder).items()
    )
    for_each(lambda name: net.addHost(name).sendCmd(f"{mounts}; echo $?"), names)
    for name in names:
        *complaint, status = net[name].waitOutput().split()
        if status != "0":
            raise TestbedError(f"{name}: cannot have its own /etc/hosts: {' '.join(complaint)}")
    return net


def _import_mininet() -> None:
    """Mininet imports distutils, which Python 3.12 lacks, only to ask Open vSwitch's version."""
    stand_in = ModuleType("distutils.version")
    stand_in.__dict__["StrictVersion"] = None
    lent = sys.modules.setdefault("distutils.version", stand_in) is stand_in
    try:
        import mininet.node  # noqa: F401
    finally:
        if lent:
            del sys.modules["distutils.version"]


def _write_resolver_files(plan: Plan, folder: Folder) -> dict[Path, Path]:
    """Our files, each with the one that it hides inside a node."""
    lines = ["127.0.0.1 localhost", "::1 localhost"]
    for name, host in plan.hosts.items():
        lines += [f"{host.address} {name}", f"{host.address_v6} {name}"]
        gateway = f"{host.router}-{name}"
        lines += [f"{host.gateway} {gateway}", f"{host.gateway_v6} {gateway}"]
    for name, ports in plan.ports.items():
        lines.append(f"{plan.addresses[name]} {name}")
        lines += [f"{port.address} {name}-{neighbour}" for neighbour, port in ports.items()]
    texts = {
        "hosts": "\n".join(lines),
        "gai.conf": "precedence ::ffff:0:0/96 100",  # so that `ping h2` means IPv4
    }
    hidden = {}
    for name, text in texts.items():
        if Path("/etc", name).exists():
            ours = folder.write(name, text + "\n")
            ours.chmod(0o644)
            hidden[ours] = Path("/etc", name)
    return hidden
