"""Which repairs get a clip."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from agents.wire.private import GReq
from testbed.experiment.recording.conditions import sending_s
from testbed.experiment.recording.reading import Content, FrameReader
from testbed.experiment.recording.recent import Recent
from testbed.experiment.recording.takes import LONGEST_WAIT_S, RepairTake, Subject, Take
from testbed.plan import Plan

_BY_PLACE, _BY_TIME = 8, 6
_MOST_FRAMES = 400
_BLIND_LEAD_S = 0.02


class RepairChooser:
    """The first request of each LSP, router and diameter, and then others through the run."""

    def __init__(self, plan: Plan, reader: FrameReader, recent: Recent, origin_s: float) -> None:
        self._plan, self._reader, self._recent, self._origin_s = plan, reader, recent, origin_s
        self._places: set[tuple[str, str, int]] = set()
        self._by_time = 0
        self._interval_s = plan.scenario.duration_s / (_BY_TIME + 1)
        self._next_s = origin_s + self._interval_s

    def new_takes(self, time_s: float, request: Content, taken: Sequence[Take]) -> list[Take]:
        """One for that request, or none. It gets none if a clip in `taken` shows it."""
        item, lsp = request.item, request.lsp
        if not isinstance(item, GReq) or lsp is None or time_s < self._origin_s:
            return []
        requester = self._reader.labels.owner(item.requester) or item.requester
        place = lsp, requester, item.diameter
        is_new = len(self._places) < _BY_PLACE and place not in self._places
        is_due = self._by_time < _BY_TIME and time_s >= self._next_s
        its = (take for take in taken if take.subject.lsp == lsp)
        if not (is_new or is_due) or any(
            take.start_s <= time_s <= take.end_s or take.focus in item.numbers for take in its
        ):
            return []
        if is_new:
            self._places.add(place)
        else:
            self._by_time, self._next_s = self._by_time + 1, time_s + self._interval_s
        subject, number = Subject.of(self._plan, lsp, request.reverse), item.numbers[0]
        start_s = self._first_hop_s(subject, number, time_s)
        times_s = start_s or time_s - _BLIND_LEAD_S, time_s, time_s + LONGEST_WAIT_S
        take = RepairTake(subject, requester, number, times_s, _MOST_FRAMES)
        if start_s is None:
            take.notes.append("The packet's first hop is not in this clip.")
        return [take]

    def left_out(self) -> Iterator[str]:
        if self._places or self._by_time:
            yield (
                f"The clips of repairs are samples: the first request from up to {_BY_PLACE} "
                f"places, and up to {_BY_TIME} more through the run."
            )

    def _first_hop_s(self, subject: Subject, number: int, asked_s: float) -> float | None:
        """A little before the packet left the ingress."""
        reader, found_s, wanted = self._reader, None, ("data", subject.reverse, number)
        macs = {port.mac for port in self._plan.ports[subject.ingress].values()}
        for time_s, is_arrival, frame in self._recent.before(asked_s):
            if found_s is not None and time_s < found_s:
                break
            is_ours = frame[6:12] in macs and reader.lsp_of(frame) == subject.lsp
            content = reader.read(frame) if is_ours else None
            if content and (content.kind, content.reverse, content.number) == wanted:
                way = self._plan.scenario.way(*reader.hops[frame[6:12]])
                found_s = time_s - is_arrival * (way.delay_s + sending_s(way, len(frame)))
        return None if found_s is None else found_s - 0.05 * (asked_s - found_s)
