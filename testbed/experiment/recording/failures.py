"""Which LSPs get a clip round each failure."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator, Sequence

from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.rsvp import MessageType
from testbed.experiment.outages import Outage, find_outages
from testbed.experiment.recording.conditions import Hop
from testbed.experiment.recording.reading import FrameReader
from testbed.experiment.recording.recent import Batch, Recent
from testbed.experiment.recording.takes import LONGEST_WAIT_S, FailureTake, Subject, Take
from testbed.experiment.result import ScenarioEvent
from testbed.frames import FAULT_NOTICE
from testbed.plan import Plan
from topologies.schema import Scenario
from topologies.timeline import moments

MOST_CLIPS = 24
_MOST_LSPS_OF_ONE, _MOST_EXAMINED, _MOST_SURPRISES = 8, 200, 4
_FRAMES_OF_ALL, _MOST_FRAMES, _SURPRISE_FRAMES = 16_000, 2500, 1200
_PACKETS_FOR_A_RATE = 40
_LEAST_LEAD_S, _LONGEST_LEAD_S = 0.02, 0.5
_HOW = {"down": "goes down", "blackhole": "goes silent", "kill": "is killed", "restart": "restarts"}
_PATH_ERR = bytes((MessageType.PATH_ERR,))
_AFTERMATH_S = 5.0
"""For so long, the news of a fault is taken to be of the last event's."""


