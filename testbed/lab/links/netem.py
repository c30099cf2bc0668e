"""The link back end on tc netem: each end redirects what it receives to the other's qdisc."""

from __future__ import annotations

import json
from collections import Counter
from itertools import count
from typing import Any

from agents.wire.mpls import ETHERNET_BYTES
from testbed.frames import Load
from testbed.lab.iproute import batch
from testbed.lab.links.backend import DROP_CAUSES
from testbed.lab.links.filters import load_patterns, u32
from testbed.lab.links.wiring import Middles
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
        self._actions: dict[int, tuple[str, int, Load]] = {}
        """Each kind of load has its own redirection, which counts it: by index, link and end."""
        commands, indexes = [], count(1)
        for name, ends in middles.items():
            for side, (near, far) in enumerate((ends, ends[::-1])):
                index = {load: next(indexes) for load in Load}
                self._actions |= {index[load]: (name, side, load) for load in Load}
                commands.append(f"qdisc add dev {near.name} ingress")
                # u32 gives up all of one prio at a word that lies beyond the frame's end.
                filters = [(1, *each) for each in load_patterns()] + [(2, (), Load.DATA)]
                commands += [
                    f"filter add dev {near.name} ingress prio {prio} {u32(pattern)} "
                    f"action mirred egress redirect index {index[load]} dev {far.name}"
                    for prio, pattern, load in filters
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

    def load_bytes(self) -> dict[str, list[list[int]]]:
        totals = {name: [[0] * len(Load) for _ in ends] for name, ends in self._middles.items()}
        listing = batch(self._pid, "tc", ["actions list action mirred"], "-statistics", "-json")
        for action in (each for part in json.loads(listing) for each in part.get("actions", ())):
            name, side, load = self._actions[action["index"]]
            # At the ingress, a frame's length is without its Ethernet header.
            counted = action["stats"]
            totals[name][side][load] = counted["bytes"] + ETHERNET_BYTES * counted["packets"]
        return totals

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
