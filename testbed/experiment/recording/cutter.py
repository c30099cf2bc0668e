"""Picks the clips out of all the frames of a run, in one pass and in bounded memory."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from itertools import groupby

from agents.config import CORE_MTU
from agents.wire.private import GReq
from testbed.experiment.outages import Outage, find_outages
from testbed.experiment.recording.conditions import Conditions, Hop
from testbed.experiment.recording.form import Clip
from testbed.experiment.recording.journeys import Editor, Vantage
from testbed.experiment.recording.reading import HELLO_FRAME_BYTES, Content, FrameReader
from testbed.experiment.recording.recent import Batch, Recent
from testbed.experiment.recording.takes import FailureTake, RepairTake, Seen, Subject, Take
from testbed.experiment.result import ScenarioEvent
from testbed.plan import Plan
from topologies.timeline import moments

MOST_FAILURE_CLIPS = 24
_MOST_LSPS_OF_A_FAILURE = 8
_FRAMES_OF_ALL_FAILURES, _MOST_FAILURE_FRAMES = 16_000, 2500
_REPAIRS_BY_PLACE, _REPAIRS_BY_TIME, _REPAIR_FRAMES = 8, 6, 400
_PACKETS_FOR_A_RATE = 40
_LONGEST_WAIT_S = 2.0
_LEAST_LEAD_S, _LONGEST_LEAD_S = 0.02, 0.5
_HOW = {"down": "goes down", "blackhole": "goes silent", "kill": "is killed", "restart": "restarts"}


class Cutter:
    """`played` may grow between batches, as long as it is never behind them."""

    def __init__(
        self,
        plan: Plan,
        reader: FrameReader,
        played: Sequence[ScenarioEvent],
        origin_s: float,
        stall_s: float = 0.0,
    ) -> None:
        """`stall_s` is how much later than its link would have it a frame may yet arrive."""
        self._plan, self._scenario = plan, plan.scenario
        self._reader = reader
        self._played, self._events_known = played, 0
        self._origin_s = origin_s
        self._recent = Recent()
        self._takes: list[Take] = []
        self._open: list[Take] = []
        self._outages: list[Outage] = []
        self._failures_seen: set[object] = set()
        self._idle: list[str] = []
        """The failures that no LSP's frames came near."""
        self._places: set[tuple[str, str, int]] = set()
        self._repairs_by_time = 0
        self._next_repair_s = origin_s + self._scenario.duration_s / (_REPAIRS_BY_TIME + 1)
        self._now_s = origin_s
        failures = max(sum(batch[0].do in _HOW for batch in moments(self._scenario)), 1)
        self._lsps_each = min(max(MOST_FAILURE_CLIPS // failures, 1), _MOST_LSPS_OF_A_FAILURE)
        clips = min(failures * min(self._lsps_each, len(self._scenario.lsps)), MOST_FAILURE_CLIPS)
        self._failure_frames = min(_FRAMES_OF_ALL_FAILURES // max(clips, 1), _MOST_FAILURE_FRAMES)
        self._grace_s = stall_s + 1e-6 + _slowest_link_s(plan)

    def feed(self, batch: Batch) -> None:
        """The next sightings, in the order of time."""
        if not batch.frames:
            return
        self._now_s, read = batch.times_s[-1], self._reader.read
        # Reading RSVP also teaches the reader the labels.
        messages = [
            (time_s, read(frame))
            for time_s, frame in zip(batch.times_s, batch.frames, strict=True)
            if frame[12] == 8 and len(frame) > HELLO_FRAME_BYTES
        ]
        self._recent.batches.append(batch)
        if len(self._played) != self._events_known and (self._open or self._wants_failures):
            self._events_known, self._outages = len(self._played), find_outages(self._played)
        if self._open:
            self._give(self._open, batch)
        if self._wants_failures:
            self._open_failures()
        for time_s, content in messages:
            if content and content.kind == "request":
                self._consider_repair(time_s, content)
        self._open = [take for take in self._open if self._now_s <= take.end_s + self._grace_s]

    def finish(
        self, departures: Collection[Hop], arrivals: Collection[Hop]
    ) -> tuple[list[Clip], list[str]]:
        """The clips, and sentences on what they leave out. The hops are those that were watched."""
        vantage = Vantage(departures, arrivals, self._origin_s, self._now_s)
        editor = Editor(self._scenario, Conditions(self._scenario, self._played), vantage)
        clips = [clip for take in self._takes if (clip := editor.clip(take)).frames]
        return sorted(clips, key=lambda clip: clip.time_s), list(self._left_out())

    @property
    def _wants_failures(self) -> bool:
        return sum(take.kind == "failure" for take in self._takes) < MOST_FAILURE_CLIPS

    def _left_out(self) -> Iterator[str]:
        if self._takes:
            yield (
                "A clip has the frames of one LSP between routers. It leaves out the hosts' links, "
                "OAM, probes, the Hellos of working links, and the RECEIVED and TIMESTAMP notices."
            )
        if self._idle:
            yield f"No clip shows these failures, which no LSP's frames met: {_some(self._idle)}."
        failures = {outage.failure for outage in find_outages(self._played)}
        if missed := len(failures - self._failures_seen):
            yield f"Of {len(failures)} failures, the last {missed} have no clip."
        if repairs := sum(take.kind == "repair" for take in self._takes):
            yield (
                f"The {repairs} clips of repairs are samples: the first request from each of up to "
                f"{_REPAIRS_BY_PLACE} places, and others at intervals."
            )

    def _give(self, takes: Sequence[Take], batch: Batch) -> None:
        reader, by_lsp = self._reader, defaultdict(list)
        for take in takes:
            by_lsp[take.subject.lsp].append(take)
        lsp_of, watching = reader.lsp_of, [take for take in takes if take.watched]
        until_s = self._last_wanted_s(takes)
        for time_s, is_arrival, frame in batch.since(min(take.start_s for take in takes)):
            if time_s > until_s:
                return
            if len(frame) == HELLO_FRAME_BYTES and frame[12] == 8:
                hop = reader.hops.get(frame[6:12])
                wanting = watching and [take for take in watching if hop in take.watched]
            else:
                wanting = by_lsp.get(lsp_of(frame) or "", [])
            if wanting and (content := reader.read(frame)):
                hop = reader.hops[frame[6:12]]
                seen = Seen(time_s, is_arrival, hop, hash(frame), len(frame), content)
                for take in wanting:
                    if take.start_s <= time_s <= take.end_s + self._grace_s:
                        take.add(seen)
                until_s = self._last_wanted_s(takes)

    def _last_wanted_s(self, takes: Sequence[Take]) -> float:
        return max(take.end_s for take in takes) + self._grace_s

    def _begin(self, takes: Sequence[Take]) -> None:
        for take in takes:
            take.start_s = self._recent.earliest_s(take.start_s)
        for batch in self._recent.batches:
            self._give(takes, batch)
        self._takes += takes
        self._open += takes

    def _subject(self, name: str, reverse: bool) -> Subject:
        lsp = self._scenario.lsps[name]
        ends = [self._plan.router_of(end) for end in (lsp.source, lsp.destination)]
        ingress, egress = ends[::-1] if reverse else ends
        return Subject(name, reverse, ingress, egress, lsp.recovery != "none")

    # Failures

    def _open_failures(self) -> None:
        due = (o for o in self._outages if self._origin_s + o.from_s <= self._now_s)
        new = [outage for outage in due if outage.failure not in self._failures_seen]
        for failure, outages in groupby(new, key=lambda outage: outage.failure):
            if self._wants_failures:
                self._failures_seen.add(failure)
                self._open_failure(list(outages))

    def _open_failure(self, outages: Sequence[Outage]) -> None:
        first, scenario = outages[0], self._scenario
        time_s = self._origin_s + first.from_s
        hops = {hop for hop in self._reader.hops.values() if any(o.hits(hop) for o in outages)}
        what = "-".join(first.routers)
        what = first.srlg or (scenario.find_link(what).name if len(first.routers) > 1 else what)
        crossing = self._crossing(hops, time_s)
        if not crossing:
            self._idle.append(f"{what} at {first.from_s:.3f} s")
            return
        flight_s = max(scenario.way(*hop).delay_s for hop in hops)
        hello_s = max(scenario.hello_s(router) for hop in hops for router in hop)
        takes: list[Take] = []
        for subject, gap_s in self._varied(crossing):
            lead_s = max(min(2 * gap_s, _LONGEST_LEAD_S), _LEAST_LEAD_S, 1.5 * flight_s)
            times_s = time_s - lead_s, time_s, time_s + _LONGEST_WAIT_S + 4 * hello_s
            title = f"{subject.lsp} when {what} {_HOW[first.how]}"
            takes.append(
                FailureTake(subject, title, times_s, self._failure_frames, self._is_broken)
            )
            takes[-1].watched = hops
            if len(first.routers) == 1:
                takes[-1].notes.append(f"The links of {what} stay up, so frames still reach it.")
        shown = {take.subject.lsp for take in takes}
        if others := [subject.lsp for subject in crossing if subject.lsp not in shown]:
            for take in takes:
                take.notes.append(f"The failure also met these, with no clip: {_some(others)}.")
        self._begin(takes)

    def _crossing(self, hops: Collection[Hop], time_s: float) -> dict[Subject, float]:
        """The LSPs whose packets took those hops, the busiest first, with the time between two.

        If none was steadily doing so, it is those that had sent anything there of late.
        """
        macs = {mac for mac, hop in self._reader.hops.items() if hop in hops}
        packets: dict[tuple[str, bool], dict[object, float]] = defaultdict(dict)
        known: set[str] = set()
        for at_s, _, frame in self._recent.before(time_s):
            if frame[6:12] not in macs or self._reader.lsp_of(frame) in known:
                continue
            if (content := self._reader.read(frame)) and content.lsp:
                its = packets[content.lsp, content.reverse]
                if content.packet is not None:
                    its.setdefault((content.flow, content.packet), at_s)
                if len(its) >= _PACKETS_FOR_A_RATE:
                    known.add(content.lsp)
        gaps_s, steady = {}, set()
        for (lsp, reverse), its in packets.items():
            times_s = list(its.values())
            gap_s = (times_s[0] - times_s[-1]) / (len(its) - 1) if len(its) > 1 else math.inf
            gaps_s[lsp, reverse] = gap_s
            if its and time_s - times_s[0] <= max(8 * gap_s, 0.1):
                steady.add((lsp, reverse))
        found: dict[str, tuple[Subject, float]] = {}
        # TCP's two directions are about as busy, and its data goes forward.
        for key in sorted(steady or gaps_s, key=lambda key: (gaps_s[key] * (1 + 2 * key[1]), key)):
            found.setdefault(key[0], (self._subject(*key), gaps_s[key]))
        return dict(found.values())

    def _varied(self, crossing: dict[Subject, float]) -> list[tuple[Subject, float]]:
        """As many as may have a clip. One of each scheme comes before a second of any."""
        counts: dict[object, int] = defaultdict(int)
        ranks = {}
        for subject in crossing:
            lsp = self._scenario.lsps[subject.lsp]
            ranks[subject] = counts[lsp.protection, lsp.recovery]
            counts[lsp.protection, lsp.recovery] += 1
        room = MOST_FAILURE_CLIPS - sum(take.kind == "failure" for take in self._takes)
        chosen = sorted(crossing, key=ranks.__getitem__)[: min(self._lsps_each, room)]
        return [(subject, crossing[subject]) for subject in chosen]

    def _is_broken(self, hop: Hop, time_s: float) -> bool:
        return any(o.lasts_at(time_s - self._origin_s) and o.hits(hop) for o in self._outages)

    # Repairs

    def _consider_repair(self, time_s: float, request: Content) -> None:
        item, lsp = request.item, request.lsp
        if not isinstance(item, GReq) or lsp is None or time_s < self._origin_s:
            return
        requester = self._reader.labels.owner(item.requester) or item.requester
        place = lsp, requester, item.diameter
        is_new = len(self._places) < _REPAIRS_BY_PLACE and place not in self._places
        is_due = self._repairs_by_time < _REPAIRS_BY_TIME and time_s >= self._next_repair_s
        its = (take for take in self._takes if take.subject.lsp == lsp)
        if not (is_new or is_due) or any(
            take.start_s <= time_s <= take.end_s or take.focus in item.numbers for take in its
        ):
            return
        if is_new:
            self._places.add(place)
        else:
            self._repairs_by_time += 1
            self._next_repair_s = time_s + self._scenario.duration_s / (_REPAIRS_BY_TIME + 1)
        subject, number = self._subject(lsp, request.reverse), item.numbers[0]
        start_s = self._first_hop_s(subject, number, time_s)
        times_s = start_s or time_s - _LEAST_LEAD_S, time_s, time_s + _LONGEST_WAIT_S
        take = RepairTake(subject, requester, number, times_s, _REPAIR_FRAMES)
        if start_s is None:
            take.notes.append("The packet was first sent before this clip begins.")
        self._begin([take])

    def _first_hop_s(self, subject: Subject, number: int, asked_s: float) -> float | None:
        """A little before the packet left the ingress."""
        reader, found_s = self._reader, None
        macs = {port.mac for port in self._plan.ports[subject.ingress].values()}
        for time_s, is_arrival, frame in self._recent.before(asked_s):
            is_ours = frame[6:12] in macs and reader.lsp_of(frame) == subject.lsp
            content = reader.read(frame) if is_ours else None
            if not content or content.kind != "data" or content[1:3] != subject[:2]:
                continue
            if content.number == number:
                way = self._scenario.way(*reader.hops[frame[6:12]])
                found_s = time_s - is_arrival * (way.delay_s + _sending_s(way.rate_bps, len(frame)))
                if not is_arrival:
                    break
            elif found_s is not None and time_s < found_s:
                break
        return None if found_s is None else found_s - 0.05 * (asked_s - found_s)


def _sending_s(rate_bps: float | None, size_bytes: int) -> float:
    return 8 * size_bytes / rate_bps if rate_bps else 0.0


def _slowest_link_s(plan: Plan) -> float:
    """The longest that a frame is on any link, whatever the events make of it."""
    scenario = plan.scenario
    changed = (
        scenario.find_link(e.link).changed(e.set) for e in scenario.events if e.link and e.set
    )
    ways = [way for link in (*scenario.links.values(), *changed) for way in link.ways]
    return max((way.delay_s + way.jitter_s for way in ways), default=0.0) + max(
        (_sending_s(way.rate_bps, CORE_MTU) for way in ways), default=0.0
    )


def _some(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
