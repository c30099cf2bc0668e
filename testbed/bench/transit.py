"""A place in which to time forwarding: a router of a live lab, with a backlog before it.

A forwarder that keeps up spends its time falling asleep and waking, which says nothing of its
limit. So the forwarder is held while a burst arrives, and timed while it works the burst off. The
relay is held meanwhile, so that nobody pays for waking it.
"""

from __future__ import annotations

import os
import signal
import socket
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from itertools import cycle, islice
from pathlib import Path
from typing import Any

from agents.linux.channel import enlarge_buffers
from agents.linux.process import cpu_s
from testbed.bench.usage import state
from testbed.errors import TestbedError
from testbed.lab import Lab
from testbed.lab.description import AgentEntry, RelayEntry
from testbed.lab.links.addressing import HOST_INTERFACE

PACKET_BYTES = 200
BURST = 2000
FIRST_PORT = 10_000
ROLES = {"ingress": "r1", "transit": "r2", "egress": "r3"}
# The loops' frames have MPLS's other Ethernet type, so that the agent beside them sees none.
LOOP_ETHERTYPE = 0x8848

Loop = Callable[[socket.socket, socket.socket, int], None]
"""Forwards so many frames from the first socket to the second."""

_HOPS = (("r1", "h1"), ("r2", "r1"), ("r3", "r2"), ("h2", "r3"))
"""Each node that a burst reaches, and the one before it."""
_PAYLOAD = bytes(PACKET_BYTES - 28)
_WARM_UP_GAP_S = 0.0005
_PATIENCE_S = 20.0
_LINK_DELAY_S = 0.005
_SPOILERS = ("socket_overflow", "agent_error")
_LOOP_FRAME = b"".join(
    (
        bytes.fromhex("020000000002 020000000001 8848 00010140"),
        bytes.fromhex("450000c8 00000000 40110000 c6130002 c6130006 27102710 00b40000"),
        _PAYLOAD,
    )
)


@contextmanager
def transit(
    lsps: Sequence[Mapping[str, Any]], r2: Mapping[str, Any], name: str
) -> Iterator[Transit]:
    """A lab in which LSP number n has these settings, crosses r2, and takes port FIRST_PORT + n."""
    route = {"from": "h1", "to": "h2", "path": ["r1", "r2", "r3"], "backup": ["r1", "r4", "r3"]}
    scenario = {
        "link_backend": "relay",
        "link_defaults": {"delay": f"{_LINK_DELAY_S}s"},
        "router_defaults": {"hello": "10s", "refresh": "3600s"},
        "routers": {"r1": {}, "r2": r2, "r3": {}, "r4": {}},
        "hosts": {"h1": "r1", "h2": "r3"},
        "links": dict.fromkeys(("r1-r2", "r2-r3", "r1-r4", "r4-r3")),
        "lsps": {
            f"lsp{n}": {
                **route,
                "bidirectional": False,
                "match": {"ports": [FIRST_PORT + n]},
                **lsp,
            }
            for n, lsp in enumerate(lsps)
        },
    }
    with Lab(scenario, name=name) as lab, ExitStack() as sockets:
        if not lab.wait_ready(120):
            raise TestbedError(f"bench: {len(lsps)} LSPs did not come up")
        place = Transit(lab, sockets)
        place.warm_up(len(lsps))
        yield place


