"""One lab for all the tests on a stock kernel: run them with `scripts/test --vm`.

Emulated, Python is some fifteen times slower, so links are long, packets are few, and the lab is
built once. It is three separate networks, so that no test disturbs another.
"""

import pytest

from testbed import Lab
from tests.live.conftest import stream  # noqa: F401

SCENARIO = {
    "link_defaults": {"rate": "10Mbit", "delay": "100ms", "queue": 1000},
    "routers": {
        # No agents: the link between these two carries only what a test sends.
        **{name: {"agent": False} for name in ("a", "b")},
        **{name: {"hello": "500ms"} for name in ("g1", "g2", "g3", "p1", "p2", "p3", "p4")},
    },
    "hosts": {"h1": "g1", "h2": "g3", "h3": "p1", "h4": "p3"},
    "links": dict.fromkeys(("a-b", "g1-g2", "g2-g3", "p1-p2", "p2-p3", "p1-p4", "p4-p3")),
    "lsps": {
        "plain": {"from": "h1", "to": "h2"},
        "repaired": {"from": "h1", "to": "h2", "recovery": "glrp", "match": {"ports": [7001]}},
        "bare": {"from": "h3", "to": "h4", "path": ["p1", "p2", "p3"]},
        "protected": {
            "from": "h3",
            "to": "h4",
            "protection": "rfr",
            "match": {"ports": [7001]},
            "path": ["p1", "p2", "p3"],
            "backup": ["p1", "p4", "p3"],
        },
    },
}


@pytest.fixture(scope="session")
def stock_lab():
    with Lab(SCENARIO, name="vm") as lab:
        assert lab.wait_ready(120), lab.status()["lsps"]
        yield lab


@pytest.fixture
def bare_link(stock_lab):
    return stock_lab


@pytest.fixture
def long_s():
    """A time in which an emulated machine surely carries out a few commands."""
    return 2.0
