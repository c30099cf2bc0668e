"""Frames that must not be lost to a full queue, sent in order and at a bounded rate."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable

from agents.clock import Timer
from agents.forwarding.keeper import Keeper
from agents.forwarding.port import Forward
from agents.wire.mpls import BOTTOM, ETHERNET_BYTES, WILL_RETRY

_OVERHEAD_BYTES = ETHERNET_BYTES + 4
_BURST_S = 0.002  # a timer for every frame would cost more than the frames
_LEAST_RETRY_S = 0.0005


class Outbox:
    """A frame that is refused is offered again, until it has waited `patience_s`."""

    def __init__(
        self,
        node: Keeper,
        send: Forward,
        rate_bps: float,
        patience_s: float,
        done: Callable[[int, bytes, bool], object] | None = None,
    ) -> None:
        self.rate_bps = rate_bps
        self._node = node
        self._send = send
        self.patience_s = patience_s
        self._done = done
        """Told of each frame that had to wait: its bits and payload, and whether it left."""
        self._waiting: deque[tuple[float, int, bytes]] = deque()
        self._free_at_s = 0.0
        self._timer = Timer(node.clock, self._drain)

    def __len__(self) -> int:
        return len(self._waiting)

    @property
    def idle_at_s(self) -> float:
        """When the last frame that was sent has left the link, unless others wait."""
        return max(self._free_at_s, self._timer.due_s if self._waiting else 0.0)

    def put(self, bits: int, payload: bytes, deadline_s: float = math.inf) -> bool:
        """Take a frame. Returns whether it left at once."""
        if not self._waiting and self._offer(bits, payload):
            return True
        expiry_s = min(self._node.clock.now + self.patience_s, deadline_s)
        self._waiting.append((expiry_s, bits, payload))
        self._node.held_packets += bool(bits & BOTTOM)
        return False

    def flush(self) -> None:
        """Offer all that waits one last time."""
        for _, bits, payload in self._waiting:
            self._send(bits, payload)
        self.close()

    def close(self) -> None:
        self._timer.cancel()
        self._node.held_packets -= sum(bool(bits & BOTTOM) for _, bits, _ in self._waiting)
        self._waiting.clear()

    def _offer(self, bits: int, payload: bytes) -> bool:
        now = self._node.clock.now
        frame_s = 8 * (len(payload) + _OVERHEAD_BYTES) / self.rate_bps
        if self._free_at_s > now + _BURST_S:
            self._timer.at(self._free_at_s - _BURST_S / 2)
            return False
        if not self._send(bits | WILL_RETRY, payload):
            self._timer.after(max(frame_s, _LEAST_RETRY_S))
            return False
        self._free_at_s = max(self._free_at_s, now) + frame_s
        return True

    def _drain(self) -> None:
        while self._waiting:
            expiry_s, bits, payload = self._waiting[0]
            in_time = self._node.clock.now < expiry_s
            if in_time and not self._offer(bits, payload):
                return
            self._waiting.popleft()
            self._node.held_packets -= bool(bits & BOTTOM)
            if not in_time and bits & BOTTOM:
                self._node.drops["held_too_long"] += 1
            if self._done:
                self._done(bits, payload, in_time)
