"""What becomes of a router's LSPs when a neighbour is lost or back, or the IGP has news."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from agents.forwarding.port import Port
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import LspState, Upstream
from agents.wire.rsvp import asks_for_protection

_MERGE_WAIT_S, _MERGE_TURNS = 3.0, 5
"""Signalling gets a fifth of a bypass that is 80% full."""


class Failures:
    def __init__(self, speaker: Speaker) -> None:
        self._speaker = speaker
        self._node = speaker.node
        self._node.te.watch(self._links_changed)

    def port_changed(self, port: Port, cause: str) -> None:
        """A neighbour is lost or back (RFC 3209 section 5.4)."""
        for lsp in self._speaker.lsps():
            if lsp.port is port and not lsp.removed:
                lsp.path_refresh.tries = 0
                if port.up:
                    self._speaker.send_path(lsp)
                else:
                    self._next_router_lost(lsp, port.neighbour, cause)
            elif not port.up:
                for upstream in [up for up in lsp.upstreams.values() if up.port is port]:
                    self._previous_router_lost(lsp, upstream, port.neighbour)

    def recognised(self, port: Port) -> None:
        """The neighbour has only now seen our restart, and forgets what it took from us before."""
        for lsp in self._speaker.lsps():
            if lsp.port is port and lsp.reservation and not lsp.repaired:
                lsp.path_refresh.unsay()
                self._speaker.send_path(lsp)

    def _next_router_lost(self, lsp: LspState, neighbour: str, cause: str) -> None:
        if lsp.repaired:
            return
        if lsp.reservation:
            event = "backup_failed" if lsp.leg else "failure_detected"
            self._node.log(event, f"{neighbour}: {cause}", lsp.about, (self._node.name, neighbour))
            lsp.repaired = True
            if lsp.above.next_router_lost():
                lsp.resv_lifetime.cancel()
                self._speaker.announce(lsp)
                return
        self._speaker.fail(lsp)

    def _previous_router_lost(self, lsp: LspState, upstream: Upstream, lost: str) -> None:
        """A protected LSP's state waits for the Path from a bypass (RFC 4090 section 7.2)."""
        node, heard_s = self._node, upstream.lifetime.heard_s

        def time_out() -> None:
            is_still_there = lsp.upstreams.get(upstream.hop.address) is upstream
            if is_still_there and upstream.lifetime.heard_s == heard_s:
                self._speaker.path_timed_out(lsp, upstream)

        if not asks_for_protection(lsp.path):
            self._speaker.drop_upstream(lsp, upstream)
        elif lsp.treatment:  # our routers send that Path at once, or never
            wait_s = _MERGE_WAIT_S + node.te.detection_s((node.name, lost))
            node.clock.after(wait_s, partial(self._after_bypass_queues, lost, time_out))

    def _after_bypass_queues(self, lost: str, action: Callable[[], object]) -> None:
        """By now the IGP has told of the bypasses, in which that Path may still be queued."""
        te = self._node.te
        turn_s = max(map(te.signalling_s, te.bypasses_round(lost)), default=0.0)
        self._node.clock.after(_MERGE_TURNS * turn_s, action)

    def _links_changed(self) -> None:
        speaker = self._speaker
        speaker.preempt(speaker.admission.shed(), "as the link's rate was lowered")
        for lsp in speaker.lsps():
            for upstream in [up for up in lsp.upstreams.values() if self._is_cut_off(up)]:
                speaker.drop_upstream(lsp, upstream)

    def _is_cut_off(self, upstream: Upstream) -> bool:
        """No Hello watches a bypass's far end, and a PathTear cannot cross a parted network."""
        node = self._node
        router = None if upstream.port else node.te.owners.get(upstream.hop.address)
        return router is not None and node.way_to(router)[-1] != router
