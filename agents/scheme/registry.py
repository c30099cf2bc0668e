"""Finding a scheme by its name."""

from __future__ import annotations

from functools import cache
from importlib import import_module

from agents.scheme.hooks import Scheme

ENTRY_POINTS = "mpls_testbed.schemes"

BUILT_IN = {
    "reroute": "agents.protection.reroute:Reroute",
    "frr": "agents.protection.frr.scheme:Frr",
    "haskin": "agents.protection.rfr.haskin:Haskin",
    "rfr": "agents.protection.rfr.scheme:Rfr",
    "1+1": "agents.protection.one_plus_one.scheme:OnePlusOne",
    "hitless": "agents.protection.one_plus_one.hitless:Hitless",
    "glrp": "agents.recovery.glrp:Glrp",
    "gos": "agents.recovery.gos:Gos",
}


@cache
def find_scheme(name: str) -> type[Scheme] | None:
    """A built-in scheme, or one that an installed package offers as an entry point."""
    target = BUILT_IN.get(name) or _installed().get(name)
    if target is None:
        return None
    module, _, attribute = target.partition(":")
    scheme = getattr(import_module(module), attribute)
    if not (isinstance(scheme, type) and issubclass(scheme, Scheme)):
        raise TypeError(f"{target} is not a subclass of agents.scheme.Scheme")
    return scheme


def scheme_names() -> list[str]:
    return list({**BUILT_IN, **_installed()})


@cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINTS)}
