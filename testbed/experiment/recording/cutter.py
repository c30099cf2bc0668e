"""Cuts the clips out of all the frames of a run, in one pass and in bounded memory."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Sequence

from agents.config import CORE_MTU
from testbed.experiment.recording.conditions import Conditions, Hop, sending_s
from testbed.experiment.recording.failures import FailureChooser
from testbed.experiment.recording.form import Clip
from testbed.experiment.recording.journeys import Editor, Vantage
from testbed.experiment.recording.reading import HELLO_FRAME_BYTES, FrameReader
from testbed.experiment.recording.recent import Batch, Recent
from testbed.experiment.recording.repairs import RepairChooser
from testbed.experiment.recording.takes import Seen, Take
from testbed.experiment.result import ScenarioEvent
from testbed.plan import Plan
from topologies.schema import Scenario
from topologies.timeline import link_settings

_NOT_LABELLED = 0x08  # how IPv4's Ethernet type begins
_WHAT_A_CLIP_LACKS = (
    "A clip has the frames of one LSP between routers. It leaves out the hosts' links, OAM, "
    "probes, the Hellos of working links, and the RECEIVED and TIMESTAMP notices."
)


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
        self._scenario, self._reader, self._played = plan.scenario, reader, played
        self._origin_s = self._now_s = origin_s
        self._recent = Recent()
        self._failures = FailureChooser(plan, reader, self._recent, played, origin_s)
        self._repairs = RepairChooser(plan, reader, self._recent, origin_s)
        self._takes: list[Take] = []
        self._open: list[Take] = []
        self._is_live = stall_s > 0
        self._grace_s = stall_s + 1e-6 + _slowest_link_s(plan.scenario)

    def feed(self, batch: Batch) -> None:
        """The next sightings, in the order of time."""
        if not batch.frames:
            return
        self._now_s, read = batch.times_s[-1], self._reader.read
        # Reading RSVP also teaches the reader the labels.
        messages = [
            (time_s, read(frame))
            for time_s, frame in zip(batch.times_s, batch.frames, strict=True)
            if frame[12] == _NOT_LABELLED and len(frame) > HELLO_FRAME_BYTES
        ]
        self._recent.batches.append(batch)
        failures = self._failures.new_takes(batch)
        if self._open:
            self._give(self._open, batch)
        self._begin(failures)
        for time_s, content in messages:
            if content and content.kind == "request":
                self._begin(self._repairs.new_takes(time_s, content, self._takes))
        self._open = [take for take in self._open if self._now_s <= take.end_s + self._grace_s]

    def finish(
        self, departures: Collection[Hop], arrivals: Collection[Hop]
    ) -> tuple[list[Clip], list[str]]:
        """The clips, and sentences on what they leave out. The hops are those that were watched."""
        vantage = Vantage(departures, arrivals, self._origin_s, self._now_s, self._is_live)
        editor = Editor(self._scenario, Conditions(self._scenario, self._played), vantage)
        clips = [clip for take in self._takes if (clip := editor.clip(take)).frames]
        left_out = [_WHAT_A_CLIP_LACKS] * bool(clips)
        left_out += [*self._failures.left_out(), *self._repairs.left_out()]
        return sorted(clips, key=lambda clip: clip.time_s), left_out

    def _begin(self, takes: Sequence[Take]) -> None:
        for take in takes:
            take.start_s = self._recent.earliest_s(take.start_s)
        for batch in self._recent.batches if takes else ():
            self._give(takes, batch)
        self._takes += takes
        self._open += takes

    def _give(self, takes: Sequence[Take], batch: Batch) -> None:
        reader, by_lsp = self._reader, defaultdict(list)
        for take in takes:
            by_lsp[take.subject.lsp].append(take)
        lsp_of, watching = reader.lsp_of, [take for take in takes if take.watched]
        until_s = self._last_wanted_s(takes)
        for time_s, is_arrival, frame in batch.since(min(take.start_s for take in takes)):
            if time_s > until_s:
                return
            if len(frame) == HELLO_FRAME_BYTES and frame[12] == _NOT_LABELLED:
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


def _slowest_link_s(scenario: Scenario) -> float:
    """The longest that a frame is on any link, whatever the events make of it."""
    ways = [way for link in link_settings(scenario) for way in link.ways]
    flight_s = max((way.delay_s + way.jitter_s for way in ways), default=0.0)
    return flight_s + max((sending_s(way, CORE_MTU + 14) for way in ways), default=0.0)
