"""Mininet's own prompt, on a running lab."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

from testbed.errors import TestbedError
from testbed.lab.client import Lab
from testbed.lab.nodes import new_mininet


def run_prompt(lab: Lab) -> None:
    """Return when the user leaves. The nodes' shells belong to the lab, and go with it."""
    description = lab.describe()
    net = new_mininet(len(description["shells"]))
    from mininet.cli import CLI
    from mininet.link import Intf
    from mininet.log import setLogLevel
    from mininet.node import Host

    class Visitor(Host):  # type: ignore[misc]
        """A second shell in a node, since the first is the supervisor's."""

        def _popen(self, cmd: list[str], **options: Any) -> Any:
            return lab.popen(self.name, cmd, **options)

    class Interface(Intf):  # type: ignore[misc]
        """One that exists already, and that Mininet must not configure."""

        def config(self, ip: str, **_: object) -> None:
            self.ip = ip

        def updateIP(self) -> str:
            return self.ip

    class Prompt(CLI):  # type: ignore[misc]
        readlineInited = True  # or Mininet would leave a history file in root's home

        def do_link(self, line: str) -> None:
            """link A B down|up|blackhole"""
            *ends, state = line.split() or [""]
            lab.link("-".join(ends), state)

        def do_links(self, _line: str) -> None:
            """List the links between routers, with their states."""
            for name, link in lab.describe()["links"].items():
                print(name, link["state"])

        do_net = do_links

        def onecmd(self, line: str) -> Any:
            try:
                return super().onecmd(line)
            except TestbedError as error:
                print(error)

    for name, node in (description["hosts"] | description["routers"]).items():
        visitor = net.addHost(name, cls=Visitor, inNamespace=False)
        interface = node.get("interface", "lo")
        Interface(interface, visitor, ip=node["address"], moveIntfFn=lambda *_: None)
    # Routers cannot reach hosts, so `pingall` and `iperf` are about the hosts alone.
    net.controllers = net.hosts[len(description["hosts"]) :]
    net.hosts = net.hosts[: len(description["hosts"])]
    with suppress(ImportError):
        import readline  # noqa: F401  (gives the prompt line editing)
    setLogLevel("output")
    Prompt(net)
