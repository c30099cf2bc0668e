"""A scenario, version 1, with its defaults merged and its quantities in base units."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, model_validator

from topologies import units, values
from topologies.errors import BadValue, ScenarioError, quote, suggest
from topologies.fields import (
    RATE,
    SHARE,
    TIME,
    YEAR_S,
    Brief,
    Delay,
    Dscp,
    Flag,
    Moment,
    Name,
    Names,
    Period,
    Rate,
    Scheme,
    Settings,
    Size,
    Window,
)
from topologies.fixes import Fix, adding, renaming, setting
from topologies.links import Link as Link
from topologies.links import LinkKeys as LinkKeys
from topologies.links import LinkSettings as LinkSettings
from topologies.model import Part
from topologies.outline import Outline
from topologies.values import (
    between,
    keyword,
    reads,
    several,
    whole,
    writes,
)
from topologies.ways import Way
from topologies.words import other_keyword

VERSION = 1


class Router(Part):
    agent: Flag = True
    handover: Annotated[bool | None, reads(values.flag)] = None  # so, stored runs keep their keys
    gossip: Annotated[bool | float, reads(values.gossip), writes(values.write_gossip)] = True
    buffer_bytes: Annotated[
        int | None, reads(between(units.size_bytes, 0, 10**9)), writes(units.format_size)
    ] = Field(None, alias="buffer")
    discard: Annotated[float, reads(values.share()), SHARE] = 0.0
    suspend: Flag = True
    hello_s: Annotated[float | None, reads(values.time(0.005, 3600, "ms")), TIME] = Field(
        None, alias="hello"
    )
    refresh_s: Annotated[float, reads(values.time(0.01, 86400)), TIME] = Field(
        10.0, alias="refresh"
    )
    forwarding: Annotated[
        Literal["fast", "kernel", "scapy"], reads(keyword("fast", "kernel", "scapy"))
    ] = "fast"
    hook: Annotated[str | None, reads(values.hook)] = None
    position: Annotated[tuple[float, float] | None, reads(values.position)] = None

    @model_validator(mode="after")
    def _consistent(self) -> Router:
        if self.handover and self.agent:
            cure = "write {agent: false, handover: true}"
            raise BadValue(
                f"a router that is handed over cannot run our agent; {cure}",
                "handover",
                fixes=[adding("agent: false")],
            )
        return self


class Match(Part):
    """Which of the packets between an LSP's ends it carries."""

    protocol: Annotated[int | None, reads(values.protocol)] = None
    ports: Annotated[tuple[int, ...], reads(values.ports), writes(values.write_ports)] = ()
    dscp: Dscp | None = None


class Lsp(Part):
    added = ("ecn", "service_class")

    source: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    bandwidth_bps: Annotated[float, reads(values.rate(0)), RATE] = Field(0.0, alias="bandwidth")
    service_class: Annotated[
        Literal["expedited", "assured", "best_effort"],
        reads(keyword("expedited", "assured", "best_effort")),
    ] = Field("best_effort", alias="class")
    path: Names = ()
    backup: Names = ()
    via: Names = ()
    exclude: Annotated[tuple[str, ...], reads(several(values.router_or_link))] = ()
    max_delay_s: Brief | None = Field(None, alias="max_delay")
    protection: Scheme = "none"
    recovery: Scheme = "none"
    level: Annotated[int, reads(between(whole, 1, 3))] = 1
    bidirectional: Flag = True
    match: Match = Field(default_factory=Match)
    priority: Annotated[
        tuple[int, int], reads(values.pair(between(whole, 0, 7), "3 or [setup, hold]"))
    ] = (7, 7)
    diameter: Annotated[int, reads(between(whole, 1, 8))] = 8
    ordered: Flag = True
    window: Window = 100
    equalize: Flag = False
    cover: Annotated[Literal["node", "link"], reads(keyword("node", "link"))] = "node"
    divert: Flag = False
    budget: Annotated[float, reads(values.share(8.0)), SHARE] = 0.25
    ecn: Flag = False
    gos_ports: Annotated[tuple[int, ...], reads(several(values.port))] = ()
    probe: Flag = False
    estimator: Annotated[Literal["slope", "paper"], reads(keyword("slope", "paper"))] = "slope"
    options: Settings = Field(default_factory=dict)

    @model_validator(mode="after")
    def _consistent(self) -> Lsp:
        setup, hold = self.priority
        if hold > setup:
            # Two such LSPs would preempt each other for ever (RFC 3209 section 4.7.1).
            cure = f"write [{hold}, {setup}] or one number (0 is the strongest)"
            raise BadValue(
                f"the hold priority is weaker than the setup; {cure}",
                "priority",
                fixes=[setting("priority", [hold, setup])],
            )
        if self.service_class != "best_effort" and not self.bandwidth_bps:
            raise BadValue(
                f"an {self.service_class} LSP is served by its bandwidth, and this has none; "
                "add, for example, bandwidth: 1Mbit",
                "class",
                fixes=[adding("bandwidth: 1Mbit")],
            )
        if self.gos_ports and not len(self.gos_ports) == len(set(self.gos_ports)) == 3:
            raise BadValue("give three different ports, for levels 1, 2 and 3", "gos_ports")
        return self


