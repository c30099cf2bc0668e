"""A router's log of events, for `show events`."""

from __future__ import annotations

from array import array
from collections.abc import Callable, Iterator
from functools import lru_cache

from agents.rows import EventRow

MOST_EVENTS = 10_000

_Words = tuple[str, str | None, str | None, str, tuple[str, ...]]


class EventLog:
    """The latest events. Those that differ only in their time share their words."""

    def __init__(self) -> None:
        # A ring with no object for each event: thousands of those, each made at another moment,
        # would pin memory that is otherwise free again.
        self._times = array("d")
        self._words: list[_Words] = []
        self._oldest = 0
        self.count = 0
        """Of all that were ever added."""
        self.on_next: Callable[[], object] | None = None
        """Called once, at the next event."""

    def add(
        self,
        time_s: float,
        event: str,
        about: tuple[str, str] | None,
        detail: str,
        path: tuple[str, ...] = (),
    ) -> None:
        lsp, direction = about or (None, None)
        words = _shared((event, lsp, direction, detail, path))
        self.count += 1
        if call := self.on_next:
            self.on_next = None
            call()
        if len(self._words) < MOST_EVENTS:
            self._times.append(time_s)
            self._words.append(words)
        else:
            self._times[self._oldest], self._words[self._oldest] = time_s, words
            self._oldest = (self._oldest + 1) % MOST_EVENTS

    def __iter__(self) -> Iterator[EventRow]:
        return self.latest(MOST_EVENTS)

    def latest(self, count: int) -> Iterator[EventRow]:
        """As many as are kept of the last `count`, the oldest first."""
        for n in range(self._oldest - min(count, len(self._words)), self._oldest):
            event, lsp, direction, detail, path = self._words[n]
            yield EventRow(
                time=self._times[n],
                event=event,
                lsp=lsp,
                direction=direction,
                detail=detail,
                path=list(path),
            )


@lru_cache(maxsize=1024)
def _shared(words: _Words) -> _Words:
    return words
