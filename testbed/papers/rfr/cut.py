"""One cut on the network of the paper's Figure 3, and what the routers made of it."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from statistics import fmean
from typing import Any, NamedTuple

from testbed.errors import TestbedError
from testbed.experiment.result import Result
from testbed.papers.rfr import formulas
from testbed.papers.trials import simulate

FRAME_BYTES = 200
"""The paper's P is what a link carries, so ours includes Ethernet, the label and the number."""
SOURCE_BPS = 400e3

_HEADER_BYTES = {"haskin": 14 + 4, "rfr": 14 + 4 + 4}
_FIBRE_S_PER_KM = 5e-6
_SETTLING_PACKETS = 20
_PACED_BPS, _PACKETS_A_REPORT = 1e6, 3
"""A link of that rate has room to report only about every third of the source's packets."""
_STEADY_S = 0.5
"""Until then a port spends the allowance that it has saved, and reports more often than later."""


class Cut(NamedTuple):
    """The link after router number `hops` fails. The ingress is number 0."""

    protection: str
    hops: int
    bandwidth_bps: float
    km: int
    source_bps: float = SOURCE_BPS

    @property
    def link_s(self) -> float:
        return formulas.link_time_s(FRAME_BYTES, self.bandwidth_bps, self.km * _FIBRE_S_PER_KM)

    @property
    def load(self) -> float:
        return self.source_bps / self.bandwidth_bps

    @property
    def packet_bytes(self) -> int:
        return FRAME_BYTES - _HEADER_BYTES[self.protection]

    def scenario(self, phase: float, margin_s: float = 0.0) -> dict[str, Any]:
        """`phase` places the cut between two packets. `margin_s` is added before and after it."""
        path = [f"r{n}" for n in range(self.hops + 2)]
        backup = [path[0], "aside", path[-1]]
        interval_s = 8 * FRAME_BYTES / self.source_bps
        filled_s = margin_s + 2 * len(path) * self.link_s
        cut_s = max(filled_s, _STEADY_S) + (_SETTLING_PACKETS + phase) * interval_s
        ends = {"from": "h1", "to": "h2"}
        rate = f"{8 * self.packet_bytes / interval_s:.0f}bit"
        return {
            "duration": f"{cut_s + 2 * filled_s + _SETTLING_PACKETS * interval_s:.7f}s",
            "link_defaults": {
                "rate": f"{self.bandwidth_bps:.0f}bit",
                "delay": f"{self.km * _FIBRE_S_PER_KM:.7f}s",
            },
            "routers": [*path, "aside"],
            "hosts": {"h1": path[0], "h2": path[-1]},
            "links": [f"{a}-{b}" for route in (path, backup) for a, b in pairwise(route)],
            "lsps": {
                "gold": ends | {"path": path, "backup": backup, "protection": self.protection}
            },
            "flows": {"cbr": ends | {"rate": rate, "size": self.packet_bytes}},
            "events": [{"at": f"{cut_s:.7f}s", "link": f"{path[-2]}-{path[-1]}", "do": "down"}],
        }


class Outcome(NamedTuple):
    """Buffers are in the paper's bytes, FRAME_BYTES for each packet."""

    restoration_ms: float
    ingress_bytes: float
    intermediate_bytes: float
    """Stored by the router before the one that detects the fault."""
    copy_bytes: float
    """Kept by the one that detects it."""
    lost: float = 0
    reordered: float = 0

    @classmethod
    def mean(cls, outcomes: Sequence[Outcome]) -> Outcome:
        return cls(*map(fmean, zip(*outcomes, strict=True)))


def predict(cut: Cut) -> Outcome:
    if cut.protection == "haskin":
        return Outcome(1e3 * formulas.haskin_restoration_s(cut.hops, cut.link_s), 0, 0, 0)
    two_links_bytes = formulas.intermediate_buffer_bytes(cut.link_s, cut.source_bps)
    return Outcome(
        1e3 * formulas.restoration_s(cut.hops, cut.link_s, cut.load),
        formulas.ingress_buffer_bytes(cut.hops, cut.link_s, cut.source_bps, cut.load),
        two_links_bytes,
        two_links_bytes,
    )


def outcome(cut: Cut, result: Result) -> Outcome:
    def peak_bytes(router: int, buffer: str) -> float:
        peak = getattr(result.routers[f"r{router}"], f"rfr_{buffer}_peak_bytes", 0)
        return peak / cut.packet_bytes * FRAME_BYTES

    restoration_ms, flow = result.lsps["gold"].restoration_ms, result.flows["cbr"]
    if restoration_ms is None:
        raise TestbedError(f"{cut.protection} did not restore the LSP, with N = {cut.hops}")
    return Outcome(
        restoration_ms,
        peak_bytes(0, "store"),
        peak_bytes(cut.hops - 1, "store"),
        peak_bytes(cut.hops, "copy"),
        flow.lost,
        flow.reordered,
    )


def measure(cut: Cut, moments: int) -> Outcome:
    """The mean of cuts at moments that are spread evenly between two packets, or two reports."""
    paced = cut.protection == "rfr" and cut.load == SOURCE_BPS / _PACED_BPS
    phases = [(n + 0.5) / moments for n in range(moments * (_PACKETS_A_REPORT if paced else 1))]
    return Outcome.mean([outcome(cut, simulate(cut.scenario(phase))) for phase in phases])
