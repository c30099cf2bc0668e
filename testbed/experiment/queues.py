"""The routers' rows about their queues, as a result holds them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from agents.config import BEST_EFFORT
from agents.rows import QueueRow
from testbed.experiment.result import ClassQueues, LinkResult, QueueResult
from topologies.schema import Scenario

Hop = tuple[str, str]


def add_queues(
    links: Mapping[str, LinkResult], scenario: Scenario, rows: Mapping[str, Sequence[QueueRow]]
) -> None:
    """`rows` has each router's, from all its lives."""
    for router, its in rows.items():
        lives: dict[tuple[str, str], list[QueueRow]] = {}
        for row in its:
            lives.setdefault((row["neighbor"], row["class"]), []).append(row)
        for (neighbour, name), found in lives.items():
            link = links[scenario.find_link(f"{router}-{neighbour}").name]
            setattr(link.queues.setdefault(router, ClassQueues()), name, _summed(found))


def queues_of(
    links: Mapping[str, LinkResult], scenario: Scenario
) -> Iterator[tuple[Hop, str, QueueResult]]:
    """Those that were used, each with its direction and its class."""
    for name, link in links.items():
        for sender, classes in link.queues.items():
            hop = sender, scenario.links[name].leaving(sender).receiver
            yield from (
                (hop, kind, queue) for kind, queue in classes if queue.arrivals or queue.drops
            )


def overflows_in_routers(links: Mapping[str, LinkResult], scenario: Scenario) -> Counter[Hop]:
    """An LSP with a class waits in its router, so the link's own count misses these."""
    found: Counter[Hop] = Counter()
    for hop, service_class, queue in queues_of(links, scenario):
        if service_class != BEST_EFFORT:
            found[hop] += queue.drops.get("queue_overflow", 0)
    return found


def dropping_hops(rows: Mapping[str, Sequence[QueueRow]]) -> dict[str, Hop]:
    """For each LSP with a class whose own queue, or that of its bypass, dropped: one such hop."""
    return {
        name.rpartition(" for ")[2]: (router, row["neighbor"])
        for router, its in rows.items()
        for row in its
        for name in row["dropped_from"]
    }


def _summed(rows: Sequence[QueueRow]) -> QueueResult:
    arrivals = sum(row["arrivals"] for row in rows)
    found_packets = sum(row["mean_packets"] * row["arrivals"] for row in rows)
    return QueueResult(
        arrivals=arrivals,
        sent=sum(row["sent"] for row in rows),
        marked=sum(row["marked"] for row in rows),
        drops=dict(sum((Counter(row["drops"]) for row in rows), Counter[str]())),
        mean_packets=round(found_packets / arrivals, 3) if arrivals else None,
        peak_packets=max(row["peak_packets"] for row in rows),
    )
