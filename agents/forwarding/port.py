"""The ways out of a router: its ports, and the label operation in front of one."""

from __future__ import annotations

import errno
from collections import Counter
from collections.abc import Callable
from weakref import WeakSet

from agents.config import CORE_MTU, PortConfig
from agents.forwarding.oversize import substitute
from agents.wire import ip, mpls
from agents.wire.mpls import ALERT, ALERT_SHIFT, BOTTOM, ENTRY_BITS, TTL, WILL_RETRY, LabelEntry

Forward = Callable[[int, bytes], bool]
"""Takes a frame's bits and payload (see agents.wire.mpls), and says whether it went on."""

_CAUSES = {
    errno.ENOBUFS: "queue_overflow",
    errno.EMSGSIZE: "too_big",
    errno.EAGAIN: "socket_overflow",
}


class EarlyDrop(OSError):
    """RED refuses a frame as a full queue does, but for a cause of its own."""


class Port:
    """A point-to-point link to a neighbouring router."""

    def __init__(
        self,
        config: PortConfig,
        send: Callable[[bytes], object],
        drops: Counter[str],
        mtu_bytes: Callable[[], int] = lambda: CORE_MTU,
    ) -> None:
        self.mtu_bytes = mtu_bytes
        self.neighbour = config.neighbour
        self.address = config.address
        self.neighbour_address = config.neighbour_address
        self.macs = config.neighbour_mac + config.mac
        self.mpls_header = self.macs + mpls.ETHERTYPE_MPLS
        self.send = send
        self.up = True
        """There is carrier, and the neighbour has not been lost."""
        self.drops = drops
        self.was_congested = False
        """The last frame that it refused found no room, and was not too big or cut off."""
        self.hops: WeakSet[NextHop] = WeakSet()
        """Those that have been pointed at it."""
        self.has_queues = False
        """RED or a class needs every frame for this port to pass through the router."""
        self._queue_drops: Counter[str] = Counter()

    def send_through(self, send: Callable[[bytes], object], drops: Counter[str]) -> None:
        """From now on frames go by `send`, and `drops` counts those that its queue refuses."""
        self.send, self._queue_drops, self.has_queues = send, drops, True
        for hop in self.hops:
            hop.follow_port()

    def refused(self, bits: int, error: OSError, payload: bytes = b"") -> bool:
        """Count a frame that the link would not take, if that loses data. Returns False."""
        self.was_congested = _CAUSES.get(error.errno or 0) not in (None, "too_big")
        if not bits & WILL_RETRY and mpls.is_data(bits, payload):
            is_early = isinstance(error, EarlyDrop)
            cause = "red" if is_early else _CAUSES.get(error.errno or 0, "link_down")
            self.drops[cause] += 1
            if error.errno == errno.ENOBUFS:
                self._queue_drops[cause] += 1
        return False


class NextHop:
    """Sends frames through a port under the label that the neighbour gave."""

    def __init__(self, port: Port, label: int) -> None:
        self._heads: dict[int, bytes] = {}
        """All that goes before a payload, by the frame's bits."""
        self.pointed: Callable[[], object] | None = None
        """Called after each change."""
        self.has_channel: Callable[[], bool] = bool
        """Whether the LSP's egress is known to take packets from the associated channel."""
        self.point(port, label)

    def point(self, port: Port, label: int, tunnel_label: int = mpls.IMPLICIT_NULL) -> None:
        """Change the way out. `tunnel_label` goes on top, as a bypass needs."""
        self.port, self.label, self.tunnel_label = port, label, tunnel_label
        self.neighbour = port.neighbour
        port.hops.add(self)
        self.follow_port()
        self._heads.clear()
        if self.pointed:
            self.pointed()

    def follow_port(self) -> None:
        self._send = self.port.send

    def send(self, bits: int, payload: bytes) -> bool:
        try:
            head = self._heads.get(bits)
            self._send(head + payload if head else self._build(bits, payload))
        except OSError as error:
            return self.refused(bits, error, payload)
        return True

    def refused(self, bits: int, error: OSError, payload: bytes) -> bool:
        """The link would not take that frame. Returns whether others went on in its place."""
        port, found = self.port, None
        if error.errno == errno.EMSGSIZE:
            room_bytes = port.mtu_bytes() - 4 * len(self.stack(bits, payload))
            if len(payload) > room_bytes:
                found = substitute((bits, payload), room_bytes, port.address, self.has_channel())
        if found is None:
            return port.refused(bits, error, payload)
        first, *rest = found.frames  # they have had their turn, so they pass any subclass's queue
        if not NextHop.send(self, *first) and mpls.is_data(*first):
            return False
        if found.is_answer:
            port.drops["too_big"] += 1
        for frame in rest:
            if not NextHop.send(self, *frame):  # and so the whole packet is lost
                port.drops["queue_overflow"] += not mpls.is_data(*frame)
                break
        return True

    def stack(self, bits: int, payload: bytes) -> list[LabelEntry]:
        """The labels that go over `payload`, the top one first."""
        exp, ttl, bottom = (bits & ENTRY_BITS) >> 9, bits & TTL, bool(bits & BOTTOM)
        label = self.label
        if label == mpls.EXPLICIT_NULL and bottom and payload[:1] >= b"\x60":
            label = mpls.EXPLICIT_NULL_V6
        # A bypass is a pipe (RFC 3443): however long it is, it counts as one hop.
        wanted = ((self.tunnel_label, 255), (label, ttl))
        stack = [LabelEntry(n, exp, False, hops) for n, hops in wanted if n != mpls.IMPLICIT_NULL]
        if stack:
            stack[-1] = stack[-1]._replace(bottom=bottom)
            if bits & ALERT:  # pushed back on top before forwarding (RFC 3032 section 2.1)
                stack.insert(0, LabelEntry(mpls.ROUTER_ALERT, bits >> ALERT_SHIFT & 7, False, 255))
        return stack

    def _build(self, bits: int, payload: bytes) -> bytes:
        stack = self.stack(bits, payload)
        if not stack and bits & BOTTOM and ip.is_packet(payload):
            # The penultimate hop pops, and the label's TTL lives on in the packet's.
            kind = mpls.ETHERTYPE_IPV4 if payload[0] < 0x60 else mpls.ETHERTYPE_IPV6
            return self.port.macs + kind + ip.with_ttl(payload, min(bits & TTL, ip.ttl_of(payload)))
        head = self.port.mpls_header + b"".join(map(LabelEntry.encode, stack))
        if self.label >= mpls.FIRST_LABEL:  # a null label's head depends on the payload
            self._heads[bits] = head
        return head + payload
