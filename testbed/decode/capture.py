"""The frames of a pcap or pcapng file, gzipped or not.

scapy's reader would do, but that it takes a file that is cut short for one that has ended.
"""

from __future__ import annotations

import gzip
import io
import struct
import zlib
from collections.abc import Iterator
from itertools import count
from typing import NamedTuple

from testbed.errors import InputError

# By magic number: the byte order, and the timestamps' ticks in a second.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_SECTION_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_INTERFACE, _SIMPLE_PACKET = 1, 3
# The interface, the time (high, low), and the bytes that were captured and on the wire.
_PACKET_LAYOUTS = {2: "H2xIIII", 6: "IIIII"}
_TIME_RESOLUTION = 9
_LARGEST_RECORD_BYTES = 2**27


class Frame(NamedTuple):
    number: int
    """From 1, as Wireshark counts."""
    time_s: float
    link_type: int
    data: bytes
    missing_bytes: int = 0
    """What the snap length cut off its end."""


class _Interface(NamedTuple):
    link_type: int
    snap_bytes: int
    """0 for no limit."""
    ticks_per_s: int = 10**6


class _Damaged(Exception):
    """The file cannot be read beyond this point."""


def read_frames(stream: io.BufferedReader, name: str) -> Iterator[Frame]:
    """Every frame in turn, and then an InputError if the file is damaged."""
    source = gzip.GzipFile(fileobj=stream) if stream.peek(2)[:2] == b"\x1f\x8b" else stream
    whole = 0
    try:
        magic = source.read(4)
        if magic != _SECTION and magic not in _PCAP:
            cause = "is no pcap or pcapng capture" if magic else "is empty"
            raise InputError(f"{name}: {cause}; make one with `capture A-B -w FILE` or tcpdump")
        for frame in _pcapng(source) if magic == _SECTION else _pcap(source, *_PCAP[magic]):
            whole = frame.number
            yield frame
    except (_Damaged, EOFError, struct.error, zlib.error, gzip.BadGzipFile) as error:
        cause = "is cut short" if isinstance(error, EOFError) else "is damaged"
        raise InputError(
            f"{name}: {cause} after {whole} whole frames; "
            "stop the capture before reading it, or mend the file with `editcap` or `pcapfix`"
        ) from None


def _read(source: io.BufferedIOBase, size: int) -> bytes:
    if not 0 <= size <= _LARGEST_RECORD_BYTES:
        raise _Damaged
    data = source.read(size)
    if len(data) < size:
        raise EOFError
    return data


def _pcap(source: io.BufferedIOBase, order: str, ticks_per_s: int) -> Iterator[Frame]:
    (link_type,) = struct.unpack(order + "16xI", _read(source, 20))
    for number in count(1):
        if not (first := source.read(1)):
            return
        seconds, ticks, size, whole = struct.unpack(order + "IIII", first + _read(source, 15))
        time_s, data = seconds + ticks / ticks_per_s, _read(source, size)
        # The link type's upper bits describe the frame check sequence.
        yield Frame(number, time_s, link_type & 0xFFFF, data, max(0, whole - size))


def _blocks(source: io.BufferedIOBase) -> Iterator[tuple[str, bytes, bytes]]:
    """Each pcapng block's byte order, type and body. The first one's type has been read."""
    kind, order = _SECTION, "<"
    while kind:
        head = _read(source, 8)
        if kind == _SECTION:
            if head[4:] not in _SECTION_ORDERS:
                raise _Damaged
            order = _SECTION_ORDERS[head[4:]]
        (length,) = struct.unpack_from(order + "I", head)
        body = head[4:] + _read(source, length - 12)
        if body[-4:] != head[:4]:
            raise _Damaged
        yield order, kind, body[:-4]
        kind = source.read(4)


def _interface(order: str, body: bytes) -> _Interface:
    link_type, snap_bytes = struct.unpack_from(order + "H2xI", body)
    at = 8
    while at + 4 < len(body):
        code, length = struct.unpack_from(order + "HH", body, at)
        if code == _TIME_RESOLUTION:
            power = body[at + 4]
            ticks_per_s = 2 ** (power & 0x7F) if power & 0x80 else 10**power
            return _Interface(link_type, snap_bytes, ticks_per_s)
        at += 4 + length + -length % 4
    return _Interface(link_type, snap_bytes)


def _pcapng(source: io.BufferedIOBase) -> Iterator[Frame]:
    interfaces: list[_Interface] = []
    numbers, time_s = count(1), 0.0
    for order, kind, body in _blocks(source):
        (code,) = struct.unpack(order + "I", kind)
        if kind == _SECTION:
            interfaces = []
        elif code == _INTERFACE:
            interfaces.append(_interface(order, body))
        elif code == _SIMPLE_PACKET and interfaces:
            (whole,) = struct.unpack_from(order + "I", body)
            data = body[4 : 4 + min(whole, interfaces[0].snap_bytes or whole)]
            yield Frame(next(numbers), time_s, interfaces[0].link_type, data, whole - len(data))
        elif code in _PACKET_LAYOUTS:
            index, high, low, size, whole = struct.unpack_from(order + _PACKET_LAYOUTS[code], body)
            if index >= len(interfaces) or 20 + size > len(body):
                raise _Damaged
            link_type, _, ticks_per_s = interfaces[index]
            time_s = (high << 32 | low) / ticks_per_s
            yield Frame(
                next(numbers), time_s, link_type, body[20 : 20 + size], max(0, whole - size)
            )
