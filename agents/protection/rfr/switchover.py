"""The ingress of Haskin's scheme and RFR: from the protected LSP to the alternative, and back."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from functools import partial
from typing import ClassVar

from agents.protection.reroute import MARGIN_S
from agents.protection.rfr.backward import CONGESTION, Alternative, BackwardHop, Turntable
from agents.scheme import LINGER_S, Forward, Leg, Lsp, Route, Row, Scheme, Stage, Tunnel
from agents.wire import ip
from agents.wire.mpls import (
    BOTTOM,
    CHANNEL_BITS,
    CONTROL_WORD_BYTES,
    EXP,
    REPLAYED,
    SEQUENCE_MASK,
    TTL,
    is_replay,
)
from agents.wire.notice import Kind, Notice, read_notice
from agents.wire.objects import RsvpObject

_WAIT_TO_RESTORE_S = 0.2
"""Time for the IGP to tell of the failure, before the broken path is tried again."""
DIVERTED_FOR_S = 10.0
_NOTICE_COPIES = 2
_LAST_RESORT = 1e6


class TurningRound(Scheme):
    kind = "protection"
    legs = 2
    turns_round = True
    turntable: ClassVar[type[Turntable]]

    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return Switchover(self, tunnel, onward)

    def transit(self, lsp: Lsp, onward: Forward) -> Stage | None:
        if lsp.leg:
            return None
        return self.turntable(self.node, lsp, onward, BackwardHop(self.node))

    def router_cost(self, tunnel: Tunnel, router: str) -> float:
        """Another maker's router cannot turn traffic round, so at most the alternative has one."""
        return 1.0 if self.node.te.routers[router].is_ours else _LAST_RESORT

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        """Detection, down the protected LSP and back, and along the alternative."""
        te = self.node.te
        turning_s = sum(te.detection_s(route) + te.slowest_s(route[::-1]) for route in routes[:1])
        return turning_s + sum(map(te.slowest_s, routes)) + MARGIN_S


