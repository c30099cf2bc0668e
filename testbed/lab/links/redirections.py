"""tc filters in the middle, which count what enters a link and pass it on in the kernel.

Frames go straight to the far end, or by a spare veth pair on which a back end can get at them:

    a0 ---------------------> b0
    a0 --> a0x === b0x  ...   b0
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import count

from agents.config import CORE_MTU
from agents.wire.mpls import ETHERNET_BYTES
from testbed.frames import Load
from testbed.lab.iproute import batch
from testbed.lab.links.filters import load_patterns, u32
from testbed.lab.links.wiring import MiddleEnd, Middles

_FIRST_SPARE_INDEX = 500_000


class Redirections:
    """For the links in `middles`. At first each passes its frames straight on."""

    def __init__(self, pid: int, middles: Middles) -> None:
        self._pid = pid
        self._middles = middles
        indexes = count(_FIRST_SPARE_INDEX)
        self.spares: Middles = {
            name: (MiddleEnd(f"{a.name}x", next(indexes)), MiddleEnd(f"{b.name}x", next(indexes)))
            for name, (a, b) in middles.items()
        }
        """What router a sends goes into the first of these, and comes out of the second."""
        self._diverted: set[str] = set()
        keys = [(name, side, load) for name in middles for side in (0, 1) for load in Load]
        self._actions = {key: index for index, key in enumerate(keys, 1)}
        """Each kind of load has its own redirection, which counts it."""
        batch(pid, "ip", [command for ends in self.spares.values() for command in _veth(*ends)])
        batch(pid, "tc", [command for name in middles for command in self._filters(name)])

    def divert(self, name: str, by_spares: bool) -> list[str]:
        """The `tc` commands that choose a link's way. Each frame takes the old one or the new."""
        if by_spares == (name in self._diverted):
            return []
        self._diverted ^= {name}
        ways = self.spares[name] if by_spares else self._middles[name][::-1]
        return [
            f"actions replace {self._action(name, side, load, way)}"
            for side, way in enumerate(ways)
            for load in Load
        ]

    def load_bytes(self) -> dict[str, list[list[int]]]:
        if not self._middles:
            return {}
        listing = batch(self._pid, "tc", ["actions list action mirred"], "-statistics", "-json")
        # At the ingress, a frame's length is without its Ethernet header.
        counted = {
            action["index"]: action["stats"]["bytes"] + ETHERNET_BYTES * action["stats"]["packets"]
            for part in json.loads(listing)
            for action in part.get("actions", ())
        }
        return {
            name: [[counted[self._actions[name, side, load]] for load in Load] for side in (0, 1)]
            for name in self._middles
        }

    def _filters(self, name: str) -> Iterator[str]:
        ends = self._middles[name]
        # u32 gives up all of one prio at a word that lies beyond the frame's end.
        filters = [(1, *each) for each in load_patterns()] + [(2, (), Load.DATA)]
        for side, (near, far) in enumerate((ends, ends[::-1])):
            yield f"qdisc add dev {near.name} ingress"
            for prio, pattern, load in filters:
                action = self._action(name, side, load, far)
                yield f"filter add dev {near.name} ingress prio {prio} {u32(pattern)} {action}"

    def _action(self, name: str, side: int, load: Load, to: MiddleEnd) -> str:
        return (
            f"action mirred egress redirect index {self._actions[name, side, load]} dev {to.name}"
        )


def _veth(a: MiddleEnd, b: MiddleEnd) -> list[str]:
    one, other = (f"name {end.name} index {end.index} mtu {CORE_MTU}" for end in (a, b))
    return [f"link add {one} up type veth peer {other}", f"link set {b.name} up"]
