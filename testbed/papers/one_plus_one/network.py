"""The paper's Figure 1: the bundled `mismatch`, with its paths any distance apart."""

from typing import Any

SCENARIO = "mismatch"
INTERVAL_S = 0.002
"""1/g. Half of it is a margin that the live lab keeps to, so k is the same in both engines."""

_LEADING_LINK_S = 0.002
_PACKET_BYTES = 200


def settings(offset: float, packets: int, seed: int) -> dict[str, Any]:
    """A flow of that many packets, over paths that are `offset` packet intervals apart."""
    return {
        "seed": seed,
        "duration": f"{packets * INTERVAL_S:.6f}s",
        "links.west-fast.delay": f"{_LEADING_LINK_S}s",
        "links.west-slow.delay": f"{_LEADING_LINK_S + offset * INTERVAL_S:.6f}s",
        "flows.voice.size": _PACKET_BYTES,
        "flows.voice.rate": f"{8 * _PACKET_BYTES / INTERVAL_S:.0f}bit",
        "events": [],
    }
