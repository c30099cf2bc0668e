"""scapy layers for every format here. Each leaves the bytes to the codec that the routers use.

Importing this module changes nothing in scapy: `bind()` makes it dissect with these layers.
"""

from __future__ import annotations

import builtins
from typing import Any, ClassVar

from scapy.contrib.mpls import MPLS
from scapy.fields import BitField, ByteField, Field, XShortField
from scapy.layers import inet6
from scapy.layers.inet import IP, UDP, IPOption
from scapy.layers.inet6 import IPv6
from scapy.layers.l2 import CookedLinux, Dot1Q, Ether
from scapy.packet import Packet, Raw, bind_bottom_up, bind_top_down, split_bottom_up

from agents.wire import echo, gos, ip, mpls, notice, oam, rsvp
from agents.wire.errors import Malformed


class _Value(Field[Any, Any]):
    """A field that holds one of the codec's values as it is, and has no bytes of its own."""

    def do_copy(self, x: Any) -> Any:
        return list(x) if isinstance(x, list) else x

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return x


class _Values(_Value):
    islist = True  # or scapy would make one packet for each item

    def any2i(self, pkt: Packet | None, x: Any) -> Any:
        return list(x)


class _CodecLayer(Packet):
    """A layer whose fields are those of a codec's record, by the same names."""

    def to_bytes(self, values: dict[str, Any]) -> bytes:
        raise NotImplementedError

    def from_bytes(self, data: bytes) -> tuple[Any, bytes]:
        """The record at the start of `data`, and what follows it."""
        raise NotImplementedError

    def self_build(self) -> bytes:
        values = {field.name: self.getfieldval(field.name) for field in self.fields_desc}
        values = {k: tuple(v) if isinstance(v, list) else v for k, v in values.items()}
        if self.raw_packet_cache:
            # The codec drops reserved bits, so a layer that was not edited keeps its own bytes.
            record, _ = self.from_bytes(self.raw_packet_cache)
            if all(getattr(record, name) == value for name, value in values.items()):
                return self.raw_packet_cache
        return self.to_bytes(values)

    def do_dissect(self, s: bytes) -> bytes:
        record, rest = self.from_bytes(s)
        for field in self.fields_desc:
            self.fields[field.name] = field.any2i(self, getattr(record, field.name))
        self.explicit = 1
        self.raw_packet_cache = s[: len(s) - len(rest)]
        return rest


class RSVP(_CodecLayer):
    """An RSVP message. `objects` are the codec's dataclasses; a right `checksum` is None."""

    name = "RSVP"
    fields_desc = [
        _Value("type", int(rsvp.MessageType.PATH)),
        _Value("flags", 0),
        _Value("send_ttl", 255),
        _Value("reserved", 0),
        _Value("checksum", None),
        _Values("objects", []),
    ]

    def find(self, kind: builtins.type[rsvp.T]) -> rsvp.T | None:
        """The first object of that kind."""
        return rsvp.Message(self.type, tuple(self.objects)).find(kind)

    def to_bytes(self, values: dict[str, Any]) -> bytes:
        return rsvp.Message(**values).encode()

    def from_bytes(self, data: bytes) -> tuple[Any, bytes]:
        return rsvp.Message.decode(data, verify=False), b""


class LossAndDelay(_CodecLayer):
    """RFC 6374's combined measurement message."""

    name = "Loss and delay"
    fields_desc = [
        _Value("response", False),
        _Value("control_code", oam.IN_BAND_RESPONSE),
        _Value("session", 0),
        _Values("timestamps_ns", [0, 0, 0, 0]),
        _Values("counters", [0, 0, 0, 0]),
    ]

    def to_bytes(self, values: dict[str, Any]) -> bytes:
        return oam.Measurement(**values).encode()

    def from_bytes(self, data: bytes) -> tuple[Any, bytes]:
        return oam.Measurement.decode(data), data[oam.MESSAGE_BYTES :]


class Echo(_CodecLayer):
    """An LSP ping request or reply (RFC 8029). Each of `tlvs` is a type and its value's bytes."""

    name = "LSP ping"
    fields_desc = [
        *(_Value(name, value) for name, value in vars(echo.Echo()).items() if name != "tlvs"),
        _Values("tlvs", []),
    ]

    def to_bytes(self, values: dict[str, Any]) -> bytes:
        return echo.Echo(**values).encode()

    def from_bytes(self, data: bytes) -> tuple[Any, bytes]:
        return echo.Echo.decode(data), b""


class Notice(_CodecLayer):
    """What a scheme says in band."""

    name = "Notice"
    fields_desc = [_Value("kind", notice.Kind.MARKER), _Values("words", [])]

    def to_bytes(self, values: dict[str, Any]) -> bytes:
        return notice.Notice(**values).encode_body()

    def from_bytes(self, data: bytes) -> tuple[Any, bytes]:
        found = notice.read_body(data)
        if found is None:
            raise Malformed("no notice")
        return found, data[4 + 4 * len(found.words) :]


