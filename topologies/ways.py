"""A link's two directions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Generic, NamedTuple, NoReturn, TypeVar

from topologies.errors import BadValue
from topologies.units import format_fraction

T = TypeVar("T")

PAIRED_KEYS = ("rate", "delay", "jitter", "loss", "burst", "queue")
"""Those of a link that take a value for each direction."""
_LARGEST_FRAME_BYTES = 1614


class Queue(NamedTuple):
    """A queue's length, in one unit or the other."""

    packets: int | None
    bytes: int | None


@dataclass(frozen=True)
class Pair(Generic[T]):
    """A setting whose two directions differ.

    It is no number and no tuple, so that whoever takes it for the link's one value fails.
    """

    forth: T
    back: T

    def __bool__(self) -> NoReturn:
        raise TypeError("this link's directions differ; read one from link.leaving(router)")


def either(forth: T, back: T) -> T | Pair[T]:
    """One value, unless they differ."""
    return forth if forth == back else Pair(forth, back)


def both(setting: T | Pair[T]) -> tuple[T, T]:
    """From a to b, then back."""
    return (setting.forth, setting.back) if isinstance(setting, Pair) else (setting, setting)


def turned(setting: object) -> object:
    """As it is when the link is named from its other end."""
    return Pair(setting.back, setting.forth) if isinstance(setting, Pair) else setting


@dataclass(frozen=True)
class Way:
    """One direction of a link: what it does to the frames that `sender` sends."""

    sender: str
    receiver: str
    rate_bps: float | None
    delay_s: float
    jitter_s: float
    loss: float
    burst: float | None
    """The mean length of a run of lost frames. None if each is lost independently."""
    queue: Queue

    @property
    def queue_packets(self) -> int | None:
        return self.queue.packets

    @property
    def queue_bytes(self) -> int | None:
        return room_bytes(self.queue)


def room_bytes(queue: Queue) -> int | None:
    """With room for one frame at least, or Linux would refuse that even on an idle link."""
    return queue.bytes and max(queue.bytes, _LARGEST_FRAME_BYTES)


def check_burst(loss: float, burst: float | None) -> None:
    """Between two runs at least one frame gets through, which bounds the loss."""
    if burst is None or loss <= burst / (burst + 1) + 1e-12:
        return
    most = format_fraction(math.floor(1e4 * burst / (burst + 1)) / 1e4)
    cause = f"runs of {burst:g} can lose {most} at the most, and not {format_fraction(loss)}"
    if loss == 1:
        raise BadValue(f"{cause}; to lose every frame, give a burst of none", "burst")
    least = math.ceil(100 * loss / (1 - loss) - 1e-6) / 100
    raise BadValue(f"{cause}; lower the loss, or give a burst of at least {least:g}", "burst")
