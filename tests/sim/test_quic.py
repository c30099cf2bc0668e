"""Flows of kind quic in virtual time, against formulas and against what the links carried."""

import gc
import math
import os
import subprocess
import sys

import pytest
from aioquic.quic.connection import QuicConnection

import testbed
from agents.wire.ip import CE, ECT_0
from testbed.experiment.flows import plan_flows
from testbed.experiment.metrics import flow_figures
from testbed.experiment.quic import flow as quic_flow
from testbed.experiment.quic.flow import QuicFlow
from testbed.plan import Plan
from testbed.sim.clock import Clock
from topologies.errors import ScenarioError
from topologies.reading.remarks import remarks

QUIC = {"from": "h1", "to": "h2", "kind": "quic"}
ONE_WAY_S = 0.02
ROUND_TRIP_S = 2 * ONE_WAY_S + 0.001  # aioquic delays an acknowledgement by a millisecond


def settings_of(settings=(), **flow):
    plain = {"links.r3-r4.loss": 0, "lsps.gold.recovery": "none", "link_defaults.rate": "2Mbit"}
    return plain | {"duration": "2s", "flows": {"q": QUIC | flow}} | dict(settings)


def line(settings=(), **flow):
    return testbed.run("line", settings_of(settings, **flow), engine="sim")


class Path:
    """A flow whose ends are 20 ms apart, with no routers and no rate.

    `fate(number, now_s)` lists the copies of a datagram that arrive, as (extra delay, ECN field).
    """

    def __init__(self, duration_s, fate=lambda number, now_s: [(0, 0)], **flow):
        scenario = testbed.load_scenario(
            "line", settings_of({"duration": f"{duration_s}s"}, **flow)
        )
        self.clock, self.fate, self.carried = Clock(), fate, 0
        self.clock.run_until(1)
        self.flow = QuicFlow(*plan_flows(Plan(scenario)), self.clock, self.carry, self.answer)
        self.flow.begin(1)
        self.clock.run_until(2 + duration_s)

    def carry(self, datagram):
        self.carried += 1
        for extra_s, ecn in self.fate(self.carried, self.clock.now - 1):
            at_s = self.clock.now + ONE_WAY_S + extra_s
            self.clock.at(at_s, lambda ecn=ecn: self.flow.receive(datagram, self.clock.now, ecn))

    def answer(self, datagram):
        at_s = self.clock.now + ONE_WAY_S
        self.clock.at(at_s, lambda: self.flow.receive_reply(datagram, at_s, 0))

    def figures(self):
        return flow_figures(self.flow.finish())


def mathis_mbit(loss):
    """Mathis, Semke, Mahdavi and Ott (1997), equation 3, for a loss at regular intervals."""
    return 1500 * 8e-6 / ROUND_TRIP_S * math.sqrt(1.5 / loss)


