"""The pings and traceroutes that an ingress has under way: their pace, replies and time-outs."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Generator, Sequence
from functools import partial
from random import Random

from agents.clock import Timer
from agents.node import Node
from agents.oam import procedures
from agents.oam.probe import Probe
from agents.oam.procedures import Target
from agents.oam.reports import LEAST_GAP_S, MOST_REQUESTS, MOST_TRIES, Report, Settings
from agents.tunnels.tunnel import Tunnel
from agents.wire import echo, mpls
from agents.wire.echo import Echo
from agents.wire.errors import Malformed

LINK_SHARE = 0.05
"""The most that all of one ingress's requests take of the narrowest link that they cross."""
UNATTENDED_S = 10.0
"""A test ends once nobody has asked after it for this long, as when its verb was interrupted."""

_WRAPPING_BYTES = mpls.ETHERNET_BYTES + 16  # a bypass's label, the LSP's, and the channel
_USUAL_BYTES = 120

Procedure = Generator[Sequence[Probe], None, Report]


class Initiator:
    def __init__(self, node: Node, tunnels: Sequence[Tunnel]) -> None:
        self._node = node
        self._tunnels = tunnels
        self._tests: dict[int, _Test] = {}
        self._free_s = node.clock.now
        # Not from the router's own dice, or a ping would change which packets it discards.
        self._handle = Random(node.config.seed).getrandbits(31)

    def ping(self, settings: Settings) -> int:
        """Begin one. Returns its handle."""
        settings.check(MOST_REQUESTS)
        return self._begin(settings, procedures.ping)

    def traceroute(self, settings: Settings) -> int:
        settings.check(MOST_TRIES)
        return self._begin(settings, procedures.traceroute)

    def report(self, handle: int) -> Report | None:
        """None while the test goes on."""
        if handle not in self._tests:
            cause = f"the agent restarted, or was not asked after it for {UNATTENDED_S:g} s"
            raise ValueError(f"the test was given up, as {cause}; try again")
        test = self._tests[handle]
        test.lease.after(UNATTENDED_S)
        return test.report

    def receive(self, payload: bytes, source: str) -> None:
        """Section 4.6: what answers no request that is still awaited is dropped."""
        try:
            reply = Echo.decode(payload)
        except Malformed:
            self._node.counters["echo_replies.unreadable"] += 1
            return
        test = self._tests.get(reply.handle) if reply.type == echo.REPLY else None
        if not (test and test.take(reply, self._node.te.owners.get(source, source))):
            self._node.counters["echo_replies.unexpected"] += 1

    def _begin(self, settings: Settings, procedure: Callable[[Target], Procedure]) -> int:
        wanted = settings.lsp, settings.reverse
        tunnel = next(
            (t for t in self._tunnels if (t.config.name, t.config.reverse) == wanted), None
        )
        if tunnel is None:
            raise ValueError(f"no LSP called {settings.lsp!r} begins here")
        if settings.backup and len(tunnel.legs) < 2:
            cause = f"with `protection: {tunnel.config.protection}` it has no backup leg"
            raise ValueError(f"LSP {settings.lsp}: {cause}; test its working one")
        handle = self._handle = self._handle + 1
        target = Target(tunnel, settings)
        forget = partial(self._forget, handle)
        self._tests[handle] = _Test(target, handle, procedure(target), self._take_turn_s, forget)
        return handle

    def _forget(self, handle: int) -> None:
        self._tests.pop(handle).stop()

    def _take_turn_s(self, target: Target) -> float:
        """When that test may send a request. All of them share one pace."""
        frame_bits = 8 * ((target.settings.size_bytes or _USUAL_BYTES) + _WRAPPING_BYTES)
        rate_bps = LINK_SHARE * self._node.te.two_way_rate_bps(target.leg.route)
        turn_s = max(self._free_s, self._node.clock.now)
        self._free_s = turn_s + max(frame_bits / rate_bps, LEAST_GAP_S)
        return turn_s


class _Test:
    """Sends the probes that a procedure yields, and resumes it when none is awaited any more."""

    def __init__(
        self,
        target: Target,
        handle: int,
        procedure: Procedure,
        take_turn_s: Callable[[Target], float],
        forget: Callable[[], object],
    ) -> None:
        clock = self._clock = target.node.clock
        self.report: Report | None = None
        self.lease = clock.after(UNATTENDED_S, forget)
        self._target = target
        self._handle = handle
        self._procedure = procedure
        self._take_turn_s = take_turn_s
        self._sequence = 0
        self._unsent: deque[Probe] = deque()
        self._awaited: dict[int, tuple[Probe, float, Timer]] = {}
        """By sequence number, each with the time at which it left."""
        self._interval = Timer(clock, self._await_turn)
        self._turn = Timer(clock, self._send_next)
        self._go_on()

    def take(self, reply: Echo, router: str) -> bool:
        if reply.sequence not in self._awaited:
            return False
        probe, sent_s, _ = self._awaited[reply.sequence]
        probe.take(reply, router, self._clock.now - sent_s)
        self._settle(reply.sequence)
        return True

    def stop(self) -> None:
        for timer in (self._interval, self._turn, *(t for *_, t in self._awaited.values())):
            timer.cancel()

    def _go_on(self) -> None:
        if self._unsent or self._awaited:
            return
        try:
            while not self._unsent:
                self._unsent.extend(next(self._procedure))
        except StopIteration as end:
            self.report = end.value
        else:
            self._await_turn()

    def _await_turn(self) -> None:
        self._turn.at(self._take_turn_s(self._target))

    def _send_next(self) -> None:
        target, probe = self._target, self._unsent.popleft()
        self._sequence += 1
        lsp = target.leg.current
        if lsp and probe.lsp in (None, lsp):
            size_bytes = target.settings.size_bytes or 0
            packet = probe.packet(target.node, lsp, self._handle, self._sequence, size_bytes)
            probe.lsp, probe.sent_s = lsp, self._clock.now
            time_out = self._clock.after(target.timeout_s, partial(self._settle, self._sequence))
            self._awaited[self._sequence] = probe, probe.sent_s, time_out
            # Where a scheme numbers or marks packets, it would take a bare request for a user's.
            if target.tunnel.needs_our_egress:
                lsp.send(probe.ttl, mpls.unnumbered(packet))
            else:
                lsp.send(mpls.BOTTOM | probe.ttl, packet)
        if self._unsent:
            self._interval.after(target.settings.interval_s)
        self._go_on()

    def _settle(self, sequence: int) -> None:
        self._awaited.pop(sequence)[2].cancel()
        self._go_on()
