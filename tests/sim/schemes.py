"""Scenarios and shorthand for the tests of recovery and protection."""

from itertools import pairwise

import testbed

NOTHING_AMISS = (0, 0, 0)
DUCT = {"srlg": "duct"}
SLOW = {"delay": "4ms"}
ROUND_THE_DUCT = {
    "a-b": None,
    "b-c": DUCT,
    "c-z": None,
    "a-d": None,
    "b-d": None,
    "d-e": DUCT | {"delay": "2ms"},
    "e-z": None,
    "a-f": SLOW,
    "f-g": SLOW,
    "g-z": SLOW,
}
"""The two quickest ways from a to z lie in one duct."""


def simulate(scenario, *settings, **more):
    overrides = {key: value for group in (*settings, more) for key, value in group.items()}
    return testbed.run(scenario, overrides, "sim")


def gold(**settings):
    return {f"lsps.gold.{key}": value for key, value in settings.items()}


def voice(**settings):
    return {f"flows.voice.{key}": value for key, value in settings.items()}


def damage(result, flow="voice"):
    """Packets lost, duplicated and reordered, as the receiving host counted them."""
    figures = result.flows[flow]
    assert figures.sent > 0
    return figures.lost, figures.duplicates, figures.reordered


def event(at_s, target, do):
    return {"at": f"{at_s}s", "link" if "-" in target else "router": target, "do": do}


def counter(result, router, name):
    return result.routers[router].model_dump().get(name, 0)


def two_paths(working=4, backup=5, **link):
    """Paths of that many links from w0, with the LSP `gold` and the flow `voice` on them."""
    path = [f"w{i}" for i in range(working + 1)]
    other = [path[0], *(f"b{i}" for i in range(1, backup)), path[-1]]
    return {
        "duration": "1s",
        "link_defaults": {"rate": "10Mbit", "delay": "5ms", "queue": 100} | link,
        "router_defaults": {"hello": "20ms"},
        "routers": {name: {} for name in path + other},
        "hosts": {"h1": path[0], "h2": path[-1]},
        "links": {f"{a}-{b}": {} for way in (path, other) for a, b in pairwise(way)},
        "lsps": {"gold": {"from": "h1", "to": "h2", "path": path, "backup": other}},
        "flows": {"voice": {"from": "h1", "to": "h2", "rate": "1600kbit", "size": 200}},
    }


def line(routers, **link):
    """r1 to rN, with 1,000 packets/s on an LSP with GLRP."""
    names = [f"r{i}" for i in range(1, routers + 1)]
    return {
        "duration": "1s",
        "link_defaults": {"rate": "20Mbit", "delay": "5ms", "queue": 100} | link,
        "routers": {name: {} for name in names},
        "hosts": {"h1": names[0], "h2": names[-1]},
        "links": {f"{a}-{b}": {} for a, b in pairwise(names)},
        "lsps": {"gold": {"from": "h1", "to": "h2", "recovery": "glrp"}},
        "flows": {"voice": {"from": "h1", "to": "h2", "rate": "1600kbit", "size": 200}},
    }
