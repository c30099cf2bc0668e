"""A live lab with senders and receivers in its hosts."""

from __future__ import annotations

import os
import socket
import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing, contextmanager, suppress
from functools import partial
from pathlib import Path
from statistics import fmean
from typing import Any, cast

from agents.linux.health import HealthReport
from agents.linux.process import (
    EVENT_PRIORITY,
    ORDINARY_PRIORITY,
    at_priority,
    cpu_s,
    enter_namespace,
    may_be_real_time,
)
from agents.requests import Request
from testbed.experiment.fidelity import QuicEnds, SourceRates, judge
from testbed.experiment.flows import FlowPlan
from testbed.experiment.live.added_delay import flow_delay, key_of
from testbed.experiment.live.awake import Awake
from testbed.experiment.live.machine import MachineCounters
from testbed.experiment.live.quic import QuicTraffic
from testbed.experiment.live.tcp import TcpTraffic
from testbed.experiment.live.udp import UdpTraffic
from testbed.experiment.live.unattended import UnattendedDrops
from testbed.experiment.live.worker import Worker
from testbed.experiment.result import Fidelity
from testbed.experiment.stage import SETTLE_S, Measured, Tally
from testbed.lab import Lab
from testbed.lab.capture import recording
from testbed.lab.description import Description
from testbed.lab.journal import Unplanned, caution
from testbed.lab.processes.entering import join_users
from testbed.lab.processes.sharing import keep_on, share_out
from topologies.schema import Scenario

_HEAD_START_S = 0.05  # for the workers to hear of the origin before it comes
_ALIGNING_LSP_S = 0.002  # for its routers to set its refreshes anew, on a slow machine


@contextmanager
def live_stage(
    scenario: Scenario, name: str, pcap_dir: Path | None, more: Mapping[str, Path] | None = None
) -> Iterator[LiveStage]:
    """Bring the lab up, and remove it and the workers whatever happens.

    `more` has further captures, each taken at the router that its link names first.
    """
    with ExitStack() as stack:
        lab = stack.enter_context(_LabOfRun(scenario, name=name))
        if pcap_dir:
            paths = {**{link: pcap_dir / f"{link}.pcap" for link in scenario.links}, **(more or {})}
            for link, path in paths.items():
                stack.enter_context(recording(lab, link, path, one_of=len(paths)))
        yield LiveStage(lab, stack)


class _LabOfRun(Lab):
    _may_share = True

    def unplanned(self) -> Unplanned:
        """What others have done to the lab, from `view` or by the verbs."""
        return cast(Unplanned, self._ask("unplanned"))

    def align(self, description: Description, origin_s: float) -> None:
        request = {"do": "align", "origin_s": origin_s}
        self._ask_agents(description, description["routers"], request)
        self._ask("align", origin_s=origin_s)

    def restart(self, router: str, requests: Sequence[Request]) -> None:
        self._ask("router", name=router, action="restart", first=requests)

    def _ask(self, do: str, **arguments: object) -> Any:
        return super()._ask(do, planned=True, **arguments)


