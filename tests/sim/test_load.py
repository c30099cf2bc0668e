"""Each link's load, and the overhead that `compare` works out from it."""

import pytest

from testbed.report.comparison import Run
from testbed.report.overhead import overhead
from tests.sim.schemes import event, gold, line, simulate, two_paths
from tests.sim.test_compare import verb

PLAIN_BYTES = 200 + 14 + 4
"""The packet, Ethernet and a label."""
NUMBERED_BYTES = PLAIN_BYTES + 4


def test_a_link_counts_each_direction_in_whole_frames():
    load = simulate(line(3), gold(recovery="none")).links["r2-r3"].load
    assert (load["r2"].data_bytes, load["r2"].repair_bytes) == (1000 * PLAIN_BYTES, 0)
    assert (load["r3"].data_bytes, load["r3"].repair_bytes) == (0, 0)
    assert 9 * 54 <= load["r3"].control_bytes < 1500  # ten Hellos, OAM and perhaps a refresh
    assert load["r2"].utilisation == pytest.approx(8 * 1000 * PLAIN_BYTES / 20e6, rel=0.01)


def test_utilisation_follows_a_change_of_rate_and_needs_a_rate():
    slower = {"at": "0.5s", "link": "r1-r2", "set": {"rate": "10Mbit"}}
    result = simulate(line(3), gold(recovery="none"), {"links.r2-r3.rate": "none"}, events=[slower])
    expected = 8 * 1000 * PLAIN_BYTES / 15e6
    assert result.links["r1-r2"].load["r1"].utilisation == pytest.approx(expected, rel=0.01)
    assert result.links["r2-r3"].load["r2"].utilisation is None


def test_repairs_are_what_was_sent_again():
    result = simulate(line(2), {"links.r1-r2.loss": ["5%", 0]})
    load, again = result.links["r1-r2"].load["r1"], result.routers["r1"].retransmitted
    assert again == pytest.approx(50, abs=25)
    assert (load.data_bytes, load.repair_bytes) == (1000 * NUMBERED_BYTES, again * NUMBERED_BYTES)


def test_packets_that_are_sent_back_count_as_repairs():
    result = simulate(two_paths(), gold(protection="haskin"), events=[event(0.5, "w2-w3", "down")])
    load = result.links["w0-w1"].load["w1"]
    # Those of one round trip between w0 and w2, a little over 20 ms.
    assert (load.data_bytes, load.repair_bytes / PLAIN_BYTES) == (0, pytest.approx(21, abs=2))


def test_one_plus_one_costs_its_second_path():
    cost = overhead(Run("", simulate(two_paths(4, 5), gold(protection="1+1"))))
    expected = 100 * (9 * NUMBERED_BYTES / (4 * PLAIN_BYTES) - 1)
    assert cost["overhead_percent"] - cost["control_percent"] == pytest.approx(expected)
    assert cost["repair_percent"] == 0
    hello_bytes = 2 * 9 * 50 * 54  # both ends of nine links, every 20 ms
    assert cost["control_percent"] == pytest.approx(100 * hello_bytes / (4e3 * PLAIN_BYTES), abs=1)


def test_compare_prints_what_each_scheme_costs(tmp_path):
    options = ("--set", "duration=2s", "--set", "links.r3-r4.loss=10%", "--engine", "sim")
    done = verb(
        "compare", "line", "--vary=lsps.gold.recovery=none,glrp", *options, "--out", tmp_path
    )
    assert done.returncode == 0  # though as it is bundled, line expects no loss
    heading, _, plain, glrp = (line.split() for line in done.stdout.splitlines())
    assert heading[-3:] == [
        "overhead_percent",
        "repair_percent",
        "control_percent",
    ]
    # Of four links, the third sends each packet 1 / 0.9 times, and the last a tenth as repairs.
    assert float(glrp[-2]) == pytest.approx(100 * (1 / 0.9 - 1 + 0.1) / 4, abs=1)
    assert float(plain[-2]) == 0
    assert "Overhead (%)" in (tmp_path / "report.html").read_text()
