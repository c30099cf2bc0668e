"""Packet 1+1, exactly as Griffith, Lee and Krivulina describe it, faults included."""

from __future__ import annotations

import math
from collections import OrderedDict
from collections.abc import Iterable, Sequence

from agents.protection.one_plus_one.equalizer import DelayMeter, Equalizer
from agents.protection.one_plus_one.twins import Duplicator, Twins
from agents.scheme import Forward, Lsp, Route, Stage, Terminus, Tunnel
from agents.wire.mpls import BOTTOM, ON_BACKUP, SEQUENCE_MASK, sequence_of
from agents.wire.notice import Kind, read_notice
from agents.wire.objects import RsvpObject

_REMEMBERED = 65_536
_FIRST_LEAD = 1024
"""The first packet to arrive may itself have overtaken that many."""
_HALF = SEQUENCE_MASK // 2
_LOCKED_MARGIN_S = 0.1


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
        return _Selector(terminus, onward)

    def hold_s(self, tunnel: Tunnel, routes: Sequence[Route]) -> float:
        delays_s = [self.node.te.delay_s(route) for route in routes]
        return max(delays_s) - min(delays_s) if tunnel.config.equalize and routes else 0.0


class _Audit:
    """Counts the packets that came and were never delivered. It has no say in what is."""

    def __init__(self, terminus: Terminus) -> None:
        self._terminus = terminus
        self._node = terminus.node
        self._ahead: OrderedDict[int, None] = OrderedDict()
        """Refused as too far ahead. The other path may yet bring them in time."""
        self._passed: OrderedDict[int, None] = OrderedDict()
        """The window has moved past these."""
        self._locked_at_s: float | None = None

    def accepted(self, number: int, lowest: int) -> None:
        self._locked_at_s = None
        if number in self._ahead:
            del self._ahead[number]
            self._node.drops["locked_out"] -= 1
        for back in range(min((number - lowest) & SEQUENCE_MASK, _REMEMBERED)):
            if (passed := (number - back - 1) & SEQUENCE_MASK) not in self._ahead:
                _remember(self._passed, passed)

    def refused(self, number: int, lowest: int) -> None:
        node, terminus = self._node, self._terminus
        if (number - lowest) & SEQUENCE_MASK > _HALF:
            if number in self._passed:
                del self._passed[number]
                node.drops["overtaken"] += 1
            return
        if number not in self._ahead:
            _remember(self._ahead, number)
            node.drops["locked_out"] += 1
        if self._locked_at_s is None:
            lag_s = max((node.te.slowest_s(lsp.route[::-1]) for lsp in terminus.lsps), default=0.0)
            self._locked_at_s = node.clock.now + lag_s + _LOCKED_MARGIN_S
        elif node.clock.now >= self._locked_at_s:
            self._locked_at_s = math.inf
            node.log("locked_out", "every packet is beyond the window", terminus.about)


def _remember(numbers: OrderedDict[int, None], number: int) -> None:
    numbers[number] = None
    if len(numbers) > _REMEMBERED:
        numbers.popitem(last=False)


class _Selector(Stage):
    def __init__(self, terminus: Terminus, onward: Forward) -> None:
        super().__init__(onward)
        self._node = terminus.node
        # Not from zero: packets take numbers while the LSPs are still being signalled.
        self._window = Window(terminus.treatment.window, first=None)
        self._meter = DelayMeter(terminus)
        self._audit = _Audit(terminus)

    def forward(self, bits: int, payload: bytes) -> bool:
        if not bits & BOTTOM:
            notice = read_notice(payload)
            if notice is None or notice.kind != Kind.TIMESTAMP:
                return self.onward(bits, payload)
            self._meter.take(1 if bits & ON_BACKUP else 0, notice.words[0])
            return True
        number, lowest = sequence_of(payload), self._window.lowest
        if self._window.accept(number):
            self._audit.accepted(number, max(number - _FIRST_LEAD, 0) if lowest is None else lowest)
            return self.onward(bits, payload)
        self._audit.refused(number, lowest or 0)
        # The window cannot tell a second copy from the only one, so neither does this count.
        self._node.counters["outside_window"] += 1
        return False

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        return self._meter.resv_objects(lsp)
