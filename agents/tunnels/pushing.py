"""The ingress of a plain tunnel under `forwarding: kernel`."""

from __future__ import annotations

from agents.forwarding.kernel import Kernel, KernelCount
from agents.forwarding.port import NextHop


class Pushing:
    """Keeps the kernel's entries for some pairs of hosts in step with their tunnel's way out.

    They stay while the tunnel is down. Otherwise, as it came up, packets would overtake those that
    were waiting for the router.
    """

    def __init__(self, kernel: Kernel, count: KernelCount) -> None:
        self.count = count
        self._kernel = kernel
        self._addresses: set[bytes] = set()
        self._hop: NextHop | None = None

    @property
    def is_in_kernel(self) -> bool:
        return any(map(self._kernel.has, self._addresses))

    def add(self, addresses: bytes) -> None:
        self._addresses.add(addresses)
        self._kernel.push(addresses, self.count.counter, self._hop)

    def remove(self, addresses: bytes) -> None:
        self._addresses.discard(addresses)
        self._kernel.remove(addresses)

    def follow(self, hop: NextHop | None) -> None:
        if hop is not self._hop:
            self._hop = hop
            if hop:
                hop.pointed = self._renew
            self._renew()

    def _renew(self) -> None:
        for addresses in self._addresses:
            self._kernel.push(addresses, self.count.counter, self._hop)
