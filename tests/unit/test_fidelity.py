"""The verdict on a live run, from measurements made up to hold one fault each."""

import pytest

from testbed.experiment.fidelity import judge


def process(p50=0.1, p99=1.0, worst=3.0, **others):
    lateness = {"p50": p50, "p99": p99, "max": worst}
    return {"lateness_ms": lateness, "socket_drops": 0, "cpu_s": 0.5} | others


def verdict(**changes):
    quiet = {
        "agents": {"r1": process()},
        "relay": process(),
        "hosts": {"udp": process()},
        "played_s": 6.0,
        "cpus": 2,
        "cpu_idle": 0.8,
        "backlog_drops": 0,
        "event_lateness_ms": 0.3,
        "flows": {"voice": {"offered_mbit": 1.6, "achieved_mbit": 1.6, "kept_up": True}},
        "delays": {"voice": {"p50_ms": 20.4, "added_ms": 0.4}},
    }
    return judge(quiet | changes)


@pytest.mark.parametrize(
    "changes", [{}, {"relay": None}, {"relay": process(worst=45)}, {"cpu_idle": 0.0}]
)
def test_a_stall_or_harmless_background_work_is_not_flagged(changes):
    assert (verdict(**changes).ok, verdict(**changes).reasons) == (True, [])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"agents": {"r2": process(socket_drops=7)}}, "agent of r2 lost 7 packets"),
        ({"agents": {"r2": process(cpu_s=5.8)}}, "agent of r2 needed a whole processor"),
        ({"relay": process(p50=4, p99=9, worst=9)}, "relay ran 4 ms late half the time"),
        ({"hosts": {"tcp": process(worst=900)}}, "900 ms late once"),
        ({"hosts": {"udp": process(clock_step_s=-1)}}, "clock was set"),
        ({"cpu_idle": 0.01, "relay": process(p99=12, worst=12)}, "only 1% idle"),
        ({"backlog_drops": 3}, "backlog dropped 3"),
        ({"event_lateness_ms": 400}, "event was played 400 ms late"),
        (
            {"flows": {"big": {"offered_mbit": 900, "achieved_mbit": 31, "kept_up": False}}},
            "flow big could send only 31 of its 900 Mbit/s",
        ),
    ],
)
def test_each_fault_is_named_with_advice(changes, words):
    found = verdict(**changes)
    (reason,), (_advice,) = found.reasons, found.advice
    assert not found.ok
    assert words in reason


@pytest.mark.parametrize(
    ("true_ms", "added_ms", "ok"),
    [(2, 0.9, True), (2, 1.1, False), (100, 4.9, True), (100, 5.1, False)],
)
def test_added_delay_is_flagged_past_both_a_twentieth_and_a_millisecond(true_ms, added_ms, ok):
    found = verdict(delays={"voice": {"p50_ms": true_ms + added_ms, "added_ms": added_ms}})
    assert found.ok == ok
    assert ok or ("flow voice" in found.reasons[0] and "forwarding=kernel" in found.advice[0])


def test_a_flow_of_which_nothing_arrived_has_no_delay_to_judge():
    assert verdict(delays={"voice": {"p50_ms": None, "added_ms": None}}).ok
