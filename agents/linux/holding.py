"""For how long one process held up each flow's packets, which in virtual time take no time."""

from __future__ import annotations

import socket
import struct
from array import array
from collections.abc import Iterable, Sequence
from ipaddress import ip_address
from statistics import fmean, median_low

from agents.wire.mpls import payload_at

Held = dict[str, tuple[int, float]]
"""For each flow's key: about how many packets passed, and their usual hold in milliseconds."""
Batch = tuple[bool, Sequence[bytes], float, float, float, float]
"""Whether they are frames or IP packets; those; when the first and the last came; and when the work
on them began and ended."""

_MPLS = b"\x88\x47"
_MOST_OF_BATCH = 8
_MOST_SAMPLES = 512
_MOST_OF_MEDIAN = 4
"""The usual hold is a mean, as those add up along a path. But a hold counts for no more than this
many times the median one, so that a stall moves it as little as it moves a flow's median delay.
A link that makes up for lost time has holds below zero, and the same bound on that side."""


def flow_key(protocol: int, source: str, destination: str, port: int) -> str:
    """How `Holding` is told of a flow. `port` is its destination's."""
    addresses = ip_address(source).packed + ip_address(destination).packed
    return (addresses + struct.pack("!HB", port, protocol)).hex()


class _Samples:
    """Evenly spread over the whole time, however many packets come."""

    __slots__ = ("holds_s", "packets", "seen", "stride")

    def __init__(self) -> None:
        self.holds_s = array("d")
        self.packets = self.seen = 0
        self.stride = 1


class Holding:
    """Watches only the flows that it is told of, so its memory is bounded."""

    def __init__(self, keys: Iterable[str] = ()) -> None:
        self.flows: dict[bytes, dict[str, _Samples]] = {bytes.fromhex(key): {} for key in keys}

    def note_batch(self, place: str, batch: Batch) -> None:
        """A few of its packets, taken to have come and gone at an even pace."""
        are_frames, packets, first_s, last_s, began_s, done_s = batch
        note, size = self.note_frame if are_frames else self.note_packet, len(packets)
        if size == 1:
            note(place, packets[0], done_s - first_s)
            return
        step = 1 + size // _MOST_OF_BATCH
        for number in range(step // 2, size, step):
            came_s = first_s + (last_s - first_s) * number / (size - 1 or 1)
            left_s = began_s + (done_s - began_s) * (number + 1) / size
            note(place, packets[number], left_s - came_s, step)

    def note_frame(self, place: str, frame: bytes, held_s: float, packets: int = 1) -> None:
        """`packets` is how many this Ethernet frame stands for."""
        if frame[12:14] != _MPLS:
            return
        if len(frame) > 45 and frame[16] & 1:  # a short cut for one label, and IPv4 with no options
            if frame[18] == 0x45:
                self.note(place, frame[30:38] + frame[40:42] + frame[27:28], held_s, packets)
                return
            if frame[18] < 0x10 and frame[22] == 0x45:
                self.note(place, frame[34:42] + frame[44:46] + frame[31:32], held_s, packets)
                return
        at = payload_at(frame)
        if frame[at : at + 1] < b"\x10":  # a control word
            at += 4
        if frame[at : at + 1] >= b"\x40":  # and not the associated channel
            self.note_packet(place, frame[at : at + 64], held_s, packets)

    def note_packet(self, place: str, packet: bytes, held_s: float, packets: int = 1) -> None:
        """The same for an IP packet, of which the headers are enough."""
        self.note(place, _key_of(packet), held_s, packets)

    def note(self, place: str, key: bytes, held_s: float, packets: int = 1) -> None:
        places = self.flows.get(key)
        if places is None:
            return
        samples = places.get(place) or places.setdefault(place, _Samples())
        samples.packets += packets
        samples.seen += 1
        if not samples.seen % samples.stride:
            samples.holds_s.append(held_s)
            if len(samples.holds_s) == _MOST_SAMPLES:
                # An odd stride, or it could keep step with another flow's packets.
                del samples.holds_s[::3], samples.holds_s[::2]
                samples.stride *= 3

    def skips(self, place: str, key: bytes) -> bool:
        """Count the flow's next packet if it will be no sample, and so need not be timed."""
        samples = self.flows.get(key, {}).get(place)
        if samples is None or not (samples.seen + 1) % samples.stride:
            return False
        samples.packets += 1
        samples.seen += 1
        return True

    def report(self) -> dict[str, Held]:
        """By place."""
        held: dict[str, Held] = {}
        for key, places in self.flows.items():
            for place, samples in places.items():
                usual_ms = round(1e3 * _usual_s(samples.holds_s), 4)
                held.setdefault(place, {})[key.hex()] = samples.packets, usual_ms
        return held


def _usual_s(holds_s: Sequence[float]) -> float:
    median_s = median_low(holds_s)
    reach_s = (_MOST_OF_MEDIAN - 1) * abs(median_s)
    return fmean(min(max(s, median_s - reach_s), median_s + reach_s) for s in holds_s)


def _key_of(packet: bytes) -> bytes:
    if packet[:1] < b"\x60":
        at = 4 * (packet[0] & 0xF) if packet else 0
        return packet[12:20] + packet[at + 2 : at + 4] + packet[9:10]
    at, protocol = 40, packet[6:7]
    if protocol == bytes((socket.IPPROTO_HOPOPTS,)) and len(packet) > 42:  # as GoS adds
        at, protocol = 48 + 8 * packet[41], packet[40:41]
    return packet[8:40] + packet[at + 2 : at + 4] + protocol
