"""Files to text, however their editor encoded them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from topologies.errors import ScenarioError, quote

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
# Without a mark, a first character in ASCII shows the width and order (YAML 1.2 section 5.2).
_ZEROS = {"000x": "utf-32-be", "x000": "utf-32-le", "0x0x": "utf-16-be", "x0x0": "utf-16-le"}
_DECLARATION = re.compile(rb"""\s*<\?xml[^>]{0,80}encoding\s*=\s*["']([\w.-]{1,40})""")
_CODE_PAGES = ("cp1252", "cp1250")


def read_text(path: Path, most_bytes: int, encoding: str | None = None) -> tuple[str, str | None]:
    """A file's text with plain line ends, and the code page if one had to be assumed."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ScenarioError(f"cannot be read ({cause}); check the path", str(path)) from None
    if len(data) > most_bytes:
        limit = f"{most_bytes // 10**6} MB"
        raise ScenarioError(
            f"is larger than the limit of {limit}; is it the right file?", str(path)
        )
    try:
        text, assumed = (data.decode(encoding), None) if encoding else _decode(data)
    except LookupError:
        unknown = (
            f"there is no encoding {quote(encoding)}" if encoding else "names an unknown encoding"
        )
        raise ScenarioError(f"{unknown}; use one such as utf-8 or cp1251", str(path)) from None
    except ValueError as error:
        raise ScenarioError(f"cannot be decoded ({error}); save it as UTF-8", str(path)) from None
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise ScenarioError("is not a text file; if it is compressed, unpack it", str(path))
    return re.sub(r"\r\r?\n|\r", "\n", text), assumed


def _decode(data: bytes) -> tuple[str, str | None]:
    marked = next((encoding for mark, encoding in _MARKS if data.startswith(mark)), None)
    marked = marked or _ZEROS.get("".join("x" if byte else "0" for byte in data[:4]))
    if marked:
        return data.decode(marked), None
    try:
        # Even against a declaration: editors re-encode a file and leave that line as it was.
        return data.decode("utf-8"), None
    except UnicodeDecodeError:
        declared = _DECLARATION.match(data)
    if declared and not declared[1].lower().startswith(b"utf"):
        return data.decode(declared[1].decode()), None
    # Western or Central European: whichever makes letters of more of the bytes beyond ASCII.
    high = data.translate(None, bytes(range(128)))[:10_000]
    page = max(_CODE_PAGES, key=lambda name: sum(map(str.isalpha, high.decode(name, "replace"))))
    return data.decode(page, "replace"), page
