"""What a router makes of a sound echo request: steps 3 to 6 of RFC 8029 section 4.4.

A depth counts from the bottom of a stack, which is 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from agents.node import Node
from agents.rsvp.speaker import Speaker
from agents.tunnels.binding import Binding
from agents.wire import mpls
from agents.wire.echo import Code
from agents.wire.echo_tlvs import ALL_ROUTERS, NIL_FEC, UNKNOWN_NEIGHBOUR, Downstream, Fec, RsvpFec
from agents.wire.objects import Session

_ALWAYS_POPPED = (mpls.EXPLICIT_NULL, mpls.ROUTER_ALERT, mpls.EXPLICIT_NULL_V6)


class Question(NamedTuple):
    """A request, and how it came (step 2)."""

    interface: str | None
    """Interface-I, by our address on it."""
    labels: Sequence[int]
    """Stack-R, the top label first."""
    fecs: Sequence[Fec]
    expected: Downstream | None
    """What the previous router said that this one would see. It has Stack-D."""


class Verdict(NamedTuple):
    code: Code
    subcode: int = 0
    downstream: Downstream | None = None


def validate(speaker: Speaker, question: Question) -> Verdict:
    """Steps 3 and 4: follow the labels as a frame would, until one is switched or none is left."""
    for depth in range(len(question.labels), 0, -1):
        label = question.labels[-depth]
        if label in _ALWAYS_POPPED:
            continue
        entry = speaker.node.lfib.entries.get(label)
        if entry is None:
            return Verdict(Code.NO_LABEL_ENTRY, depth)
        if entry.swaps:
            lsp = entry.lsp if isinstance(entry.lsp, Binding) else None
            return _in_transit(speaker, question, depth, lsp)
    return _at_egress(speaker, question)


def downstream_of(node: Node, lsp: Binding, beneath: Sequence[int] = ()) -> Downstream | None:
    """Section 3.4.2. A bypass is a pipe, so it is hidden, and the merge point is next (4.5.1)."""
    hop = lsp.next_hop
    if hop is None:
        return None
    before, router = lsp.detour[-2:] or (node.name, hop.neighbour)
    mtu_bytes = hop.port.mtu_bytes() - 4 * (hop.tunnel_label != mpls.IMPLICIT_NULL)
    address, interface = node.te.routers[router].address, node.te.interface(router, before)
    return Downstream(address, interface, (hop.label, *beneath), mtu_bytes)


def _in_transit(speaker: Speaker, question: Question, depth: int, lsp: Binding | None) -> Verdict:
    """The rest of step 4. A label that a scheme has bound for itself has no `lsp`."""
    node, expected, labels = speaker.node, question.expected, question.labels
    if not _came_as_expected(node, question, depth):
        return Verdict(Code.DOWNSTREAM_MAPPING_MISMATCH, depth)
    if lsp and not lsp.can_send:
        return Verdict(Code.NO_MPLS_FORWARDING, depth)
    if expected is None:
        return Verdict(Code.LABEL_SWITCHED, depth)
    downstream = downstream_of(node, lsp, labels[len(labels) - depth + 1 :]) if lsp else None
    # The FEC is checked whether or not the V flag asks for it.
    if expected.address != ALL_ROUTERS:
        for fec_depth, fec, label in _pairs(question):
            if label == labels[-depth] and (fault := _check_fec(speaker, fec, label)):
                return Verdict(fault, fec_depth, downstream)
    is_known = expected.address != UNKNOWN_NEIGHBOUR
    code = Code.LABEL_SWITCHED if is_known else Code.UPSTREAM_INTERFACE_UNKNOWN
    return Verdict(code, depth, downstream)


def _at_egress(speaker: Speaker, question: Question) -> Verdict:
    """Steps 5 and 6."""
    if not _came_as_expected(speaker.node, question, 1):
        return Verdict(Code.DOWNSTREAM_MAPPING_MISMATCH, 1)
    depth = 1
    for depth, fec, label in _pairs(question):
        if fault := _check_fec(speaker, fec, label):
            return Verdict(fault, depth)
    return Verdict(Code.EGRESS, depth)


def _came_as_expected(node: Node, question: Question, depth: int) -> bool:
    """Labels above `depth` are of tunnels that end here, which the mapping may have hidden."""
    expected = question.expected
    if expected is None or expected.address == ALL_ROUTERS:
        return True
    if expected.address != UNKNOWN_NEIGHBOUR:
        interfaces = {expected.interface, question.interface} - {None}
        if expected.address not in node.addresses or len(interfaces) > 1:
            return False
    if expected.labels is None:
        return True
    told, came = _signalled(expected.labels), _signalled(question.labels)
    return told == came[-max(len(told), len(_signalled(question.labels[-depth:])), 1) :]


def _signalled(labels: Sequence[int]) -> list[int]:
    return [label for label in labels if label >= mpls.FIRST_LABEL]


def _pairs(question: Question) -> list[tuple[int, Fec, int]]:
    """Each FEC that is to be checked, from the bottom up, with its depth and its label."""
    if question.fecs[0] == NIL_FEC:  # the FECs are hidden (section 4.4.1)
        return []
    pairs: list[tuple[int, Fec, int]] = []
    labels = list(question.labels)
    for depth, fec in enumerate(reversed(question.fecs), 1):
        while labels and labels[-1] in _ALWAYS_POPPED and fec != NIL_FEC:
            labels.pop()  # such a label need not have a FEC
        if not labels and any(other != NIL_FEC for _, other, _ in pairs):
            break  # the FECs above are those of tunnels that ended at an earlier router
        pairs.append((depth, fec, labels.pop() if labels else mpls.IMPLICIT_NULL))
    return pairs


def _check_fec(speaker: Speaker, fec: Fec, label: int) -> Code | None:
    """Section 4.4.1. Its step 5 cannot fail, as RSVP runs on every link."""
    if fec == NIL_FEC:
        return None if label in _ALWAYS_POPPED else Code.WRONG_LABEL_FOR_THE_FEC
    if not isinstance(fec, RsvpFec):
        return Code.NO_MAPPING_FOR_THE_FEC
    session = Session(fec.endpoint, fec.tunnel_id, fec.extended_tunnel_id)
    state = speaker.find(session, fec.sender, fec.lsp_id)
    if state is None or state.above.in_label is None:
        return Code.NO_MAPPING_FOR_THE_FEC
    return None if state.above.in_label == label else Code.WRONG_LABEL_FOR_THE_FEC
