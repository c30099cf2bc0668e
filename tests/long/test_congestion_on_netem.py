"""netem must let go of a frame's memory as the relay does, or RED would count it as waiting.

Without netem here: sudo scripts/vm python -m pytest tests/long/test_congestion_on_netem.py
"""

import os

import pytest

import testbed
from testbed.lab.machine import has_netem
from tests.congestion import flow, lsp, on_the_curve, sharing


def test_red_and_a_class_on_a_slow_link_with_a_long_delay():
    if not has_netem():
        pytest.skip("this kernel has no netem")
    link = {"rate": "200kbit", "delay": "500ms", "queue": 30, "aqm": "red", "red_weight": "5%"}
    gold = lsp("assured", "40kbit"), flow("40kbit", 500, "udp")
    scenario = sharing({"a-c": link}, "15s", gold=gold, bulk=({}, flow("170kbit", 500, "udp")))
    result = testbed.run(scenario, {"router_defaults.hello": "2s"}, lab=f"queues{os.getpid()}")
    bulk, queue = result.flows["bulk"], result.links["a-c"].queues["a"].best_effort
    assert result.link_backend == "netem" and result.flows["gold"].lost == 0
    assert queue.drops["red"] == bulk.lost
    print(bulk, queue)
    # Little's law: the queue that RED saw must explain the delay that the host saw.
    waiting = (bulk.delay_ms.mean - 520) / 1e3 * bulk.received / 15
    assert queue.mean_packets == pytest.approx(waiting, rel=0.3)
    assert bulk.lost / bulk.sent == pytest.approx(on_the_curve(queue.mean_packets, 6, 18), abs=0.04)
