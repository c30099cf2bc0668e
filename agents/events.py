"""A router's log of events, for `show events`."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

MOST_EVENTS = 10_000

_KEYS = ("event", "lsp", "direction", "detail")
_Words = tuple[str, str | None, str | None, str]


class EventLog:
    """The latest events. Those that differ only in their time share their words."""

    def __init__(self) -> None:
        self._times: deque[float] = deque(maxlen=MOST_EVENTS)
        self._words: deque[_Words] = deque(maxlen=MOST_EVENTS)

    def add(self, time_s: float, event: str, about: tuple[str, str] | None, detail: str) -> None:
        lsp, direction = about or (None, None)
        self._times.append(time_s)
        self._words.append(_shared((event, lsp, direction, detail)))

    def __iter__(self) -> Iterator[dict[str, Any]]:
        for time_s, words in zip(self._times, self._words, strict=True):
            yield {"time": time_s, **dict(zip(_KEYS, words, strict=True))}


@lru_cache(maxsize=1024)
def _shared(words: _Words) -> _Words:
    return words
