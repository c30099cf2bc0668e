"""Counting what reaches a router while its agent is dead, which nobody else would."""

from __future__ import annotations

import socket
import struct
from collections import Counter

from testbed.lab import Lab

_ETH_P_IP, _ETH_P_IPV6, _ETH_P_MPLS = 0x0800, 0x86DD, 0x8847
_SOL_PACKET, _PACKET_STATISTICS = 263, 6


class UnattendedDrops:
    """Packet sockets that are never read. The kernel counts what they are offered all the same."""

    def __init__(self, lab: Lab) -> None:
        self._lab = lab
        self._sockets: dict[str, list[socket.socket]] = {}
        self._dead: set[str] = set()
        self._drops: Counter[str] = Counter()
        for event in lab.plan.scenario.events:
            if event.router and event.router not in self._sockets:
                self._sockets[event.router] = self._open(event.router)

    def mark(self, router: str, dead: bool) -> None:
        """Begin or end a time without an agent."""
        # Reading the statistics zeroes them.
        statistics = (
            s.getsockopt(_SOL_PACKET, _PACKET_STATISTICS, 8) for s in self._sockets[router]
        )
        packets = sum(struct.unpack("II", raw)[0] for raw in statistics)
        if router in self._dead:
            self._drops[router] += packets
        (self._dead.add if dead else self._dead.discard)(router)

    def totals(self) -> dict[str, dict[str, int]]:
        """The drops so far, for each router that has any."""
        for router in list(self._dead):
            self.mark(router, dead=True)
        return {router: {"no_agent": count} for router, count in self._drops.items() if count}

    def close(self) -> None:
        """Stop counting."""
        for sockets in self._sockets.values():
            for sock in sockets:
                sock.close()

    def _open(self, router: str) -> list[socket.socket]:
        plan = self._lab.plan
        bindings = [(port.name, _ETH_P_MPLS) for port in plan.ports[router].values()]
        for host in plan.hosts.values():
            if host.router == router:
                bindings += [(host.gateway_interface, kind) for kind in (_ETH_P_IP, _ETH_P_IPV6)]
        with self._lab.namespace(router):
            sockets = [socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0) for _ in bindings]
        for sock, binding in zip(sockets, bindings, strict=True):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 0)
            sock.bind(binding)
        return sockets