class Switchover(Stage):
    """Hands frames to the turntable of the latest protected LSP, or else to the alternative."""

    def __init__(self, scheme: TurningRound, tunnel: Tunnel, onward: Forward) -> None:
        super().__init__(onward)
        self._scheme = scheme
        self._node = scheme.node
        self._working, self._backup = tunnel.legs
        self._packet_start = CONTROL_WORD_BYTES if tunnel.sequenced else 0
        self._turntables: dict[Lsp, Turntable] = {}
        self._active: Turntable | None = None
        self._restored: Lsp | None = None
        self._awaits_alternative = False
        """The traffic has been turned round, and has had no way to go on since."""
        self._congested = False
        self._caught_up_bits: int | None = None
        """Those of the last notice to the egress, if it said that the replay is over."""
        self._egress_may_wait = False
        """The alternative has been down since, and may not have brought it."""
        self._tunnel = tunnel
        self._has_been_up = False
        tunnel.watch(self._leg_changed)

    def forward(self, bits: int, payload: bytes) -> bool:
        if self._active:
            return self._active.forward(bits, payload)
        return self._backup.send(bits, payload)

    def discarded(self, bits: int, payload: bytes) -> None:
        if self._active:
            self._active.discarded(bits, payload)

    def path_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        turntable = self._turntables.get(lsp)
        return turntable.path_objects(lsp) if turntable else ()

    def lsp_changed(self, lsp: Lsp) -> None:
        if lsp.leg or lsp.removed:
            return
        if lsp not in self._turntables:
            restored = partial(self._release, lsp)
            way = Alternative(self._divert, lambda: self._backup.route, restored, self._tell_egress)
            self._turntables[lsp] = self._scheme.turntable(self._node, lsp, lsp.send, way)
        self._turntables[lsp].lsp_changed(lsp)

    def link_failed(self, lsp: Lsp) -> bool:
        return lsp is self._working.current and self._turntables[lsp].link_failed(lsp)

    def lsp_removed(self, lsp: Lsp) -> None:
        turntable = self._turntables.pop(lsp, None)
        if turntable is None:
            return
        if turntable is self._active and not turntable.turned:
            turntable.turn_round()  # RSVP has taken it down, with no word on the backward LSP
        self._node.clock.after(LINGER_S + lsp.hold_s, partial(self._close, turntable))

    def status(self) -> Row:
        route = self._working.route if self._working.current else ()
        if others := [name for name in route[1:-1] if not self._node.te.routers[name].is_ours]:
            reason = f"unprotected: {others[0]} cannot turn traffic round"
            return {"protected": False, "reason": reason}
        return {}

    def _divert(self, bits: int, payload: bytes) -> bool:
        """Take what has come back, or has waited for that."""
        if bits & BOTTOM:
            packet = payload[self._packet_start :]
            if ip.is_packet(packet):
                bits = bits & ~TTL | ip.ttl_of(packet)
        elif notice := read_notice(payload):
            self._congested |= notice == (Kind.FAULT, CONGESTION)
            return True
        # The LSP that has just failed would send the frame straight back.
        if self._backup.current or (self._active and self._active.turned):
            return self._backup.send(bits, payload)
        # It must lose its tag there, but a replay must not get into the queue of other LSPs' data.
        return self._working.send(bits & ~EXP | REPLAYED * is_replay(bits), payload)

    def _tell_egress(self, bits: int, kind: Kind) -> None:
        _send_notice(self._backup, bits, Notice(kind))
        self._caught_up_bits = bits if kind == Kind.CAUGHT_UP else None
        self._egress_may_wait = False
        self._repeat_caught_up()

    def _repeat_caught_up(self) -> None:
        """Without that notice, the egress would hold all that follows a gap for many seconds."""
        self._egress_may_wait |= not self._backup.current
        if self._caught_up_bits is None or not self._egress_may_wait:
            return
        if leg := self._leg_that_is_up():
            _send_notice(leg, self._caught_up_bits, Notice(Kind.CAUGHT_UP))
            self._egress_may_wait = False

    def _tell_first_number(self) -> None:
        """Packets that came before any LSP was up are gone, and the egress would wait for them."""
        tunnel, leg = self._tunnel, self._leg_that_is_up()
        if leg and not self._has_been_up:
            self._has_been_up = True
            if tunnel.sequenced and tunnel.sent and tunnel.config.recovery == "none":
                notice = Notice(Kind.CAUGHT_UP, (tunnel.sent & SEQUENCE_MASK,))
                _send_notice(leg, CHANNEL_BITS, notice)

    def _leg_that_is_up(self) -> Leg | None:
        return next((leg for leg in (self._backup, self._working) if leg.current), None)

    def _release(self, lsp: Lsp) -> None:
        if self._active and lsp is self._active.lsp and lsp is not self._restored:
            self._restored, self._awaits_alternative = lsp, True
            self._note_if_restored()
        if self._congested and self._backup.current:
            self._working.release(lsp, "diverted from congestion", DIVERTED_FOR_S)
        else:
            self._working.release(lsp, "its traffic was turned round", _WAIT_TO_RESTORE_S)

    def _note_if_restored(self) -> None:
        if self._awaits_alternative and self._backup.current:
            self._awaits_alternative = False
            about, route = self._tunnel.about, self._backup.route
            self._node.log("restored", "on the alternative LSP", about, route)

    def _leg_changed(self) -> None:
        current = self._working.current
        if current and self._turntables[current] is not self._active:
            self._active = self._turntables[current]
            self._congested = self._awaits_alternative = False
        elif self._congested and not current and not self._backup.current:
            self._congested = False
            self._working.stop_waiting()
        self._note_if_restored()
        self._tell_first_number()
        self._repeat_caught_up()

    def _close(self, turntable: Turntable) -> None:
        turntable.close()
        if turntable is self._active:
            self._active = None


def _send_notice(leg: Leg, bits: int, notice: Notice) -> None:
    for _ in range(_NOTICE_COPIES):
        leg.send(bits, notice.encode())
