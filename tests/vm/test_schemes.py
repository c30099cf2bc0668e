"""The routers on tc netem. Port 7001 takes the LSP with the scheme, and 7000 one without."""

import statistics
import time

import pytest

import testbed

GAP_S = 0.02


@pytest.fixture
def lab(stock_lab):
    return stock_lab


def send_on_both(without, with_scheme, count):
    for _ in range(count):
        without.send(gap_s=GAP_S)
        with_scheme.send(gap_s=GAP_S)


def test_an_lsp_has_the_delay_of_its_links(lab, stream):
    packets = stream(lab, "h1", "h2", 7000)
    packets.send(50, gap_s=2 * GAP_S)
    assert packets.collect(quiet_s=2) == list(range(50))
    least_ms = min(packets.delays_ms)  # a stall can only make a packet late
    print(f"LSP delay: min {least_ms:.2f}, p50 {statistics.median(packets.delays_ms):.2f} ms")
    assert 200 <= least_ms < 230


def test_glrp_repairs_what_netem_loses(lab, stream):
    lab.set_link("g2-g3", {"loss": ["8%", 0]})
    plain, repaired = stream(lab, "h1", "h2", 7000), stream(lab, "h1", "h2", 7001)
    send_on_both(plain, repaired, 250)
    numbers = repaired.collect(quiet_s=4)
    lab.set_link("g2-g3", {"loss": 0})
    # 20 are expected to go, and 2 or fewer do once in five million runs.
    assert len(plain.collect()) <= 247
    assert numbers == sorted(set(numbers))
    # Retries are bounded, and each may be lost in turn.
    assert len(numbers) >= 249


@pytest.mark.parametrize("failure", ["down", "blackhole"])
def test_rfr_loses_nothing_when_a_link_fails(lab, stream, failure):
    deadline = time.monotonic() + 90
    while not all(
        lsp["ready"] and "p4" not in lsp["path"] for lsp in lab.status()["lsps"].values()
    ):
        assert time.monotonic() < deadline, lab.status()["lsps"]
        time.sleep(0.5)
    bare, protected = stream(lab, "h3", "h4", 7000), stream(lab, "h3", "h4", 7001)
    send_on_both(bare, protected, 25)
    lab.link("p2-p3", failure)
    try:
        send_on_both(bare, protected, 100)
        assert protected.collect(quiet_s=4) == list(range(125))
        assert len(bare.collect()) <= 25
    finally:
        lab.link("p2-p3", "up")


def test_run_measures_udp_and_tcp_and_plays_an_event():
    result = testbed.run(
        {
            "duration": "6s",
            "routers": ["r1", "r2"],
            "hosts": {"h1": "r1", "h2": "r2"},
            "links": {"r1-r2": {"rate": "1Mbit", "delay": "100ms"}},
            "lsps": {"gold": {"from": "h1", "to": "h2"}},
            "flows": {
                "voice": {"from": "h1", "to": "h2", "rate": "40kbit", "size": 200},
                "file": {"from": "h1", "to": "h2", "kind": "tcp", "bytes": "10KB"},
            },
            "events": [{"at": "4s", "link": "r1-r2", "do": "blackhole"}],
        },
        lab="vmrun",
    )
    voice, records = result.flows["voice"], result.records["voice"]
    assert result.link_backend == "netem"
    assert 100 <= voice.delay_ms.min < 130
    assert 0 < voice.lost <= result.links["r1-r2"].drops["blackhole"]
    assert list(records.sequence) == list(range(voice.received))
    assert result.flows["file"].transfers.completed == 1
