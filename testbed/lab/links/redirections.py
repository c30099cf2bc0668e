"""tc filters in the middle, which count what enters a link and pass it on in the kernel.

Frames go straight to the far end, or by a spare veth pair on which a back end can get at them:

    a0 ---------------------> b0
    a0 --> a0x === b0x  ...   b0
"""

from __future__ import annotations

import json
from collections.abc import Iterator
from itertools import count, product

from agents.config import CORE_MTU
from agents.wire.mpls import ETHERNET_BYTES
from testbed.frames import Load
from testbed.lab.iproute import batch
from testbed.lab.links.filters import load_patterns, u32
from testbed.lab.links.wiring import MiddleEnd, Middles

_FIRST_SPARE_INDEX = 500_000
_FIRST_ACTION = 1_000_000
"""An action without an index takes the lowest free one, and must not take one that we keep."""
_BY_SPARES, _STRAIGHT = 1, 3
"""The first of the two prios of each way's filters."""
_NEVER_REACHED = 5
"""The prio of a filter that keeps actions, and so their counts, while no other has them."""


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
        self._ever_diverted: set[str] = set()
        keys = product(middles, (0, 1), (_STRAIGHT, _BY_SPARES), Load)
        self._actions = {key: index for index, key in enumerate(keys, _FIRST_ACTION)}
        """Each kind of load has its own redirection on each way, which counts it."""
        batch(pid, "ip", [command for ends in self.spares.values() for command in _veth(*ends)])
        commands = [f"qdisc add dev {end.name} ingress" for ab in middles.values() for end in ab]
        commands += [command for name in middles for command in self._filters(name, _STRAIGHT)]
        batch(pid, "tc", commands)

    def divert(self, name: str, by_spares: bool) -> list[str]:
        """The `tc` commands that choose a link's way. Each frame takes the old one or the new.

        Only the machine's root may change an action, so other filters go in front instead.
        """
        if by_spares == (name in self._diverted):
            return []
        self._diverted ^= {name}
        ends = self._middles[name]
        if not by_spares:
            prios = (_BY_SPARES + 1, _BY_SPARES)
            return [f"filter del dev {end.name} ingress prio {n}" for end in ends for n in prios]
        commands = list(self._filters(name, _BY_SPARES))
        if name not in self._ever_diverted:
            self._ever_diverted.add(name)
            for side, end in enumerate(ends):
                actions = " ".join(self._action(name, side, _BY_SPARES, load) for load in Load)
                head = f"filter add dev {end.name} ingress prio {_NEVER_REACHED}"
                commands.append(f"{head} {u32(())} {actions}")
        return commands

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

        def on_both_ways(name: str, side: int, load: Load) -> int:
            indexes = (self._actions[name, side, way, load] for way in (_STRAIGHT, _BY_SPARES))
            return sum(counted.get(index, 0) for index in indexes)

        return {
            name: [[on_both_ways(name, side, load) for load in Load] for side in (0, 1)]
            for name in self._middles
        }

    def _filters(self, name: str, way: int) -> Iterator[str]:
        # u32 gives up all of one prio at a word that lies beyond the frame's end.
        filters = [(way, *each) for each in load_patterns()] + [(way + 1, (), Load.DATA)]
        for side, end in enumerate(self._middles[name]):
            for prio, pattern, load in filters:
                action = self._action(name, side, way, load)
                yield f"filter add dev {end.name} ingress prio {prio} {u32(pattern)} {action}"

    def _action(self, name: str, side: int, way: int, load: Load) -> str:
        to = self.spares[name][side] if way == _BY_SPARES else self._middles[name][1 - side]
        index = self._actions[name, side, way, load]
        return f"action mirred egress redirect index {index} dev {to.name}"


def _veth(a: MiddleEnd, b: MiddleEnd) -> list[str]:
    one, other = (f"name {end.name} index {end.index} mtu {CORE_MTU}" for end in (a, b))
    return [f"link add {one} up type veth peer {other}", f"link set {b.name} up"]
