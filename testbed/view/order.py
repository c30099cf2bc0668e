"""What a user asks of a test flow, and the bounds on it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from testbed.errors import InputError

if TYPE_CHECKING:
    from topologies.schema import Flow, Scenario

MOST_PACKETS_PER_S = 5000
MOST_PACKETS = 1_000_000
LONGEST_S = 600.0


@dataclass(frozen=True)
class Order:
    """As it was typed."""

    source: str
    destination: str
    rate: str = "800kbit"
    size: str = "200"
    duration: str = "60s"
    lsp: str | None = None

    def words(self) -> list[str]:
        """The verb that sends it."""
        options = {"rate": self.rate, "size": self.size, "duration": self.duration, "lsp": self.lsp}
        given = (word for key, value in options.items() if value for word in (f"--{key}", value))
        return ["flow", self.source, self.destination, *given]


def check_order(order: Order, scenario: Scenario) -> Flow:
    """The order as a scenario's flow, which is read by the scenario's rules."""
    from topologies import values
    from topologies.errors import BadValue, ScenarioError
    from topologies.reading.references import check_flow
    from topologies.schema import Flow

    try:
        duration_s = values.time(0.1, LONGEST_S)(order.duration)
    except ValueError as error:
        raise InputError(f"flow.duration: {error}") from None
    keys = {"from": order.source, "to": order.destination, "rate": order.rate, "size": order.size}
    try:
        flow = Flow.read({**keys, "lsp": order.lsp, "stop": f"{duration_s:f}s"}, "flow")
        check_flow(scenario, flow, "flow")
    except BadValue as error:
        raise ScenarioError(str(error), key=error.key) from None
    packets_per_s = (flow.rate_bps or 0.0) / 8 / flow.size_bytes
    if packets_per_s > MOST_PACKETS_PER_S:
        raise InputError(
            f"flow.rate: that is {packets_per_s:.0f} packets a second, and a test flow may send "
            f"{MOST_PACKETS_PER_S}; lower the rate, or raise the size"
        )
    if packets_per_s * duration_s > MOST_PACKETS:
        raise InputError(
            f"flow.duration: a test flow may send {MOST_PACKETS} packets in all; "
            f"give at most {MOST_PACKETS // packets_per_s:.0f}s, or lower the rate"
        )
    return flow
