"""A frame as people read it: one line, and under a message one for each object or TLV."""

from __future__ import annotations

import json
from collections.abc import Iterator
from typing import Any

from agents.wire import ip, mpls
from agents.wire.notice import Notice
from agents.wire.oam import Measurement
from testbed.decode import lsp_ping
from testbed.decode.contents import Contents
from testbed.decode.records import cut_text, ends_of, message_record, tunnel_record
from testbed.decode.tunnels import GRE

_PROTOCOLS = {ip.ICMP: "ICMP", ip.TCP: "TCP", ip.UDP: "UDP", GRE: "GRE", ip.ICMPV6: "ICMPv6"}


def frame_lines(found: Contents, start_s: float) -> Iterator[str]:
    """The lines for one frame, its time counted from `start_s`."""
    parts = [part for level in (*found.outer, found) for part in _outer_parts(level)]
    objects, error = [], found.error
    if found.rsvp is not None:
        record = message_record(found)
        parts.append(f"RSVP {record['type_name']} {record['source']} > {record['destination']}")
        objects = record["objects"]
        if record.get("checksum") == "wrong":
            error = record["error"]
    elif found.packet:
        parts.append(_packet_text(found.packet))
    if found.echo:
        parts.append(lsp_ping.headline(found.echo))
    if error:
        parts.append(f"ERROR: {error}")
    if found.frame.missing_bytes:
        parts.append(cut_text(found.frame))
    yield f"{found.frame.number:<6} {found.frame.time_s - start_s:10.6f}  " + " | ".join(parts)
    for item in objects:
        name, code = item.pop("object"), f"{item.pop('class')}/{item.pop('c_type')}"
        yield f"{'':8}{code:>6} {name} {_fields_text(item)}"
    for tlv in found.echo.tlvs if found.echo else ():
        yield f"{'':8}{tlv.type:>6} {lsp_ping.tlv_text(tlv)}"


def _outer_parts(found: Contents) -> Iterator[str]:
    if found.stack:
        entries = (f"[{entry.label} exp {entry.exp} ttl {entry.ttl}]" for entry in found.stack)
        yield "MPLS " + " ".join(entries)
    if found.sequence is not None:
        yield f"control word {found.sequence}"
    if isinstance(found.in_channel, Notice):
        yield " ".join(("notice", found.in_channel.kind.name, *map(str, found.in_channel.words)))
    elif isinstance(found.in_channel, Measurement):
        yield _measurement_text(found.in_channel)
    elif found.channel_type is not None:
        loss_and_delay = found.channel_type == mpls.CHANNEL_LOSS_AND_DELAY
        yield "OAM" if loss_and_delay else f"channel {found.channel_type:#06x}"
    if found.marks:
        level, packet_id, stack = found.marks
        yield f"GoS level {level} id {packet_id} stack {','.join(stack) or '-'}"
    if found.tunnel:
        numbers = "".join(f" {name} {number}" for name, number in found.tunnel.numbers.items())
        yield "{kind} {source} > {destination}".format(**tunnel_record(found)) + numbers
    if found.unread_bytes:
        yield f"{found.unread_bytes} bytes, not IP"


def _measurement_text(message: Measurement) -> str:
    stamps = ",".join(f"{ns // 10**9}.{ns % 10**9:09}" for ns in message.timestamps_ns)
    return (
        f"OAM {'response' if message.response else 'query'} session {message.session} "
        f"counters {','.join(map(str, message.counters))} timestamps {stamps}"
    )


def _packet_text(packet: bytes) -> str:
    protocol, _, _, source_port, destination_port = ip.connection_of(packet)
    source, destination = ends_of(packet)
    name = _PROTOCOLS.get(protocol, f"protocol {protocol}")
    ports = f" ports {source_port} > {destination_port}" if source_port or destination_port else ""
    return f"{name} {source} > {destination}{ports}"


def _fields_text(fields: dict[str, Any]) -> str:
    return " ".join(f"{name}={_value_text(value)}" for name, value in fields.items() if value != "")


def _value_text(value: Any) -> str:
    if isinstance(value, list):
        return "[" + ", ".join(map(_value_text, value)) + "]"
    if isinstance(value, dict):
        return _hop_text(value) if "prefix_length" in value else f"({_fields_text(value)})"
    if isinstance(value, float):
        return f"{value:.10g}"
    if isinstance(value, str) and (not value.isprintable() or " " in value):
        return json.dumps(value)  # a name from the wire must not drive the terminal
    return str(value)


def _hop_text(hop: dict[str, Any]) -> str:
    length = f"/{hop['prefix_length']}" if hop["prefix_length"] != 32 else ""
    flags = f" flags {hop['flags']:#04x}" if hop["flags"] else ""
    return f"{hop['address']}{length}{' loose' if hop['loose'] else ''}{flags}"
