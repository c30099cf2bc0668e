"""One probed LSP at its ingress: it keeps a probe running for as long as the LSP is up."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Protocol

from agents.clock import Timer
from agents.probing.doubts import doubt
from agents.probing.estimate import Estimate, Estimator
from agents.probing.loss import LossRecord
from agents.probing.newcomers import Newcomers
from agents.probing.paper import PaperEstimator
from agents.probing.path import Path
from agents.probing.prediction import Demand, Prediction, predict
from agents.probing.probe import Probe, Stream
from agents.probing.slope import SlopeEstimator
from agents.probing.ticks import Count
from agents.rows import Row
from agents.tunnels.tunnel import Tunnel

_FIRST_PATIENCE_S = 0.1
_MOST_PATIENCE_S, _MOST_PATIENCE_RTTS = 8.0, 8
_WORTH_WAITING_S = 3.0
_OVERHEAD_OVER_S = 10.0
_WHOLE_BUDGETS = 2
"""However many probes cross a link, together they take no more of it than that many would."""

Send = Callable[[bytes], object]


class Tcp(Protocol):
    """A TCP whose packets the router carries. Only the live lab has one."""

    def connect(self, address: str, candidate: Candidate) -> Stream:
        """Open a probe's connection to that router, and tell `candidate` all that happens."""

    def receive(self, packet: bytes, reply: Send) -> None:
        """Take a probe's packet that left an LSP here. Answers to it are given to `reply`."""


