"""The link back end on tc netem: each end redirects what it receives to the other's qdisc."""

from __future__ import annotations

import json
from collections import Counter
from typing import Any

from testbed.lab.backend import DROP_CAUSES
from testbed.lab.iproute import batch
from testbed.lab.wiring import Middles
from topologies.schema import Link

# netem's limit counts frames that are only being delayed, and the queue is the router's business.
_LIMIT_PACKETS = 10_000_000


class Netem:
    """A `Backend`."""

    name = "netem"

    def __init__(self, pid: int, middles: Middles) -> None:
        self._pid = pid
        self._middles = middles
        self._states = dict.fromkeys(middles, "up")
        self._handles = dict.fromkeys(middles, 1)
        self._earlier_drops: dict[str, Counter[str]] = {name: Counter() for name in middles}
        commands = []
        for a, b in middles.values():
            for near, far in ((a, b), (b, a)):
                commands += [
                    f"qdisc add dev {near.name} ingress",
                    f"filter add dev {near.name} ingress protocol all u32 match u32 0 0 "
                    f"action mirred egress redirect dev {far.name}",
                ]
        batch(pid, "tc", commands)

    def configure(self, links: list[Link]) -> None:
        batch(self._pid, "tc", [command for link in links for command in self._qdiscs(link)])

    def set_state(self, link: Link, state: str) -> None:
        # Under a new handle the kernel swaps in a new qdisc and frees the old one's frames,
        # where under the same handle it would only change the settings.
        self._handles[link.name] ^= 3
        before, self._states[link.name] = self._states[link.name], state
        show = [f"qdisc show dev {end.name}" for end in self._middles[link.name]]
        drops = self._earlier_drops[link.name]
        for qdisc in self._statistics([*show, *self._qdiscs(link)]):
            drops[DROP_CAUSES[before]] += qdisc["drops"]
            drops[DROP_CAUSES[state]] += qdisc["qlen"]

    def drops(self) -> dict[str, dict[str, int]]:
        present = {qdisc["dev"]: qdisc["drops"] for qdisc in self._statistics(["qdisc show"])}
        totals = {}
        for name, ends in self._middles.items():
            lost = sum(present.get(end.name, 0) for end in ends)
            totals[name] = self._earlier_drops[name] + Counter(
                {DROP_CAUSES[self._states[name]]: lost}
            )
        return {name: dict(drops) for name, drops in totals.items()}

    def health(self, reset: bool) -> None:
        return None

    def describe(self) -> None:
        return None

    def _qdiscs(self, link: Link) -> list[str]:
        losses = link.loss if self._states[link.name] == "up" else (1.0, 1.0)
        # A frame from a to b leaves by the end that faces b.
        return [
            f"qdisc replace dev {end.name} root handle {self._handles[link.name]}: "
            f"netem limit {_LIMIT_PACKETS} loss {loss * 100:.8f}% "
            f"delay {link.delay_s * 1e6:.0f}us {link.jitter_s * 1e6:.0f}us"
            for end, loss in zip(self._middles[link.name][::-1], losses, strict=True)
        ]

    def _statistics(self, commands: list[str]) -> list[dict[str, Any]]:
        lines = batch(self._pid, "tc", commands, "-statistics", "-json").splitlines()
        return [q for line in lines if line for q in json.loads(line) if q["kind"] == "netem"]
