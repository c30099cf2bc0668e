"""What the supervisor says of a lab, and the document that `status` makes of it."""

from __future__ import annotations

from typing import Any, TypedDict

from agents.linux.health import HealthReport


class HostEntry(TypedDict):
    address: str
    address_v6: str
    router: str
    interface: str


class InterfaceEntry(TypedDict):
    name: str
    address: str
    mac: str


class _Socket(TypedDict, total=False):
    socket: str
    """Only a running agent has one."""


class AgentEntry(_Socket):
    agent: str
    """running, killed, died, stuck or none."""
    pid: int | None
    forwarding: str | None
    """What is really in use. None without a running agent."""


class Cable(InterfaceEntry):
    mtu: int | None
    """None if the user has taken the interface away."""
    prefix_length: int
    neighbour_address: str
    neighbour_mac: str


class Gateway(Cable):
    address_v6: str
    prefix_length_v6: int
    neighbour_address_v6: str


class Route(TypedDict):
    prefix: str
    via: str
    interface: str


class RemoteHost(TypedDict):
    egress: str
    prefix: str
    prefix_v6: str


class Hop(TypedDict):
    address: str
    loose: bool


class OwnLsp(TypedDict):
    """A direction of one of the scenario's LSPs, which the user's software is to signal."""

    egress: str
    tunnel_id: int
    hops: list[Hop]
    bandwidth_bps: float
    setup_priority: int
    hold_priority: int
    sources: list[str]
    destinations: list[str]
    match: dict[str, Any]


class Peering(TypedDict):
    """Each mapping is by the name of a router, a host or an LSP."""

    handover: bool
    router_id: str
    interfaces: dict[str, Cable]
    gateways: dict[str, Gateway]
    routes: dict[str, Route]
    remote_hosts: dict[str, RemoteHost]
    lsps: dict[str, OwnLsp]


class RouterEntry(AgentEntry):
    address: str
    interfaces: dict[str, InterfaceEntry]
    """By neighbour."""
    peering: Peering | None
    """Only with `agent: false`, and only in a Status."""


class RelayEntry(TypedDict):
    pid: int | None
    state: str


_Ends = TypedDict("_Ends", {"from": str, "to": str})
_Class = TypedDict("_Class", {"class": str}, total=False)


class LspEntry(_Ends, _Class):
    """An LSP as the scenario has it."""

    ingresses: list[str]
    protection: str
    recovery: str


class LspStatus(_Ends, _Class):
    """Its directions together, as their ingresses have them."""

    state: str
    path: list[str]
    backup: list[str]
    protection: str
    recovery: str
    protected: bool
    shared_srlgs: list[str]
    ready: bool
    placeable: bool
    reason: str


class _Nodes(TypedDict):
    scenario: str
    pid: int
    link_backend: str
    relay: RelayEntry | None
    hosts: dict[str, HostEntry]
    routers: dict[str, RouterEntry]
    links: dict[str, dict[str, Any]]
    """Each link's `state`, and its settings as a scenario would give them."""
    shells: dict[str, int | None]
    notes: list[str]
    """Where this machine has made the lab other than the scenario asked."""


class Description(_Nodes):
    lsps: dict[str, LspEntry]


class Status(_Nodes):
    lab: str
    lsps: dict[str, LspStatus]
    problems: list[str]


class LabHealth(TypedDict):
    agents: dict[str, HealthReport]
    relay: HealthReport | None
