"""What a router may hand to the kernel under `forwarding: kernel`: frames that no scheme needs.

The router keeps its whole LFIB, and the kernel gives it any frame that it will not switch. So a
label that the kernel does not take is still switched rightly.
"""

from __future__ import annotations

from typing import NamedTuple, Protocol

from agents.forwarding.port import NextHop
from agents.wire.mpls import SEQUENCE_MASK, unwrap

_STAMP, _LOW_BITS = 0xFFFFFFFF << 32, 0xFFFFFFFF


class Numbering(NamedTuple):
    """How the kernel writes the control word as it pushes."""

    first: int
    """A packet's number is this plus the count of those before it."""
    hops: int
    """A packet whose TTL is no greater will expire on the way, and is left to the router."""
    turnstile: int
    """A counter by which the kernel notices two processors pushing at once. It then leaves every
    packet to the router, as it cannot send them in the order of their numbers."""


class Kernel(Protocol):
    """Its tables. Each method replaces what they had for that label or those addresses."""

    def swap(self, label: int, hop: NextHop) -> None: ...
    def pop(self, label: int, counter: int, may_nest: bool, gate: int = 0) -> None:
        """With `may_nest`, the LSP may be a bypass, with another's label under its own.

        If its packets have numbers, `gate` is the counter that serves as their Gate.
        """

    def open_gate(self, gate: int, label: int, number: int) -> bool:
        """False if it stays closed, for want of memory."""

    def close_gate(self, gate: int) -> int:
        """Returns the number that was next."""

    def push(
        self, addresses: bytes, counter: int, hop: NextHop | None, numbering: Numbering | None
    ) -> None:
        """Without a hop, the packets from that source to that destination are dropped."""

    def remove(self, key: int | bytes) -> None:
        """Leave a label or a pair of addresses to the router."""

    def withhold(self, neighbour: str) -> None:
        """From now on, leave to the router every frame that would go to that neighbour."""

    def has(self, key: int | bytes) -> bool: ...
    def new_counter(self) -> int | None:
        """None if there is no room."""

    def counted(self, counter: int) -> int: ...
    def free_counter(self, counter: int) -> None: ...


class Gate:
    """While it is open, the kernel delivers a tunnel's numbered packets that come in their turn.

    Any other frame goes to the router. That closes the gate before it delivers or asks for
    anything, so no packet is delivered twice.
    """

    def __init__(self, kernel: Kernel, counter: int) -> None:
        self.counter = counter
        self.is_open = False
        self._kernel = kernel
        self._next = 0

    def open(self, label: int, number: int) -> None:
        """For the packets under that label, from that number on. It must be closed."""
        if self.is_open:
            raise RuntimeError("the gate is open; close it first, to learn which packets passed")
        self._next = number & SEQUENCE_MASK
        self.is_open = self._kernel.open_gate(self.counter, label, self._next)

    def peek(self) -> int:
        """The first number that has not passed."""
        return self._kernel.counted(self.counter) & SEQUENCE_MASK if self.is_open else self._next

    def close(self) -> int:
        """Returns the first number that has not passed."""
        if self.is_open:
            self.is_open, self._next = False, self._kernel.close_gate(self.counter)
        return self._next


class KernelCount:
    """The packets that the kernel has pushed into one tunnel, or popped from it.

    Packets go by while a measurement's query waits for the router. So, as a line card does, the
    kernel itself writes its count into the query as that passes. Counter 2, which is zero on the
    wire (RFC 6374 section 3.1), carries the router's wish for it one way, and the count the other.
    """

    def __init__(self, kernel: Kernel, counter: int) -> None:
        self.counter = counter
        self._kernel = kernel

    @classmethod
    def open(cls, kernel: Kernel) -> KernelCount | None:
        counter = kernel.new_counter()
        return None if counter is None else cls(kernel, counter)

    @property
    def packets(self) -> int:
        return self._kernel.counted(self.counter)

    @property
    def wish(self) -> int:
        """The Counter 2 of a query to whose Counter 1 the kernel is to add this count."""
        return _STAMP | self.counter

    def stamped_in(self, counter_2: int) -> int:
        """The count as it was when a query came in."""
        if counter_2 & _STAMP != _STAMP:
            return self.packets
        return unwrap(counter_2 & _LOW_BITS, self.packets, _LOW_BITS)

    def close(self) -> None:
        self._kernel.free_counter(self.counter)
