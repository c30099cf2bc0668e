"""The IGP's routes to routers' own addresses, kept in each router's kernel."""

from __future__ import annotations

import os
import socket
import struct
from collections import Counter
from contextlib import suppress

from agents.linux import netlink
from agents.linux.process import namespace_of
from testbed.errors import TestbedError
from testbed.igp import Igp
from testbed.plan import ROUTER_NETWORK, Plan

VOID = "void0"
"""A dead-end interface. The kernel hands over a Router Alert packet only if it has a route for
it, so a router that the IGP cannot reach needs one that leads nowhere."""

# Netlink, as `ip` would take milliseconds to start for each router, in the midst of a recovery.
_NEW_ROUTE, _DELETE_ROUTE, _CREATE_OR_REPLACE = 24, 25, 0x500
_ROUTE = struct.Struct("=BB2xBBBB4x")  # family, prefix length, table, protocol, scope and type
_MAIN_TABLE, _BOOT, _UNICAST = 254, 3, 1
_UNIVERSE, _ON_LINK, _ANY_SCOPE = 0, 253, 255
_DESTINATION, _INTERFACE, _GATEWAY, _SOURCE = 1, 4, 5, 7


class Routes:
    """One router's table: a route through its commonest next hop, and the exceptions."""

    def __init__(self, plan: Plan, router: str, pid: int) -> None:
        self._plan = plan
        self._router = router
        self._pid = pid
        self._installed: dict[str, str | None] = {}

    def renew(self, igp: Igp, all_of_them: bool = False) -> None:
        """Install what has changed, or all where the kernel may have lost some."""
        before, self._installed = self._installed, self._wanted(igp)
        changed = [
            route for route in self._installed.items() if all_of_them or route not in before.items()
        ]
        gone = [prefix for prefix in before if prefix not in self._installed]
        if not changed and not gone:
            return
        with namespace_of(self._pid), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock:
            for prefix, neighbour in changed:
                sock.send(self._replacing(prefix, neighbour))
            for prefix in gone:
                sock.send(netlink.request(_DELETE_ROUTE, _route(prefix, _ANY_SCOPE)))
            with suppress(BlockingIOError):  # the kernel answers only what it refuses
                _, refusal = next(netlink.messages(sock.recv(1 << 12, socket.MSG_DONTWAIT)))
                cause = os.strerror(-struct.unpack_from("=i", refusal)[0])
                raise TestbedError(f"{self._router}: its kernel refused a route: {cause}")

    def _wanted(self, igp: Igp) -> dict[str, str | None]:
        next_hops = igp.next_hops(self._router)
        through = {
            address: next_hops.get(name)
            for name, address in self._plan.addresses.items()
            if name != self._router
        }
        commonest = Counter(through.values()).most_common(1)[0][0] if through else None
        exceptions = {address: hop for address, hop in through.items() if hop != commonest}
        return {**exceptions, str(ROUTER_NETWORK): commonest}

    def _replacing(self, prefix: str, neighbour: str | None) -> bytes:
        if neighbour is None:
            void = struct.pack("=i", socket.if_nametoindex(VOID))
            route = _route(prefix, _ON_LINK) + netlink.attribute(_INTERFACE, void)
        else:
            gateway = self._plan.ports[self._router][neighbour].neighbour_address
            route = _route(prefix, _UNIVERSE) + _address(_GATEWAY, gateway)
        # Remote routers have no route back to a link's address.
        source = _address(_SOURCE, self._plan.addresses[self._router])
        return netlink.request(_NEW_ROUTE, route + source, _CREATE_OR_REPLACE)


def _route(prefix: str, scope: int) -> bytes:
    address, _, length = prefix.partition("/")
    header = _ROUTE.pack(socket.AF_INET, int(length or 32), _MAIN_TABLE, _BOOT, scope, _UNICAST)
    return header + _address(_DESTINATION, address)


def _address(kind: int, address: str) -> bytes:
    return netlink.attribute(kind, socket.inet_aton(address))
