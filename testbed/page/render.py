"""The page as one file, which needs no other and may load none."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.resources import files

import jinja2

from testbed.page.data import PageData
from testbed.page.packing import packed

# They share one scope, and are run, and told of each change, in this order.
_SCRIPTS = (
    *("dom", "numbers", "state", "layout", "camera", "lettering", "shapes"),
    *("links", "routes", "map", "clips", "frames", "legend"),
    *("columns", "arrows", "chart", "chartpane"),
    *("tables", "panel", "search", "events", "player", "plots", "page"),
)
_STYLES = ("page", "map", "panel", "time")


@dataclass(frozen=True)
class Page:
    html: str
    policy: str
    """Its Content-Security-Policy. The page holds it too; a server adds `frame-ancestors`."""


def render_page(data: PageData, script: str = "", style: str = "") -> Page:
    """`script` runs after the page's own, and uses the object that script/page.js describes.

    Only a live page may make requests, and only to its own origin.
    """
    own = "\n".join(_read(f"script/{name}.js") for name in _SCRIPTS)
    scripts = [f'"use strict";\n(() => {{\n{own}}})();', *([script] if script else [])]
    styles = ["\n".join([*(_read(f"style/{name}.css") for name in _STYLES), style])]
    policy = (
        f"default-src 'none'; script-src {_hashes(scripts)}; style-src {_hashes(styles)}; "
        "img-src data:; base-uri 'none'; form-action 'none'"
    )
    if data["live"]:
        policy += "; connect-src 'self'"
    # With no `<` in it, no name can end the element that holds it.
    document = json.dumps(packed(data), separators=(",", ":"), allow_nan=False)
    document = document.replace("<", "\\u003c")
    template = jinja2.Template(_read("page.html"), autoescape=True)
    html = template.render(
        title=data["title"], policy=policy, document=document, scripts=scripts, styles=styles
    )
    return Page(html, policy)


def _read(name: str) -> str:
    return files("testbed.page").joinpath(name).read_text(encoding="utf-8")


def _hashes(texts: Sequence[str]) -> str:
    digests = (hashlib.sha256(text.encode()).digest() for text in texts)
    return " ".join(f"'sha256-{base64.b64encode(digest).decode()}'" for digest in digests)
