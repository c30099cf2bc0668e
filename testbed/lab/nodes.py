"""Mininet hosts: one for each router and host, and one that holds the middle of every link."""

from __future__ import annotations

import resource
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from types import ModuleType
from typing import Any

from testbed.lab.machine import files_needed
from testbed.lab.naming import mount_names
from testbed.lab.processes.entering import HOST_NAME, checked, libc
from testbed.lab.processes.parallel import for_each
from testbed.lab.processes.state import Folder
from testbed.plan import Plan

MIDDLE = "link-middles"  # no node of a scenario can have a hyphen in its name


def prepare_mininet(node_count: int) -> None:
    """Import Mininet, and keep it from changing anything on this machine."""
    if "mininet.node" not in sys.modules:
        _import_mininet()
    from mininet.net import Mininet
    from mininet.node import Node

    Node.isSetup = True  # or it would exit for want of `ifconfig`, which the lab never runs
    # Mininet.init would rewrite machine-wide sysctls. All that we need of it is descriptors, and
    # no more than we need, since mnexec closes every possible one in turn.
    Mininet.inited = True
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (min(1024 + files_needed(node_count), most), most))


def start_nodes(plan: Plan, folder: Folder) -> Any:
    """A Mininet with the scenario's nodes. Each has its own name, and resolves the others'."""
    names = [*plan.scenario.routers, *plan.hosts]
    prepare_mininet(len(names))
    from mininet.net import Mininet

    net = Mininet(controller=None, build=False)
    net.addHost(MIDDLE)

    def start(name: str) -> None:
        checked(libc.unshare(HOST_NAME))
        socket.sethostname(name)
        net.addHost(name)

    def start_all() -> None:
        mount_names(plan, folder)
        for_each(start, names)

    # A node's shell inherits the namespaces of the thread that starts it, and the thread then ends.
    with ThreadPoolExecutor(1) as thread:
        thread.submit(start_all).result()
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
