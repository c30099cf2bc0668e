"""The live lab beside virtual time, and at its largest. These need a quiet machine."""

import os
from statistics import median

import pytest

import testbed
from tests.explorer.scenarios import draw
from tests.live.test_lab import ping
from topologies.importers.convert import convert

pytestmark = pytest.mark.timeout(3600)

FIRST_SEED = int(os.environ.get("MPLS_TESTBED_SEED", "800000"))
LAB = f"agree{os.getpid()}"


def medians_ms(result):
    return {name: flow.delay_ms.p50 for name, flow in result.flows.items() if flow.received}


def att_is_ok(multiple):
    """Every flow at that multiple of its rate. Returns the verdict, and the median flow's ratio."""
    flows = testbed.load_scenario("att").flows
    rates = {f"flows.{name}.rate": f"{multiple * f.rate_bps:.0f}bit" for name, f in flows.items()}
    expected, live = (
        medians_ms(testbed.run("att", rates, "sim")),
        testbed.run("att", rates, lab=LAB),
    )
    ratio = median(ms / expected[name] for name, ms in medians_ms(live).items())
    print(f"att at {multiple} times its load: {ratio:.3f}", *live.fidelity.reasons, sep="; ")
    return live.fidelity.ok, ratio


def disagreeing(expected, found):
    """The flows that are 5% and 1 ms apart, or that arrive in only one of two runs."""
    off = {name: (expected.get(name), found.get(name)) for name in expected.keys() ^ found.keys()}
    for name in expected.keys() & found.keys():
        if abs(found[name] - expected[name]) > max(0.05 * expected[name], 1):
            off[name] = expected[name], found[name]
    return off


def a_little_slower(document):
    """Each link is longer by about what a hop adds live."""
    links = testbed.load_scenario(document).links
    return {f"links.{name}.delay": f"{link.delay_s + 80e-6:.6f}s" for name, link in links.items()}


def test_each_flows_median_is_that_of_virtual_time_or_the_run_is_flagged():
    flagged, wrong, sensitive = [], {}, []
    for seed in range(FIRST_SEED, FIRST_SEED + 20):
        document = draw(seed, varied=False)
        expected = medians_ms(testbed.run(document, engine="sim"))
        live = testbed.run(document, lab=LAB)
        off = disagreeing(expected, found := medians_ms(live))
        print(f"seed {seed}: of {len(found)} flows, off: {off}", *live.fidelity.reasons, sep="; ")
        if not live.fidelity.ok:
            flagged.append(seed)
        elif off:
            wrong[seed] = off
        slower = testbed.run(document, a_little_slower(document), "sim")
        sensitive += [seed] * bool(disagreeing(expected, medians_ms(slower)))
    print(f"flagged: {flagged}; virtual time disagrees with itself, a little slower: {sensitive}")
    assert wrong == {} and len(flagged) <= 4


def test_att_can_be_measured():
    verdicts, ratios = zip(*(att_is_ok(1) for _ in range(5)), strict=True)
    assert sum(verdicts) >= 4 and max(ratios) < 1.1


def test_att_is_flagged_before_its_load_spoils_it():
    for multiple in (2, 3, 4, 5):
        is_ok, ratio = att_is_ok(multiple)
        assert not is_ok or ratio < 1.1


@pytest.mark.parametrize("network", ["topologies/Kdl.graphml", "gabriel/500/0"])
def test_a_network_of_hundreds_comes_up_and_a_ping_crosses_it(shared, mpls_lab, network):
    source = shared / network
    lab = mpls_lab(convert(str(source) if source.exists() else network).scenario)
    status = lab.status()
    longest = max(status["lsps"].values(), key=lambda lsp: len(lsp["path"]))
    assert len(status["routers"]) >= 500 and status["problems"] == []
    assert len(ping(lab, longest["from"], "-c", 5, longest["to"])) == 5
