"""An LSP ping message (RFC 8029) as people read it: a headline, and a line for each TLV."""

from __future__ import annotations

from agents.wire import echo, echo_tlvs, mpls
from agents.wire.echo import Echo, Tlv
from agents.wire.echo_tlvs import Downstream, RsvpFec, Type
from agents.wire.errors import Malformed
from agents.wire.ip import unpack_address
from agents.wire.udp import HEADER_BYTES

_PORT = echo.PORT.to_bytes(2, "big")
_BEGINNINGS = {bytes((0, echo.VERSION, kind)) for kind in (echo.REQUEST, echo.REPLY)}


def read_echo(datagram: bytes) -> Echo | None:
    """The message in a UDP datagram, if it is LSP ping. Of one that is cut, only the header."""
    length = int.from_bytes(datagram[4:6], "big")
    payload = datagram[HEADER_BYTES:length]
    is_echo = _PORT in (datagram[:2], datagram[2:4]) and payload[:2] + payload[4:5] in _BEGINNINGS
    if is_echo and length <= len(datagram):
        return Echo.decode(payload)
    has_header = is_echo and len(payload) >= echo.HEADER_BYTES
    return Echo.decode(payload[: echo.HEADER_BYTES]) if has_header else None


def headline(message: Echo) -> str:
    which = f"handle {message.handle:#x} sequence {message.sequence}"
    if message.type == echo.REQUEST:
        return f"LSP ping request {which}"
    code = f"code {message.code}/{message.subcode}, {echo.describe(message.code)}"
    return f"LSP ping reply {which} {code}"


def tlv_text(tlv: Tlv) -> str:
    try:
        return _known_text(tlv)
    except Malformed as error:
        return f"Unread ({error}) body={tlv.value.hex()}"


def _known_text(tlv: Tlv) -> str:
    kind, value = tlv
    if kind == Type.TARGET_FEC_STACK:
        return "TargetFecStack " + ", ".join(map(_fec_text, echo_tlvs.decode_fec_stack(value)))
    if kind == Type.DOWNSTREAM_MAPPING:
        told = Downstream.decode(value)
        place = f"address={told.address} interface={told.interface or told.index}"
        return f"DownstreamMapping {place} mtu={told.mtu_bytes} labels={list(told.labels or ())}"
    if kind == Type.INTERFACE_AND_LABEL_STACK and value[:1] == b"\1" and len(value) >= 12:
        labels = [mpls.LabelEntry.decode(value[at:]).label for at in range(12, len(value), 4)]
        return f"InterfaceAndLabelStack interface={unpack_address(value[8:12])} labels={labels}"
    if kind == Type.ERRORED_TLVS:
        return f"ErroredTlvs types={[inner.type for inner in echo.decode_tlvs(value)]}"
    if kind == Type.PAD:
        return f"Pad bytes={len(value)}"
    return f"Other body={value.hex()}"


def _fec_text(fec: echo_tlvs.Fec) -> str:
    if isinstance(fec, RsvpFec):
        return " ".join(f"{name}={value}" for name, value in vars(fec).items())
    return "nil" if fec == echo_tlvs.NIL_FEC else f"FEC of type {fec}"
