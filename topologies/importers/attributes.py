"""What a file says of a node, an edge or the whole graph, and which of it has been read."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Mapping

_NOTHING = ("", "none", "null", "nan", "n/a", "#n/a", "na", "-", "?", "unknown")
_PAIRS = ("pos", "position")
_LONGEST_NAME = 60


class Attributes:
    """Found by lower-case name. A name that is given several values holds a list of them."""

    def __init__(self, pairs: Iterable[tuple[str, object]] | Mapping[str, object] = ()) -> None:
        self.spellings: dict[str, str] = {}
        """As the file has each name, since only letter case tells MB/s from Mb/s."""
        self._values: dict[str, list[object]] = {}
        self._read: set[str] = set()
        self.rests: dict[str, str] = {}
        """What is left of each text of which only a part has been read."""
        for spelled, value in pairs.items() if isinstance(pairs, Mapping) else pairs:
            if value is None or value in ("", [], {}):
                continue
            name = spelled.strip().lower()
            self.spellings.setdefault(name, spelled.strip())
            values = self._values.setdefault(name, [])
            if name in _PAIRS or values[-1:] != [value]:
                values.append(value)

    def peek(self, name: str) -> object:
        values = self._values.get(name, [None])
        return values[0] if len(values) == 1 else values

    def take(self, *names: str) -> object:
        """The value of the first name that is there, which now counts as read."""
        name = next((name for name in names if name in self._values), None)
        if name is None:
            return None
        self._read.add(name)
        return self.peek(name)

    def take_part(self, name: str, without: Callable[[str], str]) -> None:
        self.rests[name] = without(self.rests.get(name, str(self.take(name))))

    def put_back(self, name: str) -> None:
        self._read.discard(name)

    def is_repeated(self, name: str) -> bool:
        return len(self._values.get(name, ())) > 1

    def unread(self) -> list[str]:
        return [spelled for name, spelled in self.spellings.items() if name not in self._read]


def is_blank(value: object) -> bool:
    """Whether it is one of the ways in which people and programs write "not known"."""
    return not isinstance(value, list | dict) and str(value).strip().lower() in _NOTHING


def unread_names(owners: Iterable[Attributes]) -> list[str]:
    """Each name once, and with a count if only some of the owners had it left unread."""
    everyone = list(owners)
    counts = Counter(name for attributes in everyone for name in attributes.unread())
    return [
        name[:_LONGEST_NAME] + ("" if count == len(everyone) else f" (on {count})")
        for name, count in counts.items()
    ]
