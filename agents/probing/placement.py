"""A router's part in probing: it chooses among its probed LSPs, and answers others' probes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from agents.node import Node
from agents.probing import ticks
from agents.probing.candidate import Candidate, Send, Tcp
from agents.probing.prediction import Demand, Prediction
from agents.rows import ForecastRow, Placed, Row
from agents.tunnels.classifier import Use
from agents.tunnels.switch import Switch
from agents.tunnels.terminus import Terminus
from agents.tunnels.tunnel import Tunnel
from agents.wire import ip
from agents.wire.ip import Connection
from agents.wire.private import Treat


class Probing:
    """Until an engine gives it a TCP, it measures nothing and leaves the choice to the matches."""

    def __init__(self, node: Node, switch: Switch) -> None:
        self._node = node
        self._switch = switch
        self._classifier = switch.classifier
        self._candidates = {t: Candidate(t) for t in switch.tunnels if t.config.probe}
        self._address = ip.pack_address(node.address)
        self._tcp: Tcp | None = None
        self._turn = 0
        switch.terminus_listeners.append(self._answer_on)

    def start(self, tcp: Tcp) -> None:
        self._tcp = tcp
        self._classifier.chooser = self._choose
        for candidate in self._candidates.values():
            candidate.start(tcp)

    def is_starting(self, tunnel: Tunnel) -> bool:
        return tunnel in self._candidates and self._candidates[tunnel].state == "starting"

    def rows(self, demand: Demand) -> Iterator[Row]:
        """For `show probes`."""
        taken = list(self._classifier.connections().values()) if self._candidates else []
        for tunnel, candidate in self._candidates.items():
            prediction = candidate.forecast(demand)
            figures: Row = prediction.figures() if prediction else {}
            yield {**candidate.row(), "connections": taken.count(tunnel), **figures}

    def forecast(self, flow: Connection, dscp: int, demand: Demand) -> list[ForecastRow]:
        """What a flow would get on each LSP that it may take."""
        predictions = _forecasts(self._open_to(flow, dscp), demand)
        return [{"lsp": c.name, **prediction.figures()} for c, prediction in predictions.items()]

    def place(
        self,
        flow: Connection,
        dscp: int,
        demand: Demand,
        throughput_bps: float | None,
        delay_s: float | None,
    ) -> Placed:
        """Pin a flow to the best LSP that meets its needs, or say why there is none."""
        candidates = self._open_to(flow, dscp)
        if not candidates or self._tcp is None:
            matched = self._classifier.lookup(flow, dscp)
            return {"lsp": matched.config.name if matched else None}
        predictions = _forecasts(candidates, demand)
        fit = {c: p for c, p in predictions.items() if p.meets(throughput_bps, delay_s)}
        if not fit and (throughput_bps, delay_s) != (None, None):
            offers = (
                f"{c.name} would give {predictions[c]}"
                if c in predictions
                else f"{c.name} is {c.state}"
                for c in candidates
            )
            return {"refused": f"no LSP meets its needs: {'; '.join(offers)}"}
        best = self._best(candidates, fit)
        best.newcomers.add(self._node.clock.now, _as_expected(demand, fit.get(best)))
        self._classifier.pin(flow, best.tunnel)
        return {"lsp": best.name, "predicted": fit[best].figures() if fit else None}

    def _answer_on(self, terminus: Terminus) -> None:
        """Take the probe's packets out of what leaves that LSP."""
        if self._tcp is None or not terminus.treatment.flags & Treat.PROBED:
            return
        reply: Send = partial(self._node.platform.send_ip, neighbour=None)
        if (back := self._switch.way_back(terminus)) and back in self._candidates:
            reply = self._candidates[back].transmit
        terminus.to_host = partial(self._deliver, self._tcp, reply)

    def _open_to(self, flow: Connection, dscp: int) -> list[Candidate]:
        matching = self._classifier.candidates(flow, dscp)
        return [self._candidates[tunnel] for tunnel in matching if tunnel.config.probe]

    def _choose(self, tunnels: Sequence[Tunnel]) -> Use:
        candidates, demand, now = (
            [self._candidates[t] for t in tunnels],
            Demand(),
            self._node.clock.now,
        )
        predictions = {c: prediction for c in candidates if (prediction := c.predict(demand))}
        best = self._best(candidates, predictions)
        use = Use(best.tunnel, now)
        best.newcomers.add(now, _as_expected(demand, predictions.get(best)), use)
        return use

    def _best(
        self, candidates: Sequence[Candidate], predictions: dict[Candidate, Prediction]
    ) -> Candidate:
        if predictions:
            return min(predictions, key=lambda candidate: predictions[candidate].cost)
        # With nothing to go by, taking turns is better than dropping the packet.
        usable = [candidate for candidate in candidates if candidate.tunnel.up] or candidates
        self._turn += 1
        return usable[(self._turn - 1) % len(usable)]

    def _deliver(self, tcp: Tcp, reply: Send, packet: bytes) -> None:
        is_ours = packet[16:20] == self._address and packet[0] < 0x60
        if is_ours and (packet[9] == ip.TCP or ticks.number_of(packet) is not None):
            tcp.receive(packet, reply)
        else:
            self._node.platform.deliver(packet)


def _forecasts(candidates: Sequence[Candidate], demand: Demand) -> dict[Candidate, Prediction]:
    return {c: prediction for c in candidates if (prediction := c.forecast(demand))}


def _as_expected(demand: Demand, prediction: Prediction | None) -> Demand:
    return replace(demand, window=prediction.window) if prediction and prediction.window else demand
