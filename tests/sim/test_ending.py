"""A run ends only once the routers' paced messages have had their turns."""

from itertools import pairwise

from agents.forwarding.allowance import PORT_SHARE
from testbed import load_scenario
from testbed.experiment.flows import plan_flows
from testbed.experiment.interruption import Interruption
from testbed.experiment.play import Play
from testbed.experiment.virtual import VirtualStage
from testbed.plan import Plan
from testbed.sim import Network
from tests.sim.schemes import simulate


def crowd(count, rate, flow, **lsp):
    """That many LSPs on one link, each with a flow."""
    ends = {"from": "h1", "to": "h2"}
    return {
        "duration": "1s",
        "routers": ["r1", "r2"],
        "hosts": {"h1": "r1", "h2": "r2"},
        "links": {"r1-r2": {"rate": rate, "delay": "1ms"}},
        "lsps": {f"l{n}": ends | lsp | {"match": {"ports": [5000 + n]}} for n in range(count)},
        "flows": {
            f"f{n}": ends | flow | {"port": 5000 + n, "start": f"{n}ms"} for n in range(count)
        },
    }


def play(network):
    stage = VirtualStage(network)
    stage.waiting_is_free = False  # as in the live lab
    return Play(stage, plan_flows(network.plan), Interruption()).run("sim")


def ready(scenario):
    network = Network(Plan(load_scenario(scenario)))
    assert network.wait_ready()
    return network


def test_a_request_that_waits_for_its_turn_is_waited_for():
    """Unordered, so the egress holds no packet that would show that a repair is due."""
    scenario = crowd(1, "1Mbit", {"rate": "80kbit", "size": 100}, recovery="glrp", ordered=False)
    scenario["events"] = [
        {"at": f"{at_s}s", "link": "r1-r2", "set": {"loss": [loss, 0]}}
        for at_s, loss in ((0.945, "100%"), (0.955, 0))
    ]
    network = ready(scenario)
    (allowance,) = network.routers["r2"].node.allowances.values()
    network.post(network.now + 0.9, allowance.charge, round(3 * PORT_SHARE * 1e6 / 8))  # for 3 s
    flow = play(network).flows["f0"]
    assert (flow.sent, flow.lost) == (100, 0) and flow.delay_ms.max > 2500


def test_oam_is_given_the_time_that_it_asks_for(monkeypatch):
    network, asked_s = ready(crowd(1, "1Mbit", {"rate": "80kbit"})), []

    def measure():
        asked_s.append(network.now)
        return {"seconds": 2.0}

    monkeypatch.setattr(network.routers["r1"].oam, "measure", measure)
    play(network)
    assert min(later - earlier for earlier, later in pairwise([*asked_s, network.now])) >= 2


def test_oam_counts_the_last_packets_of_every_lsp_on_a_slow_link():
    result = simulate(crowd(40, "256kbit", {"rate": "2kbit", "size": 100}))
    rows = [row for row in result.oam if (row["end"], row["direction"]) == ("ingress", "forward")]
    assert {row["lsp"]: row["received"] for row in rows} == {f"l{n}": 3 for n in range(40)}
