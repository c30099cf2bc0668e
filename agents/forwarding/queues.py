"""A port's queues, once its link has RED or carries a class. Until then nothing here runs."""

from __future__ import annotations

import errno
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache
from random import Random

from agents.config import BEST_EFFORT, CLASSES, TeLink
from agents.forwarding.keeper import Keeper
from agents.forwarding.port import EarlyDrop, Port
from agents.forwarding.red import Red, following
from agents.forwarding.sorting import Queue, holds_packet, queue_of
from agents.outlet import Outlet
from agents.rows import QueueRow
from agents.wire import ip, mpls
from agents.wire.mpls import ETHERNET_BYTES


@dataclass
class Tally:
    """What has become of one class's packets at one port."""

    sent: int = 0
    marked: int = 0
    drops: Counter[str] = field(default_factory=Counter)
    dropped_from: set[str] = field(default_factory=set)
    """The LSPs with a class whose own queues have dropped a packet."""
    arrivals: int = 0
    found_packets: int = 0
    """The sum of what each arrival found waiting."""
    peak_packets: int = 0
    held_packets: int = 0
    """Those that wait inside the router, and not yet in the link's queue."""

    def arrive(self, in_link_packets: int) -> None:
        waiting = in_link_packets + self.held_packets
        self.arrivals += 1
        self.found_packets += waiting
        self.peak_packets = max(self.peak_packets, waiting)


class PortQueues:
    """Stands between a port and its link, to count what best effort sends and apply RED to it."""

    def __init__(
        self, node: Keeper, port: Port, link: TeLink, outlet: Callable[[str], Outlet], seed: str
    ) -> None:
        self.node = node
        self.port = port
        self.outlet = cache(outlet)
        self.random = Random(seed).random
        """Its own, so that RED moves none of the router's other choices."""
        self.tallies = {name: Tally() for name in CLASSES}
        self._red: Red | None = None
        self._unsorted = port.send
        self._best_effort = self.outlet(BEST_EFFORT)
        self.configure(link)
        port.send_through(self._send, self.tallies[BEST_EFFORT].drops)

    def configure(self, link: TeLink) -> None:
        self.link = link
        self.byte_s = 8 / link.rate_bps if link.rate_bps else 0.0
        self._red = following(self._red, link.red, self.random)

    def count_mark(self, tally: Tally) -> None:
        tally.marked += 1
        self.node.counters["ce_marked_by_red"] += 1

    def rows(self) -> Iterator[QueueRow]:
        for name, tally in self.tallies.items():
            if tally.arrivals or tally.drops or name == BEST_EFFORT:
                in_link = self.outlet(name).waiting()[0] if tally.arrivals else 0
                yield {
                    "neighbor": self.port.neighbour,
                    "class": name,
                    "aqm": "red" if self.link.red else "droptail",
                    "arrivals": tally.arrivals,
                    "sent": tally.sent,
                    "marked": tally.marked,
                    "drops": dict(tally.drops),
                    "dropped_from": sorted(tally.dropped_from),
                    "waiting_packets": in_link + tally.held_packets,
                    "mean_packets": round(tally.found_packets / (tally.arrivals or 1), 3),
                    "peak_packets": tally.peak_packets,
                }

    def _send(self, frame: bytes) -> None:
        if queue_of(frame) is not Queue.DATA:
            self._unsorted(frame)
            return
        outlet, red, tally = self._best_effort, self._red, self.tallies[BEST_EFFORT]
        if not holds_packet(frame):
            outlet.send(frame)
            return
        waiting = outlet.waiting()
        tally.arrive(waiting[0])
        if red and red.hits(waiting, len(frame), self.byte_s, self.node.clock.now):
            marked = _with_ce(frame) if red.curve.ecn else None
            if marked is None:
                raise EarlyDrop(errno.ENOBUFS, "RED has dropped the frame")
            outlet.send(marked)
            self.count_mark(tally)
        else:
            outlet.send(frame)
        tally.sent += 1


def _with_ce(frame: bytes) -> bytes | None:
    head, rest = frame[:ETHERNET_BYTES], frame[ETHERNET_BYTES:]
    is_labelled = head.endswith(mpls.ETHERTYPE_MPLS)  # unless the last label has been popped
    marked = mpls.with_ce(rest, 0) if is_labelled else ip.mark_ce(rest)
    return marked and head + marked
