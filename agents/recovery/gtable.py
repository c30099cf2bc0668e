"""A row of the GTable (GLRP paper section 3.1): one LSP's partners at one router."""

from __future__ import annotations

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

from agents.forwarding.allowance import Lane
from agents.forwarding.port import Port
from agents.node import Row
from agents.rsvp.state import Lsp
from agents.rsvp.te import Route
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.objects import HelloAck, HelloRequest
from agents.wire.private import Answer, Ask, GPath, GReq, GResv, Treatment, runs
from agents.wire.rsvp import Message, MessageType

if TYPE_CHECKING:
    from agents.recovery.scheme import LocalRecovery

NOBODY = "0.0.0.0"
LEVELS = (1, 2, 3)
SUSPENDED = 0
"""In place of a level: in GPath from the router that says so on, and in GResv back from it."""
_INSTANCE = 1  # these Hellos watch no adjacency, but RFC 3209 forbids an instance of zero


class GEntry:
    """Says whom to ask and whom to serve, and carries the messages between them."""

    def __init__(self, scheme: LocalRecovery, current: Callable[[], Lsp | None]) -> None:
        self.scheme = scheme
        self.node = scheme.node
        self.current = current
        """The LSP that carries the traffic now. At either end, one follows another."""
        self.treatment = Treatment()
        self.about = ("", "")
        self.gossips = False
        """This router is a Gossip router."""
        self.suspended = False
        """Some router has found the LSP overloaded."""
        self.active = False
        """It gossips, and recovery is not suspended."""
        self.last_payload: bytes | None = None
        """GoS reads from it which routers lie upstream."""
        self.is_news = False
        """The LSP has come here by a new way, and nothing has been asked for since."""
        self._answers: dict[tuple[str, Answer, int, int], list[int]] = {}
        """Those that wait for their turn, by addressee, answer, diameter and detail."""

    @property
    def level(self) -> int:
        return min(max(self.treatment.level, LEVELS[0]), LEVELS[-1])

    @property
    def hold_s(self) -> float:
        return self.treatment.hold_us * 1e-6

    @property
    def previous_hop(self) -> str | None:
        """The nearest Gossip router upstream."""
        gpath = self.gpath
        return gpath.previous_hop if gpath and gpath.previous_hop in self.node.te.owners else None

    @property
    def gpath(self) -> GPath | None:
        lsp = self.current()
        return lsp.path.find(GPath) if lsp else None

    @property
    def gresv(self) -> GResv | None:
        lsp = self.current()
        return lsp.reservation.find(GResv) if lsp and lsp.reservation else None

    def update(self, overloaded: bool) -> None:
        """Follow the LSP's state, and this router's own finding."""
        levels = [item.level for item in (self.gpath, self.gresv) if item]
        self.gossips, self.suspended = self.scheme.active, overloaded or SUSPENDED in levels
        self.active = self.gossips and not self.suspended

    def upstream(self, stack: tuple[str, ...] = ()) -> tuple[str, ...]:
        """The routers to ask, the nearest first: by `stack` or the last packet, if still true."""
        previous = self.previous_hop
        if not self.active or previous is None:
            return ()
        if not stack and self.last_payload:
            stack = self.scheme.stack_of(self.last_payload)[: self.treatment.diameter]
        return stack if stack[:1] == (previous,) else (previous,)

    def is_about(self, lsp_id: int) -> bool:
        lsp = self.current()
        return bool(lsp and lsp.sender.lsp_id == lsp_id)

    def is_upstream(self, address: str) -> bool:
        lsp = self.current()
        return bool(lsp and address in lsp.behind) or address == self.previous_hop

    def is_downstream(self, address: str) -> bool:
        lsp, gresv = self.current(), self.gresv
        return bool(lsp and address in lsp.beyond) or bool(gresv and address == gresv.next_hop)

    @property
    def route(self) -> Route:
        """From the ingress to the egress."""
        lsp = self.current()
        return (
            self.node.te.names([*lsp.behind[::-1], self.node.address, *lsp.beyond]) if lsp else ()
        )

    def route_to(self, address: str | None = None) -> Route:
        """From here to a router of the LSP, by default its ingress, and round any failure."""
        node, lsp = self.node, self.current()
        if lsp is None:
            return (node.name,)
        target = node.te.owners.get(address or lsp.session.extended_tunnel_id, node.name)
        for side in (lsp.behind, lsp.beyond):
            names = node.te.names([node.address, *side])
            route = names[: names.index(target) + 1] if target in names else ()
            if route and all(node.delay_s(a, b) < math.inf for a, b in pairwise(route)):
                return route
        return node.way_to(target)

    def in_turn(self, address: str, key: Hashable, send: Callable[[], int]) -> None:
        """Call `send` once the link towards `address` has room for our own frames."""
        if share := self.node.share_of(self.route_to(address)):
            share.submit(key, send, Lane.REPAIRS)
        else:
            send()

    def ask_in_turn(self, address: str, key: Hashable, send: Callable[[], int]) -> None:
        """The same for a request, but the first after a change of way is news, and cannot wait."""
        if self.is_news:
            self.is_news = False
            send()
        else:
            self.in_turn(address, key, send)

    def charge(self, address: str, notice: bytes) -> None:
        """Pay for a notice that goes there at once."""
        if share := self.node.share_of(self.route_to(address)):
            share.charge(ETHERNET_BYTES + 4 + len(notice))

    def request(
        self, numbers: tuple[int, ...], stack: tuple[str, ...], flags: Ask, ticket: int
    ) -> int:
        """Ask the first router of `stack`, now. Returns the bytes sent."""
        lsp = self.current()
        if lsp is None:
            return 0
        item = self.scheme.request_type(
            lsp.session, lsp.sender.lsp_id, 1, self.node.address, numbers, stack[1:], flags, ticket
        )
        return self._send_request(item, stack[0])

    def pass_on(self, request: GReq, numbers: Sequence[int], stack: tuple[str, ...]) -> None:
        diameter = min(request.diameter + 1, 255)
        item = replace(request, diameter=diameter, numbers=tuple(numbers), stack=stack[1:])
        key = (self, item.requester, numbers[0], item.flags)  # a repeat takes the first one's place
        self.ask_in_turn(stack[0], key, partial(self._send_request, item, stack[0]))

    def answer(
        self, to: str, answer: Answer, numbers: Iterable[int], diameter: int = 0, detail: int = 0
    ) -> None:
        """Answers that are alike, and wait for their turn together, leave as one."""
        key = (to, answer, diameter, detail)
        self._answers.setdefault(key, []).extend(numbers)
        self.in_turn(to, (self, key), partial(self._send_answer, key))

    def row(self) -> Row:
        lsp, previous = self.current(), self.previous_hop
        return {
            "lsp": self.about[0],
            "direction": self.about[1],
            "scheme": self.treatment.recovery,
            "in_label": lsp.in_label if lsp else None,
            "out_label": lsp.next_hop.label if lsp and lsp.next_hop else None,
            "level": self.level,
            "previous_hop": self.node.te.owners[previous] if previous else None,
            "previous_hop_address": previous,
        }

    def _send_request(self, item: GReq, address: str) -> int:
        return self._send(Message(MessageType.HELLO, (HelloRequest(_INSTANCE, 0), item)), address)

    def _send_answer(self, key: tuple[str, Answer, int, int]) -> int:
        (to, answer, diameter, detail), numbers = key, self._answers.pop(key, ())
        lsp, hello, sent_bytes = self.current(), HelloAck(_INSTANCE, _INSTANCE), 0
        if lsp is None:
            return 0
        for group in runs(numbers, self.scheme.mask):
            item = self.scheme.answer_type(
                lsp.session, lsp.sender.lsp_id, diameter, answer, detail, group
            )
            sent_bytes += self._send(Message(MessageType.HELLO, (hello, item)), to)
        return sent_bytes

    def _send(self, message: Message, address: str) -> int:
        if address not in self.node.te.owners:
            return 0
        return self.node.send_rsvp(message, address, self._port_to(self.node.te.owners[address]))

    def _port_to(self, router: str) -> Port | None:
        """None leaves the way to the IGP."""
        works = self.node.delay_s(self.node.name, router) < math.inf
        return self.node.ports[router] if works else None
