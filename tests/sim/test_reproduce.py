"""`reproduce --quick` in virtual time. tests/long/test_papers.py makes the whole of each."""

import json
import subprocess
import sys

import pytest

from testbed.papers import glrp, one_plus_one, rfr
from testbed.papers.form import Figure
from testbed.papers.trials import Trials

pytestmark = pytest.mark.slow


def verb(*arguments):
    argv = [sys.executable, "-m", "testbed", *map(str, arguments)]
    return subprocess.run(argv, capture_output=True, text=True)


def quickly(paper):
    """The names of its figures, and our value for each quantity."""
    found = list(paper.reproduce(Trials(quick=True)))
    figures = {item.name for item in found if isinstance(item, Figure)}
    return figures, {row.quantity: row.ours for row in found if not isinstance(row, Figure)}


def test_gos_is_saved_and_can_be_drawn_again(tmp_path):
    done = verb("reproduce", "GoS", "--quick", "--engine", "sim", "--out", tmp_path, "--json")
    assert "no live points" in done.stderr
    rows = [row for row in json.loads(done.stdout)["rows"] if row["source"] == "sim"]
    assert [row["ours"] for row in rows[:3]] == pytest.approx([584, 313, 213], rel=0.01)
    page = (tmp_path / "report.html").read_text()
    (tmp_path / "report.html").unlink()
    assert verb("report", tmp_path).returncode == 0
    assert (tmp_path / "report.html").read_text() == page
    assert (tmp_path / "plots" / "figure-8.pdf").exists()


def test_no_worker_outlives_a_parent_that_is_killed(tmp_path):
    script = tmp_path / "busy.py"
    script.write_text(
        "import os, time\n"
        "from testbed.papers.trials import Trials\n"
        "def measure(_):\n"
        "    print(flush=True)\n"
        "    time.sleep(20)\n"
        "    os._exit(0)\n"
        "if __name__ == '__main__':\n"
        "    Trials().each(measure, range(os.cpu_count()))\n"
    )
    with subprocess.Popen([sys.executable, script], stdout=subprocess.PIPE) as parent:
        assert parent.stdout.readline()
        parent.terminate()
        parent.communicate(timeout=10)  # each worker holds the pipe open


def test_an_unknown_paper_is_refused_with_the_nearest():
    done = verb("reproduce", "glpr")
    assert (done.returncode, "did you mean glrp" in done.stderr) == (2, True)


def test_glrp_repairs_in_a_round_trip_if_its_buffer_holds_one():
    figures, ours = quickly(glrp)
    assert {"figure-10", "figure-11", "figure-12"} <= figures
    for d in (1, 2, 3, 8):  # nine links of 5 ms, then there and back
        for way in ("", ", across plain routers"):
            delay_ms = ours[f"delay of a repaired packet, d = {d}{way} (ms)"]
            assert 0 < delay_ms - (45 + 10 * d) < 0.5
    hits = "hit ratio, constant rate, GBuffer of {} × rate × RTT_d (%)".format
    assert ours[hits(0.5)] < 5 and ours[hits(1.1)] > 90
    assert ours["delivered, 24 KB, 200 Mbit/s (%)"] > 99 > ours["delivered, 6 KB, 200 Mbit/s (%)"]
    assert {"bursts", "sharing-goodput"} <= figures
    # 12 KB is one packet more than this link needs, which four lost packets in five then lack.
    recovered = "recovered, {}, 12 KB (%)".format
    assert ours[recovered("bursts of 5")] < 40 and ours[recovered("independent loss")] > 80
    got = "{} QUIC on att, {}, 1% discarded (Mbit/s)".format
    assert ours[got("privileged", "GLRP")] == pytest.approx(4, rel=0.1)  # all that it asks for
    assert ours[got("plain", "GLRP")] < 1.2 < 5 / 3 < ours[got("plain", "GLRP with ecn")]


def test_rfr_restores_as_eq_6_says_and_sooner_than_haskin():
    figures, ours = quickly(rfr)
    assert figures == {"figure-5", "figure-7", "figure-8"}
    # T_link is 11.6 ms, and eq. 6 has 6.6 of them. Packets come at 50 bytes a millisecond.
    assert ours["RFR's restoration (ms), N = 3, 2,000 km"] == pytest.approx(76.56, rel=0.05)
    assert ours["stored at the ingress (bytes), N = 3, 2,000 km"] == pytest.approx(2088, abs=200)
    assert ours["stored further on (bytes), N = 3, 2,000 km"] == pytest.approx(1160, abs=200)
    assert ours["saving over Haskin, N = 3, 2,000 km (%)"] == pytest.approx(24.6, abs=5)
    assert ours["packets lost in a cut, RFR (mean)"] == 0
    assert ours["packets lost in a cut, Haskin (mean)"] > 0


def test_one_plus_one_loses_what_eq_11_says_and_hitless_less():
    figures, ours = quickly(one_plus_one)
    assert {"figure-5", "figure-6", "figure-7"} <= figures
    assert ours["1+1 loss, k = 1, p = 0.2"] == pytest.approx(0.168, abs=0.03)
    assert ours["hitless loss, k = 1, p = 0.2"] == pytest.approx(0.04, abs=0.015)
    assert ours["1+1 jitter (intervals), k = 1, p = 0.6"] == pytest.approx(0.27, abs=0.05)
    assert ours["lost at the return (packets), k = 20, L = 25"] == 20