class Needs(Part):
    """What a flow asks of the LSP that probing chooses for it."""

    throughput_bps: Rate | None = Field(None, alias="throughput")
    delay_s: Delay | None = Field(None, alias="delay")


STREAMS = ("tcp", "quic")
"""The kinds of flow that have connections, and find their own rate."""
ACKNOWLEDGED = ("arq", *STREAMS)
"""The kinds of flow that need a way back too."""
_QUIC_CONTROLS = ("reno", "cubic")
_LEAST_QUIC_BYTES = 1200  # RFC 9000 section 14


class Flow(Part):
    added = ("ecn",)

    source: Name = Field(alias="from")
    destination: Name = Field(alias="to")
    kind: Annotated[
        Literal["udp", "poisson", "onoff", "arq", "tcp", "quic"],
        reads(keyword("udp", "poisson", "onoff", "arq", "tcp", "quic")),
    ] = "udp"
    rate_bps: Rate | None = Field(None, alias="rate")
    size_bytes: Annotated[int, reads(between(units.size_bytes, 64, 1500))] = Field(
        200, alias="size"
    )
    start_s: Moment = Field(0.0, alias="start")
    stop_s: Moment | None = Field(None, alias="stop")
    lsp: Name | None = None
    needs: Needs | None = None
    cc: Annotated[str | None, reads(lambda value: values.name(value).lower())] = None
    window: Window | None = None
    on_s: Annotated[float, reads(values.time(1e-3, YEAR_S, "ms")), TIME] = Field(0.2, alias="on")
    off_s: Brief = Field(0.8, alias="off")
    transfer_bytes: Size | None = Field(None, alias="bytes")
    arrivals_per_s: Annotated[
        float | None, reads(between(units.per_second, 1e-6, 1e4)), writes(lambda n: f"{n!r}/s")
    ] = Field(None, alias="arrivals")
    ipv6: Flag = False
    port: Annotated[int | None, reads(values.port)] = None
    dscp: Dscp = 0
    ecn: Annotated[bool | None, reads(values.flag)] = None
    """Left out, it is for `topologies.carrying.uses_ecn` to say."""

    @model_validator(mode="before")
    @classmethod
    def _a_stream_fills_its_packets(cls, settings: object) -> object:
        if not isinstance(settings, Mapping) or settings.get("size") is not None:
            return settings
        is_stream = str(settings.get("kind")).strip().lower() in STREAMS
        return {**settings, "size": 1500} if is_stream else settings

    @model_validator(mode="after")
    def _consistent(self) -> Flow:
        if self.rate_bps is None and self.kind not in STREAMS:
            raise BadValue(
                f"a flow of kind {self.kind} needs a rate; add, for example, rate: 1Mbit",
                fixes=[adding("rate: 1Mbit")],
            )
        if self.stop_s is not None and self.stop_s <= self.start_s:
            start = units.format_seconds(self.start_s)
            raise BadValue(
                f"the flow would stop before it starts; give a time after {start}", "stop"
            )
        return self

    @model_validator(mode="after")
    def _possible_in_quic(self) -> Flow:
        if self.kind != "quic":
            return self
        least_bytes = _LEAST_QUIC_BYTES + (48 if self.ipv6 else 28)
        if self.size_bytes < least_bytes:
            raise BadValue(
                f"QUIC needs room for {_LEAST_QUIC_BYTES} bytes in a datagram; "
                f"give {least_bytes} to 1500",
                "size",
                fixes=[setting("size", "1500")],
            )
        if self.cc and self.cc not in _QUIC_CONTROLS:
            raise BadValue(
                f"quic has no {self.cc}; choose from {', '.join(_QUIC_CONTROLS)}",
                "cc",
                fixes=other_keyword(self.cc, _QUIC_CONTROLS),
            )
        if self.arrivals_per_s and not self.transfer_bytes:
            raise BadValue(
                "its connections would never end; give each a size, as in bytes: 100KB", "arrivals"
            )
        return self


_LINK_ACTIONS = ("down", "up", "blackhole")
_ACTIONS = {"link": _LINK_ACTIONS, "group": _LINK_ACTIONS, "router": ("kill", "restart")}


def _one_router(value: object) -> str:
    if "-" in values.text(value):
        cause = f"{quote(value)} is no router's name; for a link write link:"
        raise BadValue(cause, fixes=[renaming("router", "link")])
    return values.name(value)


