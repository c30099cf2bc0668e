"""What a lab, a run or the IGP asks of a router. All of it is fit for JSON."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypedDict, cast

LinkUse = tuple[int, list[tuple[str, int, float]], list[tuple[Sequence[str], int]]]
"""How many LSPs leave by a link; its reservations, as ingress, hold priority and bit/s; and the
bypasses that stand in for it, each with its route and the number of LSPs inside."""


class Report(TypedDict, total=False):
    """What a live agent tells the IGP, unasked: either of a neighbour, or of its links' use."""

    neighbour: str
    up: bool
    use: Mapping[str, LinkUse]
    time_s: float
    """By the router's clock, which stands still while it deals with one thing."""


class Needs(TypedDict):
    throughput_bps: float | None
    delay_s: float | None


class Flow(TypedDict, total=False):
    """The first four keys say which flow is meant. The others describe it."""

    protocol: int
    source: str
    destination: str
    port: int
    source_port: int
    dscp: int
    size_bytes: int
    window: float | None
    rate_bps: float | None
    cc: str | None
    unlimited: bool
    """Nothing but its congestion control limits its window."""
    most_bps: float | None
    """A connection's own cap on its rate."""


class Request(Flow, total=False):
    """`do` is one of the verbs in agents.commands. Each other key belongs to some of them."""

    do: str
    table: str
    """`show`"""
    after: int
    """`news`: how many events the asker has heard of."""
    origin_s: float
    """`align`: when a run's flows begin. Hellos and OAM then keep time from it in both engines."""
    lsp: str
    """`pin`"""
    needs: Needs
    """`place`"""
    down: list[tuple[str, str]]
    """`topology`: each router, with the neighbour that it has lost."""
    links: list[dict[str, Any]]
    """`topology`: the fields of each TeLink whose settings have changed."""
    use: list[tuple[str, str, LinkUse]]
    """`topology` and `use`: a router, its neighbour, and the use of that link."""
    test: dict[str, Any]
    """`ping` and `traceroute`: the fields of agents.oam.reports.Settings."""
    handle: int
    """`test_report`: what one of those two has answered."""
    reset: bool
    """`health`, which only a live agent answers."""
    neighbours: list[str]
    """`queues`, which only a live agent takes: the ports to these have a queue, or soon will."""
    watched: list[str]
    """`health` with `reset`: the keys of the flows whose packets it is to time."""


def about(flow: Flow, request: Request) -> Request:
    """The request, for that flow."""
    return cast(Request, {**flow, **request})
