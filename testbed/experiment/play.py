"""One run, from LSPs that are up to a Result. The same steps in either engine."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial

from agents.requests import Request, about
from testbed.experiment.cautions import find_cautions
from testbed.experiment.ending import find_waits, wait_for_packets
from testbed.experiment.environment import describe_environment
from testbed.experiment.evidence import Evidence, direction_of
from testbed.experiment.expect.verdicts import judge
from testbed.experiment.flows import FlowPlan
from testbed.experiment.interruption import Interruption
from testbed.experiment.ledger import Ledger
from testbed.experiment.load import LoadMeter
from testbed.experiment.metrics import flow_figures
from testbed.experiment.placement import Placement, carrier, forecast, is_probed, pin, place
from testbed.experiment.queues import add_queues, dropping_hops, overflows_in_routers
from testbed.experiment.recording.recorder import Recorder
from testbed.experiment.records import FlowRecords
from testbed.experiment.restoration import Stopwatch
from testbed.experiment.result import (
    Fidelity,
    FlowResult,
    Forecast,
    LinkResult,
    Result,
    ScenarioEvent,
)
from testbed.experiment.stage import Measured, Stage
from topologies.schema import Event
from topologies.timeline import moments

Progress = Callable[[float], object]
Cue = tuple[float, Callable[[], None]]

_STEP_S = 0.05  # how often the progress bar moves and Ctrl-C is looked for
_OAM_QUERIES = 3
_OAM_GAP_S = 0.02
_SAMPLE_EVERY_S = 0.5
_MOST_SAMPLES = 200


class Play:
    """Starts the flows, plays the events, waits for packets in flight, and collects."""

    def __init__(
        self,
        stage: Stage,
        flows: Sequence[FlowPlan],
        interruption: Interruption,
        progress: Progress | None = None,
        recorder: Recorder | None = None,
    ) -> None:
        self._recorder = recorder
        self._stage = stage
        self._scenario = stage.engine.plan.scenario
        self._flows = flows
        self._interruption = interruption
        self._progress = progress
        self._routers = Ledger(stage.engine)
        self._placements: dict[str, Placement] = {}
        self._forecasts: dict[str, list[Forecast]] = {flow.name: [] for flow in flows}
        self._probes: list[dict[str, object]] = []
        self._played: list[ScenarioEvent] = []
        self._origin_s = self._event_lag_s = 0.0

    def run(self, engine_name: str) -> Result:
        """Play the whole scenario, or as much as Ctrl-C allows."""
        stage, recorder = self._stage, self._recorder
        self._routers.note_initial_paths()
        stage.prepare(self._flows)
        cues: list[Cue] = []
        for flow in self._flows:
            pin(self._routers, flow, flow.flow.lsp)
            if flow.flow.start_s > stage.placement_lead_s:
                cues += self._approach(flow)
            else:
                self._place(flow)
        cues += [(batch[0].at_s, partial(self._play, batch)) for batch in moments(self._scenario)]
        if any(lsp.probe for lsp in self._scenario.lsps.values()):
            cues += [(at_s, self._note_probes) for at_s in _samples_s(self._scenario.duration_s)]
        if recorder:
            recorder.prepare(stage, self._routers)
        meter = LoadMeter(stage.engine)
        self._origin_s = stage.begin()
        if recorder:
            recorder.begin(stage, self._origin_s, self._played)
        played_s = self._follow(cues)
        stage.flows_ended()
        meter.flows_ended()
        if recorder:
            recorder.flows_ended()
        if self._progress:
            self._progress(1.0)
        waits = find_waits(self._routers, self._played)
        wait_for_packets(stage, self._routers, waits, self._interruption)
        measured = stage.finish()
        lateness_s = max((event.time_s - event.planned_s for event in self._played), default=0.0)
        fidelity = stage.fidelity(measured, lateness_s)
        self._measure_lsps(waits.crossing_s)
        links = meter.links(self._played, played_s)
        if recorder:
            recorder.end()
        return self._collect(engine_name, measured, played_s, fidelity, links)

    def _approach(self, flow: FlowPlan) -> Iterator[Cue]:
        """Note what probing expects for a flow that starts later, and place it just in time."""
        placed_s = flow.flow.start_s - self._stage.placement_lead_s
        if is_probed(self._routers.plan, flow):
            for at_s in _samples_s(placed_s):
                yield at_s, partial(self._forecast, flow)
        yield placed_s, partial(self._place, flow)

    def _follow(self, cues: Sequence[Cue]) -> float:
        """Act on each cue at its time, and return how long the flows ran."""
        duration_s = self._scenario.duration_s
        with self._stage.urgency(True):
            for at_s, action in sorted(cues, key=lambda cue: cue[0]):
                if at_s < duration_s and self._advance(at_s):
                    action()
        if self._advance(duration_s):
            return duration_s
        self._stage.stop()
        return min(max(self._stage.now - self._origin_s, 0.0), duration_s)

    def _advance(self, to_s: float) -> bool:
        stage, end_s = self._stage, self._origin_s + to_s
        while stage.now < end_s and not self._interruption.requested:
            if self._progress and end_s - stage.now > _STEP_S:  # never at an event's expense
                with stage.urgency(False):  # the caller's code must not hold up routers
                    self._progress(max(stage.now - self._origin_s, 0) / self._scenario.duration_s)
            until_s = min(stage.now + _STEP_S, end_s)
            if self._recorder:
                timetable = self._recorder.timetable
                if timetable.due_s <= stage.now:
                    with stage.urgency(False):
                        timetable.read(next_cue_s=end_s)
                until_s = min(until_s, timetable.due_s)
            stage.wait_until(until_s)
        return not self._interruption.requested

    def _forecast(self, flow: FlowPlan) -> None:
        time_s = self._stage.now - self._origin_s
        self._forecasts[flow.name] += forecast(self._routers, flow, time_s)

    def _note_probes(self) -> None:
        time_s = round(self._stage.now - self._origin_s, 9)
        self._probes += [{**row, "time_s": time_s} for row in self._routers.probe_rows()]

    def _place(self, flow: FlowPlan) -> None:
        placement = self._placements[flow.name] = place(self._routers, flow)
        if placement.refused:
            self._stage.stop(flow.name)

    def _play(self, effects: Sequence[Event]) -> None:
        """One event, or several that change the states of links."""
        event = effects[0]
        engine, action = self._stage.engine, event.do or "set"
        if event.router:
            self._routers.close(event.router, "held_when_killed")
            self._stage.agent_changing(event.router, dead=True)
        began_s = self._stage.now
        time_s = round(began_s - self._origin_s, 9)
        if event.router and action == "restart":
            align: Request = {"do": "align", "origin_s": self._origin_s + event.at_s}
            self._stage.restart(event.router, [align, *self._pins(event.router)])
        elif event.router:
            engine.router(event.router, action)
        elif event.do:
            engine.link_states({each.link: each.do for each in effects if each.link and each.do})
        elif event.link:
            engine.set_link(event.link, event.set)
        self._event_lag_s = max(self._event_lag_s, self._stage.now - began_s)
        if event.router and action == "restart":
            self._stage.agent_changing(event.router, dead=False)
            self._routers.reopen(event.router)
        self._played += [
            ScenarioEvent(
                time_s=time_s,
                planned_s=each.at_s,
                link=each.link,
                router=each.router,
                srlg=each.srlg,
                do=each.do or "set",
                set=each.set,
            )
            for each in effects
        ]
        if self._recorder:
            self._recorder.timetable.played(self._played[-len(effects) :])

    def _pins(self, router: str) -> Iterator[Request]:
        """Those that a restarted ingress has forgotten."""
        for flow in self._flows:
            placement = self._placements.get(flow.name, Placement())
            lsp = placement.lsp if placement.predicted else flow.flow.lsp
            if lsp and flow.ingress == router:
                yield about(flow.identity, {"do": "pin", "lsp": lsp})

    def _measure_lsps(self, crossing_s: float) -> None:
        """Have OAM count the last packets too. Queries can be lost, so send several."""
        for _ in range(_OAM_QUERIES):
            sending_s = self._routers.measure_s()
            until_s = self._stage.now + _OAM_GAP_S + sending_s
            self._stage.wait_until(self._stage.now + _OAM_GAP_S)
            while self._stage.now < until_s and not self._interruption.requested:
                self._stage.wait_until(min(self._stage.now + _STEP_S, until_s))
        self._stage.wait_until(self._stage.now + 2 * crossing_s + _STEP_S)

    def _collect(
        self,
        engine_name: str,
        measured: dict[str, Measured],
        played_s: float,
        fidelity: Fidelity,
        links: dict[str, LinkResult],
    ) -> Result:
        stage, routers = self._stage, self._routers
        lsp_rows, oam_rows = routers.lsp_rows(), routers.oam_rows()
        carriers = {flow.name: carrier(routers, flow) for flow in self._flows}
        for router in routers.plan.agents:
            routers.close(router, "held_at_end")
        for router, error in routers.silent.items():
            fidelity.ok = False
            fidelity.reasons.append(f"the agent of {router} stopped answering ({error})")
        add_queues(links, self._scenario, routers.queue_rows)
        events = routers.events(self._origin_s)
        result = Result(
            engine=engine_name,
            link_backend=stage.link_backend,
            scenario=self._scenario.resolved(),
            environment=describe_environment(),
            interrupted=self._interruption.requested,
            played_s=played_s,
            lsps=routers.lsps(lsp_rows),
            routers=routers.routers(stage.drops_outside_agents()),
            links=links,
            oam=[dict(row) for row in oam_rows],
            probes=self._probes,
            events=events,
            scenario_events=self._played,
            fidelity=fidelity,
            flows={
                flow.name: self._flow_result(flow, measured[flow.name], carriers[flow.name])
                for flow in self._flows
            },
        )
        result.attach({f.name: measured[f.name].records for f in self._flows}, None)
        overflowed = [name for name, r in result.routers.items() if r.drops.get("queue_overflow")]
        refused = {hop: n for name in overflowed for hop, n in stage.refused_frames(name).items()}
        for hop, packets in overflows_in_routers(links, self._scenario).items():
            refused[hop] = refused.get(hop, 0) + packets
        dropping = dropping_hops(routers.queue_rows)
        run = Evidence(routers.plan, result, routers.down_at_start, refused, dropping)
        self._judge_lsps(run)
        of_flows = (caution for each in measured.values() for caution in each.cautions)
        result.cautions = [*stage.notes, *of_flows, *find_cautions(run)]
        result.expectations = judge(self._scenario, result)
        return result

    def _judge_lsps(self, run: Evidence) -> None:
        """Add to each LSP what its routers cannot know without the receivers."""
        result, stopwatch = run.result, Stopwatch(self._scenario, self._played, self._event_lag_s)
        carried: dict[str, dict[str, list[FlowRecords]]] = {name: {} for name in result.lsps}
        for name, flow in result.flows.items():
            if flow.lsp:
                direction = direction_of(run.plan, name, flow.lsp)
                carried[flow.lsp].setdefault(direction, []).append(result.records[name])
        for name, lsp in result.lsps.items():
            times_ms = stopwatch.times_ms(lsp, run.events[name], carried[name])
            lsp.detection_ms, lsp.restoration_ms = times_ms
        for name in run.lsps_with("locked_out"):
            lsp = result.lsps[name]
            lsp.reason = lsp.reason or "its egress's window has locked packets out"

    def _flow_result(self, flow: FlowPlan, measured: Measured, last_lsp: str | None) -> FlowResult:
        placement = self._placements.get(flow.name, Placement())
        figures = flow_figures(measured)
        figures.kind = flow.flow.kind
        figures.lsp = None if placement.refused else placement.lsp or last_lsp
        figures.predicted, figures.refused = placement.predicted, placement.refused
        figures.forecasts = self._forecasts[flow.name]
        return figures


def _samples_s(until_s: float) -> list[float]:
    """The times at which to note what probing says."""
    step_s = max(_SAMPLE_EVERY_S, until_s / _MOST_SAMPLES)
    return [number * step_s for number in range(1, math.ceil(until_s / step_s))]
