"""GReq and GAck (GLRP paper section 4.2), which ride in Hellos and take turns on each link."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import replace
from functools import partial

from agents.recovery.gtable import GEntry
from agents.scheme import Lane
from agents.wire.mpls import ETHERNET_BYTES
from agents.wire.private import Answer, Ask, GReq, runs


class Messenger:
    """Sends one LSP's requests upstream and its answers downstream."""

    def __init__(self, entry: GEntry) -> None:
        self._entry = entry
        self._node = entry.node
        self._is_news = False
        self._answers: dict[tuple[str, Answer, int, int], list[int]] = {}
        """Those that wait for their turn, by addressee, answer, diameter and detail."""

    def way_changed(self) -> None:
        """The LSP comes here by a new way. The next request is news, and does not wait."""
        self._is_news = True

    def ask_in_turn(self, address: str, key: Hashable, send: Callable[[], int]) -> None:
        if self._is_news:
            self._is_news = False
            send()
        else:
            self._in_turn(address, key, send)

    def request(
        self, numbers: tuple[int, ...], stack: tuple[str, ...], flags: Ask, ticket: int
    ) -> int:
        """Ask the first router of `stack`, now. Returns the bytes sent."""
        lsp = self._entry.current()
        if lsp is None:
            return 0
        item = self._entry.dialect.request_type(
            lsp.session, lsp.lsp_id, 1, self._node.address, numbers, stack[1:], flags, ticket
        )
        return self._node.send_in_hello(item, stack[0])

    def pass_on(self, request: GReq, numbers: Sequence[int], stack: tuple[str, ...]) -> None:
        diameter = min(request.diameter + 1, 255)
        item = replace(request, diameter=diameter, numbers=tuple(numbers), stack=stack[1:])
        key = (self, item.requester, numbers[0], item.flags)  # a repeat takes the first one's place
        self.ask_in_turn(stack[0], key, partial(self._node.send_in_hello, item, stack[0]))

    def answer(
        self, to: str, answer: Answer, numbers: Iterable[int], diameter: int = 0, detail: int = 0
    ) -> None:
        """Answers that are alike, and wait for their turn together, leave as one."""
        key = (to, answer, diameter, detail)
        self._answers.setdefault(key, []).extend(numbers)
        self._in_turn(to, (self, key), partial(self._send_answer, key))

    def charge(self, address: str, notice: bytes) -> None:
        """Pay for a notice that goes there at once."""
        if share := self._node.share_of(self._entry.route_to(address)):
            share.charge(ETHERNET_BYTES + 4 + len(notice))

    def _in_turn(self, address: str, key: Hashable, send: Callable[[], int]) -> None:
        """Call `send` once the link towards `address` has room for our own frames."""
        if share := self._node.share_of(self._entry.route_to(address)):
            share.submit(key, send, Lane.REPAIRS)
        else:
            send()

    def _send_answer(self, key: tuple[str, Answer, int, int]) -> int:
        (to, answer, diameter, detail), numbers = key, self._answers.pop(key, ())
        lsp, dialect, sent_bytes = self._entry.current(), self._entry.dialect, 0
        if lsp is None:
            return 0
        for group in runs(numbers, dialect.mask):
            item = dialect.answer_type(lsp.session, lsp.lsp_id, diameter, answer, detail, group)
            sent_bytes += self._node.send_in_hello(item, to, is_answer=True)
        return sent_bytes
