"""A short campaign of the explorer, and proof that it can find and shrink a breach."""

import pytest

from agents.protection.rfr.copies import Copies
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
