"""A short campaign of the explorer, and proof that it can find and shrink a breach."""

from dataclasses import replace

import pytest

from agents.protection.rfr.copies import Copies
from testbed.plan import Plan
from tests.explorer.observe import observe
from tests.explorer.promises import breaches
from tests.explorer.scenarios import draw
from tests.explorer.shrink import shrink

pytestmark = pytest.mark.slow

SEEDS = [*range(2, 12)]
# Each of these once broke a promise, with no variations.
PLAIN_SEEDS = [36, 69, 100, 101, 102, 106, 111, 583, 621, 787, 1099, 100055, 100640]


@pytest.mark.parametrize("seed", [*SEEDS, *PLAIN_SEEDS])
def test_a_random_mesh_keeps_the_promises(seed):
    assert breaches(observe(draw(seed, varied=seed in SEEDS))) == {}


def test_a_scheme_that_is_off_breaks_a_promise_and_the_scenario_shrinks(monkeypatch):
    monkeypatch.setattr(Copies, "keep", lambda *_: None)
    ends, schemes = {"from": "h1", "to": "h2"}, ["hitless", "rfr", "none"]
    document = {
        "duration": "1s",
        "link_defaults": {"rate": "10Mbit", "delay": "5ms"},
        "routers": {name: {} for name in "abcd"},
        "hosts": {"h1": "a", "h2": "b"},
        "links": {name: {} for name in ("a-b", "a-c", "c-b", "c-d")},
        "lsps": {f"l{n}": ends | {"protection": name} for n, name in enumerate(schemes)},
        "flows": {
            f"f{n}": ends | {"lsp": f"l{n}", "port": 5000 + n, "rate": "1Mbit"} for n in range(3)
        },
        "events": [{"at": "0.3s", "link": "a-b", "do": "blackhole"}],
    }
    small = shrink(document, lambda smaller: breaches(observe(smaller, settle=False), "b"))
    assert (list(small["lsps"]), list(small["links"])) == (["l1"], ["a-b", "a-c", "c-b"])


def test_a_class_that_is_off_breaks_its_promise(monkeypatch):
    ends = {"from": "h1", "to": "h2"}
    document = {
        "duration": "1s",
        "routers": ["a", "b"],
        "hosts": {"h1": "a", "h2": "b"},
        "links": {"a-b": {"rate": "1Mbit", "queue": 10}},
        "lsps": {"gold": ends | {"class": "assured", "bandwidth": "300kbit"}, "flood": ends},
        "flows": {
            "gold": ends | {"lsp": "gold", "port": 5000, "rate": "250kbit"},
            "flood": ends | {"lsp": "flood", "port": 5001, "rate": "2Mbit"},
        },
    }
    assert breaches(observe(document, settle=False), "g") == {}
    tunnel = Plan._tunnel
    monkeypatch.setattr(
        Plan, "_tunnel", lambda *given: replace(tunnel(*given), service_class="best_effort")
    )
    assert "gold lost" in breaches(observe(document, settle=False), "g")["g"][0]
