"""What a seed decides does not hang on the machine's timing, and a twin shows what does."""

import time

import pytest

import testbed
from testbed.experiment.flows import plan_flows
from testbed.experiment.interruption import Interruption
from testbed.experiment.play import Play
from testbed.experiment.twin import check_with_twin
from testbed.experiment.virtual import VirtualStage
from testbed.plan import Plan
from testbed.sim import Network
from tests.sim.schemes import event, gold, line, simulate, two_paths, voice

PLAIN = gold(recovery="none")


def begun_after(wait_s, scenario, settings):
    plan = Plan(testbed.load_scenario(scenario, settings))
    stage = VirtualStage(Network(plan))
    stage.await_lsps()
    stage.wait_until(stage.now + wait_s)
    return Play(stage, plan_flows(plan), Interruption()).run("sim")


@pytest.mark.parametrize("cause", [{"links.r1-r2.loss": "5%"}, {"routers.r2.discard": "5%"}])
def test_another_flow_hardly_changes_which_packets_are_lost(cause):
    other = {"flows.other": {"from": "h1", "to": "h2", "rate": "300kbit", "size": 200}}
    alone, beside = (
        set(simulate(line(3), PLAIN, cause, more).records["voice"].lost()) for more in ({}, other)
    )
    assert len(alone) > 25 and len(alone ^ beside) <= 2


def test_a_silent_failure_is_noticed_at_one_time_however_long_the_set_up_took():
    def detection_ms(wait_s, seed):
        settings = {"events": [event(0.3, "r1-r2", "blackhole")], "seed": seed}
        result = begun_after(wait_s, line(2), PLAIN | voice(rate="16kbit") | settings)
        return round(result.lsps["gold"].detection_ms, 3)

    assert len({detection_ms(wait_s, 1) for wait_s in (0, 0.033, 0.571)}) == 1
    by_seed = [detection_ms(0, seed) for seed in range(12)]
    assert 50 < max(by_seed) - min(by_seed) <= 100  # the Hellos' interval


def test_equalize_is_not_misled_by_the_messages_of_the_set_up():
    scenario = two_paths(1, 4, rate="500kbit") | {"router_defaults": {}}
    ends = {"from": "h1", "to": "h2", "protection": "1+1", "equalize": True}
    network = Network(
        Plan(
            testbed.load_scenario(
                scenario | {"flows": {}, "lsps": {f"l{n}": ends for n in range(6)}}
            )
        )
    )
    assert network.wait_ready()
    lags_ms = [row["equalized_ms"] for row in network.show("lsps")]
    assert lags_ms == pytest.approx([3 * (5 + 8 * 34 / 500)] * len(lags_ms), abs=0.6)  # one stamp


def judged(live_settings, settings=PLAIN, backend="relay", spare_s=600):
    """A run in virtual time with other settings stands for one that the machine has shaped."""
    live = simulate(two_paths(), settings, voice(rate="80kbit"), live_settings)
    live.link_backend, live.fidelity.measurements = backend, {"delays": {"voice": {}}}
    plan = Plan(testbed.load_scenario(two_paths(), settings | voice(rate="80kbit")))
    check_with_twin(live, plan, Interruption(), began_s=time.monotonic() - spare_s)
    return live.fidelity


USUAL_MS = 4 * (5 + 8 * 218 / 10_000)


@pytest.mark.parametrize(("more_ms", "ok"), [(0, True), (1.0, True), (1.1, False), (-1.1, False)])
def test_a_median_may_differ_from_the_twins_by_a_twentieth(more_ms, ok):
    fidelity = judged({"links.w0-w1.delay": f"{5 + more_ms}ms"})
    assert fidelity.ok == ok and fidelity.measurements["twin"] == "compared"
    assert fidelity.measurements["delays"]["voice"]["twin_p50_ms"] == pytest.approx(USUAL_MS)
    said = f"flow voice is {USUAL_MS + more_ms:.1f} ms, and in virtual time 20.7 ms"
    assert [said in reason for reason in fidelity.reasons] == [True] * (not ok)


def test_a_flow_that_arrives_in_only_one_engine_is_flagged():
    fidelity = judged({"events": [event(0, "w0-w1", "blackhole")]})
    assert not fidelity.ok and "nothing arrived" in fidelity.reasons[0]


def test_an_lsp_on_another_path_is_named():
    long = ["w0", "b1", "b2", "b3", "b4", "w4"]
    assert "LSP gold began on other paths" in judged(gold(path=long, backup=None)).reasons[1]


@pytest.mark.parametrize(
    ("how", "why"),
    [
        ({"settings": {"links.b1-b2.loss": "1%"}, "backend": "netem"}, "netem"),
        ({"settings": voice(kind="quic", size=1280)}, "quic"),
        ({"spare_s": 0}, "took longer"),
    ],
)
def test_a_run_without_a_twin_says_why(how, why):
    fidelity = judged({"links.w0-w1.delay": "20ms"}, **how)
    assert fidelity.ok and why in fidelity.measurements["twin"]
