"""The bottleneck of the paper's figure 2. A lab holds up to four, which need about a core."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from testbed.experiment.result import Result
from testbed.papers.trials import Trials

RATE_BPS = 2.5e6
PACKET_BYTES = 500
PERSISTENT = (30, 20, 30, 25, 35)
"""The windows of the paper's five connections."""
ESTIMATORS = {"slope": "the default estimator", "paper": "the paper's estimator"}
LARGE_QUEUE = 20_000

_FRAMING_BYTES = 18  # Ethernet and one label


def service_s(size_bytes: int) -> float:
    """How long an IP packet occupies the bottleneck."""
    return 8 * (size_bytes + _FRAMING_BYTES) / RATE_BPS


@dataclass
class Bottleneck:
    """One path, whose LSPs are named for it and their estimator."""

    name: str
    site: str
    delay_s: float
    estimators: tuple[str, ...]
    flows: list[str]
    """Those that are sure to cross it."""

    def lsp(self, estimator: str | None = None) -> str:
        return f"{self.name}_{estimator or self.estimators[0]}"


class Network:
    """Builds the scenario. A site is two hosts, with one or more bottlenecks between them."""

    def __init__(self, duration_s: float) -> None:
        self.duration_s = duration_s
        self._routers: dict[str, None] = {}
        self._parts: dict[str, dict[str, Any]] = {"hosts": {}, "links": {}, "lsps": {}, "flows": {}}

    def bottleneck(
        self,
        name: str,
        estimators: Iterable[str] = ("slope",),
        queue: int = LARGE_QUEUE,
        delay_s: float = 0.005,
        site: str | None = None,
        link: Mapping[str, Any] | None = None,
    ) -> Bottleneck:
        """`delay_s` is one way, so the default gives the paper's Δ of 10 ms."""
        made = Bottleneck(name, site or name, delay_s, tuple(estimators), [])
        ingress, egress, ends = f"{made.site}_in", f"{made.site}_out", _ends(made.site)
        # Two routers have one link at most, so a second path needs a third.
        path = [ingress, *[f"{name}_mid"] * (ingress in self._routers), egress]
        self._routers |= dict.fromkeys(path)
        self._parts["hosts"] |= {ends["from"]: ingress, ends["to"]: egress}
        usual = {"rate": f"{RATE_BPS:.0f}bit", "delay": f"{delay_s * 1e3:g}ms", "queue": queue}
        self._parts["links"] |= {f"{a}-{b}": None for a, b in pairwise(path)}
        self._parts["links"][f"{ingress}-{path[1]}"] = {**usual, **(link or {})}
        for estimator in made.estimators:
            lsp = {**ends, "path": path, "probe": True, "estimator": estimator}
            self._parts["lsps"][made.lsp(estimator)] = lsp
        return made

    def load(self, on: Bottleneck, flow: Mapping[str, Any]) -> str:
        """Add a flow that is pinned there, and return its name."""
        name = self.newcomer(on.site, {**flow, "lsp": on.lsp()})
        on.flows.append(name)
        return name

    def persistent(self, on: Bottleneck, windows: Iterable[int], start_s: float = 0.0) -> None:
        for window in windows:
            self.load(on, tcp(window, start_s))

    def newcomer(self, site: str, flow: Mapping[str, Any]) -> str:
        """Add a flow that probing is to place, and return its name."""
        name = f"{site}_{len(self._parts['flows'])}"
        self._parts["flows"][name] = {**_ends(site), **flow}
        return name

    def run(self, trials: Trials, what: str) -> Result:
        scenario = {
            "duration": f"{self.duration_s}s",
            "seed": trials.seed,
            "routers": list(self._routers),
            **self._parts,
        }
        result = trials.live(f"{what} ({self.duration_s:g} s)", scenario)
        assert result is not None
        return result


def tcp(
    window: int | None, start_s: float, stop_s: float | None = None, size: int = PACKET_BYTES
) -> dict[str, Any]:
    limit = {"window": window} if window else {}
    return {"kind": "tcp", "cc": "reno", **limit, "size": size, **_span(start_s, stop_s)}


def udp(share: float, start_s: float = 0.0, stop_s: float | None = None) -> dict[str, Any]:
    """A constant rate that takes that share of the bottleneck, with its framing."""
    rate_bps = round(share / service_s(PACKET_BYTES) * 8 * PACKET_BYTES)
    return {"rate": f"{rate_bps}bit", "size": PACKET_BYTES, **_span(start_s, stop_s)}


def _span(start_s: float, stop_s: float | None) -> dict[str, str]:
    return {"start": f"{start_s:.3f}s"} | ({"stop": f"{stop_s:.3f}s"} if stop_s else {})


def _ends(site: str) -> dict[str, str]:
    return {"from": f"{site}_source", "to": f"{site}_sink"}
