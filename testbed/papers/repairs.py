"""Timing single repairs on a line of routers, for the GLRP and GoS papers alike."""

from __future__ import annotations

from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from testbed.experiment.result import Result
from testbed.papers.trials import simulate

END_TO_END = 0
"""In place of a diameter: no recovery, and a source that retransmits."""

_PACKET_BYTES = 200
_INTERVAL_S = 0.004


class Line(NamedTuple):
    """Routers x0 to xN, of which one discards."""

    recovery: str
    links: int
    link_s: float
    rate: str
    at: int
    diameter: int
    packets: int
    seed: int
    discard: float = 0.04
    plain_between: bool = False
    """The routers within the diameter do not run the scheme. Otherwise they do, and miss."""

    @property
    def links_s(self) -> list[float]:
        return [self.link_s] * self.links

    def scenario(self) -> dict[str, Any]:
        routers: dict[str, dict[str, Any]] = {f"x{n}": {} for n in range(self.links + 1)}
        routers[f"x{self.at}"]["discard"] = f"{100 * self.discard:g}%"
        for n in range(self.at - self.diameter + 1, self.at):
            routers[f"x{n}"] = {"gossip": False} if self.plain_between else {"buffer": 0}
        ends = {"from": "h1", "to": "h2"}
        local = self.diameter != END_TO_END
        # The papers pass a repaired packet on at once, and hold no other back for it.
        lsp = {"recovery": self.recovery if local else "none", "level": 3, "ordered": False}
        flow = {"size": _PACKET_BYTES, "rate": f"{8 * _PACKET_BYTES / _INTERVAL_S:.0f}bit"}
        return {
            "seed": self.seed,
            "duration": f"{self.packets * _INTERVAL_S:.6f}s",
            "link_defaults": {"rate": self.rate, "delay": f"{self.link_s}s"},
            "routers": routers,
            "hosts": {"h1": "x0", "h2": f"x{self.links}"},
            "links": [f"{a}-{b}" for a, b in pairwise(routers)],
            "lsps": {"gold": ends | lsp},
            "flows": {"data": ends | flow | {"kind": "udp" if local else "arq"}},
        }


class Delays(NamedTuple):
    """As the receiving host saw them."""

    direct_s: float
    """The median of all packets, most of which were not discarded."""
    repaired_s: list[float]
    """Of each packet that was overtaken, in order of arrival."""

    @property
    def typical_s(self) -> float | None:
        """The median repair. A few packets are discarded again, and take longer."""
        return float(np.median(self.repaired_s)) if self.repaired_s else None


def delays(result: Result) -> Delays:
    records = result.records["data"]
    numbers: NDArray[np.uint32] = np.asarray(records.sequence)
    first = np.asarray(records.new_bytes) > 0
    overtaken = numbers < np.maximum.accumulate(numbers)
    delays_s = records.delays_s()
    return Delays(float(np.median(delays_s[first])), delays_s[first & overtaken].tolist())


def measure(line: Line) -> Delays:
    return delays(simulate(line.scenario()))
