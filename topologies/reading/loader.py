"""From a file, a bundled name or a mapping to a checked Scenario."""

from __future__ import annotations

import copy
import os
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from topologies import limits, values
from topologies.errors import BadValue, ScenarioError, quote, suggest
from topologies.fixes import Fix, instead, rewriting
from topologies.model import Part
from topologies.outline import COMPARISON_AS_ENTRY, Outline
from topologies.reading import document
from topologies.reading.mending import show_line
from topologies.reading.overrides import Overrides, apply
from topologies.reading.references import check_references
from topologies.reading.text import read_text
from topologies.schema import VERSION, Link, LinkKeys, LinkSettings, Lsp, Router, Scenario

BUNDLED = Path(__file__).parent.with_name("scenarios")
Source = str | os.PathLike[str] | Mapping[str, Any] | Scenario


class _File(Scenario):
    """The keys of a file: a scenario's, and those that are merged into its parts."""

    link_defaults: object = None
    router_defaults: object = None


def bundled_names() -> list[str]:
    return sorted(path.stem for path in BUNDLED.glob("*.yaml"))


def load(
    source: Source, overrides: Overrides = (), checks: Sequence[Callable[[Scenario], None]] = ()
) -> Scenario:
    """Read and check a scenario, with `overrides` (`KEY=VALUE`) applied. Raises ScenarioError.

    `checks` are the caller's own, which raise `scenario.error`.
    """
    path = None if isinstance(source, Scenario | Mapping) else _find(os.fspath(source))
    text = read_text(path, limits.SCENARIO_BYTES)[0] if path else ""
    typed = [overrides] if isinstance(overrides, str) else list(overrides)

    def attempt(text: str, typed: Sequence[str]) -> Scenario:
        outline = _parsed(text, path) if path else _outline_of(source)
        apply(outline, overrides if isinstance(overrides, Mapping) else typed)
        scenario = _checked(outline)
        for check in checks:
            check(scenario)
        return scenario

    try:
        return attempt(text, typed)
    except ScenarioError as error:
        show_line(error, text, () if isinstance(overrides, Mapping) else typed, attempt)
        raise


def _outline_of(source: Source) -> Outline:
    if not isinstance(source, Scenario):
        return _adopted(source, "scenario")
    # Only what was written tells which values came from the defaults. It no longer
    # describes a scenario that has been changed since, by model_copy.
    outline = source._outline
    if outline.tree and _checked(outline) == source:
        return copy.deepcopy(outline)
    resolved = source.resolved()
    if source.is_bundled and source.expect == outline.tree.get("expect"):
        resolved.pop("expect", None)
    return _adopted(resolved, "scenario")


def _parsed(text: str, path: Path) -> Outline:
    label = path.name if path.parent == BUNDLED else str(path)
    if path.suffix.lower() in (".gml", ".graphml", ".xml") or text.startswith(("<?xml", "?SND")):
        raise ScenarioError("is a topology; make a scenario of it with `import`", label)
    outline = _adopted(document.parse(text, label), label)
    outline.bundled = path.absolute().parent.resolve() == BUNDLED.resolve()
    if outline.tree.get("name") is None:
        stem = re.sub(r"[^\w.+-]+", "_", path.stem, flags=re.ASCII).lstrip(".+-")
        outline.tree["name"] = stem[:100] or None
    return outline


def _find(name: str) -> Path:
    if os.path.exists(name) and not os.path.isdir(name):
        return Path(name)
    names = bundled_names()
    if name.lower().removesuffix(".yaml") in names:
        if name.lower() in names:
            return BUNDLED / f"{name.lower()}.yaml"
        raise ScenarioError(f"no such file; for the bundled one write {name[:-5]}", name)
    cause = "is a folder" if os.path.isdir(name) else "no such file or bundled scenario"
    nearest = suggest(name, names)
    cure = nearest if nearest.endswith("?") else f"give a file, or one of {', '.join(names)}"
    raise ScenarioError(f"{cause}; {cure}", name or '""')


def _adopted(written: object, label: str) -> Outline:
    if not isinstance(written, Mapping):
        cause = "is empty" if written is None else f"holds {quote(written)}, not keys"
        raise ScenarioError(f"{cause}; a scenario needs at least routers: and links:", label)
    outline = Outline(label)
    try:
        outline.tree = outline.adopt(written, (), label)
    except BadValue as fault:
        raise outline.error(fault) from None
    return outline


