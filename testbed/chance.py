"""What one direction of a link does to a frame by chance, for the relay and for virtual time.

Loss in bursts follows Gilbert's model. A link is good or bad, and loses exactly the frames that
find it bad. After each frame it may turn. netem's `loss gemodel` steps in the same way
(loss_gilb_ell in Linux's net/sched/sch_netem.c).
"""

from __future__ import annotations

from agents.forwarding.dice import Dice
from agents.wire.mpls import ETHERNET_BYTES, ETHERTYPE_MPLS, payload_at


def chances(loss: float, burst: float) -> tuple[float, float]:
    """Of turning bad and of turning good, so that `loss` is lost in runs of `burst` on average."""
    to_good = 1 / burst
    return min(to_good * loss / (1 - loss), 1.0), to_good


class Chance:
    def __init__(self, seed: int, sender: str, receiver: str) -> None:
        # The routers' own frames have their own dice, so that they never decide which data is lost.
        self._seed = f"{seed}/{sender}/{receiver}"
        self._data, self._control = (Dice(f"{self._seed}/{n}") for n in range(2))
        self.configure(0.0, 0.0, 0.0, None)

    def configure(self, delay_s: float, jitter_s: float, loss: float, burst: float | None) -> None:
        """The link begins good, as netem's does."""
        self._delay_s, self._jitter_s, self._loss = delay_s, jitter_s, loss
        self._turns = chances(loss, burst) if burst and loss else None
        self._is_bad = False
        self.matters = bool(loss or jitter_s)
        """If not, every frame takes the link's delay, and `delay_s` need not be asked."""

    def begin_run(self) -> None:
        """Forget the frames of the set-up, whose number is another in every live run."""
        self._control, self._is_bad = Dice(f"{self._seed}/run"), False

    def delay_s(self, frame: bytes) -> float | None:
        """How long that Ethernet frame travels once it has been sent. None if it is lost."""
        at, dice = ETHERNET_BYTES, self._control
        if frame[12:14] == ETHERTYPE_MPLS:
            at = payload_at(frame)
            if not b"\x10" <= frame[at : at + 1] < b"\x20":  # the associated channel
                dice = self._data
        for_loss, for_jitter = dice.throw(frame[at:])
        if self._turns:
            is_lost = self._is_bad
            self._is_bad ^= for_loss < self._turns[is_lost]
        else:
            is_lost = for_loss < self._loss
        return None if is_lost else max(self._delay_s + self._jitter_s * (2 * for_jitter - 1), 0.0)
