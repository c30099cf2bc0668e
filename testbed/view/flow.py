"""A test flow: numbered UDP packets between two hosts of a running lab, measured as they go."""

from __future__ import annotations

import socket
import threading
from bisect import bisect_left
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import TypedDict

from testbed.errors import TestbedError
from testbed.experiment.datagram import DatagramFlow
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.loop import READ_EVERY_S, Loop, overflows, stamped
from testbed.experiment.result import FlowResult
from testbed.view.order import Order, check_order
from testbed.view.sight import Sight

STEP_S = 0.25
OVERDUE_S = 1.0
_ASK_EVERY_S = 0.5


class Step(TypedDict):
    """What the receiver saw in one STEP_S."""

    goodput_mbit: float
    delay_ms: float | None
    """The longest of the step."""
    sent: int
    received: int
    missing: int
    """Sent over OVERDUE_S ago and not yet here. This and the two above count from the start."""
    lsp: str | None


@dataclass(frozen=True)
class Outcome:
    figures: FlowResult
    cautions: list[str]

    def text(self) -> str:
        figures = self.figures
        line = (
            f"ended on {figures.lsp or 'no LSP'}: {figures.sent} sent, {figures.lost} lost, "
            f"{figures.duplicates} duplicates, {figures.reordered} reordered"
        )
        if figures.delay_ms.p50 is not None:
            line += f", median delay {figures.delay_ms.p50:.1f} ms"
        if figures.max_gap_ms is not None:
            line += f", longest gap {figures.max_gap_ms:.1f} ms"
        return "; ".join([line, *self.cautions])


class Sender:
    """Both ends of one test flow, in this process."""

    def __init__(self, lab: Sight, order: Order) -> None:
        self._lab = lab
        self._flow = flow = check_order(order, lab.plan.scenario)
        self._stop_s = flow.stop_s or 0.0
        self._near, self._far = self._open(flow.source), self._open(flow.destination)
        ends = self._near.getsockname(), self._far.getsockname()
        self._near.connect(ends[1])
        self._far.connect(ends[0])
        ingress = lab.plan.hosts[flow.source].router
        self._plan = FlowPlan("test", flow, *ends, ingress, self._stop_s, self._stop_s, seed=0)
        self._loop = Loop()
        self._traffic = DatagramFlow(self._plan, self._loop, self._send)
        self._arrived = bytearray()
        self._counted = self._received = self._unsent = 0
        self._lsp: str | None = None
        links = (lab.read_link(name, entry) for name, entry in lab.describe()["links"].items())
        # No path is slower than all the links in a row, but for its queues, which show in time.
        self._crossing_s = sum(max(way.delay_s for way in link.ways) for link in links)
        self._stopping = False
        self.origin_s = 0.0
        self._consult_ingress()
        lab.note_flow(" ".join(order.words()))

    def stop(self) -> None:
        """Send no more. It may be called from a signal's handler or another thread."""
        self._stopping = True

    def run(self, tell: Callable[[Step], object]) -> Outcome:
        """Until its time is up or it is stopped, and then until its last packets have landed."""
        loop, done = self._loop, threading.Event()
        # In a thread, since an ingress that is slow to answer must not hold up the packets.
        threading.Thread(target=self._keep_consulting, args=(done,), daemon=True).start()
        self.origin_s = loop.now
        self._traffic.begin(self.origin_s)
        loop.every(READ_EVERY_S, self._read)
        steps = 0
        with self._near, self._far:
            while not self._is_over(now_s := loop.now - self.origin_s):
                if now_s >= (steps + 1) * STEP_S:
                    steps += 1
                    tell(self._step(steps * STEP_S))
                loop.step()
            done.set()
            self._read()
            from testbed.experiment.metrics import flow_figures  # numpy would delay the start

            figures = flow_figures(self._traffic.finish())
            figures.lsp = self._lsp
            return Outcome(figures, list(self._cautions()))

    def _is_over(self, now_s: float) -> bool:
        if self._stopping and now_s < self._stop_s:
            self._stop_s = now_s
            self._traffic.stop()
        if now_s < self._stop_s:
            return False
        last_s = max([self._stop_s, *self._traffic.measured.records.received_s[-1:]])
        return not self._traffic.tally().missing or now_s > last_s + self._crossing_s + OVERDUE_S

    def _step(self, until_s: float) -> Step:
        if self._lab.has_gone():  # our sockets would keep two of its namespaces alive
            raise TestbedError(f"lab {self._lab.name} has gone, and the flow with it")
        self._read()
        records = self._traffic.measured.records
        self._arrived += bytes(len(records.sent_s) - len(self._arrived))
        delays_s = []
        while self._counted < len(records.sequence) and records.received_s[self._counted] < until_s:
            number = records.sequence[self._counted]
            if not self._arrived[number]:
                self._arrived[number] = 1
                delays_s.append(records.received_s[self._counted] - records.sent_s[number])
            self._counted += 1
        self._received += len(delays_s)
        self._crossing_s = max([self._crossing_s, *delays_s])
        return {
            "goodput_mbit": round(len(delays_s) * self._flow.size_bytes * 8e-6 / STEP_S, 6),
            "delay_ms": round(max(delays_s) * 1e3, 3) if delays_s else None,
            "sent": bisect_left(records.sent_s, until_s),
            "received": self._received,
            "missing": self._arrived.count(0, 0, bisect_left(records.sent_s, until_s - OVERDUE_S)),
            "lsp": self._lsp,
        }

    def _cautions(self) -> Iterator[str]:
        if not self._traffic.measured.kept_up:
            yield "the machine was too slow to send all that was due; lower the rate"
        if lost := self._unsent + overflows(self._far):
            yield f"{lost} of the lost packets were lost in the hosts' own sockets"

    def _open(self, host: str) -> socket.socket:
        with self._lab.namespace(host):
            sock = stamped(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        try:
            sock.bind((self._lab.plan.hosts[host].address, 0))
        except OSError as error:
            raise TestbedError(f"{host}: cannot use its own address: {error.strerror}") from None
        return sock

    def _send(self, payload: bytes) -> None:
        # An ICMP error about an earlier packet fails the next send, and only that one.
        for _ in range(2):
            with suppress(OSError):
                self._near.send(payload)
                return
        self._unsent += 1

    def _read(self) -> None:
        for payload, time_s, *_ in self._loop.read(self._far):
            self._traffic.receive(payload, time_s)

    def _keep_consulting(self, done: threading.Event) -> None:
        while not done.wait(_ASK_EVERY_S):
            self._consult_ingress()

    def _consult_ingress(self) -> None:
        """Learn the flow's LSP, and pin it again if the ingress has restarted and forgotten."""
        plan, wanted = self._plan, self._flow.lsp
        flow = {**plan.identity, "source_port": plan.source[1]}
        with suppress(TestbedError):  # it has no agent, or not now
            found = self._lab.command(plan.ingress, {"do": "lookup", **flow})["lsp"]
            if wanted and found != wanted:
                self._lab.command(plan.ingress, {"do": "pin", "lsp": wanted, **flow})
            self._lsp = wanted or found or self._lsp
