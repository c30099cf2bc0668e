"""Remarks on RED and on classes, where they will not do what their author expects."""

from __future__ import annotations

from collections.abc import Iterator

from topologies.schema import Link, Scenario
from topologies.timeline import link_settings

_NEED_RED = ("ecn", "red_min", "red_max", "red_max_p", "red_weight")


def idle_queueing(scenario: Scenario) -> Iterator[tuple[str, str]]:
    """A key that all links have by default need act on only one of them."""
    settings, places = link_settings(scenario), scenario._outline.places
    red = {link.name for link in settings if link.aqm == "red"}
    acting = {link.name for link in settings if link.aqm == "red" and link.has_rate}
    checks = [(key, _having(settings, key), red, "aqm: red") for key in _NEED_RED]
    for key, having, fine, cure in (*checks, ("aqm", red, acting, "a rate, as in rate: 10Mbit")):
        idle = [name for name in scenario.links if name in having - fine]
        own = [name for name in idle if ("links", name, key) in places]
        for name in own or ([] if having & fine else idle[:1]):
            yield f"links.{name}.{key}", f"changes nothing without {cure}; add that"
    for name in (name for name in scenario.links if name in acting):
        if others := _without_agent(scenario, scenario.links[name]):
            effect = f"what {' and '.join(others)} sends meets a drop-tail queue"
            yield f"links.{name}.aqm", f"RED runs in our agent, so {effect}"
    if not any(link.has_rate for link in settings):
        for name in (n for n, lsp in scenario.lsps.items() if lsp.service_class == "assured"):
            yield f"lsps.{name}.class", "changes nothing, as no link has a rate; give one"


def _having(settings: list[Link], key: str) -> set[str]:
    return {link.name for link in settings if getattr(link, key)}


def _without_agent(scenario: Scenario, link: Link) -> list[str]:
    return [w.sender for w in link.ways if w.rate_bps and not scenario.routers[w.sender].agent]
