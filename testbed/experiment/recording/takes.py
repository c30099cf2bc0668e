"""A clip in the making: which frames it keeps, and when it has seen enough."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Literal, NamedTuple

from agents.wire.private import Answer, GAck
from testbed.experiment.recording.conditions import Hop
from testbed.experiment.recording.reading import Content
from testbed.plan import Plan

LONGEST_WAIT_S = 2.0
"""For a repair, or for traffic to be restored once a failure can have been detected."""
_LEAST_TAIL_S = 0.02
_LONGEST_REPLAY_S = 0.5
_CROSSINGS_TO_ASK = 3  # a request may have to wait for the signalling of the new way


class Seen(NamedTuple):
    """One sighting, read."""

    time_s: float
    is_arrival: bool
    hop: Hop
    digest: int
    """Of the frame's bytes, which are the same at both ends of a link."""
    size_bytes: int
    content: Content


class Subject(NamedTuple):
    """One direction of an LSP."""

    lsp: str
    reverse: bool
    ingress: str
    egress: str
    recovers: bool
    """It has a scheme that asks for lost packets."""

    @classmethod
    def of(cls, plan: Plan, name: str, reverse: bool) -> Subject:
        lsp = plan.scenario.lsps[name]
        ends = [plan.router_of(end) for end in (lsp.source, lsp.destination)]
        ingress, egress = ends[::-1] if reverse else ends
        return cls(name, reverse, ingress, egress, lsp.recovery != "none")


class Take:
    """If it grows too long, it keeps every second packet, each with all its hops and copies."""

    kind: Literal["failure", "repair"]

    def __init__(self, subject: Subject, title: str, start_s: float, most_frames: int) -> None:
        self.subject = subject
        self.title = title
        self.start_s = self.time_s = self.end_s = start_s
        self.seen: list[Seen] = []
        self.stride = 1
        self.focus: int | None = None
        self.watched: Collection[Hop] = ()
        """The hops whose Hellos it keeps."""
        self.notes: list[str] = []
        self.is_whole = False
        """It has seen the end of what it is about."""
        self.is_full = False
        self._most_seen = 2 * most_frames

    def add(self, seen: Seen) -> None:
        """Past its end, it still takes what tells the fate of the frames that it has."""
        if seen.time_s <= self.end_s and not self.is_full:
            if seen.content.reverse == self.subject.reverse:
                self._follow(seen)
        elif not seen.is_arrival or len(self.seen) > 2 * self._most_seen:
            return
        if self._keeps(seen.content):
            self.seen.append(seen)
        if len(self.seen) > self._most_seen and seen.time_s <= self.end_s and not self.is_full:
            self._make_room(seen.time_s)

    def _follow(self, seen: Seen) -> None:
        raise NotImplementedError

    def _keeps(self, content: Content) -> bool:
        packet = content.packet
        return packet is None or packet == self.focus or not packet % self.stride

    def _make_room(self, now_s: float) -> None:
        self.stride *= 2
        kept = [seen for seen in self.seen if self._keeps(seen.content)]
        if len(kept) > 0.9 * len(self.seen):  # it is not the packets that fill it
            self.stride //= 2
            self.end_s, self.is_full = now_s, True
        else:
            self.seen = kept


class FailureTake(Take):
    """Lasts until a packet sent after the failure is through, and the late ones behind it."""

    kind = "failure"

    def __init__(
        self,
        subject: Subject,
        title: str,
        times_s: tuple[float, float, float],
        most_frames: int,
        is_broken: Callable[[Hop, float], bool],
    ) -> None:
        """`times_s` are its start, the failure, and when it gives up."""
        super().__init__(subject, title, times_s[0], most_frames)
        _, self.time_s, self.end_s = times_s
        self._is_broken = is_broken
        self._left_s: dict[tuple[str | None, int], float] = {}
        """When each packet that may yet get through left the ingress."""
        self._tail_s = self._latest_s = 0.0
        self._first_through = 0

    def _follow(self, seen: Seen) -> None:
        content = seen.content
        if self.is_whole:
            is_repair = content.kind in ("request", "repair")
            if content.is_late or (is_repair and (content.number or 0) < self._first_through):
                self.end_s = max(self.end_s, min(seen.time_s + self._tail_s, self._latest_s))
            return
        if content.packet is None or seen.time_s < self.time_s:
            return
        packet = content.flow, content.packet
        if self._is_broken(seen.hop, seen.time_s):
            self._left_s.pop(packet, None)
            return
        if seen.hop[0] == self.subject.ingress and len(self._left_s) < 50 * self._most_seen:
            self._left_s.setdefault(packet, seen.time_s)
        if seen.hop[1] == self.subject.egress and packet in self._left_s:
            self._tail_s = _LEAST_TAIL_S + seen.time_s - self._left_s[packet]
            self.end_s = seen.time_s + self._tail_s * (
                1 + _CROSSINGS_TO_ASK * self.subject.recovers
            )
            self.is_whole, self._first_through = True, content.packet
            self._latest_s = self.end_s + _LONGEST_REPLAY_S
            self._left_s.clear()


class RepairTake(Take):
    """Lasts from a packet's first hop until its repair has reached the egress."""

    kind = "repair"

    def __init__(
        self,
        subject: Subject,
        requester: str,
        number: int,
        times_s: tuple[float, float, float],
        most_frames: int,
    ) -> None:
        """`times_s` are its start, the request, and when it gives up."""
        title = f"{requester} asks for packet {number} of {subject.lsp}"
        super().__init__(subject, title + " (reverse)" * subject.reverse, times_s[0], most_frames)
        _, self._asked_s, self.end_s = times_s
        self.time_s, self.focus = self._asked_s, number

    def _follow(self, seen: Seen) -> None:
        content, item = seen.content, seen.content.item
        if self.is_whole:
            return
        if content.packet == self.focus and seen.time_s < self._asked_s:
            if content.kind == "data":
                self.time_s = seen.time_s
        elif content.packet == self.focus and seen.hop[1] == self.subject.egress:
            if content.kind == "data":
                self.notes.append("The packet was late, and not lost.")
            self._end(seen.time_s)
        elif isinstance(item, GAck) and item.answer == Answer.GONE and self.focus in item.numbers:
            self.notes.append("The packet was not repaired: no router that was asked had it.")
            self._end(seen.time_s)

    def _end(self, now_s: float) -> None:
        self.end_s, self.is_whole = now_s + max(0.001, 0.2 * (now_s - self.start_s)), True
