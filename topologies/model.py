"""What every part of a scenario shares: it is frozen, and refuses keys that it does not know."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from topologies.errors import BadValue, quote, suggest

P = TypeVar("P", bound="Part")

# Words that other tools use for our keys, which no spelling check would find.
_OTHER_WORDS = {
    "bandwidth": "rate",
    "bw": "rate",
    "capacity": "rate",
    "destination": "to",
    "dst": "to",
    "edges": "links",
    "latency": "delay",
    "nodes": "routers",
    "rate": "bandwidth",
    "group": "srlg",
    "groups": "srlg",
    "source": "from",
    "src": "from",
    "time": "at",
    "type": "kind",
}


class Part(BaseModel):
    """One mapping of a scenario. A field's alias is its key in the file."""

    # Building validators on first use keeps `status` and `exec` quick.
    model_config = ConfigDict(frozen=True, defer_build=True)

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
                f"with keys from {', '.join(known)}"
            )
        for key in settings:
            if key not in known:
                raise BadValue(f"unknown key; {_cure(str(key), known)}", str(key))
        return settings

    @model_validator(mode="before")
    @classmethod
    def _only_known_keys(cls, settings: object) -> object:
        if isinstance(settings, cls):
            return settings
        return {k: v for k, v in cls.check_keys(settings).items() if v is not None}

    def written(self) -> dict[str, Any]:
        """Every setting that has a value, as a file would give it."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


def _cure(key: str, known: list[str]) -> str:
    if ":" in key or "=" in key:
        return "write key: value, with a space after the colon"
    if key[:1].isdigit():
        return "a comma ends a value, so write decimals with a point and lists in [ ]"
    other = _OTHER_WORDS.get(key)
    return f"did you mean {other}?" if other in known else suggest(key, known)
