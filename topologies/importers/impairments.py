"""Each edge's loss, jitter and queue, as scripts for Mininet and simulators keep them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from topologies import units
from topologies.importers.measures import measure
from topologies.importers.quantities import JITTER, LOSS, QUEUE, is_packets
from topologies.importers.topology import Topology


@dataclass(frozen=True)
class Impairments:
    """0 where the file says nothing."""

    loss: float = 0.0
    jitter_s: float = 0.0
    queue_packets: int = 0
    queue_bytes: int = 0

    def settings(self) -> dict[str, object]:
        """As a scenario's link has them."""
        settings: dict[str, object] = {}
        if self.jitter_s:
            settings["jitter"] = units.format_seconds(self.jitter_s)
        if self.loss:
            settings["loss"] = units.format_fraction(self.loss)
        if self.queue_packets or self.queue_bytes:
            settings["queue"] = self.queue_packets or units.format_size(self.queue_bytes)
        return settings


def edge_impairments(topology: Topology) -> list[Impairments]:
    """In the order of the edges."""
    losses = measure(topology, LOSS, _likely_loss_unit)
    jitters = measure(topology, JITTER, lambda *_: _unit_of_delays(topology))
    queues = measure(topology, QUEUE)
    impairments = []
    for loss, jitter, queue in zip(losses, jitters, queues, strict=True):
        length = int(queue.amount) if queue else 0
        in_packets = bool(queue and is_packets(queue.unit))
        impairments.append(
            Impairments(
                loss=loss.amount if loss else 0.0,
                jitter_s=jitter.amount if jitter else 0.0,
                queue_packets=length if in_packets else 0,
                queue_bytes=0 if in_packets else length,
            )
        )
    return impairments


def worst(edges: Sequence[Impairments]) -> Impairments:
    """For one link that stands for several edges."""
    return Impairments(
        max(each.loss for each in edges),
        max(each.jitter_s for each in edges),
        max(each.queue_packets for each in edges),
        max(each.queue_bytes for each in edges),
    )


def _unit_of_delays(topology: Topology) -> str:
    """Nothing if they have several."""
    found = {JITTER.scale(unit): unit for unit in sorted(topology.delay_units)}
    return "" if len(found) > 1 else next(iter(found.values()), JITTER.example)


def _likely_loss_unit(name: str, largest: Decimal) -> str:
    # Mininet's `loss` is in per cent. Simulators' packet_loss and loss_rate are probabilities.
    return "percent" if name.lower() == "loss" or largest > 1 else "probability"
