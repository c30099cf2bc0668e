"""Noticing that an LSP has failed where another maker's router may never say so.

Our routers watch their neighbours with Hellos, and answer each failure with a PathErr. freeRtr
does neither, so on a route through another's router the ingress has two deadlines of its own.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import dropwhile, pairwise

from agents.clock import Timer
from agents.node import Node
from agents.rsvp.errors import Problem
from agents.te.database import Hop
from agents.tunnels.binding import Binding
from agents.wire.objects import ErrorSpec
from agents.wire.routes import PROTECTION_IN_USE

_GIVE_UP_S = 5.0


class Unanswered:
    """Names the links that may be to blame, again and again while a Path has no answer."""

    def __init__(self, node: Node, overdue: Callable[[list[Hop]], object]) -> None:
        self.blamed: set[Hop] = set()
        """All that it has ever named."""
        self._te = node.te
        self._overdue = overdue
        self._lsp: Binding | None = None
        self._timer = Timer(node.clock, self._run_out)

    def watch(self, lsp: Binding) -> None:
        if self._te.foreign_hops(lsp.route):
            self._lsp = lsp
            self._wait(lsp)

    def _wait(self, lsp: Binding) -> None:
        te = self._te
        self._timer.after(_GIVE_UP_S + te.round_trip_s(lsp.route) + 2 * te.signalling_s(lsp.route))

    def _run_out(self) -> None:
        if (lsp := self._lsp) and not lsp.removed and not lsp.reservation:
            self._wait(lsp)
            self.blamed.update(hops := self._te.foreign_hops(lsp.route))
            self._overdue(hops)


class Unreported:
    """Gives up an LSP that the IGP shows as cut, unless it is repaired in the time for that."""

    def __init__(self, node: Node, release: Callable[[Binding, str], object]) -> None:
        self._node = node
        self._release = release
        self._is_cut = False
        self._repaired: Binding | None = None
        """The LSP that a router has said it has repaired, until the link is back."""
        self._lsp: Binding | None = None
        self._timer = Timer(node.clock, self._run_out)

    def notified(self, lsp: Binding, error: ErrorSpec) -> None:
        if (error.error_code, error.error_value) == Problem.LOCALLY_REPAIRED.value:
            self._repaired = lsp

    def check(self, lsp: Binding | None) -> None:
        if lsp is not self._lsp:
            self._lsp = lsp
            self._timer.cancel()
        was_cut, self._is_cut = self._is_cut, bool(lsp and self._cut(lsp))
        if was_cut and not self._is_cut:
            self._repaired = None
        if lsp and self._is_cut:
            self._timer.by(self._node.clock.now + self._node.te.news_s(lsp.route))

    def _run_out(self) -> None:
        if (lsp := self._lsp) and not lsp.removed and (hop := self._cut(lsp)):
            record = lsp.reservation and lsp.reservation.record
            flags = [lsp.record_flags, *(node.flags for node in (record.nodes if record else ()))]
            if lsp is not self._repaired and not any(each & PROTECTION_IN_USE for each in flags):
                self._release(lsp, f"link {hop[0]}-{hop[1]} is down")

    def _cut(self, lsp: Binding) -> Hop | None:
        """A link that is down, from the first router that is not ours on."""
        te = self._node.te
        beyond = dropwhile(lambda router: te.routers[router].is_ours, lsp.route)
        return next((hop for hop in pairwise(beyond) if hop in te.down), None)