def _checked(outline: Outline) -> Scenario:
    try:
        scenario = _build(outline.tree)
        check_references(scenario)
    except BadValue as fault:
        raise outline.error(fault) from None
    scenario._outline = outline
    return scenario


def _build(tree: Mapping[str, Any]) -> Scenario:
    _check_version(tree.get("version"))
    _File.check_keys(tree)
    for required in ("routers", "links"):
        if required not in tree:
            raise BadValue(f'has no "{required}"; a scenario needs routers: and links:')
    parts = {**tree, **{section: _section(tree, section) for section in limits.ENTRIES}}
    defaults = _settings(Router, parts.pop("router_defaults", None), "router_defaults")
    parts["routers"] = {
        name: defaults | _given(Router, own, "routers", name)
        for name, own in parts["routers"].items()
    }
    defaults = _settings(LinkSettings, parts.pop("link_defaults", None), "link_defaults")
    parts["links"] = {
        name: _link(name, defaults | _given(LinkKeys, own, "links", name))
        for name, own in parts["links"].items()
    }
    parts["lsps"] = _lsps(parts["lsps"])
    return Scenario.read(parts)


def _lsps(written: Mapping[str, object]) -> dict[str, Lsp]:
    """One at a time, since a few bytes can stand for 65,535 ports."""
    lsps, ports = {}, 0
    for name, settings in written.items():
        lsps[name] = Lsp.read(settings, "lsps", name)
        ports += len(lsps[name].match.ports)
        if ports > limits.PORTS:
            cause = f"the LSPs match more than the limit of {limits.PORTS:,} ports in all"
            raise BadValue(f"{cause}; narrow the ranges", "lsps", name, "match", "ports")
    return lsps


def _check_version(version: object) -> None:
    """Before all else, since another version's keys would only give misleading errors."""
    if version is not None and str(version).strip() not in (f"{VERSION}", f"{VERSION}.0"):
        cure = f"write version: {VERSION}, or upgrade mpls-testbed if the file is newer"
        fixes = [instead(version, VERSION)] * bool(re.fullmatch(r"[vV]?1[.0]*", str(version)))
        raise BadValue(
            f"this release cannot read version {quote(version)}; {cure}", "version", fixes=fixes
        )


def _section(tree: Mapping[str, Any], section: str) -> Any:
    kind = list if section == "events" else dict
    entries = kind() if tree.get(section) in (None, [], {}) else tree[section]
    if not isinstance(entries, kind):
        raise _misfit(entries, section)
    if len(entries) > limits.ENTRIES[section]:
        limit = f"the limit is {limits.ENTRIES[section]:,}"
        raise BadValue(f"has {len(entries):,} entries and {limit}; use fewer", section)
    return entries


def _misfit(entries: object, section: str) -> BadValue:
    fixes: Sequence[Fix] = ()
    if section == "expect":
        form, fixes = "PATH: VALUE for each", COMPARISON_AS_ENTRY
    elif section == "events":
        form, fixes = "a list: - {at: 2s, ...}", [rewriting(r"\{.*\}", r"[\g<0>]")]
    elif section in ("routers", "links"):
        form = f"a list, as in {'[r1, r2]' if section == 'routers' else '[r1-r2, r2-r3]'}"
        items = re.split(r"\s*[,;]\s*|(?<=\w) +(?=\w)", str(entries))
        if section == "routers" and re.fullmatch(r"[1-9]\d?", items[0]) and len(items) == 1:
            items = [f"r{number + 1}" for number in range(int(items[0]))]
        fixes = [instead(entries, f"[{', '.join(items)}]")]
    else:
        form, fixes = "NAME: ... for each", values.as_mapping(entries)
    return BadValue(f"{quote(entries)} does not fit here; write {form}", section, fixes=fixes)


def _given(part: type[Part], settings: object, *key: str) -> dict[str, Any]:
    """The keys that have a value. The others are left to the defaults."""
    try:
        known = part.check_keys({} if settings is None else settings)
    except BadValue as fault:
        raise fault.under(*key) from None
    return {word: value for word, value in known.items() if value is not None}


def _settings(part: type[Part], settings: object, key: str) -> dict[str, Any]:
    """Defaults, checked where they stand, so that a fault is not blamed on their first user."""
    given = _given(part, settings, key)
    part.read(given, key)
    return given


def _link(name: str, settings: dict[str, Any]) -> Link:
    a, b = values.link_ends(name)
    return Link.read({**settings, "a": a, "b": b}, "links", name)
