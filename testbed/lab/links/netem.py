"""The link back end on tc netem.

A frame waits out its transmission time in one netem, and its delay in a second. One netem with a
rate would never let jitter reorder frames, and would so lengthen the delay.
"""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

from testbed.chance import chances
from testbed.errors import InputError
from testbed.lab.iproute import batch
from testbed.lab.links.backend import DROP_CAUSES
from testbed.lab.links.redirections import Redirections
from testbed.lab.links.wiring import MiddleEnd, Middles
from topologies.schema import Link
from topologies.units import format_seconds
from topologies.ways import Way

MOST_JITTER_S = 0.1
"""netem draws nanoseconds from 32 bits, modulo the range. Here that moves the mean by 1% of it."""
# netem's limit counts frames that are only being delayed, and the queue is the router's business.
_LIMIT_PACKETS = 10_000_000


def has_even_jitter(link: Link) -> bool:
    return all(way.jitter_s <= MOST_JITTER_S for way in link.ways)


def check_jitter(link: Link) -> None:
    """Refuse what netem would get wrong."""
    if not has_even_jitter(link):
        raise InputError(
            f"links.{link.name}.jitter: netem draws no more than {format_seconds(MOST_JITTER_S)} "
            "evenly; bring the lab up with `--set link_backend=relay`"
        )


class Netem:
    """A `Backend`."""

    name = "netem"

    def __init__(self, pid: int, middles: Middles) -> None:
        self._pid = pid
        self._middles = middles
        self._states = dict.fromkeys(middles, "up")
        self._handles = dict.fromkeys(middles, 1)
        self._earlier_drops: dict[str, Counter[str]] = {name: Counter() for name in middles}
        self._redirections = Redirections(pid, middles)
        commands = []
        for name, spares in self._redirections.spares.items():
            for spare, end in zip(spares, middles[name], strict=True):
                commands += [
                    f"qdisc add dev {spare.name} ingress",
                    f"filter add dev {spare.name} ingress protocol all u32 match u32 0 0 "
                    f"action mirred egress redirect dev {end.name}",
                ]
        batch(pid, "tc", commands)

    def configure(self, links: list[Link]) -> None:
        commands = []
        for link in links:
            check_jitter(link)
            commands += self._qdiscs(link)
        # Never back again, as later frames would overtake the one that is being transmitted.
        for link in (link for link in links if link.has_rate):
            commands += self._redirections.divert(link.name, by_spares=True)
        batch(self._pid, "tc", commands)

    def set_state(self, link: Link, state: str) -> None:
        # Under a new handle the kernel swaps in a new qdisc and frees the old one's frames,
        # where under the same handle it would only change the settings.
        self._handles[link.name] ^= 3
        before, self._states[link.name] = self._states[link.name], state
        show = [f"qdisc show dev {end.name}" for end in self._ends(link.name)]
        drops = self._earlier_drops[link.name]
        for qdisc in self._statistics([*show, *self._qdiscs(link)]):
            drops[DROP_CAUSES[before]] += qdisc["drops"]
            drops[DROP_CAUSES[state]] += qdisc["qlen"]

    def drops(self) -> dict[str, dict[str, int]]:
        present = {qdisc["dev"]: qdisc["drops"] for qdisc in self._statistics(["qdisc show"])}
        totals = {}
        for name in self._middles:
            lost = sum(present.get(end.name, 0) for end in self._ends(name))
            totals[name] = self._earlier_drops[name] + Counter(
                {DROP_CAUSES[self._states[name]]: lost}
            )
        return {name: dict(drops) for name, drops in totals.items()}

    def load_bytes(self) -> dict[str, list[list[int]]]:
        return self._redirections.load_bytes()

    def align(self, origin_s: float) -> None:
        """netem draws its own chances."""

    def health(self, reset: bool, watched: list[str]) -> None:
        return None

    def describe(self) -> None:
        return None

    def _ends(self, name: str) -> tuple[MiddleEnd, ...]:
        """Those with a netem. From a to b, a frame leaves by the first and then by the last."""
        return *self._redirections.spares[name], *self._middles[name]

    def _qdiscs(self, link: Link) -> list[str]:
        is_up = self._states[link.name] == "up"
        cut = "loss 0%" if is_up else "loss 100%"
        transmit = [f"rate {way.rate_bps or 0:.0f}bit {cut}" for way in link.ways]
        forth, back = (
            f"{_loss(way) if is_up else cut} "
            f"delay {way.delay_s * 1e6:.0f}us {way.jitter_s * 1e6:.0f}us"
            for way in link.ways
        )
        head = f"root handle {self._handles[link.name]}: netem limit {_LIMIT_PACKETS}"
        return [
            f"qdisc replace dev {end.name} {head} {settings}"
            for end, settings in zip(self._ends(link.name), (*transmit, back, forth), strict=True)
        ]

    def _statistics(self, commands: list[str]) -> list[dict[str, Any]]:
        lines = batch(self._pid, "tc", commands, "-statistics", "-json").splitlines()
        return [q for line in lines if line for q in json.loads(line) if q["kind"] == "netem"]


def _loss(way: Way) -> str:
    if not (way.loss and way.burst):
        return f"loss {way.loss * 100:.8f}%"
    to_bad, to_good = chances(way.loss, way.burst)
    # The last two are the loss while it is bad, and while it is good.
    return f"loss gemodel {to_bad * 100:.10f}% {to_good * 100:.10f}% 100% 0%"
