"""Composing and taking apart the messages of RFC 3209 section 3."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from agents.config import CORE_MTU
from agents.node import Node
from agents.rsvp import diffserv
from agents.rsvp.errors import UNKNOWN_C_TYPE, UNKNOWN_CLASS, Refusal
from agents.rsvp.state import LspState, Upstream
from agents.wire import objects as o
from agents.wire.errors import Malformed
from agents.wire.intserv import CONTROLLED_LOAD, Adspec, Flowspec, SenderTspec
from agents.wire.objects import RsvpObject, Unknown
from agents.wire.private import PrivateObject, Treat, Treatment
from agents.wire.routes import ExplicitRoute, Prefix, RecordedLabel, RecordRoute, Subobject
from agents.wire.rsvp import KNOWN, Message, MessageType, Reservation, identity

_NULL, _SCOPE, _POLICY_DATA = 0, 7, 14
_MESSAGE_IDS = (23, 24)  # RFC 2961
_PASSED_ON_FROM, _IGNORED_FROM = 0b11000000, 0b10000000
_KNOWN_CLASSES = {kind.CLASS for kind in KNOWN if not issubclass(kind, PrivateObject)}
LARGEST_BYTES = CORE_MTU - 24
"""What fits a link under an IP header with the Router Alert option. Nothing is fragmented."""

Extra = Sequence[RsvpObject]
"""What a tear or an error passes on from the one that caused it (RFC 2205 section 3.10)."""

_UNSTAMPED = o.TimeValues(0)
_FRESH = Treat.FRESH.value
_REMEMBERED = 256
"""Of each kind of object that a router writes again and again. It is then encoded only once."""
_hop = lru_cache(_REMEMBERED)(o.Hop)
_NOT_TE = (o.PlainSession, o.PlainSenderTemplate, o.PlainFilterSpec)
_DOUBTFUL = (Unknown, o.UpstreamLabel, *_NOT_TE)


def check_objects(message: Message) -> None:
    """Refuse a message with an object that must be understood (RFC 2205 section 3.10)."""
    if message.type == MessageType.PATH:
        diffserv.check(message)
    # Nothing answers an error, so its sender could not learn to leave its MESSAGE_ID out.
    is_error = message.type in (MessageType.PATH_ERR, MessageType.RESV_ERR)
    harmless = (_NULL, _SCOPE, _POLICY_DATA, *(_MESSAGE_IDS if is_error else ()))
    for item in message.objects:
        if not isinstance(item, _DOUBTFUL):
            continue
        number, c_type = item.code
        unread = isinstance(item, Unknown) and number not in harmless
        if isinstance(item, _NOT_TE) or (unread and number in _KNOWN_CLASSES):
            raise Refusal((UNKNOWN_C_TYPE, number << 8 | c_type))
        # Of GMPLS we have only what our own backward LSPs need.
        gmpls = isinstance(item, o.UpstreamLabel) and not message.find(Treatment)
        if gmpls or (unread and number < _IGNORED_FROM):
            raise Refusal((UNKNOWN_CLASS, number << 8 | c_type))


def of_classes(message: Message, *kinds: type[RsvpObject]) -> list[RsvpObject]:
    """The objects of those kinds' classes, whatever their C-types."""
    numbers = [kind.CLASS for kind in kinds]
    return [item for item in message.objects if item.code[0] in numbers]


def fits(message: Message) -> bool:
    return message.size_bytes <= LARGEST_BYTES


def without_record(message: Message) -> Message:
    """What is sent of a message that has outgrown the link (RFC 3209 section 4.4.3)."""
    kept = (item for item in message.objects if not isinstance(item, RecordRoute))
    return replace(message, objects=tuple(kept))


def stamped(message: Message, refresh_s: float, fresh: bool = False) -> Message:
    """A Path or Resv as it leaves. What is written here is no news, whenever it changes."""
    items = list(message.objects)
    for place, item in enumerate(items):
        if isinstance(item, o.TimeValues):
            items[place] = _time_values(refresh_s)
        elif fresh and isinstance(item, Treatment):
            items[place] = _with_freshness(item, True)
    header = message.send_ttl, message.flags, message.reserved, message.checksum
    return Message(message.type, tuple(items), *header)


