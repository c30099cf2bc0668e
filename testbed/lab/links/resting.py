"""For how long the relay sleeps at least, so that it cannot take a processor just by waking.

To sleep and wake costs it more than to relay a frame. So a busy relay lets a few frames fall due
and sends them together, as a network card spaces its interrupts. One with time to spare does not.
"""

from __future__ import annotations

import time

_BUSY_SHARE = 0.55
"""Of a processor. The senders of a large run need the rest of it."""
_LOOK_EVERY_S = 0.02
_MOST_STEPS = 10
LONGEST_S, LONGEST_CATCHING_UP_S = 0.0001, 0.0003
"""Where the next link makes up for a rest, only that on a packet's last link adds to its delay."""


class Rest:
    def __init__(self, now: float, longest_s: float = LONGEST_S) -> None:
        self._step_s = longest_s / _MOST_STEPS
        self.for_s = 0.0
        self.next_look_s = now + _LOOK_EVERY_S
        self._steps = 0
        self._looked_s, self._cpu_s = now, time.thread_time()

    def look(self, now: float) -> None:
        """Rest a step longer if this thread has been busy since the last look, or else less."""
        cpu_s, elapsed_s = time.thread_time(), now - self._looked_s
        if cpu_s - self._cpu_s > _BUSY_SHARE * elapsed_s:
            self._steps = min(self._steps + 1, _MOST_STEPS)
        else:
            self._steps = max(self._steps - round(elapsed_s / _LOOK_EVERY_S), 0)
        self.for_s, self.next_look_s = self._steps * self._step_s, now + _LOOK_EVERY_S
        self._looked_s, self._cpu_s = now, cpu_s
