"""Rate and queue: an HTB qdisc on the router's own interface, so that `send` sees a refusal.

The link's class has a child for each queue of testbed.frames, and two for data: one queued by
packets and one by bytes. A qdisc cannot change its kind, so when the data's queue changes its unit
the other class takes over. Two more come before data, for the expedited and the assured LSPs. No
filter leads to those: the agent's sockets name them.
"""

from __future__ import annotations

from agents.config import ASSURED, CORE_MTU, EXPEDITED
from agents.linux.outlet import HTB_CLASSES
from testbed import frames
from testbed.frames import Queue
from testbed.lab.links.filters import queue_patterns, u32
from topologies.ways import Way

_LINK, _PACKETS, _BYTES = "1:1", "1:20", "1:21"
_CLASSES = {Queue.FIRST: "1:10", Queue.SIGNALLING: "1:11", Queue.REPLAY: "1:30"}
_AHEAD_OF_DATA = [f"1:{HTB_CLASSES[name] & 0xFFFF:x}" for name in (EXPEDITED, ASSURED)]
_CONTROL_QUEUE_PACKETS = 100_000
_NO_LIMIT_BPS = 1e12
# Enough to make up for a late timer, and little enough that a burst leaves at the link's rate.
_BURST_S = 0.0005
# On a full link that burst stands in the middle, where nothing can overtake it.
_BURST_BESIDE_EXPEDITED_S = 0.0001
# Each class owns a share of the link, and borrows the rest in order of priority. What it owns it
# sends even while the link is busy, so the LSPs' classes own next to nothing.
_NOTHING = "rate 80bit burst 64"


def shape_commands(interface: str, way: Way, expedites: bool = False) -> list[str]:
    """`tc` commands that make a bare interface behave as `way` says.

    `expedites` says that the lab has an expedited LSP.
    """
    device = f"dev {interface}"
    return [
        f"qdisc add {device} root handle 1: htb default 20",
        *reshape_commands(interface, way, None, expedites),
        *(
            f"qdisc add {device} parent {child} pfifo limit {_CONTROL_QUEUE_PACKETS}"
            for child in (_CLASSES[Queue.FIRST], _CLASSES[Queue.SIGNALLING], *_AHEAD_OF_DATA)
        ),
    ]


def reshape_commands(
    interface: str, way: Way, was_in_bytes: bool | None, expedites: bool = False
) -> list[str]:
    """`tc` commands that change classes and queues in place, which keeps what is waiting."""
    device = f"dev {interface}"
    rate_bps = way.rate_bps or _NO_LIMIT_BPS
    burst_s = _BURST_BESIDE_EXPEDITED_S if expedites else _BURST_S
    burst_bytes = max(round(rate_bps * burst_s / 8), 64)
    ceiling = f"ceil {rate_bps:.0f}bit cburst {burst_bytes} quantum {CORE_MTU}"
    little = f"rate {max(rate_bps * frames.DATA_SHARE, 80):.0f}bit burst 64"
    assured = f"rate {rate_bps * frames.ASSURED_SHARE:.0f}bit burst {frames.ASSURED_BURST_BYTES}"
    in_bytes = way.queue_bytes is not None
    if in_bytes:
        draining, data, queue = _PACKETS, _BYTES, f"handle 21: bfifo limit {way.queue_bytes}"
    else:
        draining, data, queue = _BYTES, _PACKETS, f"handle 20: pfifo limit {way.queue_packets}"
    shares = {
        _CLASSES[Queue.FIRST]: assured,
        **dict.fromkeys(_AHEAD_OF_DATA, _NOTHING),
        draining: little,
        data: little,
        _CLASSES[Queue.SIGNALLING]: assured,
        _CLASSES[Queue.REPLAY]: assured,
    }
    commands = [
        f"class replace {device} parent 1: classid {_LINK} "
        f"htb rate {rate_bps:.0f}bit burst {burst_bytes} {ceiling}",
        *(
            f"class replace {device} parent {_LINK} classid {child} htb {own} {ceiling} prio {rank}"
            for rank, (child, own) in enumerate(shares.items())
        ),
        f"qdisc replace {device} parent {data} {queue}",
        f"qdisc replace {device} parent {_CLASSES[Queue.REPLAY]} handle 30: "
        f"bfifo limit {frames.replay_queue_bytes(rate_bps)}",
    ]
    if in_bytes != was_in_bytes:  # the new filters are in place before the old ones go
        classes, filters = _CLASSES | {Queue.DATA: data}, f"{device} parent 1: prio"
        commands += [
            f"filter add {filters} {1 + in_bytes} {u32(pattern)} flowid {classes[queue]}"
            for pattern, queue in queue_patterns()
        ]
        if was_in_bytes is not None:
            commands.append(f"filter del {filters} {1 + was_in_bytes} protocol all u32")
    return commands