def says_the_same(one: Message, other: Message) -> bool:
    """Whether they differ in nothing but the refresh period."""
    return stamped(one, 0.0) == stamped(other, 0.0)


def is_fresh(lsp: LspState) -> bool:
    """Whether the next router can be sure to see the tunnel's first packet."""
    treatment = lsp.treatment
    began = lsp.was_answered or lsp.carrier
    return bool(treatment and treatment.flags & _FRESH and not began)


def path(node: Node, lsp: LspState) -> Message:
    """The Path for the next router, yet to be stamped."""
    came = lsp.path
    record = came.find(RecordRoute)
    passed = (
        _with_freshness(item, False) if isinstance(item, Treatment) else item
        for item in passed_on(came.objects)
    )
    items = (
        lsp.session,
        own_hop(node, lsp),
        _UNSTAMPED,
        ExplicitRoute(lsp.ahead) if lsp.ahead else None,
        came.require(o.LabelRequest),
        *_with_class(merged(passed, lsp.above.path_objects()), diffserv.object_of(came)),
        *_sender_descriptor(node, lsp),
        RecordRoute((Prefix(node.address), *record.hops)) if record else None,
    )
    return Message(MessageType.PATH, tuple(filter(None, items)))


def path_tear(node: Node, lsp: LspState, extra: Extra = ()) -> Message:
    items = (lsp.session, own_hop(node, lsp), *extra, *_sender_descriptor(node, lsp))
    return Message(MessageType.PATH_TEAR, items)


def path_err(refused: Message, error: o.ErrorSpec, extra: Extra = ()) -> Message:
    sender = of_classes(refused, o.SenderTemplate, SenderTspec, Adspec)
    return Message(MessageType.PATH_ERR, (*of_classes(refused, o.Session), error, *extra, *sender))


def resv(node: Node, senders: Sequence[tuple[LspState, Upstream]]) -> Message:
    """The Resv for one previous hop. Several senders share it only in the SE style."""
    flowspec = max((_flowspec(lsp) for lsp, _ in senders), key=lambda spec: spec.rate)
    descriptors = [item for lsp, upstream in senders for item in _descriptor(node, lsp, upstream)]
    lsp, upstream = senders[0]
    head = (lsp.session, _reply_hop(node, upstream), _UNSTAMPED, style(lsp), flowspec)
    return Message(MessageType.RESV, (*head, *descriptors))


def resv_tear(node: Node, lsp: LspState, upstream: Upstream, extra: Extra = ()) -> Message:
    flow = (style(lsp), _flowspec(lsp), _filter(upstream))
    return Message(MessageType.RESV_TEAR, (lsp.session, _reply_hop(node, upstream), *extra, *flow))


def resv_err(
    refused: Message, hop: o.Hop, error: o.ErrorSpec, flow: Iterable[RsvpObject], extra: Extra = ()
) -> Message:
    session, styles = of_classes(refused, o.Session), of_classes(refused, o.Style)
    return Message(MessageType.RESV_ERR, (*session, hop, error, *extra, *styles, *flow))


def reservations(message: Message) -> Iterator[tuple[o.FilterSpec, Reservation]]:
    """Each sender's part of a Resv. Objects before the first FILTER_SPEC belong to all."""
    common: list[RsvpObject] = []
    parts: list[tuple[o.FilterSpec, Flowspec, list[RsvpObject]]] = []
    flowspec = None
    for item in message.objects:
        if isinstance(item, Flowspec):
            flowspec = item
        elif isinstance(item, o.FilterSpec) and flowspec:
            parts.append((item, flowspec, []))
        else:
            (parts[-1][2] if parts else common).append(item)
    if not parts:
        raise Malformed("a Resv without a flow descriptor")
    for sender, flowspec, items in parts:
        part = Message(message.type, tuple(items))
        label, others = part.require(o.Label).label, tuple(passed_on(common + items))
        style = message.require(o.Style)
        yield sender, Reservation(style, flowspec, label, part.find(RecordRoute), others)


def style(lsp: LspState) -> o.Style:
    if lsp.reservation:
        return lsp.reservation.style
    return o.SHARED_EXPLICIT if lsp.shared else o.FIXED_FILTER


