"""What `ecn` on an LSP does to the kernel's TCP: it shares a full link, and still ignores loss."""

import json
import os
import subprocess
import time

import pytest

import testbed
from tests.cases import case, cautioned, run_live

CASE, LINK_MBIT = "glrp-tcp-starves-neighbour", 4


@pytest.mark.parametrize(
    "settings", [{}, {"flows.*.ecn": True}, {"lsps.gold.recovery": "gos"}], ids=str
)
def test_the_plain_flow_gets_a_third_and_the_privileged_one_retransmits_next_to_nothing(settings):
    result = run_live(CASE, {"lsps.gold.ecn": True, **settings})
    privileged, plain = result.flows["priv"], result.flows["other"]
    print(privileged.goodput_mbit, plain.goodput_mbit, privileged.retransmissions)
    assert min(plain.goodput_mbit, privileged.goodput_mbit) >= LINK_MBIT / 3
    assert privileged.retransmissions <= 0.002 * privileged.sent < privileged.ce_received
    assert not cautioned(result, "displaced")


def test_bbr_ignores_the_marks_and_gets_a_caution():
    settings = {"lsps.gold.ecn": True, "flows.priv.cc": "bbr", "duration": "4s"}
    assert cautioned(run_live(CASE, settings), "flow priv", "bbr ignores")


def test_on_a_lossy_line_tcp_keeps_most_of_what_it_gets_without_loss():
    def bulk(settings):
        flows = {"bulk": {"from": "h1", "to": "h2", "kind": "tcp", "cc": "cubic"}}
        result = testbed.run("line", {"flows": flows, **settings}, lab=f"ecn{os.getpid()}")
        return result.flows["bulk"].goodput_mbit

    lossless = bulk({"links.r3-r4.loss": 0, "lsps.gold.recovery": "none"})
    marked = bulk({"lsps.gold.ecn": True})
    print(lossless, marked)
    assert marked >= 0.85 * lossless


def test_a_users_own_program_negotiates_ecn():
    settings = {"lsps.gold.ecn": True}
    with testbed.Lab(case(CASE), settings, name=f"ecn{os.getpid()}") as lab:
        server = lab.popen("a2", ["iperf3", "-s", "-1"], stdout=subprocess.DEVNULL)
        time.sleep(0.5)
        client = ["iperf3", "-c", "a2", "-t", "4", "-C", "cubic", "-J"]
        sent = json.loads(lab.exec("a1", client, capture_output=True).stdout)["end"]["sum_sent"]
        server.wait(10)
        (counters,) = lab.show("counters", "r2")
    assert sent["retransmits"] <= 2 < counters["ce_marked_by_recovery"]
