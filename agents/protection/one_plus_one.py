"""Packet 1+1, exactly as Griffith, Lee and Krivulina describe it, faults included."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from agents.forwarding.port import Forward
from agents.forwarding.terminus import ON_BACKUP, Terminus
from agents.protection.equalizer import DelayMeter, Equalizer
from agents.protection.twins import Duplicator, Twins
from agents.rsvp.state import Lsp
from agents.rsvp.te import Route
from agents.scheme import Stage
from agents.wire.mpls import BOTTOM, SEQUENCE_MASK, sequence_of
from agents.wire.notice import Kind, read_notice
from agents.wire.objects import RsvpObject

if TYPE_CHECKING:
    from agents.rsvp.tunnel import Tunnel


class Window:
    """The egress's sliding window of length L (section II). With no `first`, any number is."""

    def __init__(self, length: int, first: int | None = 0) -> None:
        self.length = length
        self.lowest = first

    def accept(self, number: int) -> bool:
        if self.lowest is not None and (number - self.lowest) & SEQUENCE_MASK >= self.length:
            return False
        self.lowest = (number + 1) & SEQUENCE_MASK
        return True


class OnePlusOne(Twins):
    def ingress(self, tunnel: Tunnel, onward: Forward) -> Stage:
        return (Equalizer if tunnel.config.equalize else Duplicator)(tunnel, onward)

    def egress(self, terminus: Terminus, onward: Forward) -> Stage:
        return _Selector(self, terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        delays_s = [self.node.te.delay_s(route) for route in routes]
        return max(delays_s) - min(delays_s) if tunnel.config.equalize and routes else 0.0


class _Selector(Stage):
    def __init__(self, scheme: OnePlusOne, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self._node = scheme.node
        # Not from zero: packets take numbers while the LSPs are still being signalled.
        self._window = Window(terminus.treatment.window, first=None)
        self._meter = DelayMeter(scheme.speaker, terminus)

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            notice = read_notice(payload)
            if notice is None or notice.kind != Kind.TIMESTAMP:
                return self.onward(bits, payload)
            self._meter.take(1 if bits & ON_BACKUP else 0, notice.words[0])
            return True
        if self._window.accept(sequence_of(payload)):
            return self.onward(bits, payload)
        # The window cannot tell a second copy from the only one, so neither does this count.
        self._node.counters["outside_window"] += 1
        return False

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        return self._meter.resv_objects(lsp)