class Candidate:
    """Starts afresh when the path changes, and when the connection breaks or falls silent."""

    def __init__(self, tunnel: Tunnel) -> None:
        self.tunnel = tunnel
        self.name = tunnel.config.name
        self.newcomers = Newcomers()
        self._clock = tunnel.node.clock
        self._tcp: Tcp | None = None
        self._way: tuple[tuple[str, ...], Path] | None = None
        self._stream: Stream | None = None
        self._probe: Probe | None = None
        self._record = LossRecord()
        self._watchdog = Timer(self._clock, self._restart)
        self._patience_s = self._up_since_s = 0.0
        self._sent: deque[tuple[float, int]] = deque()

    def start(self, tcp: Tcp) -> None:
        self._tcp = tcp
        self.tunnel.watch(self._reconsider)
        self.tunnel.node.te.watch(self._reconsider)
        self._reconsider()

    @property
    def state(self) -> str:
        """Only one that is `measured` may be chosen."""
        if not self.tunnel.up:
            return "down"
        if self._tcp is None:
            return "live only"
        if self._probe is None or self._probe.estimate() is None:
            return "starting" if self.is_new else "silent"
        return "stale" if self._probe.is_stale else "measured"

    @property
    def is_new(self) -> bool:
        """Whether the first estimate may still be on its way."""
        if self._way is None:
            return False
        return self._clock.now < self._up_since_s + _WORTH_WAITING_S + 10 * self._round_trip_s

    def predict(self, demand: Demand) -> Prediction | None:
        known = self._known()
        return predict(*known, demand) if known else None

    def forecast(self, demand: Demand) -> Prediction | None:
        """The prediction with its doubt, which takes as long again to find."""
        if not (known := self._known()):
            return None
        prediction = predict(*known, demand)
        pause_s = self._probe.pause_s if self._probe else 0.0
        reasons = doubt(self.tunnel.config, *known, demand, prediction, pause_s)
        return replace(prediction, doubt=reasons)

    def row(self) -> Row:
        lsp, direction = self.tunnel.about
        estimator, probe = self.tunnel.config.estimator, self._probe
        row = {"lsp": lsp, "direction": direction, "estimator": estimator, "state": self.state}
        if not (self._way and probe and (estimate := probe.estimate())):
            return row
        path, now = self._way[1], self._clock.now
        since_s = max(now - _OVERHEAD_OVER_S, self._up_since_s)
        sizes = [size for sent_s, size in self._sent if sent_s >= since_s]
        over_s = max(now - since_s, 1.0)
        share = sum(map(path.service_s, sizes)) / over_s
        return {
            **row,
            "alpha_ms": round(estimate.alpha_s * 1e3, 3),
            "beta": round(estimate.beta, 3),
            **_loss_figures(estimate),
            "age_s": round(probe.age_s, 3),
            "rtt_ms": round(probe.rtt_s * 1e3, 3),
            "base_ms": round(estimate.base_s * 1e3, 3),
            "probe_kbit": round(8e-3 * sum(sizes) / over_s, 1),
            "overhead_percent": round(100 * share, 2) if path.has_bottleneck else None,
        }

    def transmit(self, packet: bytes) -> None:
        """Send a packet of this probe, or an answer to the one that comes the other way."""
        now, sent = self._clock.now, self._sent
        sent.append((now, len(packet)))
        while sent[0][0] < now - _OVERHEAD_OVER_S:
            sent.popleft()
        if self.tunnel.up:
            self.tunnel.send(packet)

    def opened(self) -> None:
        assert self._way and self._stream
        path, random = self._way[1], self.tunnel.node.random
        is_papers = self.tunnel.config.estimator == "paper"
        estimator: Estimator = (
            PaperEstimator(path)
            if is_papers
            else SlopeEstimator(path, random, self._record, self._portion)
        )
        self._probe = Probe(self._clock, self._stream, estimator)
        self._watchdog.after(_MOST_PATIENCE_S)

    def answered(self, arrived_s: float, count: Count | None = None) -> None:
        assert self._probe
        self._probe.answered(arrived_s, count)
        round_s = self._probe.rtt_s + self._probe.pause_s
        self._watchdog.after(_MOST_PATIENCE_S + _MOST_PATIENCE_RTTS * round_s)

    def broken(self) -> None:
        if self._probe:  # it did connect, so earlier failures say nothing of the next try
            self._patience_s = _FIRST_PATIENCE_S + self._probe.rtt_s
        self._stop()
        self._watchdog.after(self._patience_s)

    @property
    def _round_trip_s(self) -> float:
        return self.tunnel.node.te.round_trip_s(self._way[0]) if self._way else 0.0

    def _known(self) -> tuple[Path, Estimate] | None:
        probe = self._probe
        if self._way and probe and self.state == "measured" and (estimate := probe.estimate()):
            path = self._way[1]
            return path, self.newcomers.joined(estimate, path, probe.rtt_s, self._clock.now)
        return None

    def _portion(self) -> float:
        """Of the budget. The IGP says how many LSPs cross each link, but not which are probed."""
        assert self._way
        (route, path), node = self._way, self.tunnel.node
        portion = min((path.policed_bps or path.rate_bps) / path.rate_bps, 1.0)
        for hop in pairwise(route):
            probes = min(node.te.lsps_on(hop)[0], node.config.probed_in_all)
            if probes > _WHOLE_BUDGETS:
                width = node.te.rate_bps(hop) / path.rate_bps
                portion = min(portion, _WHOLE_BUDGETS * width / probes)
        return portion

    def _reconsider(self) -> None:
        tunnel = self.tunnel
        route = next((leg.route for leg in tunnel.legs if leg.current), None)
        te = tunnel.node.te
        way = (route, Path.along(te, route, tunnel.sequenced, tunnel.config)) if route else None
        if way != self._way:
            self._stop()
            self._way, self._up_since_s = way, self._clock.now
            self._record = LossRecord()
            if way:
                self._patience_s = _FIRST_PATIENCE_S / 2 + self._round_trip_s
                self._watchdog.after(0.0)  # not from inside the signalling

    def _restart(self) -> None:
        assert self._tcp
        self._stop()
        # The way back may not be up yet, and TCP would wait a whole second to try again.
        self._patience_s = min(2 * self._patience_s, max(self._patience_s, _MOST_PATIENCE_S))
        self._watchdog.after(self._patience_s)
        self._stream = self._tcp.connect(self.tunnel.session.destination, self)

    def _stop(self) -> None:
        self._watchdog.cancel()
        for part in (self._probe, self._stream):
            if part:
                part.close()
        self._probe = self._stream = None


def _loss_figures(estimate: Estimate) -> Row:
    loss = estimate.loss
    return {"loss_percent": round(100 * loss.share, 3), "losses": loss.events} if loss else {}
