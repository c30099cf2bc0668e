"""Keeping a repaired LSP's state alive through a tunnel (RFC 4090 sections 6.4.3 and 6.5).

This is the point of local repair. The merge point's part is in receiver.py.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import dropwhile

from agents.clock import Timer
from agents.rsvp import ero
from agents.rsvp.errors import Problem, Refusal
from agents.rsvp.lifetime import lifetime_s
from agents.rsvp.messages import merged
from agents.rsvp.speaker import Speaker
from agents.rsvp.state import Carrier, LspState
from agents.wire import objects as o
from agents.wire.routes import Prefix
from agents.wire.rsvp import Message


class Backup:
    """Signals a backup LSP at once. `answered` is given the merge point's label."""

    def __init__(
        self,
        speaker: Speaker,
        protected: LspState,
        carrier: Carrier,
        answered: Callable[[int], object],
        failed: Callable[[], object],
    ) -> None:
        self._speaker = speaker
        self._protected = protected
        self._answered = answered
        self._failed = failed
        node, sender = speaker.node, protected.sender
        self._unanswered = Timer(node.clock, failed)
        # Section 6.1.1: the sender's address must differ from that of the protected LSP.
        port = protected.port if sender.sender == node.address else None
        merge_point = node.te.owners[carrier.far_end]
        ahead = [*dropwhile(lambda hop: merge_point not in ero.members(node, hop), protected.ahead)]
        self._lsp = LspState(
            protected.session,
            replace(sender, sender=port.address if port else node.address),
            self._path(),
            owner=self,
            carrier=carrier,
            ahead=(Prefix(carrier.far_end), *ahead[1:]),
        )
        speaker.add(self._lsp)
        speaker.announce(self._lsp)
        self._unanswered.after(lifetime_s(self._lsp.path_refresh.period_s))
        speaker.report(protected, Refusal(Problem.LOCALLY_REPAIRED))

    def renew(self) -> None:
        """The protected LSP's Path may have changed."""
        self._speaker.renew(self._lsp, self._path())

    def close(self) -> None:
        self._unanswered.cancel()
        self._speaker.remove(self._lsp)

    def lsp_up(self, lsp: LspState) -> None:
        """The merge point has answered, and its Resv now stands for the next router's."""
        protected, answer = self._protected, lsp.reservation
        if answer and protected.reservation and protected.repaired:
            self._unanswered.cancel()
            self._answered(answer.label)
            protected.reservation = replace(
                protected.reservation, record=answer.record, others=answer.others
            )
            self._speaker.changed(protected)

    def lsp_failed(self, lsp: LspState, error: o.ErrorSpec | None) -> None:
        if error:
            self._speaker.pass_error(self._protected, error)
        else:
            self._failed()

    def _path(self) -> Message:
        """The protected LSP's Path, asking for no protection."""
        lsp = self._protected
        dropped = (o.FastReroute.CLASS, o.SessionAttribute.CLASS)
        items = merged(lsp.path.objects, lsp.above.path_objects())
        kept = [item for item in items if item.code[0] not in dropped]
        flags = lsp.attribute.flags & o.SE_STYLE | o.LABEL_RECORDING
        return replace(lsp.path, objects=(replace(lsp.attribute, flags=flags), *kept))
