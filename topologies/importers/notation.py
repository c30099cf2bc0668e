"""Numbers as people write them in different countries: 1,234.5 and 1.234,5 and 1 234,5."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal

MARKS = {"point": ".", "comma": ","}

_LONGEST = 60
_WRITTEN = re.compile(r"\+?([.,]?\d(?:[\d.,' ]*\d)?\.?)([eE][+-]?\d{1,3})? *(\D.*)?", re.ASCII)
_FORMS = {
    mark: re.compile(rf"(?:\d*|[1-9]\d{{0,2}}([{other}' ])\d{{3}}(?:\1\d{{3}})*)(?:[{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


@dataclass(frozen=True)
class Written:
    readings: dict[str, Decimal]
    """Its value under each decimal mark with which it makes sense."""
    unit: str

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.readings.values())) > 1


def parse(value: object) -> Written | None:
    """A number of 0 or more, and whatever follows it."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        return None
    # NFKC makes plain spaces of the narrow ones that group digits.
    text = unicodedata.normalize("NFKC", str(value)[: _LONGEST + 1]).replace("’", "'").strip()
    found = _WRITTEN.fullmatch(text) if len(text) <= _LONGEST else None
    if not found:
        return None
    digits, exponent = found[1], found[2] or ""
    readings = {
        mark: Decimal(re.sub(rf"[^\d{mark}]", "", digits).replace(",", ".") + exponent)
        for mark, form in _FORMS.items()
        # Nobody groups the digits before an exponent.
        if form.fullmatch(digits) and not (exponent and re.search(rf"[^\d{mark}]", digits))
    }
    return Written(readings, found[3] or "") if readings else None


def evident_mark(column: Iterable[Written]) -> str | None:
    """The decimal mark, if some numbers allow only one and none allows only the other."""
    marks = {mark for each in column if len(each.readings) == 1 for mark in each.readings}
    return marks.pop() if len(marks) == 1 else None
