"""`forwarding: scapy`: each frame is dissected, shown to the user's hook, and built again."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from scapy.contrib.mpls import MPLS
from scapy.layers.l2 import Ether
from scapy.packet import Packet, Raw

from agents.config import RouterConfig
from agents.forwarding.keeper import Keeper
from agents.forwarding.lfib import Lfib
from agents.forwarding.port import NextHop
from agents.wire import layers
from agents.wire.mpls import ETHERNET_BYTES

Hook = Callable[[Packet], object]
"""Returns None to forward the frame as it has left it, another frame instead, or False to drop."""

_DEEPEST_STACK = 16  # scapy recurses for each layer, so any more labels stay bytes


class Dissector:
    """Stands in front of the LFIB."""

    def __init__(self, config: RouterConfig, node: Keeper, lfib: Lfib) -> None:
        self._config = config
        self._node = node
        self._lfib = lfib
        self._hook = load_hook(config.hook) if config.hook else None
        if self._hook:
            layers.bind()

    def receive(self, frames: Iterable[bytes]) -> None:
        """Forward labelled Ethernet frames."""
        node = self._node
        for frame in frames:
            if len(frame) < ETHERNET_BYTES + 4:
                node.drops["malformed"] += 1
            elif self._hook is None:
                self._lfib.receive((bytes(_dissect_labels(frame)),))
            elif (edited := self._through(self._hook, frame)) is None:
                node.drops["hook"] += 1
            else:
                self._lfib.receive((edited,))

    def _through(self, hook: Hook, frame: bytes) -> bytes | None:
        packet = _dissect_all(frame)
        packet.sniffed_on, packet.time = self._config.name, self._node.clock.now
        answer = hook(packet)
        if answer is False:
            return None
        if answer is not None and answer is not True:
            if not isinstance(answer, Packet):
                raise TypeError(self._complaint(f"returned {answer!r}"))
            packet = answer
        top = packet.getlayer(MPLS, _subclass=True)
        if top is None:
            raise TypeError(self._complaint("left a frame with no label"))
        # The LFIB has no use for an Ethernet header, and scapy would send ARP to complete one.
        return frame[:ETHERNET_BYTES] + bytes(top)

    def _complaint(self, fault: str) -> str:
        hook = self._config.hook
        return f"the hook {hook} {fault}; return None, False or a labelled scapy packet"


class ScapyNextHop(NextHop):
    """The same bytes as NextHop's, from scapy's layers."""

    def send(self, bits: int, payload: bytes) -> bool:
        stack = self.stack(bits, payload)
        if not stack:  # the last label is popped, and there is nothing to build
            return super().send(bits, payload)
        macs = self.port.macs
        frame = Ether(dst=macs[:6].hex(":"), src=macs[6:].hex(":"))
        for entry in stack:
            frame /= MPLS(label=entry.label, cos=entry.exp, s=int(entry.bottom), ttl=entry.ttl)
        try:
            self.port.send(bytes(frame / Raw(payload)))
        except OSError as error:
            return self.refused(bits, error, payload)
        return True


def _dissect_labels(frame: bytes) -> Packet:
    """The Ethernet header and the labels. What lies under them stays Raw, and so stays as it is."""
    end = ETHERNET_BYTES + 4
    last = min(len(frame), ETHERNET_BYTES + 4 * _DEEPEST_STACK) - 4
    while end <= last and not frame[end - 2] & 1:
        end += 4
    packet = Ether(frame[:end])
    packet.clear_cache()  # or scapy would hand back the bytes that it read, and build nothing
    packet.add_payload(Raw(frame[end:]))
    return packet


def _dissect_all(frame: bytes) -> Packet:
    """Every layer, unless scapy would alter the frame just by reading and writing it."""
    with suppress(Exception):  # scapy's layers raise whatever they like at odd bytes
        packet = Ether(frame)
        readable = isinstance(packet.payload, MPLS) and len(packet.layers()) <= 2 * _DEEPEST_STACK
        if readable and bytes(packet) == frame:
            return packet
    return _dissect_labels(frame)


def load_hook(name: str) -> Hook:
    module, _, function = name.partition(":")
    try:
        if not find_spec(module.partition(".")[0]):
            sys.path.append("")  # nothing in this folder is run until a scenario asks for it
        hook: Hook = getattr(import_module(module), function)
    except Exception as error:
        cure = "name a function in a module that is in this folder, installed or on PYTHONPATH"
        raise ValueError(f"the hook {name} does not load ({error!r}); {cure}") from error
    if not callable(hook):
        raise ValueError(f"the hook {name} is not a function")
    return hook
