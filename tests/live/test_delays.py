"""A live run's delays are those of the formula, or the run says how much the machine added."""

import os
import threading
from itertools import pairwise

import pytest

import testbed
from testbed import Lab
from tests.live.test_schemes import live
from tests.live.traffic import wait_until
from tests.sim.test_turns import DIRECT, FUNNEL, ROUND, ways

SLOW = {
    "duration": "1.5s",
    "link_defaults": {"rate": "4Mbit", "delay": "1ms"},
    "routers": {"a": {}, "b": {}, "c": {}},
    "hosts": {"h1": "a", "h2": "c"},
    "links": ["a-b", "b-c"],
    "lsps": {"l": {"from": "h1", "to": "h2"}},
    "flows": {"f": {"from": "h1", "to": "h2", "rate": "500kbit", "size": 1400}},
}
SLOW_MS = 2 * (1 + 8 * (14 + 4 + 1400) / 4000)
HOOK = """
import time
def dawdle(frame):
    time.sleep(0.004)
    return True
"""
NAMES = [f"r{n}" for n in range(10)]
LONG = SLOW | {
    "routers": NAMES,
    "hosts": {"h1": "r0", "h2": "r9"},
    "links": [f"{a}-{b}" for a, b in pairwise(NAMES)],
}


def median_and_added_ms(result):
    delay = result.fidelity.measurements["delays"]["f"]
    assert delay["p50_ms"] == result.flows["f"].delay_ms.p50
    return delay["p50_ms"], delay["added_ms"]


@pytest.mark.parametrize("forwarding", ["fast", "kernel"])
def test_the_median_less_what_the_machine_added_is_the_formulas(forwarding):
    result = live(SLOW, {"router_defaults.forwarding": forwarding})
    median_ms, added_ms = median_and_added_ms(result)
    assert result.flows["f"].delay_ms.min >= SLOW_MS
    assert median_ms - added_ms == pytest.approx(SLOW_MS, abs=1)


def test_links_make_up_for_slow_routers_and_no_packet_is_early():
    slow = {f"routers.{name}.forwarding": "scapy" for name in NAMES[1:-1]}
    settings = {"link_backend": "relay", "link_defaults.delay": "10ms", "duration": "1s"}
    result = live(LONG, slow | settings | {"flows.f.rate": "300kbit"})
    formula_ms, (median_ms, added_ms) = 9 * (SLOW_MS / 2 + 9), median_and_added_ms(result)
    agents = result.fidelity.measurements["agents"]
    scapys_ms = 1e3 * sum(agents[name]["cpu_s"] for name in NAMES[1:-1]) / result.flows["f"].sent
    assert 0 <= result.flows["f"].delay_ms.min - formula_ms < scapys_ms / 5
    assert median_ms - added_ms == pytest.approx(formula_ms, abs=scapys_ms / 2)


def test_a_router_that_dawdles_is_measured_and_the_run_is_flagged(tmp_path, monkeypatch):
    (tmp_path / "slowly.py").write_text(HOOK)
    monkeypatch.syspath_prepend(tmp_path)
    result = live(SLOW, {"routers.b": {"forwarding": "scapy", "hook": "slowly:dawdle"}})
    median_ms, added_ms = median_and_added_ms(result)
    assert added_ms > 4 and median_ms - added_ms == pytest.approx(SLOW_MS, abs=1.5)
    assert "ms of flow f" in result.fidelity.reasons[0]


def test_one_seed_loses_the_same_packets_live_as_in_virtual_time():
    settings = {
        "link_backend": "relay",
        "links": {"a-b": {"loss": "5%"}, "b-c": {"loss": "5%", "jitter": "0.5ms"}},
        "routers.b.discard": "5%",
        "flows.f.size": 200,
        "duration": "1s",
    }
    real, virtual = live(SLOW, settings), testbed.run(SLOW, settings, "sim")
    lost = list(real.records["f"].lost())
    assert len(lost) > 25 and lost == list(virtual.records["f"].lost())
    noted = real.fidelity.measurements
    if "flagged already" not in noted["twin"]:  # as on a busy machine
        assert noted["delays"]["f"]["twin_p50_ms"] == virtual.flows["f"].delay_ms.p50


def test_lsps_that_compete_for_bandwidth_are_placed_in_the_order_of_the_file():
    assert ways(live(FUNNEL)) == {"far": DIRECT, "near": ROUND}


def test_an_agent_that_shares_a_process_can_be_killed_and_restarted_alone():
    name, seen = f"shared{os.getpid()}", {}

    def meddle():
        lab = wait_until(lambda: attached(name), 60)
        wait_until(lambda: sum(r["sent"] for r in lab.show("oam", "r0")) > 0, 30)
        seen["before"] = lab.describe()["routers"]
        lab.router("r0", "kill")
        lab.router("r0", "restart")
        seen["after"] = lab.describe()["routers"]

    def attached(name):
        try:
            return Lab.attach(name)
        except testbed.TestbedError:
            return None

    meddler, cpus = threading.Thread(target=meddle), os.sched_getaffinity(0)
    meddler.start()
    os.sched_setaffinity(0, sorted(cpus)[:2])  # on more, ten routers would not share
    try:
        result = testbed.run(LONG, {"duration": "4s", "router_defaults.refresh": "1s"}, lab=name)
    finally:
        os.sched_setaffinity(0, cpus)
        meddler.join()
    (shared,) = {router["pid"] for router in seen["before"].values()}
    assert [name for name, r in seen["after"].items() if r["pid"] != shared] == ["r0"]
    assert result.records["f"].sequence[-1] == result.flows["f"].sent - 1


def test_a_restarted_router_is_measured_too(tmp_path, monkeypatch):
    (tmp_path / "slowly.py").write_text(HOOK)
    monkeypatch.syspath_prepend(tmp_path)
    settings = {"routers.b": {"forwarding": "scapy", "hook": "slowly:dawdle"}, "duration": "3s"}
    result = live(SLOW, settings, events=[{"at": "0.1s", "router": "b", "do": "restart"}])
    assert median_and_added_ms(result)[1] > 4
