"""One direction of a link: its queues, a transmitter, then loss, delay and jitter."""

from __future__ import annotations

import errno
from collections import Counter
from collections.abc import Callable

from agents.config import CORE_MTU
from testbed import frames
from testbed.chance import Chance
from testbed.frames import Load
from testbed.sim.clock import Clock
from testbed.sim.queues import Queues
from topologies.schema import Link

ETHERNET_BYTES = 14
_LARGEST_FRAME = CORE_MTU + ETHERNET_BYTES

Tap = Callable[[str, bytes], object]
"""Given the sender's name and a frame as it leaves. Returning False destroys the frame."""
Arrive = Callable[[bytes], None]


class Wire:
    """Carries frames from `sender` to the two handlers at the far end."""

    def __init__(
        self,
        clock: Clock,
        link: Link,
        sender: str,
        seed: int,
        on_labelled: Arrive,
        on_rsvp: Arrive,
    ) -> None:
        self.state = "up"
        self.drops: Counter[str] = Counter()
        self.load_bytes = [0] * len(Load)
        """What has been sent, by kind."""
        self.refused_frames = 0
        self.taps: list[Tap] = []
        self._clock = clock
        self._sender = sender
        self._data, self._rsvp = on_labelled, on_rsvp
        self.chance = Chance(seed, sender, link.leaving(sender).receiver)
        self.queues: Queues[Arrive] = Queues()
        self._free_at_s = 0.0
        # Nothing leaves before the clock first runs, so a tap added by then sees every frame.
        self._backlogged = True
        clock.post(clock.now, self._serve, None)
        self.configure(link)

    def configure(self, link: Link) -> None:
        """Take new settings. Queued frames stay, and frames in flight arrive as they would have."""
        way = link.leaving(self._sender)
        self._byte_s = 8 / way.rate_bps if way.rate_bps else 0.0
        self._delay_s = way.delay_s
        self.chance.configure(way.delay_s, way.jitter_s, way.loss, way.burst)
        self.queues.configure(way)

    def set_state(self, state: str) -> None:
        """`down` and `blackhole` destroy the frames that are queued or in flight."""
        self.state = state
        if state == "up":
            return
        destroyed = self._clock.cancel(self._data) + self._clock.cancel(self._rsvp)
        destroyed += self.queues.clear()
        self._clock.cancel(self._serve)
        self._free_at_s, self._backlogged = 0.0, False
        if destroyed:
            self.drops[self._outage] += destroyed

    def send(self, frame: bytes, service_class: str = "") -> None:
        """Queue a labelled frame. Raises OSError as a packet socket on a full qdisc does."""
        if len(frame) > _LARGEST_FRAME:
            raise OSError(errno.EMSGSIZE, "Message too long")
        if not self._backlogged and self._free_at_s <= self._clock.now:
            self._transmit(frame, self._data)
        else:
            self._enqueue(frame, self._data, service_class)

    def send_rsvp(self, frame: bytes) -> None:
        """Queue an unlabelled frame. For RSVP there is always room."""
        if not self._backlogged and self._free_at_s <= self._clock.now:
            self._transmit(frame, self._rsvp)
        else:
            self._enqueue(frame, self._rsvp)

    @property
    def _outage(self) -> str:
        return "link_down" if self.state == "down" else "blackhole"

    def _enqueue(self, frame: bytes, arrive: Arrive, service_class: str = "") -> None:
        if not self.queues.put(frame, arrive, service_class):
            self.refused_frames += 1
            raise OSError(errno.ENOBUFS, "No buffer space available")
        if not self._backlogged:
            self._backlogged = True
            self._clock.post(self._free_at_s, self._serve, None)

    def _serve(self, _: None) -> None:
        if taken := self.queues.take(self._clock.now):
            self._transmit(*taken)
        if not self._backlogged:
            return  # a tap has just cut this link
        if self.queues.waiting:
            self._clock.post(self._free_at_s, self._serve, None)
        else:
            self._backlogged = False

    def _transmit(self, frame: bytes, arrive: Arrive) -> None:
        if self.state == "down":
            self.drops["link_down"] += 1
            return
        clock = self._clock
        self.load_bytes[frames.load_of(frame)] += len(frame)
        self._free_at_s = sent_s = clock.now + len(frame) * self._byte_s
        if self.taps and False in [tap(self._sender, frame) for tap in self.taps]:
            self.drops["tap"] += 1
        elif self.state != "up":
            self.drops[self._outage] += 1
        else:
            delay_s = self.chance.delay_s(frame) if self.chance.matters else self._delay_s
            if delay_s is None:
                self.drops["link_loss"] += 1
            else:
                clock.post(sent_s + delay_s, arrive, frame)
