"""RSVP's error codes and values (RFC 2205 appendix B, RFC 3209 section 7.3)."""

from __future__ import annotations

from collections.abc import Sequence
from enum import Enum

from agents.wire.diffserv import DiffservLLsp
from agents.wire.objects import ErrorSpec, RsvpObject

UNKNOWN_CLASS, UNKNOWN_C_TYPE = 13, 14
IN_PLACE = 0x01
"""A flag of a ResvErr: the reservation that was there before still is."""
PATH_STATE_REMOVED = 0x04
"""A flag of a PathErr: the routers downstream have forgotten the LSP (RFC 3473 section 4.4)."""


class Problem(Enum):
    NO_BANDWIDTH = (1, 2)
    PREEMPTED = (2, 5)
    NO_PATH_STATE = (3, 0)
    NO_SENDER = (4, 0)
    UNKNOWN_STYLE = (6, 0)
    MESSAGE_TOO_BIG = (23, 32473)  # a system error, whose value each implementation chooses
    BAD_EXPLICIT_ROUTE = (24, 1)
    BAD_STRICT_NODE = (24, 2)
    BAD_LOOSE_NODE = (24, 3)
    BAD_INITIAL_SUBOBJECT = (24, 4)
    NO_ROUTE = (24, 5)
    UNACCEPTABLE_LABEL = (24, 6)
    ROUTING_LOOP = (24, 7)
    NO_LABEL_LEFT = (24, 9)
    UNSUPPORTED_L3PID = (24, 10)
    RRO_TOO_LARGE = (25, 1)
    RRO_NOTIFICATION = (25, 2)
    LOCALLY_REPAIRED = (25, 3)  # RFC 4090 section 6.5.1
    LINK_MAINTENANCE = (25, 7)  # RFC 4736
    NODE_MAINTENANCE = (25, 8)
    UNEXPECTED_DIFFSERV_OBJECT = (27, 1)  # RFC 3270 section 5.5
    UNSUPPORTED_PHB = (27, 2)
    INVALID_EXP_MAPPING = (27, 3)
    UNSUPPORTED_PSC = (27, 4)
    NO_DIFFSERV_CONTEXT = (27, 5)
    REROUTE_REQUEST = (34, 0)  # RFC 5710
    SOFT_PREEMPTION = (34, 1)  # RFC 5712


NOTIFY = Problem.LOCALLY_REPAIRED.value[0]


NO_ROOM = (Problem.NO_BANDWIDTH.value[0], Problem.PREEMPTED.value[0])
"""The error codes that tell of a full link."""
_REROUTE = Problem.REROUTE_REQUEST.value[0]
_MAINTENANCE = (Problem.LINK_MAINTENANCE.value, Problem.NODE_MAINTENANCE.value)
ABOUT_A_LINK = (*NO_ROOM, Problem.NO_ROUTE.value[0], _REROUTE)


class Refusal(Exception):
    """A well-formed message that we answer with an error."""

    def __init__(
        self,
        error: Problem | tuple[int, int],
        address: str | None = None,
        flags: int = 0,
        evidence: Sequence[RsvpObject] = (),
    ) -> None:
        self.flags = flags
        self.evidence = evidence
        """Goes with the error, to show what was refused."""
        self.code, self.value = error.value if isinstance(error, Problem) else error
        self.address = address
        """Of the interface to the link at fault, by which the ingress knows what to avoid."""
        super().__init__(describe(self.code, self.value))


def asks_for_reroute(error: ErrorSpec) -> bool:
    """The LSP still works, and should move by make-before-break (RFC 5710)."""
    return error.error_code == _REROUTE or (error.error_code, error.error_value) in _MAINTENANCE


def describe(code: int, value: int) -> str:
    if code == UNKNOWN_CLASS and value >> 8 == DiffservLLsp.CLASS:
        return f"unknown object class {value >> 8}, DIFFSERV, which an LSP's `class` needs"
    if code == UNKNOWN_CLASS:
        return f"unknown object class {value >> 8}"
    if code == UNKNOWN_C_TYPE:
        return f"unknown C-type {value & 0xFF} of object class {value >> 8}"
    try:
        return Problem((code, value)).name.lower().replace("_", " ")
    except ValueError:
        return f"error {code}, value {value}"
