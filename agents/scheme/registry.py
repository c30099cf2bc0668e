"""Finding a scheme by its name."""

from __future__ import annotations

from contextlib import suppress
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
BUILT_IN_TABLES = ("gtable", "gbuffer")
"""Known without loading every scheme, which would stop a router for tens of milliseconds."""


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
    if scheme.kind not in ("protection", "recovery"):
        raise TypeError(f"its kind is {scheme.kind!r}, and must be 'protection' or 'recovery'")
    if scheme.legs not in (1, 2):
        raise TypeError(f"it has {scheme.legs!r} legs, and must have 1 or 2")
    return scheme


def traits_of(name: str) -> type[Scheme]:
    """The class whose attributes describe that scheme. `none` has the defaults."""
    return Scheme if name == "none" else find_scheme(name) or Scheme


def loadable_schemes() -> dict[str, type[Scheme]]:
    """All but the broken ones, which must not hide the others."""
    found = {}
    for name in scheme_names():
        with suppress(Exception):
            found[name] = traits_of(name)
    return found


def scheme_names() -> list[str]:
    return list({**BUILT_IN, **_installed()})


@cache
def _installed() -> dict[str, str]:
    from importlib.metadata import entry_points

    # A scenario's names are read without regard to case.
    return {point.name.lower(): point.value for point in entry_points(group=ENTRY_POINTS)}
