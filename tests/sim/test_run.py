"""`run` in virtual time, as a function."""

import csv
import os
import signal
import statistics
import subprocess
from collections import Counter

import pytest
from scapy.contrib.mpls import MPLS
from scapy.utils import rdpcap

import testbed

# Four hops of 5 ms, and the time that 218 bytes take at 20 Mbit/s.
LINE_DELAY_MS = 4 * (5 + 218 * 8 / 20e3)
CLEAN = {"links.r3-r4.loss": 0}


def line(settings=(), **options):
    plain = {"duration": "1s", "lsps.gold.recovery": "none"}
    return testbed.run("line", plain | dict(settings), engine="sim", **options)


def drops(result):
    places = [*result.routers.values(), *result.links.values()]
    return sum((Counter(place.drops) for place in places), Counter())


def test_a_seed_gives_the_same_result_and_another_seed_does_not():
    chancy = {"flows.voice.kind": "poisson", "links.r1-r2.jitter": "1ms"}
    first, again, other = (line(chancy | {"seed": seed}) for seed in (7, 7, 8))
    assert first.model_dump() == again.model_dump()
    assert first.records["voice"].received_s == again.records["voice"].received_s
    assert first.flows["voice"].delay_ms != other.flows["voice"].delay_ms


def test_the_line_loses_two_percent_and_delays_by_its_links():
    flow = line({"duration": "10s"}).flows["voice"]
    assert (flow.sent, flow.received + flow.lost, flow.lsp) == (10_000, 10_000, "gold")
    assert flow.lost == pytest.approx(200, abs=3 * 14)  # 14 is the standard deviation
    assert flow.delay_ms.p50 == pytest.approx(LINE_DELAY_MS, abs=0.001)
    assert flow.goodput_mbit == pytest.approx(1.6 * flow.received / flow.sent)


@pytest.mark.parametrize("ipv6", [False, True])
@pytest.mark.parametrize("kind", ["udp", "poisson", "onoff", "arq"])
def test_every_kind_crosses_a_clean_line_whole(kind, ipv6):
    settings = {"flows.voice.kind": kind, "flows.voice.ipv6": ipv6, "duration": "300ms"}
    flow = line(CLEAN | settings).flows["voice"]
    assert flow.sent == flow.received > 0
    assert (flow.kind, flow.duplicates, flow.reordered, flow.corrupted) == (kind, 0, 0, 0)
    assert flow.delay_ms.min == pytest.approx(LINE_DELAY_MS, abs=0.001)


def test_arq_repairs_the_loss_at_the_price_of_a_round_trip():
    flow = line({"flows.voice.kind": "arq", "duration": "3s"}).flows["voice"]
    assert (flow.sent, flow.lost) == (3000, 0)
    assert flow.retransmissions == pytest.approx(60, abs=25)
    assert flow.delay_ms.p99 > 3 * LINE_DELAY_MS


@pytest.mark.timeout(60)
def test_a_run_ends_though_arq_is_never_answered():
    one_way = {"lsps.gold.bidirectional": False, "flows.voice.kind": "arq"}
    flows = {"flows.other": {"from": "h2", "to": "h1", "rate": "16kbit"}}  # all of it stays missing
    flow = line(CLEAN | one_way | flows | {"flows.voice.rate": "80kbit"}).flows["voice"]
    assert flow.received == flow.sent == 50
    assert 50 <= flow.duplicates <= 300


def test_a_poisson_flow_waits_as_in_an_md1_queue():
    # A frame of 1,000 bytes takes 1 ms, and the load is 0.6: Pollaczek and Khinchine give 0.75 ms.
    scenario = {
        "duration": "40s",
        "routers": ["a", "b"],
        "hosts": {"h1": "a", "h2": "b"},
        "links": {"a-b": {"rate": "8Mbit"}},
        "lsps": {"only": {"from": "h1", "to": "h2"}},
        "flows": {"f": {"from": "h1", "to": "h2", "kind": "poisson", "size": 982}},
    }
    scenario["flows"]["f"]["rate"] = f"{600 * 982 * 8}bit"
    flow = testbed.run(scenario, engine="sim").flows["f"]
    assert flow.delay_ms.mean - 1 == pytest.approx(0.75, rel=0.1)


def test_a_long_queue_is_waited_for_and_its_overflow_has_a_name():
    slow = {"links.r2-r3.rate": "400kbit", "links.r2-r3.queue": 500}
    result = line(CLEAN | slow)
    flow = result.flows["voice"]
    # The link passes 229 frames a second, and 500 are queued when the flow stops.
    assert flow.received == pytest.approx(229 + 500, abs=6)
    assert list(result.routers["r2"].drops.values()) == [flow.lost] == list(drops(result).values())


def test_events_are_played_at_their_times():
    events = [
        {"at": "300ms", "link": "r2-r3", "set": {"delay": "15ms"}},
        {"at": "1s", "link": "r2-r3", "do": "down"},  # as the flows end, which is too late
    ]
    result = line(CLEAN | {"events": events})
    delays_ms = 1000 * result.records["voice"].delays_s()
    assert [(event.time_s, event.do) for event in result.scenario_events] == [(0.3, "set")]
    # Packet 295 is the first to reach r2, 5.09 ms on, after the change.
    assert delays_ms[294:296] == pytest.approx([LINE_DELAY_MS, LINE_DELAY_MS + 10], abs=0.2)
    assert result.flows["voice"].lost == 0


