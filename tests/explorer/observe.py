"""One run of a scenario, and what a bystander on every link saw of it.

Frames are taken apart here with nothing of the product's, so that its own counts can be checked.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from functools import partial

import testbed
from testbed.experiment.flows import plan_flows
from testbed.experiment.interruption import Interruption
from testbed.experiment.play import Play
from testbed.experiment.virtual import VirtualStage
from testbed.plan import Plan
from testbed.sim import Network

HOSTS = bytes((198, 19))
SETTLING_S, QUIET_S = 10, 6
PATH, RESV, HELLO = 1, 2, 20


@dataclass
class Seen:
    """Hops are pairs of routers, the sender first. A live run has only the first two fields."""

    scenario: object
    result: object
    ports: dict = field(default_factory=lambda: defaultdict(set))
    """For each hop, the destination ports of the packets that crossed it."""
    control_bytes: Counter = field(default_factory=Counter)
    """For each hop, while the flows ran."""
    packet_bytes: Counter = field(default_factory=Counter)
    at_start: list = field(default_factory=list)
    """The rows of `show lsps`."""
    settled: list = field(default_factory=list)
    """The same, long after the run."""
    reserved_bps: dict = field(default_factory=dict)
    unrest: list = field(default_factory=list)
    """What was signalled or logged after that, but for refreshes."""


def ways_of(scenario):
    return [way for link in scenario.links.values() for way in link.ways]


def port_of(frame):
    """The destination port of the host's packet in a frame, or None if it holds none."""
    if frame[12] != 0x88:
        return None
    at = 18
    while not frame[at - 2] & 1:
        at += 4
    if frame[at] < 0x10:  # the control word
        at += 4
    if frame[at] >> 4 != 4 or frame[at + 12 : at + 14] != HOSTS:
        return None
    at += 4 * (frame[at] & 15)
    return frame[at + 2] << 8 | frame[at + 3]


class _Bystander:
    def __init__(self, network, seen):
        self.network, self.seen = network, seen
        self.window_s = (0, 0)
        self.wants_quiet = False
        for link in network.plan.scenario.links.values():
            hops = {link.a: (link.a, link.b), link.b: (link.b, link.a)}
            network.tap(link.name, partial(self._see, hops))

    def _see(self, hops, sender, frame):
        seen, hop, port = self.seen, hops[sender], port_of(frame)
        if port is not None:
            seen.ports[hop].add(port)
            seen.packet_bytes[hop] += len(frame)
            return
        if self.window_s[0] < self.network.now <= self.window_s[1]:
            seen.control_bytes[hop] += len(frame)
        if self.wants_quiet and frame[12] != 0x88:
            kind = frame[15 + 4 * (frame[14] & 15)]
            if kind not in (PATH, RESV, HELLO) or (kind == HELLO and len(frame) > 54):
                seen.unrest.append(f"RSVP message of type {kind} on {'>'.join(hop)}")


class _Stage(VirtualStage):
    waiting_is_free = False  # so that a run which a live lab would end too soon loses packets here


def observe(document, settle=True):
    """Play it in virtual time. With `settle`, go on to see how the network comes to rest."""
    scenario = testbed.load_scenario(document)
    plan, seen = Plan(scenario), Seen(scenario, None)
    network = Network(plan)
    bystander = _Bystander(network, seen)
    network.wait_ready()
    seen.at_start = network.show("lsps")
    bystander.window_s = (network.now, network.now + scenario.duration_s)
    seen.result = Play(_Stage(network), plan_flows(plan), Interruption()).run("sim")
    packet_bytes = seen.packet_bytes.copy()  # an LSP that comes back later may still replay
    if settle:
        # With time for ten messages of each LSP on the slowest link
        slowest_bps = min(way.rate_bps or 1e9 for way in ways_of(scenario))
        network.run_until(network.now + SETTLING_S + 2e4 * len(scenario.lsps) / slowest_bps)
        seen.settled = network.show("lsps")
        for row in network.show("neighbors"):
            seen.reserved_bps[row["router"], row["neighbor"]] = 1e6 * row["reserved_mbit"]
        bystander.wants_quiet, since_s = True, network.now
        network.run_until(network.now + QUIET_S)
        events = (row for row in network.show("events") if row["time"] > since_s)
        seen.unrest += [f"{row['event']} of {row['lsp']} at {row['router']}" for row in events]
    seen.packet_bytes = packet_bytes
    return seen


def observe_live(document, lab):
    return Seen(testbed.load_scenario(document), testbed.run(document, lab=lab))