class _GosMarks(_CodecLayer):
    HEAD: ClassVar[bytes]
    fields_desc = [_Value("level", 1), _Value("id", 0), _Values("stack", [])]

    def to_bytes(self, values: dict[str, Any]) -> bytes:
        return self.HEAD + gos.Marks(**values).encode()

    def from_bytes(self, data: bytes) -> tuple[Any, bytes]:
        if not data.startswith(self.HEAD):
            raise Malformed("another experiment's option")
        return gos.Marks.decode(data[2:]), data[2 + gos.DATA_BYTES :]

    def extract_padding(self, s: bytes) -> tuple[bytes, bytes | None]:
        return b"", s


class GosOption(_GosMarks):
    """GoS's marks, for `IP(options=[...])`."""

    name = "GoS option"
    HEAD = gos.OPTION_V4


class GosHopByHop(_GosMarks):
    """GoS's marks, for `IPv6ExtHdrHopByHop(options=[...])`."""

    name = "GoS hop-by-hop option"
    HEAD = gos.OPTION_V6

    def alignment_delta(self, position: int) -> int:
        return 0


def _packet_class(payload: bytes) -> type[Packet]:
    if not ip.is_packet(payload):
        return Raw
    return IP if payload[0] >> 4 == 4 else IPv6


class ControlWord(Packet):
    """RFC 8964's control word, with IP under it."""

    name = "Control word"
    fields_desc = [BitField("zero", 0, 4), BitField("sequence", 0, mpls.SEQUENCE_BITS)]

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        return _packet_class(payload)


class Channel(Packet):
    """The associated channel header (RFC 5586), which follows the GAL."""

    name = "Associated channel"
    fields_desc = [
        BitField("one", 1, 4),
        BitField("version", 0, 4),
        ByteField("reserved", 0),
        XShortField("channel_type", 0),
    ]


class Label(MPLS):
    """scapy's MPLS layer, taught what lies under our labels. `packet[MPLS]` finds it too."""

    name = "MPLS"
    match_subclass = True

    def guess_payload_class(self, payload: bytes) -> type[Packet]:
        if not self.s:
            return Label
        if self.label == mpls.GAL:
            return Channel
        if payload[0] >> 4 == 0 and ip.is_packet(payload[mpls.CONTROL_WORD_BYTES :]):
            return ControlWord
        guess: type[Packet] = super().guess_payload_class(payload)  # type: ignore[no-untyped-call]
        return guess


_MPLS = int.from_bytes(mpls.ETHERTYPE_MPLS, "big")
_FROM_SCAPY: tuple[tuple[type[Packet], type[Packet], dict[str, Any]], ...] = (
    (Ether, Label, {"type": _MPLS}),
    (Dot1Q, Label, {"type": _MPLS}),
    (CookedLinux, Label, {"proto": _MPLS}),
    (IP, RSVP, {"frag": 0, "proto": ip.RSVP}),
    (UDP, Echo, {"sport": echo.PORT}),
    (UDP, Echo, {"dport": echo.PORT}),
)
_IN_CHANNEL: tuple[tuple[type[Packet], int], ...] = (
    (LossAndDelay, mpls.CHANNEL_LOSS_AND_DELAY),
    (Notice, mpls.CHANNEL_NOTICE),
    (IP, mpls.CHANNEL_IPV4),
    (IPv6, mpls.CHANNEL_IPV6),
)


def bind() -> None:
    """Make scapy dissect with these layers, and fill in the type fields when they are stacked."""
    unbind()
    for lower, upper, fields in _FROM_SCAPY:
        bind_top_down(lower, upper, **fields)
        # scapy takes the first binding that fits, and has one of its own for MPLS.
        lower.payload_guess = [(fields, upper), *lower.payload_guess]
    bind_top_down(Label, Label, s=0)
    bind_top_down(UDP, Echo, sport=echo.PORT, dport=echo.PORT)
    for upper, channel_type in _IN_CHANNEL:
        bind_top_down(Channel, upper, channel_type=channel_type)
        bind_bottom_up(Channel, upper, channel_type=channel_type)
    IPOption.registered_ip_options[gos.OPTION_V4[0]] = GosOption
    inet6._hbhoptcls[gos.OPTION_V6[0]] = GosHopByHop


def unbind() -> None:
    """Give dissection back to scapy's own layers."""
    for lower, upper, fields in _FROM_SCAPY:
        split_bottom_up(lower, upper, **fields)
    Channel.payload_guess = []
    IPOption.registered_ip_options.pop(gos.OPTION_V4[0], None)
    inet6._hbhoptcls.pop(gos.OPTION_V6[0], None)
