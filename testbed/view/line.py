"""A standing connection to one agent, which cannot hold up the page for long."""

from __future__ import annotations

import socket
import time
from typing import Any

from agents.linux.channel import Channel
from agents.requests import Request
from agents.rows import News

_TIMEOUT_S = 0.5


class Line:
    """It belongs to one life of the agent."""

    def __init__(self, path: str) -> None:
        self._channel = Channel(socket.socket(socket.AF_UNIX))
        self._unanswered_since_s: float | None = None
        self._heard = 0
        self.has_news = True
        """After each request for `news`, the agent says once, unasked, when it has more."""
        self.has_ended = False
        """That agent has gone, though another may have taken its place."""
        try:
            self._channel.socket.connect(path)
        except OSError:
            self.close()

    @property
    def silent_s(self) -> float:
        since_s = self._unanswered_since_s
        return 0.0 if since_s is None else time.monotonic() - since_s

    def listen(self) -> None:
        """Take in what has come meanwhile. That costs the agent nothing."""
        try:
            for message in () if self.has_ended else self._channel.waiting():
                self.has_news = True  # an answer that came too late may have been news too
                if "has_news" not in message:
                    self._unanswered_since_s = None
        except EOFError:
            self.close()

    def ask(self, request: Request) -> Any:
        """None if it gives no answer. An agent that still owes one is not asked again."""
        if self.has_ended or self._unanswered_since_s:
            return None
        self._unanswered_since_s = time.monotonic()
        self._channel.send(request)
        try:
            while "has_news" in (reply := self._channel.receive(_TIMEOUT_S)):
                self.has_news = True
        except TimeoutError:
            return None
        except EOFError:
            self.close()
            return None
        self._unanswered_since_s = None
        return reply.get("result")

    def news(self) -> tuple[list[dict[str, Any]], int]:
        """Its events since the last call, and how many more there were than it would tell."""
        news: News | None = self.ask({"do": "news", "after": self._heard})
        if news is None:
            return [], 0
        untold, self._heard = news["count"] - self._heard - len(news["events"]), news["count"]
        self.has_news = False
        return [dict(event) for event in news["events"]], untold

    def close(self) -> None:
        self.has_ended = True
        self._channel.close()
