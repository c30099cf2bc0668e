"""An RSVP message as the plain values of `decode --json`."""

from __future__ import annotations

import math
from dataclasses import is_dataclass
from ipaddress import ip_address
from typing import Any

from agents.wire import ip
from agents.wire.objects import RsvpObject, Unknown
from agents.wire.rsvp import Message, MessageType
from testbed.decode.capture import Frame
from testbed.decode.contents import Contents

_TYPE_NAMES = {kind.value: kind.name.title().replace("_", "") for kind in MessageType} | {
    10: "ResvTearConf",
    12: "Bundle",
    13: "Ack",
    15: "Srefresh",
    21: "Notify",
}


def ends_of(packet: bytes) -> tuple[str, str]:
    """An IP packet's source and destination."""
    connection = ip.connection_of(packet)
    return str(ip_address(connection.source)), str(ip_address(connection.destination))


def message_record(found: Contents) -> dict[str, Any]:
    """The record of a frame that holds RSVP, however broken."""
    kind = found.rsvp[1] if found.rsvp and len(found.rsvp) > 1 else None
    source, destination = ends_of(found.packet)
    record: dict[str, Any] = {
        "frame": found.frame.number,
        "time": found.frame.time_s,
        "source": source,
        "destination": destination,
        "labels": found.labels,
        "type": kind,
        "type_name": _TYPE_NAMES.get(kind or 0, "Unknown"),
    }
    if found.outer:
        record["tunnels"] = [tunnel_record(level) for level in found.outer]
    message = found.message
    if message is not None:
        record |= {"flags": message.flags, "send_ttl": message.send_ttl}
        record |= _checksum_fields(message, found.is_cut)
    if found.is_cut:
        # With `error` too, since a script may take a record without one for a whole message.
        record |= {"cut": True, "error": cut_text(found.frame)}
    if found.error:
        record["error"] = found.error
    objects = message.objects if message else ()
    return record | {"objects": [_object_record(item) for item in objects]}


def tunnel_record(level: Contents) -> dict[str, Any]:
    """Of one of a frame's `outer` levels."""
    assert level.tunnel
    source, destination = ends_of(level.packet)
    ends = {"source": source, "destination": destination}
    return {"kind": level.tunnel.kind, **ends, **level.tunnel.numbers}


def cut_text(frame: Frame) -> str:
    kept_bytes = len(frame.data)
    return f"cut by the snap length at {kept_bytes} of {kept_bytes + frame.missing_bytes} bytes"


def _checksum_fields(message: Message, is_cut: bool) -> dict[str, str]:
    if message.checksum is None:
        return {"checksum": "correct"}
    if message.checksum == 0:
        return {"checksum": "absent"}
    if is_cut:
        return {"checksum": "unverified"}
    return {"checksum": "wrong", "error": f"wrong checksum {message.checksum:#06x}"}


def _object_record(item: RsvpObject) -> dict[str, Any]:
    class_number, c_type = item.code
    fields = {"body": item.body.hex()} if isinstance(item, Unknown) else _plain(item)
    return {"class": class_number, "c_type": c_type, "object": type(item).__name__, **fields}


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {name: _plain(item) for name, item in vars(value).items()}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, str):
        return value.encode(errors="surrogateescape").decode(errors="replace")
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)  # JSON has no such number
    return value