class Event(Part):
    """As it was written. `topologies.timeline` says what a group's event does to each link."""

    at_s: Moment = Field(alias="at")
    link: Annotated[str | None, reads(values.link_name)] = None
    router: Annotated[str | None, reads(_one_router)] = None
    srlg: Name | None = None
    do: Annotated[
        Literal["down", "up", "blackhole", "kill", "restart"] | None,
        reads(keyword(*_ACTIONS["link"], *_ACTIONS["router"])),
    ] = None
    set: Annotated[dict[str, Any], reads(LinkSettings.check_keys)] = Field(default_factory=dict)
    """As written, for Link.changed."""

    @model_validator(mode="after")
    def _consistent(self) -> Event:
        if [self.link, self.router, self.srlg].count(None) != 2:
            raise BadValue("an event acts on one thing; give one of link:, router: and srlg:")
        target = "link" if self.link else "router" if self.router else "group"
        choices = ", ".join(_ACTIONS[target])
        if self.set and not self.link:
            raise BadValue(f"only a link can be set; give a {target} do: with {choices}", "set")
        if self.set and self.do:
            raise BadValue("has both do: and set:; make them two events")
        if not self.set and not self.do:
            raise BadValue(f"does nothing; add do: with one of {choices}")
        if self.do and self.do not in _ACTIONS[target]:
            raise BadValue(
                f'a {target} cannot "{self.do}"; choose from {choices}',
                "do",
                fixes=other_keyword(self.do, _ACTIONS[target]),
            )
        LinkSettings.read(self.set, "set")
        return self


class Scenario(Part):
    """Made by `topologies.reading.loader.load`, which also checks that the parts fit together."""

    added = ("expect",)

    version: Annotated[int, reads(whole)] = VERSION
    name: Annotated[str, reads(values.title)] = "scenario"
    duration_s: Period = Field(10.0, alias="duration")
    seed: Annotated[int, reads(between(whole, 0, 2**63 - 1))] = 1
    link_backend: Annotated[
        Literal["auto", "netem", "relay"], reads(keyword("auto", "netem", "relay"))
    ] = "auto"
    routers: dict[str, Router]
    hosts: dict[str, Annotated[str, reads(values.uplink)]] = Field(default_factory=dict)
    links: dict[str, Link]
    lsps: dict[str, Lsp] = Field(default_factory=dict)
    flows: dict[str, Flow] = Field(default_factory=dict)
    events: tuple[Event, ...] = ()
    expect: dict[str, Any] = Field(default_factory=dict)
    """As written, by dotted path. Only the testbed knows which figures a result has."""

    _outline: Outline = PrivateAttr(default_factory=Outline)

    def __eq__(self, other: object) -> bool:
        """The same network and experiment, however and wherever they were written."""
        return isinstance(other, Scenario) and self.__dict__ == other.__dict__

    def hello_s(self, router: str) -> float:
        """By default, an interval at which an idle lab of this size leaves the machine idle too."""
        return self.routers[router].hello_s or 0.1 + 0.01 * max(0, len(self.links) - 20)

    @property
    def srlgs(self) -> dict[str, tuple[str, ...]]:
        """The names of the links in each shared-risk group, in the order of the file."""
        groups: dict[str, list[str]] = {}
        for name, link in self.links.items():
            for group in link.srlg:
                groups.setdefault(group, []).append(name)
        return {group: tuple(names) for group, names in groups.items()}

    def link_between(self, a: str, b: str) -> Link | None:
        return self.links.get(f"{a}-{b}") or self.links.get(f"{b}-{a}")

    def way(self, sender: str, receiver: str) -> Way:
        """One direction of the link between two neighbours, as it is at the start."""
        return self.find_link(f"{sender}-{receiver}").leaving(sender)

    def find_link(self, name: str) -> Link:
        """The link called `a-b` or `b-a`."""
        try:
            link = self.link_between(*values.link_ends(name))
        except BadValue as error:
            raise ScenarioError(str(error)) from None
        if link is None:
            raise ScenarioError(f"there is no link {quote(name)}; {suggest(name, self.links)}")
        return link

    def resolved(self) -> dict[str, Any]:
        """The scenario with every default spelled out, ready for JSON. It loads back equal."""
        # A stored sweep knows its runs by a digest of this, so newer keys must not change it.
        written = self.written_as_at_first()
        for key in ("routers", "links", "lsps", "flows"):
            parts: dict[str, Part] = getattr(self, key)
            written[key] = {name: part.written_as_at_first() for name, part in parts.items()}
        return written

    @property
    def is_bundled(self) -> bool:
        """It is one of ours, and nothing in it has been overridden."""
        return self._outline.bundled and not self._outline.overridden

    @property
    def has_lost_expectations(self) -> bool:
        """It is one of ours, and has been changed, so that ours no longer apply."""
        return self._outline.lost_expectations

    def error(self, dotted_key: str, message: str, *fixes: Fix) -> ScenarioError:
        """An error about one key, with the file and line (or `--set`) that it came from."""
        key = dotted_key.split(".", 1 if dotted_key.startswith("expect.") else -1)
        return self._outline.error(BadValue(message, *key, fixes=fixes))
