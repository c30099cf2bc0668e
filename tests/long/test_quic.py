"""QUIC live against virtual time. It needs a quiet machine for under four minutes."""

import os
from statistics import fmean

import pytest

import testbed

pytestmark = pytest.mark.timeout(600)

LAB = f"quic{os.getpid()}"
QUIC = {"from": "h1", "to": "h2", "kind": "quic"}


def goodput_mbit(result):
    return sum(flow.goodput_mbit for flow in result.flows.values())


@pytest.mark.parametrize("loss", ["1%", "2%", "4%"])
@pytest.mark.parametrize(("recovery", "duration"), [("none", "35s"), ("glrp", "12s")])
def test_goodput_in_virtual_time_is_within_15_percent_of_live(recovery, duration, loss):
    """Without recovery the loss sets the pace, and the link is never full.

    The engines lose different packets. Three connections meet 200 losses or more in a run, which
    leaves a sampling error of about 4%.
    """
    settings = {
        "duration": duration,
        "link_defaults": {"rate": "10Mbit", "delay": "8ms", "queue": 100},
        "links.r3-r4.loss": loss,
        "lsps.gold.recovery": recovery,
        "flows": {"a": QUIC, "b": QUIC, "c": QUIC | {"cc": "cubic"}},
    }
    live = testbed.run("line", settings, lab=LAB)
    seeds = [goodput_mbit(testbed.run("line", settings | {"seed": n}, "sim")) for n in (1, 2, 3)]
    print(
        f"\n{recovery} at {loss}: live {goodput_mbit(live):.2f} Mbit/s, virtual {fmean(seeds):.2f} "
        f"({min(seeds):.2f} to {max(seeds):.2f}), ratio {fmean(seeds) / goodput_mbit(live):.3f}",
        *live.fidelity.reasons,
        sep="; ",
    )
    assert fmean(seeds) == pytest.approx(goodput_mbit(live), rel=0.15)
