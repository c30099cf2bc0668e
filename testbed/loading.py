"""Loading a scenario for a lab: the file's own checks, and those that need to know the schemes."""

from __future__ import annotations

from agents.scheme import Scheme, find_scheme
from agents.scheme.registry import loadable_schemes
from topologies.errors import suggest
from topologies.fixes import renaming
from topologies.reading.loader import Source, load
from topologies.reading.overrides import Overrides
from topologies.schema import Scenario
from topologies.words import meant, other_keyword


def load_scenario(source: Source, overrides: Overrides = ()) -> Scenario:
    """Read a scenario from a file, a bundled name or a mapping. Raises ScenarioError."""
    return load(source, overrides, [check_schemes])


def check_schemes(scenario: Scenario) -> None:
    for name, lsp in scenario.lsps.items():
        protection = _scheme(scenario, name, "protection", lsp.protection)
        recovery = _scheme(scenario, name, "recovery", lsp.recovery)
        if protection and recovery:
            reason = recovery.conflict(protection) or protection.conflict(recovery)
            if reason:
                pair = f"{lsp.recovery} cannot work with protection: {lsp.protection}"
                raise scenario.error(f"lsps.{name}.recovery", f"{pair}, because {reason}")


def _scheme(scenario: Scenario, lsp: str, kind: str, name: str) -> type[Scheme] | None:
    key = f"lsps.{lsp}.{kind}"
    try:
        scheme = find_scheme(name) if name != "none" else None
    except Exception as error:
        raise scenario.error(key, f'the scheme "{name}" does not load: {error!r}') from error
    if scheme is None and name != "none":
        near = meant(name, _choices(kind))
        cure = f"did you mean {near}?" if near else suggest(name, _choices(kind))
        raise scenario.error(
            key, f'unknown scheme "{name}"; {cure}', *other_keyword(name, _choices(kind))
        )
    if scheme and scheme.kind != kind:
        raise scenario.error(
            key,
            f"{name} is a scheme of {scheme.kind}; write {scheme.kind}: {name}",
            renaming(kind, scheme.kind),
        )
    return scheme


def _choices(kind: str) -> list[str]:
    return ["none", *(name for name, each in loadable_schemes().items() if each.kind == kind)]