class Transit:
    """Each `time_` method sends one burst, and returns frames per CPU-second."""

    def __init__(self, lab: Lab, sockets: ExitStack) -> None:
        self._lab = lab
        self._nodes = nodes = lab.describe()
        self._relay = _running(nodes["relay"])
        self._h2 = nodes["hosts"]["h2"]["address"]
        self._turns: dict[Sequence[int], Iterator[int]] = {}

        def packet_socket(link: str, ethertype: int = 0) -> socket.socket:
            router, interface = lab.link_end(link)
            with lab.namespace(router):
                sock = sockets.enter_context(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
            enlarge_buffers(sock)
            sock.bind((interface, ethertype))
            return sock

        self._loop_source = packet_socket("r1-r2")
        self._loop_ends = packet_socket("r2-r1", LOOP_ETHERTYPE), packet_socket("r2-r3")
        with lab.namespace("h1"):
            self._host = sockets.enter_context(socket.socket(type=socket.SOCK_DGRAM))
        self._host.bind(("", FIRST_PORT - 1))
        # Or h2 would answer each packet with "port unreachable", at the egress's expense.
        h1 = nodes["hosts"]["h1"]["address"]
        lab.exec("h2", ["ip", "route", "add", "blackhole", h1], check=True)

    def warm_up(self, lsps: int) -> None:
        """An LSP's first packet fills caches, which is no cost of steady forwarding."""
        with self._arriving(*_HOPS[-1], lsps):
            for number in range(lsps):
                self._host.sendto(_PAYLOAD, (self._h2, FIRST_PORT + number))
                time.sleep(_WARM_UP_GAP_S)

    def time_agent(self, lsps: Sequence[int], role: str = "transit") -> float:
        """The packets come from h1, through the real routers, and take these LSPs in turn."""
        place = list(ROLES).index(role)
        agent = _running(self._nodes["routers"][ROLES[role]])
        turns = self._turns.setdefault(lsps, cycle(lsps))
        with ExitStack() as agent_held:
            agent_held.enter_context(_held(agent))
            with self._arriving(*_HOPS[place], BURST):
                for number in islice(turns, BURST):
                    self._host.sendto(_PAYLOAD, (self._h2, FIRST_PORT + number))
            with self._arriving(*_HOPS[-1], BURST), _held(self._relay):
                before_s = cpu_s(agent)
                agent_held.close()
                _wait_until(lambda: state(agent) == "S")
                spent_s = cpu_s(agent) - before_s
        return BURST / spent_s

    def time_loop(self, loop: Loop, frames: int = BURST) -> float:
        """The loop runs in this process, on r2's interfaces."""
        with self._arriving("r2", "r1", frames):
            for _ in range(frames):
                self._loop_source.send(_LOOP_FRAME)
        with self._arriving("r3", "r2", frames), _held(self._relay):
            before_s = time.thread_time()
            loop(*self._loop_ends, frames)
            spent_s = time.thread_time() - before_s
        return frames / spent_s

    def check(self) -> None:
        """A frame dropped or sent twice would make the figures those of other work."""
        for router in ("r1", "r2", "r3"):
            counters = self._lab.command(router, {"do": "counters"})
            drops = {cause: n for cause, n in counters["drops"].items() if cause in _SPOILERS}
            if drops or counters.get("greq_sent"):
                raise TestbedError(
                    f"bench: {router} lost frames ({drops}); stop other work and run it again"
                )

    @contextmanager
    def _arriving(self, node: str, sender: str, frames: int) -> Iterator[None]:
        """After the block, wait until so many frames have come and the lab is at rest."""
        routers, hosts = self._nodes["routers"], self._lab.plan.hosts
        devices = Path(f"/proc/{self._nodes['shells'][node]}/net/dev")
        if node in hosts:
            interface = HOST_INTERFACE
        elif sender in hosts:
            interface = hosts[sender].gateway_interface
        else:
            interface = routers[node]["interfaces"][sender]["name"]

        def received() -> int:
            return int(devices.read_text().split(f" {interface}:")[1].split()[1])

        goal = received() + frames
        yield
        _wait_until(lambda: received() >= goal)
        time.sleep(_LINK_DELAY_S)  # Hellos were counted too, so a few frames may be in flight
        pids = [self._relay, *map(_running, routers.values())]
        _wait_until(lambda: all(state(pid) != "R" for pid in pids))


def _running(process: AgentEntry | RelayEntry | None) -> int:
    if not process or process["pid"] is None:
        raise TestbedError("bench: one of the lab's processes has died; run it again")
    return process["pid"]


@contextmanager
def _held(pid: int) -> Iterator[None]:
    os.kill(pid, signal.SIGSTOP)
    try:
        _wait_until(lambda: state(pid) == "T")
        yield
    finally:
        os.kill(pid, signal.SIGCONT)


def _wait_until(condition: Callable[[], bool]) -> None:
    give_up = time.monotonic() + _PATIENCE_S
    while not condition():
        if time.monotonic() > give_up:
            raise TestbedError(
                "bench: frames were lost on the way; stop other work and run it again"
            )
        time.sleep(0.002)