def test_what_reaches_a_dead_router_is_counted_and_its_counters_outlive_it():
    events = [{"at": "500ms", "router": "r2", "do": "kill"}]
    result = line(CLEAN | {"events": events, "routers.r2.discard": "10%"})
    flow, at_r2 = result.flows["voice"], result.routers["r2"].drops
    assert flow.received == pytest.approx(0.9 * 495, abs=25)
    assert at_r2["no_agent"] > 100 and len(at_r2) == 2
    assert result.lsps["gold"].state == "down"
    assert flow.max_gap_ms == pytest.approx(505, abs=5)


def test_a_pinned_flow_keeps_its_lsp_when_its_ingress_restarts():
    settings = {
        "lsps.gold.protection": "none",
        "lsps.slow": {"from": "h1", "to": "h2", "path": ["r0", "r5", "r6", "r7", "r8", "r4"]},
        "flows.voice.lsp": "slow",
        "flows.voice.rate": "160kbit",
        "events": [{"at": "1s", "router": "r0", "do": "restart"}],
    }
    result = testbed.run("ladder", settings, engine="sim")
    assert result.records["voice"].sequence[-1] == 399
    assert result.flows["voice"].delay_ms.min > 25  # five hops, where gold has four


def test_a_flow_without_an_lsp_loses_everything_for_a_named_cause():
    result = line({"lsps": {}, "duration": "100ms"})
    assert (result.flows["voice"].lost, result.flows["voice"].lsp) == (100, None)
    assert list(result.routers["r1"].drops.values()) == [100]


def test_the_csv_alone_gives_the_figures(tmp_path):
    flow = line({"links.r1-r2.jitter": "2ms"}, out=tmp_path).flows["voice"]
    with open(tmp_path / "packets.csv", newline="") as stream:
        rows = list(csv.DictReader(stream))
    arrived = [row for row in rows if row["received_s"]]
    delays_ms = [1000 * (float(row["received_s"]) - float(row["sent_s"])) for row in arrived]
    assert (len(rows), len(arrived)) == (flow.sent, flow.received)
    assert statistics.fmean(delays_ms) == pytest.approx(flow.delay_ms.mean, abs=1e-5)
    assert testbed.Result.load(tmp_path).flows["voice"] == flow
    assert flow.reordered > 100


def test_the_captures_hold_what_each_link_carried(tmp_path):
    flow = line({"duration": "500ms"}, out=tmp_path, pcap=True).flows["voice"]

    def data(link):
        frames = rdpcap(str(tmp_path / "pcap" / f"{link}.pcap"))
        return [frame for frame in frames if MPLS in frame and len(frame) == 218]

    assert (len(data("r1-r2")), len(data("r4-r5"))) == (500, flow.received)
    assert data("r2-r3")[0].time - data("r1-r2")[0].time == pytest.approx(0.005087, abs=1e-6)
    argv = ["tshark", "-r", tmp_path / "pcap" / "r1-r2.pcap", "-T", "fields", "-e", "rsvp.msg"]
    assert {"1", "2"} <= set(subprocess.check_output(argv, text=True).split())  # Path and Resv


def test_ctrl_c_keeps_what_was_measured(tmp_path):
    def interrupt_half_way(share):
        if 0.49 < share < 0.505:
            os.kill(os.getpid(), signal.SIGINT)

    result = line(CLEAN | {"duration": "2s"}, out=tmp_path, progress=interrupt_half_way)
    flow = testbed.Result.load(tmp_path).flows["voice"]
    assert (result.interrupted, result.played_s) == (True, pytest.approx(1.05, abs=0.06))
    assert flow.sent == flow.received == pytest.approx(1000 * result.played_s, abs=1)
    assert flow.goodput_mbit == pytest.approx(1.6, rel=0.002)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_hook_that_does_not_load_is_bad_input():
    with pytest.raises(testbed.ScenarioError, match="routers.r2.hook: the hook math:no does not"):
        line({"routers.r2": {"forwarding": "scapy", "hook": "math:no"}})


@pytest.mark.parametrize(
    ("settings", "engine", "words"),
    [
        ({"kind": "tcp"}, "sim", "cannot run in virtual time"),
        ({"kind": "tcp", "size": 100}, "mininet", "give 128 or more"),
        ({"kind": "tcp", "arrivals": "2/s"}, "mininet", "would never end"),
    ],
)
def test_what_cannot_be_played_is_refused_before_anything_is_made(
    tmp_path, settings, engine, words
):
    overrides = {f"flows.voice.{key}": value for key, value in settings.items()}
    with pytest.raises(testbed.ScenarioError, match=words):
        testbed.run("line", overrides, engine, out=tmp_path / "out")
    assert not list(tmp_path.iterdir())
