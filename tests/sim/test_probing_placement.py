"""Placement by a real router. Its probes cross model queues, as virtual time has no TCP."""

from ipaddress import ip_address

import pytest

from agents.tunnels import classifier
from testbed.errors import InputError
from testbed.sim.ip import UdpSocket
from tests.bottleneck import PERSISTENT, Bottleneck, Stream
from tests.sim.signalling import Watched

VIA = {"short": "a", "long": "b"}


class Choice(Watched):
    """Two LSPs from west to east. This object is also west's TCP."""

    def __init__(self, short=PERSISTENT, long=(25,), probing=True):
        lsps = {
            name: {"from": "h1", "to": "h2", "path": ["west", via, "east"], "probe": True}
            for name, via in VIA.items()
        }
        super().__init__(
            "west-a a-east west-b b-east",
            link_defaults={"rate": "2.5Mbit", "delay": "2.5ms", "queue": 1000},
            hosts={"h1": "west", "h2": "east"},
            lsps=lsps,
        )
        west = self.routers["west"]
        self.queues = {
            name: Bottleneck(clock=west.node.clock).loaded(windows)
            for name, windows in (("short", short), ("long", long))
        }
        self.streams, self.deaf = {}, set()
        if probing:
            west.probing.start(self)
        assert self.wait_ready()
        self.wait(4)

    def connect(self, address, candidate):
        stream = self.streams[candidate.name] = Stream(self.queues[candidate.name])
        stream.probe = candidate
        if candidate.name not in self.deaf:
            stream.bottleneck.after(0.01, candidate.opened)
        return stream

    def open(self, port, source="h1", destination="h2", ports=None):
        """Send one packet of a connection, and return the LSP that it took."""
        addresses = (self.plan.hosts[host].address for host in (source, destination))
        packet = UdpSocket(*zip(addresses, ports or (port, 80), strict=True)).packet(b"hello")
        self.frames.clear()
        self.send(source, packet)
        self.wait(0.008)
        hops = {frame.hop for frame in self.frames if frame.content.endswith(packet[20:])}
        return next((name for name, via in VIA.items() if any(f">{via}" in h for h in hops)), None)

    def place(self, port=80, **more):
        ends = {"source": "198.19.0.2", "destination": "198.19.0.6", "protocol": 17, "port": port}
        return self.command("west", {"do": "place", **ends, "size_bytes": 500, **more})

    def probes(self, key):
        return {row["lsp"]: row[key] for row in self.show("probes", "west")}


def test_a_first_packet_takes_the_quieter_lsp_and_its_reply_follows():
    net = Choice()
    assert net.open(1000) == "long"
    assert net.open(None, "h2", "h1", ports=(80, 1000)) == "long"
    assert net.open(None, "h2", "h1", ports=(80, 1001)) == "short"  # the first, as east has no TCP


def test_without_a_tcp_the_first_lsp_is_taken_and_nothing_is_predicted():
    net = Choice(probing=False)
    assert net.open(1000) == "short"
    assert net.place(window=20, needs={"delay_s": 1}) == {"lsp": "short"}
    assert set(net.probes("state").values()) == {"live only"}


def test_a_connection_stays_until_it_has_been_idle(monkeypatch):
    monkeypatch.setattr(classifier, "IDLE_S", 5)
    net = Choice()
    assert net.open(1000) == "long"
    net.queues["long"].loaded(2 * PERSISTENT)
    for _ in range(2):
        assert net.wait(4).open(1000) == "long"
    assert net.wait(6).probes("connections") == {"short": 0, "long": 0}
    assert net.open(1000) == "short"


def test_a_full_table_forgets_the_connection_that_was_used_least_lately(monkeypatch):
    monkeypatch.setattr(classifier, "MOST_CONNECTIONS", 10)
    net = Choice()
    for port in range(1001, 1031):
        net.open(1000)
        net.open(port)
    table = net.routers["west"].switch.classifier.connections()
    assert len(table) <= 10 and {1000, 1030} <= {c.source_port for c in table}
    assert {c.source for c in table} == {ip_address("198.19.0.2").packed}


def test_a_burst_is_shared_between_like_lsps():
    net = Choice(short=(25,), long=(30,))
    taken = [net.open(port) for port in range(1000, 1008)]
    assert 3 <= taken.count("short") <= 5
    placed = [net.place(port, window=20)["lsp"] for port in range(2000, 2010)]
    assert 4 <= placed.count("short") <= 6


def test_a_burst_of_udp_flows_does_not_fill_one_idle_lsp():
    net = Choice(short=(), long=())
    placed = [net.place(port, rate_bps=3e5)["lsp"] for port in range(2000, 2008)]
    assert 3 <= placed.count("short") <= 5


