"""The schemes' live figures, as docs/measurements.md gives them. They need a quiet machine."""

from random import Random
from statistics import median
from threading import Timer

import pytest

from tests.live.test_schemes import READ, iperf3_mbit, live
from tests.sim.schemes import NOTHING_AMISS, damage, event, gold, line, voice

pytestmark = pytest.mark.timeout(900)

TRIALS = 20
FAILURES = {"cut": ("r3-r4", "down"), "blackhole": ("r3-r4", "blackhole"), "kill": ("r3", "kill")}


def trials(failure, *settings):
    """Each in a new lab, with the failure at another moment."""
    moments_s = [round(Random(n).uniform(0.2, 0.4), 4) for n in range(TRIALS)]
    return [
        live("ladder", *settings, duration="0.9s", events=[event(at_s, *FAILURES[failure])])
        for at_s in moments_s
    ]


def test_tcp_under_glrp(mpls_lab):
    cases = ({"links.r3-r4.loss": 0}, gold(recovery="glrp"), gold(recovery="none"))
    lossless, glrp, none = (iperf3_mbit(mpls_lab("line", case), 10) for case in cases)
    print(f"\nCUBIC, Mbit/s: {lossless:.1f} lossless, {glrp:.1f} with GLRP, {none:.1f} without")
    assert glrp >= max(0.85 * lossless, 4 * none)


def test_ten_thousand_packets_under_glrp():
    flow = live("line", duration="10s").flows["voice"]
    print(f"\n{flow.lost} of {flow.sent} lost; delay {flow.delay_ms}")
    assert (flow.sent, flow.duplicates, flow.reordered, flow.corrupted) == (10_000, 0, 0, 0)
    assert flow.lost <= 1


def test_one_packet_a_second_under_glrp():
    result = live("line", voice(rate="1600bit"), {"links.r3-r4.loss": ["20%", 0]}, duration="25s")
    flow, repairs = result.flows["voice"], result.routers["r4"].recovered_by_diameter["1"]
    print(f"\n{repairs} repairs of {flow.sent} packets; delay {flow.delay_ms}")
    assert (flow.lost, flow.delay_ms.max < 150) == (0, True)


@pytest.mark.parametrize("failure", FAILURES)
@pytest.mark.parametrize("rate", ["1600kbit", "48kbit"])
def test_rfr(failure, rate):
    results = trials(failure, voice(rate=rate))
    times_ms = [result.lsps["gold"].restoration_ms for result in results]
    print(f"\n{failure} at {rate}: restored in a median of {median(times_ms):.1f} ms")
    assert [damage(result) for result in results] == [NOTHING_AMISS] * TRIALS


@pytest.mark.parametrize("failure", FAILURES)
def test_haskin(failure):
    short_wait = {"link_defaults.queue": 20}  # a run waits for lost packets as long as queues can
    results = trials(failure, gold(protection="haskin"), short_wait)
    lost, _, reordered = zip(*map(damage, results), strict=True)
    times_ms = [result.lsps["gold"].restoration_ms for result in results]
    print(f"\n{failure}: lost {min(lost)}-{max(lost)}, reordered {min(reordered)}-{max(reordered)}")
    print(f"restored in a median of {median(times_ms):.1f} ms")
    assert min(lost) > 0


def test_tcp_crosses_a_cut_under_rfr_with_no_time_out(mpls_lab):
    lab = mpls_lab("ladder")
    cut = Timer(2, lab.link, ("r3-r4", "down"))
    cut.start()
    mbit = iperf3_mbit(lab, 5)
    cut.join()
    names, values = lab.exec("h1", ["cat", "/proc/net/netstat"], **READ).stdout.splitlines()[:2]
    timeouts = int(dict(zip(names.split(), values.split(), strict=True))["TCPTimeouts"])
    print(f"\n{mbit:.1f} Mbit/s, {timeouts} time-outs")
    assert (timeouts, lab.status()["lsps"]["gold"]["path"][1]) == (0, "r5")


@pytest.mark.parametrize(("failure", "most_ms"), [("cut", 50), ("kill", 70 + 50)])
def test_frr_and_reroute(failure, most_ms):
    events = [event(0.5, *FAILURES[failure])]
    lifetimes = {"duration": "12s", "router_defaults.refresh": "500ms"}  # four of 2.6 s
    frr = live("ladder", gold(protection="frr"), lifetimes, events=events)
    reroute = live("ladder", gold(protection="reroute"), duration="1.5s", events=events)
    lost = damage(frr)[0], damage(reroute)[0]
    print(f"\n{failure}: frr lost {lost[0]} ms of traffic, and reroute {lost[1]}")
    assert lost[0] < most_ms and lost[0] < lost[1] < 500


def test_frr_with_glrp():
    assert damage(live("ladder", gold(protection="frr", recovery="glrp"))) == NOTHING_AMISS


def test_one_plus_one_and_hitless():
    plain = sorted(damage(live("mismatch"))[0] for _ in range(5))
    hitless = damage(live("mismatch", gold(protection="hitless")))
    equalized = damage(live("mismatch", gold(equalize=True)))
    events = [event(0.5, "fast-east", "blackhole"), event(1.5, "fast-east", "up")]
    events.append(event(3, "slow-east", "down"))
    locked = damage(live("mismatch", gold(window=10), duration="4s", events=events))
    print(f"\n1+1 {plain}, hitless {hitless}, equalized {equalized}, locked out {locked}")
    assert median(plain) == pytest.approx(20, abs=2)
    assert (hitless, equalized[0] < 5, locked[0] >= 990) == (NOTHING_AMISS, True, True)


def test_three_flows_beside_bursts_of_cross_traffic():
    scenario = line(4, rate="5Mbit", queue=20) | {"duration": "20s", "lsps": {}, "flows": {}}
    scenario["hosts"] |= {"x1": "r2", "x2": "r3"}
    ends, cross = {"from": "h1", "to": "h2"}, {"from": "x1", "to": "x2"}
    for name in ("none", "glrp", "gos"):
        scenario["lsps"][name + "_lsp"] = ends | {"recovery": name}
        scenario["flows"][name] = ends | {
            "kind": "poisson",
            "rate": "300kbit",
            "lsp": name + "_lsp",
        }
    scenario["lsps"]["cross"] = cross
    bursts = {"kind": "onoff", "rate": "8Mbit", "on": "60ms", "off": "200ms", "size": 1000}
    scenario["flows"]["cross"] = cross | bursts
    lost = {name: flow.lost / flow.sent for name, flow in live(scenario).flows.items()}
    print("\nLost:", *(f"{name} {share:.2%}" for name, share in lost.items()))
    assert lost["none"] >= 0.02
    assert max(lost["glrp"], lost["gos"]) < lost["none"] / 10


@pytest.mark.parametrize("size", [200, 1000])
def test_twice_the_links_rate(size):
    overload = voice(rate="4Mbit", size=size) | {"links.r3-r4": {"rate": "2Mbit", "queue": 20}}
    none, glrp, gos = (
        live("line", overload, gold(recovery=recovery), duration="12s").flows["voice"].goodput_mbit
        for recovery in ("none", "glrp", "gos")
    )
    print(f"\n{size} bytes, Mbit/s: {none:.2f} with none, {glrp:.2f} GLRP, {gos:.2f} GoS")
    assert min(glrp, gos) > 0.9 * none
