"""What a seed decides does not hang on the machine's timing, and a twin shows what does."""

import time

import pytest

import testbed
from agents.forwarding.allowance import Ration
from testbed.cli.run import _show
from testbed.experiment import twin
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
    stage.engine.wait_ready()
    stage.wait_until(stage.now + wait_s)
    stage.await_lsps()
    return Play(stage, plan_flows(plan), Interruption()).run("sim")


@pytest.mark.parametrize("cause", [{"links.r1-r2.loss": "5%"}, {"routers.r2.discard": "5%"}])
def test_another_flow_hardly_changes_which_packets_are_lost(cause):
    other = {"flows.other": {"from": "h1", "to": "h2", "rate": "300kbit", "size": 200}}
    alone, beside = (
        set(simulate(line(3), PLAIN, cause, more).records["voice"].lost()) for more in ({}, other)
    )
    assert len(alone) > 25 and len(alone ^ beside) <= 2


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"link_defaults.loss": "5%", "events": [event(0.3, "w1", "restart")]},
        {"link_defaults.loss": "5%", "link_defaults.burst": 2},
    ],
    ids=["refreshes and stamps", "loss of signalling", "bursts"],
)
def test_every_packet_meets_the_same_fate_however_long_the_set_up_took(more):
    ends = {"from": "h1", "to": "h2"}
    lsps = {f"lsps.l{n}": ends | {"protection": "1+1", "equalize": True} for n in range(4)}
    settings = lsps | more | voice(rate="300kbit", lsp="gold") | {"duration": "3s"}
    settings |= {"router_defaults": {"refresh": "2s"}}

    def fates(wait_s):
        records = begun_after(wait_s, two_paths(2, 3, rate="1Mbit"), settings).records["voice"]
        return list(records.sequence), [round(s, 6) for s in records.delays_s()]

    assert fates(8) == fates(9.137) == fates(11.7)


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


def judged(*arguments, **how):
    return checked(*arguments, **how).fidelity


def checked(live_settings, settings=PLAIN, backend="relay", spare_s=600, ctrl_c=None, outside=0):
    """A run in virtual time with other settings stands for one that the machine has shaped."""
    live = simulate(two_paths(), settings, voice(rate="80kbit"), live_settings)
    live.link_backend, live.fidelity.measurements = backend, {"delays": {"voice": {}}}
    live.fidelity.measurements["outside_changes"] = outside
    plan = Plan(testbed.load_scenario(two_paths(), settings | voice(rate="80kbit")))
    check_with_twin(live, plan, ctrl_c or Interruption(), began_s=time.monotonic() - spare_s)
    return live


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
        ({"outside": 1}, "changed from outside"),
    ],
)
def test_a_run_without_a_twin_says_why(how, why):
    fidelity = judged({"links.w0-w1.delay": "20ms"}, **how)
    assert fidelity.ok and why in fidelity.measurements["twin"]
    assert fidelity.twin_remark.startswith("not compared with virtual time, as ")


def test_an_lsp_that_moves_in_only_one_engine_is_named():
    cut = {"events": [event(0.1, "w0-w1", "down")], "links.b1-b2.delay": "20ms"}
    reasons = judged(cut, gold(recovery="none", protection="reroute", path=None)).reasons
    assert "LSP gold ended on other paths" in reasons[-1]


def test_loss_that_the_twin_does_not_have_is_told():
    cut = [event(0.11, "w0-w1", "blackhole"), event(0.15, "w0-w1", "up")]  # for two of fifty
    live = checked({"events": cut})
    assert live.fidelity.ok and live.fidelity.twin_remark.endswith(": 2 here and 0 there")


def test_a_flow_that_loses_a_twentieth_more_than_in_the_twin_is_flagged():
    fidelity = judged({"events": [event(0.91, "w0-w1", "blackhole")]})
    assert fidelity.reasons[0] == "flow voice lost 4 of its 50 packets, and in virtual time 0"
    assert not fidelity.ok


def test_a_twin_that_fails_does_not_cost_the_run(monkeypatch):
    monkeypatch.setattr(twin, "plan_flows", lambda plan: 1 / 0)
    fidelity = judged({})
    assert fidelity.ok and "ZeroDivisionError" in fidelity.twin_remark


def test_ctrl_c_ends_the_twin_even_in_its_set_up_and_is_passed_on(monkeypatch):
    monkeypatch.setattr(twin, "Play", None)  # it must not get so far
    ctrl_c = Interruption()
    ctrl_c.requested = True
    live = checked({}, ctrl_c=ctrl_c)
    assert live.interrupted and live.fidelity.twin_remark.endswith("as it was interrupted")
    assert live.flows["voice"].received == live.flows["voice"].sent > 0


def test_the_terminal_says_that_the_twin_agrees(capsys):
    _show(checked({}), as_json=False)
    assert "fidelity: ok\ntwin: each flow's median delay agrees" in capsys.readouterr().out


def aligned_after(set_up_s):
    """A router that has been up for that long, and is told that a run begins now."""
    network = Network(Plan(testbed.load_scenario(line(2), PLAIN | {"links.r1-r2.rate": "64kbit"})))
    node = network.routers["r1"].node
    ration = Ration(node.clock, most=10)
    network.run_until(set_up_s)
    (allowance,) = node.allowances.values()
    allowance.charge(1500)
    network.command("r1", {"do": "align", "origin_s": float(set_up_s)})
    return ration, allowance


@pytest.mark.parametrize("set_up_s", [0.5, 3])
def test_a_run_begins_with_no_savings_and_no_debts_from_the_set_up(set_up_s):
    ration, allowance = aligned_after(set_up_s)
    assert not ration.take(0.1) and ration.due_s(0.1) == pytest.approx(set_up_s + 0.1)
    sent = []
    allowance.submit("a request", lambda: sent.append("at once") or 60)
    assert sent == ["at once"]
