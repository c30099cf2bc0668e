"""A router's own interface: the frames that wait or end there, and its state."""

from __future__ import annotations

import json
import socket
import struct
from contextlib import suppress
from pathlib import Path

from agents.linux import netlink
from agents.linux.process import namespace_of
from agents.linux.tun import transmit_drops
from testbed.lab.iproute import batch

# A cut cannot wait for `tc` or IPRoute to start.
_NEW_QDISC, _GET_QDISC, _ECHO = 36, 38, 8
_QDISC, _ROOT = struct.Struct("=4xi4xI4x"), 0xFFFFFFFF  # of a tcmsg, the interface and the parent
_TCA_STATS, _QUEUE_LENGTH = 3, struct.Struct("=28xI")
_DORMANT = netlink.attribute(16, b"\5")  # IFLA_OPERSTATE and IF_OPER_DORMANT


def queued_frames(pid: int, interface: str) -> int:
    """How many frames wait in the interface's qdisc, in the namespace of `pid`."""
    with namespace_of(pid), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock:
        qdisc = _QDISC.pack(socket.if_nametoindex(interface), _ROOT)
        sock.send(netlink.request(_GET_QDISC, qdisc, _ECHO))
        try:
            reply = sock.recv(1 << 15, socket.MSG_DONTWAIT)
        except BlockingIOError:  # the kernel says nothing of a built-in qdisc
            return 0
    qdiscs = (body[_QDISC.size :] for kind, body in netlink.messages(reply) if kind == _NEW_QDISC)
    statistics = (netlink.find_attribute(each, _TCA_STATS) for each in qdiscs)
    return sum(_QUEUE_LENGTH.unpack_from(each)[0] for each in statistics if each)


def announce_cut(pid: int, interface: str) -> None:
    """Have the kernel say now that the interface no longer runs. Its carrier must then be taken.

    Left to itself the kernel tells of lost carriers one by one, from a thread of ordinary priority.
    The routers' reaction to the first cut can keep it from telling of the next for 200 ms.
    """
    _tell(pid, interface, netlink.SET_LINK, _DORMANT)


def announce_repair(pid: int, interface: str) -> None:
    """The same, once the carrier is back. A recent kernel need only be asked about it."""
    _tell(pid, interface, netlink.GET_LINK)


def _tell(pid: int, interface: str, kind: int, attributes: bytes = b"") -> None:
    with (
        suppress(OSError),
        namespace_of(pid),
        socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as sock,
    ):
        link = netlink.LINK.pack(socket.if_nametoindex(interface), 0)
        sock.send(netlink.request(kind, link + attributes))


def queue_drops(pid: int) -> dict[str, int]:
    """How many frames each interface's qdisc has refused."""
    qdiscs = json.loads(batch(pid, "tc", ["qdisc show"], "-statistics", "-json"))
    return {qdisc["dev"]: qdisc["drops"] for qdisc in qdiscs if qdisc.get("root")}


def refused_frames(pid: int, interface: str) -> int:
    """How many frames the interface has ever dropped, as it does while it has no carrier."""
    return transmit_drops(Path(f"/proc/{pid}/net/dev"), interface)
