"""The lab as Mininet's objects, which are what `py net` and `py h1` give at the prompt."""

from __future__ import annotations

import re
from functools import cached_property
from subprocess import PIPE, Popen
from typing import Any, NoReturn

from mininet.link import Intf
from mininet.log import output
from mininet.net import Mininet
from mininet.node import Host

from testbed.errors import InputError
from testbed.lab.client import Lab
from testbed.lab.iperf import measure
from testbed.lab.prompt.shell import Shell


class Visitor(Host):  # type: ignore[misc]
    """A second shell in a node, since the first is the supervisor's."""

    def __init__(self, name: str, lab: Lab, pid: int, **options: Any) -> None:
        self._lab = lab
        super().__init__(name, **options)
        self.pid, self.shell = pid, True

    @cached_property
    def terminal(self) -> Shell:
        return Shell(self._lab, self.name)

    def startShell(self, mnopts: object = None) -> None:
        """Not until it is needed, as a lab may have hundreds of nodes."""

    def sendCmd(self, *words: Any, has_keyboard: bool = True, **_: object) -> None:
        self.terminal.begin(" ".join(map(str, _flat(words))), has_keyboard)
        self.waiting = True

    def write(self, data: str | bytes) -> None:
        self.terminal.type(data)

    def sendInt(self, intr: object = None) -> None:
        self.terminal.interrupt()

    def monitor(self, timeoutms: float | None = None, findPid: bool = True) -> str:
        text = self.terminal.take(None if timeoutms is None else timeoutms / 1e3)
        self.waiting, self.lastPid = self.terminal.is_busy, self.terminal.last_pid
        return text

    def popen(self, *words: Any, **options: Any) -> Popen[Any]:
        argv = _flat(words)
        if len(words) == 1 and isinstance(words[0], str) and not options.get("shell"):
            argv = words[0].split()
        return self._lab.popen(self.name, argv, **{"stdout": PIPE, "stderr": PIPE, **options})

    def terminate(self) -> None:
        _refuse()


class _Interface(Intf):  # type: ignore[misc]
    """One that exists already, and that Mininet must not configure."""

    def config(self, ip: str, **_: object) -> None:
        self.ip = ip

    def updateIP(self) -> str:
        return self.ip


def _refuse(*_: object, **__: object) -> NoReturn:
    raise InputError("the scenario decides what the lab holds; `exit` removes it")


class LabNetwork(Mininet):  # type: ignore[misc]
    # Each of these would change the machine's own network, or kill its processes by name.
    addHost = addSwitch = addController = addNAT = addLink = delNode = delLink = _refuse
    build = start = stop = startTerms = stopXterms = runCpuLimitTest = _refuse

    def __init__(self, lab: Lab) -> None:
        super().__init__(controller=None, build=False)
        self.lab = lab
        nodes = lab.describe()
        for name, node in (nodes["hosts"] | nodes["routers"]).items():
            visitor = super().addHost(name, cls=Visitor, lab=lab, pid=nodes["shells"][name])
            interface = node.get("interface", "lo")
            _Interface(interface, visitor, ip=node["address"], moveIntfFn=lambda *_: None)
        # Routers cannot reach hosts, so `pingall` and `iperf` are about the hosts alone.
        everyone: list[Visitor] = self.hosts
        self.controllers = everyone[len(nodes["hosts"]) :]
        self.hosts: list[Visitor] = everyone[: len(nodes["hosts"])]

    def configLinkStatus(self, src: str, dst: str, status: str) -> None:
        self.lab.link(f"{src}-{dst}", status)

    def iperf(
        self,
        hosts: list[Visitor] | None = None,
        l4Type: str = "TCP",
        udpBw: str = "10M",
        fmt: object = None,
        seconds: int = 5,
        port: int | None = None,
    ) -> list[str]:
        """The rates at the receiver and the sender. Mininet's own begins with `killall`."""
        ends = hosts or self.hosts[:1] + self.hosts[1:][-1:]
        if len(ends) != 2 or any(end not in self.hosts for end in ends):
            raise InputError("iperf: needs two hosts, as routers and hosts cannot reach each other")
        if not re.fullmatch(r"\d+(\.\d+)?[KMG]?(bit|bps)?", str(udpBw), re.IGNORECASE):
            raise InputError(f"iperfudp: {udpBw!r} is no rate; write it as 500K or 5M")
        client, server = (end.name for end in ends)
        output(f"*** Iperf: testing {l4Type} bandwidth between {client} and {server}\n")
        udp = ["--udp", "--bitrate", udpBw] * (l4Type == "UDP")
        rates_bps = measure(self.lab, client, server, seconds, *udp, port=port)
        results = [udpBw] * bool(udp) + [f"{r / 1e6:.2f} Mbits/sec" for r in rates_bps]
        output(f"*** Results: {results}\n")
        return results


def _flat(words: tuple[Any, ...]) -> list[Any]:
    """Mininet takes a command as words, or as one list of them."""
    return list(words[0] if len(words) == 1 and isinstance(words[0], list) else words)
