"""From sightings at a link's ends to frames that left, and arrived or were lost."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass

from testbed.experiment.recording.conditions import Conditions, Hop
from testbed.experiment.recording.form import Clip, Frame
from testbed.experiment.recording.takes import Seen, Subject, Take
from topologies.schema import Scenario

_CLOCK_SLACK_S = 0.0005
_CUT_SLACK_S = 0.1  # a live link is cut a little after its event's time

_COMPUTED = (
    "Some links were captured at one end only. What happened at the other end is computed from "
    "the link's delay and rate, and from the frames that followed, and is marked so."
)
_UNSEEN = "A frame that was lost on its way to the captured end of a link is in no capture."
_UNKNOWN = "Of {count} frames, no capture shows whether they arrived."


@dataclass(frozen=True)
class Vantage:
    """Where and how long frames could be seen."""

    departures: Collection[Hop]
    arrivals: Collection[Hop]
    origin_s: float
    """The start of the flows, on the sightings' clock."""
    until_s: float
    is_live: bool = False
    """A live link makes up for the routers' time, so a labelled frame may cross it in none."""


class Editor:
    """Makes clips of takes."""

    def __init__(self, scenario: Scenario, conditions: Conditions, vantage: Vantage) -> None:
        self._routers = scenario.routers
        self._conditions = conditions
        self._vantage = vantage

    def clip(self, take: Take) -> Clip:
        origin_s = self._vantage.origin_s
        seen = [each._replace(time_s=each.time_s - origin_s) for each in take.seen]
        start_s = max(take.start_s - origin_s, 0.0)
        end_s = min(take.end_s, self._vantage.until_s) - origin_s
        pairs = [(self._frame(left, came), left or came) for left, came in self._paired(seen)]
        pairs.sort(key=lambda pair: pair[0].sent_s)
        # A number that nothing on the wire has, by which the page can follow a packet
        ordinals: dict[int, int] = {}
        copies: dict[object, list[Frame]] = defaultdict(list)
        for frame, each in pairs:
            if each and each.content.packet is not None:
                if frame.sequence is None:
                    frame.sequence = ordinals.setdefault(each.content.packet, len(ordinals))
                    frame.text = frame.flow or "packet"
                copies[frame.reverse, frame.flow, frame.sequence].append(frame)
        sizes = {id(frame): each.size_bytes for frame, each in pairs if each}
        for frames in copies.values():
            if self._vantage.is_live:
                _fit_computed_times(frames)
            self._infer_fates(frames, sizes)
            self._mark_drops(frames)
        pairs.sort(key=lambda pair: pair[0].sent_s)
        frames = [frame for frame, _ in pairs if start_s - 1e-9 <= frame.sent_s <= end_s]
        taken = {frozenset((f.sender, f.receiver)) for f in frames if f.kind != "hello"}
        frames = [frame for frame in frames if {frame.sender, frame.receiver} in taken]
        ends_s = (frame.arrived_s or frame.sent_s for frame in frames)
        return Clip(
            kind=take.kind,
            title=take.title,
            lsp=take.subject.lsp,
            time_s=round(take.time_s - origin_s, 9),
            start_s=round(start_s, 9),
            end_s=round(max([end_s, *ends_s]), 9),
            sequence=take.focus,
            routers=_in_order(take.subject, frames),
            notes=list(self._notes(take, frames)),
            frames=frames,
        )

    def _paired(self, seen: Sequence[Seen]) -> Iterator[tuple[Seen | None, Seen | None]]:
        """Of frames with the same bytes, an arrival is of the one that was due nearest to it."""
        waiting: dict[tuple[Hop, int], list[tuple[float, float, Seen]]] = defaultdict(list)
        for each in sorted(seen, key=lambda each: (each.time_s, each.is_arrival)):
            alike = waiting[each.hop, each.digest]
            if not each.is_arrival:
                way = self._conditions.way(each.hop, each.time_s)
                may_hurry = self._vantage.is_live and each.content.labels
                least_s = 0.0 if may_hurry else way.delay_s - way.jitter_s
                soonest_s = each.time_s + least_s - _CLOCK_SLACK_S
                alike.append((each.time_s + self._transit_s(each), soonest_s, each))
            elif possible := [entry for entry in alike if entry[1] <= each.time_s]:
                nearest = min(possible, key=lambda entry: abs(entry[0] - each.time_s))
                alike.remove(nearest)
                yield nearest[2], each
            elif each.hop not in self._vantage.departures:
                yield None, each
        for alike in waiting.values():
            yield from ((left, None) for *_, left in alike)

    def _frame(self, left: Seen | None, came: Seen | None) -> Frame:
        seen = left or came
        assert seen
        content = seen.content
        frame = Frame(
            kind=content.kind,
            sender=seen.hop[0],
            receiver=seen.hop[1],
            sent_s=round(seen.time_s - (0.0 if left else self._transit_s(seen)), 9),
            arrived_s=came and round(came.time_s, 9),
            computed=None if left else "sent",
            lsp=content.lsp,
            reverse=content.reverse,
            flow=content.flow,
            sequence=content.number,
            labels=content.labels,
            text=content.text,
        )
        if came is None:
            self._note_fate(frame, seen)
        return frame

    def _note_fate(self, frame: Frame, left: Seen) -> None:
        """Of a frame that was seen to leave, and not to arrive."""
        hop, conditions = left.hop, self._conditions
        way, due_s = conditions.way(hop, left.time_s), left.time_s + self._transit_s(left)
        cause = conditions.outage(hop, left.time_s, due_s)
        if hop in self._vantage.arrivals:
            if due_s + way.jitter_s < self._vantage.until_s - self._vantage.origin_s:
                late = conditions.outage(hop, left.time_s - _CUT_SLACK_S, due_s + way.jitter_s)
                frame.lost = cause or ("link_loss" if way.loss else late)
        elif cause:
            frame.lost, frame.computed = cause, "lost"
        elif not way.loss:
            frame.arrived_s, frame.computed = round(due_s, 9), "arrived"

    def _infer_fates(self, frames: Sequence[Frame], sizes: dict[int, int]) -> None:
        """A packet has crossed a link if it goes on, and has not if it has to cross it again."""
        for at, frame in enumerate(frames):
            hop = frame.sender, frame.receiver
            if hop in self._vantage.arrivals or frame.arrived_s is not None:
                continue
            for later in frames[at + 1 :]:
                if later.sender == frame.receiver:
                    transit_s = self._conditions.transit_s(hop, frame.sent_s, sizes[id(frame)])
                    frame.arrived_s = round(min(frame.sent_s + transit_s, later.sent_s), 9)
                    frame.lost, frame.computed = None, "arrived"
                    break
                if (later.sender, later.receiver) == hop:
                    if not frame.lost and not self._routers[frame.receiver].discard:
                        frame.lost, frame.computed = "link_loss", "lost"
                    break

    def _mark_drops(self, frames: Sequence[Frame]) -> None:
        """A router has dropped a packet if it had to be given it again, and sent only that on."""
        for at, frame in enumerate(frames):
            router = frame.receiver
            later = [each for each in frames[at + 1 :] if router in (each.sender, each.receiver)]
            onward = [each for each in later if each.sender == router]
            if (
                frame.arrived_s is not None
                and len(onward) == 1
                and later[0].receiver == router
                and later[0].kind == onward[0].kind == "repair"
                and (router, onward[0].receiver) in self._vantage.departures
            ):
                frame.lost = "dropped_by_router"

    def _transit_s(self, seen: Seen) -> float:
        return self._conditions.transit_s(seen.hop, seen.time_s, seen.size_bytes)

    def _notes(self, take: Take, frames: Sequence[Frame]) -> Iterator[str]:
        yield from take.notes
        if take.is_full:
            yield "The clip ends early, as it has no room for more frames."
        elif not take.is_whole and take.kind == "failure":
            yield "No packet that was sent after the failure reached the egress within this clip."
        elif not take.is_whole:
            yield "The packet did not reach the egress within this clip."
        if take.stride > 1:
            yield f"It shows one packet in {take.stride}, each with all its hops and copies."
        if any(frame.computed for frame in frames):
            yield _COMPUTED
        hops = {(frame.sender, frame.receiver) for frame in frames}
        time_s = take.time_s - self._vantage.origin_s
        if any(
            self._conditions.way(hop, time_s).loss or hop in take.watched
            for hop in hops.difference(self._vantage.departures)
        ):
            yield _UNSEEN
        if count := sum(frame.arrived_s is None and not frame.lost for frame in frames):
            yield _UNKNOWN.format(count=count)


