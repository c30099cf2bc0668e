"""A router's own interface: the frames that wait or end there, and its state."""

from __future__ import annotations

import json
import socket
import struct
from contextlib import suppress
from pathlib import Path

from pyroute2.netlink import NLM_F_ECHO, NLM_F_REQUEST
from pyroute2.netlink.rtnl import RTM_GETQDISC, RTM_SETLINK, TC_H_ROOT
from pyroute2.netlink.rtnl.marshal import MarshalRtnl

from agents.linux.process import namespace_of
from agents.linux.tun import transmit_drops
from testbed.lab.iproute import batch

# A netlink header and a tcmsg. A cut cannot wait for `tc` or IPRoute to start.
_QDISC_REQUEST = struct.Struct("=IHH8x4xi4xI4x")
# A netlink header, an ifinfomsg and one attribute: its length, IFLA_OPERSTATE and IF_OPER_DORMANT.
_STATE_REQUEST, _DORMANT = struct.Struct("=IHH8x4xi8xHHB3x"), (5, 16, 5)


def queued_frames(pid: int, interface: str) -> int:
    """How many frames wait in the interface's qdisc, in the namespace of `pid`."""
    with namespace_of(pid), socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as netlink:
        header = _QDISC_REQUEST.size, RTM_GETQDISC, NLM_F_REQUEST | NLM_F_ECHO
        netlink.send(_QDISC_REQUEST.pack(*header, socket.if_nametoindex(interface), TC_H_ROOT))
        try:
            reply = netlink.recv(1 << 15, socket.MSG_DONTWAIT)
        except BlockingIOError:  # the kernel says nothing of a built-in qdisc
            return 0
    statistics = (message.get_attr("TCA_STATS") for message in MarshalRtnl().parse(reply))
    return sum(each["qlen"] for each in statistics if each)


def announce_cut(pid: int, interface: str) -> None:
    """Have the kernel say now that the interface no longer runs. Its carrier must then be taken.

    Left to itself the kernel tells of lost carriers one by one, from a thread of ordinary priority.
    The routers' reaction to the first cut can keep it from telling of the next for 200 ms.
    """
    with (
        suppress(OSError),
        namespace_of(pid),
        socket.socket(socket.AF_NETLINK, socket.SOCK_RAW) as netlink,
    ):
        header = _STATE_REQUEST.size, RTM_SETLINK, NLM_F_REQUEST, socket.if_nametoindex(interface)
        netlink.send(_STATE_REQUEST.pack(*header, *_DORMANT))


def queue_drops(pid: int) -> dict[str, int]:
    """How many frames each interface's qdisc has refused."""
    qdiscs = json.loads(batch(pid, "tc", ["qdisc show"], "-statistics", "-json"))
    return {qdisc["dev"]: qdisc["drops"] for qdisc in qdiscs if qdisc.get("root")}


def refused_frames(pid: int, interface: str) -> int:
    """How many frames the interface has ever dropped, as it does while it has no carrier."""
    return transmit_drops(Path(f"/proc/{pid}/net/dev"), interface)
