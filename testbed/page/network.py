"""A scenario as the page draws it."""

from __future__ import annotations

from collections.abc import Mapping

from testbed.page import data
from testbed.page.places import place_routers
from topologies.model import Part
from topologies.schema import Scenario


def network_of(
    scenario: Scenario, carriers: Mapping[str, str | None] | None = None
) -> data.Network:
    """`carriers` has the LSP that each flow took, where that is known."""
    places, hosts = place_routers([scenario]), scenario.hosts
    return data.Network(
        routers={
            name: data.Router(
                x=round(places[name][0], 5),
                y=round(places[name][1], 5),
                facts=_chosen(router, "position"),
            )
            for name, router in scenario.routers.items()
        },
        hosts={name: data.Host(router=router) for name, router in hosts.items()},
        links={
            name: data.Link(a=link.a, b=link.b, facts={"srlg": link.srlg} if link.srlg else {})
            for name, link in scenario.links.items()
        },
        lsps={
            name: data.Lsp(
                ingress=hosts.get(lsp.source, lsp.source),
                egress=hosts.get(lsp.destination, lsp.destination),
                facts={"protection": lsp.protection, "recovery": lsp.recovery}
                | _chosen(lsp, "from", "to", "path", "backup"),
            )
            for name, lsp in scenario.lsps.items()
        },
        flows={
            name: data.Flow(
                source=flow.source,
                destination=flow.destination,
                lsp=(carriers or {}).get(name, flow.lsp),
                facts={"kind": flow.kind} | _chosen(flow, "from", "to", "lsp"),
            )
            for name, flow in scenario.flows.items()
        },
    )


def _chosen(part: Part, *shown_elsewhere: str) -> dict[str, object]:
    """The settings that differ from their defaults."""
    written = part.model_dump(mode="json", by_alias=True, exclude_none=True, exclude_defaults=True)
    return {key: value for key, value in written.items() if key not in shown_elsewhere}
