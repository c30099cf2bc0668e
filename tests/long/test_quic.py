"""QUIC live against virtual time. It needs a quiet machine for about four minutes."""

import os
import subprocess
import sys
from statistics import fmean

import pytest

import testbed
from tests.live.command import CHECKOUT
from tests.live.users import as_user, users_machine

pytestmark = pytest.mark.timeout(600)

LAB = f"quic{os.getpid()}"
QUIC = {"from": "h1", "to": "h2", "kind": "quic"}
# Without recovery the loss sets the pace, and the engines lose different packets. Each such run
# lasts for about 400 losses, whose count is then sure to 5%, and goodput, as its root, to 2.5%.
CASES = [
    ("none", "1%", "48s"),
    ("none", "2%", "34s"),
    ("none", "4%", "24s"),
    ("glrp", "1%", "8s"),
    ("glrp", "2%", "8s"),
    ("glrp", "4%", "8s"),
]


def goodput_mbit(result):
    return sum(flow.goodput_mbit for flow in result.flows.values())


def settings_of(recovery, loss, duration):
    flows = {f"{cc}{n}": QUIC | {"cc": cc} for n, cc in enumerate(["reno"] * 3 + ["cubic"] * 2)}
    return {
        "duration": duration,
        "link_defaults": {"rate": "16Mbit", "delay": "8ms", "queue": 100},
        "links.r3-r4.loss": loss,
        "lsps.gold.recovery": recovery,
        "flows": flows,
    }


@pytest.mark.parametrize(("recovery", "loss", "duration"), CASES)
def test_goodput_in_virtual_time_is_within_15_percent_of_live(recovery, loss, duration):
    settings = settings_of(recovery, loss, duration)
    live = testbed.run("line", settings, lab=LAB)
    seeds = [goodput_mbit(testbed.run("line", settings | {"seed": n}, "sim")) for n in (2, 3)]
    print(
        f"\n{recovery} at {loss}: live {goodput_mbit(live):.2f} Mbit/s, virtual {fmean(seeds):.2f} "
        f"({min(seeds):.2f} to {max(seeds):.2f}), ratio {fmean(seeds) / goodput_mbit(live):.3f}",
        *live.fidelity.reasons,
        sep="; ",
    )
    assert fmean(seeds) == pytest.approx(goodput_mbit(live), rel=0.15)


@pytest.mark.parametrize("ipv6", [False, True])
def test_live_marks_keep_a_red_queue_from_overflowing(ipv6):
    settings = {
        "duration": "5s",
        "links.r3-r4": {"rate": "5Mbit", "aqm": "red", "ecn": True},
        "lsps.gold.recovery": "none",
        "flows": {"q": QUIC | {"ecn": True, "ipv6": ipv6}},
    }
    found = testbed.run("line", settings, lab=LAB).flows["q"]
    print(f"\n{found.ce_received} marks, {found.lost} lost, {found.goodput_mbit:.2f} Mbit/s")
    assert found.ce_received > 0 == found.lost and found.goodput_mbit > 4


def test_an_ordinary_user_gets_a_transfer_across():
    settings = {
        "duration": "4s",
        "router_defaults.hello": "500ms",  # the user's agents have no priority over other work
        "flows": {"q": QUIC | {"bytes": "300KB", "ecn": True}},
    }
    run = f"testbed.run('line', {settings!r}, lab={LAB!r})"
    code = f"import testbed; print({run}.flows['q'].transfers.completed)"
    with users_machine() as machine:
        words = [*as_user(machine, 54321), "env", "-C", CHECKOUT, sys.executable, "-c", code]
        assert subprocess.check_output(words, text=True).split() == ["1"]
