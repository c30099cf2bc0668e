"""The ingress of a tunnel whose packets no scheme needs there, under `forwarding: kernel`."""

from __future__ import annotations

from agents.forwarding.kernel import Kernel, KernelCount, Numbering
from agents.forwarding.port import NextHop


class Pushing:
    """Keeps the kernel's entries for some pairs of hosts in step with their tunnel's way out.

    They stay while the tunnel is down. Otherwise, as it came up, packets would overtake those that
    were waiting for the router.
    """

    def __init__(self, kernel: Kernel, count: KernelCount, turnstile: int | None) -> None:
        self.count = count
        self._turnstile = turnstile
        self._kernel = kernel
        self._addresses: set[bytes] = set()
        self._hop: NextHop | None = None
        self._numbering: Numbering | None = None
        self._pushed: int | None = None
        """The count, once the router has taken over."""

    @classmethod
    def open(cls, kernel: Kernel, sequenced: bool) -> Pushing | None:
        """None if the kernel has no room."""
        turnstile = kernel.new_counter() if sequenced else None
        count = KernelCount.open(kernel) if turnstile or not sequenced else None
        return cls(kernel, count, turnstile) if count else None

    @property
    def is_in_kernel(self) -> bool:
        return any(map(self._kernel.has, self._addresses))

    def add(self, addresses: bytes) -> None:
        self._addresses.add(addresses)
        self._push(addresses)

    def remove(self, addresses: bytes) -> None:
        self._addresses.discard(addresses)
        self._kernel.remove(addresses)

    def follow(self, hop: NextHop | None, first: int, hops: int) -> None:
        """`first` and `hops` are those of Numbering, and matter only if packets get numbers."""
        numbering = Numbering(first, hops, self._turnstile) if self._turnstile else None
        if hop is not self._hop or numbering != self._numbering:
            self._hop, self._numbering = hop, numbering
            if hop:
                hop.pointed = self._renew
            self._renew()

    def take_over(self) -> int:
        """Leave every packet to the router, for good. Returns how many the kernel has taken."""
        if self._pushed is None:
            for addresses in list(self._addresses):
                self.remove(addresses)
            self._pushed = self.count.packets
        return self._pushed

    def _renew(self) -> None:
        for addresses in self._addresses:
            self._push(addresses)

    def _push(self, addresses: bytes) -> None:
        self._kernel.push(addresses, self.count.counter, self._hop, self._numbering)