def test_connections_that_sent_next_to_nothing_soon_stop_counting():
    net = Choice()
    before = net.probes("goodput_mbit")
    for port in range(1000, 1010):
        net.open(port)
    assert net.probes("goodput_mbit")["long"] < 0.6 * before["long"]
    assert net.wait(0.6).probes("goodput_mbit") == pytest.approx(before, rel=0.1)


def test_needs_are_met_or_refused_with_each_prediction():
    net = Choice()
    # A window of 20 beside one of 25 gets under 20/45 of 2.5 Mbit/s.
    refusal = net.place(window=20, needs={"throughput_bps": 1.2e6})["refused"]
    assert "short would give 0.2" in refusal or "short would give 0.3" in refusal
    assert "long would give 1.0" in refusal
    assert "refused" in net.place(rate_bps=1e5, needs={"delay_s": 0.02})
    assert "refused" in net.place(rate_bps=3e6, needs={"throughput_bps": 3e6})
    assert net.place(window=20, needs={"throughput_bps": 0.9e6, "delay_s": 0.1})["lsp"] == "long"
    assert net.open(1000) == "long"


def test_loss_turns_a_connection_away_from_the_quieter_lsp():
    net = Choice(short=(30,), long=(20,))
    assert net.place(window=20)["lsp"] == "long"
    net.streams["long"].loss = 0.04
    assert net.wait(20).probes("loss_percent") == pytest.approx({"short": 0, "long": 4}, abs=1.5)
    assert net.place(81, window=20)["lsp"] == "short"
    refusal = net.place(82, cc="bbr", needs={"throughput_bps": 3e6})["refused"]
    assert "in doubt, as bbr is not modelled" in refusal


class Crowd(Watched):
    """Fifty probed LSPs on one lossy link."""

    def __init__(self):
        lsps = {f"l{n}": {"from": "h1", "to": "h2", "probe": True} for n in range(50)}
        super().__init__(
            "west-east",
            link_defaults={"rate": "2.5Mbit", "delay": "5ms"},
            hosts={"h1": "west", "h2": "east"},
            lsps=lsps,
        )
        self.queue, self.streams = Bottleneck(clock=self.routers["west"].node.clock), []
        self.routers["west"].probing.start(self)
        assert self.wait_ready()

    def connect(self, address, candidate):
        self.streams.append(stream := Stream(self.queue))
        stream.probe, stream.loss = candidate, 0.04
        self.queue.after(0.01, candidate.opened)
        return stream


def test_fifty_probes_share_the_budget_of_two_and_all_stay_measured():
    net = Crowd()
    start_s = net.wait(3).queue.clock.now
    for _ in range(8):
        assert {row["state"] for row in net.show("probes", "west")} == {"measured"}
        net.wait(5)
    flows = [flow for stream in net.streams for flow in (stream.flow, stream.ticks)]
    sent_bps = sum(flow.goodput_bps(start_s, start_s + 40) for flow in flows)
    assert 0.02 < sent_bps / 2.5e6 < 0.08
    assert all("look only every 5 s" in row["doubt"] for row in net.show("probes", "west"))


def test_a_failed_lsp_is_not_chosen_and_is_probed_again_once_mended():
    net = Choice()
    assert net.open(1000) == "long"
    net.link("b-east", "down")
    net.wait(0.1)
    assert (net.open(1000), net.open(1001)) == ("short", "short")
    assert "long is down" in net.place(window=20, needs={"delay_s": 0.1})["refused"]
    net.link("b-east", "up")
    assert net.wait(4).open(1002) == "long"


def test_a_stale_estimate_is_not_chosen_and_the_probe_reconnects():
    net = Choice()
    net.streams["long"].cut = True
    net.deaf.add("long")
    assert net.wait(3).probes("state") == {"short": "measured", "long": "stale"}
    assert (net.open(1000), net.place(81, window=20)["lsp"]) == ("short", "short")
    assert net.wait(7).probes("state")["long"] == "silent"
    net.deaf.clear()
    assert net.wait(5).open(1001) == "long"


def test_a_new_link_delay_becomes_the_base():
    net = Choice()
    net.queues["long"].path = type(net.queues["long"].path)(2.5e6, 0.02)
    net.set_link("west-b", {"delay": "17.5ms"})
    assert net.wait(3).probes("base_ms") == pytest.approx({"short": 10, "long": 40}, abs=0.1)


@pytest.mark.parametrize(
    "flow", [{"window": 0}, {"window": "ten"}, {"rate_bps": -1}, {"window": 1, "rate_bps": 1}]
)
def test_a_flow_that_makes_no_sense_is_refused(flow):
    with pytest.raises(InputError, match="window|rate"):
        Choice((), (), probing=False).place(**flow)
