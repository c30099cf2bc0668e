"""What the page is given. All of it is fit for JSON, and the page shows every string as text.

Times are seconds since the flows started, or, on a running lab, since `view` did. A pair of values
for a link is first from `a` to `b`, and then back. What is not known is left out, and the page then
says nothing of it: a zero always means that zero was measured.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Literal, TypedDict

Facts = Mapping[str, object]
"""Settings or figures, shown as they come, such as `{"delay": "2ms", "aqm": {"min": 5}}`."""
Row = Mapping[str, object]
"""A row of one of the tables of `show`. Its key `router` may be left out."""


class _Described(TypedDict, total=False):
    facts: Facts


# The network: what does not change.


class Router(_Described):
    x: float
    y: float
    """East and north, in any one unit. The page scales them, and places the hosts itself."""


class Host(_Described):
    router: str


class Link(_Described):
    a: str
    b: str


class Lsp(_Described):
    ingress: str
    egress: str


class Flow(_Described):
    source: str
    destination: str
    lsp: str | None


class Network(TypedDict):
    routers: dict[str, Router]
    hosts: dict[str, Host]
    links: dict[str, Link]
    lsps: dict[str, Lsp]
    flows: dict[str, Flow]


# The state of the lab at one moment.


class LinkState(TypedDict, total=False):
    state: str
    """up, down or blackhole."""
    rate_bps: Sequence[float | None]
    """Each way. None where the link has no rate."""
    loss: Sequence[float]
    """The share of frames that it is set to lose each way, from 0 to 1."""
    load_bps: Sequence[float]
    """What is sent into it each way: lately or, in a replay, until the next such figure."""
    drops: Mapping[str, int]
    """Frames lost so far, by cause."""
    settings: Facts


class RouterState(TypedDict, total=False):
    state: str
    """running, killed, died, stuck, or none for a router without our agent."""
    lfib: Sequence[Row]
    """The page takes an LSP's labels from these."""
    gbuffer: Sequence[Row]
    drops: Mapping[str, int]
    """Frames dropped so far, by cause."""
    counters: Facts
    read_s: float
    """When those tables were read, which may be a while before the moment that is shown."""


class Bypass(TypedDict):
    name: str
    path: Sequence[str]
    """From the point of local repair to the merge point."""
    in_use: bool


class LspState(TypedDict, total=False):
    state: str
    """up or down."""
    path: Sequence[str]
    """The routers that its traffic takes now, as `status` has them."""
    backup: Sequence[str]
    """The path that stands by."""
    on_backup: bool
    """`path` is what was set up as its backup."""
    reverse_path: Sequence[str]
    bypasses: Sequence[Bypass]
    protected: bool
    reason: str


class Moment(TypedDict):
    time_s: float
    links: dict[str, LinkState]
    routers: dict[str, RouterState]
    lsps: dict[str, LspState]


# What happened.


class Series(TypedDict):
    """One curve of one flow. The curves of one `measure` share a plot."""

    flow: str
    measure: str
    """Such as Goodput, Delay or Lost."""
    unit: str
    start_s: float
    step_s: float
    values: Sequence[float | None]
    """One for each step, of the time from its beginning to its end. None leaves a gap."""


class _EventPlace(TypedDict, total=False):
    router: str
    link: str
    lsp: str


class Event(_EventPlace):
    time_s: float
    source: Literal["scenario", "router"]
    """What was done to the lab, or what a router noticed or did."""
    text: str
    """Whole, with its subject: `r3-r4 down`, or `r0: switched gold to r0 r5 r4`."""


FrameKind = Literal["data", "repair", "returned", "request", "answer", "signalling", "hello", "oam"]
"""`repair` is a packet sent again, `returned` one on its way back to the ingress, `request` a GReq,
`answer` a GAck, and `signalling` the rest of RSVP and the schemes' notices."""


class _FrameDetail(TypedDict, total=False):
    lost: str
    """Why it never arrived, such as `link_loss`. Left out if it did, or if nobody knows."""
    lsp: str
    flow: str
    sequence: int
    """The same on every hop of one packet, and on its copies: the page follows it by this."""
    reverse: bool
    """It belongs to the LSP's reverse direction, whose packets have numbers of their own."""
    computed: Literal["sent", "arrived", "lost"]
    """No capture has this: it is worked out from the link's settings and the other frames."""
    labels: Sequence[int]
    """The top of the stack first."""
    text: str
    """A few words for its arrow, such as `GReq 17` or `PathErr`. By default, its sequence."""


class Frame(_FrameDetail):
    """One frame on one hop. Either end may be a host."""

    kind: FrameKind
    sender: str
    receiver: str
    sent_s: float
    arrived_s: float | None
    """None if it was lost, or not seen to arrive."""


class _ClipDetail(TypedDict, total=False):
    lsp: str
    """The LSP that it is mostly about."""
    sequence: int
    """The packet that a repair's clip follows."""
    routers: Sequence[str]
    """The chart's columns, from the left. Routers that its frames add come after them."""
    notes: Sequence[str]
    """What was left out of this clip, and how its times were found."""


class Clip(_ClipDetail):
    """The frames round one failure or one repair, in the order in which they were sent."""

    kind: Literal["failure", "repair"]
    title: str
    time_s: float
    """When the failure or the loss happened."""
    start_s: float
    end_s: float
    frames: Sequence[Frame]


class _Recording(TypedDict, total=False):
    facts: Facts
    """A few words under the title, such as the engine and the seed."""
    cautions: Sequence[str]
    """What the reader must know before trusting the figures. Always in sight."""
    left_out: Sequence[str]
    """Whole sentences on what was not recorded, or is not shown."""
    end_s: float
    """Where the slider ends. It begins at the first moment."""
    series: Sequence[Series]
    events: Sequence[Event]
    clips: Sequence[Clip]


class PageData(_Recording):
    title: str
    live: bool
    """A live page has no slider and no clips: a script gives it each new moment."""
    network: Network
    moments: Sequence[Moment]
    """In the order of time, at any intervals. Each holds until the next, and needs only the fields
    that differ from the one before: see `testbed.page.changes`."""
