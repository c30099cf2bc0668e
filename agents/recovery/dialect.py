"""All that the shared parts must know of the difference between GLRP and GoS."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from agents.wire.private import GAck, GReq


class Dialect(NamedTuple):
    mask: int
    """Packets' numbers wrap after this one."""
    request_type: type[GReq]
    answer_type: type[GAck]
    number_of: Callable[[bytes], int]
    stack_of: Callable[[bytes], tuple[str, ...]] = lambda _: ()
    """The routers that have stored a packet, if it names them."""
    mark_bytes: int = 0
    """The most that a packet is spared while recovery is suspended."""
