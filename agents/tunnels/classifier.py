"""Which tunnel a host's packet takes."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from ipaddress import ip_address
from itertools import product

from agents.config import Fec
from agents.node import Node
from agents.tunnels.tunnel import Tunnel
from agents.wire import icmp, ip
from agents.wire.ip import Connection

MOST_CONNECTIONS = 65_536
MOST_DATAGRAMS = 4096
"""Fragmented ones that are remembered. A host sends one's fragments back to back."""
IDLE_S = 120.0

_ICMP = (ip.ICMP, ip.ICMPV6)
_ANY_PORT = bytes(2)


@dataclass(slots=True)
class Use:
    """The tunnel that one connection takes, and what it has sent there."""

    tunnel: Tunnel
    seen_s: float
    sent_bytes: int = 0
    dscp: int = 0
    """Of the packet that chose the tunnel, or that came by its other direction."""
    leads: bool = False
    """This end chose by the DSCP. Were it to follow too, each end would hold the other there."""


Chooser = Callable[[Sequence[Tunnel]], Use]
_ByPort = dict[int | None, list[tuple[int, Tunnel]]]
"""The tunnels that name a port, or none, each with its rank: a packet looks only at these."""


class Classifier:
    """A pin comes first, then the way that a connection already takes, then the closest match."""

    def __init__(self, node: Node, tunnels: Iterable[Tunnel]) -> None:
        self.chooser: Chooser | None = None
        """Places each new connection for which the closest matches are probed LSPs."""
        self._node = node
        self._by_addresses: dict[bytes, list[Tunnel]] = {}
        self._indexes: dict[bytes, list[_ByPort]] = {}
        between: dict[tuple[tuple[str, ...], tuple[str, ...]], list[tuple[int, Tunnel]]] = {}
        for rank, tunnel in enumerate(sorted(tunnels, key=lambda t: -_closeness(t.config.fec))):
            fec = tunnel.config.fec
            between.setdefault((fec.sources, fec.destinations), []).append((rank, tunnel))
        for (sources, destinations), ranked in between.items():
            index = _index_by_port(ranked)
            for source, destination in product(map(_packed, sources), map(_packed, destinations)):
                if len(source) == len(destination):
                    addresses = source + destination
                    self._by_addresses.setdefault(addresses, []).extend(t for _, t in ranked)
                    self._indexes.setdefault(addresses, []).append(index)
        self._only = {
            addresses: tunnel
            for addresses, (tunnel, *others) in self._by_addresses.items()
            if not others and not _closeness(tunnel.config.fec)
        }
        self._shared = {t for group in self._by_addresses.values() if group[1:] for t in group}
        # These three are by Connection.key.
        self._pins: dict[bytes, Tunnel] = {}
        self._connections: OrderedDict[bytes, Use] = OrderedDict()
        self._matched: dict[bytes, Tunnel] = {}
        """What a search has found, for a connection that is in neither of those."""
        self._datagrams: OrderedDict[bytes, bytes] = OrderedDict()
        """The connection's key for each Fragment.datagram, as only the first has the ports."""

    def offer_to_kernel(self) -> None:
        """It can tell a tunnel's packets only by their addresses."""
        for addresses, tunnel in self._only.items():
            tunnel.offer_to_kernel(addresses)

    def receive(self, packet: bytes) -> None:
        """Send a packet from a host on its way."""
        if not ip.is_packet(packet):
            self._node.drops["malformed"] += 1
        elif tunnel := self._only.get(ip.addresses_of(packet)) or self._classify(packet):
            tunnel.send(packet)
        elif not _is_multicast_v6(packet):  # the router's own kernel sends those, and no host
            self._node.drops["no_lsp"] += 1

    def pin(self, flow: Connection, tunnel: Tunnel) -> None:
        """Put these packets on `tunnel`, whatever its `match`. Source port 0 stands for any."""
        self._pins[flow.key] = tunnel
        self._matched.clear()
        addresses = flow.source + flow.destination
        if (only := self._only.get(addresses, tunnel)) is not tunnel:
            del self._only[addresses]
            if only.pushing:
                only.pushing.remove(addresses)

    def has_rivals(self, tunnel: Tunnel) -> bool:
        """Whether another tunnel joins the same hosts."""
        return tunnel in self._shared

    def follow(self, tunnel: Tunnel, packet: bytes) -> None:
        """`packet` has left an LSP here, and its replies belong on `tunnel`, the way back."""
        if (fragment := ip.fragment_of(packet)) and not fragment.is_first:
            return
        reply = ip.reply_key(ip.key_of(packet))
        use = self._in_use(reply)
        if use and use.leads:
            self._refresh(reply, use)
        elif use and use.tunnel is tunnel:
            use.dscp = ip.dscp_of(packet)
            self._refresh(reply, use)
        elif reply[:-5] in self._by_addresses:
            self._remember(reply, Use(tunnel, 0.0, dscp=ip.dscp_of(packet)))

    def lookup(self, connection: Connection, dscp: int) -> Tunnel | None:
        """The tunnel that the connection has, or would have if none were probed."""
        placed = self._placed(connection.key, dscp)
        return placed or next(iter(self.candidates(connection, dscp)), None)

    def candidates(self, connection: Connection, dscp: int) -> list[Tunnel]:
        """The tunnels that match most closely, in the scenario's order."""
        matching = [t for t in self._open_to(connection) if t.config.fec.dscp in (None, dscp)]
        return [
            t for t in matching if _closeness(t.config.fec) == _closeness(matching[0].config.fec)
        ]

    def connections(self) -> dict[Connection, Tunnel]:
        """Those that were placed by probing, or follow the packets that they answer."""
        self._forget_idle()
        return {Connection.from_key(key): use.tunnel for key, use in self._connections.items()}

    def _classify(self, packet: bytes) -> Tunnel | None:
        key = ip.key_of(packet)
        if fragment := ip.fragment_of(packet):
            key = self._key_of_first(fragment, key)
        if tunnel := self._matched.get(key):
            return tunnel
        if key[-1] in _ICMP and (quoted := icmp.quoted_packet(packet)):
            # It goes where a reply to that packet would.
            return self.lookup(ip.connection_of(quoted).reversed(), ip.dscp_of(quoted))
        if tunnel := self._placed(key, ip.dscp_of(packet)):
            if use := self._connections.get(key):
                self._refresh(key, use, len(packet))
            return tunnel
        return self._search(key, packet)

    def _key_of_first(self, fragment: ip.Fragment, key: bytes) -> bytes:
        if not fragment.is_first:
            return self._datagrams.get(fragment.datagram, key)
        self._datagrams[fragment.datagram] = key
        self._datagrams.move_to_end(fragment.datagram)
        if len(self._datagrams) > MOST_DATAGRAMS:
            self._datagrams.popitem(last=False)
        return key

    def _search(self, key: bytes, packet: bytes) -> Tunnel | None:
        connection, dscp = Connection.from_key(key), ip.dscp_of(packet)
        if not (candidates := self.candidates(connection, dscp)):
            return None
        probed = [tunnel for tunnel in candidates if tunnel.config.probe]
        by_dscp = _name_a_dscp(self._open_to(connection))
        chooser = self.chooser if probed and len(candidates) > 1 else None
        # One reply with a DSCP of its own does not change which end leads.
        follows = key[-1] not in _ICMP and (old := self._in_use(key)) and not old.leads
        if chooser or (by_dscp and not follows):
            use = chooser(probed) if chooser else Use(candidates[0], 0.0)
            use.dscp, use.leads = dscp, by_dscp
            self._remember(key, use, len(packet))
            return use.tunnel
        if not (by_dscp or probed or key[-1] in _ICMP or key in self._connections):
            if len(self._matched) >= MOST_CONNECTIONS:
                self._matched.clear()
            self._matched[key] = candidates[0]
        return candidates[0]

    def _open_to(self, connection: Connection) -> list[Tunnel]:
        """The tunnels that match for some DSCP, the closest first."""
        ranked: list[tuple[int, Tunnel]] = []
        for index in self._indexes.get(connection.source + connection.destination, ()):
            for port in (connection.source_port, connection.destination_port, None):
                ranked += index.get(port, ())
        protocols = (None, connection.protocol)
        return [t for _, t in sorted(set(ranked)) if t.config.fec.protocol in protocols]

    def _placed(self, key: bytes, dscp: int) -> Tunnel | None:
        pins = self._pins
        if pins and (pin := pins.get(key) or pins.get(key[:-5] + _ANY_PORT + key[-3:])):
            return pin
        if (use := self._in_use(key)) is None:
            return None
        if dscp != use.dscp and not self._also_takes(use, Connection.from_key(key), dscp):
            return None
        return None if use.tunnel.config.probe and not use.tunnel.up else use.tunnel

    def _in_use(self, key: bytes) -> Use | None:
        use = self._connections.get(key)
        return use if use and self._node.clock.now <= use.seen_s + IDLE_S else None

    def _also_takes(self, use: Use, connection: Connection, dscp: int) -> bool:
        """A server seldom marks its replies, so they follow unless an LSP names their DSCP.

        All ICMP between two hosts looks like one connection, but an echo keeps its DSCP.
        """
        candidates = self.candidates(connection, dscp)
        is_reply = not use.leads and connection.protocol not in _ICMP
        return use.tunnel in candidates or (is_reply and not _name_a_dscp(candidates))

    def _remember(self, key: bytes, use: Use, sent_bytes: int = 0) -> None:
        if key not in self._connections:
            self._forget_idle()
        self._matched.pop(key, None)
        self._connections[key] = use
        self._refresh(key, use, sent_bytes)

    def _refresh(self, key: bytes, use: Use, sent_bytes: int = 0) -> None:
        self._connections.move_to_end(key)
        use.seen_s = self._node.clock.now
        use.sent_bytes += sent_bytes

    def _forget_idle(self) -> None:
        connections, oldest_s = self._connections, self._node.clock.now - IDLE_S
        while connections and (
            len(connections) >= MOST_CONNECTIONS
            or next(iter(connections.values())).seen_s < oldest_s
        ):
            connections.popitem(last=False)


def _name_a_dscp(tunnels: Iterable[Tunnel]) -> bool:
    return any(tunnel.config.fec.dscp is not None for tunnel in tunnels)


def _index_by_port(ranked: list[tuple[int, Tunnel]]) -> _ByPort:
    index: _ByPort = {}
    for entry in ranked:
        for port in entry[1].config.fec.ports or (None,):
            index.setdefault(port, []).append(entry)
    return index


def _is_multicast_v6(packet: bytes) -> bool:
    return packet[0] >> 4 == 6 and packet[24] == 0xFF


def _packed(address: str) -> bytes:
    return ip_address(address).packed


def _closeness(fec: Fec) -> int:
    return (fec.protocol is not None) + bool(fec.ports) + (fec.dscp is not None)