def _fit_computed_times(frames: list[Frame]) -> None:
    """No router sends a packet on before it has come, though a link was quicker than computed."""
    for came in frames:
        if came.arrived_s is None:
            continue
        for went in frames:
            if went.sender != came.receiver or went.sent_s >= came.arrived_s:
                continue
            if went.computed == "sent" and went.arrived_s is not None:
                seen_s = came.sent_s if came.computed == "arrived" else came.arrived_s
                if seen_s <= went.arrived_s:
                    went.sent_s = max(went.sent_s, seen_s)
            if came.computed == "arrived" and came.sent_s <= went.sent_s:
                came.arrived_s = went.sent_s
    frames.sort(key=lambda frame: frame.sent_s)


def _in_order(subject: Subject, frames: Sequence[Frame]) -> list[str]:
    """The routers along the way that the packets took first, and then those of their other ways."""
    onward: dict[str, list[str]] = defaultdict(list)
    for frame in frames:
        if frame.kind in ("data", "repair") and frame.reverse == subject.reverse:
            onward[frame.sender].append(frame.receiver)
    order: dict[str, None] = {}
    waiting = [subject.ingress]
    while waiting:
        if (router := waiting.pop()) not in order:
            order[router] = None
            waiting += reversed(dict.fromkeys(onward[router]))
    return list(order)
