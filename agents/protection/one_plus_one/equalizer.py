"""The 1+1 paper's cure: the ingress delays the leading path by the measured difference.

The two ends' clocks need not agree, as their offset is the same on both paths.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from agents.protection.one_plus_one.twins import Duplicator
from agents.scheme import NOTICE_SHARE, Clock, Forward, Lsp, Ration, Row, Terminus, Timer, Tunnel
from agents.wire.mpls import CHANNEL_BITS, unwrap
from agents.wire.notice import Kind, Notice
from agents.wire.objects import RsvpObject
from agents.wire.private import MeasuredDelay

_INTERVAL_S = 0.1
_SAMPLES = 10
"""The least of these is reported, so that a passing queue or a stall is not taken for delay."""
_FIRST_SAMPLES = 4
"""The first stamps meet the set-up's messages, and on a crowded link a correction waits long."""
_NOTICEABLE_US = 100
_MASK_US = 2**32 - 1
_STAMP_BITS = 8 * 34
_REPORT_BITS = 8 * 3 * 200
"""A changed Resv is sent three times."""
_SHARE = NOTICE_SHARE / 2
"""Of a link: for the stamps, and again for the reports."""


class DelayMeter:
    """At the egress: reports each LSP's delay in its Resv."""

    def __init__(self, terminus: Terminus) -> None:
        self._terminus = terminus
        self._samples: list[deque[int]] = [deque(maxlen=_SAMPLES), deque(maxlen=_SAMPLES)]
        self._reported_us: dict[int, int] = {}
        self._rations = [Ration(terminus.node.clock, 1) for _ in range(2)]

    def take(self, leg: int, sent_us: int) -> None:
        samples, reported_us = self._samples[leg], self._reported_us.get(leg)
        delay_us = round(self._terminus.node.clock.now * 1e6) - sent_us
        samples.append(unwrap(delay_us, reported_us or 0, _MASK_US))
        lsp = self._terminus.newest(leg)
        if lsp is None or len(samples) < _FIRST_SAMPLES:
            return
        if reported_us is not None:
            rate_bps = self._terminus.node.te.fair_rate_back_bps(lsp.route[::-1])
            changed = abs(min(samples) - reported_us) >= _NOTICEABLE_US
            if not (changed and self._rations[leg].take(_REPORT_BITS / (_SHARE * rate_bps))):
                return
        self._reported_us[leg] = min(samples)
        lsp.announce()

    def resv_objects(self, lsp: Lsp) -> Iterable[RsvpObject]:
        if lsp.leg in self._reported_us:
            yield MeasuredDelay(self._reported_us[lsp.leg] & _MASK_US)


class Equalizer(Duplicator):
    """At the ingress. The delay outlasts an outage, or the path's return would lose packets."""

    def __init__(self, tunnel: Tunnel, onward: Forward) -> None:
        super().__init__(tunnel, onward)
        self._clock, self._te = tunnel.node.clock, tunnel.node.te
        self._interval_s = _INTERVAL_S
        self._phase = tunnel.node.phase(f"equalize/{tunnel.about}")
        self._lines = [_DelayLine(self._clock, way) for way in self.ways]
        self.ways = [line.send for line in self._lines]
        self._lag_us: int | None = None
        """By how much the backup lags the working LSP."""
        self._timer = Timer(self._clock, self._stamp_again)
        tunnel.watch(self._leg_changed)

    def lsp_changed(self, lsp: Lsp) -> None:
        resvs = (leg.current.reservation for leg in self.legs if leg.current)
        delays = [found for resv in resvs if resv and (found := resv.find(MeasuredDelay))]
        if len(delays) == 2:
            lag_us = self._lag_us = unwrap(delays[1].delay_us - delays[0].delay_us, 0, _MASK_US)
            self._lines[0].delay_s = max(lag_us, 0) * 1e-6
            self._lines[1].delay_s = max(-lag_us, 0) * 1e-6

    def status(self) -> Row:
        if self._lag_us is not None:
            return {"equalized_ms": abs(self._lag_us) / 1e3}
        return {"ready": False} if all(leg.current for leg in self.legs) else {}

    def close(self) -> None:
        self._timer.cancel()
        for line in self._lines:
            line.timer.cancel()

    def _leg_changed(self) -> None:
        self._interval_s = _INTERVAL_S
        self._stamp()

    def _stamp_again(self) -> None:
        """A run's first stamp is timed by the seed, and not by how long the set-up took."""
        first_s = self._clock.origin_s + (1 + self._phase) * self._rationed_s()
        if self._lag_us is not None and self._clock.now < first_s:
            self._timer.at(first_s)
        else:
            self._stamp()

    def _rationed_s(self) -> float:
        rate_bps = min(self._te.fair_rate_bps(leg.route) for leg in self.legs)
        return max(_STAMP_BITS / (_SHARE * rate_bps), _INTERVAL_S)

    def _stamp(self) -> None:
        notice = Notice(Kind.TIMESTAMP, (round(self._clock.now * 1e6) & _MASK_US,)).encode()
        for leg in self.legs:
            leg.send(CHANNEL_BITS, notice)
        rationed_s = self._rationed_s()
        # Until there is a measurement, a lost stamp holds up the LSP's set-up.
        self._timer.after(rationed_s if self._lag_us is not None else self._interval_s)
        self._interval_s = min(2 * self._interval_s, rationed_s)


class _DelayLine:
    """Frames keep their order when the delay changes."""

    def __init__(self, clock: Clock, onward: Forward) -> None:
        self.delay_s = 0.0
        self.timer = Timer(clock, self._release)
        self._clock = clock
        self._onward = onward
        self._frames: deque[tuple[float, int, bytes]] = deque()

    def send(self, bits: int, payload: bytes) -> bool:
        if not self.delay_s and not self._frames:
            return self._onward(bits, payload)
        self._frames.append((self._clock.now + self.delay_s, bits, payload))
        self.timer.by(self._frames[0][0])
        return True

    def _release(self) -> None:
        frames = self._frames
        while frames and frames[0][0] <= self._clock.now:
            self._onward(*frames.popleft()[1:])
        if frames:
            self.timer.at(frames[0][0])
