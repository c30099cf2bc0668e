"""One router's tables in the kernel, laid out as switch.c reads them."""

from __future__ import annotations

import socket
import struct
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from itertools import count
from pathlib import Path

from agents.config import CORE_MTU, RouterConfig
from agents.forwarding.kernel import Numbering
from agents.forwarding.port import NextHop
from agents.linux.carrier import mtu_of
from agents.linux.kernel import libbpf
from agents.linux.tun import TUN_NAME
from agents.wire.mpls import ETHERNET_BYTES, FIRST_LABEL, IMPLICIT_NULL, SEQUENCE_MASK

_SWAP, _POP, _POP_OR_NEST = range(3)
_DROP_CAUSES = ("queue_overflow", "link_down", "lsp_down")
"""The first counters."""
_NUMBER, _WAY, _PORT, _COUNT = map(struct.Struct, ("I", "9I", "12s2I", "Q"))
_ADDRESSES_BYTES = 32
_LABELS_PER_LSP, _SPARE_LABELS = 8, 1024
"""An LSP has two directions, each with an old route and a new. Bypasses and peers add more."""


class KernelTable:
    """An agents.forwarding.kernel.Kernel. Raises OSError if the program cannot be loaded."""

    def __init__(self, config: RouterConfig, program: Path) -> None:
        self._ports = {port.neighbour: port for port in config.ports}
        indexes = {name: index for index, name in socket.if_nameindex()}
        self._indexes = {port.neighbour: indexes[port.name] for port in config.ports}
        self._tun = indexes.get(TUN_NAME, 0)
        room = _LABELS_PER_LSP * config.lsps_in_all + _SPARE_LABELS
        sizes = {"labels": room, "hosts": room, "counters": room, "ports": len(self._ports) + 1}
        self._loaded = libbpf.Object(program, sizes)
        self._maps = self._loaded.maps
        self._close_gate = self._loaded.runner("close_gate")
        self._keys: set[int | bytes] = set()
        self._numbers = count()
        self._drops = {cause: self.new_counter() or 0 for cause in _DROP_CAUSES}
        self._reported: Counter[str] = Counter()
        self._may_refuse: set[str] = set()
        self._withheld: set[str] = set()
        self._mtus: dict[str, int] = {}

    def attach(self) -> None:
        """Put the program on the interfaces. Raises OSError."""
        loaded = self._loaded
        self.read_ports()
        try:
            for index in self._indexes.values():
                loaded.attach("from_core", index, libbpf.INGRESS)
                if self._tun:
                    loaded.attach("to_core", index, libbpf.EGRESS)
            if self._tun:
                loaded.attach("from_host", self._tun, libbpf.EGRESS)
        except OSError:
            stop_switching()
            raise

    def read_ports(self, may_refuse: Iterable[str] = ()) -> None:
        """Follow their MTUs, which a user may change, and count what these refuse from now on."""
        self._may_refuse.update(may_refuse)
        with socket.socket(socket.AF_UNIX) as sock:
            for neighbour, port in self._ports.items():
                with suppress(OSError):  # the interface has been deleted
                    # The agent gets all of a narrowed link's frames, or short ones would overtake.
                    self._mtus[neighbour] = CORE_MTU * (mtu_of(sock, port.name) >= CORE_MTU)
                    self._put_port(neighbour)

    def withhold(self, neighbour: str) -> None:
        self._withheld.add(neighbour)
        self._put_port(neighbour)

    def new_drops(self) -> Counter[str]:
        """What the program has dropped since the last call, by cause."""
        before = self._reported
        self._reported = Counter({cause: self.counted(n) for cause, n in self._drops.items()})
        return self._reported - before

    def swap(self, label: int, hop: NextHop) -> None:
        self._send_by(label, 0, hop)

    def pop(self, label: int, counter: int, may_nest: bool, gate: int = 0) -> None:
        self._put(label, _way(_POP_OR_NEST if may_nest else _POP, self._tun, counter, gate=gate))

    def open_gate(self, gate: int, label: int, number: int) -> bool:
        return self._maps["counters"].put(_NUMBER.pack(gate), _COUNT.pack(label << 32 | number))

    def close_gate(self, gate: int) -> int:
        return self._close_gate(bytes(ETHERNET_BYTES) + gate.to_bytes(4, "big"))

    def push(
        self, addresses: bytes, counter: int, hop: NextHop | None, numbering: Numbering | None
    ) -> None:
        if hop:
            self._send_by(addresses, counter, hop, numbering)
        else:
            self._put(addresses, _way(_SWAP, 0, counter, numbering=numbering))

    def remove(self, key: int | bytes) -> None:
        if key in self._keys:
            self._keys.remove(key)
            table, packed = self._place(key)
            table.delete(packed)

    def has(self, key: int | bytes) -> bool:
        return key in self._keys

    def new_counter(self) -> int | None:
        counter = next(self._numbers)
        return counter if self._maps["counters"].put(_NUMBER.pack(counter), bytes(8)) else None

    def counted(self, counter: int) -> int:
        return int(_COUNT.unpack(self._maps["counters"].get(_NUMBER.pack(counter), 8))[0])

    def free_counter(self, counter: int) -> None:
        self._maps["counters"].delete(_NUMBER.pack(counter))

    def _put_port(self, neighbour: str) -> None:
        """No frame fits an MTU of 0."""
        port = self._ports[neighbour]
        mtu = 0 if neighbour in self._withheld else self._mtus.get(neighbour, 0)
        value = _PORT.pack(port.neighbour_mac + port.mac, mtu, neighbour in self._may_refuse)
        self._maps["ports"].put(_NUMBER.pack(self._indexes[neighbour]), value)

    def _send_by(
        self, key: int | bytes, counter: int, hop: NextHop, numbering: Numbering | None = None
    ) -> None:
        labels = hop.label, hop.tunnel_label
        # Only another maker's router gives a null label, whose frame depends on its payload.
        if hop.label < FIRST_LABEL or IMPLICIT_NULL != hop.tunnel_label < FIRST_LABEL:
            self.remove(key)
        else:
            self._put(key, _way(_SWAP, self._indexes[hop.neighbour], counter, labels, numbering))

    def _put(self, key: int | bytes, way: bytes) -> None:
        table, packed = self._place(key)
        if table.put(packed, way):
            self._keys.add(key)
        else:
            self.remove(key)

    def _place(self, key: int | bytes) -> tuple[libbpf.Map, bytes]:
        if isinstance(key, int):
            return self._maps["labels"], _NUMBER.pack(key)
        return self._maps["hosts"], key.ljust(_ADDRESSES_BYTES, b"\0")


def _way(
    action: int,
    interface: int,
    counter: int,
    labels: tuple[int, int] = (0, 0),
    numbering: Numbering | None = None,
    gate: int = 0,
) -> bytes:
    first, hops, gate = numbering or (0, 0, gate)
    numbers = bool(numbering), first & SEQUENCE_MASK, max(hops, 0)
    return _WAY.pack(action, interface, *labels, counter, *numbers, gate)


def try_loading(program: Path) -> None:
    """Raises OSError if the kernel will not have it."""
    libbpf.Object(program, {})


def stop_switching() -> None:
    """Take the program off every interface of the current namespace."""
    for index, _ in socket.if_nameindex():
        libbpf.detach(index)
