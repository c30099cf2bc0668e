"""A link on tc netem does what its settings say.

A stall can only make a packet late, so least delays are exact and the others are quantiles.
Bounds on counts are five standard deviations wide.
"""

import statistics

import pytest


@pytest.fixture(autouse=True)
def clean_link(lab):
    lab.link("a-b", "up")
    lab.set_link("a-b", {"rate": "10Mbit", "delay": "100ms", "jitter": 0, "loss": 0})


@pytest.fixture
def new_drops(lab):
    before = lab.link_counters()["a-b"]["drops"]

    def since():
        now = lab.link_counters()["a-b"]["drops"]
        return {cause: more for cause in now if (more := now[cause] - before.get(cause, 0))}

    return since


def carrier(lab):
    def of(near, far):
        name = lab.describe()["routers"][near]["interfaces"][far]["name"]
        return (
            "LOWER_UP"
            in lab.exec(near, ["ip", "link", "show", name], capture_output=True, text=True).stdout
        )

    return of("a", "b"), of("b", "a")


def test_the_lab_chooses_netem(lab):
    status = lab.status()
    assert (status["link_backend"], status["relay"], status["problems"]) == ("netem", None, [])


@pytest.mark.parametrize("ends", ["ab", "ba"])
def test_delay_is_as_set(stream, ends):
    packets = stream(*ends)
    packets.send(100, gap_s=0.005)
    assert len(packets.collect()) == 100
    print(
        f"delay: min {min(packets.delays_ms):.2f}, p50 {statistics.median(packets.delays_ms):.2f} ms"
    )
    assert 100 <= min(packets.delays_ms) < 105
    assert statistics.median(packets.delays_ms) < 115


def test_jitter_is_uniform_and_reorders(lab, stream):
    lab.set_link("a-b", {"jitter": "60ms"})
    packets = stream("a", "b")
    packets.send(1000, gap_s=0.002)
    numbers = packets.collect()
    assert numbers != sorted(numbers) == list(range(1000))
    # A normal distribution would go below 40 ms. The quartiles of 40 to 160 are 70, 100, 130.
    assert 40 <= min(packets.delays_ms) < 50
    assert statistics.quantiles(packets.delays_ms) == pytest.approx([73, 103, 133], abs=13)


def test_loss_is_as_set_in_each_direction_and_is_counted(lab, stream, new_drops):
    lab.set_link("a-b", {"loss": ["10%", 0]})
    there, back = stream("a", "b"), stream("b", "a")
    there.send(4000, gap_s=0.0005)
    back.send(300, gap_s=0.001)
    lost = 4000 - len(there.collect())
    print(f"loss: {lost} of 4000")
    assert lost == pytest.approx(400, abs=95)
    assert len(back.collect()) == 300
    assert new_drops() == {"link_loss": lost}


def test_rate_is_as_set(lab, stream):
    lab.set_link("a-b", {"rate": "200kbit"})
    packets = stream("a", "b")
    packets.send(50, size=958)  # frames of 1,000 bytes, which take 40 ms each
    assert len(packets.collect()) == 50
    gaps_s = [b - a for a, b in zip(packets.arrived_s, packets.arrived_s[1:], strict=False)]
    assert statistics.median(gaps_s) == pytest.approx(0.04, rel=0.15)


def test_a_change_keeps_the_frames_in_flight_and_the_other_settings(lab, stream):
    lab.set_link("a-b", {"delay": "3s"})
    packets = stream("a", "b")
    packets.send(10)
    lab.set_link("a-b", {"loss": "100%"})
    packets.send(10)
    lab.set_link("a-b", {"loss": 0})
    packets.send(10)
    assert packets.collect(quiet_s=4) == [*range(10), *range(20, 30)]
    assert min(packets.delays_ms) >= 3000


@pytest.mark.parametrize(
    ("state", "cause", "lit"), [("down", "link_down", False), ("blackhole", "blackhole", True)]
)
def test_a_failure_destroys_the_frames_in_flight(lab, stream, new_drops, state, cause, lit):
    lab.set_link("a-b", {"delay": "5s"})
    packets = stream("a", "b")
    packets.send(10)
    lab.link("a-b", state)
    assert carrier(lab) == (lit, lit)
    assert new_drops() == {cause: 10}
    lab.link("a-b", "up")
    assert carrier(lab) == (True, True)
    assert packets.collect(quiet_s=5) == []
    lab.set_link("a-b", {"delay": "100ms"})
    packets.send(10)
    assert packets.collect() == list(range(10, 20))


def test_a_blackhole_outlasts_a_change_of_settings(lab, stream, new_drops):
    lab.link("a-b", "blackhole")
    lab.set_link("a-b", {"loss": "1%"})
    packets = stream("a", "b")
    packets.send(20)
    assert packets.collect() == []
    assert new_drops() == {"blackhole": 20}