@pytest.mark.parametrize("every", [50, 200])
def test_reno_follows_the_formula_of_mathis(every):
    path = Path(8, lambda number, _: [(0, 0)] * bool(number % every))
    found = path.figures()
    assert found.goodput_mbit == pytest.approx(mathis_mbit(1 / every), rel=0.15)
    assert found.lost == pytest.approx(path.carried // every, abs=3)  # a few carried no data
    assert found.retransmissions == pytest.approx(found.lost, abs=2)


@pytest.mark.parametrize("cc", ["reno", "cubic"])
def test_a_mark_slows_it_as_a_loss_does_and_costs_no_packet(cc):
    lossy = Path(4, lambda number, _: [(0, 0)] * bool(number % 100), cc=cc).figures()
    marks = Path(4, lambda n, _: [(0, ECT_0 if n % 100 else CE)], cc=cc, ecn=True, rate="20Mbit")
    marked = marks.figures()
    assert marked.goodput_mbit == pytest.approx(lossy.goodput_mbit, rel=0.15)
    assert (marked.lost, marked.retransmissions, marked.cc) == (0, 0, cc)
    assert marked.ce_received == pytest.approx(marks.carried // 100, abs=1)


@pytest.mark.parametrize(("cc", "ipv6"), [("reno", False), ("cubic", True)])
def test_it_fills_a_clean_link_with_full_packets(cc, ipv6):
    result = line({"duration": "3s"}, cc=cc, ipv6=ipv6, size=1300)
    found = result.flows["q"]
    assert 0.93 < found.goodput_mbit / (2 * 1300 / 1318) <= 1  # a frame has 18 bytes more
    assert sum(result.records["q"].new_bytes) == pytest.approx(1300 * found.received, rel=0.005)
    assert found.payload_mbit / found.goodput_mbit == pytest.approx(
        (1300 - (83 if ipv6 else 63)) / 1300, rel=0.002
    )


@pytest.mark.parametrize("window", [1, 8])
def test_a_window_leaves_each_round_trip(window):
    found = Path(3, window=window).figures()
    assert found.goodput_mbit == pytest.approx(window * 1500 * 8e-6 / ROUND_TRIP_S, rel=0.06)
    assert found.rtt_ms.p50 == pytest.approx(40.5, abs=0.6)


def test_the_rate_caps_all_of_a_flows_connections_together():
    found = Path(3, rate="1Mbit", bytes="1MB", arrivals="4/s", stop="2s").figures()
    assert found.transfers.started > 2
    assert 0.8 * 250 < found.sent <= 250  # of 1,500 bytes in 3 s, less the wait for the first


def test_slow_start_doubles_ten_packets_each_round_trip():
    found = Path(1, bytes=f"{60 * 1435}B").figures()
    # The handshake, two rounds, and the third one's way there, which pacing spreads out.
    assert 3.5 <= found.transfers.completion_ms.max / 1e3 / ROUND_TRIP_S <= 4.5
    assert (found.transfers.completed, found.sent) == (1, pytest.approx(61, abs=1))


def test_copies_and_late_packets_are_counted_and_the_stream_comes_whole():
    def fate(number, _):
        return [(0.03 * (number % 7 == 0), 0)] * (2 if number % 5 == 0 else 1)

    path = Path(6, fate, bytes="200KB")
    found = path.figures()
    assert path.flow.measured.payload_bytes == 200_000
    assert (found.lost, found.corrupted, found.transfers.completed) == (0, 0, 1)
    assert found.duplicates == pytest.approx(found.sent / 5, rel=0.2) and found.reordered > 10


@pytest.mark.parametrize(("from_s", "until_s"), [(0, 3), (0.03, 12), (1, 4), (1, 70)])
def test_it_outlasts_an_outage_in_or_after_its_handshake(from_s, until_s):
    def fate(_, now_s):
        return [] if from_s <= now_s < until_s else [(0, 0)]

    path = Path(3 * until_s, fate, bytes="300KB", rate="1Mbit")
    found = path.figures()
    assert (found.transfers.completed, path.flow.measured.cautions) == (1, [])
    assert until_s - from_s <= found.max_gap_ms / 1e3 < 2.2 * (until_s - from_s)  # it doubles
    assert found.timeouts >= 4


def test_it_outlasts_more_holes_than_aioquic_allows_and_no_flow_control_holds_it():
    def fate(number, _):
        return [] if 3000 < number < 5400 and number % 2 else [(0.1, 0)]

    path = Path(9, fate, bytes="9MB")
    found = path.figures()
    assert (found.transfers.completed, path.flow.measured.cautions) == (1, [])
    assert found.lost > 1024


def test_finished_transfers_leave_no_connection_behind():
    path = Path(3, bytes="3KB", arrivals="20/s", stop="2s")
    gc.collect()
    assert not any(isinstance(each, QuicConnection) for each in gc.get_objects())
    transfers = path.figures().transfers
    assert transfers.started == transfers.completed > 20


def test_transfers_that_pile_up_are_given_up_with_a_caution(monkeypatch):
    monkeypatch.setattr(quic_flow, "MOST_OPEN", 3)
    result = line({"lsps.gold.bidirectional": False}, bytes="3KB", arrivals="10/s")
    started = result.flows["q"].transfers.started
    assert f"flow q gave up {started - 3} of its transfers at once" in result.cautions[0]


def test_a_path_without_any_rate_is_warned_of_and_bounded():
    settings = {"link_defaults": {"delay": 0}, "link_defaults.rate": "none", "duration": "30ms"}
    (remark,) = remarks(testbed.load_scenario("line", settings_of(settings)))
    assert "neither it nor any link has a rate" in remark
    result = line(settings)
    assert result.flows["q"].goodput_mbit < 1200 and "held to 1 Gbit/s" in result.cautions[0]


def test_glrp_hides_a_lossy_link_and_without_it_the_link_names_every_loss():
    lossy = {"links.r3-r4.loss": ["5%", 0], "links.r1-r2.queue": 1000}
    plain, saved = line(lossy), line(lossy | {"lsps.gold.recovery": "glrp"}, window=20)
    found = plain.flows["q"]
    assert 5 < found.lost <= plain.links["r3-r4"].drops["link_loss"] <= found.lost + 8  # Hellos
    assert saved.flows["q"].lost == 0 < saved.links["r3-r4"].drops["link_loss"]


def test_it_keeps_to_its_start_and_stop_and_a_cut_stalls_it_until_then():
    cut = {"events": [{"at": "1s", "link": "r2-r3", "do": "down"}], "duration": "3s"}
    result = line(cut, start="500ms", stop="2500ms", rate="1Mbit")
    sent_s = result.records["q"].sent_s
    assert sent_s[0] > 0.5 and sent_s[-1] < 2.5
    assert result.flows["q"].max_gap_ms == pytest.approx(1500, abs=30)


def test_one_seed_gives_the_same_files_whatever_tls_and_the_hashes_draw(tmp_path):
    flows = {"long": QUIC | {"cc": "cubic"}, "web": QUIC | {"bytes": "5KB", "arrivals": "20/s"}}
    settings = settings_of({"flows": flows, "links.r3-r4.loss": "5%", "duration": "1s"})
    code = f"import sys, testbed; testbed.run('line', {settings!r}, 'sim', out=sys.argv[1])"
    other = os.environ | {"PYTHONHASHSEED": "random"}
    subprocess.run([sys.executable, "-c", code, tmp_path / "a"], env=other, check=True)
    testbed.run("line", settings, "sim", out=tmp_path / "b")
    for name in ("result.json", "packets.csv"):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.parametrize(
    ("flow", "message"),
    [
        ({"size": 1227}, "q.size: QUIC needs room for 1200 bytes in a datagram; give 1228 to 1500"),
        ({"size": 1247, "ipv6": True}, "give 1248 to 1500"),
        ({"cc": "bbr"}, "q.cc: quic has no bbr; choose from reno, cubic"),
        ({"arrivals": "2/s"}, "q.arrivals: its connections would never end"),
        ({"kind": "tcp"}, "use --engine mininet, or kind: quic"),
    ],
)
def test_what_cannot_apply_is_refused(flow, message):
    with pytest.raises(ScenarioError, match=message):
        line(**flow)


@pytest.mark.parametrize("ipv6", [False, True])
def test_red_slows_it_by_marks_if_it_has_ecn_and_else_by_drops(ipv6):
    red = {"links.r2-r3": {"rate": "1500kbit", "queue": 40, "aqm": "red", "ecn": True}}
    marked, plain = (line(red, ecn=ecn, ipv6=ipv6).flows["q"] for ecn in (True, False))
    assert marked.ce_received > 0 == marked.retransmissions < plain.retransmissions


@pytest.mark.parametrize(("flow", "said"), [({}, True), ({"ecn": False}, False)])
def test_a_links_ecn_that_the_flow_was_not_told_to_use_gets_a_caution(flow, said):
    red = {"links.r2-r3": {"rate": "1500kbit", "queue": 40, "aqm": "red", "ecn": True}}
    assert any("RED could not mark" in caution for caution in line(red, **flow).cautions) == said
