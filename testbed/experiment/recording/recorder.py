"""Records one run, in either engine."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from testbed.experiment.ledger import Ledger
from testbed.experiment.recording.captures import Captures
from testbed.experiment.recording.cutter import Cutter
from testbed.experiment.recording.failures import may_surprise
from testbed.experiment.recording.form import Clip, LinkSample, Recording, RouterSample, fingerprint
from testbed.experiment.recording.reading import FrameReader
from testbed.experiment.recording.recent import BATCH, Batch
from testbed.experiment.recording.sampler import Sampler
from testbed.experiment.recording.timetable import LiveTimetable, Timetable, VirtualTimetable
from testbed.experiment.result import Result, ScenarioEvent
from testbed.experiment.stage import Stage
from testbed.plan import Plan
from testbed.sim.clock import Clock
from topologies.schema import Scenario
from topologies.timeline import single_events

Handler = Callable[[bytes], Any]

HOW_TO_GET_FRAMES = (
    "There are no frames to play, as the run made no captures. "
    "Run it again with --pcap, or with --engine sim."
)
_NOTHING_TO_CLIP = "There are no clips, as no failure met an LSP and no repair was asked for."


class Recorder:
    """A `Play` tells it of each step. In virtual time it is the network's `Witness` too."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._reader = FrameReader(plan)
        self._batch: list[Any] = []
        """The three parts of each sighting, one after another."""
        self._cutter: Cutter | None = None
        self._is_witness = False
        self._origin_s = self._capture_origin_s = 0.0
        self._sampler: Sampler
        self._timetable: Timetable

    # testbed.sim.network.Witness

    def departures(self, clock: Clock) -> Callable[[str, bytes], None]:
        batch, self._is_witness = self._batch, True

        def note(_: str, frame: bytes) -> None:
            batch.extend((clock.now, False, frame))
            if len(batch) >= 3 * BATCH:
                self._flush()

        return note

    def arrivals(self, clock: Clock, handler: Handler) -> Handler:
        extend = self._batch.extend

        def note(frame: bytes) -> None:
            extend((clock.now, True, frame))
            handler(frame)

        return note

    # The steps of a run

    def prepare(self, stage: Stage, ledger: Ledger) -> None:
        """Before any traffic."""
        self._sampler = Sampler(stage, ledger, self._reader.labels)
        self._sampler.read_all_routers()
        self._sampler.read_links()

    def begin(self, stage: Stage, origin_s: float, played: Sequence[ScenarioEvent]) -> None:
        """`played` grows as the run goes on."""
        self._origin_s = self._capture_origin_s = origin_s
        if stage.waiting_is_free:
            self._timetable = VirtualTimetable(stage, self._sampler, origin_s)
        else:
            self._timetable = LiveTimetable(stage, self._sampler, origin_s)
            self._capture_origin_s += time.time() - stage.now
        if self._is_witness:
            self._cutter = Cutter(self._plan, self._reader, played, origin_s)

    @property
    def timetable(self) -> Timetable:
        return self._timetable

    def flows_ended(self) -> None:
        self._sampler.read_links()

    def end(self) -> None:
        """All has landed, and the agents are still there."""
        self._sampler.read_links()  # or the flows' last load would seem to go on without them
        self._sampler.read_all_routers()

    def recording(self, result: Result, folder: Path) -> Recording:
        """Once the lab has gone, and its captures are whole."""
        sampler = self._sampler
        clips, left_out = self._clips(result, folder)
        samples: list[LinkSample | RouterSample] = [*sampler.links, *sampler.routers]
        for sample in samples:
            sample.time_s = round(sample.time_s - self._origin_s, 9)
        return Recording(
            run=fingerprint(result),
            capture_origin_s=self._capture_origin_s,
            links=sampler.links,
            routers=sampler.routers,
            clips=clips,
            left_out=[*left_out, *sampler.left_out()],
        )

    def _clips(self, result: Result, folder: Path) -> tuple[list[Clip], list[str]]:
        if not may_have_clips(self._plan.scenario):
            return [], [_NOTHING_TO_CLIP]
        if self._cutter:
            self._flush()
            hops = set(self._reader.hops.values())
            clips, left_out = self._cutter.finish(hops, hops)
        elif captures := Captures(self._plan, result, folder):
            self._reader.learn_result(result)
            clips, left_out = captures.clips(self._reader, self._capture_origin_s)
        else:
            return [], [HOW_TO_GET_FRAMES]
        return clips, left_out if clips else [_NOTHING_TO_CLIP, *left_out]

    def _flush(self) -> None:
        if self._cutter:
            self._cutter.feed(Batch(*(self._batch[part::3] for part in range(3))))
        self._batch.clear()


def may_have_clips(scenario: Scenario) -> bool:
    """Whether anything in it can fail, or be repaired."""
    fails = any(event.do not in (None, "up") for event in scenario.events)
    repairs = any(lsp.recovery != "none" for lsp in scenario.lsps.values())
    return fails or repairs or may_surprise(scenario)


def links_that_lose(scenario: Scenario, most: int = 8) -> list[str]:
    """Those worth a second capture: the ones that events change, and then the lossiest."""
    if not may_have_clips(scenario):
        return []
    names = [scenario.find_link(e.link).name for e in single_events(scenario) if e.link]
    losses = {name: max(way.loss for way in link.ways) for name, link in scenario.links.items()}
    names += sorted(filter(losses.get, losses), key=lambda name: -losses[name])
    return list(dict.fromkeys(names))[:most]
