"""A large sample of `loss: 2%, burst: 5` on each kind of link. docs/measurements.md has figures."""

import testbed
from tests.gilbert import assert_bursts

FRAMES, AT_ONCE = 40_000, 2000
LINKS = {"a-b": {"delay": "1ms", "loss": "2%", "burst": 5}}


def test_on_this_kernels_back_end(mpls_lab, stream):
    lab = mpls_lab({"router_defaults": {"agent": False}, "routers": ["a", "b"], "links": LINKS})
    packets = stream(lab, "a", "b")
    for _ in range(FRAMES // AT_ONCE):
        packets.send(AT_ONCE, size=4)
        packets.collect(0.03)
    print(lab.status()["link_backend"], end=": ")
    assert_bursts(FRAMES, packets.collect(), 0.02, 5)


def test_in_virtual_time():
    ends = {"from": "h1", "to": "h2"}
    scenario = {
        "duration": "1s",
        "routers": ["a", "b"],
        "hosts": {"h1": "a", "h2": "b"},
        "links": LINKS,
        "lsps": {"l": ends},
        "flows": {"f": ends | {"size": 100, "rate": f"{800 * FRAMES}bit"}},
    }
    records = testbed.run(scenario, engine="sim").records["f"]
    assert_bursts(len(records.sent_s), records.sequence, 0.02, 5)