class FailureChooser:
    """The frames themselves say which LSPs a failure meets, be they on a path, backup or bypass."""

    def __init__(
        self,
        plan: Plan,
        reader: FrameReader,
        recent: Recent,
        played: Sequence[ScenarioEvent],
        origin_s: float,
    ) -> None:
        self._plan, self._reader, self._recent = plan, reader, recent
        self._scenario = scenario = plan.scenario
        self._played, self._events_known, self._origin_s = played, 0, origin_s
        self._outages: list[Outage] = []
        self._examined: set[object] = set()
        self._idle: list[str] = []
        """The failures that no LSP's frames came near."""
        self._surprised: set[str] = set()
        self._may_surprise = may_surprise(scenario)
        self._room = MOST_CLIPS
        self._open_until_s = -math.inf
        failures = max(_count_failures(plan), 1)
        self._lsps_each = min(max(MOST_CLIPS // failures, 1), _MOST_LSPS_OF_ONE)
        clips = min(failures * min(self._lsps_each, len(scenario.lsps)), MOST_CLIPS)
        self._frames = min(_FRAMES_OF_ALL // max(clips, 1), _MOST_FRAMES)

    def new_takes(self, batch: Batch) -> list[Take]:
        """For what has failed by the end of that batch, which is the latest of the recent ones."""
        now_s = batch.times_s[-1]
        is_needed = self._has_room or batch.times_s[0] <= self._open_until_s
        if is_needed and len(self._played) != self._events_known:
            self._events_known, self._outages = len(self._played), find_outages(self._played)
        new: dict[object, list[Outage]] = defaultdict(list)
        for outage in self._outages if self._has_room else ():
            if self._origin_s + outage.from_s > now_s:
                break
            if outage.failure not in self._examined:
                new[outage.failure].append(outage)
        is_alert = self._may_surprise and len(self._surprised) < _MOST_SURPRISES and self._has_room
        takes = list(self._surprises(batch)) if is_alert else []
        for failure, outages in new.items():
            if self._has_room:
                self._examined.add(failure)
                takes += self._takes_of(outages)
        return takes

    def left_out(self) -> Iterator[str]:
        if self._idle:
            yield f"No clip shows these failures, which no LSP's frames met: {_some(self._idle)}."
        failures = {outage.failure for outage in find_outages(self._played)}
        if missed := len(failures - self._examined):
            yield f"Of {len(failures)} failures, the last {missed} have no clip."
        if self._surprised:
            yield f"Of faults with no event, only the first of {_MOST_SURPRISES} LSPs get clips."

    @property
    def _has_room(self) -> bool:
        return self._room > 0 and len(self._examined) < _MOST_EXAMINED

    def _takes_of(self, outages: Sequence[Outage]) -> list[Take]:
        first, scenario = outages[0], self._scenario
        time_s = self._origin_s + first.from_s
        hops = {hop for hop in self._reader.hops.values() if any(o.hits(hop) for o in outages)}
        what = "-".join(first.routers)
        what = first.srlg or (scenario.find_link(what).name if len(first.routers) > 1 else what)
        crossing = self._crossing(hops, time_s)
        if not crossing:
            self._idle.append(f"{what} at {first.from_s:.3f} s")
            return []
        flight_s = max(scenario.way(*hop).delay_s for hop in hops)
        hello_s = max(scenario.hello_s(router) for hop in hops for router in hop)
        self._open_until_s = max(self._open_until_s, time_s + LONGEST_WAIT_S + 4 * hello_s)
        chosen = self._varied(crossing)
        others = [subject.lsp for subject in crossing if subject not in chosen]
        takes: list[Take] = []
        for subject in chosen:
            lead_s = max(min(2 * crossing[subject], _LONGEST_LEAD_S), _LEAST_LEAD_S, 1.5 * flight_s)
            times_s = time_s - lead_s, time_s, time_s + LONGEST_WAIT_S + 4 * hello_s
            title = f"{subject.lsp} when {what} {_HOW[first.how]}"
            takes.append(
                take := FailureTake(subject, title, times_s, self._frames, self._is_broken)
            )
            take.watched = hops
            if len(first.routers) == 1:
                take.notes.append(f"The links of {what} stay up, so frames still reach it.")
            if others:
                take.notes.append(f"The failure also met these, with no clip: {_some(others)}.")
        self._room -= len(takes)
        return takes

    def _surprises(self, batch: Batch) -> Iterator[Take]:
        """Congestion, pre-emption and heavy loss are no events, and show only in the signalling."""
        for time_s, _, frame in batch.since(self._origin_s):
            is_news = (
                frame.startswith(FAULT_NOTICE, ETHERNET_BYTES + 4) or frame[35:36] == _PATH_ERR
            )
            content = self._reader.read(frame) if is_news else None
            if not (content and content.lsp and content.text in ("FAULT notice", "PathErr")):
                continue
            since_s = (time_s - self._origin_s - outage.from_s for outage in self._outages)
            if content.lsp in self._surprised or any(0 <= s < _AFTERMATH_S for s in since_s):
                continue
            self._surprised.add(content.lsp)
            subject = self._busier_way(content.lsp)
            title = f"{content.lsp} when {self._reader.hops[frame[6:12]][0]} reports a fault"
            times_s = time_s - _LEAST_LEAD_S, time_s, time_s + LONGEST_WAIT_S
            yield FailureTake(subject, title, times_s, _SURPRISE_FRAMES, self._is_broken)
            if len(self._surprised) >= _MOST_SURPRISES:
                return

    def _busier_way(self, name: str) -> Subject:
        """Either direction's signalling may come first, but the packets go where the flows do."""
        forward, router_of = Subject.of(self._plan, name, False), self._plan.router_of
        ways = {
            (router_of(f.source), router_of(f.destination)) for f in self._scenario.flows.values()
        }
        is_back = forward[2:4] not in ways and forward[2:4][::-1] in ways
        return Subject.of(self._plan, name, is_back)

    def _crossing(self, hops: Collection[Hop], time_s: float) -> dict[Subject, float]:
        """The LSPs whose packets took those hops, the busiest first, with the time between two.

        If none was steadily doing so, it is those that had sent anything there of late.
        """
        reader = self._reader
        macs = {mac for mac, hop in reader.hops.items() if hop in hops}
        packets: dict[tuple[str, bool], dict[object, float]] = defaultdict(dict)
        known: set[str] = set()
        for at_s, _, frame in self._recent.before(time_s):
            if frame[6:12] not in macs or reader.lsp_of(frame) in known:
                continue
            if (content := reader.read(frame)) and content.lsp:
                its = packets[content.lsp, content.reverse]
                if content.packet is not None:
                    its.setdefault((content.flow, content.packet), at_s)
                if len(its) >= _PACKETS_FOR_A_RATE:
                    known.add(content.lsp)
        gaps_s, steady = {}, set()
        for way, its in packets.items():
            times_s = list(its.values())
            gaps_s[way] = (times_s[0] - times_s[-1]) / (len(its) - 1) if len(its) > 1 else math.inf
            if its and time_s - times_s[0] <= max(8 * gaps_s[way], 0.1):
                steady.add(way)
        found: dict[str, tuple[Subject, float]] = {}
        # TCP's two directions are about as busy, and its data goes forward.
        for way in sorted(steady or gaps_s, key=lambda way: (gaps_s[way] * (1 + 2 * way[1]), way)):
            found.setdefault(way[0], (Subject.of(self._plan, *way), gaps_s[way]))
        return dict(found.values())

    def _varied(self, crossing: Collection[Subject]) -> list[Subject]:
        """As many as may have a clip. One of each scheme comes before a second of any."""
        counts: Counter[tuple[str, str]] = Counter()
        ranks = {}
        for subject in crossing:
            lsp = self._scenario.lsps[subject.lsp]
            counts[lsp.protection, lsp.recovery] += 1
            ranks[subject] = counts[lsp.protection, lsp.recovery]
        return sorted(crossing, key=ranks.__getitem__)[: min(self._lsps_each, self._room)]

    def _is_broken(self, hop: Hop, time_s: float) -> bool:
        for outage in self._outages:
            if outage.from_s > time_s - self._origin_s:
                break
            if outage.lasts_at(time_s - self._origin_s) and outage.hits(hop):
                return True
        return False


def may_surprise(scenario: Scenario) -> bool:
    """Whether an LSP is apt to fail while all its links and routers work."""
    changes = any(event.set for event in scenario.events)
    return changes or any(lsp.divert for lsp in scenario.lsps.values())


def _count_failures(plan: Plan) -> int:
    """A group's links fail as one."""
    events = (event for batch in moments(plan.scenario) for event in batch if event.do in _HOW)
    return len({(event.at_s, event.srlg or event.link or event.router) for event in events})


def _some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