class LiveStage:
    """The `Stage` of `--engine mininet`. UDP, TCP and QUIC have a process each."""

    placement_lead_s = 0.1
    waiting_is_free = False

    def __init__(self, lab: _LabOfRun, cleanup: ExitStack) -> None:
        self.engine = lab
        self._settled_s = self.now + SETTLE_S
        description = lab.describe()
        self.link_backend, self._notes = description["link_backend"], description["notes"]
        self._cleanup = cleanup
        self._unattended = cleanup.enter_context(closing(UnattendedDrops(lab)))
        self._shells = description["shells"]
        self._namespaces: dict[str, int] = {}
        self._flows: Sequence[FlowPlan] = ()
        self._workers: dict[str, Worker] = {}
        self._origin_s = self._counted_from_s = 0.0
        self._machine_before = MachineCounters.read()
        self._load = self._machine_before.since(self._machine_before)
        self._played_s = 0.0
        self._is_shared = bool(share_out(lab.plan))
        self._awake = Awake(())
        self._cpu_before_s: dict[int, float] = {}
        self._cpu_s: dict[int, float] = {}
        """What the lab's processes used while the flows ran, by pid."""
        self._hosts_health: dict[str, HealthReport] = {}

    @property
    def notes(self) -> list[str]:
        return [*caution(self.engine.unplanned(), self._origin_s), *self._notes]

    @property
    def now(self) -> float:
        return time.monotonic()

    def wait_until(self, time_s: float) -> None:
        time.sleep(max(time_s - self.now, 0.0))

    def urgency(self, urgent: bool) -> AbstractContextManager[None]:
        return at_priority(EVENT_PRIORITY if urgent else ORDINARY_PRIORITY)

    def prepare(self, flows: Sequence[FlowPlan]) -> None:
        self._flows = flows
        for name, traffic in (("udp", UdpTraffic), ("tcp", TcpTraffic), ("quic", QuicTraffic)):
            if plans := [f for f in flows if name == (f.flow.kind if f.is_stream else "udp")]:
                worker = self._workers[name] = Worker(partial(traffic, plans, self._open_socket))
                self._cleanup.callback(worker.close)
                if self._is_shared:
                    keep_on(worker.pid)
        self.tally()  # answered once the sockets are made

    def begin(self) -> float:
        began_s = self.now
        self.engine.health(reset=True, watched=[key_of(flow) for flow in self._flows])
        asking_all_s = self.now - began_s
        # Only real time is sure to come before those loops, which are of another session.
        if self._is_shared and may_be_real_time():
            self._awake = self._cleanup.enter_context(closing(Awake(os.sched_getaffinity(0))))
        lab = self.engine.describe()
        entries = (*lab["routers"].values(), lab["relay"])
        self._cpu_before_s = _cpu_by_pid({e["pid"] for e in entries if e and e["pid"]})
        self._machine_before = MachineCounters.read(self._awake.spent_s())
        self._counted_from_s = self.now
        aligning_s = asking_all_s + _ALIGNING_LSP_S * len(lab["lsps"])
        self._origin_s = max(self.now + aligning_s + _HEAD_START_S, self._settled_s)
        self.engine.align(lab, self._origin_s)
        self._call("begin", self._origin_s)
        return self._origin_s

    def stop(self, flow: str | None = None) -> None:
        self._call("stop", flow)

    def restart(self, router: str, requests: Sequence[Request]) -> None:
        self.engine.restart(router, requests)

    def agent_changing(self, router: str, dead: bool) -> None:
        self._unattended.mark(router, dead)
        if not dead:
            watched = [key_of(flow) for flow in self._flows]
            self.engine.command(router, {"do": "health", "reset": True, "watched": watched})

    def flows_ended(self) -> None:
        """The load is read now, as the quiet time that follows would flatter it."""
        self._load = MachineCounters.read(self._awake.spent_s()).since(self._machine_before)
        before_s = self._cpu_before_s
        self._cpu_s = {pid: s - before_s[pid] for pid, s in _cpu_by_pid(before_s).items()}
        self._played_s = round(self.now - self._counted_from_s, 3)

    def tally(self) -> Tally:
        return Tally.total(list(self._call("tally").values()))

    def finish(self) -> dict[str, Measured]:
        self._awake.end()
        self._hosts_health = self._call("health")
        return {name: m for part in self._call("finish").values() for name, m in part.items()}

    def drops_outside_agents(self) -> Mapping[str, Mapping[str, int]]:
        return self._unattended.totals()

    def refused_frames(self, router: str) -> Mapping[tuple[str, str], int]:
        return {(router, far): drops for far, drops in self.engine.queue_drops(router).items()}

    def fidelity(self, measured: Mapping[str, Measured], event_lateness_s: float) -> Fidelity:
        health, lab = self.engine.health(), self.engine.describe()
        reports = [(lab["routers"][name]["pid"], h) for name, h in health["agents"].items()]
        if lab["relay"] and health["relay"]:
            reports.append((lab["relay"]["pid"], health["relay"]))
        for pid, report in reports:
            if pid and pid in self._cpu_s:  # its own figure includes the time since
                report["cpu_s"] = self._cpu_s[pid] / report.get("routers_in_process", 1)
        processes = [*(report for _, report in reports), *self._hosts_health.values()]
        places = {place: h for process in processes for place, h in process.pop("held", {}).items()}
        return judge(
            {
                **self._load,
                "played_s": self._played_s,
                **health,
                "delays": {f.name: flow_delay(f, measured[f.name], places) for f in self._flows},
                "quic": _quic_ends(measured),
                "hosts": self._hosts_health,
                "event_lateness_ms": round(event_lateness_s * 1e3, 3),
                "outside_changes": self.engine.unplanned()["count"],
                "flows": {flow.name: _rates(flow, measured[flow.name]) for flow in self._flows},
            }
        )

    def _call(self, method: str, *arguments: object) -> dict[str, Any]:
        return {name: worker.call(method, *arguments) for name, worker in self._workers.items()}

    def _open_socket(self, host: str, family: int, kind: int, protocol: int) -> socket.socket:
        """In a worker, which must not wait for the lab's supervisor once flows are running."""
        if host not in self._namespaces:
            join_users(pid := self._shells[host] or 0)
            self._namespaces[host] = os.open(f"/proc/{pid}/ns/net", os.O_RDONLY)
        enter_namespace(self._namespaces[host])
        return socket.socket(family, kind, protocol)


def _cpu_by_pid(pids: Iterable[int]) -> dict[int, float]:
    found = {}
    for pid in pids:
        with suppress(OSError):  # it has been killed
            found[pid] = cpu_s(pid)
    return found


def _quic_ends(measured: Mapping[str, Measured]) -> dict[str, QuicEnds]:
    return {
        name: {
            "round_trip_ms": round(1e3 * fmean(flow.rtts_s), 3),
            "held_ms": round(1e3 * flow.effort.held_s, 3),
            "peak_busy": round(flow.effort.peak_busy, 3),
        }
        for name, flow in measured.items()
        if flow.effort and flow.rtts_s
    }


def _rates(plan: FlowPlan, measured: Measured) -> SourceRates:
    """What a source was to send and what it did. A stream sets its own rate, so offers none."""
    sent_mbit = len(measured.records.sent_s) * plan.flow.size_bytes * 8e-6
    return {
        "offered_mbit": None if plan.is_stream else plan.mean_rate_bps / 1e6,
        "achieved_mbit": round(sent_mbit / measured.active_s, 6) if measured.active_s else 0.0,
        "kept_up": measured.kept_up,
    }
