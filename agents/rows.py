"""What a router answers: the rows of `show`, and the replies to a run's questions.

All of it is fit for JSON. `show` adds the key `router` to each row.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypedDict

Row = Mapping[str, object]
"""A row of any table. A scheme may make up its own."""
Counters = dict[str, int | dict[str, int]]
"""Counts by name. Schemes add their own, so the names are open."""


class LspRow(TypedDict):
    """One direction of an LSP, at its ingress. Its schemes may add keys."""

    lsp: str
    direction: str
    state: str
    ready: bool
    """Nothing more is awaited of its set-up."""
    placeable: bool
    """It is up, or something is being done that may bring it up."""
    path: list[str]
    backup: list[str]
    protection: str
    recovery: str
    protected: bool
    shared_srlgs: list[str]
    """The groups whose failure would take the LSP's protection with it."""
    reason: str


def absent_lsp(reason: str) -> LspRow:
    """What stands in for the row of an ingress that has given none."""
    return LspRow(
        lsp="",
        direction="",
        state="down",
        ready=False,
        placeable=True,
        path=[],
        backup=[],
        protection="none",
        recovery="none",
        protected=False,
        shared_srlgs=[],
        reason=reason,
    )


class LfibRow(TypedDict):
    """What is done with the frames of one label."""

    lsp: str
    direction: str
    role: str
    action: str
    out_label: int | None
    bypass_label: int | None
    next_hop: str | None
    plain: bool
    """No scheme needs the frames at this router."""


class NeighbourRow(TypedDict):
    neighbor: str
    address: str
    state: str
    carrier: bool
    hello_ms: float
    last_heard_ms: float | None


QueueRow = TypedDict(
    "QueueRow",
    {
        "neighbor": str,
        "class": str,
        "aqm": str,
        "arrivals": int,
        "sent": int,
        "marked": int,
        "drops": dict[str, int],
        "dropped_from": list[str],
        "waiting_packets": int,
        "mean_packets": float,
        "peak_packets": int,
    },
)
"""One class at one port. The mean and the peak are of what its packets found waiting."""


class OamRow(TypedDict):
    lsp: str
    direction: str
    end: str
    sent: int
    received: int
    lost: int
    lost_before_repair: int | None
    one_way_ms: float | None
    round_trip_ms: float | None


class EventRow(TypedDict):
    time: float
    event: str
    lsp: str | None
    direction: str | None
    detail: str
    path: list[str]


class News(TypedDict):
    """For one who asks again and again, and cannot afford the whole log each time."""

    count: int
    """Of all the events of the agent's life."""
    events: list[EventRow]


class _Doubted(TypedDict, total=False):
    doubt: str
    """Why the figures cannot be trusted."""


class Expected(_Doubted):
    """What probing expects a flow to get."""

    goodput_mbit: float
    delay_ms: float


class ForecastRow(Expected):
    lsp: str


class Placed(TypedDict, total=False):
    """The answer to `place` and to `lookup`."""

    lsp: str | None
    predicted: Expected | None
    refused: str


class Held(TypedDict):
    packets: int
    """Those that wait inside the agent."""
    delayed_ago_s: float | None
    """How long ago a repair's message last waited for its turn, if one ever did."""


class Wait(TypedDict):
    """How long the asker must allow for something."""

    seconds: float
