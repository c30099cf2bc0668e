"""LSP ping and traceroute in either engine: find the ingress, begin the test, and wait for it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any, cast

from agents.oam.reports import LEAST_BYTES, PingReport, Settings, TraceReport
from agents.requests import Request
from testbed.errors import InputError, TestbedError
from topologies.errors import quote, suggest

PING_COUNT, PING_INTERVAL_S, TRIES = 5, 0.1, 3
_POLL_S = 0.02


class Pinging:
    """The two tests, for an engine that has the three methods below."""

    def command(self, router: str, request: Request) -> Any:
        raise NotImplementedError

    def _ingresses(self) -> Mapping[str, Sequence[str]]:
        """Of each LSP's forward direction and, if it has one, its reverse."""
        raise NotImplementedError

    def _pass_time(self, time_s: float) -> None:
        raise NotImplementedError

    def ping(
        self,
        lsp: str,
        *,
        reverse: bool = False,
        backup: bool = False,
        count: int = PING_COUNT,
        size_bytes: int = LEAST_BYTES,
        interval_s: float = PING_INTERVAL_S,
        timeout_s: float | None = None,
    ) -> PingReport:
        """Ask an LSP's egress to confirm it (RFC 8029). Returns what `ping --json` prints."""
        settings = Settings(lsp, reverse, backup, count, size_bytes, timeout_s, interval_s)
        return cast(PingReport, self._test("ping", settings))

    def traceroute(
        self,
        lsp: str,
        *,
        reverse: bool = False,
        backup: bool = False,
        count: int = TRIES,
        size_bytes: int | None = None,
        timeout_s: float | None = None,
    ) -> TraceReport:
        """Ask each router of an LSP in turn. Returns what `traceroute --json` prints."""
        settings = Settings(lsp, reverse, backup, count, size_bytes, timeout_s)
        return cast(TraceReport, self._test("traceroute", settings))

    def _test(self, verb: str, settings: Settings) -> object:
        lsps, name = self._ingresses(), settings.lsp
        if name not in lsps:
            cure = suggest(name, lsps) if lsps else "the scenario has none"
            raise InputError(f"there is no LSP {quote(name)}; {cure}")
        if settings.reverse and len(lsps[name]) < 2:
            cure = "test its forward one, or give it `bidirectional: true`"
            raise InputError(f"LSP {name}: has no reverse direction; {cure}")
        ingress = lsps[name][settings.reverse]
        handle = self.command(ingress, {"do": verb, "test": asdict(settings)})
        while True:
            self._pass_time(_POLL_S)
            try:
                if report := self.command(ingress, {"do": "test_report", "handle": handle}):
                    return report
            except InputError as error:  # the ingress has forgotten it, by no fault of the user's
                raise TestbedError(str(error)) from None
