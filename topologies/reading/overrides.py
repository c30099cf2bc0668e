"""`--set KEY=VALUE`: changing one key of an outline, as if the file had been edited."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from topologies import limits
from topologies.errors import BadValue, Key, ScenarioError, quote, suggest
from topologies.fixes import renaming, rewriting
from topologies.outline import NAMED_SECTIONS, Outline, spelling
from topologies.reading import document
from topologies.ways import PAIRED_KEYS
from topologies.words import misspelt

Overrides = Sequence[str] | Mapping[str, object]
PLACE = "--set"


def apply(outline: Outline, overrides: Overrides) -> None:
    """Apply `overrides` in order. A mapping's text values are YAML, as on the command line."""
    if isinstance(overrides, Mapping):
        pairs = [(str(dotted), value) for dotted, value in overrides.items()]
    else:
        pairs = [
            _split(each) for each in ([overrides] if isinstance(overrides, str) else overrides)
        ]
    paths = [[word.strip() for word in dotted.split(".")] for dotted, _ in pairs]
    # An LSP or flow that is given its ends is new. Any other unknown name is a slip.
    new = {(p[0].lower(), p[1]) for p in paths if p[2:] and p[2].lower() == "from"}
    for words, (dotted, value) in zip(paths, pairs, strict=True):
        if not all(words) or len(words) > limits.NESTING:
            cure = "join keys with single dots, as in links.r3-r4.loss"
            raise ScenarioError(
                f"{quote(dotted)} is not a key; {cure}", PLACE, fixes=[rewriting(r"\.\.+", ".")]
            )
        expects = words[0].lower() == "expect"
        # A shell has taken the quotes from "> 5", without which YAML reads something else.
        if isinstance(value, str) and not (expects and value.strip()[:1] in (">", "!", "=")):
            value = document.parse(value, f"{PLACE}: {dotted}", numbered=False)
        try:
            if expects and words[1:]:
                _expect(outline, ".".join(words[1:]), value)
            else:
                _Edit(outline, value, new).descend(outline.tree, (), words)
        except BadValue as fault:
            key = fault.key or tuple(words)
            raise ScenarioError(str(fault), PLACE, key, fault.fixes) from None
        outline.overridden = True
    if outline.bundled and any(words[0].lower() != "expect" for words in paths):
        _drop_bundled_expectations(outline)


def _expect(outline: Outline, path: str, value: object) -> None:
    """The rest of the key is one path, in which `*` stays as it is."""
    before = outline.tree.get("expect") or {}
    if not isinstance(before, dict):
        return  # the file's own fault, which is reported next
    given = outline.adopt({path: value}, ("expect",), PLACE)
    if given == {path: None}:
        gone = [key for key in before if f"{key}.".startswith(f"{path}.")]
        if not gone:
            cure = f"{suggest(path, before)} (To expect null, write '== null'.)"
            raise BadValue(f"is not expected, so it cannot be removed; {cure}", "expect", path)
        outline.tree["expect"] = {key: before[key] for key in before if key not in gone}
    else:
        outline.tree["expect"] = before | given


def _drop_bundled_expectations(outline: Outline) -> None:
    """They are true of the scenario as we wrote it, and whoever varies it has not made them."""
    before = outline.tree.get("expect")
    if isinstance(before, dict):
        kept = {key: before[key] for key in before if outline.places["expect", key] == PLACE}
        outline.tree["expect"] = kept
        outline.lost_expectations |= len(kept) < len(before)


def _split(setting: str) -> tuple[str, object]:
    dotted, equals, value = setting.partition("=")
    if not equals:
        cure = "write KEY=VALUE, as in links.r3-r4.loss=2%"
        fixes = [rewriting(r"^([\w.*-]+)(?:: *| +|(?=[<>]))(?=[^=]+$)", r"\1=")]
        raise ScenarioError(f"{quote(setting)} has no value; {cure}", PLACE, fixes=fixes)
    if not value.strip():
        # More often an unset shell variable than a wish for the default.
        raise ScenarioError(f"{quote(setting)} has no value; give one, or null to unset it", PLACE)
    return dotted, value


class _Edit:
    def __init__(self, outline: Outline, value: object, new: set[tuple[str, str]]) -> None:
        self._outline, self._value, self._new = outline, value, new
        self._backwards = False

    def descend(self, parent: Any, key: Key, words: list[str]) -> None:
        """Set what `words` lead to from `parent`, which stands at `key`."""
        for slot in self._slots(parent, key, words[0]):
            here = (*key, str(slot))
            if len(words) == 1:
                self._assign(parent, slot, here)
            else:
                self.descend(self._container(parent, slot, here), here, words[1:])

    def _slots(self, parent: Any, key: Key, word: str) -> list[Any]:
        if word == "*":
            if not parent:
                raise BadValue("* matches nothing, as this is empty", *key)
            return list(parent) if isinstance(parent, dict) else list(range(len(parent)))[::-1]
        if isinstance(parent, list):
            if word not in map(str, range(len(parent) + 1)):
                cure = f"count from 0, and use {len(parent)} to add one"
                raise BadValue(f"the list has no item {quote(word)}; {cure}", *key)
            if self._backwards and len(key) == 3 and key[2] in PAIRED_KEYS and word in "01":
                return [1 - int(word)]
            return [int(word)]
        slot = spelling(key, word)
        turned = "-".join(slot.split("-")[::-1])
        if key == ("links",) and slot not in parent and turned in parent:
            self._backwards = True
            return [turned]
        return [slot]

    def _container(self, parent: Any, slot: Any, key: Key) -> Any:
        if isinstance(parent, list) and slot == len(parent):
            parent.append(None)
        elif isinstance(parent, dict) and slot not in parent:
            if len(key) == 2 and key[0] in NAMED_SECTIONS and key not in self._new:
                cure = f"{suggest(slot, parent)} (To add it, set {'.'.join(key)}={{...}}.)"
                fixes = [renaming(slot, near)] if (near := misspelt(slot, parent)) else []
                raise BadValue(f"is not in the scenario; {cure}", *key, fixes=fixes)
            parent[slot] = None
        if parent[slot] is None:
            parent[slot] = [] if key == ("events",) else {}
            self._outline.places.setdefault(key, PLACE)
        if not isinstance(parent[slot], dict | list):
            raise BadValue("is one value, with no keys under it; set it whole", *key)
        return parent[slot]

    def _assign(self, parent: Any, slot: Any, key: Key) -> None:
        value = self._outline.adopt(self._value, key, PLACE)
        if self._backwards:
            settings = value if len(key) == 2 and isinstance(value, dict) else {key[-1]: value}
            for word in PAIRED_KEYS:
                if isinstance(settings.get(word), list):
                    settings[word].reverse()
        exists = slot < len(parent) if isinstance(parent, list) else slot in parent
        if value is None and len(key) == 2 and key[0] in ("lsps", "flows", "events"):
            if not exists:
                raise BadValue("is not in the scenario, so it cannot be removed", *key)
            del parent[slot]
        elif isinstance(parent, list) and not exists:
            parent.append(value)
        else:
            parent[slot] = value
