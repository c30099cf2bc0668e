"""Headless Chromium, in which any console error or request to elsewhere fails the test."""

import os
import shutil
import sys
from pathlib import Path
from urllib.parse import urlsplit

import pytest

_OWN_BROWSERS = Path(sys.prefix, "browsers")  # where scripts/setup puts one on Ubuntu
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost",
]


class Browser:
    """One test's tabs. A test that provokes an error takes it out of `problems`."""

    def __init__(self, chromium):
        self.context = chromium.new_context(viewport={"width": 1440, "height": 900})
        self.context.set_default_timeout(120_000)  # CI runs these at idle priority
        self.problems = []
        self._allowed = set()
        self.context.route("**/*", self._route)
        self.context.on("console", self._console)
        self.context.on("weberror", lambda error: self.problems.append(error.error.stack))

    def open(self, target):
        """A Playwright page that shows a file, or a URL of the test's own loopback server."""
        url = target.resolve().as_uri() if isinstance(target, Path) else target
        assert url.startswith("file:") or urlsplit(url).hostname in ("127.0.0.1", "localhost")
        self._allowed.add(_place(url))
        page = self.context.new_page()
        page.goto(url)
        return page

    def _route(self, route):
        if _place(route.request.url) in self._allowed:
            route.continue_()
        else:
            self.problems.append(f"a request for {route.request.url}")
            route.abort()

    def _console(self, message):
        if message.type == "error":
            self.problems.append(f"console: {message.text}")


def _place(url):
    parts = urlsplit(url)
    return parts.scheme, parts.path if parts.scheme == "file" else parts.netloc


def _missing(reason):
    required = os.environ.get("MPLS_TESTBED_REQUIRE_LIVE") == "1" or os.environ.get("CI")
    (pytest.fail if required else pytest.skip)(f"{reason}; run `sudo scripts/setup --browser`")


# Not for the session: while Playwright runs, `asyncio.run` fails in this thread.
@pytest.fixture(scope="package")
def chromium():
    try:
        from playwright.sync_api import Error, sync_playwright
    except ImportError:
        _missing("Playwright is not installed")
    program = shutil.which("chromium")
    if _OWN_BROWSERS.is_dir():
        os.environ["PLAYWRIGHT_BROWSERS_PATH"], program = str(_OWN_BROWSERS), None
    elif program and Path(program).resolve().name == "snap":
        _missing("Chromium is a snap, which cannot read the tests' files")
    with sync_playwright() as playwright:
        try:
            launched = playwright.chromium.launch(executable_path=program, args=_QUIET)
        except Error as error:
            _missing(f"Chromium does not start ({error.message.splitlines()[0]})")
        yield launched
        launched.close()


@pytest.fixture
def browser(chromium):
    tabs = Browser(chromium)
    yield tabs
    tabs.context.close()
    assert tabs.problems == []
