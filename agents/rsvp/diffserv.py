"""An LSP's class, as its Path says it (RFC 3270 section 5.3)."""

from __future__ import annotations

import math

from agents.config import ASSURED, BEST_EFFORT, EXPEDITED, Service
from agents.rsvp.errors import Problem, Refusal
from agents.wire import diffserv as d
from agents.wire import objects as o
from agents.wire.intserv import SenderTspec
from agents.wire.private import Treatment
from agents.wire.rsvp import Message

_SENT = {EXPEDITED: d.EF, ASSURED: d.AF1}
_CLASSES = {
    **dict.fromkeys((d.DEFAULT, d.DEFAULT | d.IS_SET), BEST_EFFORT),
    **dict.fromkeys((d.EF, d.EF | d.IS_SET), EXPEDITED),
    **dict.fromkeys((d.AF1, d.AF2, d.AF3, d.AF4), ASSURED),
}
_NOT_A_DSCP, _UNUSED_BESIDE_DSCP = 0x0001, 0x03FC


def object_for(service_class: str) -> d.DiffservLLsp | None:
    """Best effort is what a Path without the object asks for."""
    return d.DiffservLLsp(_SENT[service_class]) if service_class in _SENT else None


def object_of(path: Message) -> o.RsvpObject | None:
    """Only the first counts, and goes on."""
    return next((item for item in path.objects if item.code[0] == d.DiffservLLsp.CLASS), None)


def check(path: Message) -> None:
    """Refuse a Path that asks for what this router cannot give."""
    item = object_of(path)
    if item and not (path.find(o.LabelRequest) and path.find(o.Session)):
        raise Refusal(Problem.UNEXPECTED_DIFFSERV_OBJECT)
    if isinstance(item, d.DiffservLLsp) and item.psc not in _CLASSES:
        raise Refusal(Problem.UNSUPPORTED_PSC)
    if isinstance(item, d.DiffservELsp):
        mapping = dict(item.entries)  # of more than eight, two must share an EXP value
        is_garbled = (not p & _NOT_A_DSCP and p & _UNUSED_BESIDE_DSCP for p in mapping.values())
        if len(mapping) < len(item.entries) or any(is_garbled):
            raise Refusal(Problem.INVALID_EXP_MAPPING)
        if set(mapping.values()) - {d.DEFAULT}:  # the schemes need the EXP bits
            raise Refusal(Problem.UNSUPPORTED_PHB)


def service_of(path: Message, reserved_bps: float) -> Service | None:
    """None for best effort. Our own bypasses reserve nothing, and give their rate as the peak."""
    item = path.find(d.DiffservLLsp)
    name = _CLASSES.get(item.psc) if item and item is object_of(path) else None
    if name is None or name == BEST_EFFORT:
        return None
    peak_bps = 8 * path.require(SenderTspec).peak_rate
    if not reserved_bps and peak_bps < math.inf and path.find(Treatment):
        return Service(name, peak_bps, is_reserved=False)
    return Service(name, reserved_bps)
