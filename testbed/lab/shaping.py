"""Rate and queue: an HTB qdisc on the router's own interface, so that `send` sees a refusal.

The link's class has three children: RSVP, data queued by packets, and data queued by bytes. A
qdisc cannot change its kind, so when a queue changes its unit the other class takes over.
"""

from __future__ import annotations

from agents.config import CORE_MTU
from topologies.schema import Link

_LINK, _CONTROL, _PACKETS, _BYTES = "1:1", "1:10", "1:20", "1:21"
_CONTROL_QUEUE_PACKETS = 10_000
_NO_LIMIT_BPS = 1e12
# Enough to make up for a late timer, and little enough that a burst leaves at the link's rate.
_BURST_S = 0.0005
# Each class owns this little of the link, and borrows the rest in order of priority.
_OWN_SHARE = 0.01


def shape_commands(interface: str, link: Link) -> list[str]:
    """`tc` commands that make a bare interface behave as `link` says."""
    device = f"dev {interface}"
    return [
        f"qdisc add {device} root handle 1: htb default 20",
        *reshape_commands(interface, link, was_in_bytes=False),
        f"qdisc add {device} parent {_CONTROL} handle 10: pfifo limit {_CONTROL_QUEUE_PACKETS}",
        f"filter add {device} parent 1: prio 1 protocol ip "
        f"u32 match ip protocol 46 0xff flowid {_CONTROL}",
    ]


def reshape_commands(interface: str, link: Link, was_in_bytes: bool) -> list[str]:
    """`tc` commands that change classes and queues in place, which keeps what is waiting."""
    device = f"dev {interface}"
    rate_bps = link.rate_bps or _NO_LIMIT_BPS
    burst_bytes = max(round(rate_bps * _BURST_S / 8), 64)
    ceiling = f"ceil {rate_bps:.0f}bit cburst {burst_bytes} quantum {CORE_MTU}"
    own = f"rate {max(rate_bps * _OWN_SHARE, 800):.0f}bit burst 64"
    in_bytes = link.queue_bytes is not None
    if in_bytes:
        draining, data, queue = _PACKETS, _BYTES, f"handle 21: bfifo limit {link.queue_bytes}"
    else:
        draining, data, queue = _BYTES, _PACKETS, f"handle 20: pfifo limit {link.queue_packets}"
    commands = [
        f"class replace {device} parent 1: classid {_LINK} "
        f"htb rate {rate_bps:.0f}bit burst {burst_bytes} {ceiling}",
        *(
            f"class replace {device} parent {_LINK} classid {child} htb {own} {ceiling} prio {rank}"
            for rank, child in enumerate((_CONTROL, draining, data))
        ),
        f"qdisc replace {device} parent {data} {queue}",
    ]
    diversion = f"{device} parent 1: prio 2 protocol all u32"
    if in_bytes and not was_in_bytes:
        commands.append(f"filter add {diversion} match u32 0 0 flowid {_BYTES}")
    elif was_in_bytes and not in_bytes:
        commands.append(f"filter del {diversion}")
    return commands
