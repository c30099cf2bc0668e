"""What every part of a scenario shares: it is frozen, and refuses keys that it does not know."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from typing import Any, ClassVar, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from topologies.errors import BadValue, quote, suggest
from topologies.fixes import VALUE, Fix, instead, readings, renaming, rewriting
from topologies.values import as_mapping
from topologies.words import meant

P = TypeVar("P", bound="Part")

# In braces, what follows a comma is taken for the next key.
_THOUSANDS = Fix(
    r"(?<!ports): [1-9]\d{0,2}(,\d{3})+(?!\d)", lambda found: found[0].replace(",", "")
)
_DECIMALS = rewriting(r"(?<!ports)(?<!priority): (\d+),(?=\d)", r": \1.")
_BRACKETS = rewriting(r": +([^\s,\[\]{}:]+(?:, *[^\s,\[\]{}:]+(?=\s*[,}]))+)", r": [\1]")


class Part(BaseModel):
    """One mapping of a scenario. A field's alias is its key in the file."""

    # Building validators on first use keeps `status` and `exec` quick.
    model_config = ConfigDict(frozen=True, defer_build=True)
    added: ClassVar[tuple[str, ...]] = ()
    """The fields that the first release lacked."""

    @classmethod
    def known_keys(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def read(cls: type[P], settings: object, *key: str) -> P:
        """Validate `settings`, which stand at `key`. Raises BadValue for the first fault."""
        try:
            return cls.model_validate(settings)
        except ValidationError as error:
            first = error.errors()[0]
        key += tuple(map(str, first["loc"]))
        cause = first.get("ctx", {}).get("error")
        if isinstance(cause, BadValue):
            raise cause.under(*key)
        if first["type"] == "missing":
            raise BadValue(f'has no "{key[-1]}"; add it', *key[:-1])
        raise BadValue(f"{quote(first['input'])} does not fit: {first['msg'].lower()}", *key)

    @classmethod
    def check_keys(cls, settings: object) -> Mapping[str, Any]:
        known = cls.known_keys()
        if not isinstance(settings, Mapping):
            raise BadValue(
                f"{quote(settings)} stands where keys belong; write {{key: value, ...}} "
                f"with keys from {', '.join(known)}",
                fixes=[*as_mapping(settings), *cls._keys_for(settings)],
            )
        for key in settings:
            if key not in known:
                raise _unknown(str(key), settings[key], known)
        return settings

    @classmethod
    def _keys_for(cls, value: object) -> Iterator[Fix]:
        """A value with a unit tells its key: `r1-r2: 5ms` is a delay. So do two ends."""
        if not isinstance(value, str) or value.isdigit():
            return
        if "from" in cls.known_keys() and (ends := re.fullmatch(r"(\w+)[-> ]+(\w+)", value)):
            yield instead(value, f"{{from: {ends[1]}, to: {ends[2]}}}")
        for key in cls.known_keys():
            try:
                cls.read({key: value})
            except BadValue:
                continue
            yield instead(value, f"{{{key}: {value}}}")

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, settings: object) -> object:
        if isinstance(settings, cls):
            return settings
        return {k: v for k, v in cls.check_keys(settings).items() if v is not None}

    def written(self) -> dict[str, Any]:
        """Every setting that has a value, as a file would give it."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)

    def written_as_at_first(self) -> dict[str, Any]:
        """The same, but with an `added` field only if it has been changed."""
        written, fields = self.written(), type(self).model_fields
        for name in self.added:
            if getattr(self, name) == fields[name].get_default(call_default_factory=True):
                written.pop(fields[name].alias or name, None)
        return written


def _unknown(key: str, value: object, known: list[str]) -> BadValue:
    head = re.split(r"[:= ]", key)[0]
    if head != key and (head in known or " " not in key):
        cure = "write key: value, with a space after the colon"
        fixes = [rewriting(rf"\b({re.escape(head)})(?: *= *|:(?! )| +(?!:))", r"\1: ")]
    elif key[:1].isdigit():
        cure = "a comma ends a value, so write decimals with a point and lists in [ ]"
        may_be_thousands = re.match(r"\d{3}(?!\d)", key)
        fixes = [*(readings(_THOUSANDS, _DECIMALS) if may_be_thousands else [_DECIMALS]), _BRACKETS]
    else:
        other = meant(key, known)
        cure = f"did you mean {other}?" if other else suggest(key, known)
        fixes = [_BRACKETS] * (value == "") + ([renaming(key, other)] if other else [])
        if "set" in known:
            fixes.append(rewriting(rf"\b{re.escape(key)}: *{VALUE}", r"set: {\g<0>}"))
        elif "link_defaults" in known:
            fixes.append(rewriting(rf"^{re.escape(key)}: *{VALUE}", r"link_defaults: {\g<0>}"))
    return BadValue(f"unknown key; {cure}", key, fixes=fixes)
