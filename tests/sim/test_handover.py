"""What a run makes of a router that is handed over, where it starts no software."""

import pytest

import testbed
from topologies.errors import ScenarioError

SCENARIO = {
    "duration": "200ms",
    "routers": {"a": None, "x": {"agent": False, "handover": True}, "b": None},
    "hosts": {"h1": "a", "h2": "b", "hx": "x"},
    "links": ["a-x", "x-b", "a-b"],
    "lsps": {"gold": {"from": "h1", "to": "h2"}},
    "flows": {"voice": {"from": "h1", "to": "h2", "rate": "1Mbit"}},
}


def test_flows_pass_it_by_and_a_caution_names_it():
    result = testbed.run(SCENARIO, engine="sim")
    (caution,) = result.cautions
    assert (result.flows["voice"].lost, "handed over (router x)" in caution) == (0, True)


@pytest.mark.parametrize("engine", ["sim", "mininet"])
@pytest.mark.parametrize("end", ["from", "to"])
def test_a_flow_of_its_host_is_refused(engine, end):
    with pytest.raises(ScenarioError, match=f"flows.voice.{end}: the gateway of hx is x"):
        testbed.run(SCENARIO, {f"flows.voice.{end}": "hx"}, engine)


def test_it_cannot_have_our_agent():
    with pytest.raises(ScenarioError, match="write {agent: false, handover: true}"):
        testbed.load_scenario(SCENARIO, {"routers.x.agent": True})
