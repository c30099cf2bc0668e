"""A scenario as it was written: keys in one spelling, values unread, and the place of each."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from topologies import limits, values
from topologies.errors import BadValue, Key, ScenarioError, quote
from topologies.fixes import Fix, rewriting

NAMED_SECTIONS = ("routers", "hosts", "links", "lsps", "flows")
COMPARISON_AS_ENTRY = (
    rewriting(r"""["']?([\w*][\w.*-]*) *==? *(\w[^"'#]*?)["']?(?= *(#|$))""", r"\1: \2"),
    rewriting(r"""["']?([\w*][\w.*-]*) *([<>!][^"'#]*?)["']?(?= *(#|$))""", r'\1: "\2"'),
)
"""For `flows.voice.lost == 0`, and the like."""
_NAME_FIRST = Fix(r"- \{ *name: *(\w+) *,? *", lambda found: f"- {found[1]}: {{", everywhere=True)
_NULLS = ("", "~", "null")


class Bare(str):
    """A scalar without quotes, which its key may read as a number, a flag or null."""


@dataclass
class Outline:
    source: str = ""
    tree: dict[str, Any] = field(default_factory=dict)
    places: dict[Key, str] = field(default_factory=dict)
    bundled: bool = False
    overridden: bool = False
    lost_expectations: bool = False
    _values: int = 0

    def place(self, key: Key) -> str:
        """Where `key` was written, or else the nearest key above it."""
        if len(key) > 2 and key[:3] not in self.places:
            inherited = (key[0].removesuffix("s") + "_defaults", key[2])
            key = inherited if inherited in self.places else key
        above = (key[:length] for length in range(len(key), 0, -1))
        return next((self.places[each] for each in above if each in self.places), self.source)

    def error(self, fault: BadValue) -> ScenarioError:
        return ScenarioError(str(fault), self.place(fault.key), fault.key, fault.fixes)

    def adopt(self, value: object, key: Key, place: str) -> Any:
        """A copy of `value`, which is to stand at `key`, with the places in it noted.

        `value` is a parsed document, or Python data that may be as hostile as one.
        """
        self.places[key] = place
        self._values += 1
        if len(key) > limits.NESTING:
            raise BadValue(f"is nested deeper than the limit of {limits.NESTING}", *key[:3])
        if self._values > limits.VALUES:
            raise BadValue(f"has more than the limit of {limits.VALUES:,} values", *key[:1])
        if key == ("expect",) and isinstance(value, Mapping | list | tuple):
            return self._adopt_paths({}, value, "", place)
        if isinstance(value, Mapping):
            return self._adopt_mapping(value, key, place)
        if not isinstance(value, list | tuple):
            return _scalar(value, key)
        places = [self._place_in(value, str(n), place) for n in range(len(value))]
        if len(key) == 1 and key[0] in NAMED_SECTIONS:
            return self._adopt_names(value, key, places)
        return [self.adopt(item, (*key, str(n)), places[n]) for n, item in enumerate(value)]

    def _adopt_mapping(self, mapping: Mapping[Any, Any], key: Key, place: str) -> dict[str, Any]:
        adopted: dict[str, Any] = {}
        for word, value in mapping.items():
            self._add(adopted, key, word, value, self._place_in(mapping, word, place))
        return adopted

    def _adopt_names(self, items: Any, key: Key, places: list[str]) -> dict[str, Any]:
        """A list of names, some of which may have settings, as the mapping it stands for."""
        adopted: dict[str, Any] = {}
        for item, place in zip(items, places, strict=True):
            try:
                entries = _entries(item, key[0])
            except BadValue as fault:
                raise ScenarioError(str(fault), place, key, fault.fixes) from None
            for word, value in entries:
                self._add(adopted, key, word, value, place)
        return adopted

    def _adopt_paths(
        self, into: dict[str, Any], written: Any, prefix: str, place: str, depth: int = 0
    ) -> dict[str, Any]:
        """Expectations by their dotted paths, though they were nested or listed."""
        self._values += 1
        if depth > limits.NESTING or self._values > limits.VALUES:
            raise BadValue("is nested too deeply, or too large; write PATH: VALUE", "expect")
        if isinstance(written, list | tuple):
            for number, item in enumerate(written):
                here = self._place_in(written, str(number), place)
                if not isinstance(item, Mapping):
                    cause = f"{quote(item)} is not an expectation; write PATH: VALUE"
                    raise ScenarioError(cause, here, ("expect",), COMPARISON_AS_ENTRY)
                self._adopt_paths(into, item, prefix, here, depth + 1)
            return into
        for word, value in written.items():
            path, here = prefix + values.text(word), self._place_in(written, word, place)
            if isinstance(value, Mapping) and value:
                self._adopt_paths(into, value, f"{path}.", here, depth + 1)
            else:
                self._add(into, ("expect",), path, value, here)
        return into

    def _add(self, into: dict[str, Any], key: Key, word: object, value: object, place: str) -> None:
        try:
            spelled = spelling(key, word)
        except BadValue as fault:
            raise ScenarioError(str(fault), place, key, fault.fixes) from None
        if spelled in into:
            first = self.places[(*key, spelled)]
            message = f"is repeated (first at {first}); keep one of the two"
            raise ScenarioError(message, place, (*key, spelled))
        into[spelled] = self.adopt(value, (*key, spelled), place)

    def _place_in(self, container: object, word: object, otherwise: str) -> str:
        line = getattr(container, "lines", {}).get(word)
        return f"{self.source}:{line}" if line and otherwise != "--set" else otherwise


def _entries(item: object, section: str) -> Iterable[tuple[object, object]]:
    """The names and settings in one item of a list. A link may be given by its two ends."""
    if section == "links" and isinstance(item, list | tuple) and len(item) == 2:
        return [("-".join(map(values.name, item)), None)]
    if not isinstance(item, Mapping):
        return [(item, None)]
    words = {str(word).lower(): word for word, value in item.items() if value not in ("", None)}
    if section == "links" and {"from", "to"} <= words.keys():
        ends = words["from"], words["to"]
        settings = {word: value for word, value in item.items() if word not in ends}
        return [("-".join(values.name(item[end]) for end in ends), settings)]
    own = [word for word in ("name", "from") if isinstance(item.get(words.get(word)), str)]
    if own and section != "hosts":
        cause = "an entry's name stands before its settings; write NAME: {key: value, ...}"
        raise BadValue(cause, fixes=[_NAME_FIRST])
    return list(item.items())


def spelling(parent: Key, word: object) -> str:
    """How a key under `parent` is filed: names keep their letter case, and keywords do not."""
    if parent == ("links",):
        return values.link_name(word)
    if len(parent) == 1 and parent[0] in NAMED_SECTIONS:
        return values.name(word)
    if _is_option(parent) or parent == ("expect",):
        return values.text(word)
    return re.sub(r"(?<=[a-z])[- ](?=[a-z])", "_", values.text(word).lower())


def _is_option(key: Key) -> bool:
    return key[:1] == ("lsps",) and key[2:3] == ("options",)


def _scalar(value: object, key: Key) -> object:
    if value is not None and not isinstance(value, str | int | float):
        raise BadValue(f"a {type(value).__name__} cannot be used; give text or a number", *key)
    if isinstance(value, int) and value.bit_length() > 128:
        raise BadValue("the number is too large; use a smaller one", *key)
    if isinstance(value, str) and len(value) > limits.VALUE_CHARACTERS:
        limit = f"{limits.VALUE_CHARACTERS:,} characters"
        raise BadValue(f"{quote(value)} is longer than the limit of {limit}; shorten it", *key)
    try:
        values.text(value or "")
    except BadValue as fault:
        raise fault.under(*key) from None
    if not isinstance(value, Bare):
        return value
    if key[:1] == ("expect",) and len(key) > 1:
        return _expected(value, key)
    if not value and not _may_be_empty(key):
        # Left for its reader to refuse: `loss:` and `{probe}` are slips, not wishes for a default.
        return ""
    if value.lower() in _NULLS and not (value.isalpha() and _holds_a_node(key)):
        return None
    return _typed(value) if _is_option(key) else str(value)


def _expected(word: str, key: Key) -> object:
    """Typed where that loses nothing, as `007` may be a name and `1.000` a thousand."""
    if not word:
        raise BadValue("has no value; give one, or null if the figure should have none", *key)
    if len(key) > 2:
        return str(word)
    typed = None if word.lower() in _NULLS else _typed(word)
    return typed if typed is None or str(typed).lower() == word.lower() else str(word)


def _may_be_empty(key: Key) -> bool:
    if len(key) == 1:
        return key[0] in limits.ENTRIES or key[0].endswith("_defaults")
    return _is_option(key) or (len(key) == 2 and key[0] in ("routers", "links"))


def _holds_a_node(key: Key) -> bool:
    """Whether `null` here could only be a router's or a host's name."""
    if key[:1] == ("hosts",):
        return len(key) == 2
    in_a_path = len(key) == 4 and key[2] in ("path", "backup", "via", "exclude")
    return in_a_path or key[2:] in (("from",), ("to",), ("router",))


def _typed(word: str) -> object:
    """No schema says what a user's own options are, so they get YAML 1.2's types."""
    if word.lower() in ("true", "false"):
        return word.lower() == "true"
    if re.fullmatch(r"[+-]?\d{1,30}", word, re.ASCII):
        return int(word)
    if re.fullmatch(r"[+-]?(\d{1,30}(\.\d*)?|\.\d+)([eE][+-]?\d{1,2})?", word, re.ASCII):
        return float(word)
    return str(word)
