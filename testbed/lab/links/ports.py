"""The kernel's count of frames that wait or end at a router's own interface."""

from __future__ import annotations

import json
import socket
import struct
from pathlib import Path

from pyroute2.netlink import NLM_F_ECHO, NLM_F_REQUEST
from pyroute2.netlink.rtnl import RTM_GETQDISC, TC_H_ROOT
from pyroute2.netlink.rtnl.marshal import MarshalRtnl

from agents.linux.process import namespace_of
from agents.linux.tun import transmit_drops
from testbed.lab.iproute import batch

# A netlink header and a tcmsg. A cut cannot wait for `tc` or IPRoute to start.
_QDISC_REQUEST = struct.Struct("=IHH8x4xi4xI4x")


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


def queue_drops(pid: int) -> dict[str, int]:
    """How many frames each interface's qdisc has refused."""
    qdiscs = json.loads(batch(pid, "tc", ["qdisc show"], "-statistics", "-json"))
    return {qdisc["dev"]: qdisc["drops"] for qdisc in qdiscs if qdisc.get("root")}


def refused_frames(pid: int, interface: str) -> int:
    """How many frames the interface has ever dropped, as it does while it has no carrier."""
    return transmit_drops(Path(f"/proc/{pid}/net/dev"), interface)
