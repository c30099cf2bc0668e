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


class RouterEntry(AgentEntry):
    address: str
    interfaces: dict[str, InterfaceEntry]
    """By neighbour."""


class RelayEntry(TypedDict):
    pid: int | None
    state: str


_Ends = TypedDict("_Ends", {"from": str, "to": str})


class LspEntry(_Ends):
    """An LSP as the scenario has it."""

    ingresses: list[str]
    protection: str
    recovery: str


class LspStatus(_Ends):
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
