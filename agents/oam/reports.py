"""What an LSP ping or traceroute is asked, and what it reports. All of it is fit for JSON."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TypedDict

LEAST_BYTES, MOST_BYTES = 100, 1500
MOST_REQUESTS = 10_000
MOST_TRIES = 10
LEAST_GAP_S = 0.01
"""Between any two requests of one ingress."""
LONGEST_S = 60.0


@dataclass(frozen=True)
class Settings:
    lsp: str
    reverse: bool
    backup: bool
    count: int
    """Of a ping, the requests in all. Of a traceroute, the most for one hop."""
    size_bytes: int | None
    """Of a request's IP packet. None leaves it unpadded."""
    timeout_s: float | None
    """None for a time that suits the route."""
    interval_s: float = LEAST_GAP_S

    def check(self, most_count: int) -> None:
        """Raises ValueError, with the cure."""
        _check_whole("count", self.count, 1, most_count)
        if (size := self.size_bytes) is not None:
            _check_whole("size", size, LEAST_BYTES, MOST_BYTES)
            if size % 4:
                cure = f"write {size - size % 4} or {size - size % 4 + 4}"
                raise ValueError(f"size {size}: a request is whole words of 4 bytes; {cure}")
        for name, time_s in (("interval", self.interval_s), ("timeout", self.timeout_s)):
            is_sound = isinstance(time_s, int | float) and LEAST_GAP_S <= time_s <= LONGEST_S
            if not is_sound and (name, time_s) != ("timeout", None):
                cure = f"give from {LEAST_GAP_S:g} to {LONGEST_S:g} seconds"
                raise ValueError(f"{name} {time_s!r}: {cure}")


def _check_whole(name: str, value: object, least: int, most: int) -> None:
    if not isinstance(value, int) or not least <= value <= most:
        raise ValueError(f"{name} {value!r}: give a whole number from {least} to {most}")


class Answer(TypedDict):
    """What came of one request. All but `result` are None if no reply did."""

    router: str | None
    """Who replied: its name or, if that is not known, its address."""
    code: int | None
    subcode: int | None
    result: str
    round_trip_ms: float | None


class PingRow(Answer):
    sequence: int


class HopRow(Answer):
    hop: int
    downstream: str | None
    labels: list[int]
    """Those with which the downstream router is to get the frame. 3 is the implicit null."""
    bypass: bool
    """The downstream router is reached through a tunnel."""
    mtu_bytes: int | None


class Report(TypedDict):
    lsp: str
    direction: str
    leg: str
    ingress: str
    egress: str
    path: list[str]
    """As signalled, when the test ended."""
    timeout_s: float
    ok: bool
    reason: str
    """Why it failed, or empty."""
    cautions: list[str]


class RoundTrips(TypedDict):
    min: float
    mean: float
    max: float


class PingReport(Report):
    sent: int
    received: int
    """Replies in which the egress confirms the LSP."""
    round_trip_ms: RoundTrips | None
    requests: list[PingRow]


class TraceReport(Report):
    hops: list[HopRow]
    last_good: str | None
    broken_at: str | None
    """The fault is at one of these two routers, or between them."""