def own_hop(node: Node, lsp: LspState) -> o.Hop:
    return _hop(lsp.port.address if lsp.port else node.address)


def _reply_hop(node: Node, upstream: Upstream) -> o.Hop:
    address = upstream.port.address if upstream.port else node.address
    return _hop(address, upstream.hop.logical_interface)


@lru_cache(_REMEMBERED)
def _time_values(refresh_s: float) -> o.TimeValues:
    return o.TimeValues(min(max(round(refresh_s * 1e3), 1), 2**32 - 1))


def _with_freshness(treatment: Treatment, fresh: bool) -> Treatment:
    if bool(treatment.flags & _FRESH) == fresh:
        return treatment
    return replace(treatment, flags=treatment.flags ^ _FRESH)


def _filter(upstream: Upstream) -> o.FilterSpec:
    return o.FilterSpec(upstream.sender.sender, upstream.sender.lsp_id)


def passed_on(items: Iterable[RsvpObject]) -> list[RsvpObject]:
    """Those that go on to the next router, whether we can read them or not."""
    return [i for i in items if (n := i.code[0]) >= _PASSED_ON_FROM or n == _POLICY_DATA]


def merged(came: Iterable[RsvpObject], added: Sequence[RsvpObject]) -> list[RsvpObject]:
    if not added:
        return list(came)
    replaced = set(map(identity, added))
    return [*(item for item in came if identity(item) not in replaced), *added]


def _with_class(items: list[RsvpObject], item: RsvpObject | None) -> list[RsvpObject]:
    """DIFFSERV follows SESSION_ATTRIBUTE (RFC 3270 section 5.1.1)."""
    if item:
        places = (n for n, x in enumerate(items, 1) if x.code[0] == o.SessionAttribute.CLASS)
        items.insert(next(places, 0), item)
    return items


def _sender_descriptor(node: Node, lsp: LspState) -> tuple[RsvpObject, ...]:
    """With the ADSPEC brought up to date for the next link (RFC 2210 section 3.3)."""
    adspec = lsp.path.find(Adspec) or Adspec()
    hop = (node.name, lsp.port.neighbour) if lsp.port else ()
    adspec = Adspec(
        hops=min(adspec.hops + 1, 255),
        bandwidth=min(adspec.bandwidth, node.te.rate_bps(hop) / 8),
        latency_us=min(adspec.latency_us + round(node.te.delay_s(hop) * 1e6), 2**32 - 1),
        mtu_bytes=min(adspec.mtu_bytes, lsp.port.mtu_bytes() if lsp.port else CORE_MTU),
        break_bits=adspec.break_bits,
        services=adspec.services,
    )
    return lsp.sender, lsp.path.require(SenderTspec), adspec


def _flowspec(lsp: LspState) -> Flowspec:
    """Its largest packet is the path's MTU, however large the sender's (RFC 2210 section 2.3.2)."""
    if lsp.reservation:
        flowspec = lsp.reservation.flowspec
    else:
        tspec = lsp.path.require(SenderTspec)
        flowspec = Flowspec(**{**vars(tspec), "service": CONTROLLED_LOAD, "more": b""})
    mtu_bytes = min((lsp.path.find(Adspec) or Adspec()).mtu_bytes, CORE_MTU)
    if flowspec.max_packet_bytes <= mtu_bytes:
        return flowspec
    return replace(flowspec, max_packet_bytes=mtu_bytes)


def _descriptor(node: Node, lsp: LspState, upstream: Upstream) -> Iterator[RsvpObject]:
    label = lsp.above.in_label
    assert label is not None
    yield _filter(upstream)
    yield o.Label(label)
    came, with_labels = lsp.reservation, lsp.attribute.flags & o.LABEL_RECORDING
    # IOS asks for labels with no RECORD_ROUTE in its Path.
    if (with_labels or upstream.path.find(RecordRoute)) and (came is None or came.record):
        own: list[Subobject] = [Prefix(node.address, flags=lsp.above.record_flags)]
        if with_labels:
            own.append(RecordedLabel(label))
        yield RecordRoute((*own, *(came.record.hops if came and came.record else ())))
    yield from merged(came.others if came else (), lsp.above.resv_objects())
