"""Which LSP a label stands for, from the routers' LFIBs and from the signalling on the wire."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from agents.wire import objects
from agents.wire.rsvp import Message
from testbed.plan import Plan


class Use(NamedTuple):
    lsp: str | None
    """None for a tunnel that the scenario does not name, such as a bypass."""
    reverse: bool = False
    backward: bool = False
    """The label leads back towards the ingress."""
    end: str | None = None
    """Of such a tunnel: the router that reads the label beneath."""


class Labels:
    def __init__(self, plan: Plan) -> None:
        self.uses: dict[tuple[str, int], Use] = {}
        """By the router that gave the label."""
        self.changes = 0
        self._lsps = plan.scenario.lsps
        self._owners = {address: name for name, address in plan.addresses.items()}
        for name, ports in plan.ports.items():
            self._owners |= {port.address: name for port in ports.values()}
        self._sessions = {
            (plan.addresses[ingress], tunnel.tunnel_id): Use(tunnel.name, tunnel.reverse)
            for ingress, tunnels in plan.tunnels.items()
            for tunnel in tunnels
        }

    def owner(self, address: str) -> str | None:
        return self._owners.get(address)

    def of_session(self, session: objects.Session) -> Use:
        known = self._sessions.get((session.extended_tunnel_id, session.tunnel_id))
        return known or Use(None, end=self.owner(session.destination))

    def note(self, router: str, label: int, use: Use) -> None:
        if self.uses.get((router, label)) != use:
            self.uses[router, label] = use
            self.changes += 1

    def learn_lfib(self, router: str, rows: Iterable[Mapping[str, Any]]) -> None:
        for row in rows:
            name, label = row["lsp"], row["in_label"]
            if label is None:
                continue
            if name in self._lsps:
                use = Use(name, row["direction"] == "reverse", row["role"] == "backward")
                self.note(router, label, use)
            elif name.startswith("bypass ") and ">" in name:
                self.note(router, label, Use(None, end=name.split(">")[1].split(" ")[0]))

    def learn_message(self, message: Message, use: Use) -> None:
        """A Resv gives its sender's label, and a Path may give one for the way back."""
        hop = message.find(objects.Hop)
        if router := hop and self.owner(hop.address):
            for item in message.objects:
                if isinstance(item, objects.UpstreamLabel):
                    self.note(router, item.label, use._replace(backward=True))
                elif isinstance(item, objects.Label):
                    self.note(router, item.label, use)
