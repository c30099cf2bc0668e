"""Rate and queue: an HTB qdisc on the router's own interface, so that `send` sees a refusal."""

from __future__ import annotations

from agents.config import CORE_MTU
from topologies.schema import Link

_LINK, _CONTROL, _DATA = "1:1", "1:10", "1:20"
_CONTROL_QUEUE_PACKETS = 10_000
_NO_LIMIT_BPS = 1e12
# Enough to make up for a late timer, and little enough that a burst leaves at the link's rate.
_BURST_S = 0.0005
# Either class owns this little of the link, and borrows the rest in order of priority.
_OWN_SHARE = 0.01


def shaping_commands(interface: str, link: Link, first_time: bool) -> list[str]:
    """`tc` commands that make an interface behave as `link` says.

    Classes and queues are changed in place, which keeps the packets that are waiting.
    """
    device = f"dev {interface}"
    rate_bps = link.rate_bps or _NO_LIMIT_BPS
    burst_bytes = max(round(rate_bps * _BURST_S / 8), 64)
    ceiling = f"ceil {rate_bps:.0f}bit cburst {burst_bytes} quantum {CORE_MTU}"
    own = f"rate {max(rate_bps * _OWN_SHARE, 800):.0f}bit burst 64"
    commands = [
        f"class replace {device} parent 1: classid {_LINK} "
        f"htb rate {rate_bps:.0f}bit burst {burst_bytes} {ceiling}",
        f"class replace {device} parent {_LINK} classid {_CONTROL} htb {own} {ceiling} prio 0",
        f"class replace {device} parent {_LINK} classid {_DATA} htb {own} {ceiling} prio 1",
        f"qdisc replace {device} parent {_DATA} {_queue(link)}",
    ]
    if not first_time:
        return commands
    return [
        f"qdisc add {device} root handle 1: htb default 20",
        *commands,
        f"qdisc add {device} parent {_CONTROL} handle 10: pfifo limit {_CONTROL_QUEUE_PACKETS}",
        f"filter add {device} parent 1: protocol ip u32 match ip protocol 46 0xff flowid {_CONTROL}",
    ]


def _queue(link: Link) -> str:
    # A qdisc cannot change its kind, so each kind has its own handle.
    if link.queue_bytes is not None:
        return f"handle 21: bfifo limit {link.queue_bytes}"
    return f"handle 20: pfifo limit {link.queue_packets}"
