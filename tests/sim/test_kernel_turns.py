"""The ends of GLRP take turns with the kernel, and no figure shows it."""

import pytest

from agents.forwarding.kernel import Gate
from agents.recovery.glrp import Glrp
from tests.sim import kernel
from tests.sim.schemes import NOTHING_AMISS, damage, event, gold, line, simulate, voice
from tests.sim.signalling import Watched

KERNEL = {"router_defaults.forwarding": "kernel"}
LOSSY = {"links.r3-r4.loss": "3%"}
CASES = {
    "loss": LOSSY,
    "unordered": LOSSY | gold(ordered=False) | {"links.r3-r4.jitter": "1ms"},
    "the last before a pause": {"links.r3-r4.loss": "20%"} | voice(rate="32kbit"),
    "gone": LOSSY | {"links.r1-r2.loss": "3%"},
    "suspension": {"links.r2-r3.rate": "800kbit", "link_defaults.queue": 20},
    "restarts": LOSSY | {"events": [event(0.2, "r1", "restart"), event(0.6, "r4", "restart")]},
}


@pytest.fixture
def taken(monkeypatch):
    return kernel.install(monkeypatch)


def figures(*settings):
    return simulate(*settings).model_dump(include={"flows", "routers", "links", "oam"})


@pytest.mark.parametrize("case", CASES)
def test_every_figure_is_that_of_the_agents_alone(taken, case):
    settings = line(4), {"routers.r1.gossip": False}, CASES[case]
    assert figures(*settings) == figures(*settings, KERNEL)
    assert taken["push"] > 5 and taken["pop"] > 5


def test_the_numbers_go_on_when_the_lsp_moves(taken):
    glrp = gold(protection="frr", recovery="glrp", path=None, backup=None)
    cut = {"routers.r0.gossip": False, "events": [event(0.3, "r3-r4", "down")], "duration": "1s"}
    assert figures("ladder", glrp, cut) == figures("ladder", glrp, cut, KERNEL)
    assert taken["push"] == 1000 and taken["pop"] > 700


@pytest.mark.parametrize("lost_s", [None, 0.1075])
def test_the_numbers_wrap_round_in_the_kernel_or_in_a_gap(taken, lost_s):
    scenario = line(4) | {"router_defaults": {"forwarding": "kernel"}}
    scenario["routers"]["r1"]["gossip"] = False
    network = Watched(**scenario)
    network.routers["r1"].switch.tunnels[0].sent = 2**28 - 100
    network.wait_ready()
    network.flow(300)
    if lost_s:
        network.wait(lost_s).link("r3-r4", "blackhole")
        network.wait(0.005).link("r3-r4", "up")
    assert network.wait(1).numbers() == list(range(300))
    assert taken["push"] == 300 and 200 < taken["pop"] < (290 if lost_s else 300)


def test_a_closed_gate_still_says_how_far_it_got():
    model = kernel.ModelKernel()
    gate = Gate(model, model.new_counter())
    gate.open(16, 7)
    with pytest.raises(RuntimeError, match="close it first"):
        gate.open(16, 3)
    assert [gate.close(), gate.close(), gate.peek()] == [7, 7, 7]
    model.open_gate = lambda *_: False
    gate.open(16, 9)
    assert (gate.is_open, gate.close()) == (False, 9)


def test_a_scheme_that_asks_for_a_gate_too_early_gets_none(monkeypatch):
    gates, make = [], Glrp.egress

    def egress(self, terminus, onward):
        gates.append(terminus.gate_for(stage := make(self, terminus, onward)))
        return stage

    monkeypatch.setattr(Glrp, "egress", egress)
    assert damage(simulate(line(2), duration="0.1s")) == NOTHING_AMISS
    assert set(gates) == {None}
