"""Clips from a run's captures."""

from __future__ import annotations

import heapq
import io
from collections.abc import Iterator
from itertools import islice
from operator import itemgetter
from pathlib import Path

from testbed.decode.capture import read_frames
from testbed.errors import InputError
from testbed.experiment.recording.conditions import Conditions, Hop
from testbed.experiment.recording.cutter import Cutter
from testbed.experiment.recording.form import Clip
from testbed.experiment.recording.reading import FrameReader
from testbed.experiment.recording.recent import BATCH, Batch, Sighting
from testbed.experiment.result import Result
from testbed.experiment.store import FAR_PCAP_FOLDER, PCAP_FOLDER
from testbed.plan import Plan

MOST_SIGHTINGS = 10_000_000
_ALIGNING_FLOWS = 8
_LONGEST_STALL_S = 0.3
_CHUNK_BYTES = 1 << 16


class _Reopened(io.RawIOBase):
    """Keeps no file open, because a network may have more links than a process has descriptors."""

    def __init__(self, path: Path) -> None:
        self._path, self._at = path, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: bytearray | memoryview) -> int:  # type: ignore[override]
        with self._path.open("rb", buffering=0) as file:
            file.seek(self._at)
            size = file.readinto(buffer) or 0
        self._at += size
        return size


class Captures:
    """A live capture is taken at one end of its link, before one direction's delay and loss and
    after the other's. One of virtual time has both directions as they leave."""

    def __init__(self, plan: Plan, result: Result, folder: Path) -> None:
        self._plan, self._result = plan, result
        self._problems: dict[Path, str] = {}
        self._files: list[tuple[Path, bytes | None]] = []
        """Each with the source address of the frames that it saw arrive."""
        self._departures: set[Hop] = set()
        self._arrivals: set[Hop] = set()
        for name, link in plan.scenario.links.items():
            for place, near, far in (
                (PCAP_FOLDER, link.a, link.b),
                (FAR_PCAP_FOLDER, link.b, link.a),
            ):
                path = folder / place / f"{name}.pcap"
                if path.is_file() and result.engine == "sim":
                    self._files.append((path, None))
                    self._departures |= {(near, far), (far, near)}
                elif path.is_file():
                    self._files.append((path, plan.ports[far][near].mac))
                    self._departures.add((near, far))
                    self._arrivals.add((far, near))

    def __bool__(self) -> bool:
        return bool(self._files)

    @property
    def problems(self) -> list[str]:
        """A sentence for each capture that has proved to be damaged."""
        return list(self._problems.values())

    def clips(self, reader: FrameReader, origin_s: float) -> tuple[list[Clip], list[str]]:
        """And sentences on what they leave out. The flows started at `origin_s` in the captures."""
        stall_s = 0.0 if self._result.engine == "sim" else _LONGEST_STALL_S
        cutter = Cutter(self._plan, reader, self._result.scenario_events, 0.0, stall_s)
        stream = self._merged(origin_s)
        wanted = islice(stream, MOST_SIGHTINGS)
        while batch := list(islice(wanted, BATCH)):
            cutter.feed(Batch(*zip(*batch, strict=True)))
        clips, left_out = cutter.finish(self._departures, self._arrivals)
        if unread := next(stream, None):
            left_out.append(
                f"The captures are so long that no clip is from after {unread[0]:.1f} s."
            )
        seen = {frozenset(hop) for hop in self._departures}
        links = self._plan.scenario.links.items()
        if missing := [name for name, link in links if {link.a, link.b} not in seen]:
            left_out.append(f"The clips lack the links with no capture: {', '.join(missing)}.")
        return clips, [*left_out, *self.problems]

    def find_origin_s(self, reader: FrameReader) -> float | None:
        """Where nothing recorded it: no packet can be on its first link before it was sent."""
        result, offsets_s = self._result, []
        conditions = Conditions(self._plan.scenario, ())
        met: set[str] = set()
        for time_s, is_arrival, frame in islice(self._merged(0.0), MOST_SIGHTINGS):
            content = reader.read(frame)
            if not content or not content.flow or content.kind != "data":
                continue
            flow, hop = self._plan.scenario.flows[content.flow], reader.hops[frame[6:12]]
            left_s = time_s - is_arrival * conditions.transit_s(hop, 0.0, len(frame))
            sent_s = result.records[content.flow].sent_s
            if content.flow not in met and sent_s:
                met.add(content.flow)
                offsets_s.append(left_s - (flow.start_s if flow.kind == "tcp" else sent_s[0]))
            if len(met) >= min(sum(bool(f.sent) for f in result.flows.values()), _ALIGNING_FLOWS):
                break
        return min(offsets_s, default=None)

    def _merged(self, origin_s: float) -> Iterator[Sighting]:
        streams = (self._sightings(path, mac, origin_s) for path, mac in self._files)
        return iter(heapq.merge(*streams, key=itemgetter(0)))

    def _sightings(self, path: Path, far_mac: bytes | None, origin_s: float) -> Iterator[Sighting]:
        name = f"{path.parent.name}/{path.name}"
        try:
            for frame in read_frames(io.BufferedReader(_Reopened(path), _CHUNK_BYTES), name):
                if len(frame.data) > 18:
                    yield frame.time_s - origin_s, frame.data[6:12] == far_mac, frame.data
        except (InputError, OSError) as error:
            cause = str(error).partition(";")[0]
            self._problems[path] = f"The clips may lack frames, or show them as lost: {cause}."
